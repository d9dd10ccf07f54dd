"""Observers, which turn a snapshot's state into an agent's observation."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from prm_env.envs.muting.state import State, feature_names
from prm_env.errors import InputError
from prm_env.network import Network

LIMIT_DB = 200.0


@dataclass(frozen=True)
class Shape:
    """The size of an environment's networks."""

    n_users: int
    n_cells: int
    duplex: bool


@runtime_checkable
class Observer(Protocol):
    """Turns states into observations. One observer may serve many episodes at once."""

    def space(self, shape: Shape) -> spaces.Space[Any]:
        """The space of its observations. It is called once, before any observation."""

    def __call__(self, state: State, shape: Shape) -> Any:
        """A new observation, which shares no array with an earlier one."""


@dataclass(frozen=True)
class FeatureObserver:
    """The default: a flat float32 `Box` in [-1, 1] of features for each user, then for the network."""

    def space(self, shape: Shape) -> spaces.Box:
        per_user, shared = feature_names(shape.duplex)
        return spaces.Box(-1.0, 1.0, (shape.n_users * len(per_user) + len(shared),), np.float32)

    def __call__(self, state: State, shape: Shape) -> NDArray[np.float32]:
        return state.features()


def split_features(observation: Any, duplex: bool = False) -> tuple[Any, Any]:
    """Views of a default observation, or of a batch: (…, K, user features) and (…, network features)."""
    per_user, shared = feature_names(duplex)
    size = observation.shape[-1] - len(shared)
    if size <= 0 or size % len(per_user):
        raise InputError(f"{observation.shape[-1]} values are no default observation for duplex={duplex}.")
    users = observation[..., :size].reshape(*observation.shape[:-1], -1, len(per_user))
    return users, observation[..., size:]


@dataclass(frozen=True)
class GraphObserver:
    """The raw problem, for learning one's own features: a `Dict` of flat arrays.

    `coupling_db` is interference at full load relative to the user's own signal, before muting and
    within ±200 dB. It reshapes to (K, N) in the downlink and to (K, K) in duplex. `neighbours`
    reshapes to (N, N).
    """

    def space(self, shape: Shape) -> spaces.Dict:
        k, n = shape.n_users, shape.n_cells
        moves = 2 * k if shape.duplex else k
        parts: dict[str, spaces.Space[Any]] = {
            "coupling_db": spaces.Box(-LIMIT_DB, LIMIT_DB, (k * (k if shape.duplex else n),), np.float32),
            "snr_db": spaces.Box(-LIMIT_DB, LIMIT_DB, (k,), np.float32),
            "demand_db": spaces.Box(-LIMIT_DB, LIMIT_DB, (k,), np.float32),
            "serving": spaces.Box(0, max(n - 1, 1), (k,), np.int64),
            "neighbours": spaces.MultiBinary(n * n),
            "share": spaces.Box(0.0, 1.0, (k,), np.float32),
            "muted": spaces.MultiBinary(k),
            "spent": spaces.MultiBinary(moves),
            "last_move": spaces.MultiBinary(moves),
        }
        if shape.duplex:
            parts |= {"uplink": spaces.MultiBinary(k), "switchable": spaces.MultiBinary(k)}
        return spaces.Dict(parts)

    def __call__(self, state: State, shape: Shape) -> dict[str, NDArray[Any]]:
        network, solution, spent = state.network, state.solution, state.spent
        coupling, snr = _coupling(network, shape.n_cells)
        observation = {
            "coupling_db": _decibels(coupling).ravel(),
            "snr_db": _decibels(snr),
            "demand_db": _decibels(network.demand / network.bandwidth),
            "serving": network.serving.copy(),
            "neighbours": padded_neighbours(network, shape).astype(np.int8).ravel(),
            "share": np.minimum(solution.share, 1).astype(np.float32),
            "muted": solution.muted.astype(np.int8),
            "spent": spent.astype(np.int8),
            "last_move": (np.arange(len(spent)) == state.last_move).astype(np.int8),
        }
        if shape.duplex:
            observation["uplink"] = network.uplink.astype(np.int8)
            observation["switchable"] = network.switchable.astype(np.int8)
        return observation


@dataclass(frozen=True)
class BoxObserver:
    """Another observer's observations, with every `MultiBinary` part of its `Dict` declared as a `Box`.

    Stable-Baselines3's `VecFrameStack` can stack only `Box` spaces.
    """

    observer: Observer

    def __post_init__(self) -> None:
        if isinstance(self.observer, type) or not isinstance(self.observer, Observer):
            raise InputError(
                f"BoxObserver takes an observer, such as GraphObserver(), not {self.observer!r}."
            )

    def space(self, shape: Shape) -> spaces.Space[Any]:
        return _boxed(self.observer.space(shape))

    def __call__(self, state: State, shape: Shape) -> Any:
        return self.observer(state, shape)


def _boxed(space: spaces.Space[Any]) -> spaces.Space[Any]:
    if isinstance(space, spaces.Dict):
        return spaces.Dict([(name, _boxed(part)) for name, part in space.items()])
    return spaces.Box(0, 1, space.shape, np.int8) if isinstance(space, spaces.MultiBinary) else space


def padded_neighbours(network: Network, shape: Shape) -> NDArray[np.bool_]:
    """(N, N) which cells are neighbours, padded with False to the environment's N cells."""
    if network.n_cells > shape.n_cells:
        raise InputError(
            f"This observer's space has {shape.n_cells} cells, but the network has {network.n_cells}. "
            "Make the environment with network=... to fit it."
        )
    neighbours = np.zeros((shape.n_cells, shape.n_cells), bool)
    neighbours[: network.n_cells, : network.n_cells] = network.neighbours
    return neighbours


def _coupling(network: Network, n_cells: int) -> tuple[Any, Any]:
    users = np.arange(network.n_users)
    if network.duplex or network.per_link:
        dense = network.to_matrices()
        received, own, noise = dense.gain * dense.psd, users, dense.noise
    else:
        received, own, noise = network.gain * network.psd, network.serving, network.noise
    signal = received[users, own]
    received[users, own] = 0
    if not network.duplex:
        # With K×K gains, a cell's interference is that of its strongest link.
        by_cell = np.zeros((max(n_cells, network.n_cells), network.n_users))
        if network.per_link:
            np.maximum.at(by_cell, network.serving, received.T)
        else:
            by_cell[: network.n_cells] = received.T * network.in_use[:, None]
        received = by_cell.T
    return received / signal[:, None], signal / noise


def _decibels(ratio: Any) -> NDArray[np.float32]:
    return np.clip(10 * np.log10(np.maximum(ratio, 1e-300)), -LIMIT_DB, LIMIT_DB).astype(np.float32)


OBSERVERS: dict[str, Observer] = {
    "features": FeatureObserver(),
    "graph": GraphObserver(),
    "graph-box": BoxObserver(GraphObserver()),
}

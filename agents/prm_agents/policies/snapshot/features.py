"""What the graph model sees. Nothing in it depends on the users' order, and little on their number."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env import feature_names, split_features
from prm_env.envs import Shape, State
from prm_env.envs.muting.observers import padded_neighbours
from prm_env.kernel.features import SMALL_GAIN

SHARPNESS = (4, 16, 64)
LIMIT = 4.0

# The model reads these by position: the share, then for each kind of move whether it is open and
# whether it can be taken back.
SHARE, CAN_MUTE, LAST_MOVED, CAN_TOGGLE, LAST_TOGGLED = range(5)
_STATE: tuple[str, ...] = ("share", "can_mute", "last_moved", "can_toggle", "last_toggled")
_STATE += ("log_share", "log_utility", "muted_part", "mean_load")
_STATE += ("last_change", "relative_last_change", "share_ratio")
_LOADS = ("own_load", "neighbour_load", "peak_neighbour_load")
_COPIED = ("muted", "share_if_muted", *_LOADS, "interference_caused")
_DUPLEX_LOADS = ("own_uplink_load", "own_downlink_load")
_DUPLEX_COPIED = ("uplink", *_DUPLEX_LOADS, "inter_mode_interference", "share_if_toggled")
_ESTIMATED = ("relative_gain", "gain", "log_price")


def column_names(duplex: bool, estimates: bool) -> tuple[str, ...]:
    """The per-user columns. An agent stores them, and is refused by a release that has others."""
    names = _STATE + _COPIED + ((*_DUPLEX_COPIED, "toggled_share_ratio") if duplex else ())
    kinds = _ESTIMATED + (("relative_toggle_gain", "toggle_gain") if duplex else ())
    return names + tuple(f"{kind}_{sharpness}" for sharpness in SHARPNESS for kind in kinds if estimates)


@dataclass(frozen=True)
class AgentObserver:
    """A `Dict` of flat arrays: `users` (K, columns), `serving` (K,), `neighbours` (N, N) and `focus` (N,).

    `focus` is a soft maximum of the loads, by which the model sums up the cells.

    Attributes:
        estimates: include prices and first-order estimates. Without them, an ablation.
    """

    estimates: bool = True

    def space(self, shape: Shape) -> spaces.Dict:
        k, n = shape.n_users, shape.n_cells
        width = len(column_names(shape.duplex, self.estimates))
        return spaces.Dict(
            users=spaces.Box(-LIMIT, LIMIT, (k * width,), np.float32),
            serving=spaces.Box(0, max(n - 1, 1), (k,), np.int64),
            neighbours=spaces.MultiBinary(n * n),
            focus=spaces.Box(0.0, 1.0, (n,), np.float32),
        )

    def __call__(self, state: State, shape: Shape) -> dict[str, Any]:
        network, k = state.network, shape.n_users
        table, overall = split_features(state.features(), shape.duplex)
        user_names, network_names = feature_names(shape.duplex)
        given = dict(zip(user_names + network_names, (*table.T, *overall.tolist()), strict=True))
        share, muted = state.share + 1e-9, given["muted"] > 0
        open_moves = state.mask[:-1] & ~state.spent
        estimates = [state.estimate(sharpness, 1 if shape.duplex else 2) for sharpness in SHARPNESS]
        other = estimates[0].share.reshape(-1, k) + 1e-9
        ratio = (other - share) / (other + share)
        change = SMALL_GAIN * given["last_change"] / max(1 - abs(given["last_change"]), 1e-6)

        columns = [
            share,
            open_moves[:k],
            given["last_moved"],
            open_moves[k:] if shape.duplex else 0,
            given.get("last_toggled", 0),
            np.log(share * k) / 3 - 0.5,
            np.log(state.utility * k / 100) / 2 + 0.5,
            given["muted_part"],
            given["mean_load"],
            given["last_change"],
            change / (abs(change) + 0.02 * (share + other[0])),
            np.where(muted, -ratio[0], ratio[0]),
            *(given[name] for name in _COPIED),
        ]
        if shape.duplex:
            columns += [*(given[name] for name in _DUPLEX_COPIED), ratio[1]]
        for estimate in estimates if self.estimates else ():
            cost, gain = estimate.price * share, estimate.gain.reshape(-1, k)
            # (cost now − cost after) / their sum, stretched around 0, where the decisions are close.
            relative = gain / (np.abs(2 * cost - gain) + 1e-30)
            relative, absolute = np.arcsinh(8 * relative) / 2, np.arcsinh(gain * k) / 2
            columns += [relative[0], absolute[0], np.log(estimate.price + 1e-5) / 4 + 1]
            columns += [relative[1], absolute[1]] if shape.duplex else []
        users = np.empty((len(columns), k), np.float32)
        for row, column in zip(users, columns, strict=True):
            row[:] = column

        neighbours = padded_neighbours(network, shape)
        focus = np.zeros(shape.n_cells, np.float32)
        focus[network.serving] = np.square(np.square(given["own_load"]))
        return {
            "users": np.clip(users.T, -LIMIT, LIMIT).ravel(),
            "serving": network.serving.copy(),
            "neighbours": neighbours.view(np.int8).ravel(),
            "focus": focus / focus.sum(),
        }

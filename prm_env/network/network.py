"""The network: who hears whom, how well, and who wants what."""

import copy
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from prm_env import checks
from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError
from prm_env.network.neighbours import strongest_neighbours
from prm_env.network.parts import CrossLinks, Geometry, Matrices, Validated, labels
from prm_env.network.size import check_size


@dataclass(frozen=True, eq=False, repr=False)
class Network(Validated):
    """An immutable, validated network of K users and N cells, in linear SI units.

    `from_gains` and `from_matrices` build one from arrays, and a `Scenario` draws one.

    Attributes:
        gain: (K, N) power gain between each user and each cell. Users of one cell are orthogonal.
            If `per_link`, (K, K) instead: from user l's transmitter to user k's receiver, taken as it is.
        psd: transmit power spectral density of each column of `gain`, W/Hz.
        noise: (K,) noise spectral density at each row of `gain`, W/Hz.
        demand: (K,) bit/s. A user without demand gets no share and does not count in the utility.
        bandwidth: Hz.
        serving: (K,) each user's cell.
        neighbours: (N, N) symmetric. Entries of empty cells are cleared.
        per_link: whether `gain` is (K, K).
        duplex: whether it is flexible duplex, where interference depends on how the cells' loads overlap.
        uplink: (K,) the direction served; all False by default.
        switchable: (K,) who may be toggled; all False by default.
        cross: the further links that a duplex network with (K, N) gains needs.
        geometry: positions, for pictures.
        user_ids, cell_ids: names from the user's own files.
        seed: fixes the random starts of SAFP.
        cell_load: (N,) each cell's offered traffic under live traffic, relative to the others'. Its users
            share it equally. None gives all users the same.
    """

    gain: Floats
    psd: Floats
    noise: Floats
    demand: Floats
    bandwidth: float
    serving: Ints
    neighbours: Bools
    per_link: bool = False
    duplex: bool = False
    uplink: Bools = None  # type: ignore[assignment]
    switchable: Bools = None  # type: ignore[assignment]
    cross: CrossLinks | None = None
    geometry: Geometry | None = None
    user_ids: tuple[str, ...] | None = None
    cell_ids: tuple[str, ...] | None = None
    seed: int = 0
    cell_load: Floats | None = field(default=None, metadata={"omit_default": True})

    def __post_init__(self) -> None:
        self._set(per_link=checks.flag("per_link", self.per_link), duplex=checks.flag("duplex", self.duplex))
        k, columns = _gain_shape(self.gain, square=self.per_link)
        n = len(np.atleast_1d(checks.as_array("neighbours", self.neighbours))) if self.per_link else columns
        check_size(k, n, pairs=self.per_link or self.duplex)
        serving = _serving(self.serving, k, n)
        self._set(
            gain=checks.magnitudes("gain", self.gain, (k, columns), zero=True),
            psd=checks.magnitudes("psd", self.psd, (columns,), zero=False),
            noise=checks.magnitudes("noise", self.noise, (k,), zero=False),
            demand=checks.magnitudes("demand", self.demand, (k,), zero=True),
            bandwidth=checks.positive("bandwidth", self.bandwidth),
            serving=serving,
            neighbours=_among_used(checks.flags("neighbours", self.neighbours, (n, n)), serving),
            user_ids=labels("user_ids", self.user_ids, k),
            cell_ids=labels("cell_ids", self.cell_ids, n),
            seed=checks.count("seed", self.seed),
        )
        for name in ("uplink", "switchable"):
            given = getattr(self, name)
            self._set(**{name: checks.flags(name, np.zeros(k, bool) if given is None else given, (k,))})
        if self.cell_load is not None:
            self._set(cell_load=(load := checks.magnitudes("cell_load", self.cell_load, (n,), zero=True)))
            if not load[serving].any():
                raise InputError("cell_load must be above 0 in some cell that serves a user.")
        self._check()

    def _check(self) -> None:
        own, k, n = self.own_gain, self.n_users, self.n_cells
        if not own.all():
            user = int(np.argmin(own))
            raise InputError(f"User {user} has zero gain to its serving cell {self.serving[user]}.")
        if not self.demand.any():
            raise InputError("Every demand is zero, so the utility is unbounded. Give one user a demand.")
        for name, kind in (("cross", CrossLinks), ("geometry", Geometry)):
            if not isinstance(part := getattr(self, name), kind | None):
                raise InputError(f"{name} must be a prm_env.{kind.__name__}, not a {type(part).__name__}.")
        if not self.duplex and (self.uplink.any() or self.switchable.any()):
            raise InputError("Uplink and switchable users need duplex=True.")
        if (self.cross is not None) != (self.duplex and not self.per_link):
            raise InputError("`cross` must be given for a duplex network with (K, N) gains, and only then.")
        if self.cross is None and self.switchable.any():
            raise InputError("(K, K) gains describe one direction for each user, so none can be switchable.")
        if self.cross is not None and (len(self.cross.user_psd), len(self.cross.cell_noise)) != (k, n):
            raise InputError(f"`cross` must describe {k} users and {n} cells, as `gain` does.")
        if self.geometry is not None:
            cells = self.geometry.cell_xy_m
            if len(self.geometry.user_xy_m) != k or (cells is not None and len(cells) != n):
                raise InputError(f"`geometry` must place {k} users and {n} cells, as `gain` does.")

    @classmethod
    def from_gains(
        cls,
        gain: ArrayLike,
        *,
        psd: ArrayLike,
        noise: ArrayLike,
        demand: ArrayLike,
        bandwidth: float = 10e6,
        serving: ArrayLike | None = None,
        neighbours: ArrayLike | int = 6,
        **parts: Any,
    ) -> Self:
        """A network from (K, N) gains between users and cells.

        One number may stand for all of `psd`, `noise` or `demand`. The strongest cell serves unless
        `serving` is given. `neighbours` is an (N, N) mask, or how many each cell picks. `parts` are
        further attributes of the class.
        """
        k, n = _gain_shape(gain, square=False)
        check_size(k, n)
        gains = checks.magnitudes("gain", gain, (k, n), zero=True)
        power = checks.magnitudes("psd", psd, (n,), zero=False)
        received = gains * power
        cell = _serving(received.argmax(axis=1) if serving is None else serving, k, n)
        if checks.as_array("neighbours", neighbours).ndim == 0:
            neighbours = strongest_neighbours(received, cell, checks.count("neighbours", neighbours))
        given: dict[str, Any] = {"noise": noise, "demand": demand, "neighbours": neighbours, **parts}
        return cls(gain=gains, psd=power, bandwidth=bandwidth, serving=cell, **given)

    @classmethod
    def from_matrices(
        cls,
        gain: ArrayLike,
        *,
        psd: ArrayLike,
        noise: ArrayLike,
        demand: ArrayLike,
        serving: ArrayLike,
        bandwidth: float = 10e6,
        neighbours: ArrayLike | int = 6,
        uplink: ArrayLike | None = None,
        **parts: Any,
    ) -> Self:
        """A network from (K, K) gains, from l's transmitter to k's receiver: the inverse of `to_matrices`.

        It is duplex if any user is in the uplink, unless `duplex` says otherwise. If `neighbours` is a
        count, cells are ranked by the strongest power received from any of their links.
        """
        k, _ = _gain_shape(gain, square=True)
        check_size(k, 1, pairs=True)
        gains = checks.magnitudes("gain", gain, (k, k), zero=True)
        power = checks.magnitudes("psd", psd, (k,), zero=False)
        if checks.as_array("neighbours", neighbours).ndim == 0:
            cell = _serving(serving, k, 2**62)
            check_size(k, int(cell.max()) + 1, pairs=True)
            received = np.zeros((cell.max() + 1, k))
            np.maximum.at(received, cell, (gains * power).T)
            received[cell, np.arange(k)] = gains.diagonal() * power
            neighbours = strongest_neighbours(received.T, cell, checks.count("neighbours", neighbours))
        given: dict[str, Any] = {"noise": noise, "demand": demand, "serving": serving, "uplink": uplink}
        duplex = uplink is not None and bool(checks.flags("uplink", uplink, (k,)).any())
        given |= {"neighbours": neighbours, "duplex": duplex, **parts}
        return cls(gain=gains, psd=power, bandwidth=bandwidth, per_link=True, **given)

    @property
    def n_users(self) -> int:
        return len(self.serving)

    @property
    def n_cells(self) -> int:
        """All cells, empty ones included."""
        return len(self.neighbours)

    @property
    def in_use(self) -> Bools:
        """(N,) which cells serve a user."""
        return np.bincount(self.serving, minlength=self.n_cells) > 0

    @property
    def own_gain(self) -> Floats:
        """(K,) the gain of each user's own link, v[k, k]."""
        return self.gain.diagonal() if self.per_link else self.gain[np.arange(self.n_users), self.serving]

    @property
    def user_load(self) -> Floats:
        """(K,) each user's offered traffic, as a multiple of the mean."""
        if self.cell_load is None:
            return np.ones(self.n_users)
        load = self.cell_load[self.serving] / np.bincount(self.serving)[self.serving]
        return load / load.mean()

    def with_directions(self, uplink: ArrayLike) -> Self:
        """The same duplex network with other directions served. The two share their arrays."""
        if self.cross is None:
            raise InputError("Only a duplex network with cross links can change its directions.")
        other = copy.copy(self)
        other._set(uplink=checks.flags("uplink", uplink, (self.n_users,)))
        return other

    def to_matrices(self) -> Matrices:
        """The paper's dense form, as arrays of the caller's own. It takes K² memory."""
        check_size(self.n_users, self.n_cells, pairs=True)
        cell, up = self.serving, self.uplink
        if self.per_link:
            gain, psd, noise = self.gain.copy(), self.psd.copy(), self.noise.copy()
        else:
            gain, psd, noise = self.gain.take(cell, axis=1), self.psd[cell], self.noise.copy()
            if self.cross is not None:
                from_cells = np.where(up[:, None], self.cross.cell_gain[np.ix_(cell, cell)], gain)
                from_users = np.where(up[:, None], gain.T, self.cross.user_gain)
                gain = np.where(up, from_users, from_cells)
                psd = np.where(up, self.cross.user_psd, psd)
                noise = np.where(up, self.cross.cell_noise[cell], noise)
            gain[cell[:, None] == cell] = 0
            np.fill_diagonal(gain, self.own_gain)
        demand, neighbours = self.demand.copy(), self.neighbours.copy()
        return Matrices(gain, psd, noise, demand, self.bandwidth, cell.copy(), neighbours, up.copy())

    def __repr__(self) -> str:
        kind = "duplex" if self.duplex else "downlink"
        return f"Network({self.n_users} users, {self.n_cells} cells, {kind})"


def _gain_shape(gain: Any, *, square: bool) -> tuple[int, int]:
    shape = gain.shape if isinstance(gain, np.ndarray) else checks.real_array("gain", gain).shape
    if len(shape) != 2 or 0 in shape or (square and shape[0] != shape[1]):
        wanted = "(users, users)" if square else "(users, cells)"
        raise InputError(f"gain must have shape {wanted}, with at least one of each, not {shape}.")
    return shape[0], shape[1]


def _serving(serving: ArrayLike, n_users: int, n_cells: int) -> Ints:
    cell = checks.indices("serving", serving, n_cells)
    if len(cell) != n_users:
        raise InputError(f"serving must have shape {(n_users,)}, not {cell.shape}.")
    return cell


def _among_used(neighbours: Bools, serving: Ints) -> Bools:
    if neighbours.diagonal().any():
        raise InputError(f"neighbours makes cell {neighbours.diagonal().argmax()} its own neighbour.")
    if (neighbours != neighbours.T).any():
        a, b = np.argwhere(neighbours & ~neighbours.T)[0]
        raise InputError(f"neighbours must be symmetric, but [{a}, {b}] is true and [{b}, {a}] is false.")
    used = np.bincount(serving, minlength=len(neighbours)) > 0
    return checks.frozen(neighbours & used & used[:, None])

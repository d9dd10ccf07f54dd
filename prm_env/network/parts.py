"""The optional parts of a network, and its dense form."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from prm_env import checks
from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError
from prm_env.network import wrap


class Validated:
    """Base of frozen dataclasses that replace their fields by checked, read-only copies."""

    @classmethod
    def _unchecked(cls, **values: Any) -> Self:
        """An instance that takes over its arrays as they are. Omitted fields keep their plain default."""
        instance = object.__new__(cls)
        instance.__setstate__(values)
        return instance

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling and deep-copying make arrays writable again.
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        vars(self).update(state)

    def __eq__(self: Any, other: Any) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(_same(getattr(self, one.name), getattr(other, one.name)) for one in fields(self))

    def __hash__(self) -> int:
        return hash(tuple(v.shape for v in vars(self).values() if isinstance(v, np.ndarray)))


def _same(a: Any, b: Any) -> bool:
    arrays = isinstance(a, np.ndarray), isinstance(b, np.ndarray)
    return np.array_equal(a, b, equal_nan=True) if all(arrays) else not any(arrays) and a == b


@dataclass(frozen=True, eq=False)
class CrossLinks(Validated):
    """What flexible duplex adds to the cell-to-user gains, which serve in both directions.

    Attributes:
        user_psd: (K,) a user's transmit power spectral density, W/Hz.
        cell_noise: (N,) noise spectral density at a cell's receiver, W/Hz.
        cell_gain: (N, N) power gain to the row's cell from the column's cell.
        user_gain: (K, K) power gain to the row's user from the column's user.
        user_boost: (K,) the most by which a user's density rises on a grant narrower than the band: what
            power control asks of it, over `user_psd`. It is 1 for a user below its power limit.
    """

    user_psd: Floats
    cell_noise: Floats
    cell_gain: Floats
    user_gain: Floats
    # Stored runs know a network by its compared fields, which the first releases fixed.
    user_boost: Floats | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        k, n = np.size(self.user_psd), np.size(self.cell_noise)
        self._set(
            user_psd=checks.magnitudes("user_psd", self.user_psd, (k,), zero=False),
            cell_noise=checks.magnitudes("cell_noise", self.cell_noise, (n,), zero=False),
            cell_gain=checks.magnitudes("cell_gain", self.cell_gain, (n, n), zero=True),
            user_gain=checks.magnitudes("user_gain", self.user_gain, (k, k), zero=True),
        )
        if self.user_boost is not None:
            self._set(user_boost=checks.magnitudes("user_boost", self.user_boost, (k,), zero=False))


@dataclass(frozen=True, eq=False)
class Geometry(Validated):
    """Where things stand. Only pictures use it.

    Attributes:
        user_xy_m: (K, 2) metres east and north.
        cell_xy_m: (N, 2) metres east and north, or None where only the users were located.
        azimuth_deg: (N,) clockwise from north; NaN for an omnidirectional antenna.
        pico: (N,) which cells are picos.
        wrap_m: with wrap-around, metres east and north to a copy of the network.
        backdrop: (y, x, 3) samples of a radio map: east, north, and the strongest cell's dBm or NaN.
        in_pixels: True where positions count a radio map's pixels, and not metres.
    """

    user_xy_m: Floats
    cell_xy_m: Floats | None = None
    azimuth_deg: Floats | None = None
    pico: Bools | None = None
    wrap_m: Floats | None = field(default=None, metadata={"omit_default": True})
    backdrop: Floats | None = field(default=None, metadata={"omit_default": True})
    in_pixels: bool | None = field(default=None, metadata={"omit_default": True})

    def __post_init__(self) -> None:
        self._set(user_xy_m=positions("user_xy_m", self.user_xy_m), wrap_m=wrap.period(self.wrap_m))
        if self.backdrop is not None:
            samples = checks.real_array("backdrop", self.backdrop)
            if samples.shape[2:] != (3,) or not samples.size or not np.isfinite(samples[..., :2]).all():
                raise InputError(f"backdrop must have shape (y, x, 3) and finite positions: {samples.shape}.")
            self._set(backdrop=checks.frozen(samples))
        if self.cell_xy_m is not None:
            cells = positions("cell_xy_m", self.cell_xy_m)
            shape = (len(cells),)
            azimuth = np.nan if self.azimuth_deg is None else self.azimuth_deg
            self._set(
                cell_xy_m=cells,
                azimuth_deg=checks.frozen(checks.real_array("azimuth_deg", azimuth, shape)),
                pico=checks.flags("pico", np.zeros(shape, bool) if self.pico is None else self.pico, shape),
            )


def positions(name: str, value: Any) -> Floats:
    """A read-only copy of (n, 2) finite coordinates."""
    array = checks.real_array(name, value)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"{name} must have shape (n, 2), not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name}[{np.argwhere(~np.isfinite(array))[0, 0]}] is not a finite position.")
    return checks.frozen(array)


def labels(name: str, value: Any, size: int) -> tuple[str, ...] | None:
    """`size` names as text, or None."""
    if value is None:
        return None
    names = tuple(map(str, value))
    if len(names) != size:
        raise InputError(f"{name} must hold {size} names, not {len(names)}.")
    return names


@dataclass(frozen=True, eq=False)
class Matrices:
    """The paper's dense form of a network, in SI units, before muting.

    Attributes:
        gain: (K, K) v[k, l], from the transmitter of service l to the receiver of service k.
        psd: (K,) p, W/Hz.
        noise: (K,) σ², W/Hz.
        demand: (K,) r̄, bit/s.
        bandwidth: W̄, Hz.
        serving: (K,) each service's cell.
        neighbours: (N, N) bool.
        uplink: (K,) bool.
    """

    gain: Floats
    psd: Floats
    noise: Floats
    demand: Floats
    bandwidth: float
    serving: Ints
    neighbours: Bools
    uplink: Bools

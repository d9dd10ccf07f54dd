"""Everything the kernel reads and writes for one network, behind a single handle.

Numba unpacks every array argument on every call, which at 200 users costs as much as several
iterations. A `Board` packs them once.
"""

from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.experimental import structref
from numba.extending import intrinsic

from prm_env.checks import Floats
from prm_env.kernel.compiler import entry
from prm_env.kernel.links import Indices, Links, aligned, padded

MEMORY = 7  # iterates that Anderson acceleration mixes; with the right-hand side, a row is one vector
FIXED_POINT, FAST_SAFP, NESTED_SAFP = range(3)


class Settings(NamedTuple):
    """How a board is solved."""

    algorithm: int
    budget: float
    uplink_ratio: float  # FIX's part for the uplink; 0 where the directions share the band
    max_rounds: int
    starts: Floats  # (Z, K)


STATUS = np.dtype(
    [(name, np.float64) for name in ("utility", "upper", "initial_utility", "previous_utility")]
    + [(name, np.float64) for name in ("transition", "mean_indicator")]
    + [(name, np.int64) for name in ("iterations", "settled", "unsettled_starts", "n_muted")]
    + [(name, np.int64) for name in ("previous_settled", "previous_unsettled_starts")]
    + [(name, np.int64) for name in ("last_move", "refusals", "finished", "calls")],
    align=True,
)

_USER_ROWS = (
    "share",  # w
    "requirement",  # T(w)
    "psd",  # in the direction served
    "signal",  # psd times own gain
    "disturbance",  # interference plus noise
    "residual",
    "safe_share",  # the best iterate so far, should acceleration fail
    "outer_share",  # nested SAFP's last outer round
    "best_share",  # SAFP's best start
    "previous_share",  # before the last move
    "asymptotic_share",
    "indicator",
    "slope",  # of the share in the disturbance
    "price",
    "share_if_muted",
    "mute_gain",
    "share_if_toggled",
    "toggle_gain",
    "caused",
)
_CELL_ROWS = ("cell_load", "cell_price", "neighbour_price", "neighbour_peak", "neighbour_mean")
# Arrays of two halves hold the unmuted users' value, then the muted users'.
_SCRATCH = (
    "group_load",  # (side, unmuted or muted, cell)
    "side_load",  # (side, cell), the neighbours' reservations included
    "overlap_load",  # (side, cell): the ν that C is computed from
    "overlap_price",  # (side, cell)
    "emission",  # (2, sources): Σ psd·w
    "heard",  # (2, ports): interference plus noise
    "heard_across",  # (2, ports): the inter-mode part
    "port_load",
    "port_price",  # (2, ports)
    "source_price",  # (2, sources): at far cells, at neighbours
    "port_slope",  # of the priced interference in the port's own load
    "active",  # lists of the sources that transmit: see `interference`
    "images",  # (MEMORY, K)
    "residuals",  # (MEMORY, K)
    "gram",  # (MEMORY, MEMORY)
    "factor",  # (MEMORY, MEMORY + 1)
)
_INDEX_ROWS = ("group_slot", "emission_slot", "heard_slot")
_FLAG_ROWS = ("muted", "uplink", "switchable")


class Board:
    """Owns the arrays. Compiled functions take `handle`, which has the same attributes."""

    def __init__(self, links: Links, settings: Settings, uplink: Any, switchable: Any) -> None:
        self.links, self.settings = links, settings
        k, n, s, p = (
            padded(links.n_users),
            padded(links.n_cells),
            len(links.source_cell),
            len(links.port_cell),
        )
        scratch = (4 * n, 2 * n, 2 * n, 2 * n, 2 * s, 2 * p, 2 * p, p, 2 * p, 2 * s, p, 6 * s + 3)
        history = (MEMORY * k, MEMORY * k, MEMORY**2, MEMORY * (MEMORY + 1))
        sizes = [k] * len(_USER_ROWS) + [n] * len(_CELL_ROWS) + [padded(size) for size in scratch + history]
        self.memory = aligned(sum(sizes))
        self.slots = np.zeros((len(_INDEX_ROWS), links.n_users), np.uint32)
        self.flags = np.zeros((len(_FLAG_ROWS), links.n_users), bool)
        self.flags[1], self.flags[2] = uplink, switchable
        self.moves = np.zeros((2, links.n_sides * links.n_users + 1), bool)
        self.allowed, self.spent = self.moves
        self.status = np.zeros(1, STATUS)
        self.active_tile = np.zeros(2 * s + 1, np.uint32)

        start = 0
        for name, size in zip(_USER_ROWS + _CELL_ROWS + _SCRATCH, sizes, strict=True):
            vars(self)[name] = self.memory[start : start + size]
            start += size
        vars(self).update(zip(_INDEX_ROWS + _FLAG_ROWS, (*self.slots, *self.flags), strict=True))
        values = vars(links) | settings._asdict() | vars(self)
        self.handle = _new_handle(tuple(map(values.__getitem__, _FIELDS)))

    def __getattr__(self, name: str) -> Any:
        # Never reached for an array that exists; it tells the type checker about them.
        raise AttributeError(name)

    def copy(self) -> "Board":
        """An independent board in the same state. The links are shared."""
        return _restored(*self.__reduce__()[1])

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (
            self.links,
            self.settings,
            self.memory,
            self.slots,
            self.flags,
            self.moves,
            self.status,
        )


def _restored(links: Links, settings: Settings, *state: Any) -> Board:
    if not links.tiles.flags.writeable:  # as unpickled from shared memory, by Ray or joblib
        links = Links(*(np.array(v) if isinstance(v, np.ndarray) else v for v in vars(links).values()))
    board = Board(links, settings._replace(starts=np.array(settings.starts)), False, False)
    for mine, theirs in zip(
        (board.memory, board.slots, board.flags, board.moves, board.status), state, strict=True
    ):
        mine[...] = theirs
    return board


def _field_types() -> dict[str, Any]:
    floats, indices, flags = types.float64[::1], types.uint32[::1], types.boolean[::1]
    by_annotation: dict[Any, Any] = {int: types.int64, float: types.float64, Floats: floats, Indices: indices}
    kinds = {field.name: by_annotation[field.type] for field in fields(Links)}
    kinds |= {
        "source_of": types.uint32[:, ::1],
        "port_of": types.uint32[:, ::1],
        "psd_of": types.float64[:, ::1],
    }
    kinds |= {"algorithm": types.int64, "budget": types.float64, "uplink_ratio": types.float64}
    kinds |= {"max_rounds": types.int64, "starts": types.float64[:, ::1], "status": from_dtype(STATUS)[::1]}
    kinds |= dict.fromkeys(_USER_ROWS + _CELL_ROWS + _SCRATCH, floats)
    kinds |= dict.fromkeys((*_INDEX_ROWS, "active_tile"), indices)
    return kinds | dict.fromkeys((*_FLAG_ROWS, "allowed", "spent"), flags)


@structref.register
class HandleType(types.StructRef):
    def __init__(self, fields: Any) -> None:
        super().__init__(fields)
        # The default name lists every field, and ends up in every symbol of the compiled code.
        self.name = "prm_env.board"


class Handle(structref.StructRefProxy):
    """A board as compiled code sees it. It borrows the arrays, so its `Board` must outlive it."""


structref.define_boxing(HandleType, Handle)
_FIELDS = _field_types()
HANDLE = HandleType(list(_FIELDS.items()))


@intrinsic
def _lend(_: Any, handle: Any, values: Any) -> Any:
    """Fill a new handle. Arrays go in without their owner, which spares counting references to them."""
    if tuple(values) != tuple(_FIELDS.values()):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        payload = structref._Utils(context, builder, HANDLE).get_data_struct(arguments[0])
        for (name, kind), value in zip(
            _FIELDS.items(), cgutils.unpack_tuple(builder, arguments[1]), strict=True
        ):
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
                value = array._getvalue()
            setattr(payload, name, value)
        return context.get_dummy_value()

    return types.none(handle, values), generate


@entry
def _new_handle(values: Any) -> Any:
    handle = structref.new(HANDLE)
    _lend(handle, values)
    return handle

"""Everything the kernel reads and writes for one network, behind a single handle.

Numba unpacks every array argument on every call, which at 200 users costs as much as several
iterations. A `Board` packs them once.
"""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.experimental import structref

from prm_env.checks import Floats
from prm_env.compiler import entry, intrinsic
from prm_env.kernel.links import Indices, Links, Singles, aligned, padded
from prm_env.kernel.simd import TILE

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
    [(name, np.float64) for name in ("utility", "initial_utility", "previous_utility", "transition")]
    + [(name, np.int64) for name in ("iterations", "settled", "unsettled_starts", "n_muted")]
    + [(name, np.int64) for name in ("previous_settled", "previous_unsettled_starts")]
    + [(name, np.int64) for name in ("last_move", "refusals", "finished", "calls")],
    align=True,
)

_USER_ROWS = (
    "share",  # w
    "requirement",  # T(w)
    "psd",  # in the direction served
    "quiet",  # 1 if muted
    "signal",  # psd times own gain
    "disturbance",  # interference plus noise
    "residual",
    "safe_share",  # the best iterate so far, should acceleration fail
    "outer_share",  # nested SAFP's last outer round
    "best_share",  # SAFP's best start
    "previous_share",  # before the last move
    "asymptotic_share",
    "indicator",  # I, until an episode squashes it for its observations
    "slope",  # of the share in the disturbance
    "price",
    "share_if_muted",
    "mute_gain",
    "share_if_toggled",
    "toggle_gain",
    "caused",
)
_CELL_ROWS = ("cell_load", "cell_price", "neighbour_peak", "neighbour_mean")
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
    "direct_price",  # (side, own cell or its neighbours, cell)
    "group_price",  # as `group_load`
    "emission_price",  # as `emission`
    "listed",  # sources or prices in either precision: see `coupling`
    "images",  # (MEMORY, K)
    "residuals",  # (MEMORY, K)
    "gram",  # (MEMORY, MEMORY)
    "factor",  # (MEMORY, MEMORY + 1)
)
_INDEX_ROWS = ("group_slot", "emission_slot", "heard_slot", "listed_tile")
_FLAG_ROWS = ("muted", "uplink", "switchable", "allowed", "spent")
_FLOAT_ROWS = _USER_ROWS + _CELL_ROWS + _SCRATCH
# Each of a board's three buffers is cut into the arrays named here.
_ROWS = (_FLOAT_ROWS, _INDEX_ROWS, _FLAG_ROWS)
_PLACES = {name: (buffer, row) for buffer, names in enumerate(_ROWS) for row, name in enumerate(names)}


@lru_cache(maxsize=256)
def _cuts(n_users: int, n_cells: int, n_sides: int, s: int, p: int) -> tuple[Any, ...]:
    """Where each buffer's arrays begin and end, for s sources and p ports."""
    k, n, actions = padded(n_users), padded(n_cells, TILE), n_sides * n_users + 1
    sizes = dict.fromkeys(_USER_ROWS, k) | dict.fromkeys(_CELL_ROWS, n)
    sizes |= dict.fromkeys(("group_load", "group_price", "direct_price"), 4 * n)
    sizes |= dict.fromkeys(("side_load", "overlap_load", "overlap_price"), 2 * n)
    sizes |= dict.fromkeys(("emission", "emission_price", "source_price"), 2 * s)
    sizes |= dict.fromkeys(("heard", "heard_across", "port_price"), 2 * p)
    sizes |= {
        "port_load": p,
        "listed": max(8 * s + 4, (4 * n_sides - 2) * p),
        "images": MEMORY * k,
        "residuals": MEMORY * k,
    }
    sizes |= {"gram": MEMORY**2, "factor": MEMORY * (MEMORY + 1)}
    floats = [padded(sizes[name]) for name in _FLOAT_ROWS]
    indices, flags = [n_users] * 3 + [2 * s + 1], [n_users] * 3 + [actions] * 2
    return tuple(np.cumsum([0, *rows], dtype=np.int64) for rows in (floats, indices, flags))


class Board:
    """Owns the arrays. Compiled functions take `handle`, which has the same attributes.

    The handle also has those of the links and the settings.
    """

    def __init__(self, links: Links, settings: Settings, uplink: Any, switchable: Any) -> None:
        self.links, self.settings = links, settings
        cuts = _cuts(
            links.n_users, links.n_cells, links.n_sides, len(links.source_cell), len(links.port_cell)
        )
        self._cuts = cuts
        self._buffers = aligned(cuts[0][-1]), np.zeros(cuts[1][-1], np.uint32), np.zeros(cuts[2][-1], bool)
        self.status = np.zeros(1, STATUS)
        self.uplink[:], self.switchable[:] = uplink, switchable
        self.handle = _new_handle((*links, *settings, self.status), self._buffers, cuts)

    def __getattr__(self, name: str) -> Any:
        if name not in _PLACES:
            raise AttributeError(name)
        buffer, row = _PLACES[name]
        array = vars(self)[name] = self._buffers[buffer][
            self._cuts[buffer][row] : self._cuts[buffer][row + 1]
        ]
        return array

    @cached_property
    def allowed_int8(self) -> Any:
        """`allowed` as Gymnasium wants a mask."""
        return self.allowed.view(np.int8)

    def copy(self) -> "Board":
        """An independent board in the same state. The links are shared."""
        return _restored(*self.__reduce__()[1])

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.links, self.settings, self.status, *self._buffers)


def _restored(links: Links, settings: Settings, *state: Any) -> Board:
    # Ray and joblib unpickle arrays as read-only views of shared memory.
    arrays = {k: v for k, v in links._asdict().items() if isinstance(v, np.ndarray) and not v.flags.writeable}
    if arrays:
        copies: dict[str, Any] = {name: np.array(array) for name, array in arrays.items()}
        links = links._replace(**copies)
    board = Board(links, settings._replace(starts=np.array(settings.starts)), False, False)
    for mine, theirs in zip((board.status, *board._buffers), state, strict=True):
        mine[...] = theirs
    return board


def _given_types() -> dict[str, Any]:
    """The types of what `Board` passes whole: the links, the settings and the status."""
    scalars: dict[Any, Any] = {int: types.int64, float: types.float64}
    kinds = scalars | {Floats: types.float64[::1], Singles: types.float32[::1], Indices: types.uint32[::1]}
    given = {name: kinds[kind] for name, kind in (Links.__annotations__ | Settings.__annotations__).items()}
    given |= {name: given[name].copy(ndim=2) for name in ("source_of", "port_of", "psd_of", "starts")}
    return given | {"status": from_dtype(STATUS)[::1]}


@structref.register
class HandleType(types.StructRef):
    def __init__(self, fields: Any) -> None:
        super().__init__(fields)
        # The default name lists every field, and ends up in every symbol of the compiled code.
        self.name = "prm_env.board"


class Handle(structref.StructRefProxy):
    """A board as compiled code sees it. It borrows the arrays, so its `Board` must outlive it."""


structref.define_boxing(HandleType, Handle)
_GIVEN = _given_types()
_BUFFER_TYPES = (types.float64[::1], types.uint32[::1], types.boolean[::1])
HANDLE = HandleType([*_GIVEN.items(), *((name, _BUFFER_TYPES[at[0]]) for name, at in _PLACES.items())])
# As a plain attribute, Numba finds the type sooner on every call.
Handle._numba_type_ = HANDLE  # type: ignore[method-assign, assignment]
_allocate: Any = structref.new


@intrinsic
def _lend(_: Any, handle: Any, given: Any, buffers: Any, cuts: Any) -> Any:
    """Fill a new handle. Arrays go in without their owner, which spares counting references to them."""
    if tuple(given) != tuple(_GIVEN.values()) or tuple(buffers) != _BUFFER_TYPES:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        payload = structref._Utils(context, builder, HANDLE).get_data_struct(arguments[0])
        values, memory, ends = (cgutils.unpack_tuple(builder, argument) for argument in arguments[1:])

        def borrowed(kind: Any, value: Any) -> Any:
            array = context.make_array(kind)(context, builder, value)
            array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
            return array

        for (name, kind), value in zip(_GIVEN.items(), values, strict=True):
            setattr(
                payload, name, borrowed(kind, value)._getvalue() if isinstance(kind, types.Array) else value
            )
        for name, (buffer, row) in _PLACES.items():
            array, table = (
                borrowed(buffers[buffer], memory[buffer]),
                borrowed(cuts[buffer], ends[buffer]).data,
            )
            start, end = (builder.load(builder.gep(table, [cgutils.intp_t(i)])) for i in (row, row + 1))
            array.data, array.nitems = builder.gep(array.data, [start]), builder.sub(end, start)
            array.shape = cgutils.pack_array(builder, [array.nitems])
            setattr(payload, name, array._getvalue())
        return context.get_dummy_value()

    return types.none(handle, given, buffers, cuts), generate


@entry
def _new_handle(given: Any, buffers: Any, cuts: Any) -> Any:
    handle = _allocate(HANDLE)
    _lend(handle, given, buffers, cuts)
    return handle

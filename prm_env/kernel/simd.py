"""SIMD vectors as Numba values, which LLVM maps to whatever vector registers the CPU has.

The kernel's loops are short (25 vectors at 200 users), and there the auto-vectoriser's alias
checks and scalar remainders cost more than the arithmetic. `load` gives eight float64 lanes, and
`load_tile` sixteen lanes in the array's own precision. In an operation, a number stands for a
vector of copies of itself.
"""

import math
import operator
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from prm_env.compiler import inner, intrinsic

LANES, TILE = 8, 16
_SINGLE = ir.FloatType()


def padded(size: int, lanes: int = LANES) -> int:
    """`size` rounded up to a multiple of `lanes`."""
    return -(-size // lanes) * lanes


class VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"prm_env.vector({dtype}, {lanes})")

    @property
    def lowered(self) -> Any:
        return ir.VectorType(ir.DoubleType() if self.dtype == types.float64 else _SINGLE, self.lanes)


VECTOR = VectorType(types.float64, LANES)
extending.register_model(VectorType)(lambda to, kind: extending.models.PrimitiveModel(to, kind, kind.lowered))


def _as(target: VectorType, context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A number or a vector, as a vector of the target's type."""
    if kind == target:
        return value
    if isinstance(kind, VectorType):
        return (builder.fpext if target.dtype == types.float64 else builder.fptrunc)(value, target.lowered)
    scalar = context.cast(builder, value, kind, target.dtype)
    first = builder.insert_element(target.lowered(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), target.lanes)(None))


def _first_vector(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, VectorType)), None)


def _emit(emit: Callable[..., Any], context: Any, builder: Any, signature: Any, values: Any) -> Any:
    target = _first_vector(*signature.args, VECTOR)
    return emit(builder, *map(partial(_as, target, context, builder), signature.args, values))


def _operation(emit: Callable[..., Any], result: Callable[[VectorType], Any] = lambda kind: kind) -> Any:
    """An operation from `emit(builder, *vectors)`, which gets them all in the type of the first vector."""

    @wraps(emit)
    def define(_: Any, *kinds: Any) -> Any:
        return result(_first_vector(*kinds, VECTOR))(*kinds), partial(_emit, emit)

    return intrinsic(define)


def _arithmetic(instruction: str, builder: Any, a: Any, b: Any) -> Any:
    return getattr(builder, instruction)(a, b, flags=["contract"])


for _name in ("add", "iadd", "sub", "mul", "imul", "truediv"):
    _symbol, _code = getattr(operator, _name), partial(_emit, partial(_arithmetic, "f" + _name[-3:]))
    extending.type_callable(_symbol)(lambda _: lambda a, b: _first_vector(a, b))
    extending.lower_builtin(_symbol, VectorType, types.Any)(_code)
    extending.lower_builtin(_symbol, types.Number, VectorType)(_code)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


lesser, greater = _operation(_lesser), _operation(_greater)


@_operation
def splat(_: Any, value: Any) -> Any:
    """Eight float64 copies of a number."""
    return value


@intrinsic
def as_tile(_: Any, array: Any, value: Any) -> Any:
    """A number, or sixteen lanes, as sixteen lanes in the precision of `array`."""
    target = VectorType(array.dtype, TILE)
    return target(array, value), lambda *call: _as(target, call[0], call[1], value, call[3][1])


@_operation
def if_positive(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `test` is above 0, `otherwise` in the others."""
    return builder.select(builder.fcmp_ordered(">", test, test.type(None)), then, otherwise)


@partial(_operation, result=lambda _: types.uint8)
def count_positive(builder: Any, vector: Any) -> Any:
    """How many of eight lanes are above 0."""
    positive = builder.fcmp_ordered(">", vector, vector.type(None))
    return builder.ctpop(builder.bitcast(positive, ir.IntType(LANES)))


@intrinsic
def on_bits(_: Any, bits: Any, value: Any) -> Any:
    """Sixteen float64 lanes: `value` in those whose bit is set, and 0 in the others."""
    kind = VectorType(types.float64, TILE)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.bitcast(builder.trunc(values[0], ir.IntType(TILE)), ir.VectorType(ir.IntType(1), TILE))
        return builder.select(mask, _as(kind, context, builder, value, values[1]), kind.lowered(None))

    return kind(bits, value), generate


def _clamp(relation: str, bound: float) -> Any:
    """Keeps a lane where it has this relation to `bound`, and gives `bound` elsewhere.

    Comparing the bits as integers leaves the floating-point units to the products.
    """

    def clamp(builder: Any, value: Any) -> Any:
        words = ir.VectorType(ir.IntType(32 if value.type.element == _SINGLE else 64), len(value.type))
        bits, limit = builder.bitcast(value, words), builder.bitcast(value.type(bound), words)
        kept = builder.select(builder.icmp_signed(relation, bits, limit), bits, limit)
        return builder.bitcast(kept, value.type)

    return _operation(clamp)


positive_part, at_most_1 = _clamp(">", 0.0), _clamp("<", 1.0)


@inner
def is_value(vector: Any, value: int) -> Any:
    """1 in the lanes that hold this value, and 0 in the others."""
    return if_positive((vector - value) * (vector - value), 0.0, 1.0)


@_operation
def sqrt(builder: Any, vector: Any) -> Any:
    """The square roots of eight float64 lanes."""
    kind = ir.FunctionType(VECTOR.lowered, [VECTOR.lowered])
    return builder.call(builder.module.declare_intrinsic("llvm.sqrt.v8f64", fnty=kind), [vector])


def _address(kind: VectorType, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.data_model_manager[signature.args[0]].get(builder, values[0], "data")
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), kind.lowered.as_pointer())


def _loader(lanes: int) -> Any:
    @intrinsic
    def operation(_: Any, array: Any, start: Any) -> Any:
        kind = VectorType(array.dtype, lanes)
        return kind(array, start), lambda *call: call[1].load(_address(kind, *call), align=4)

    return operation


# From a contiguous array, at a flat index. Unchecked.
load, load_tile = _loader(LANES), _loader(TILE)


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """The inverse of both loads. The vector is converted to the array's precision."""
    kind = VectorType(array.dtype, vector.lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(kind, context, builder, signature, values)
        builder.store(_as(kind, context, builder, vector, values[2]), address, align=4)
        return context.get_dummy_value()

    return types.none(array, start, vector), generate


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for the cache line at a flat index, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        address = builder.bitcast(_address(VECTOR, context, builder, signature, values), pointer)
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(array, start), generate


def _reduction(combine: Callable[..., Any]) -> Any:
    def reduce(builder: Any, rest: Any) -> Any:
        while width := len(rest.type) // 2:
            halves = (ir.VectorType(ir.IntType(32), width)(list(range(i, i + width))) for i in (0, width))
            rest = combine(builder, *(builder.shuffle_vector(rest, rest, half) for half in halves))
        return builder.extract_element(rest, ir.IntType(32)(0))

    return _operation(reduce, lambda kind: kind.dtype)


total, least, most = map(_reduction, (lambda builder, a, b: builder.fadd(a, b), _lesser, _greater))


@partial(_operation, result=lambda kind: types.UniTuple(kind, 2))
def _split(builder: Any, vector: Any) -> Any:
    """(e, m) with vector = m·2^e and m in [√½, √2), for eight float64 values of at least 1."""
    words, doubles = ir.VectorType(ir.IntType(64), LANES), VECTOR.lowered
    bits = builder.bitcast(vector, words)
    exponent = builder.lshr(builder.sub(bits, words(0x3FE6A09E667F3BCD)), words(52))
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, words(52))), doubles)
    narrow = builder.trunc(exponent, ir.VectorType(ir.IntType(32), LANES))
    return cgutils.pack_array(builder, [builder.sitofp(narrow, doubles), mantissa])


@inner
def log1p(x: Any) -> Any:
    """ln(1 + x) for x ≥ 0 to a relative 1e-13, also for tiny x, by the series of 2·artanh."""
    exponent, mantissa = _split(1.0 + x)
    s = if_positive(exponent, mantissa - 1.0, x) / (mantissa + 1.0)
    z = s * s
    z2 = z * z
    low = (2.0 + z * (2 / 3)) + z2 * (2 / 5 + z * (2 / 7))
    high = (2 / 9 + z * (2 / 11)) + z2 * (2 / 13 + z * (2 / 15))
    return exponent * math.log(2.0) + s * (low + z2 * z2 * high)


@inner
def copy(source: Any, target: Any) -> None:
    for i in range(0, len(target), LANES):
        store(target, i, load(source, i))


@inner
def scale(target: Any, factor: float) -> None:
    for i in range(0, len(target), LANES):
        store(target, i, load(target, i) * factor)


@inner
def clear(target: Any) -> None:
    for i in range(0, len(target), LANES):
        store(target, i, splat(0.0))

"""Several lanes as one Numba value, which LLVM maps to whatever vector registers the CPU has.

The kernel's loops are short (25 vectors at 200 users), and there the auto-vectoriser's alias
checks and scalar remainders cost more than the arithmetic. `load` gives eight float64 lanes, and
`load_tile` sixteen lanes in the array's own precision. In an operation, a number stands for a
vector of copies of itself.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, overload, register_model

from prm_env.compiler import inner, intrinsic

LANES, TILE = 8, 16


class VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"prm_env.vector({dtype}, {lanes})")

    @property
    def lowered(self) -> Any:
        return ir.VectorType(ir.DoubleType() if self.dtype == types.float64 else ir.FloatType(), self.lanes)


VECTOR = VectorType(types.float64, LANES)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, kind.lowered)


def _as(target: VectorType, context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A number or a vector, as a vector of the target's type."""
    if kind == target:
        return value
    if isinstance(kind, VectorType):
        return (builder.fpext if target.dtype == types.float64 else builder.fptrunc)(value, target.lowered)
    scalar = context.cast(builder, value, kind, target.dtype)
    first = builder.insert_element(target.lowered(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), target.lanes)(None))


def _lanewise(emit: Callable[..., Any], *kinds: Any, result: VectorType | None = None) -> tuple[Any, Any]:
    """The signature and code of an operation. By default it has the type of its first vector."""
    target = result or next(kind for kind in kinds if isinstance(kind, VectorType))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(_as(target, context, builder, *pair) for pair in zip(kinds, values, strict=True))
        )

    return target(*kinds), generate


def _binary(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        return _lanewise(emit, a, b)

    return operation


def _define(instruction: str, *symbols: Any) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba wants the same signature as the lambda's
        vectors = isinstance(a, VectorType) or isinstance(b, VectorType)
        return (lambda a, b: operation(a, b)) if vectors else None

    for symbol in symbols:
        overload(symbol)(choose)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
lesser, greater = _binary(_lesser), _binary(_greater)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Eight float64 copies of a number."""
    return _lanewise(lambda builder, vector: vector, value, result=VECTOR)


@intrinsic
def as_tile(_: Any, array: Any, value: Any) -> Any:
    """A number, or sixteen lanes, as sixteen lanes in the precision of `array`."""
    target = VectorType(array.dtype, TILE)
    return target(array, value), lambda context, builder, _, values: _as(
        target, context, builder, value, values[1]
    )


@intrinsic
def if_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `test` is above 0, `otherwise` in the others."""

    def emit(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, test.type(None)), then, otherwise)

    return _lanewise(emit, test, then, otherwise)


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

    @intrinsic
    def operation(_: Any, vector: Any) -> Any:
        def emit(builder: Any, value: Any) -> Any:
            words = ir.VectorType(ir.IntType(vector.dtype.bitwidth), vector.lanes)
            bits, limit = builder.bitcast(value, words), builder.bitcast(value.type(bound), words)
            return builder.bitcast(
                builder.select(builder.icmp_signed(relation, bits, limit), bits, limit), value.type
            )

        return _lanewise(emit, vector)

    return operation


positive_part, at_most_1 = _clamp(">", 0.0), _clamp("<", 1.0)


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        name, kind = "llvm.sqrt.v8f64", ir.FunctionType(vector.type, [vector.type])
        return builder.call(
            builder.module.globals.get(name) or ir.Function(builder.module, kind, name), [vector]
        )

    return _lanewise(emit, vector, result=VECTOR)


def _address(kind: VectorType, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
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


def _reduction(combine: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(_: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            rest, width = values[0], vector.lanes
            while width := width // 2:
                halves = (ir.VectorType(ir.IntType(32), width)(list(range(i, i + width))) for i in (0, width))
                rest = combine(builder, *(builder.shuffle_vector(rest, rest, half) for half in halves))
            return builder.extract_element(rest, ir.IntType(32)(0))

        return vector.dtype(vector), generate

    return operation


total, least, most = map(_reduction, (lambda builder, a, b: builder.fadd(a, b), _lesser, _greater))


@intrinsic
def _split(_: Any, vector: Any) -> Any:
    """(e, m) with vector = m·2^e and m in [√½, √2), for values of at least 1."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words, doubles = ir.VectorType(ir.IntType(64), LANES), VECTOR.lowered
        bits = builder.bitcast(values[0], words)
        exponent = builder.lshr(builder.sub(bits, words(0x3FE6A09E667F3BCD)), words(52))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, words(52))), doubles)
        narrow = builder.trunc(exponent, ir.VectorType(ir.IntType(32), LANES))
        return context.make_tuple(builder, signature.return_type, [builder.sitofp(narrow, doubles), mantissa])

    return types.UniTuple(VECTOR, 2)(vector), generate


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
def clear(target: Any) -> None:
    for i in range(0, len(target), LANES):
        store(target, i, splat(0.0))

"""Eight float64 lanes as one Numba value, which LLVM maps to whatever vector registers the CPU has.

The kernel's loops are short (25 vectors at 200 users), and there the auto-vectoriser's alias
checks and scalar remainders cost more than the arithmetic.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, overload, register_model

from prm_env.compiler import inner, intrinsic

LANES = 8
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("prm_env.vector")


VECTOR = VectorType()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == VECTOR:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code for an operation on vectors, in which a number stands for eight copies of itself."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(_widened(context, builder, *p) for p in zip(signature.args, values, strict=True))
        )

    return generate


def _binary(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        return VECTOR(a, b), _lanewise(emit)

    return operation


def _define(instruction: str, *symbols: Any) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for symbol in symbols:
        overload(symbol)(lambda a, b: (lambda a, b: operation(a, b)) if VECTOR in (a, b) else None)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
lesser = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greater = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Eight copies of a number."""
    return VECTOR(value), _lanewise(lambda builder, vector: vector)


@intrinsic
def if_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `test` is above 0, `otherwise` in the others."""

    def emit(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, _DOUBLES(0.0)), then, otherwise)

    return VECTOR(test, then, otherwise), _lanewise(emit)


def _declared(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    known = builder.module.globals.get(name)
    return known or ir.Function(builder.module, ir.FunctionType(result, arguments), name)


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        return builder.call(_declared(builder, "llvm.sqrt.v8f64", _DOUBLES, _DOUBLES), [vector])

    return VECTOR(vector), _lanewise(emit)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Eight values of a contiguous float64 array, from the flat index `start`. Unchecked."""
    return VECTOR(array, start), lambda *call: call[1].load(_address(*call), align=8)


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, start, vector), generate


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        for width in (4, 2, 1):
            partners = ir.VectorType(ir.IntType(32), LANES)([lane ^ width for lane in range(LANES)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, ir.IntType(32)(0))

    @intrinsic
    def operation(_: Any, vector: Any) -> Any:
        return types.float64(vector), _lanewise(emit)

    return operation


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
least = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
most = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def _split(_: Any, vector: Any) -> Any:
    """(e, m) with vector = m·2^e and m in [√½, √2), for values of at least 1."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], _BITS)
        exponent = builder.lshr(builder.sub(bits, _BITS(0x3FE6A09E667F3BCD)), _BITS(52))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, _BITS(52))), _DOUBLES)
        narrow = builder.trunc(exponent, ir.VectorType(ir.IntType(32), LANES))
        return context.make_tuple(
            builder, signature.return_type, [builder.sitofp(narrow, _DOUBLES), mantissa]
        )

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

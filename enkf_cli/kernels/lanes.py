"""More for the vectors of `vectors`: choices, the logarithm, and arithmetic with plain numbers."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from enkf_cli.kernels.kernel import kernel
from enkf_cli.kernels.vectors import _IR, _VECTOR, LANES, _repeated, copysign, splat

Vector = Any  # exists only in compiled code

_WORDS = ir.VectorType(ir.IntType(64), LANES)
_FRACTION_BITS = 52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


def _widened(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    return [
        a if t == _VECTOR else _repeated(builder, context.cast(builder, a, t, types.float64))
        for a, t in zip(args, signature.args, strict=True)
    ]


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b. A NaN is not less, nor more."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, *choices = _widened(context, builder, signature, args)
        return builder.select(builder.fcmp_ordered("<", left, right), *choices)

    return _VECTOR(a, b, then, otherwise), emit


@intrinsic
def _split(typing: Any, a: Any) -> Any:
    """m and e with a = m·2ᵉ and √½ ≤ m < √2, for a normal positive number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, shift = builder.bitcast(args[0], _WORDS), _WORDS([_FRACTION_BITS] * LANES)
        exponent = builder.ashr(builder.sub(bits, _WORDS([_ROOT_HALF_BITS] * LANES)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), _IR)
        short = builder.trunc(exponent, ir.VectorType(ir.IntType(32), LANES))
        parts = mantissa, builder.sitofp(short, _IR)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_VECTOR, 2)(_VECTOR), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*_widened(context, builder, signature, args))

        return _VECTOR(a, b), emit

    @overload(symbol)
    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares it with the lambda's.
        return (lambda a, b: apply(a, b)) if {a, b} == {_VECTOR, types.float64} else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@kernel
def size(a: Vector) -> Vector:
    """The absolute value."""
    return copysign(a, splat(1.0))


@kernel
def log(a: Vector) -> Vector:
    """The logarithm of a normal positive number, by the series of 2·artanh((m − 1)/(m + 1))."""
    mantissa, exponent = _split(a)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    low = 2.0 + s4 * (2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17))))
    high = 2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15 + s4 * (2 / 19))))
    return s * (low + s2 * high) + exponent * math.log(2.0)

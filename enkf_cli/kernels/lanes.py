"""Wide vectors, for long formulas that are the same for many cells.

They take `+ - * /` with each other and with plain numbers. One that is wider than a register
becomes several interleaved chains, so the processor has work while a root or a quotient is due.
Beside a wider vector, a narrower one is repeated. As in `vectors`, no operation mixes lanes, and
positions are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from enkf_cli.kernels.kernel import kernel
from enkf_cli.support.arrays import Floats

Lanes = Any  # exists only in compiled code

_LINE = 8  # numbers in a line of the cache
_FRACTION_BITS = 52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


class LanesType(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"enkf_lanes{count}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.count))


def repeated(builder: Any, value: Any, count: int) -> Any:
    """A number or a vector of LLVM, repeated to fill so many lanes."""
    if not isinstance(value.type, ir.VectorType):
        blank = ir.VectorType(value.type, 1)(ir.Undefined)
        value = builder.insert_element(blank, value, ir.IntType(32)(0))
    places = [lane % value.type.count for lane in range(count)]
    return builder.shuffle_vector(value, value, ir.VectorType(ir.IntType(32), count)(places))


def lanewise(build: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of `build(builder, *vectors)`. A plain number fills every lane."""
    counts = [kind.count for kind in kinds if isinstance(kind, LanesType)]
    if not counts:
        return None
    wide = LanesType(max(counts))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = [
            value if isinstance(kind, LanesType) else context.cast(builder, value, kind, types.f8)
            for value, kind in zip(args, kinds, strict=True)
        ]
        return build(builder, *(repeated(builder, each, wide.count) for each in vectors))

    return wide(*kinds), emit


def pointer(context: Any, builder: Any, array: Any, args: Any, kind: Any) -> Any:
    """The address of a `kind` in the array args[0], at the position args[1]."""
    start = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
    return builder.bitcast(start, context.get_value_type(kind).as_pointer())


def _holds_lanes(array: Any) -> bool:
    reals = types.f4, types.f8
    return isinstance(array, types.Array) and array.dtype in reals and array.layout == "C"


def _as_stored(context: Any, builder: Any, array: Any, args: Any, count: int) -> tuple[Any, int]:
    """The address of so many of an array's own numbers, and their alignment."""
    stored = ir.VectorType(context.get_value_type(array.dtype), count)
    first = pointer(context, builder, array, args, array.dtype)
    return builder.bitcast(first, stored.as_pointer()), array.dtype.bitwidth // 8


def reader(count: int) -> Any:
    """`read(array, position)`, which gives so many numbers of a C-contiguous array of floats."""
    kind = LanesType(count)

    @intrinsic
    def read(typing: Any, array: Any, position: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address, size = _as_stored(context, builder, array, args, count)
            found = builder.load(address, align=size)
            return found if size == 8 else builder.fpext(found, context.get_value_type(kind))

        return (kind(array, types.intp), emit) if _holds_lanes(array) else None

    return read


@intrinsic
def write(typing: Any, array: Any, position: Any, lanes: Any) -> Any:
    """The reverse."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, size = _as_stored(context, builder, array, args, lanes.count)
        singles = ir.VectorType(ir.FloatType(), lanes.count)
        builder.store(args[2] if size == 8 else builder.fptrunc(args[2], singles), address, size)

    return (types.void(array, types.intp, lanes), emit) if _holds_lanes(array) else None


@intrinsic
def filled(typing: Any, like: Any, number: Any) -> Any:
    """A number in as many lanes as `like` has."""
    return lanewise(lambda builder, like, number: number, like, number)


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b. A NaN is not less, nor more."""

    def build(builder: Any, a: Any, b: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), *choices)

    return lanewise(build, a, b, then, otherwise)


def function(name: str) -> Callable[..., Any]:
    """The `build` of one of LLVM's functions."""

    def build(builder: Any, *vectors: Any) -> Any:
        wide = vectors[0].type
        kind, full = ir.FunctionType(wide, [wide] * len(vectors)), f"llvm.{name}.v{wide.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), vectors)

    return build


root = intrinsic(lambda typing, a: lanewise(function("sqrt"), a))
whole = intrinsic(lambda typing, a: lanewise(function("rint"), a))
size = intrinsic(lambda typing, a: lanewise(function("fabs"), a))


def _exponent_bits(builder: Any, a: Any) -> tuple[Any, Any, Any]:
    """The bits of a = m·2ᵉ, e, and where e lies in them. √½ ≤ m < √2."""
    words = ir.VectorType(ir.IntType(64), a.type.count)
    bits, shift = builder.bitcast(a, words), words([_FRACTION_BITS] * words.count)
    return (
        bits,
        builder.ashr(builder.sub(bits, words([_ROOT_HALF_BITS] * words.count)), shift),
        shift,
    )


@intrinsic
def _mantissa(typing: Any, a: Any) -> Any:
    def build(builder: Any, a: Any) -> Any:
        bits, exponent, shift = _exponent_bits(builder, a)
        return builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), a.type)

    return lanewise(build, a)


@intrinsic
def _exponent(typing: Any, a: Any) -> Any:
    def build(builder: Any, a: Any) -> Any:
        short = ir.VectorType(ir.IntType(32), a.type.count)
        return builder.sitofp(builder.trunc(_exponent_bits(builder, a)[1], short), a.type)

    return lanewise(build, a)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    def typed(a: Any, b: Any) -> Any:
        return lanewise(lambda builder, *both: getattr(builder, instruction)(*both), a, b)

    def result(a: Any, b: Any) -> Any:
        return found[0].return_type if (found := typed(a, b)) else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return typed(*signature.args)[1](context, builder, signature, args)

    type_callable(symbol)(lambda context: result)
    for kinds in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(symbol, *kinds)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@kernel
def aligned(rows: int, columns: int) -> Floats:
    """An array of ones that starts on a line of the cache. A read across two lines counts twice."""
    room = np.ones(rows * columns + _LINE)
    first = -np.int64(room.ctypes.data // room.itemsize) % _LINE
    return room[first : first + rows * columns].reshape(rows, columns)


@kernel
def log(a: Lanes) -> Lanes:
    """The logarithm of a normal positive number, by the series of 2·artanh((m − 1)/(m + 1))."""
    mantissa = _mantissa(a)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    low = 2.0 + s4 * (2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17))))
    high = 2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15 + s4 * (2 / 19))))
    return s * (low + s2 * high) + _exponent(a) * math.log(2.0)

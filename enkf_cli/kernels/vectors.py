"""Vectors of four float64 numbers for compiled code, with `+ - * /` and the functions below.

LLVM maps them to whatever the processor has. No arithmetic mixes the four lanes. A position counts
float64 numbers from the start of a C-contiguous array of any shape, and is not checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from enkf_cli.kernels.kernel import inner
from enkf_cli.kernels.lanes import (
    Lanes,
    LanesType,
    function,
    lanewise,
    pointer,
    reader,
    repeated,
    write,
)
from enkf_cli.support.arrays import Floats

LANES = 4
_VECTOR = LanesType(LANES)
_STARTS = types.UniTuple(types.intp, LANES)

Starts = tuple[int, int, int, int]

load, store = reader(LANES), write


@intrinsic
def prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Ask for the numbers around a position to be brought into the cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, word = pointer(context, builder, array, args, types.f8), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        reading, kept_near, data = word(0), word(3), word(1)
        builder.call(function, [builder.bitcast(address, kind.args[0]), reading, kept_near, data])

    return types.void(array, types.intp), emit


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """A number in every lane."""
    return _VECTOR(types.f8), lambda context, builder, _, args: repeated(builder, args[0], LANES)


@intrinsic
def load_splat(typing: Any, array: Any, position: Any) -> Any:
    """The number at a position, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = builder.load(pointer(context, builder, array, args, types.f8))
        return repeated(builder, number, LANES)

    return (_VECTOR(array, types.intp), emit) if array.layout == "C" else None


def _scattered(context: Any, builder: Any, array: Any, args: Any) -> list[tuple[Any, Any]]:
    """Each lane with its address."""
    places = (builder.add(start, args[2]) for start in cgutils.unpack_tuple(builder, args[1]))
    return [
        (ir.IntType(32)(lane), pointer(context, builder, array, (args[0], place), types.f8))
        for lane, place in enumerate(places)
    ]


@intrinsic
def load_apart(typing: Any, array: Any, starts: Any, offset: Any) -> Any:
    """The numbers at the same offset from four positions."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(_VECTOR)(ir.Undefined)
        for lane, address in _scattered(context, builder, array, args):
            vector = builder.insert_element(vector, builder.load(address), lane)
        return vector

    return (_VECTOR(array, _STARTS, types.intp), emit) if array.layout == "C" else None


@intrinsic
def store_apart(typing: Any, array: Any, starts: Any, offset: Any, vector: Any) -> Any:
    """The reverse."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for lane, address in _scattered(context, builder, array, args):
            builder.store(builder.extract_element(args[3], lane), address)

    return (types.void(array, _STARTS, types.intp, _VECTOR), emit) if array.layout == "C" else None


@intrinsic
def _transposed(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def mixed(one: Any, other: Any, *lanes: int) -> Any:
            return builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), 4)(list(lanes)))

        a, b, c, d = args
        pairs = [(mixed(a, c, *half), mixed(b, d, *half)) for half in ((0, 1, 4, 5), (2, 3, 6, 7))]
        columns = [mixed(*pair, k, k + 4, k + 2, k + 6) for pair in pairs for k in (0, 1)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_VECTOR, LANES)(*[_VECTOR] * LANES), emit


@inner
def turn(source: Floats, starts: Starts, offset: int, target: Floats, to: int, step: int) -> None:
    """`load_apart` at four offsets in a row, stored `step` apart."""
    a, b = load(source, starts[0] + offset), load(source, starts[1] + offset)
    c, d = load(source, starts[2] + offset), load(source, starts[3] + offset)
    a, b, c, d = _transposed(a, b, c, d)
    store(target, to, a)
    store(target, to + step, b)
    store(target, to + 2 * step, c)
    store(target, to + 3 * step, d)


@inner
def turn_back(
    source: Floats, at: int, step: int, added: Lanes, target: Floats, starts: Starts, offset: int
) -> None:
    """The reverse, with a vector added to each."""
    a, b = added + load(source, at), added + load(source, at + step)
    c, d = added + load(source, at + 2 * step), added + load(source, at + 3 * step)
    a, b, c, d = _transposed(a, b, c, d)
    store(target, starts[0] + offset, a)
    store(target, starts[1] + offset, b)
    store(target, starts[2] + offset, c)
    store(target, starts[3] + offset, d)


@intrinsic
def four_sites(typing: Any, first: Any, count: Any, size: Any) -> Any:
    """Where the sites from `first` on start, among `count` of a size. The last fills the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, count, size = args
        last, starts = builder.sub(count, count.type(1)), []
        for lane in range(LANES):
            site = builder.add(first, first.type(lane))
            site = builder.select(builder.icmp_signed("<", site, last), site, last)
            starts.append(builder.mul(site, size))
        return context.make_tuple(builder, _STARTS, starts)

    return _STARTS(types.intp, types.intp, types.intp), emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return lanewise(function("fmuladd"), a, b, c)


@intrinsic
def fms(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """c − a * b."""

    def build(builder: Any, a: Any, *rest: Any) -> Any:
        return function("fmuladd")(builder, builder.fneg(a), *rest)

    return lanewise(build, a, b, c)


@intrinsic
def copysign(typing: Any, a: Any, b: Any) -> Any:
    """The size of a with the sign of b."""
    return lanewise(function("copysign"), a, b)

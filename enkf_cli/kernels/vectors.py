"""Vectors of four float64 numbers for compiled code, with `+ - * /` and the functions below.

LLVM maps them to whatever the processor has. No operation mixes the four lanes. A position counts
float64 numbers from the start of a C-contiguous array of any shape, and is not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 4
_IR = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="enkf_vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _IR)


_VECTOR = _VectorType()


def _holds_vectors(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _IR.as_pointer())


def _llvm(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_IR, [_IR] * len(args))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, args)

    return emit


@intrinsic
def load(typing: Any, array: Any, position: Any) -> Any:
    """The four numbers from a position on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_VECTOR(array, types.intp), emit) if _holds_vectors(array) else None


@intrinsic
def store(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """Put four numbers at a position."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return (types.void(array, types.intp, _VECTOR), emit) if _holds_vectors(array) else None


@intrinsic
def prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Ask for the numbers around a position to be brought into the cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, word = _address(context, builder, signature, args), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        reading, kept_near, data = word(0), word(3), word(1)
        builder.call(function, [builder.bitcast(address, kind.args[0]), reading, kept_near, data])

    return (types.void(array, types.intp), emit) if _holds_vectors(array) else None


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_IR, ir.Undefined), number, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [0] * LANES)
    return builder.shuffle_vector(first, first, zeros)


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """A number in every lane."""
    return _VECTOR(types.float64), lambda context, builder, _, args: _repeated(builder, args[0])


@intrinsic
def load_splat(typing: Any, array: Any, position: Any) -> Any:
    """The number at a position, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        number = builder.load(builder.bitcast(address, ir.DoubleType().as_pointer()))
        return _repeated(builder, number)

    return (_VECTOR(array, types.intp), emit) if _holds_vectors(array) else None


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), _llvm("fmuladd")


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    """The square root."""
    return _VECTOR(_VECTOR), _llvm("sqrt")


@intrinsic
def copysign(typing: Any, a: Any, b: Any) -> Any:
    """The size of a with the sign of b."""
    return _VECTOR(_VECTOR, _VECTOR), _llvm("copysign")


@intrinsic
def where_above(typing: Any, a: Any, limit: Any, value: Any) -> Any:
    """`value` in the lanes where a > limit, and zero in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        above = builder.fcmp_ordered(">", args[0], args[1])
        return builder.select(above, args[2], ir.Constant(_IR, [0.0] * LANES))

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _VECTOR(a, b), lambda context, builder, _, args: getattr(builder, instruction)(*args)

    @overload(symbol)
    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares it with the lambda's.
        return (lambda a, b: apply(a, b)) if a == b == _VECTOR else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

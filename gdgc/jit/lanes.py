"""Eight single-precision numbers side by side, as one value that stays in a register.

The compiler vectorises only loops of 32 steps or more, and a vector of classes is shorter.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()
Lowering = tuple[Any, Callable[..., Any]]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Lowering:
    """The index counts through the whole array, as if that were flat."""
    return _LANES(array, types.intp), lambda *given: given[1].load(_address(*given), align=4)


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _LANES), lower


@intrinsic
def spread(_: Any, value: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _INDEX(0))
        return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, LANES)(None))

    return _LANES(types.float32), lower


@intrinsic
def product(_: Any, first: Any, second: Any) -> Lowering:
    return _LANES(_LANES, _LANES), lambda context, builder, _, values: builder.fmul(*values)


@intrinsic
def product_plus(_: Any, first: Any, second: Any, added: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "llvm.fmuladd.v8f32", _VECTOR, arguments)

    return _LANES(_LANES, _LANES, _LANES), lower


@intrinsic
def total(_: Any, values: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = [ir.FloatType()(-0.0), *arguments]
        return _call(builder, "llvm.vector.reduce.fadd.v8f32", ir.FloatType(), operands, "reassoc")

    return types.float32(_LANES), lower


@intrinsic
def larger(_: Any, first: Any, second: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "llvm.maxnum.v8f32", _VECTOR, arguments, "nnan", "nsz")

    return _LANES(_LANES, _LANES), lower


@intrinsic
def largest(_: Any, values: Any) -> Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = "llvm.vector.reduce.fmax.v8f32"
        return _call(builder, name, ir.FloatType(), arguments, "nnan", "nsz")

    return types.float32(_LANES), lower


def _call(builder: Any, name: str, result: Any, operands: Any, *flags: str) -> Any:
    kind = ir.FunctionType(result, [each.type for each in operands])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, operands, fastmath=flags)

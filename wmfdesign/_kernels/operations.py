"""The operations of a `Graph` on vectors, for the kernel that is compiled for one graph and for the interpreter."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from wmfdesign._kernels.dataflow import Op
from wmfdesign._kernels.simd import Vector, emit_maximum, emit_minimum


def _saturating(builder: Any, vector: Vector, name: str, a: Any, b: Any) -> Any:
    symbol = f"llvm.{name}.sat.v{vector.lanes}i{vector.dtype.bitwidth}"
    kind = ir.FunctionType(a.type, [a.type] * 2)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), [a, b])


def _mean(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    """In the form that LLVM makes one instruction of."""
    wide = ir.VectorType(ir.IntType(2 * vector.dtype.bitwidth), vector.lanes)
    one = ir.Constant(wide, [1] * vector.lanes)
    total = builder.add(builder.add(builder.zext(a, wide), builder.zext(b, wide)), one)
    return builder.trunc(builder.lshr(total, one), a.type)


def emit(builder: Any, vector: Vector, op: int, operands: Sequence[Any], top: Any) -> Any:
    a, b, *branches = operands
    match op:
        case Op.MIN:
            return emit_minimum(builder, vector, a, b)
        case Op.MAX:
            return emit_maximum(builder, vector, a, b)
        case Op.MEAN:
            return _mean(builder, vector, a, b)
        case Op.ABSDIFF:
            return builder.or_(_saturating(builder, vector, "usub", a, b), _saturating(builder, vector, "usub", b, a))
        case Op.ADD:
            return emit_minimum(builder, vector, _saturating(builder, vector, "uadd", a, b), top)
        case Op.SUB:
            return _saturating(builder, vector, "usub", a, b)
    return builder.select(builder.icmp_unsigned(">", a, b), *branches)


@intrinsic(prefer_literal=True)
def operate(typing: Any, op: Any, top: Any, operands: Any) -> Any:
    """`op` is a compile-time constant, `top` a vector, and `operands` a tuple of vectors."""
    if not isinstance(op, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, top, op.literal_value, cgutils.unpack_tuple(builder, values[2]), values[1])

    return top(op, top, operands), lower

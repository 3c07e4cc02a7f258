"""A vector type for numba kernels.

LLVM's auto-vectoriser sizes a loop by its widest type and gives up on possible aliasing, which costs 8-bit
kernels most of their speed. Here kernels name their vectors, and LLVM splits them to fit any processor.
Vectors take `+ - * / < > <= >= == & | >>`; a scalar operand is converted to the vector's type and broadcast.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from wmfdesign._kernels.buffers import BLOCK_BYTES, VECTOR_BYTES

_INDEX = ir.IntType(32)
_WIDER = {types.uint8: types.int16, types.int16: types.int32, types.uint16: types.int32}
# By a float's bits: those of its mantissa, the least power taken, and a polynomial for powers within 0.5.
EXP2 = {
    32: (23, -100.0, (1.0, 0.693121995, 0.240237185, 0.055916894, 0.009600396)),
    64: (52, -900.0, tuple(math.log(2) ** n / math.factorial(n) for n in range(11))),
}


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype = dtype
        self.lanes = lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        item = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(item, vector.lanes))


def _is_float(vector: Vector) -> bool:
    return isinstance(vector.dtype, types.Float)


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, vector.lanes), None))


def _common(*kinds: Any) -> Vector | None:
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _lowering(vector: Vector, emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, vector, *(_spread(context, builder, *pair, vector) for pair in pairs))

    return lower


def _compare(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
        if _is_float(vector):
            return builder.fcmp_ordered(symbol, a, b)
        return (builder.icmp_signed if vector.dtype.signed else builder.icmp_unsigned)(symbol, a, b)

    return emit


def _arithmetic(whole: str, real: str) -> Callable[..., Any]:
    return lambda builder, vector, a, b: getattr(builder, real if _is_float(vector) else whole)(a, b)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Vector, *values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        symbol = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), values)

    return emit


def emit_minimum(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    return builder.select(_compare("<")(builder, vector, a, b), a, b)


def emit_maximum(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    return builder.select(_compare(">")(builder, vector, a, b), a, b)


def _define(function: Any, emit: Callable[..., Any], *, mask: bool = False) -> None:
    def typer(a: Any, b: Any) -> Vector | None:
        vector = _common(a, b)
        return Vector(types.boolean, vector.lanes) if vector and mask else vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = next(kind for kind in signature.args if isinstance(kind, Vector))
        return _lowering(vector, emit)(context, builder, signature, values)

    type_callable(function)(lambda context: typer)
    for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *pair)(lower)


for _name, _whole, _real in (
    ("add", "add", "fadd"),
    ("sub", "sub", "fsub"),
    ("mul", "mul", "fmul"),
    ("truediv", "sdiv", "fdiv"),
    ("and", "and_", ""),
    ("or", "or_", ""),
    ("rshift", "lshr", ""),
):
    _define(getattr(operator, f"__{_name}__"), _arithmetic(_whole, _real))
    _define(getattr(operator, f"__i{_name}__"), _arithmetic(_whole, _real))
for _name, _symbol in (("lt", "<"), ("gt", ">"), ("le", "<="), ("ge", ">="), ("eq", "==")):
    _define(getattr(operator, _name), _compare(_symbol), mask=True)


def _elementwise(emit: Callable[..., Any], *kinds: Any) -> Any:
    vector = _common(*kinds)
    return vector and (vector(*kinds), _lowering(vector, emit))


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    return _elementwise(emit_minimum, a, b)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _elementwise(emit_maximum, a, b)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, fused where the processor can."""
    return _elementwise(_llvm("fmuladd"), a, b, c)


@intrinsic
def absolute(typing: Any, a: Any) -> Any:
    return _elementwise(_llvm("fabs"), a)


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return _elementwise(_llvm("sqrt"), a)


def _exp2(builder: Any, vector: Vector, power: Any) -> Any:
    mantissa, least, terms = EXP2[vector.dtype.bitwidth]
    whole = ir.VectorType(ir.IntType(vector.dtype.bitwidth), vector.lanes)

    def constant(value: float, kind: Any = power.type) -> Any:
        return ir.Constant(kind, [value] * vector.lanes)

    power = emit_maximum(builder, vector, power, constant(least))
    # Adding this rounds to a whole number, and leaves it in the low bits.
    rounder = constant(1.5 * 2**mantissa)
    rounded = builder.fadd(power, rounder)
    fraction = builder.fsub(power, builder.fsub(rounded, rounder))
    result = constant(terms[-1])
    for term in reversed(terms[:-1]):
        result = _llvm("fmuladd")(builder, vector, result, fraction, constant(term))
    exponent = builder.shl(builder.bitcast(rounded, whole), constant(mantissa, whole))
    return builder.bitcast(builder.add(builder.bitcast(result, whole), exponent), power.type)


@intrinsic
def exp2(typing: Any, power: Any) -> Any:
    """2 to a power that is not positive, to 4e-6 in float32 and 1e-12 in float64. It never underflows."""
    return _elementwise(_exp2, power)


@intrinsic
def full_like(typing: Any, like: Any, value: Any) -> Any:
    return _elementwise(lambda builder, vector, _, spread: spread, like, value)


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    vector = _common(a, b)
    select = lambda builder, _, *values: builder.select(*values)  # noqa: E731
    return vector and (vector(mask, a, b), _lowering(vector, select))


def _count(array: Any, n_bytes: int) -> Any:
    lanes = n_bytes * 8 // array.dtype.bitwidth
    return types.literal(lanes)(array), lambda context, *_: context.get_constant(types.intp, lanes)


@intrinsic
def lanes_of(typing: Any, array: Any) -> Any:
    """How many of the array's items fill a vector, as a compile-time constant."""
    return _count(array, VECTOR_BYTES)


def _register_bytes() -> int:
    features = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return VECTOR_BYTES if "+avx512f" in features else VECTOR_BYTES // 2


@intrinsic
def register_of(typing: Any, array: Any) -> Any:
    """How many fill a register, for kernels that would else run out of them. The result must not depend on it."""
    return _count(array, _register_bytes())


@intrinsic
def registers_of(typing: Any, array: Any) -> Any:
    """The same for two registers, of which each hides the other's latency."""
    return _count(array, 2 * _register_bytes())


@intrinsic
def block_of(typing: Any, array: Any) -> Any:
    """How many fill a block, a vector of several registers."""
    return _count(array, BLOCK_BYTES)


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), context.get_value_type(vector).as_pointer())


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """`array[index : index + lanes]` of a contiguous array; `lanes` is a compile-time constant."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(array.dtype, lanes.literal_value)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, vector), align=1)

    return vector(array, index, lanes), lower


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, vector), align=1)

    return (types.none(array, index, vector), lower) if vector.dtype == array.dtype else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for that item to be brought into the cache. The index may lie outside the array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, values, array.dtype), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        to_read = _INDEX(0)
        every_level = _INDEX(3)
        data = _INDEX(1)
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, to_read, every_level, data])

    return types.none(array, index), lower


def _conversion(source: Vector, dtype: Any) -> tuple[Vector, Callable[..., Any]]:
    target = Vector(dtype, source.lanes)
    wider = dtype.bitwidth > source.dtype.bitwidth
    if _is_float(source):
        name = ("fpext" if wider else "fptrunc") if _is_float(target) else "fptosi"
    elif _is_float(target):
        name = "sitofp" if source.dtype.signed else "uitofp"
    else:
        name = ("sext" if source.dtype.signed else "zext") if wider else "trunc"

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        same = target == source
        return values[0] if same else getattr(builder, name)(values[0], context.get_value_type(target))

    return target, lower


@intrinsic
def convert(typing: Any, vector: Any, dtype: Any) -> Any:
    """The same lanes as `dtype`, such as `np.float64`. Floats are cut towards zero."""
    target, lower = _conversion(vector, dtype.dtype)
    return target(vector, dtype), lower


@intrinsic
def view(typing: Any, vector: Any, array: Any) -> Any:
    """The same bytes as items of the array's type."""
    target = Vector(array.dtype, vector.lanes * vector.dtype.bitwidth // array.dtype.bitwidth)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(target))

    return target(vector, array), lower


@intrinsic
def signed(typing: Any, vector: Any) -> Any:
    """The same bits as signed integers."""
    target = Vector(types.Integer.from_bitwidth(vector.dtype.bitwidth), vector.lanes)
    return target(vector), lambda context, builder, signature, values: values[0]


@intrinsic
def widen(typing: Any, vector: Any) -> Any:
    """The next signed type with room for sums; widened twice, it has room for their squares."""
    target, lower = _conversion(vector, _WIDER.get(vector.dtype, types.float64))
    return target(vector), lower


@intrinsic
def paired_squares(typing: Any, vector: Any) -> Any:
    """The widened squares of each two neighbouring lanes, added. For int16 that is one instruction on x86."""
    wide, to_wider = _conversion(vector, _WIDER.get(vector.dtype, types.float64))
    target = Vector(wide.dtype, vector.lanes // 2)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = to_wider(context, builder, signature, values)
        index = ir.VectorType(_INDEX, target.lanes)
        squares = _arithmetic("mul", "fmul")(builder, wide, value, value)
        picks = (ir.Constant(index, list(range(first, vector.lanes, 2))) for first in range(2))
        halves = (builder.shuffle_vector(squares, squares, pick) for pick in picks)
        return _arithmetic("add", "fadd")(builder, target, *halves)

    return target(vector), lower


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes, as float64."""
    _, to_float = _conversion(vector, types.float64)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = to_float(context, builder, signature, values)
        lanes = vector.lanes
        while lanes > 1:
            lanes //= 2
            index = ir.VectorType(_INDEX, lanes)
            halves = [ir.Constant(index, list(range(at, at + lanes))) for at in (0, lanes)]
            value = builder.fadd(*(builder.shuffle_vector(value, value, half) for half in halves))
        return builder.extract_element(value, _INDEX(0))

    return types.float64(vector), lower


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """A comparison's lanes as the bits of an integer, the first lane lowest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def count_ones(typing: Any, whole: Any) -> Any:
    return whole(whole), lambda context, builder, signature, values: builder.ctpop(values[0])


@intrinsic
def take(typing: Any, table: Any, offset: Any, indices: Any) -> Any:
    """`table[offset + indices]`, for indices that are not negative."""
    vector = Vector(table.dtype, indices.lanes)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _address(context, builder, signature, values, table.dtype)
        result = ir.Constant(context.get_value_type(vector), ir.Undefined)
        for lane in map(_INDEX, range(vector.lanes)):
            index = builder.zext(builder.extract_element(values[2], lane), ir.IntType(64))
            result = builder.insert_element(result, builder.load(builder.gep(data, [index])), lane)
        return result

    return vector(table, offset, indices), lower

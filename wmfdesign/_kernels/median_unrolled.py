"""A weighted median's `Program` as straight-line code, with every value in a register."""

import functools
import json
from typing import Any

from numba import types
from numba.extending import intrinsic

from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.program import Program
from wmfdesign._kernels.simd import Vector, emit_maximum, emit_minimum, lanes_of, load, store


@inline
def _value(pixels: Any, at: int, offsets: Any, i: int) -> Any:
    return load(pixels, at + offsets[i], lanes_of(pixels))


@intrinsic(prefer_literal=True)
def _run(typing: Any, program: Any, pixels: Any, at: Any, offsets: Any) -> Any:
    if not isinstance(program, types.StringLiteral):
        return None
    fetch = typing.resolve_function_type(types.Dispatcher(_value), (pixels, types.intp, offsets, types.intp), {})
    vector: Vector = fetch.return_type

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        call = context.get_function(types.Dispatcher(_value), fetch)
        n_cells, operations = json.loads(program.literal_value)
        known = [call(builder, [*values[1:], context.get_constant(types.intp, i)]) for i in range(n_cells)]
        for is_maximum, a, b in operations:
            known.append((emit_maximum if is_maximum else emit_minimum)(builder, vector, known[a], known[b]))
        return known[-1]

    return vector(program, pixels, types.intp, offsets), lower


@functools.lru_cache(maxsize=64)
def _compiled(program: str) -> Any:
    @kernel
    def apply(pixels: Any, start: int, stop: int, offsets: Any, out: Any) -> None:
        for at in range(start, stop, lanes_of(pixels)):
            store(out, at, _run(program, pixels, at, offsets))

    return apply


def kernel_of(program: Program) -> Any:
    """It takes the offsets of the program's cells. Windows of any shape with the same weights share it."""
    return _compiled(json.dumps([len(program.cells), program.operations]))

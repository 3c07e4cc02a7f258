"""The steps of `median.plan` as straight-line code, with every slot in a register."""

import functools
import json
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from wmfdesign._kernels.jit import inline, kernel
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
        slots: dict[int, Any] = {}
        steps = json.loads(program.literal_value)
        cells = [call(builder, [*values[1:], context.get_constant(types.intp, i)]) for i in range(steps[-1][0] + 1)]
        for cell, target, same, lower in steps:
            # Slots 0 and 1 stand for the lowest and the highest value, which change nothing.
            value = cells[cell] if lower == 0 else emit_maximum(builder, vector, cells[cell], slots[lower])
            slots[target] = value if same == 1 else emit_minimum(builder, vector, slots[same], value)
        return slots[target]

    return vector(program, pixels, types.intp, offsets), lower


@functools.lru_cache(maxsize=64)
def _compiled(program: str) -> Any:
    @kernel
    def apply(pixels: Any, start: int, stop: int, offsets: Any, out: Any) -> None:
        for at in range(start, stop, lanes_of(pixels)):
            store(out, at, _run(program, pixels, at, offsets))

    return apply


def prepare(steps: np.ndarray) -> tuple[list[int], Any]:
    """The cells in the order of their use, and the kernel that takes their offsets in that order.

    The kernel depends on the weights alone, so windows of any shape share it.
    """
    rows = steps.tolist()
    cells = list(dict.fromkeys(row[0] for row in rows))
    return cells, _compiled(json.dumps([[cells.index(row[0]), *row[1:]] for row in rows]))

"""A `Graph` as straight-line code, with every value in a register.

It runs over a whole plane. Each row is copied once, with its border, into a ring of lines that stays in the cache.
"""

import functools
import itertools
import json
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from wmfdesign._kernels.dataflow import ARITY, Graph, Op
from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.operations import emit
from wmfdesign._kernels.simd import Vector, load, prefetch, register_of, store


@inline
def _value(pixels: Any, at: int) -> Any:
    return load(pixels, at, register_of(pixels))


@intrinsic(prefer_literal=True)
def _held(typing: Any, program: Any, offsets: Any) -> Any:
    """The taps' offsets as a tuple. From the array, they would be read again after every store."""
    if not isinstance(program, types.StringLiteral):
        return None
    held = types.UniTuple(types.int64, sum(node[0] == Op.TAP for node in json.loads(program.literal_value)[1]))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(offsets)(context, builder, values[1]).data
        places = (builder.gep(data, [context.get_constant(types.intp, i)]) for i in range(held.count))
        return context.make_tuple(builder, held, [builder.load(place) for place in places])

    return held(program, offsets), lower


@intrinsic(prefer_literal=True)
def _run(typing: Any, program: Any, pixels: Any, at: Any, offsets: Any) -> Any:
    if not isinstance(program, types.StringLiteral):
        return None
    fetch = typing.resolve_function_type(types.Dispatcher(_value), (pixels, types.intp), {})
    vector: Vector = fetch.return_type

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        call = context.get_function(types.Dispatcher(_value), fetch)
        (top, nodes) = json.loads(program.literal_value)
        known = list[Any]()
        taps = itertools.count()

        def constant(value: int) -> Any:
            return ir.Constant(context.get_value_type(vector), [value] * vector.lanes)

        for op, *fields in nodes:
            if op == Op.TAP:
                offset = builder.extract_value(values[3], next(taps))
                known.append(call(builder, [values[1], builder.add(values[2], offset)]))
            elif op == Op.CONSTANT:
                known.append(constant(fields[0]))
            else:
                known.append(emit(builder, vector, op, [known[i] for i in fields[: ARITY[op]]], constant(top)))
        return known[-1]

    return vector(program, pixels, types.intp, offsets), lower


@inline
def _copy_line(pixels: Any, row: int, width: int, column_of: Any, fill: Any, lines: Any, start: int) -> None:
    """One row and its border to `lines[start:]`. A row or a column of -1 shows `fill`."""
    lanes = register_of(pixels)
    left = (column_of.size - width) // 2
    if row < 0:
        for x in range(column_of.size):
            lines[start + x] = fill
        return
    for x in range(0, width, lanes):
        at = min(x, width - lanes)
        store(lines, start + left + at, load(pixels, row * width + at, register_of(pixels)))
    for i in range(2 * left):
        x = i if i < left else i + width
        lines[start + x] = fill if column_of[x] < 0 else pixels[row * width + column_of[x]]


@functools.lru_cache(maxsize=64)
def _compiled(program: str) -> Any:
    @kernel
    def apply(
        pixels: Any,
        first: int,
        last: int,
        cells: Any,
        fill: Any,
        row_of: Any,
        column_of: Any,
        lines: Any,
        offsets: Any,
        out: Any,
    ) -> None:
        (height, width) = out.shape
        lanes = register_of(pixels)
        n_lines = row_of.size - height + 1
        oldest = 0
        stride = lines.size // n_lines
        for y in range(first - n_lines + 1, last):
            _copy_line(pixels, row_of[y + n_lines - 1], width, column_of, fill, lines, oldest * stride)
            oldest = oldest + 1 if oldest + 1 < n_lines else 0
            if y >= first:
                for i in range(len(cells)):
                    line = oldest + cells[i, 0]
                    offsets[i] = (line if line < n_lines else line - n_lines) * stride + cells[i, 1]
                held = _held(program, offsets)
                coming = (y + n_lines // 2 + 1) * width
                for x in range(0, width, lanes):
                    at = min(x, width - lanes)
                    prefetch(pixels, coming + at)
                    store(out, y * width + at, _run(program, lines, at, held))

    return apply


def kernel_of(graph: Graph) -> Any:
    """The kernel for rows `first` to `last` of `out`. Graphs that differ only in where their taps lie share it.

    `pixels` is the plane as a flat array, with rows of a vector or more. `cells` has the row and column of each of the
    graph's taps in the window. `row_of` and `column_of` say what each place of the padded plane shows, where -1 is
    `fill`. The scratch space is `lines`, with a padded line for each of the window's rows, and `offsets`, with an
    integer for each cell. numba is slow to check tuples of arrays, so these are all separate arguments.
    """
    return _compiled(json.dumps([graph.top, [node[:1] if node.op == Op.TAP else node for node in graph.nodes]]))

"""Any graph on 8- or 16-bit pixels, with nothing to compile for it: each operation is one vector loop over a block.

A graph is the rows of `Graph.as_array`. A tap lies at `row * down + column * across` from its window's corner, which
suits both a padded tile and windows that were gathered for a search.
"""

from typing import Any

import numpy as np

from wmfdesign._kernels import buffers
from wmfdesign._kernels.dataflow import Op
from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.operations import operate
from wmfdesign._kernels.simd import convert, fma, full_like, lanes_of, load, store, total

BLOCK = 512  # pixels: the values of some 60 nodes then fit the nearest cache
TAP, CONSTANT, MIN, MAX, MEAN, ABSDIFF, ADD, SUB, WHERE, _ = map(int, Op)
_SUMMED = 32  # errors at a time. It is fixed, so that their sum does not depend on the processor


def new_values(n_nodes: int, dtype: np.dtype) -> np.ndarray:
    return buffers.flat(n_nodes * BLOCK, dtype)


@inline
def _place(nodes: Any, i: int, source: Any, values: Any) -> Any:
    """The array that holds a node's block, and where. Taps are read where they lie."""
    pixels, corner, down, across = source
    if nodes[i, 0] == TAP:
        return pixels, corner + nodes[i, 1] * down + nodes[i, 2] * across
    return values, i * BLOCK


@inline
def _at(place: Any, x: int) -> Any:
    return load(place[0], place[1] + x, lanes_of(place[0]))


@inline
def _run(nodes: Any, n_nodes: int, source: Any, size: int, top: int, values: Any) -> Any:
    """The place of the output, for `size` pixels."""
    lanes = lanes_of(values)
    most = full_like(_at((values, 0), 0), top)
    for i in range(n_nodes):
        op = nodes[i, 0]
        own = i * BLOCK
        if op == CONSTANT:
            constant = full_like(most, nodes[i, 1])
            for x in range(0, size, lanes):
                store(values, own + x, constant)
        if op <= CONSTANT:
            continue
        a = _place(nodes, nodes[i, 1], source, values)
        b = _place(nodes, nodes[i, 2], source, values)
        if op == MIN:
            for x in range(0, size, lanes):
                store(values, own + x, operate(MIN, most, (_at(a, x), _at(b, x))))
        elif op == MAX:
            for x in range(0, size, lanes):
                store(values, own + x, operate(MAX, most, (_at(a, x), _at(b, x))))
        elif op == MEAN:
            for x in range(0, size, lanes):
                store(values, own + x, operate(MEAN, most, (_at(a, x), _at(b, x))))
        elif op == ABSDIFF:
            for x in range(0, size, lanes):
                store(values, own + x, operate(ABSDIFF, most, (_at(a, x), _at(b, x))))
        elif op == ADD:
            for x in range(0, size, lanes):
                store(values, own + x, operate(ADD, most, (_at(a, x), _at(b, x))))
        elif op == SUB:
            for x in range(0, size, lanes):
                store(values, own + x, operate(SUB, most, (_at(a, x), _at(b, x))))
        else:
            c = _place(nodes, nodes[i, 3], source, values)
            d = _place(nodes, nodes[i, 4], source, values)
            for x in range(0, size, lanes):
                store(values, own + x, operate(WHERE, most, (_at(a, x), _at(b, x), _at(c, x), _at(d, x))))
    return _place(nodes, n_nodes - 1, source, values)


@kernel
def apply(nodes: Any, top: int, pixels: Any, first: int, last: int, stride: int, values: Any, out: Any) -> None:
    """The pixels `first` to `last` of a flat tile. The first one's window has its corner at 0."""
    for start in range(first, last, BLOCK):
        size = min(BLOCK, last - start)
        result = _run(nodes, len(nodes), (pixels, start - first, stride, 1), size, top, values)
        for x in range(0, size, lanes_of(values)):
            store(out, start + x, _at(result, x))


@inline
def block_error(nodes: Any, n_nodes: int, windows: Any, block: int, values: Any) -> float:
    """The weighted squared error on one block of `windows`: their pixels, side, top, truths and weights.

    The pixels lie by block, row, column and window.
    """
    pixels, side, top, truths, weights = windows
    source = pixels, block * side * side * BLOCK, side * BLOCK, BLOCK
    result, start = _run(nodes, n_nodes, source, BLOCK, top, values)
    sums = full_like(load(weights, 0, _SUMMED), 0)
    for x in range(0, BLOCK, _SUMMED):
        found = load(result, start + x, _SUMMED)
        truth = load(truths, block * BLOCK + x, _SUMMED)
        error = convert(operate(ABSDIFF, truth, (found, truth)), np.float32)
        sums = fma(error * error, load(weights, block * BLOCK + x, _SUMMED), sums)
    return total(sums)


@kernel
def errors(graphs: Any, sizes: Any, windows: Any, values: Any, out: Any) -> None:
    """Each graph's error on all the windows. It has `sizes` nodes."""
    for i in range(len(graphs)):
        out[i] = 0
        for block in range(windows[3].size // BLOCK):
            out[i] += block_error(graphs[i], sizes[i], windows, block, values)

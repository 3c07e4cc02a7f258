"""The LUTs of a graph's Verilog: a linear model of yosys' `synth_xilinx`, for 4K frames at one pixel a clock.

`python -m studies.benchmarks.luts` fits the prices again, which any change to the Verilog calls for.
"""

from typing import Any, NamedTuple

import numpy as np

from wmfdesign._kernels.dataflow import Graph
from wmfdesign._kernels.interpreter import ABSDIFF, ADD, CONSTANT, MAX, MEAN, MIN, SUB, TAP, WHERE
from wmfdesign._kernels.jit import inline, kernel

# LUTs for each part. From "skid" on, a part is counted once for each bit of a pixel.
PRICES = {
    "stream": 64.59,
    "line buffers": 6.24,
    "skid": 1.26,
    "line selectors": 0.50,
    "column selectors": 0.98,
    "comparisons": 0.80,
    "comparisons with a constant": 0.30,
    "selectors": 0.94,
    "means": 1.06,
    "differences": 0.99,
    "absolute values": 0.91,
    "saturations": 0.11,
}
_PRICES = tuple(PRICES.values())


class Hardware(NamedTuple):
    mosaic: int
    bits: int


@inline
def _compared(nodes: Any, i: int) -> Any:
    """The two nodes of a node's `a < b`, or -1."""
    op = nodes[i, 0]
    a = nodes[i, 1]
    b = nodes[i, 2]
    return (b, a) if op == WHERE else (a, b) if op in (MIN, MAX) else (-1, -1)


@inline
def _compares_anew(nodes: Any, i: int) -> bool:
    """The two halves of a sorting step share their comparison."""
    anew = _compared(nodes, i)[0] >= 0
    for j in range(i):
        anew &= _compared(nodes, j) != _compared(nodes, i)
    return bool(anew)


@inline
def _parts(nodes: Any, size: int, radius: int, hardware: Any) -> Any:
    """How many there are of each of `PRICES`."""
    mosaic, bits = hardware
    down = rows = beside = 0
    compared = fixed = selected = means = differences = absolute = saturated = 0
    for i in range(size):
        op = nodes[i, 0]
        if op == TAP:
            new = 1
            for j in range(i):
                new &= nodes[j, 0] != TAP or nodes[j, 1] != nodes[i, 1]
            down = max(down, mosaic * abs(nodes[i, 1] - radius))
            rows = rows + new
            beside = beside + (nodes[i, 2] != radius)
        elif MIN <= op <= WHERE:
            varies = nodes[nodes[i, 1], 0] != CONSTANT and nodes[nodes[i, 2], 0] != CONSTANT
            first = _compares_anew(nodes, i)
            compared = compared + (first and varies)
            fixed = fixed + (first and not varies)
            if op == WHERE:  # a constant comes free, from a flip-flop's set or reset
                selected += nodes[nodes[i, 3], 0] != CONSTANT and nodes[nodes[i, 4], 0] != CONSTANT
            selected = selected + (op <= MAX and varies)
            means = means + (op == MEAN and varies)
            differences += ABSDIFF <= op <= SUB and varies
            absolute = absolute + (op == ABSDIFF)
            saturated = saturated + (op in (ADD, SUB))
    window = 1, 2 * down, bits, bits * rows * 2 * down, bits * beside
    network = bits * compared, bits * fixed, bits * selected, bits * means, bits * differences, bits * absolute
    return (*window, *network, bits * saturated)


@inline
def luts_of(nodes: Any, size: int, radius: int, hardware: Any) -> int:
    """Of the first rows of an array as `Graph.as_array` gives them, whose taps are yet to be spread over the mosaic."""
    total = 0.5
    parts = _parts(nodes, size, radius, hardware)
    for i in range(len(_PRICES)):
        total += _PRICES[i] * parts[i]
    return int(total)


@kernel
def count_parts(graphs: Any, sizes: Any, radius: int, hardware: Any, out: Any) -> None:
    for i in range(len(graphs)):
        parts = _parts(graphs[i], sizes[i], radius, hardware)
        for j in range(len(_PRICES)):
            out[i, j] = parts[j]


def parts_of(graphs: np.ndarray, sizes: np.ndarray, radius: int, hardware: Hardware) -> np.ndarray:
    count_parts(graphs, sizes, radius, hardware, out := np.empty((len(graphs), len(PRICES))))
    return out


def priced(parts: np.ndarray) -> np.ndarray:
    return np.asarray(parts @ _PRICES + 0.5, int)


def parts(graph: Graph, hardware: Hardware) -> np.ndarray:
    radius = max(graph.reach)
    return np.asarray(parts_of(graph.as_array(radius)[None], np.array([len(graph.nodes)]), radius, hardware)[0])

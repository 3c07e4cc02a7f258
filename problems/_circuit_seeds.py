"""Where a search for circuits starts: centre-weighted medians, simple detectors, and circuits of longer searches."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wmfdesign._kernels.dataflow import Graph, Node, Op
from wmfdesign._kernels.program import graph_of_weights
from wmfdesign.filters._formulas import parse

_WINDOWS = (
    [[1, 0, 1]],
    [[1], [0], [1]],
    [[0, 1, 0], [1, 0, 1], [0, 1, 0]],
    [[1, 1, 1], [1, 0, 1], [1, 1, 1]],
    [[1, 2, 1], [2, 0, 2], [1, 2, 1]],
)
_KNOWN = """
    x = p[0,0]
    across = mean(p[0,-1], p[0,1])
    down = mean(p[-1,0], p[1,0])
    four = mean(across, down)
    low = max(min(p[0,-1], p[0,1]), min(p[-1,0], p[1,0]))
    high = min(max(p[0,-1], p[0,1]), max(p[-1,0], p[1,0]))
    middle = mean(low, high)
    along = where(absdiff(p[0,-1], p[0,1]) > absdiff(p[-1,0], p[1,0]), down, across)
    least = min(min(p[0,-1], p[0,1]), min(p[-1,0], p[1,0]))
    most = max(max(p[0,-1], p[0,1]), max(p[-1,0], p[1,0]))
    near = min(absdiff(x, p[0,-1]), absdiff(x, p[0,1]), absdiff(x, p[-1,0]), absdiff(x, p[1,0]))
    corner = min(absdiff(x, p[-1,-1]), absdiff(x, p[-1,1]), absdiff(x, p[1,-1]), absdiff(x, p[1,1]))
    line = min(absdiff(x, across), absdiff(x, down))
    slant = min(absdiff(x, mean(p[-1,-1], p[1,1])), absdiff(x, mean(p[-1,1], p[1,-1])))
"""
_REPLACEMENTS = ("across", "down", "four", "middle", "along", "mean(along, middle)")
_EVIDENCE = (
    "absdiff(x, new)",
    "line",
    "min(line, slant)",
    "near",
    "mean(near, corner)",
    "mean(min(near, corner), absdiff(x, new))",
    "max(sub(x, most), sub(least, x))",
    "sub(absdiff(x, new), absdiff(low, high))",
    "sub(mean(near, absdiff(x, new)), absdiff(low, high))",
)
# Cheaper than any chain's bound, so that a search passes them by. `low` and `high` are the ends of the data.
_CHEAPEST = (
    "mean(x, p[0,1])",
    "where(x > {high}, p[0,1], x)",
    "where(x > {low}, x, p[0,1])",
    "where(x > {high}, p[0,-1], where(x > {low}, x, p[0,1]))",
    *(
        f"{outer}(x, {inner}(p[0,1], {others}))"
        for outer, inner in (("min", "max"), ("max", "min"))
        for others in ("p[0,-1]", "p[1,0]", "p[0,-1], p[1,0]")
    ),
    "min(x, p[0,1])",
    "max(x, p[0,1])",
)
EVOLVED = Path(__file__).with_name("_evolved_circuits.txt")  # `python -m studies.benchmarks.evolve` writes it
_TOP = 255  # of the data that the constants here are for
_THRESHOLD = 28
_FACTORS = (0.2, 0.45, 0.7, 1, 1.4, 2)  # on the constants. In coarser steps, a seed is ranked by its luck in them


def turned(graph: Graph, turn: int) -> Graph:
    """Under one of the square's 8 symmetries."""

    def moved(row: int, column: int) -> Node:
        row = -row if turn & 1 else row
        column = -column if turn & 2 else column
        return Node(Op.TAP, column, row) if turn & 4 else Node(Op.TAP, row, column)

    return Graph(tuple(moved(node.a, node.b) if node.op == Op.TAP else node for node in graph.nodes), graph.top)


def _scaled(graph: Graph, factor: float, top: int) -> Graph:
    nodes = (
        Node(node.op, min(round(node.a * factor), top)) if node.op == Op.CONSTANT else node for node in graph.nodes
    )
    return Graph(tuple(nodes), top)


def _parsed(new: str, output: str, top: int) -> Graph:
    return parse(f"{_KNOWN}new = {new}\n{output}", top)


@functools.cache
def _with_thresholds() -> list[Graph]:
    gated = (f"where({one} > {_THRESHOLD}, new, x)" for one in _EVIDENCE)
    evolved = [parse(text, _TOP) for text in EVOLVED.read_text().split("\n\n")]
    simple = [_parsed(*parts, _TOP) for parts in itertools.product(_REPLACEMENTS, gated)]
    cheapest = _parsed("p[0,1]", f"where(absdiff(x, p[0,-1]) > {_THRESHOLD}, new, x)", _TOP)
    return simple + [turned(one, turn) for one in (cheapest, *evolved) for turn in range(8)]


def known_circuits(low: int, high: int, top: int) -> Iterator[Graph]:
    """The identity comes first. `low` and `high` are the ends of the data, where salt and pepper lie."""
    yield parse("p[0,0]", top)
    for window in map(np.array, _WINDOWS):
        for centre in range(1, window.sum(), 2):
            window[len(window) // 2, window.shape[1] // 2] = centre
            yield graph_of_weights(window)
    ends = {"low": low, "high": max(high - 1, 0)}
    for new in _REPLACEMENTS:
        yield _parsed(new, "where(x > {high}, new, where(x > {low}, x, new))".format(**ends), top)
    cheapest = [parse(_KNOWN + one.format(**ends), top) for one in _CHEAPEST]
    yield from dict.fromkeys(turned(one, turn) for one in cheapest for turn in range(8))
    for graph, factor in itertools.product(_with_thresholds(), _FACTORS):
        yield _scaled(graph, factor * (high - low) / _TOP, top)

"""A weighted median or a circuit in Python and C. Both are written from the filter's graph."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wmfdesign._export.parts import DTYPES, Part, render_c, sweep, windowed
from wmfdesign._export.rendering import render_python
from wmfdesign._kernels.dataflow import Graph, Node
from wmfdesign.filters._circuit import Circuit
from wmfdesign.filters._weighted_median import WeightedMedian, offsets_of
from wmfdesign.filters._windowed import Windowed

_MOST_WRITTEN_OUT = 2_000  # operations; a longer median compiles slowly, and a sort or a search bit by bit is as fast


class _Step(NamedTuple):
    """A node's slot, and those of its operands."""

    slot: int
    node: Node
    operands: list[int]


def _steps(graph: Graph) -> list[_Step]:
    """A slot is used again after its value's last reader, so that a long graph holds few arrays at once."""
    last_reader = {operand: i for i, node in enumerate(graph.nodes) for operand in node.operands}
    steps, free = list[_Step](), list(range(len(graph.nodes)))[::-1]
    for i, node in enumerate(graph.nodes):
        free += [steps[operand].slot for operand in dict.fromkeys(node.operands) if last_reader[operand] == i]
        steps.append(_Step(free.pop(), node, [steps[operand].slot for operand in node.operands]))
    return steps


def _short_graph(chosen: Windowed) -> Graph | None:
    graph = chosen.graph
    return graph if graph and graph.operations <= _MOST_WRITTEN_OUT else None


def python(chosen: Windowed, **header: Any) -> str:
    graph = _short_graph(chosen)
    return render_python(chosen.family, chosen, graph=graph, steps=graph and _steps(graph), **header)


def _c(chosen: Windowed, keys: Sequence[str], reach: Sequence[int], **values: Any) -> Part:
    down, across = reach
    source = render_c(chosen.family, chosen, keys, **values, down=down, across=across, in_own_type=True)
    room = {key: sweep(down, across, DTYPES[key].itemsize, 2 * down + 1) for key in keys}
    return windowed(source, room, down, chosen.gap_reach)


def median_c(chosen: WeightedMedian, keys: Sequence[str]) -> Part:
    graph, cells = _short_graph(chosen), offsets_of(chosen.weights)
    reach = graph.reach if graph else np.abs(cells).max(axis=0).tolist()
    return _c(chosen, keys, reach, graph=graph, cells=cells, weights=chosen.weights[chosen.weights > 0].tolist())


def circuit_c(chosen: Circuit, keys: Sequence[str]) -> Part:
    graph, scale = chosen.graph, chosen.scale
    assert graph is not None
    return _c(chosen, keys, graph.reach, graph=graph, direct={key: scale.takes(DTYPES[key]) for key in keys})

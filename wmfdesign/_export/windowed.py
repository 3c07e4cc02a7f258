"""A weighted median or a circuit in Python and C. Both are written from the filter's graph."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wmfdesign._export.parts import DTYPES, CPart, render_c, sweep, windowed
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
    steps = list[_Step]()
    free = list(range(len(graph.nodes)))[::-1]
    for i, node in enumerate(graph.nodes):
        free += [steps[operand].slot for operand in dict.fromkeys(node.operands) if last_reader[operand] == i]
        steps.append(_Step(free.pop(), node, [steps[operand].slot for operand in node.operands]))
    return steps


def _short_graph(filter_: Windowed) -> Graph | None:
    graph = filter_.graph
    return graph if graph and graph.operations <= _MOST_WRITTEN_OUT else None


def python(filter_: Windowed, **header: Any) -> str:
    graph = _short_graph(filter_)
    return render_python(filter_.family, filter_, graph=graph, steps=graph and _steps(graph), **header)


def _c(filter_: Windowed, keys: Sequence[str], reach: Sequence[int], **values: Any) -> CPart:
    down, across = reach
    source = render_c(filter_.family, filter_, keys, **values, down=down, across=across, in_own_type=True)
    workspace = {key: sweep(down, across, DTYPES[key].itemsize, 2 * down + 1) for key in keys}
    return windowed(source, workspace, down, filter_.gap_reach)


def median_c(filter_: WeightedMedian, keys: Sequence[str]) -> CPart:
    graph = _short_graph(filter_)
    cells = offsets_of(filter_.weights)
    reach = graph.reach if graph else np.abs(cells).max(axis=0).tolist()
    return _c(filter_, keys, reach, graph=graph, cells=cells, weights=filter_.weights[filter_.weights > 0].tolist())


def circuit_c(filter_: Circuit, keys: Sequence[str]) -> CPart:
    graph = filter_.graph
    scale = filter_.scale
    assert graph is not None
    return _c(filter_, keys, graph.reach, graph=graph, direct={key: scale.takes(DTYPES[key]) for key in keys})

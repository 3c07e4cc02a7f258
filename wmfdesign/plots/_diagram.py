"""Where a circuit's boxes and wires lie, for the figure and for the report. Lengths are in widths of a character."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wmfdesign._kernels.dataflow import Graph, Node, Op
from wmfdesign.filters._circuit import Circuit
from wmfdesign.filters._formulas import formula, names_of

_PORT = "•"  # an operand that comes by a wire
_PITCH = 6.0  # from a row to the next
_HEIGHT = 2.6  # of a box
_GAP = 1.2  # between boxes
Point = tuple[float, float]


class Diagram(NamedTuple):
    """`window` names each cell that is read. A box is its text, centre, width and height. Rows count downwards."""

    window: list[list[str]]
    boxes: list[tuple[str, float, float, float, float]]
    wires: list[list[Point]]
    size: Point


def _leaf(node: Node) -> str:
    """A tap is named by the compass, as N2E for two rows up and one column to the right."""
    if node.op != Op.TAP:
        return str(node.a)
    ways = (("NS"[node.a > 0], abs(node.a)), ("WE"[node.b > 0], abs(node.b)))
    return "".join(way + str(steps) * (steps > 1) for way, steps in ways if steps) or "C"


def _texts(graph: Graph) -> dict[int, str]:
    """Of each node that has a box. Taps and constants are written where they are read."""
    names = names_of(graph)[1]
    texts = {}
    for i, node in enumerate(graph.nodes):
        operands = [_PORT if graph.nodes[j].operands else _leaf(graph.nodes[j]) for j in node.operands]
        if operands or i in names:
            texts[i] = (f"{names[i]} = " if i in names else "") + (formula(node, operands) if operands else _leaf(node))
    return texts


def _apart(wanted: list[float], widths: list[float]) -> np.ndarray:
    """Centres near the rising `wanted` ones, at which nothing overlaps."""
    packed = np.cumsum(np.add(widths, _GAP)) - np.divide(widths, 2)
    shifts = wanted - packed
    return np.asarray(packed + (np.maximum.accumulate(shifts) + np.minimum.accumulate(shifts[::-1])[::-1]) / 2)


def diagram_of(filter_: Circuit) -> Diagram:
    """It is laid from the output upwards, with each box just above its first reader. Wires pass between the boxes."""
    graph = filter_.graph
    assert graph is not None
    texts = _texts(graph)
    levels = defaultdict[int, int](int)
    for i in reversed(texts):
        for j in graph.nodes[i].operands:
            levels[j] = max(levels[j], levels[i] + 1)
    boxes = []
    wires = []
    n_rows = max(levels[i] for i in texts) + 1
    ends: dict[int, list[Point]] = {len(graph.nodes) - 1: []}  # where each value is wanted, in the row below
    for level in range(n_rows):
        y = _PITCH * (n_rows - level - 0.5)
        wanted = {i: float(np.mean([x for x, _ in ends[i]] or 0)) for i in ends}
        row = sorted(ends, key=wanted.__getitem__)
        below = ends
        ends = defaultdict(list)
        widths = [(len(texts[i]) + 1.0) * (levels[i] == level) for i in row]
        for i, x, width in zip(row, _apart([wanted[i] for i in row], widths).tolist(), widths, strict=True):
            wires += [[(x, y - _HEIGHT / 2), (x, y + _HEIGHT / 2), end] for end in below[i]]
            if not width:
                ends[i].append((x, y - _HEIGHT / 2))
                continue
            boxes.append((texts[i], x, y, width, _HEIGHT))
            ports = (x - width / 2 + k + 1 for k, character in enumerate(texts[i]) if character == _PORT)
            for j, port in zip((j for j in graph.nodes[i].operands if j in texts), ports, strict=True):
                ends[j].append((port, y - _HEIGHT / 2))
    across = [x + side * width / 2 for _, x, _, width, _ in boxes for side in (-1, 1)] + [w[0][0] for w in wires]
    left = min(across) - _GAP
    reach = range(-max(*graph.reach, 1), max(*graph.reach, 1) + 1)
    return Diagram(
        [[_leaf(Node(Op.TAP, a, b)) * ((a, b) in graph.taps) for b in reach] for a in reach],
        [(text, round(x - left, 2), *rest) for text, x, *rest in boxes],  # type: ignore[misc]
        [[(round(x - left, 2), round(y, 2)) for x, y in wire] for wire in wires],
        (max(across) + _GAP - left, _PITCH * n_rows),
    )

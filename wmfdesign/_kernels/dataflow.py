"""A filter on a fixed window, as a graph of taps, constants and operations.

Weighted medians and circuits are both such graphs. The compiled kernel, and the NumPy, C and Verilog that are exported,
are each written from one. All its values are of the pixels' own type.
"""

import enum
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np


class Op(enum.IntEnum):
    """What a node gives. All but the minimum and the maximum are for unsigned whole numbers."""

    TAP = 1  # the pixel `a` rows below the centre, and `b` columns to its right
    CONSTANT = 2  # `a`
    MIN = 3
    MAX = 4
    MEAN = 5  # with a half rounded up
    ABSDIFF = 6
    ADD = 7  # at most the graph's `top`
    SUB = 8  # at least 0
    WHERE = 9  # `c` if `a` is over `b`, and else `d`
    COLOUR = 10  # the centre's place in a mosaic's cell. Only a stream needs it, whose colours share one window


ARITY = np.array([0, 0, 0, 2, 2, 2, 2, 2, 2, 4, 0])  # by `Op`
N_FIELDS = 5


class Node(NamedTuple):
    """An operation's fields are the numbers of earlier nodes."""

    op: Op
    a: int = 0
    b: int = 0
    c: int = 0
    d: int = 0

    @property
    def operands(self) -> tuple[int, ...]:
        return self[1 : 1 + ARITY[self.op]]

    def reading(self, operands: Iterable[int]) -> "Node":
        """The same operation on other nodes."""
        return Node(self.op, *operands) if ARITY[self.op] else self


@dataclass(frozen=True)
class Graph:
    """The last of the `nodes` is the output, and all lead to it. Sums saturate at `top`."""

    nodes: tuple[Node, ...]
    top: int = 0

    @cached_property
    def taps(self) -> list[tuple[int, int]]:
        return [(node.a, node.b) for node in self.nodes if node.op == Op.TAP]

    @property
    def reach(self) -> tuple[int, int]:
        """In rows, and in columns."""
        down, across = np.abs([(0, 0), *self.taps]).max(axis=0).tolist()
        return down, across

    @property
    def operations(self) -> int:
        return sum(bool(node.operands) for node in self.nodes)

    @cached_property
    def depths(self) -> list[int]:
        """For each node, the operations on its longest path from the taps. The last is a pipeline's latency."""
        depths: list[int] = []
        for node in self.nodes:
            depths.append(max((depths[i] + 1 for i in node.operands), default=0))
        return depths

    def as_array(self, radius: int) -> np.ndarray:
        """A row for each node, as the kernels take it: taps count from the corner of a window of that radius."""
        rows = np.array(self.nodes, np.int64)
        rows[rows[:, 0] == Op.TAP, 1:3] += radius
        return rows

    @classmethod
    def of_array(cls, rows: np.ndarray, radius: int, top: int) -> "Graph":
        shifts = radius * np.outer(rows[:, 0] == Op.TAP, [0, 1, 1, 0, 0])
        return cls(tuple(Node(Op(op), *fields) for op, *fields in (rows - shifts).tolist() if op), top)


class Builder:
    """Makes a graph in which nothing is worked out twice."""

    def __init__(self) -> None:
        self._numbers: dict[Node, int] = {}

    def add(self, node: Node) -> int:
        return self._numbers.setdefault(node, len(self._numbers))

    def include(self, graph: Graph, spread: int = 1) -> int:
        """The number of its output. Its taps lie `spread` times as far out."""
        numbers: list[int] = []
        for node in graph.nodes:
            moved = Node(Op.TAP, spread * node.a, spread * node.b) if node.op == Op.TAP else node
            numbers.append(self.add(moved.reading(numbers[i] for i in node.operands)))
        return numbers[-1]

    def graph(self, output: int, top: int) -> Graph:
        """What leads to the output, with each value just before its first use."""
        nodes = list(self._numbers)
        new = dict[int, int]()
        path = [output]
        while path:
            if (waiting := next((i for i in nodes[path[-1]].operands if i not in new), None)) is None:
                new[path.pop()] = len(new)
            else:
                path.append(waiting)
        return Graph(tuple(nodes[i].reading(new[j] for j in nodes[i].operands) for i in new), top)

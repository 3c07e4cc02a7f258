"""Random changes to a circuit, which is the first rows of an array as `Graph.as_array` gives them.

A change picks a node, adds a few new ones after the last, and gives one of them to that node's readers. `tidy` then
drops what no longer leads to the output. A value is a *level*, like a pixel, or a *distance*, like a difference or a
threshold. Most changes keep to those types, since few of the others are of any use.
"""

from typing import Any, NamedTuple

import numpy as np

from wmfdesign._kernels.dataflow import ARITY, N_FIELDS
from wmfdesign._kernels.interpreter import ABSDIFF, ADD, CONSTANT, MEAN, MIN, SUB, TAP, WHERE
from wmfdesign._kernels.jit import inline

# The kinds of change, and how often each is drawn.
_ALTER, _REWIRE, _REPLACE, _BYPASS, _COMBINE, _MIRROR, _SWITCH, _GRAFT, _TUNE = range(9)
_CHANGES = np.repeat(np.arange(9), (4, 4, 3, 3, 5, 1, 2, 1, 1))
CROSSOVER = _GRAFT
ANY_CHANGE = -1
_UNTYPED = 0.1  # the share of new operands of the other type. A pixel against a constant finds salt and pepper
_KNOWN = 0.6  # the share that are nodes of the graph already, and so cost nothing
_NEAR = 0.6  # the share of new taps within the 3x3 window, beside those that fall there by chance
_TUNING = 0.35  # the most that a constant's logarithm moves
_SPARE = 8  # the most nodes that a change adds, beside a copied part
_MIX = np.int64(-0x61C8864680B583EB)  # the golden ratio in 64 bits


class Workspace(NamedTuple):
    """A search's scratch space and its generator. `used` holds the number of `nodes` in use."""

    nodes: np.ndarray
    used: np.ndarray
    distance: np.ndarray  # each node's type
    after: np.ndarray  # whether it depends on the node that is changed
    places: np.ndarray
    path: np.ndarray
    hashes: np.ndarray
    state: np.ndarray
    side: int  # of the window
    top: int


def new_workspace(n_nodes: int, side: int, top: int, seed: int) -> Workspace:
    size = 2 * n_nodes + _SPARE
    nodes = np.zeros((size, N_FIELDS), np.int64)
    (distance, after, places, path, hashes) = np.zeros((5, size), np.int64)
    return Workspace(nodes, np.zeros(1, np.int64), distance, after, places, path, hashes, np.array([seed]), side, top)


@inline
def _mixed(value: Any) -> Any:
    value = (value ^ value >> 31 & 2**33 - 1) * _MIX
    return (value ^ value >> 29 & 2**35 - 1) * _MIX


@inline
def uniform(workspace: Any) -> float:
    workspace.state[0] += _MIX
    return (_mixed(workspace.state[0]) >> 11 & 2**53 - 1) / 2**53


@inline
def below(workspace: Any, count: int) -> int:
    return int(uniform(workspace) * count)


@inline
def copy_rows(source: Any, count: int, out: Any, start: int) -> None:
    for i in range(count):
        for field in range(N_FIELDS):
            out[start + i, field] = source[i, field]


@inline
def tidy(workspace: Any, output: int, out: Any) -> int:
    """Write to `out` what leads to that node, each value once. Gives their number, or 0 if they do not fit.

    `workspace.hashes` then holds a hash of each one's formula.
    """
    nodes = workspace.nodes
    places = workspace.places
    path = workspace.path
    hashes = workspace.hashes
    for i in range(workspace.used[0]):
        places[i] = -1
    size = 0
    depth = 1
    path[0] = output
    while depth:
        i = path[depth - 1]
        op = nodes[i, 0]
        waiting = -1
        for field in range(ARITY[op], 0, -1):
            waiting = nodes[i, field] if places[nodes[i, field]] < 0 else waiting
        if waiting >= 0:
            path[depth] = waiting
            depth = depth + 1
            continue
        depth -= 1
        if MIN <= op <= MEAN and places[nodes[i, 1]] == places[nodes[i, 2]]:
            places[i] = places[nodes[i, 1]]
            continue
        if size == len(out):
            return 0
        key = _mixed(op)
        out[size, 0] = op
        for field in range(1, N_FIELDS):
            is_node = field <= ARITY[op]
            value = places[nodes[i, field]] if is_node else nodes[i, field] * (field <= (op == TAP) + (op <= CONSTANT))
            order = field * (op <= CONSTANT or op >= SUB)  # the others commute
            key = key + _mixed((hashes[value] if is_node else value) + _MIX * (16 * op + order))
            out[size, field] = value
        hashes[size] = key
        same = 0
        while hashes[same] != key:
            same += 1
        places[i] = same
        size = size + (same == size)
    return size


@inline
def _add(workspace: Any, op: int, a: int, b: int, c: int, d: int) -> int:
    i = workspace.used[0]
    nodes = workspace.nodes
    distance = workspace.distance
    nodes[i, 0] = op
    nodes[i, 1] = a
    nodes[i, 2] = b
    nodes[i, 3] = c
    nodes[i, 4] = d
    if op <= CONSTANT or op == ABSDIFF:
        distance[i] = op != TAP
    elif op >= SUB:
        distance[i] = distance[c] if op == WHERE else distance[a] >= distance[b]
    else:
        distance[i] = distance[a] & distance[b]
    workspace.used[0] = i + 1
    return i


@inline
def _append(workspace: Any, graph: Any, size: int, turn: int) -> int:
    """A copy of a graph's first nodes, under one of the square's 8 symmetries. Gives where it starts."""
    start = workspace.used[0]
    last = workspace.side - 1
    for i in range(size):
        op = graph[i, 0]
        a = graph[i, 1]
        b = graph[i, 2]
        if op == TAP:
            a = last - a if turn & 1 else a
            b = last - b if turn & 2 else b
            a, b = (b, a) if turn & 4 else (a, b)
        shift = start * (op > CONSTANT)
        _add(workspace, op, a + shift, b + shift, graph[i, 3] + shift, graph[i, 4] + shift)
    return start


@inline
def _leaf(workspace: Any, distance: int) -> int:
    if distance:
        return _add(workspace, CONSTANT, int((workspace.top + 1) ** uniform(workspace)), 0, 0, 0)
    span = min(workspace.side, 3) if uniform(workspace) < _NEAR else workspace.side
    corner = (workspace.side - span) // 2
    return _add(workspace, TAP, corner + below(workspace, span), corner + below(workspace, span), 0, 0)


@inline
def _known(workspace: Any, size: int, distance: int) -> int:
    """A node of that type that makes no cycle; or a new leaf, if a few tries find none."""
    for _ in range(_SPARE):
        i = below(workspace, size)
        if workspace.distance[i] == distance and not workspace.after[i]:
            return i
    return _leaf(workspace, distance)


@inline
def _operand(workspace: Any, size: int, distance: int) -> int:
    distance ^= uniform(workspace) < _UNTYPED
    if uniform(workspace) < _KNOWN:
        return _known(workspace, size, distance)
    if uniform(workspace) < 0.5 + 0.3 * (not distance):
        return _leaf(workspace, distance)
    a = _known(workspace, size, 0)
    b = _known(workspace, size, 0) if below(workspace, 2) else _leaf(workspace, 0)
    return _add(
        workspace, (ABSDIFF, ABSDIFF, SUB)[below(workspace, 3)] if distance else MIN + below(workspace, 3), a, b, 0, 0
    )


@inline
def _combined(workspace: Any, node: int, other: int) -> int:
    same = workspace.distance[node] == workspace.distance[other]
    op = MIN + below(workspace, 6 if workspace.distance[node] else 3) if same else ADD + below(workspace, 2)
    return _add(workspace, op, node, other, 0, 0)


@inline
def _tuned(workspace: Any, value: int) -> int:
    """Its distance from 0 or from the top changes by a factor."""
    flipped = uniform(workspace) < value / workspace.top
    size = (workspace.top - value if flipped else value) + 2
    size = min(
        max(int(size * np.exp(_TUNING * (2 * uniform(workspace) - 1)) + uniform(workspace)) - 2, 0), workspace.top
    )
    return workspace.top - size if flipped != (uniform(workspace) < _UNTYPED / 2) else size


@inline
def _replacement(workspace: Any, change: int, graph: Any, size: int, node: int, mate: Any, mate_size: int) -> int:
    op = graph[node, 0]
    distance = workspace.distance[node]
    if change in (_MIRROR, _GRAFT):
        source, count = (graph, node + 1) if change == _MIRROR else (mate, mate_size)
        start = _append(workspace, source, count, below(workspace, 8) * (change == _MIRROR or below(workspace, 2)))
        other = start + count - 1
        for _ in range(_SPARE * (change == _GRAFT)):
            other = start + below(workspace, count)
            if workspace.distance[other] == distance:
                break
        return _combined(workspace, node, other) if below(workspace, 2) else other
    if change == _BYPASS and ARITY[op]:
        return graph[node, ARITY[op] - below(workspace, 2)]
    if change == _SWITCH:
        a = _known(workspace, size, below(workspace, 3) > 0)
        b = _known(workspace, size, distance)
        limit = _leaf(workspace, 1) if below(workspace, 2) else _known(workspace, size, workspace.distance[a])
        over, under = (b, node) if below(workspace, 2) else (node, b)
        return _add(workspace, WHERE, a, limit, over, under)
    if change in (_ALTER, _TUNE):
        if op <= CONSTANT:
            return _leaf(workspace, 0) if op == TAP else _add(workspace, op, _tuned(workspace, graph[node, 1]), 0, 0, 0)
        if op != WHERE:
            first = below(workspace, 2)
            return _add(
                workspace,
                MIN + below(workspace, 6 if distance else 3),
                graph[node, 1 + first],
                graph[node, 2 - first],
                0,
                0,
            )
    field = 1 + below(workspace, ARITY[op]) if change != _REPLACE and change != _COMBINE and ARITY[op] else 0
    other = _operand(workspace, size, workspace.distance[graph[node, field]] if field else distance)
    if not field:
        return _combined(workspace, node, other) if change == _COMBINE else other
    new = _add(workspace, op, graph[node, 1], graph[node, 2], graph[node, 3], graph[node, 4])
    workspace.nodes[new, field] = other
    return new


@inline
def mutate(workspace: Any, graph: Any, size: int, mate: Any, mate_size: int, change: int, out: Any) -> int:
    """Write the changed graph to `out`, which may be `graph`, and give its size as `tidy` does."""
    workspace.used[0] = 0
    _append(workspace, graph, size, 0)
    change = _CHANGES[below(workspace, len(_CHANGES))] if change == ANY_CHANGE else change
    node = below(workspace, size)
    for _ in range(4 * size * (change == _TUNE)):
        node = node if graph[node, 0] == CONSTANT else below(workspace, size)
    n_readers = 0
    for i in range(size):
        workspace.after[i] = 0
        for field in range(1, 1 + ARITY[graph[i, 0]]):
            workspace.after[i] |= (graph[i, field] == node) | workspace.after[graph[i, field]]
            n_readers += graph[i, field] == node
    new = _replacement(workspace, change, graph, size, node, mate, mate_size)
    only = below(workspace, n_readers) if below(workspace, 2) else -1
    reader = 0
    for i in range(node + 1, size):
        for field in range(1, 1 + ARITY[graph[i, 0]]):
            if graph[i, field] == node:
                workspace.nodes[i, field] = new if only < 0 or only == reader else node
                reader += 1
    return tidy(workspace, size - 1 if n_readers else new, out)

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
CROSSOVER, ANY_CHANGE = _GRAFT, -1
_UNTYPED = 0.1  # the share of new operands of the other type. A pixel against a constant finds salt and pepper
_KNOWN = 0.6  # the share that are nodes of the graph already, and so cost nothing
_NEAR = 0.6  # the share of new taps within the 3x3 window, beside those that fall there by chance
_TUNING = 0.35  # the most that a constant's logarithm moves
_SPARE = 8  # the most nodes that a change adds, beside a copied part
_MIX = np.int64(-0x61C8864680B583EB)  # the golden ratio in 64 bits


class Room(NamedTuple):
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


def new_room(n_nodes: int, side: int, top: int, seed: int) -> Room:
    size = 2 * n_nodes + _SPARE
    nodes, (distance, after, places, path, hashes) = np.zeros((size, N_FIELDS), np.int64), np.zeros((5, size), np.int64)
    return Room(nodes, np.zeros(1, np.int64), distance, after, places, path, hashes, np.array([seed]), side, top)


@inline
def _mixed(value: Any) -> Any:
    value = (value ^ value >> 31 & 2**33 - 1) * _MIX
    return (value ^ value >> 29 & 2**35 - 1) * _MIX


@inline
def uniform(room: Any) -> float:
    room.state[0] += _MIX
    return (_mixed(room.state[0]) >> 11 & 2**53 - 1) / 2**53


@inline
def below(room: Any, count: int) -> int:
    return int(uniform(room) * count)


@inline
def copy_rows(source: Any, count: int, out: Any, start: int) -> None:
    for i in range(count):
        for field in range(N_FIELDS):
            out[start + i, field] = source[i, field]


@inline
def tidy(room: Any, output: int, out: Any) -> int:
    """Write to `out` what leads to that node of the room, each value once. Gives their number, or 0 if they do not fit.

    `room.hashes` then holds a hash of each one's formula.
    """
    nodes, places, path, hashes = room.nodes, room.places, room.path, room.hashes
    for i in range(room.used[0]):
        places[i] = -1
    size, depth, path[0] = 0, 1, output
    while depth:
        i = path[depth - 1]
        op, waiting = nodes[i, 0], -1
        for field in range(ARITY[op], 0, -1):
            waiting = nodes[i, field] if places[nodes[i, field]] < 0 else waiting
        if waiting >= 0:
            path[depth], depth = waiting, depth + 1
            continue
        depth -= 1
        if MIN <= op <= MEAN and places[nodes[i, 1]] == places[nodes[i, 2]]:
            places[i] = places[nodes[i, 1]]
            continue
        if size == len(out):
            return 0
        key, out[size, 0] = _mixed(op), op
        for field in range(1, N_FIELDS):
            is_node = field <= ARITY[op]
            value = places[nodes[i, field]] if is_node else nodes[i, field] * (field <= (op == TAP) + (op <= CONSTANT))
            order = field * (op <= CONSTANT or op >= SUB)  # the others commute
            key, out[size, field] = (
                key + _mixed((hashes[value] if is_node else value) + _MIX * (16 * op + order)),
                value,
            )
        hashes[size], same = key, 0
        while hashes[same] != key:
            same += 1
        places[i], size = same, size + (same == size)
    return size


@inline
def _add(room: Any, op: int, a: int, b: int, c: int, d: int) -> int:
    i, nodes, distance = room.used[0], room.nodes, room.distance
    nodes[i, 0], nodes[i, 1], nodes[i, 2], nodes[i, 3], nodes[i, 4] = op, a, b, c, d
    if op <= CONSTANT or op == ABSDIFF:
        distance[i] = op != TAP
    elif op >= SUB:
        distance[i] = distance[c] if op == WHERE else distance[a] >= distance[b]
    else:
        distance[i] = distance[a] & distance[b]
    room.used[0] = i + 1
    return i


@inline
def _append(room: Any, graph: Any, size: int, turn: int) -> int:
    """A copy of a graph's first nodes, under one of the square's 8 symmetries. Gives where it starts."""
    start, last = room.used[0], room.side - 1
    for i in range(size):
        op, a, b = graph[i, 0], graph[i, 1], graph[i, 2]
        if op == TAP:
            a, b = last - a if turn & 1 else a, last - b if turn & 2 else b
            a, b = (b, a) if turn & 4 else (a, b)
        shift = start * (op > CONSTANT)
        _add(room, op, a + shift, b + shift, graph[i, 3] + shift, graph[i, 4] + shift)
    return start


@inline
def _leaf(room: Any, distance: int) -> int:
    if distance:
        return _add(room, CONSTANT, int((room.top + 1) ** uniform(room)), 0, 0, 0)
    span = min(room.side, 3) if uniform(room) < _NEAR else room.side
    corner = (room.side - span) // 2
    return _add(room, TAP, corner + below(room, span), corner + below(room, span), 0, 0)


@inline
def _known(room: Any, size: int, distance: int) -> int:
    """A node of that type that makes no cycle; or a new leaf, if a few tries find none."""
    for _ in range(_SPARE):
        i = below(room, size)
        if room.distance[i] == distance and not room.after[i]:
            return i
    return _leaf(room, distance)


@inline
def _operand(room: Any, size: int, distance: int) -> int:
    distance ^= uniform(room) < _UNTYPED
    if uniform(room) < _KNOWN:
        return _known(room, size, distance)
    if uniform(room) < 0.5 + 0.3 * (not distance):
        return _leaf(room, distance)
    a, b = _known(room, size, 0), _known(room, size, 0) if below(room, 2) else _leaf(room, 0)
    return _add(room, (ABSDIFF, ABSDIFF, SUB)[below(room, 3)] if distance else MIN + below(room, 3), a, b, 0, 0)


@inline
def _combined(room: Any, node: int, other: int) -> int:
    same = room.distance[node] == room.distance[other]
    op = MIN + below(room, 6 if room.distance[node] else 3) if same else ADD + below(room, 2)
    return _add(room, op, node, other, 0, 0)


@inline
def _tuned(room: Any, value: int) -> int:
    """Its distance from 0 or from the top changes by a factor."""
    flipped = uniform(room) < value / room.top
    size = (room.top - value if flipped else value) + 2
    size = min(max(int(size * np.exp(_TUNING * (2 * uniform(room) - 1)) + uniform(room)) - 2, 0), room.top)
    return room.top - size if flipped != (uniform(room) < _UNTYPED / 2) else size


@inline
def _replacement(room: Any, change: int, graph: Any, size: int, node: int, mate: Any, mate_size: int) -> int:
    op, distance = graph[node, 0], room.distance[node]
    if change in (_MIRROR, _GRAFT):
        source, count = (graph, node + 1) if change == _MIRROR else (mate, mate_size)
        start = _append(room, source, count, below(room, 8) * (change == _MIRROR or below(room, 2)))
        other = start + count - 1
        for _ in range(_SPARE * (change == _GRAFT)):
            other = start + below(room, count)
            if room.distance[other] == distance:
                break
        return _combined(room, node, other) if below(room, 2) else other
    if change == _BYPASS and ARITY[op]:
        return graph[node, ARITY[op] - below(room, 2)]
    if change == _SWITCH:
        a, b = _known(room, size, below(room, 3) > 0), _known(room, size, distance)
        limit = _leaf(room, 1) if below(room, 2) else _known(room, size, room.distance[a])
        over, under = (b, node) if below(room, 2) else (node, b)
        return _add(room, WHERE, a, limit, over, under)
    if change in (_ALTER, _TUNE):
        if op <= CONSTANT:
            return _leaf(room, 0) if op == TAP else _add(room, op, _tuned(room, graph[node, 1]), 0, 0, 0)
        if op != WHERE:
            first = below(room, 2)
            return _add(
                room, MIN + below(room, 6 if distance else 3), graph[node, 1 + first], graph[node, 2 - first], 0, 0
            )
    field = 1 + below(room, ARITY[op]) if change != _REPLACE and change != _COMBINE and ARITY[op] else 0
    other = _operand(room, size, room.distance[graph[node, field]] if field else distance)
    if not field:
        return _combined(room, node, other) if change == _COMBINE else other
    new = _add(room, op, graph[node, 1], graph[node, 2], graph[node, 3], graph[node, 4])
    room.nodes[new, field] = other
    return new


@inline
def mutate(room: Any, graph: Any, size: int, mate: Any, mate_size: int, change: int, out: Any) -> int:
    """Write the changed graph to `out`, which may be `graph`, and give its size as `tidy` does."""
    room.used[0] = 0
    _append(room, graph, size, 0)
    change, node = _CHANGES[below(room, len(_CHANGES))] if change == ANY_CHANGE else change, below(room, size)
    for _ in range(4 * size * (change == _TUNE)):
        node = node if graph[node, 0] == CONSTANT else below(room, size)
    n_readers = 0
    for i in range(size):
        room.after[i] = 0
        for field in range(1, 1 + ARITY[graph[i, 0]]):
            room.after[i] |= (graph[i, field] == node) | room.after[graph[i, field]]
            n_readers += graph[i, field] == node
    new = _replacement(room, change, graph, size, node, mate, mate_size)
    only, reader = below(room, n_readers) if below(room, 2) else -1, 0
    for i in range(node + 1, size):
        for field in range(1, 1 + ARITY[graph[i, 0]]):
            if graph[i, field] == node:
                room.nodes[i, field] = new if only < 0 or only == reader else node
                reader += 1
    return tidy(room, size - 1 if n_readers else new, out)

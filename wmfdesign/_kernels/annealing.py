"""The circuits' genetic operators on whole populations, and a walk of simulated annealing."""

from typing import Any

import numpy as np

from wmfdesign._kernels.dataflow import ARITY
from wmfdesign._kernels.interpreter import ADD, CONSTANT, WHERE, block_error
from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.logic import luts_of
from wmfdesign._kernels.mutation import ANY_CHANGE, below, copy_rows, mutate, tidy, uniform

_AGAIN = 0.3  # the chance of one more change before a child is scored
# A child is dropped once it is behind by this share of a block's error, times the root of the blocks so far; or by so
# many standard errors of its differences from its parent.
_FAR_BEHIND = 0.25
_SURELY_BEHIND = 1.7


@inline
def _operations(graph: Any, size: int) -> int:
    count = 0
    for i in range(size):
        count += ARITY[graph[i, 0]] > 0
    return count


@inline
def _idles(graph: Any, size: int) -> bool:
    """Whether an operation is plainly of no use. Such ones change no error, and so would pile up."""
    for i in range(size):
        op = graph[i, 0]
        a = graph[i, 1]
        b = graph[i, 2]
        if ARITY[op] and ((a == b and op != ADD) or graph[a, 0] == graph[b, 0] == CONSTANT):
            return True
        if op == WHERE and graph[i, 3] == graph[i, 4]:
            return True
    return False


@inline
def _clear_from(graph: Any, size: int) -> None:
    for i in range(size, len(graph)):
        for field in range(graph.shape[1]):
            graph[i, field] = 0


@kernel
def tidy_all(workspace: Any, graphs: Any, sizes: Any, keys: Any) -> None:
    """In place. Graphs of the same formula get the same key."""
    for i in range(len(graphs)):
        workspace.used[0] = sizes[i]
        copy_rows(graphs[i], sizes[i], workspace.nodes, 0)
        sizes[i] = tidy(workspace, sizes[i] - 1, graphs[i])
        keys[i] = workspace.hashes[sizes[i] - 1]
        _clear_from(graphs[i], sizes[i])


@kernel
def change_all(workspace: Any, graphs: Any, sizes: Any, mates: Any, mate_sizes: Any, change: int, out: Any) -> None:
    """One change to each. A child that does not fit is its parent again."""
    for i in range(len(graphs)):
        size = mutate(workspace, graphs[i], sizes[i], mates[i], mate_sizes[i], change, out[i])
        if not size:
            copy_rows(graphs[i], sizes[i], out[i], 0)
        _clear_from(out[i], size or sizes[i])


@inline
def _race(graph: Any, size: int, windows: Any, values: Any, rival: Any, whole: float, ratio: float, own: Any) -> float:
    """Its error, with each block's in `own`; or infinity once it seems to be over `ratio` times the rival's."""
    total = behind = squares = 0.0
    for block in range(len(own)):
        own[block] = block_error(graph, size, windows, block, values)
        gap = own[block] - ratio * rival[block]
        total = total + own[block]
        behind = behind + gap
        squares = squares + gap * gap
        far = _FAR_BEHIND * whole / len(own) * np.sqrt(block + 1)
        if behind > far or behind > _SURELY_BEHIND * np.sqrt(squares):
            return np.inf
    return total


@kernel
def walk(
    workspace: Any, state: Any, n_steps: int, rules: Any, hardware: Any, windows: Any, mates: Any, best: Any
) -> None:
    """Try that many children of one circuit, and move to each that the Metropolis rule accepts.

    `state` is the circuit, its size in an array, and scratch space: a child, its values, and two errors for each block.
    `rules` is the most operations, the most LUTs, the temperature, and the price of an operation; the last two are in
    the logarithm of the error. `mates` is some graphs and their sizes. `best` is a graph and its error for each number
    of operations, which are replaced by better ones.
    """
    graph, sizes, child, values, rival, own = state
    most, most_luts, temperature, price = rules
    size = sizes[0]
    error = np.inf
    cost = 0
    key = 0
    for step in range(n_steps + 1):
        copy_rows(graph, size, child, 0)
        child_size = size
        more = step > 0  # the first step scores the circuit itself
        while more and child_size:
            mate = below(workspace, len(mates[1]))
            child_size = mutate(workspace, child, child_size, mates[0][mate], mates[1][mate], ANY_CHANGE, child)
            more = uniform(workspace) < _AGAIN
        own_cost = _operations(child, child_size)
        own_key = workspace.hashes[max(child_size - 1, 0)]
        if step and (not child_size or own_key == key or own_cost > most or _idles(child, child_size)):
            continue
        if step and most_luts and luts_of(child, child_size, workspace.side // 2, hardware) > most_luts:
            continue
        ratio = np.exp(-temperature * np.log(1 - uniform(workspace)) - price * (own_cost - cost))
        found = _race(child, child_size, windows, values, rival, error, ratio if step else np.nan, own)
        if found < best[1][own_cost]:
            best[1][own_cost] = found
            copy_rows(child, child_size, best[0][own_cost], 0)
            _clear_from(best[0][own_cost], child_size)
        if not step or found <= ratio * error:
            copy_rows(child, child_size, graph, 0)
            size, error, cost, key, rival, own = child_size, found, own_cost, own_key, own, rival
    sizes[0] = size
    _clear_from(graph, size)

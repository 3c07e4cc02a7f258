"""The shortest program of two-input minima and maxima that we know for a weighted median.

Cells that the filter cannot tell apart form a group, and go through a sorting network. Let t[k] be the k-th smallest
value of the lighter groups, each repeated by its weight. One more group, whose j smallest weigh w[j] and end in s[j],
makes that the least, over j, of max(s[j], t[k - w[j]]). Working back from the median leaves few of those terms.

A minimum and a maximum are AND and OR on pixels of one bit, and a program that is right on those is right on all. So
truth tables show which operations cannot matter.
"""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wmfdesign._kernels.dataflow import Graph, Node, Op
from wmfdesign._kernels.sorting import comparators

_MOST_TABULATED = 16  # cells: each one more doubles a truth table
_MOST_SINGLY = 64  # cells: taken one at a time, their program grows with the square of their number


class Operation(NamedTuple):
    is_maximum: bool
    first: int
    second: int


class Program(NamedTuple):
    """Its values are numbered: the `cells` that it reads, and then each operation's result. The last is the median."""

    cells: tuple[int, ...]
    operations: tuple[Operation, ...]


def program_of(weights: Sequence[int]) -> Program:
    """The program for a flat mask. Masks that give the same filter have programs of the same length."""
    order = sorted((cell for cell, weight in enumerate(weights) if weight), key=weights.__getitem__)
    cells, operations = _shortest(tuple(weights[cell] for cell in order))
    return Program(tuple(order[i] for i in cells), operations)


def graph_of_weights(weights: np.ndarray) -> Graph:
    """For a 2-D mask. The taps come first, so that masks of any shape with the same weights share a kernel."""
    cells, operations = program_of(weights.ravel().tolist())
    offsets = np.transpose(np.unravel_index(cells, weights.shape)) - np.array(weights.shape) // 2
    taps = (Node(Op.TAP, *offset) for offset in offsets.tolist())
    return Graph((*taps, *(Node(Op.MAX if is_maximum else Op.MIN, a, b) for is_maximum, a, b in operations)))


def length_of(weights: Iterable[int]) -> int:
    return len(_shortest(tuple(sorted(filter(None, weights)))).operations)


def _subset_sums(weights: Iterable[int]) -> int:
    """Bit k is set if some of the weights add up to k."""
    return functools.reduce(lambda sums, weight: sums | sums << weight, weights, 1)


def _groups(weights: tuple[int, ...], rank: int) -> list[list[int]]:
    """Runs of cells that could swap places, without those that could as well weigh nothing."""
    groups: list[list[int]] = [[]]
    for cell, (lighter, weight) in enumerate(itertools.pairwise((0, *weights))):
        if weight > lighter:
            others = _subset_sums(weights[: max(cell - 1, 0)] + weights[cell + 1 :])
            if (others << weight) >> rank & (1 << weight - lighter) - 1:  # with some, only the heavier reaches the rank
                groups.append([])
        groups[-1].append(cell)
    return groups[1:]


@functools.lru_cache(maxsize=2**14)
def _shortest(weights: tuple[int, ...]) -> Program:
    """For rising weights."""
    rank = (sum(weights) + 1) // 2
    *lighter, last = groups = _groups(weights, rank)
    cells = tuple(range(groups[0][0], len(weights)))
    ways = [groups]
    if len(last) > 1:  # the plain median of 5 then takes 10, and not 12
        ways.append([*lighter, last[:-1], last[-1:]])
    if _MOST_TABULATED < len(cells) <= _MOST_SINGLY:  # a network that is not pruned is a long way to a group's ends
        ways.append([[cell] for cell in cells])
    programs = [_built([[weights[cell] for cell in group] for group in way], rank) for way in ways]
    if len(cells) <= _MOST_TABULATED:
        programs = [_pruned(operations, len(cells)) for operations in programs]
    return Program(cells, min(programs, key=len))


def _built(groups: list[list[int]], rank: int) -> tuple[Operation, ...]:
    """`groups` holds the weights, and the cells are numbered through them."""
    n_cells = sum(map(len, groups))
    numbers = dict[Operation, int]()

    def value_of(is_maximum: bool, a: int, b: int) -> int:
        return numbers.setdefault(Operation(is_maximum, min(a, b), max(a, b)), n_cells + len(numbers))

    cells = itertools.count()
    ordered = [[next(cells) for _ in group] for group in groups]
    for values in ordered:
        for i, j in comparators(len(values)):
            values[i], values[j] = value_of(False, values[i], values[j]), value_of(True, values[i], values[j])
    sums = [_subset_sums(itertools.chain(*groups[:level])) for level in range(len(groups))]

    @functools.cache
    def smallest(level: int, k: int) -> int:
        # Ranks that no sum of the lighter weights lies between are one value, and its first term is the least.
        firsts: dict[int, int] = {}
        for j, taken in enumerate(itertools.accumulate(groups[level], initial=0)):
            if reachable := sums[level] >> (left := max(k - taken, 0)):
                firsts.setdefault(left + (reachable & -reachable).bit_length() - 1, j)
        terms = []
        for left, j in firsts.items():
            parts = ordered[level][j - 1 : j] + ([smallest(level - 1, left)] if left else [])
            terms.append(functools.reduce(functools.partial(value_of, True), parts))
        return functools.reduce(functools.partial(value_of, False), terms)

    result = smallest(len(groups) - 1, rank)
    return _needed(list(numbers), n_cells, result)


def _needed(operations: Sequence[Operation], n_cells: int, result: int) -> tuple[Operation, ...]:
    """Those that lead to the result, numbered anew."""
    wanted = {result, *range(n_cells)}
    for value in range(result, n_cells - 1, -1):
        if value in wanted:
            wanted.update(operations[value - n_cells][1:])
    new = {value: number for number, value in enumerate(sorted(wanted))}
    kept = (operation for value, operation in enumerate(operations, n_cells) if value in wanted)
    return tuple(Operation(is_maximum, new[a], new[b]) for is_maximum, a, b in kept)


def _tables(known: list[int], operations: Iterable[Operation]) -> list[int]:
    for is_maximum, a, b in operations:
        known.append(known[a] | known[b] if is_maximum else known[a] & known[b])
    return known


@functools.cache
def _cell_tables(n_cells: int) -> tuple[int, ...]:
    """Bit p of the i-th is bit i of p."""
    ones = (1 << 2**n_cells) - 1
    return tuple(ones // ((1 << 2**i) + 1) << 2**i for i in range(n_cells))


@functools.lru_cache(maxsize=2**12)  # many weights give one filter
def _pruned(operations: tuple[Operation, ...], n_cells: int) -> tuple[Operation, ...]:
    """Without each operation for which an earlier value would do, wherever it decides the result."""
    tables = _tables(list(_cell_tables(n_cells)), operations)
    i = 0
    while i < len(operations) - 1:
        value = n_cells + i
        later = operations[i + 1 :]
        decisive = tables[-1] ^ _tables([*tables[:value], tables[value] ^ (1 << 2**n_cells) - 1], later)[-1]
        wanted = tables[value] & decisive
        other = next(other for other, table in enumerate(tables) if table & decisive == wanted)
        if other == value:
            i += 1
            continue
        later = tuple(Operation(kind, *(other if v == value else v for v in values)) for kind, *values in later)
        shorter = _needed(operations[: i + 1] + later, n_cells, len(tables) - 1)
        operations, i = shorter, i + 1 - (len(operations) - len(shorter))
        tables = _tables(tables[:n_cells], operations)
    return operations

"""The weighted median of any window in any dtype, as minima and maxima that need no compiling.

Let t[k] be the k-th smallest of some values, each repeated by its weight. One more value x of weight w
makes that min(t[k], max(x, t[k - w])). Working back from the median, and merging ranks that no subset of
the weights can tell apart, leaves about 30 such steps for 9 elements. They run in the pixels' own type,
on a block of pixels at a time. `program` finds a shorter way, for a filter that is worth compiling.

A step is a row (cell, target, same, lower) and means slot[target] = min(slot[same], max(cell, slot[lower])).
Slot 0 holds the type's lowest value and slot 1 its highest.
"""

from typing import Any

import numpy as np

from wmfdesign._kernels.buffers import BLOCK_BYTES, flat
from wmfdesign._kernels.jit import allocating_kernel, inline, kernel
from wmfdesign._kernels.simd import block_of, load, maximum, minimum, store

_LIGHT = 81**2  # cells times their total weight: the 9x9 median, which takes a few milliseconds


@allocating_kernel
def plan(weights: np.ndarray) -> np.ndarray:
    """The steps for a flat mask. Light cells come first, which keeps it short, and the centre last."""
    centre = weights.size // 2
    cells = np.empty(weights.size, np.int64)
    n_cells = 0
    total_weight = 0
    for cell in range(weights.size):
        if weights[cell] > 0:
            at = n_cells
            while at > 0 and cell != centre:
                if cells[at - 1] != centre and weights[cells[at - 1]] <= weights[cell]:
                    break
                cells[at] = cells[at - 1]
                at -= 1
            cells[at] = cell
            n_cells += 1
            total_weight += weights[cell]
    middle = (total_weight + 1) // 2

    # ceiling[i, k]: the least sum >= k of a subset of the first i weights; ranks that share it are equal.
    never = total_weight + 1
    ceiling = np.empty((n_cells + 1, middle + 1), np.int32)
    for rank in range(middle + 1):
        ceiling[0, rank] = never if rank else 0
    for i in range(n_cells):
        weight = weights[cells[i]]
        ceiling[i + 1, 0] = 0
        for rank in range(1, middle + 1):
            ceiling[i + 1, rank] = min(ceiling[i, rank], ceiling[i, max(rank - weight, 0)] + weight)

    # From the median downwards. The slots of neighbouring levels interleave, so none is overwritten early.
    steps = np.empty((n_cells * middle, 4), np.int32)
    ranks = np.empty((2, middle + 1), np.int32)
    slot_of = np.empty(never + 1, np.int32)
    first = steps.shape[0]
    n_ranks = 1
    ranks[n_cells % 2, 0] = middle
    for level in range(n_cells, 0, -1):
        here = level % 2
        below = (level - 1) % 2
        for key in range(never):
            slot_of[key] = 0
        slot_of[never] = 1
        n_below = 0
        for i in range(n_ranks):
            first -= 1
            steps[first, 0] = cells[level - 1]
            steps[first, 1] = 2 + 2 * i + here
            for side in range(2):
                rank = max(ranks[here, i] - side * weights[cells[level - 1]], 0)
                key = ceiling[level - 1, rank]
                if key and not slot_of[key]:
                    slot_of[key] = 2 + 2 * n_below + below
                    ranks[below, n_below] = rank
                    n_below += 1
                steps[first, 2 + side] = slot_of[key]
        n_ranks = n_below
    return steps[first:]


def steps_of(weights: np.ndarray) -> np.ndarray:
    """The `plan` of one mask. A light one is planned by the interpreter, so that a first run need not compile that."""
    light = not plan.signatures and np.count_nonzero(weights) * weights.sum() <= _LIGHT
    return np.asarray((plan.py_func if light else plan)(weights))


def n_operations(steps: np.ndarray) -> int:
    """The minima and maxima of those steps, less any with the lowest or the highest value."""
    return int(np.count_nonzero(steps[:, 2] != 1) + np.count_nonzero(steps[:, 3]))


def new_slots(dtype: np.dtype, total_weight: int, top: int | None = None) -> np.ndarray:
    """Scratch space for the steps of any mask up to this total weight, on values up to `top`."""
    block = BLOCK_BYTES // dtype.itemsize
    slots = flat((total_weight + 4) * block, dtype, zeroed=False)
    whole = dtype.kind != "f"
    slots[:block] = np.iinfo(dtype).min if whole else -np.inf
    slots[block : 2 * block] = top if top is not None else np.iinfo(dtype).max if whole else np.inf
    return slots


@inline
def run(pixels: Any, at: int, offsets: Any, steps: Any, slots: Any) -> int:
    """Run the steps on the block at `at`, and return where in `slots` the medians are."""
    block = block_of(pixels)
    i = target = 0
    while i < steps.shape[0]:
        cell = steps[i, 0]
        values = load(pixels, at + offsets[cell], block)
        while i < steps.shape[0] and steps[i, 0] == cell:
            target = steps[i, 1] * block
            raised = maximum(values, load(slots, steps[i, 3] * block, block))
            store(slots, target, minimum(load(slots, steps[i, 2] * block, block), raised))
            i += 1
    return target


@kernel
def apply(pixels: Any, start: int, stop: int, steps: Any, offsets: Any, slots: Any, out: Any) -> None:
    block = block_of(pixels)
    for at in range(start, stop, block):
        store(out, at, load(slots, run(pixels, at, offsets, steps, slots), block))

"""The archive search's work on flat masks: telling which are the same filter, and stepping from one to another."""

import numpy as np

from wmfdesign._kernels.jit import allocating_kernel, inline

_MOVED_SHARE = 0.5  # of the steps; the others draw a new weight


@inline
def _mixed(state: np.uint64, value: int) -> np.uint64:
    """One round of SplitMix64."""
    state = state + np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@allocating_kernel
def fingerprints(masks: np.ndarray, with_idle: bool) -> np.ndarray:
    """64 bits for each mask, the same for masks that give the same filter.

    A weighted median is a threshold function of its cells. By Chow's theorem (1961), that is fixed by how many sets of
    cells fall short of the threshold, and by how many of those each cell would lift over it. A cell that lifts none is
    idle, and counts only `with_idle`.
    """
    found = np.empty(len(masks), np.uint64)
    for row in range(len(masks)):
        cells = np.nonzero(masks[row])[0]
        half = (masks[row].sum() + 1) // 2
        sets = np.zeros(half, np.int64)  # by their weight
        others = np.empty(half, np.int64)  # by their weight
        sets[0] = 1
        for cell in cells:
            weight = masks[row, cell]
            for total in range(half - 1, weight - 1, -1):
                sets[total] += sets[total - weight]
        state = np.uint64(0)
        for cell in cells:
            weight = masks[row, cell]
            for total in range(half):
                others[total] = sets[total] - (others[total - weight] if total >= weight else 0)
            lifted = others[max(half - weight, 0) :].sum()
            if lifted or with_idle:
                # As a share of all sets, so that idle cells do not change it.
                state = _mixed(_mixed(state, cell), lifted << (62 - len(cells)))
        found[row] = _mixed(state, sets.sum() << (62 - len(cells)))
    return found


@allocating_kernel
def step(masks: np.ndarray, n_steps: np.ndarray, targets: np.ndarray, max_weight: int, draws: np.ndarray) -> None:
    """Reweigh or move elements, in place. `draws` is (masks, steps, 4), and a move goes to one of the `targets`."""
    for row in range(len(masks)):
        mask = masks[row]
        cells = np.nonzero(masks[row])[0]
        for draw in draws[row, : n_steps[row]]:
            i = int(draw[0] * cells.size)
            target = targets[int(draw[1] * targets.size)]
            if draw[2] < _MOVED_SHARE and cells[i] != mask.size // 2 and not mask[target]:
                mask[target] = mask[cells[i]]
                mask[cells[i]] = 0
                cells[i] = target
            else:
                mask[cells[i]] = 1 + int(draw[3] * max_weight)

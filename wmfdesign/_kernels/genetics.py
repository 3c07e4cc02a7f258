"""The inner loops of the genetic operators. Randomness arrives as arrays of uniform draws in [0, 1)."""

import numpy as np

from wmfdesign._kernels.jit import allocating_kernel


@allocating_kernel
def cross(parents: np.ndarray, sizes: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Two children for each pair of flat masks, of up to `sizes` elements. `draws` is (2, pairs, the most)."""
    n_cells = parents.shape[2]
    centre = n_cells // 2
    children = np.zeros(parents.shape, np.int64)
    pool = np.empty(n_cells, np.int64)
    for pair in range(parents.shape[1]):
        for which in range(2):
            child = children[which, pair]
            draw = draws[which, pair, : sizes[which, pair]]
            child[centre] = parents[int(draw[0] * 2), pair, centre]
            taken = 1
            for side in range(2):
                n_free = 0
                for cell in range(n_cells):
                    pool[n_free] = cell
                    n_free += (parents[side, pair, cell] > 0) & (child[cell] == 0)
                while taken < (draw.size if side else 1 + draw.size // 2) and n_free:
                    pick = int(draw[taken] * n_free)
                    child[pool[pick]] = parents[side, pair, pool[pick]]
                    n_free -= 1
                    pool[pick] = pool[n_free]
                    taken += 1
    return children


@allocating_kernel
def _free_neighbour(mask: np.ndarray, side: int, banned: int, draw: float) -> int:
    """A random empty cell next to the window, in any of its layers, other than `banned`; or else `banned`."""
    free = np.empty(mask.size, np.int64)
    n_free = 0
    for cell in range(mask.size):
        touches = False
        layer = cell // side**2
        down = cell // side % side
        across = cell % side
        for top in range(max(layer - 1, 0) * side, min((layer + 2) * side, mask.size // side), side):
            for row in range(top + max(down - 1, 0), top + min(down + 2, side)):
                for column in range(max(across - 1, 0), min(across + 2, side)):
                    touches |= mask[row * side + column] > 0
        if touches and mask[cell] == 0 and cell != banned:
            free[n_free] = cell
            n_free += 1
    return free[int(draw * n_free)] if n_free else banned


@allocating_kernel
def grow(masks: np.ndarray, sizes: np.ndarray, side: int, max_weight: int, draws: np.ndarray) -> None:
    """Fill empty masks with connected windows of those sizes. `draws` is (masks, the most, 2)."""
    centre = masks.shape[1] // 2
    for row in range(masks.shape[0]):
        for i in range(sizes[row]):
            cell = _free_neighbour(masks[row], side, centre, draws[row, i, 0]) if i else centre
            masks[row, cell] = 1 + int(draws[row, i, 1] * max_weight)


@allocating_kernel
def mutate(masks: np.ndarray, side: int, max_weight: int, draws: np.ndarray) -> None:
    """Move and reweigh one element of each mask, in place. `draws` is (masks, 3)."""
    for row in range(masks.shape[0]):
        cells = np.nonzero(masks[row])[0]
        cell = cells[int(draws[row, 0] * cells.size)]
        if cell != masks.shape[1] // 2:
            masks[row, cell] = 0
            cell = _free_neighbour(masks[row], side, cell, draws[row, 1])
        masks[row, cell] = 1 + int(draws[row, 2] * max_weight)


@allocating_kernel
def resize(masks: np.ndarray, steps: np.ndarray, side: int, max_weight: int, draws: np.ndarray) -> None:
    """Add an element beside each mask whose step is 1, and drop one where it is -1. `draws` is (masks, 2)."""
    centre = masks.shape[1] // 2
    for row in range(masks.shape[0]):
        if steps[row] > 0:
            masks[row, _free_neighbour(masks[row], side, centre, draws[row, 0])] = 1 + int(draws[row, 1] * max_weight)
        elif steps[row] < 0:
            cells = np.nonzero(masks[row])[0]
            cells = cells[cells != centre]
            masks[row, cells[int(draws[row, 0] * cells.size)]] = 0


@allocating_kernel
def crowding(scores: np.ndarray, ranks: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """NSGA-II's crowding distance within each rank. `orders[j]` sorts by rank, then by objective j."""
    n_points, n_objectives = scores.shape
    distance = np.zeros(n_points)
    for j in range(n_objectives):
        order = orders[j]
        first = 0
        while first < n_points:
            last = first
            while last + 1 < n_points and ranks[order[last + 1]] == ranks[order[first]]:
                last += 1
            span = scores[order[last], j] - scores[order[first], j]
            if span > 0:
                for i in range(first + 1, last):
                    distance[order[i]] += (scores[order[i + 1], j] - scores[order[i - 1], j]) / span
            distance[order[first]] = distance[order[last]] = np.inf
            first = last + 1
    return distance / n_objectives


@allocating_kernel
def heaviest(masks: np.ndarray, size: int) -> int:
    """The largest total weight; or 0 if a mask lacks its centre, `size` elements (unless 0), or weights of a byte."""
    most = 0
    for row in range(masks.shape[0]):
        count = total = bits = 0
        for cell in range(masks.shape[1]):
            weight = masks[row, cell]
            count = count + (weight != 0)
            total = total + weight
            bits = bits | weight
        if bits >> 8 or not masks[row, masks.shape[1] // 2] or (size and count != size):
            return 0
        most = max(most, total)
    return most

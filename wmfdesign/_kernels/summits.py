"""Finding the peaks of an image, and the level and the roughness of the window about each.

The image is mirrored out by `spots.MARGIN`, and flat, with rows of `stride` items. A place is an index into it.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.simd import bits, count_ones, full_like, lanes_of, load, maximum, minimum, store
from wmfdesign._kernels.spots import MARGIN, SIDE

_MIDDLE = SIDE * SIDE // 2
_LANES = 16  # room for a row of the window
_ROW = 2**SIDE - 1


@inline
def _is_high(image: Any, stride: int, place: int, least: Any) -> bool:
    """Whether most of the window is that far below the pixel."""
    value, count = image[np.uint64(place)], 0
    cut = value - (least[0] if value > least[2] else least[1])
    for i in range(-MARGIN, MARGIN + 1):
        count += count_ones(bits(load(image, place + i * stride - MARGIN, _LANES) <= cut) & _ROW)
    return count > _MIDDLE


@kernel
def find(image: Any, height: int, stride: int, least: Any, lows: Any, out: Any) -> int:
    """List the pixels that top their 8 neighbours and are high enough above their window's median; and count them.

    `least` is the height that a pixel above a ceiling needs, the height that any other does, and that ceiling. Of equal
    neighbours the first in reading order counts; and any on the first row or column, whose earlier neighbours are
    mirror images. `lows` is room for a row.
    """
    width, count = stride - 2 * MARGIN, 0
    for y in range(height):
        start = (y + MARGIN) * stride
        # Five rows are most of the window, so their lowest is no higher than its median. Few peaks clear even that.
        for x in range(0, stride, _LANES):
            low = load(image, start + x, _LANES)
            for i in range(1, 3):
                low = minimum(low, load(image, start + x - i * stride, _LANES))
                low = minimum(low, load(image, start + x + i * stride, _LANES))
            store(lows, x, low)
        for x in range(0, width, _LANES):
            at = start + MARGIN + x
            value, low = load(image, at, _LANES), load(lows, x, _LANES)
            for i in range(1, SIDE):
                low = minimum(low, load(lows, x + i, _LANES))
            earlier, later = load(image, at - 1, _LANES), load(image, at + 1, _LANES)
            for i in range(-1, 2):
                earlier = maximum(earlier, load(image, at - stride + i, _LANES))
                later = maximum(later, load(image, at + stride + i, _LANES))
            may_tie = -1 if y == 0 else 1 if x == 0 else 0
            found = bits(value >= later) & (bits(value > earlier) | bits(value == earlier) & may_tie)
            found &= bits(low <= value - least[1]) | bits(value > full_like(value, least[2]))
            if width - x < _LANES:
                found &= (1 << width - x) - 1
            while found:
                place = at + trailing_zeros(found)
                if _is_high(image, stride, place, least):
                    out[count] = place
                    count += 1
                found &= found - 1
    return count


@kernel
def ranked(image: Any, places: Any, cells: Any, bases: Any, network: Any, rank: int, values: Any, out: Any) -> None:
    """That rank among the pixels at the offsets `cells` from each place; or among their distances from `bases`.

    `values` has a vector for each cell, with a place in each lane, and `network` is a `sorting.selection`.
    """
    lanes = lanes_of(values)
    for first in range(0, places.size, lanes):
        for lane in range(min(lanes, places.size - first)):
            place = places[first + lane]
            if bases.size:
                for i in range(cells.size):
                    step = np.float64(image[np.uint64(place + cells[i])]) - image[np.uint64(place + bases[i])]
                    values[np.uint64(i * lanes + lane)] = abs(step)
            else:
                for i in range(cells.size):
                    values[np.uint64(i * lanes + lane)] = image[np.uint64(place + cells[i])]
        for i in range(len(network)):
            low, high = network[i, 0] * lanes, network[i, 1] * lanes
            a, b = load(values, low, lanes), load(values, high, lanes)
            store(values, low, minimum(a, b))
            store(values, high, maximum(a, b))
        store(out, first, load(values, rank * lanes, lanes))

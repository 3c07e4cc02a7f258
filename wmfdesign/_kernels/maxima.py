"""Finding the peaks of a `canvas`, and the level and the roughness of the window about each.

With a `side` of -1 the pixels are negated, so that pits are peaks.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from wmfdesign._kernels.canvas import MARGIN, SIDE, fetch_ahead
from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.simd import (
    absolute,
    bits,
    block_of,
    convert,
    count_ones,
    lanes_of,
    load,
    maximum,
    minimum,
    prefetch,
    store,
)
from wmfdesign._kernels.sorting import sorter

N_CELLS = SIDE * SIDE
N_STEPS = 2 * SIDE * (SIDE - 1)  # between neighbours in a row or a column of the window
_ROW_LANES = 16  # room for a row of the window
_STRIP = 3  # rows that share one bound on their medians: with more it is looser, and with fewer it costs more
_SHARED_ROWS = SIDE + 1 - _STRIP  # by the windows of a strip's pixels


@inline
def _cell(row: int, pixels: Any, at: int, stride: int) -> Any:
    return load(pixels, at + row * stride, lanes_of(pixels))


_sorted_column = sorter(_cell)


@inline
def _maxima(pixels: Any, at: int, stride: int, side: int, may_tie: int) -> int:
    """A bit for each pixel of the vector that tops its 8 neighbours."""
    lanes = lanes_of(pixels)
    value = load(pixels, at, lanes)
    earlier = load(pixels, at - 1, lanes)
    later = load(pixels, at + 1, lanes)
    value = value * side
    earlier = earlier * side
    later = later * side
    for i in range(-1, 2):
        earlier = maximum(earlier, load(pixels, at - stride + i, lanes) * side)
        later = maximum(later, load(pixels, at + stride + i, lanes) * side)
    return bits(value >= later) & (bits(value > earlier) | bits(value == earlier) & may_tie)


@inline
def _is_high(pixels: Any, place: int, stride: int, side: int, height: Any) -> bool:
    """Whether most of the window is that far below the pixel."""
    cut = pixels[np.uint64(place)] * side - height
    count = 0
    for i in range(-MARGIN, MARGIN + 1):
        count += count_ones(bits(load(pixels, place + i * stride - MARGIN, _ROW_LANES) * side <= cut) & 2**SIDE - 1)
    return count > N_CELLS // 2


@inline
def _set_bars(pixels: Any, top: int, stride: int, limits: Any, bars: Any, heights: Any) -> None:
    """For each side, the value and the height that a peak needs in the strip whose windows share those from `top`.

    Five of each column are most of a window, so the lowest of those is no higher than its median.
    """
    lanes = lanes_of(pixels)
    half = bars.size // 2
    for x in range(0, stride, lanes):
        column = _sorted_column(_SHARED_ROWS, (pixels, top + x, stride))
        store(bars, x, column[_SHARED_ROWS - 1 - MARGIN])
        store(bars, half + x, column[MARGIN] * -1)
    for s in range(2):
        least = limits[s, 0]
        level = limits[s, 1]
        slope = limits[s, 2]
        most = limits[s, 3]
        floor = limits[s, 4]
        ceiling = limits[s, 5]
        for x in range(0, stride - 2 * MARGIN, lanes):
            low = load(bars, s * half + x, lanes)
            for i in range(1, SIDE):
                low = minimum(low, load(bars, s * half + x + i, lanes))
            height = minimum(maximum((low - level) * slope, 0) + least, most)
            store(heights, s * half + x, height)
            store(bars, s * half + x, maximum(low + height, minimum(low + floor, ceiling)))


@kernel
def find(pixels: Any, stride: int, first: int, last: int, limits: Any, workspace: Any, out: Any, counts: Any) -> None:
    """List and count the pixels of those rows that top their neighbours, and may be high enough above their median.

    `limits`, `out`, `counts` and both arrays of `room` have a row for peaks and one for pits. The limits are the least
    height, the median from which that rises, how steeply, and how far; then a floor under the height, and the value
    above which that is waived. Of equal neighbours the first in reading order counts; and any on the first row or
    column, whose earlier neighbours are mirror images.
    """
    lanes = lanes_of(pixels)
    width = stride - 2 * MARGIN
    (bars, heights) = workspace
    for y in range(first, last):
        if (y - first) % _STRIP == 0:
            _set_bars(pixels, (y + _STRIP - 1) * stride, stride, limits, bars, heights)
        for s in range(2):
            side = 1 - 2 * s
            start = (y + MARGIN) * stride + MARGIN
            own = s * (bars.size // 2)
            for x in range(0, width, lanes):
                prefetch(pixels, start + (_STRIP + MARGIN - 2) * stride + x)
                found = bits(load(pixels, start + x, lanes) * side >= load(bars, own + x, lanes))
                if found:
                    found &= _maxima(pixels, start + x, stride, side, -1 if y == 0 else 1 if x == 0 else 0)
                    found &= (1 << min(width - x, lanes)) - 1
                    while found:
                        place = start + x + trailing_zeros(found)
                        height = heights[own + place - start]
                        if pixels[place] * side < limits[s, 5]:
                            height = max(height, limits[s, 4])
                        out[s, counts[s]] = place
                        has_room = counts[s] + 1 < out.shape[1]  # among NaNs, even neighbours can pass for maxima
                        counts[s] += has_room & _is_high(pixels, place, stride, side, height)
                        found &= found - 1


@inline
def _gather(pixels: Any, stride: int, places: Any, first: int, cells: Any) -> None:
    """A vector for each cell of the window, with a place in each lane."""
    lanes = block_of(cells)
    for lane in range(min(lanes, places.size - first)):
        fetch_ahead(pixels, stride, places, first + lane, MARGIN)
        corner = places[first + lane] - MARGIN * (stride + 1)
        for i in range(SIDE):
            for j in range(SIDE):
                cells[np.uint64((i * SIDE + j) * lanes + lane)] = pixels[np.uint64(corner + i * stride + j)]


@inline
def _ranked(values: Any, network: Any, rank: int) -> Any:
    """That one of the vectors, lane by lane. `network` is a `sorting.selection`."""
    lanes = block_of(values)
    for i in range(len(network)):
        low = network[i, 0] * lanes
        high = network[i, 1] * lanes
        a = load(values, low, lanes)
        b = load(values, high, lanes)
        store(values, low, minimum(a, b))
        store(values, high, maximum(a, b))
    return load(values, rank * lanes, lanes)


@kernel
def medians(pixels: Any, stride: int, places: Any, network: Any, cells: Any, out: Any) -> None:
    """Of the window about each place. `cells` is room for `N_CELLS` vectors."""
    for first in range(0, places.size, block_of(cells)):
        _gather(pixels, stride, places, first, cells)
        store(out, first, convert(_ranked(cells, network, N_CELLS // 2), np.float64))


@kernel
def median_steps(pixels: Any, stride: int, places: Any, network: Any, cells: Any, steps: Any, out: Any) -> None:
    """The upper median of the distances between neighbours in each window. `cells` and `steps` are float64 room."""
    lanes = block_of(cells)
    for first in range(0, places.size, lanes):
        _gather(pixels, stride, places, first, cells)
        for i in range(N_STEPS // 2):
            upper = i * lanes
            left = (i + i // (SIDE - 1)) * lanes
            down = load(cells, upper + SIDE * lanes, lanes) - load(cells, upper, lanes)
            across = load(cells, left + lanes, lanes) - load(cells, left, lanes)
            store(steps, 2 * i * lanes, absolute(down))
            store(steps, (2 * i + 1) * lanes, absolute(across))
        store(out, first, _ranked(steps, network, N_STEPS // 2))

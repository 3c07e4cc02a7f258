"""New values for the flagged pixels of a `canvas`, from those around them. Stored filters depend on every constant.

A pixel's value hangs on the flagged pixels of its 5x5 window, and theirs on others. Such a cluster hangs on no other
flagged pixel, so a *batch* of whole clusters is filled to the end while it is in the cache, a vector of places at a
time. A place's *pattern* has a bit for each cell of its window that is not clean, then one for each that is outside.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from wmfdesign._kernels.canvas import CLEAN, FILLED, NEW, OUTSIDE, QUEUED, fetch_ahead
from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.simd import bits, convert, full_like, load, maximum, minimum, prefetch, store, take, where

FILL_RADIUS = 8  # at 90% salt and pepper, one window of this radius in 10^13 has no clean pixel
# One of each two opposite cells of the 5x5 window.
PAIRS = np.array([(row, column) for row in range(3) for column in range(-2, 3) if (row, column) > (0, 0)])
LANES = 8  # a batch repeats its last place up to a multiple of this
BATCH = 128  # the fewest places in any but the last: their windows about fill the nearest cache
_REACH = 2
_SIDE = 2 * _REACH + 1
_CELLS = _SIDE**2
_WINDOW = np.argwhere(np.ones((_SIDE, _SIDE))).copy() - _REACH
# The window's cells but the centre, in the order of the predictor's sum: down, right, and its bit in a pattern.
_ORDER = np.array([(*cell, 1 << cell @ (_SIDE, 1) + _CELLS // 2) for pair in PAIRS for cell in (-pair, pair)])
_SCANNED = 64  # states at a time
_SHARES = 1.0 / np.arange(2 * FILL_RADIUS**2 + 1).clip(1) ** 2  # by the squared distance


@inline
def _round_up(places: Any, patterns: Any, count: int) -> int:
    while count % LANES:
        places[count] = places[count - 1]
        patterns[count] = patterns[count - 1]
        count += 1
    return count


@kernel
def batches(states: Any, stride: int, places: Any, patterns: Any, ends: Any) -> int:
    """List each cluster that has a `NEW` pixel, and give the number of batches. `ends` begins with a 0 before them."""
    count = n_batches = 0
    for scanned in range(0, states.size, _SCANNED):
        for i in range(1, 4):
            prefetch(states, scanned + i * stride + 8 * _SCANNED)
        while bits(load(states, scanned, _SCANNED) == NEW):
            done = count
            seed = scanned + trailing_zeros(bits(load(states, scanned, _SCANNED) == NEW))
            places[count] = seed
            states[seed] = QUEUED
            count += 1
            while done < count:
                corner = places[done] - _REACH * (stride + 1)
                pattern = 0
                waiting = 0
                for i in range(_SIDE):
                    row = load(states, corner + i * stride, LANES)
                    unclean = bits(row > CLEAN) & 2**_SIDE - 1
                    outside = bits(row == OUTSIDE) & 2**_SIDE - 1
                    pattern |= (unclean | outside << _CELLS) << i * _SIDE
                    waiting |= (unclean & bits(row < QUEUED)) << i * LANES
                while waiting:
                    cell = trailing_zeros(waiting)
                    place = corner + cell // LANES * stride + cell % LANES
                    places[np.uint64(count)] = place
                    states[np.uint64(place)] = QUEUED
                    count = count + 1
                    waiting = waiting & waiting - 1
                patterns[done] = pattern
                done += 1
            if count - ends[n_batches] >= BATCH:
                n_batches += 1
                ends[n_batches] = count = _round_up(places, patterns, count)
    if count > ends[n_batches]:
        n_batches += 1
        ends[n_batches] = _round_up(places, patterns, count)
    return n_batches


@inline
def _from_afar(pixels: Any, states: Any, stride: int, place: int) -> Any:
    """The first value, and the lowest and highest clean one, where the 5x5 window has none."""
    y0 = place // stride
    x0 = place % stride
    total = 0.0
    weight = 0.0
    low = np.inf
    high = -np.inf
    for radius in range(_REACH + 1, FILL_RADIUS + 1):
        for y in range(max(y0 - radius, 0), min(y0 + radius + 1, states.size // stride)):
            for x in range(max(x0 - radius, 0), min(x0 + radius + 1, stride)):
                at = np.uint64(y * stride + x)
                if states[at] == CLEAN:
                    value = np.float64(pixels[at])
                    share = _SHARES[np.uint64((y - y0) * (y - y0) + (x - x0) * (x - x0))]
                    total = total + share * value
                    weight = weight + share
                    low = min(low, value)
                    high = max(high, value)
        if weight:
            return total / weight, low, high
    value = np.float64(pixels[place])
    return value, value, value


@inline
def _start(pixels: Any, states: Any, stride: int, places: Any, patterns: Any, weights: Any, workspace: Any) -> None:
    """For each place its first value, the lowest and the highest clean one that it comes from, and its step.

    The first is the mean of the clean pixels, weighted by distance^-4, in the least window from 5x5 up that has any.
    With none within `FILL_RADIUS` it stays. The step shrinks with the weight on other flagged pixels, which makes the
    passes converge.
    """
    values, lows, highs, steps = workspace
    for n in range(0, places.size, LANES):
        for lane in range(LANES):
            fetch_ahead(pixels, stride, places, n + lane, _REACH)
        at = load(places, n, LANES)
        pattern = load(patterns, n, LANES)
        total = weight = shared = full_like(load(values, n, LANES), 0)
        low = total + np.inf
        high = total - np.inf
        for i in range(_CELLS):
            dy = _WINDOW[i, 0]
            dx = _WINDOW[i, 1]
            value = convert(take(pixels, dy * stride + dx, at), np.float64)
            share = _SHARES[np.uint64(dy * dy + dx * dx)]
            clean = pattern & 1 << i == 0
            total = where(clean, total + value * share, total)
            weight = where(clean, weight + share, weight)
            low = where(clean, minimum(value, low), low)
            high = where(clean, maximum(value, high), high)
        for i in range(len(_ORDER)):
            shared = where(pattern & _ORDER[i, 2] == 0, shared, shared + abs(weights[i >> 1]))
        store(values, n, total / weight)
        store(lows, n, low)
        store(highs, n, high)
        store(steps, n, 1 / (1 + shared))
        enclosed = bits(weight == 0)
        while enclosed:
            m = n + trailing_zeros(enclosed)
            values[m], lows[m], highs[m] = _from_afar(pixels, states, stride, places[m])
            enclosed &= enclosed - 1


@inline
def _refine(pixels: Any, stride: int, places: Any, patterns: Any, count: int, weights: Any, workspace: Any) -> None:
    """Move each value a step towards the prediction by `weights`. A cell beyond the edge counts as the pixel itself.

    It keeps between the lowest clean value and as far above the highest, which leaves room for a star's peak.
    """
    values, lows, highs, steps = workspace
    for n in range(0, count, LANES):
        at = load(places, n, LANES)
        outside = load(patterns, n, LANES) >> _CELLS
        here = convert(take(pixels, 0, at), np.float64)
        change = full_like(here, 0)
        for i in range(len(_ORDER)):
            step = convert(take(pixels, _ORDER[i, 0] * stride + _ORDER[i, 1], at), np.float64) - here
            change = where(outside & _ORDER[i, 2] == 0, change + step * weights[i >> 1], change)
        value = here + load(steps, n, LANES) * change
        low = load(lows, n, LANES)
        store(values, n, where(value < low, low, minimum(load(highs, n, LANES) * 2 - low, value)))


@inline
def _keep_the_unsettled(places: Any, patterns: Any, workspace: Any) -> int:
    """One pass settles a pixel with no flagged neighbour. Move the others to the front, and count them."""
    _, lows, highs, steps = workspace
    count = 0
    for n in range(places.size):
        places[count] = places[n]
        patterns[count] = patterns[n]
        unsettled = steps[n] < 1
        lows[count] = lows[n]
        highs[count] = highs[n]
        steps[count] = steps[n]
        count += unsettled
    return count


@kernel
def settle(frame: Any, listed: Any, ends: Any, weights: Any, passes: int, workspace: Any) -> None:
    """Fill the batches between those `ends`, and spoil their part of `listed`, the places and their patterns.

    `frame` is the pixels, their states and the stride. `room` is four arrays as long as the longest batch.
    """
    pixels, states, stride = frame
    for batch in range(ends.size - 1):
        places = listed[0][ends[batch] : ends[batch + 1]]
        patterns = listed[1][ends[batch] : ends[batch + 1]]
        count = places.size
        for n in range(count):
            states[np.uint64(places[n])] = FILLED
        _start(pixels, states, stride, places, patterns, weights, workspace)
        for done in range(passes + 1):
            if done == 2:
                count = _keep_the_unsettled(places, patterns, workspace)
            if done:
                _refine(pixels, stride, places, patterns, count, weights, workspace)
            for n in range(count):
                pixels[np.uint64(places[n])] = workspace[0][n]

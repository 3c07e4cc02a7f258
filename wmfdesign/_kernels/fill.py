"""New values for marked pixels, from the pixels around them. Stored filters depend on every constant here.

The image and its mask are flat, with rows of `width` items and no margin. `places` lists marked pixels.
"""

from typing import Any

import numpy as np

from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.simd import prefetch

FILL_RADIUS = 8  # at 90% salt and pepper, one window of this radius in 10^13 has no clean pixel
# One of each two opposite cells of the 5x5 window.
PAIRS = np.array([(row, column) for row in range(3) for column in range(-2, 3) if (row, column) > (0, 0)])
_REACH = 2
_AHEAD = 12  # places: about as long as memory takes to answer
_SHARES = 1.0 / np.arange(2 * FILL_RADIUS**2 + 1).clip(1) ** 2  # by the squared distance


@inline
def _fetch_ahead(image: Any, width: int, places: Any, n: int) -> None:
    """The places are scattered, so that waiting for their windows would take most of the time."""
    if n + _AHEAD < places.size:
        for i in range(-_REACH, _REACH + 1):
            prefetch(image, places[n + _AHEAD] + i * width - _REACH)
            prefetch(image, places[n + _AHEAD] + i * width + _REACH)


@kernel
def spread(mask: Any, reached: Any, width: int, places: Any, count: int) -> None:
    """Add to `reached`, whose `count` pixels begin `places`, each marked pixel whose value hangs on one of them."""
    height, done = mask.size // width, 0
    while done < count:
        y0, x0 = divmod(places[done], width)
        for y in range(max(y0 - _REACH, 0), min(y0 + _REACH + 1, height)):
            for x in range(max(x0 - _REACH, 0), min(x0 + _REACH + 1, width)):
                at = np.uint64(y * width + x)
                if mask[at] and not reached[at]:
                    reached[at], places[count] = True, at
                    count += 1
        done += 1


@kernel
def start(image: Any, mask: Any, width: int, places: Any, weights: Any, out: Any) -> None:
    """Rows of `out`: for each place its first value, its least and its greatest, and its step.

    The first is the mean of the unmarked pixels, weighted by distance^-4, in the least window from 5x5 up that has any.
    With none within `FILL_RADIUS` it stays. A value keeps between the least of that window's unmarked pixels and as far
    above the greatest, which leaves room for a star's peak. The step shrinks with the weight on other marked pixels,
    which makes the passes converge.
    """
    height = image.size // width
    for n in range(places.size):
        _fetch_ahead(image, width, places, n)
        _fetch_ahead(mask, width, places, n)
        y0, x0 = divmod(places[n], width)
        total, weight, low, high, radius = 0.0, 0.0, np.inf, -np.inf, _REACH
        while not weight and radius <= FILL_RADIUS:
            for y in range(max(y0 - radius, 0), min(y0 + radius + 1, height)):
                for x in range(max(x0 - radius, 0), min(x0 + radius + 1, width)):
                    at = np.uint64(y * width + x)
                    if not mask[at]:
                        value, down, right = np.float64(image[at]), y - y0, x - x0
                        share = _SHARES[np.uint64(down * down + right * right)]
                        total, weight = total + share * value, weight + share
                        low, high = value if value < low else low, value if value > high else high
            radius += 1
        if not weight:
            total = low = high = np.float64(image[places[n]])
            weight = 1.0
        shared = 0.0
        for i in range(2 * weights.size):
            y, x = y0 + (2 * (i & 1) - 1) * PAIRS[i >> 1, 0], x0 + (2 * (i & 1) - 1) * PAIRS[i >> 1, 1]
            inside = 0 <= y < height and 0 <= x < width
            shared += abs(weights[i >> 1]) * (mask[np.uint64(y * width + x)] if inside else 1)
        out[n, 0], out[n, 1], out[n, 2], out[n, 3] = total / weight, low, 2 * high - low, 1 / (1 + shared)


@kernel
def refine(image: Any, width: int, places: Any, weights: Any, rows: Any) -> None:
    """Move the value in each of `start`'s rows a step towards the prediction by `weights`.

    A cell beyond the edge counts as the pixel itself.
    """
    height = image.size // width
    for n in range(places.size):
        _fetch_ahead(image, width, places, n)
        place = places[n]
        (y0, x0), here, change = divmod(place, width), np.float64(image[place]), 0.0
        if _REACH <= y0 < height - _REACH and _REACH <= x0 < width - _REACH:
            for i in range(len(PAIRS)):
                apart = PAIRS[i, 0] * width + PAIRS[i, 1]
                change += weights[i] * (image[np.uint64(place - apart)] - here)
                change += weights[i] * (image[np.uint64(place + apart)] - here)
        else:
            for i in range(2 * weights.size):
                y, x = y0 + (2 * (i & 1) - 1) * PAIRS[i >> 1, 0], x0 + (2 * (i & 1) - 1) * PAIRS[i >> 1, 1]
                if 0 <= y < height and 0 <= x < width:
                    change += weights[i >> 1] * (image[np.uint64(y * width + x)] - here)
        value = here + rows[n, 3] * change
        rows[n, 0] = rows[n, 1] if value < rows[n, 1] else rows[n, 2] if value > rows[n, 2] else value

"""Finding peaks, measuring their shape, marking the pixels of those that are defects, and filling marked pixels.

Defects are sparse, so these kernels work peak by peak on a 2-D float image that is mirrored out by `MARGIN`.
Dark defects are the peaks of the negated image. A peak's *footprint* is the pixels that are connected to it,
corners included, above half its height. Stored filters depend on every constant here.
"""

from typing import Any

import numpy as np

from wmfdesign._kernels.jit import inline, kernel

MARGIN = 4  # the background is the median of the 9x9 window, which a spot of up to 40 pixels does not move
LONGEST = 64  # a footprint that is longer than this, or than the image less one pixel, belongs to the scene
LARGEST = 256  # and so does one of more pixels than this
OUTSHONE = 1.5  # a peak is not judged while its footprint holds a pixel this many times as high
HALO_STEPS = 4  # a Gaussian spot of 50 pixels sinks into the grain this far from its footprint
FILL_RADIUS = 8  # at 90% salt and pepper, one window of this radius in 10^13 has no clean pixel
GAP_TO_SIGMA = 1.0483  # the median distance between two samples of Gaussian noise is 1 / this, in sigmas
_SIDE = 2 * MARGIN + 1
_MIDDLE = _SIDE * _SIDE // 2
_BOX = LONGEST + HALO_STEPS + 2  # how far from its peak a spot's pixels and their neighbours can lie
_MOST_MEMBERS = (2 * _BOX + 1) ** 2
# One of each two opposite cells of the 5x5 window.
PAIRS = np.array([(row, column) for row in range(3) for column in range(-2, 3) if (row, column) > (0, 0)])


@inline
def _select(values: Any, size: int, rank: int) -> Any:
    """The value of that rank among the first `size`, which are reordered (Hoare 1961)."""
    low, high = 0, size - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (i if j < rank else low), (j if rank < i else high)
    return values[rank]


@kernel
def summits(image: Any, least: float, found: Any) -> None:
    """Set `found` where a pixel tops its 8 neighbours, and is over `least` above the median of its window.

    Of equal neighbours the first in reading order counts; and any on the first row or column, whose earlier
    neighbours are mirror images.
    """
    height, width = found.shape
    for y in range(height):
        above, here, below = image[y + MARGIN - 1], image[y + MARGIN], image[y + MARGIN + 1]
        a0, a1, a2 = above[MARGIN - 1 :], above[MARGIN:], above[MARGIN + 1 :]
        h0, h1, h2 = here[MARGIN - 1 :], here[MARGIN:], here[MARGIN + 1 :]
        b0, b1, b2, row = below[MARGIN - 1 :], below[MARGIN:], below[MARGIN + 1 :], found[y]
        for x in range(width):  # no branch and no negative index, so that it vectorises
            earlier, later = max(max(a0[x], a1[x]), max(a2[x], h0[x])), max(max(h2[x], b0[x]), max(b1[x], b2[x]))
            row[x] = (h1[x] >= later) & ((h1[x] > earlier) | ((h1[x] == earlier) & ((x == 0) | (y == 0))))
        for x in range(width):
            if row[x]:
                cut, lower = h1[x] - least, 0
                for i in range(_SIDE):
                    line = image[y + i, x:]
                    for j in range(_SIDE):
                        lower += line[j] < cut
                row[x] = lower > _MIDDLE


@kernel
def backgrounds(image: Any, rows: Any, columns: Any, out: Any) -> None:
    """The median of the window about each place."""
    values = np.empty(_SIDE * _SIDE, image.dtype)
    for n in range(rows.size):
        for i in range(_SIDE):
            for j in range(_SIDE):
                values[i * _SIDE + j] = image[rows[n] + i, columns[n] + j]
        out[n] = _select(values, values.size, _MIDDLE)


@kernel
def roughness(image: Any, rows: Any, columns: Any, out: Any) -> None:
    """The upper median of the steps between the window's neighbouring pixels, as a sigma. An edge does not move it."""
    steps = np.empty(2 * _SIDE * (_SIDE - 1))
    for n in range(rows.size):
        y, x, count = rows[n], columns[n], 0
        for i in range(_SIDE):
            for j in range(_SIDE - 1):
                steps[count] = abs(np.float64(image[y + i, x + j + 1]) - image[y + i, x + j])
                steps[count + 1] = abs(np.float64(image[y + j + 1, x + i]) - image[y + j, x + i])
                count += 2
        out[n] = GAP_TO_SIGMA * _select(steps, count, count // 2)


@inline
def _inside(image: Any, y: int, x: int) -> bool:
    return MARGIN <= y < image.shape[0] - MARGIN and MARGIN <= x < image.shape[1] - MARGIN


@inline
def _flood(image: Any, y0: int, x0: int, level: float, owner: Any, stamp: int, members: Any) -> Any:
    """List the footprint in `members`, and stamp it in `owner`. Give its area, and its length or 0 if it is scene."""
    members[0, 0], members[0, 1], owner[_BOX, _BOX] = y0, x0, stamp
    top, bottom, left, right = y0, y0, x0, x0
    tallest, widest = min(LONGEST, image.shape[0] - _SIDE), min(LONGEST, image.shape[1] - _SIDE)
    done, area = 0, 1
    while done < area:
        for y in range(members[done, 0] - 1, members[done, 0] + 2):
            for x in range(members[done, 1] - 1, members[done, 1] + 2):
                if image[y, x] > level and owner[y - y0 + _BOX, x - x0 + _BOX] != stamp and _inside(image, y, x):
                    members[area, 0], members[area, 1], owner[y - y0 + _BOX, x - x0 + _BOX] = y, x, stamp
                    area += 1
                    top, bottom, left, right = min(top, y), max(bottom, y), min(left, x), max(right, x)
        if area > LARGEST or bottom - top >= max(tallest, 1) or right - left >= max(widest, 1):
            return area, 0
        done += 1
    return area, max(bottom - top, right - left) + 1


@inline
def _beside_a_gap(image: Any, y: int, x: int, base: float) -> bool:
    """Whether one of the four 2x5 blocks beside the pixel is all one value below `base`, as a masked region is."""
    for dy, dx in ((-1, 0), (0, -1), (0, 1), (1, 0)):
        first, same = image[y + dy, x + dx], 0
        for out in range(1, 3):
            for along in range(-2, 3):
                same += image[y + out * dy + along * dx, x + out * dx + along * dy] == first
        if same == 10 and first < base:
            return True
    return False


@kernel
def footprints(image: Any, rows: Any, columns: Any, levels: Any, bases: Any, out: Any) -> None:
    """Rows of `out`: each footprint's area, its length (0 if it is scene), and the softness of its edge.

    Walk out of the footprint along a row or a column, from a pixel a over b to c. The softness is the sum of b - c
    over the sum of a - c: 0 for a cliff, and 0.5 for an even slope, whatever the background. The length is also 0
    where the shape would mislead: if the peak is outshone, since at its foot even a star's edge looks hard; and if it
    has several pixels and is beside a gap, which may have cut off its soft half.
    """
    owner, members = np.zeros((2 * _BOX + 1, 2 * _BOX + 1), np.int64), np.empty((_MOST_MEMBERS, 2), np.int64)
    for n in range(rows.size):
        y0, x0 = rows[n] + MARGIN, columns[n] + MARGIN
        area, length = _flood(image, y0, x0, levels[n], owner, n + 1, members)
        if area > 1 and _beside_a_gap(image, y0, x0, bases[n]):
            length = 0
        for m in range(area):
            if image[members[m, 0], members[m, 1]] - bases[n] > OUTSHONE * (image[y0, x0] - bases[n]):
                length = 0
        outer = whole = 0.0
        for m in range(area if length else 0):
            y, x = members[m, 0], members[m, 1]
            for dy, dx in ((-1, 0), (0, -1), (0, 1), (1, 0)):
                near, far = np.float64(image[y + dy, x + dx]), np.float64(image[y + 2 * dy, x + 2 * dx])
                if near <= levels[n] and far <= levels[n]:
                    outer, whole = outer + (near - far), whole + (image[y, x] - far)
        out[0, n], out[1, n], out[2, n] = area, length, outer / whole if whole > 0 else 0.5


@kernel
def mark(image: Any, rows: Any, columns: Any, levels: Any, bases: Any, least: Any, fall: float, mask: Any) -> None:
    """Set `mask` on each footprint and on its halo.

    The halo grows a ring at a time. A neighbour of one of the spot's pixels joins if it is no higher, is more than
    `least` above the peak's background, and the pixels beyond it are on average at most `fall` times as high. Those
    are its three neighbours on the far side, less any in the spot. A star beside a spot does not fall so steeply.
    """
    owner, members = np.zeros((2 * _BOX + 1, 2 * _BOX + 1), np.int64), np.empty((_MOST_MEMBERS, 2), np.int64)
    for n in range(rows.size):
        y0, x0, member, joining = rows[n] + MARGIN, columns[n] + MARGIN, 2 * n + 1, 2 * n + 2
        area, _ = _flood(image, y0, x0, levels[n], owner, member, members)
        for _ in range(HALO_STEPS):
            grown = area
            for m in range(area):
                for y in range(members[m, 0] - 1, members[m, 0] + 2):
                    for x in range(members[m, 1] - 1, members[m, 1] + 2):
                        height, i, j = image[y, x] - bases[n], y - y0 + _BOX, x - x0 + _BOX
                        if height <= least[n] or owner[i, j] >= member or not _inside(image, y, x):
                            continue
                        if image[y, x] > image[members[m, 0], members[m, 1]]:
                            continue
                        total, count = 0.0, 0
                        for dy in range(-1, 2):
                            for dx in range(-1, 2):
                                beyond = dy * (y - members[m, 0]) + dx * (x - members[m, 1]) > 0
                                if beyond and owner[i + dy, j + dx] != member:
                                    total, count = total + (image[y + dy, x + dx] - bases[n]), count + 1
                        if total <= fall * height * count:
                            members[grown, 0], members[grown, 1], owner[i, j] = y, x, joining
                            grown += 1
            if grown == area:
                break
            for m in range(area, grown):
                owner[members[m, 0] - y0 + _BOX, members[m, 1] - x0 + _BOX] = member
            area = grown
        for m in range(area):
            mask[members[m, 0] - MARGIN, members[m, 1] - MARGIN] = True


@kernel
def fill(image: Any, mask: Any, rows: Any, columns: Any, pairs: Any, weights: Any, passes: int) -> None:
    """Replace the listed pixels, which are those of `mask`, in an image that has no margin.

    Each starts as the mean of the unmarked pixels, weighted by distance^-4, in the least window from 5x5 up that
    has any. With none within `FILL_RADIUS` it stays. Then each pass moves them all towards the prediction by
    `weights`, in which a cell beyond the edge counts as the pixel itself. The step shrinks with the weight on other
    marked pixels, which makes the passes converge. A value stays between the least of that window's unmarked
    pixels and as far above the greatest, which leaves room for a star's peak.
    """
    height, width = image.shape
    values, lows, highs, steps = np.empty(rows.size), np.empty(rows.size), np.empty(rows.size), np.empty(rows.size)
    for n in range(rows.size):
        y0, x0, total, weight, low, high = rows[n], columns[n], 0.0, 0.0, np.inf, -np.inf
        for radius in range(2, FILL_RADIUS + 1):
            for y in range(max(y0 - radius, 0), min(y0 + radius + 1, height)):
                for x in range(max(x0 - radius, 0), min(x0 + radius + 1, width)):
                    if not mask[y, x]:
                        value, share = np.float64(image[y, x]), 1.0 / ((y - y0) ** 2 + (x - x0) ** 2) ** 2
                        total, weight = total + share * value, weight + share
                        low, high = min(low, value), max(high, value)
            if weight:
                break
        if not weight:
            total = low = high = np.float64(image[y0, x0])
            weight = 1.0
        values[n], lows[n], highs[n], steps[n] = total / weight, low, 2 * high - low, 0.0
    for n in range(rows.size):
        image[rows[n], columns[n]] = values[n]
    for done in range(passes):
        for n in range(rows.size):
            if done and steps[n] == 1:  # with no marked neighbour, one pass has settled it
                continue
            here, change, shared = np.float64(image[rows[n], columns[n]]), 0.0, 0.0
            for i in range(len(pairs)):
                for sign in (-1, 1):
                    y, x = rows[n] + sign * pairs[i, 0], columns[n] + sign * pairs[i, 1]
                    if 0 <= y < height and 0 <= x < width:
                        change += weights[i] * (image[y, x] - here)
                        shared += abs(weights[i]) * mask[y, x]
                    else:
                        shared += abs(weights[i])
            steps[n] = 1 / (1 + shared)
            values[n] = min(max(here + steps[n] * change, lows[n]), highs[n])
        for n in range(rows.size):
            image[rows[n], columns[n]] = values[n]

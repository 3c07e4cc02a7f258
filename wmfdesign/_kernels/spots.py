"""Measuring the shape of peaks, and marking the pixels of those that are defects.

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
GAP_TO_SIGMA = 1.0483  # the median distance between two samples of Gaussian noise is 1 / this, in sigmas
SIDE = 2 * MARGIN + 1
_BOX = LONGEST + HALO_STEPS + 2  # how far from its peak a spot's pixels and their neighbours can lie
_MOST_MEMBERS = (2 * _BOX + 1) ** 2


def new_room() -> tuple[np.ndarray, np.ndarray]:
    """Scratch space for one call: who owns each pixel about a peak, and a list of pixels."""
    return np.zeros((2 * _BOX + 1, 2 * _BOX + 1), np.int64), np.empty((_MOST_MEMBERS, 2), np.int64)


@inline
def _inside(image: Any, y: int, x: int) -> bool:
    return MARGIN <= y < image.shape[0] - MARGIN and MARGIN <= x < image.shape[1] - MARGIN


@inline
def _flood(image: Any, y0: int, x0: int, level: float, owner: Any, stamp: int, members: Any) -> Any:
    """List the footprint in `members`, and stamp it in `owner`. Give its area, and its length or 0 if it is scene."""
    members[0, 0], members[0, 1], owner[_BOX, _BOX] = y0, x0, stamp
    top, bottom, left, right = y0, y0, x0, x0
    tallest, widest = min(LONGEST, image.shape[0] - SIDE), min(LONGEST, image.shape[1] - SIDE)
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
def footprints(image: Any, rows: Any, columns: Any, levels: Any, bases: Any, room: Any, out: Any) -> None:
    """Rows of `out`: each footprint's area, its length (0 if it is scene), and the softness of its edge.

    Walk out of the footprint along a row or a column, from a pixel a over b to c. The softness is the sum of b - c
    over the sum of a - c: 0 for a cliff, and 0.5 for an even slope, whatever the background. The length is also 0
    where the shape would mislead: if the peak is outshone, since at its foot even a star's edge looks hard; and if it
    has several pixels and is beside a gap, which may have cut off its soft half.
    """
    owner, members = room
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
def mark(
    image: Any, rows: Any, columns: Any, levels: Any, bases: Any, least: Any, fall: float, room: Any, mask: Any
) -> None:
    """Set `mask` on each footprint and on its halo.

    The halo grows a ring at a time. A neighbour of one of the spot's pixels joins if it is no higher, is more than
    `least` above the peak's background, and the pixels beyond it are on average at most `fall` times as high. Those
    are its three neighbours on the far side, less any in the spot. A star beside a spot does not fall so steeply.
    """
    owner, members = room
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

"""Measuring the shape of the peaks of a `canvas`, and flagging the pixels of those that are defects.

Defects are sparse, so these kernels work peak by peak. Dark defects are the peaks under a `side` of -1. A peak's
*footprint* is the pixels that are connected to it, corners included, above half its height.
Stored filters depend on every constant here.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from wmfdesign._kernels.canvas import CLEAN, NEW, OUTSIDE, SIDE, fetch_ahead
from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.simd import bits, convert, load

LONGEST = 64  # a footprint that is longer than this, or than the image less one pixel, belongs to the scene
LARGEST = 256  # and so does one of more pixels than this
OUTSHONE = 1.5  # a peak is not judged while its footprint holds a pixel this many times as high
HALO_STEPS = 4  # a Gaussian spot of 50 pixels sinks into the grain this far from its footprint
GAP_TO_SIGMA = 1.0483  # the median distance between two samples of Gaussian noise is 1 / this, in sigmas
MEASURES = ("across", "around", "rise", "spike", "areas", "lengths", "softness")

# The pixels about a peak are numbered as the *cells* of a box, row by row.
_BOX = LONGEST + HALO_STEPS + 2  # how far from its peak a spot's pixels and their neighbours can lie
_ROW_BITS = (2 * _BOX).bit_length()
_ROW = 2**_ROW_BITS
_CENTRE = _BOX * _ROW + _BOX
_MOST_MEMBERS = (LONGEST + 2 * HALO_STEPS + 2) ** 2
# A *way* leads from a pixel to one of the 3x3 about it. They are numbered row by row, in rows of `_LANES`.
_LANES = 4
_WAYS = 16
_STEPS = np.array([(way // _LANES - 1, way % _LANES - 1) for way in range(_WAYS)])
_AROUND = _STEPS[np.abs(_STEPS).max(axis=1) == 1]
_SIDES = _AROUND[_AROUND.prod(axis=1) == 0]
_BEYOND = np.array([np.resize(_AROUND[_AROUND @ step > 0], (3, 2)) for step in _STEPS])  # three more, on the far side


def new_workspace() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Scratch space for one call: who owns each cell, a list of cells, and one of cells with the way to each."""
    owners = np.zeros((2 * _BOX + 1) * _ROW, np.int32)
    return owners, np.empty(_MOST_MEMBERS, np.int64), np.empty(len(_AROUND) * _MOST_MEMBERS, np.int64)


@inline
def _place(peak: int, stride: int, cell: int) -> int:
    return peak + ((cell >> _ROW_BITS) - _BOX) * stride + (cell & _ROW - 1) - _BOX


@inline
def _value(frame: Any, place: int) -> float:
    return frame[3] * np.float64(frame[0][np.uint64(place)])


@inline
def _open_ways(frame: Any, place: int, cell: int, owners: Any, stamp: int, limits: Any) -> int:
    """A bit for each way to a pixel that lacks the stamp, is that much above a base, and is no higher than a top."""
    (pixels, states, stride, side) = frame
    (base, least, top) = limits
    ways = 0
    for i in range(3):
        start = place + (i - 1) * stride - 1
        values = convert(load(pixels, start, _LANES), np.float64) * side
        free = bits(load(owners, cell + (i - 1) * _ROW - 1, _LANES) < stamp) & bits(
            load(states, start, _LANES) < OUTSIDE
        )
        ways |= (free & bits((values - base > least) & (values <= top)) & 0b111) << i * _LANES
    return ways


@inline
def _flood(frame: Any, peak: int, level: float, owners: Any, stamp: int, members: Any) -> Any:
    """List the footprint in `members`, and stamp it in `owners`. Give its area, and its length or 0 if it is scene."""
    _, states, stride, _ = frame
    members[0] = _CENTRE
    owners[_CENTRE] = stamp
    top = bottom = left = right = _BOX
    tallest = max(min(LONGEST, states.size // stride - SIDE), 1)
    widest = max(min(LONGEST, stride - SIDE), 1)
    done = 0
    area = 1
    while done < area:
        cell = members[np.uint64(done)]
        ways = _open_ways(frame, _place(peak, stride, cell), cell, owners, stamp, (0.0, level, np.inf))
        while ways:
            way = trailing_zeros(ways)
            y = (cell >> _ROW_BITS) + way // _LANES - 1
            x = (cell & _ROW - 1) + way % _LANES - 1
            members[np.uint64(area)] = y * _ROW + x
            owners[np.uint64(y * _ROW + x)] = stamp
            top = min(top, y)
            bottom = max(bottom, y)
            left = min(left, x)
            right = max(right, x)
            area = area + 1
            ways = ways & ways - 1
        if area > LARGEST or bottom - top >= tallest or right - left >= widest:
            return area, 0
        done += 1
    return area, max(bottom - top, right - left) + 1


@inline
def _beside_a_gap(frame: Any, peak: int, base: float) -> bool:
    """Whether one of the four 2x5 blocks beside the pixel is all one value below `base`, as a masked region is."""
    for way in range(len(_SIDES)):
        dy = _SIDES[way, 0]
        dx = _SIDES[way, 1]
        out = dy * frame[2] + dx
        along = dx * frame[2] + dy
        first = _value(frame, peak + out)
        same = 0
        if first < base:
            for i in range(10):
                same += _value(frame, peak + (1 + i % 2) * out + (i // 2 - 2) * along) == first
        if same == 10:
            return True
    return False


@inline
def _top(frame: Any, peak: int, base: float) -> Any:
    """The first four `MEASURES`, which `Peaks` describes."""
    value = _value(frame, peak)
    stride = frame[2]
    across = np.inf
    around = 0.0
    guess = -np.inf
    spike = -np.inf
    for way in range(4):
        step = (1, stride, stride + 1, stride - 1)[way]
        after = _value(frame, peak + step)
        before = _value(frame, peak - step)
        near = (after + before) / 2
        share = (near - base) / (value - base)
        around += share
        if way < 2:
            later = _value(frame, peak + 2 * step)
            earlier = _value(frame, peak - 2 * step)
            far = (later + earlier) / 2
            across = min(across, share)
            spike = max(spike, (near - far) / (value - far) if value > far else 1.0)
            # The corner of something bright is explained by the pixels on its inner side, carried on or held level.
            guess = max(guess, near, min(after, 2 * after - later), min(before, 2 * before - earlier))
    return across, around / 4, value - guess, spike


@kernel
def measure(frame: Any, places: Any, levels: Any, bases: Any, workspace: Any, out: Any) -> None:
    """A row of `out` for each of the `MEASURES`. `frame` is the pixels, their states, the stride and the side.

    Walk out of the footprint along a row or a column, from a pixel a over b to c. The softness is the sum of b - c
    over the sum of a - c: 0 for a cliff, and 0.5 for an even slope, whatever the background. The length is 0 for the
    scene, and also where the shape would mislead: if the peak is outshone, since at its foot even a star's edge looks
    hard; and if it has several pixels and is beside a gap, which may have cut off its soft half.
    """
    (pixels, states, stride, _) = frame
    (owners, members, _) = workspace
    for n in range(places.size):
        fetch_ahead(pixels, stride, places, n, 2)
        fetch_ahead(states, stride, places, n, 1)
        peak = places[n]
        level = levels[n]
        base = bases[n]
        area, length = _flood(frame, peak, level, owners, n + 1, members)
        outer = 0.0
        whole = 0.0
        highest = -np.inf
        for m in range(area if length else 0):
            place = _place(peak, stride, members[m])
            value = _value(frame, place)
            highest = max(highest, value)
            for way in range(len(_SIDES)):
                step = _SIDES[way, 0] * stride + _SIDES[way, 1]
                near = _value(frame, place + step)
                far = _value(frame, place + 2 * step)
                leaves = max(near, far) <= level
                outer = outer + leaves * (near - far)
                whole = whole + leaves * (value - far)
        if highest - base > OUTSHONE * (_value(frame, peak) - base) or (area > 1 and _beside_a_gap(frame, peak, base)):
            length = 0
        out[0, n], out[1, n], out[2, n], out[3, n] = _top(frame, peak, base)
        out[4, n] = area
        out[5, n] = length
        out[6, n] = outer / whole if length and whole > 0 else 0.5


@kernel
def mark(frame: Any, places: Any, levels: Any, bases: Any, least: Any, fall: float, workspace: Any) -> None:
    """Make the clean pixels of each footprint and of its halo `NEW`.

    The halo grows a ring at a time. A neighbour of one of the spot's pixels joins if it is no higher, is more than
    `least` above the peak's background, and the pixels beyond it are on average at most `fall` times as high. Those
    are its three neighbours on the far side, less any in the spot. A star beside a spot does not fall so steeply.
    """
    (pixels, states, stride, _) = frame
    (owners, members, waiting) = workspace
    for n in range(places.size):
        fetch_ahead(pixels, stride, places, n, 3)
        fetch_ahead(states, stride, places, n, 2)
        peak = places[n]
        base = bases[n]
        lowest = least[n]
        member = 2 * n + 1
        joining = 2 * n + 2
        area, _ = _flood(frame, peak, levels[n], owners, member, members)
        seen = n_waiting = 0
        for _ in range(HALO_STEPS):
            for m in range(seen, area):
                cell = members[np.uint64(m)]
                place = _place(peak, stride, cell)
                ways = _open_ways(frame, place, cell, owners, member, (base, lowest, _value(frame, place)))
                while ways:
                    way = trailing_zeros(ways)
                    waiting[np.uint64(n_waiting)] = (cell + (way // _LANES - 1) * _ROW + way % _LANES - 1) * _WAYS + way
                    n_waiting = n_waiting + 1
                    ways = ways & ways - 1
            seen = area
            n_tried = n_waiting
            n_waiting = 0
            for i in range(n_tried):
                tried = waiting[np.uint64(i)]
                cell = tried // _WAYS
                way = tried % _WAYS
                place = _place(peak, stride, cell)
                total = 0.0
                count = 0
                for j in range(3):
                    dy = _BEYOND[way, j, 0]
                    dx = _BEYOND[way, j, 1]
                    counts = owners[np.uint64(cell + dy * _ROW + dx)] != member
                    total = total + counts * (_value(frame, place + dy * stride + dx) - base)
                    count = count + counts
                owner = owners[np.uint64(cell)]
                steep = total <= fall * (_value(frame, place) - base) * count
                joins = (owner < member) & steep
                members[np.uint64(area)] = cell
                owners[np.uint64(cell)] = max(owner, joins * joining)
                waiting[np.uint64(n_waiting)] = tried
                area = area + joins
                n_waiting = n_waiting + ((owner < member) ^ joins)
            if area == seen:
                break
            for m in range(seen, area):
                owners[np.uint64(members[np.uint64(m)])] = member
        for m in range(area):
            at = np.uint64(_place(peak, stride, members[m]))
            if states[at] == CLEAN:
                states[at] = NEW

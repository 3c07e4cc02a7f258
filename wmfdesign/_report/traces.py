"""What a cleaning did along a stack: a cut through its frames, and the traces of a few bright pixels."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import ndimage

from wmfdesign._report.pictures import black_and_white, picture, removed_by, shown

_N_TRACES = 3
_MOST_COLUMNS = 1024


def _grey(frame: np.ndarray) -> np.ndarray:
    return np.atleast_3d(shown(frame))[..., 0]


def _bright_places(frame: np.ndarray) -> list[tuple[int, int]]:
    """They lie an eighth of the frame apart."""
    heights = np.where(np.isfinite(frame), frame, np.nanmin(frame, initial=0, where=np.isfinite(frame)))
    places = []
    heights = ndimage.uniform_filter(heights, 3)
    (down, across) = np.array(frame.shape) // 8
    heights[~np.isfinite(frame)] = -np.inf
    for _ in range(min(_N_TRACES, frame.size)):
        row, column = map(int, np.unravel_index(heights.argmax(), heights.shape))
        heights[max(row - down, 0) : row + down + 1, max(column - across, 0) : column + across + 1] = -np.inf
        places.append((row, column))
    return places


def _trace(place: tuple[int, int], values: np.ndarray) -> dict[str, Any]:
    """`values` has a row for each frame, with before and after. Each line is an SVG's points, in a box of 100."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    xs = np.linspace(0, 100, len(values))
    ys = 98 - 96 * (values.T.astype(float) - low) / (high - low or 1)
    lines = [" ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, one, strict=True) if np.isfinite(y)) for one in ys]
    return {"place": place, "limits": (low, high), "lines": lines}


def along_the_stack(middle: np.ndarray, frames: Iterable[tuple[int, np.ndarray, np.ndarray]]) -> dict[str, Any] | None:
    """`frames` gives each one's number, before and after. The cut meets the brightest part of the `middle` one."""
    places = _bright_places(_grey(middle))
    numbers = []
    rows = []
    values = []
    for number, *pair in frames:
        greys = [_grey(frame) for frame in pair]
        numbers.append(number)
        rows.append([grey[places[0][0], :: -(-grey.shape[1] // _MOST_COLUMNS)].copy() for grey in greys])
        values.append([[grey[place] for grey in greys] for place in places])
    if len(numbers) < 2:
        return None
    before, after = np.moveaxis(np.array(rows), 1, 0)
    (removed, size) = removed_by(before, after)
    limits = black_and_white(after)
    return {
        "row": places[0][0],
        "frames": (numbers[0], numbers[-1]),
        "pictures": [picture(before, *limits), picture(after, *limits), picture(removed, -size, size)],
        "traces": [_trace(place, own) for place, own in zip(places, np.moveaxis(np.array(values), 1, 0), strict=True)],
    }

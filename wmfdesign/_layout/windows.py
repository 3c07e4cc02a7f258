"""Reading the input a window at a time, as floats without gaps, so that a large one is never copied whole."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wmfdesign._kernels.fill import FILL_RADIUS
from wmfdesign._tiling.borders import all_finite, fill_missing

WINDOW_SIDE = 128  # of a sample's windows: twice the longest track


@dataclass(frozen=True)
class Window:
    top: int
    left: int
    height: int
    width: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    def widened(self, by: int, shape: tuple[int, ...]) -> "Window":
        top = max(self.top - by, 0)
        left = max(self.left - by, 0)
        bottom = min(self.top + self.height + by, shape[0])
        right = min(self.left + self.width + by, shape[1])
        return Window(top, left, bottom - top, right - left)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        return Window(self.top - outer.top, self.left - outer.left, self.height, self.width).slices

    def holds(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        down = rows - self.top
        right = columns - self.left
        return (down >= 0) & (down < self.height) & (right >= 0) & (right < self.width)

    @classmethod
    def about(cls, row: int, column: int, side: int, shape: tuple[int, ...]) -> "Window":
        """The square of that side with the place as near its middle as the image allows."""
        height = min(side, shape[0])
        width = min(side, shape[1])
        top, left = np.clip([row - height // 2, column - width // 2], 0, [shape[0] - height, shape[1] - width])
        return cls(int(top), int(left), height, width)


def read_window(plane: np.ndarray, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The window as floats with NaN and Inf filled, and which of its pixels are real."""
    image = np.array(plane[window.slices], np.promote_types(plane.dtype, np.float32), order="C")
    if plane.dtype.kind != "f" or all_finite(image):
        return image, np.ones(image.shape, bool)
    return fill_missing(image, 2 * FILL_RADIUS, wrap=False), np.isfinite(image)


def tiles(shape: tuple[int, ...], side: int) -> Iterator[Window]:
    """Windows of nearly equal size, none larger than that, that cover a plane."""
    rows, columns = (np.linspace(0, size, math.ceil(size / side) + 1).astype(int).tolist() for size in shape)
    for top, bottom in itertools.pairwise(rows):
        for left, right in itertools.pairwise(columns):
            yield Window(top, left, bottom - top, right - left)


def sample_windows(planes: Sequence[np.ndarray], size: int, side: int = WINDOW_SIDE) -> list[tuple[int, Window]]:
    """About `size` pixels, spread over the parts of all planes that hold data; or the whole of a smaller input."""
    whole = sum(plane.size for plane in planes) <= size
    found = [
        (i, window)
        for i, plane in enumerate(planes)
        for window in tiles(plane.shape, max(plane.shape) if whole else side)
        if plane.dtype.kind != "f" or np.isfinite(plane[window.slices]).any()
    ]
    if not found:
        return []
    count = len(found) if whole else int(np.clip(size // (found[0][1].height * found[0][1].width), 1, len(found)))
    edges = np.arange(count + 1) * len(found) // count
    return [found[i] for i in np.random.default_rng(0).integers(edges[:-1], edges[1:])]


def squares(plane: np.ndarray, side: int) -> np.ndarray:
    """The whole squares that tile a plane, row by row, as floats."""
    rows, columns = (size // side for size in plane.shape)
    whole = plane[: rows * side, : columns * side].astype(float)
    return whole.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(-1, side, side)

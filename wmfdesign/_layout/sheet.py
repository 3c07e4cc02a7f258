"""Windows of some planes, laid side by side as one image, so that a filter runs on them all in one call."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wmfdesign._layout.windows import Window
from wmfdesign._tiling.borders import fill_missing, source_indices
from wmfdesign.filters._weighted_median import comparable

_GAP_REACH = 32  # pixels: how far an invalid pixel looks for a valid one to show in its place


@dataclass(frozen=True)
class Sheet:
    """Each place is a plane's number and a window. It is cut with a `margin`, which `mode` extends beyond the plane.

    With several layers, the places are listed layer by layer, and each layer is an equal band of rows.
    """

    places: Sequence[tuple[int, Window]]
    margin: int
    mode: str
    n_layers: int = 1

    def _slot(self) -> tuple[int, int, int]:
        """The largest height and width of a window, and the margin above it. A signal has none there."""
        height = max(window.height for _, window in self.places)
        width = max(window.width for _, window in self.places)
        return height, width, self.margin if height > 1 else 0

    def _joined(self, tiles: list[np.ndarray], spare: np.ndarray) -> np.ndarray:
        count = len(tiles) // self.n_layers
        across = count if len(spare) == 1 else math.isqrt(count - 1) + 1
        rows = []
        for first in range(0, len(tiles), count):
            layer = tiles[first : first + count] + [spare] * (-count % across)
            rows += [np.hstack(layer[i : i + across]) for i in range(0, len(layer), across)]
        return np.vstack(rows)

    def cut(self, planes: Sequence[np.ndarray]) -> np.ndarray:
        height, width, above = self._slot()
        tiles = []
        for number, window in self.places:
            n_rows, n_columns = planes[number].shape
            rows = source_indices(n_rows, above, height + above, self.mode)[window.top :]
            columns = source_indices(n_columns, self.margin, width + self.margin, self.mode)[window.left :]
            tiles.append(planes[number][np.ix_(rows[: height + 2 * above], columns[: width + 2 * self.margin])])
        return self._joined(tiles, tiles[0])

    def lay(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """An array for each window, in its place. The margins are zero."""
        height, width, above = self._slot()
        blank = np.zeros((height + 2 * above, width + 2 * self.margin), values[0].dtype)
        tiles = [blank.copy() for _ in values]
        for tile, array in zip(tiles, values, strict=True):
            tile[Window(above, self.margin, *array.shape).slices] = array
        return self._joined(tiles, blank)


def without_gaps(pixels: np.ndarray) -> np.ndarray:
    """A copy in a type that the kernels take, with each invalid pixel filled from a valid one."""
    pixels = np.array(pixels, comparable(pixels.dtype), order="C")
    if np.isfinite(pixels).all():
        return pixels
    return fill_missing(pixels, _GAP_REACH, wrap=False)

"""A working copy of a plane, on which defects are flagged and filled."""

from collections.abc import Callable, Sequence

import numpy as np

from wmfdesign._core.threads import n_threads, share
from wmfdesign._kernels import buffers
from wmfdesign._kernels.canvas import CLEAN, FILLED, MARGIN, NEW, OUTSIDE
from wmfdesign._tiling.borders import source_indices

_BAND_PIXELS = 2**21  # bounds the lists of peaks and places that a band needs
_WORTH_SHARING = 2**20
_INSIDE = (slice(MARGIN, -MARGIN),) * 2


class Canvas:
    """The plane as floats, and the state of each pixel, as `_kernels.canvas` lays them out.

    After a change to `image`, call `mirror`.
    """

    def __init__(self, plane: np.ndarray) -> None:
        height, self.stride = (side + 2 * MARGIN for side in plane.shape)
        size = height * self.stride
        work = np.promote_types(plane.dtype, np.float32)
        self.pixels = buffers.flat(size, work, zeroed=False)[:size]
        self.states = buffers.flat(size, np.uint8)[:size]
        self._wide, states = self.pixels.reshape(height, -1), self.states.reshape(height, -1)
        states[:MARGIN] = states[-MARGIN:] = states[:, :MARGIN] = states[:, -MARGIN:] = OUTSIDE
        self.image = self._wide[_INSIDE]
        self._states = states[_INSIDE]
        self._sources = [source_indices(side, MARGIN, MARGIN, "mirror") + MARGIN for side in plane.shape]
        self.in_bands(lambda rows: np.copyto(self.image[rows], plane[rows]))
        self.mirror()

    def mirror(self) -> None:
        (rows, columns) = self._sources
        edges = (slice(MARGIN), slice(-MARGIN, None))
        for edge in edges:
            self._wide[MARGIN:-MARGIN, edge] = self._wide[MARGIN:-MARGIN, columns[edge]]
        for edge in edges:
            self._wide[edge] = self._wide[rows[edge]]

    def in_bands(self, work: Callable[[slice], object]) -> None:
        """Call `work` on each band of rows, on every core."""
        height = len(self.image)
        sharing = n_threads() if self.image.size >= _WORTH_SHARING else 1
        count = min(-(-self.image.size // (_BAND_PIXELS * sharing)) * sharing, height)

        def each(bands: Sequence[int]) -> None:
            for band in bands:
                work(slice(height * band // count, height * (band + 1) // count))

        share(each, range(count))

    def seen_from(self, side: int) -> tuple[np.ndarray, np.ndarray, int, float]:
        return self.pixels, self.states, self.stride, float(side)

    def rows_and_columns(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = places // self.stride - MARGIN
        return rows, places - rows * self.stride - MARGIN * (self.stride + 1)

    def places(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.asarray(rows * self.stride + columns + MARGIN * (self.stride + 1))

    def flag_only(self, mask: np.ndarray | bool) -> None:
        """Flag these pixels as `NEW`, and no others."""
        np.multiply(mask, np.uint8(NEW), out=self._states)

    def flagged(self) -> np.ndarray:
        return np.asarray(self._states != CLEAN)

    def filled(self, band: slice, masks: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Which pixels of those rows are filled or in one of the masks, and the rows. Both keep their side margins."""
        rows = slice(band.start + MARGIN, band.stop + MARGIN)
        found = self.states.reshape(self._wide.shape)[rows] == FILLED
        for mask in masks:
            found[:, MARGIN:-MARGIN] |= mask[band]
        return found, self._wide[rows]

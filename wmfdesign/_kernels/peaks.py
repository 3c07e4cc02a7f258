"""One quick pass that says where a large image's strongest peaks are."""

import numpy as np

from wmfdesign._kernels import simd
from wmfdesign._kernels.jit import allocating_kernel, inline
from wmfdesign._kernels.sorting import sorter

LANES = 16
RADIUS = 2


@inline
def _around(index: int, strip: np.ndarray, centre: int, across: int, down: int) -> object:
    step = across if index < 2 else down
    return simd.load(strip, centre + step * (2 * (index % 2) - 1), LANES)


_sort_around = sorter(_around)


@allocating_kernel
def strongest_peaks(strip: np.ndarray, n_columns: int) -> np.ndarray:
    """For each column, two scores of its strongest bright or dark peak.

    The first is the height over two of the four pixels two away, which finds spots, tracks and the corners of blocks.
    The second is the height over all four nearest pixels, less twice their range with the middle two of the others.
    It finds a hot pixel even among brighter stars and edges. The float32 strip has a border of `RADIUS`, and `LANES`
    spare columns after that.
    """
    n_rows, stride = strip.shape
    scores = np.zeros((2, stride), np.float32)
    for row in range(RADIUS, n_rows - RADIUS):
        for column in range(0, n_columns, LANES):
            centre = row * stride + column + RADIUS
            pixel = simd.load(strip, centre, LANES)
            near = _sort_around(4, (strip, centre, 1, stride))
            far = _sort_around(4, (strip, centre, 2, 2 * stride))
            height = simd.maximum(pixel - far[1], far[2] - pixel)
            spread = simd.maximum(near[3], far[2]) - simd.minimum(near[0], far[1])
            lone = simd.maximum(pixel - near[3], near[0] - pixel) - spread * 2
            simd.store(scores, column, simd.maximum(height, simd.load(scores, column, LANES)))
            simd.store(scores, stride + column, simd.maximum(lone, simd.load(scores, stride + column, LANES)))
    return scores[:, :n_columns]

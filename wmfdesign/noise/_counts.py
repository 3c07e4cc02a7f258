"""Whether an image is plain counts above black, as a photon-counting detector gives of beads or stars.

The model: such counts are white, and their variance is the grey step times their mean. That needs no flat patch, and an
image of small bright things has none. Detail only adds to it, so the darker bands lie on that line and none is under.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

_BEND = np.outer([1, -2, 1], [1, -2, 1])  # slopes, and edges along the rows or columns, give 0
_AROUND = 7  # pixels: wide enough that a pixel's own count hardly decides its band
_MOST_COUNTS = 20  # on average. A brighter image has noise in all its patches, and those measure it
_LEAST_AT_A_LEVEL = 20  # pixels; fewer are filled defects, which lie between the levels
_N_BANDS = 4
_LEAST_IN_BAND = 500  # pixels
_ON_THE_LINE = 1.35  # times: three standard errors in a band that holds a few hundred counts


def _on_the_line(images: Sequence[np.ndarray], valid: Sequence[np.ndarray]) -> bool:
    """The images are in grey steps above black."""
    parts = []
    for image, usable in zip(images, valid, strict=True):
        level, bend = ndimage.uniform_filter(image, _AROUND), ndimage.correlate(image, _BEND)
        lit = ndimage.binary_erosion(usable, np.ones((3, 3))) & (level > 0.5 / _AROUND**2)
        parts.append([level[lit], bend[lit] ** 2, ndimage.correlate(image, _BEND**2)[lit]])
    levels, found, expected = np.hstack(parts)
    if len(levels) < _N_BANDS * _LEAST_IN_BAND:
        return False
    bands = np.array_split(np.argsort(levels), _N_BANDS)
    ratios = np.array([found[band].sum() / (expected[band].sum() + 1e-30) for band in bands])
    return bool(ratios.min() > 1 / _ON_THE_LINE and ratios[: _N_BANDS // 2].max() < _ON_THE_LINE)


def read_counts(images: Sequence[np.ndarray], valid: Sequence[np.ndarray]) -> tuple[float, float, float] | None:
    """The black level, the grey step and the mean above black; or None if these are no such counts."""
    values = np.concatenate([image[usable] for image, usable in zip(images, valid, strict=True)])
    levels, sizes = np.unique(values, return_counts=True)
    levels = levels[sizes >= _LEAST_AT_A_LEVEL].astype(float)
    if len(levels) < 2:
        return None
    black, step = float(levels[0]), float(levels[1] - levels[0])
    mean = float(values.mean(dtype=float)) - black
    if 0 < mean < _MOST_COUNTS * step and _on_the_line(
        [np.subtract(i, black, dtype=float) / step for i in images], valid
    ):
        return black, step, mean
    return None

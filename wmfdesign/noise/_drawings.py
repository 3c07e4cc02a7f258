"""Whether the constant areas of an image are free of noise.

The model: a drawing or padding ends at outlines. Impulses and single photons also leave areas constant, but break them
with lone pixels. So those areas have no noise if hardly any of their rim is lone pixels.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from wmfdesign.filters._noiseless import plain_centres, spread
from wmfdesign.noise._scatter import step_of
from wmfdesign.noise._windows import sample_windows

_PIXELS, _SIDE = 2**22, 1024
_SHARP = 2.5  # grey levels
# Less than either may be blocks of saturated pixels, which are defects.
_LARGEST_DEFECT, _MUCH = 150, 0.05  # pixels inside one area, and the share of the pixels inside all
_LONE = 0.01  # of the rim. Text and masks have under half of this, and counts on a black ground mostly over twice it
_SPECK = 16  # pixels: a speck of up to 2x2 or 1x3 with its neighbours, as a detector smears a photon
_MOSTLY_EQUAL = 1 / 3  # of neighbouring pixels, which grain gives only under a sigma of one grey level
_BESIDE = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
_FEW_NUMBERS = 8  # which sparse counts may have too
_LEAST_LEFT = 256  # pixels, to read any noise from


def _areas(mask: np.ndarray) -> np.ndarray:
    return np.bincount(ndimage.label(mask)[0].ravel())[1:]


def _lone(plane: np.ndarray) -> np.ndarray:
    """The inner pixels whose eight neighbours are alike, and unlike them."""
    height, width = plane.shape
    first, *ring = (plane[y : y + height - 2, x : x + width - 2] for y, x in np.ndindex(3, 3) if (y, x) != (1, 1))
    return np.asarray(np.logical_and.reduce([other == first for other in ring]) & (plane[1:-1, 1:-1] != first))


def is_labelled(planes: Sequence[np.ndarray]) -> bool:
    """Whether it numbers objects on a ground of 0. Their pixels then touch, and only pixels of the same number do."""
    objects = touching = 0
    numbers: set[float] = set()
    for i, window in sample_windows(planes, _PIXELS // 16, _SIDE):
        plane = planes[i][window.slices]
        pairs = [(view[1:], view[:-1]) for view in (plane, plane.T)]
        if any(np.any((first != second) & (first != 0) & (second != 0)) for first, second in pairs):
            return False
        lit = plane != 0
        objects, touching = objects + lit.sum(), touching + np.sum(lit & ndimage.binary_dilation(lit, _BESIDE))
        numbers.update(np.unique(plane).tolist())
    return bool(len(numbers) > _FEW_NUMBERS and touching > objects / 2)


def has_noiseless_areas(planes: Sequence[np.ndarray]) -> bool:
    size = constant = largest = specks = rim = 0
    for i, window in sample_windows(planes, _PIXELS, _SIDE):
        plane = planes[i][window.slices]
        size += plane.size
        if (centres := plain_centres(plane)).any():
            valid, islands = np.isfinite(plane), _areas(~centres)
            constant, largest = constant + int(centres.sum()), max(largest, int(_areas(centres).max()))
            specks += np.sum(_lone(plane) & valid[1:-1, 1:-1]) + np.sum((islands > 9) & (islands <= _SPECK))
            rim += int(np.sum((spread(centres, 2) & ~centres & valid)[1:-1, 1:-1])) // 2
    return bool((largest > _LARGEST_DEFECT or constant > _MUCH * size) and specks <= _LONE * rim)


def is_drawing(planes: Sequence[np.ndarray]) -> bool:
    """Whether what lies outside those areas, which are NaN here, is only the finest parts of the same drawing."""
    steps = np.concatenate(
        [np.diff(planes[i][window.slices]).ravel() for i, window in sample_windows(planes, _PIXELS)] or [np.empty(0)]
    )
    steps = steps[np.isfinite(steps)]
    return bool(len(steps) < _LEAST_LEFT or np.mean(steps == 0) > _MOSTLY_EQUAL)


def ends_sharply(planes: Sequence[np.ndarray]) -> bool:
    """Whether the constant areas end in a step. Where rounding has levelled faint grain, they fade out."""
    steps = []
    for i, window in sample_windows(planes, _PIXELS // 4, _SIDE):
        plane = planes[i][window.slices].astype(float)
        blocks = spread(plain_centres(plane), 1)
        with np.errstate(invalid="ignore"):
            steps += [
                np.abs(np.diff(view))[inside[:, 1:] | inside[:, :-1]]
                for view, inside in ((plane, blocks), (plane.T, blocks.T))
            ]
        values = plane[np.isfinite(plane)]
    found = np.concatenate(steps)
    found = found[np.isfinite(found) & (found > 0)]
    return bool(not found.size or np.median(found) > _SHARP * step_of(values))

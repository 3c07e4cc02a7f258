"""Dense salt and pepper: the lowest or the highest value, in so many pixels that no median survives.

The model: such a value falls on every part of the scene alike, and owes nothing to the pixels around it. Clipping and
low counts also pile pixels up at an end of the range, but only where the other pixels come close to that end.
"""

import numpy as np
from scipy import ndimage

from wmfdesign._kernels.spots import GAP_TO_SIGMA
from wmfdesign.noise._sample import Sample

_DENSE = 0.3  # below this rate the passes do as well, and they spare a scene's own black and white
_LEAST_RATE = 0.01  # of one end, for it to count
_LEAST_OTHERS = 50  # pairs of neighbouring pixels that are at neither end, to judge the scene by
_APART = 6.0  # sigmas between an end and the scene, at which grain no longer reaches it
_CLIPPED = 3.0  # sigmas. Clipping piles up to as many pixels on an end as lie this near it
_TOGETHER = 0.1  # a correlation. Under 80% salt and pepper, a scene that is half black gives 0.04


def _is_scattered(hit: np.ndarray, core: np.ndarray) -> bool:
    """Whether a hit says nothing of its neighbour. Clipped lines, and the ground between small objects, run on."""
    centred = np.where(core, hit - hit[core].mean(), 0)
    return all(np.sum(view[1:] * view[:-1]) < _TOGETHER * np.sum(centred**2) for view in (centred, centred.T))


def find_stuck(sample: Sample) -> dict[float, float]:
    """Each end of the range that is such a value, with its share of the pixels. Empty unless they are dense."""
    pixels, core = sample.pixels.astype(float), sample.core
    ends = {float(end): pixels == end for end in (pixels[core].min(), pixels[core].max())}
    others = core & ~np.logical_or.reduce(list(ends.values()))
    paired = others[:, 1:] & others[:, :-1]
    if others.sum() > (1 - _DENSE) * core.sum() or paired.sum() < _LEAST_OTHERS:
        return {}
    grain = max(GAP_TO_SIGMA * np.median(np.abs(np.diff(pixels))[paired]), np.diff(np.unique(pixels)).min())
    rates = {}
    for end, hit in ends.items():
        # How often the end is the neighbour of a pixel that is far from it. For a region of black or white, seldom.
        far = others & (np.abs(pixels - end) > _APART * grain)
        beside = ndimage.correlate(hit.astype(float), np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4, mode="mirror")
        rate = float(beside[far].mean()) if far.sum() > others.sum() / 10 else 0.0
        if rate > max(_LEAST_RATE, hit[core].mean() / 2) and _is_scattered(hit, core):
            rates[end] = rate
    near = {end: np.sum(np.abs(pixels[others] - end) < _CLIPPED * grain) / core.sum() for end in rates}
    unexplained = sum(max(rates[end] - near[end], 0) for end in rates)
    return rates if sum(rates.values()) >= _DENSE and unexplained > _DENSE / 2 else {}

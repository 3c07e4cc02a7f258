"""An image's noise in three numbers, which a filter keeps so that another image can be held against them.

They take a few milliseconds, and are good only for telling noise that is plainly different.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wmfdesign._core.advice import Advice, Topic
from wmfdesign.noise._curve import HIGH
from wmfdesign.noise._patches import RINGS, patches_of
from wmfdesign.noise._windows import read_window, sample_windows

Brief = tuple[float, float, float]
_PIXELS, _SIDE = 2**15, 64
_CALM = 0.25  # the share of the patches
_STARK = 12.0  # times the median distance from the 3x3 median, which is about 7 sigmas
_OF_THE_RANGE = 0.1  # which fine detail seldom stands out by
_OTHER_GRAIN = 2.0  # times the sigma. A filter that is off by so much loses most of its gain, or blurs
_OTHER_RATE, _LEAST_RATE = 5.0, 0.01  # times the share of outliers; and a share that detail does not reach


def _median(image: np.ndarray) -> np.ndarray:
    """Of 3x3, with nothing to import or compile."""
    windows = sliding_window_view(np.pad(image, 1, "symmetric"), (3, 3)).reshape(*image.shape, 9)
    return np.sort(windows)[..., 4]


def brief_of(planes: Sequence[np.ndarray]) -> Brief | None:
    """The sigma of the calm patches at high frequencies and at all, and the share of outliers; if there are patches."""
    windows = [read_window(planes[i], window) for i, window in sample_windows(planes, _PIXELS, _SIDE)]
    unit = max((float(np.abs(image).max()) for image, _ in windows), default=0.0)
    if not unit:
        return None
    images, valid = [(image / unit).astype(np.float32) for image, _ in windows], [usable for _, usable in windows]
    medians = [_median(image) for image in images]
    gaps = [np.abs(image - median) for image, median in zip(images, medians, strict=True)]
    pooled, scene = (np.concatenate([a[b] for a, b in zip(parts, valid, strict=True)]) for parts in (gaps, medians))
    limit = max(_STARK * np.median(pooled), _OF_THE_RANGE * np.ptp(scene))
    cleared = [np.where(gap > limit, *pair) for gap, *pair in zip(gaps, medians, images, strict=True)]
    patches, _ = patches_of(cleared, valid)
    if not len(patches):
        return None
    sigmas = (unit * np.quantile(patches.energy(rings), _CALM) ** 0.5 for rings in (HIGH, RINGS > 2))
    high, whole, rate = (float(f"{value:.3g}") for value in (*sigmas, np.mean(pooled > limit)))
    return high, whole, rate


def about_other_noise(designed: Brief, found: Brief, smooths: bool) -> Advice | None:
    """If the filter `smooths`, less grain matters too, and fewer outliers do not.

    Texture moves only one of the two sigmas.
    """
    (*theirs, their_rate), (*ours, our_rate), difference = designed, found, None
    ratios = np.divide(ours, np.maximum(theirs, 1e-300))
    most = our_rate if smooths else max(our_rate, their_rate)
    if most > max(_LEAST_RATE, _OTHER_RATE * min(our_rate, their_rate)):
        difference = f"{100 * our_rate:.2g}% outliers, and this filter was designed for {100 * their_rate:.2g}%"
    elif ratios.min() > _OTHER_GRAIN or (smooths and ratios.max() < 1 / _OTHER_GRAIN):
        difference = f"{ratios[1]:.2g} times the grain, or fine texture, that this filter was designed for"
    text = f"An image has about {difference}. Design a filter for it, with `wmfdesign denoise`."
    return Advice(text, Topic.OTHER_NOISE) if difference else None

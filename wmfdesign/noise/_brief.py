"""An image's noise in three numbers, by which frames are compared with each other and with a filter's design.

They take a millisecond and need no model, so every frame can be looked at. They only tell what is plainly different.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wmfdesign._core.advice import Advice, Topic
from wmfdesign._layout.windows import read_window, sample_windows, squares
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import stages_of
from wmfdesign.filters._detector import Detector
from wmfdesign.filters._regional import Regional
from wmfdesign.filters._windowed import Windowed
from wmfdesign.noise._spectrum import RINGS, SIDE, energies_of

Brief = tuple[float, float, float]
HIGH_FREQUENCIES = RINGS >= 8
_PIXELS = 2**15
_WINDOW_SIDE = 64
_CALM = 0.25  # the fraction of the blocks
_OUTLYING = 12.0  # times the median distance from the 3x3 median, which is about 7 sigmas
_OF_THE_RANGE = 0.1  # which fine detail seldom stands out by
_OTHER_NOISE = 2.0  # times the sigma. A filter that is off by so much loses most of its gain, or blurs.
_OTHER_RATE = 5.0  # times the fraction of outliers
_LEAST_RATE = 0.01  # a fraction that detail does not reach


def _median(image: np.ndarray) -> np.ndarray:
    """Of 3x3, with nothing to import or compile."""
    windows = sliding_window_view(np.pad(image, 1, "symmetric"), (3, 3)).reshape(*image.shape, 9)
    return np.sort(windows)[..., 4]


def brief_of(planes: Sequence[np.ndarray]) -> Brief | None:
    """The sigma of the calm 8x8 blocks at high frequencies and at all, and the fraction of outliers."""
    blocks = [np.empty((0, SIDE, SIDE))]
    medians = [np.empty((0, SIDE, SIDE))]
    for number, window in sample_windows(planes, _PIXELS, _WINDOW_SIDE):
        image, valid = read_window(planes[number], window)
        whole = squares(valid, SIDE).mean(axis=(1, 2)) > 0.5
        blocks.append(squares(image, SIDE)[whole])
        medians.append(squares(_median(image), SIDE)[whole])
    pixels = np.concatenate(blocks)
    scene = np.concatenate(medians)
    if not len(pixels):
        return None
    distances = np.abs(pixels - scene)
    outliers = distances > max(_OUTLYING * np.median(distances), _OF_THE_RANGE * np.ptp(scene))
    cleared = np.where(outliers, scene, pixels)
    energies = energies_of(cleared[np.ptp(cleared, axis=(1, 2)) > 0])
    if not len(energies):
        return 0.0, 0.0, float(f"{outliers.mean():.3g}")
    high = np.quantile(energies[:, HIGH_FREQUENCIES].mean(axis=1), _CALM) ** 0.5
    overall = np.quantile(energies[:, RINGS > 2].mean(axis=1), _CALM) ** 0.5
    return float(f"{high:.3g}"), float(f"{overall:.3g}"), float(f"{outliers.mean():.3g}")


def _ratios(found: Brief, designed: Brief) -> np.ndarray:
    return np.divide(np.add(found[:2], 1e-300), np.add(designed[:2], 1e-300))


def distance(found: Brief | None, designed: Brief | None) -> float:
    """In octaves of sigma. Five times the outliers count as one octave."""
    if found is None or designed is None:
        return 0.0
    rates = (found[2] + _LEAST_RATE / 2) / (designed[2] + _LEAST_RATE / 2)
    with np.errstate(over="ignore", divide="ignore"):
        return float(max(np.abs(np.log2(_ratios(found, designed))).max(), abs(np.emath.logn(_OTHER_RATE, rates))))


def is_quieter(found: Brief | None, designed: Brief | None) -> bool:
    """Whether smoothing for the `designed` noise would blur it. Texture raises only one of the two sigmas."""
    if found is None or designed is None:
        return False
    with np.errstate(over="ignore"):
        return bool(_ratios(found, designed).min() < 1 / _OTHER_NOISE)


def is_noisier(found: Brief | None, designed: Brief | None) -> bool:
    """Whether smoothing for the `designed` noise would leave most of it."""
    if found is None or designed is None:
        return False
    with np.errstate(over="ignore"):
        return bool(_ratios(found, designed).min() > _OTHER_NOISE)


def about_other_noise(designed: Brief, found: Brief, is_smoother: bool) -> Advice | None:
    """To a filter that smooths, less noise matters too, and fewer outliers do not."""
    with np.errstate(over="ignore"):
        ratios = _ratios(found, designed)
    most = found[2] if is_smoother else max(found[2], designed[2])
    would_blur = is_smoother and ratios.max() < 1 / _OTHER_NOISE
    if most > max(_LEAST_RATE, _OTHER_RATE * min(found[2], designed[2])) and not would_blur:
        difference = f"{100 * found[2]:.2g}% outliers, and this filter was designed for {100 * designed[2]:.2g}%"
    elif is_noisier(found, designed) or would_blur:
        difference = f"{ratios[1]:.2g} times the noise, or fine texture, that this filter was designed for"
    else:
        return None
    return Advice(
        f"An image has about {difference}. Design a filter for it, with `wmfdesign denoise`.", Topic.OTHER_NOISE
    )


def smooths(filter_: Filter) -> bool:
    if isinstance(filter_, Regional):
        return any(smooths(member) for member in (*filter_.members, *filter_.channels))
    stages = [stage for member in (filter_, *filter_.channels) for stage in stages_of(member)]
    return not all(isinstance(stage, Detector | Windowed) for stage in stages)

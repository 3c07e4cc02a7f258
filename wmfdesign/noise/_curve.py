"""The grain's variance against brightness, from the high frequencies.

The model: within a band of brightness, noise gives every patch the same expected energy, and texture adds to some.
Patches are ranked by their low frequencies, which leaves the high ones unbiased. A band is *plain* if those hardly grow
from its flattest patches to most of them, and its spectrum is no steeper than the others'. If half the bands are plain,
they give the curve. Otherwise the image is mostly texture, and only its very flattest patches show the noise.
"""

from dataclasses import dataclass

import numpy as np

from wmfdesign.noise._patches import RINGS, Patches, flattest

HIGH, MIDDLE, TOP = RINGS >= 8, (RINGS >= 3) & (RINGS <= 6), RINGS >= 11
_LOW = (RINGS > 0) & ~HIGH
_N_BANDS = 8
_LEAST_IN_BAND = 100  # patches
_PLAIN_RISE = 1.15  # from a band's flattest tenth to 70% of it; sampling alone gives up to 1.1
_PLAIN_SLOPE = 1.35  # a plain band's middle frequencies over its high ones, against the whiter bands'
_NEARLY_ALL = 0.97  # of a plain band: shot noise makes its own low frequencies, so a choice by them would be too low
_STEEP = 5.0  # middle over high frequencies. Beyond this, the high ones are mostly the rounding to grey levels
_WHITE = 1.5  # the same ratio, up to which a few patches are white within their sampling error
_VERY_FLATTEST, _FLATTEST_IN_BAND = 0.005, 0.04
_SOME_CLEAR = 0.2  # the share of the patches that must be clear of clipping, to go by those alone
_FALL_ERROR = 0.8  # one standard error of a ratio of 9 and 6 coefficients' energies, in one patch
_LEAST_NOISE = 0.25  # the share of the highest frequencies that counts as noise, however steeply they fall
_TOUCHES = 1.3  # times the least slope, which allows for sampling error
_CLEAR = 2.5  # sigmas from the ends of the range, within which clipping makes a patch look flat
_CLIPPED = 2.0  # sigmas, within which it takes over 4% of the variance
_GROWS = 2.0  # times, between the bands, for a curve and not one sigma; a rising one carries on beyond them


@dataclass(frozen=True)
class Curve:
    """`variances` at rising `levels`. It is `measured` if plain bands gave it, and `steep` if the spectrum is."""

    levels: np.ndarray
    variances: np.ndarray
    measured: bool
    steep: bool


def bands_of(patches: Patches) -> list[np.ndarray]:
    """The patches by brightness. The edges lie halfway between those of equal counts and those of equal widths."""
    darkest, brightest = np.quantile(patches.means, [0.002, 0.998])
    even = np.linspace(darkest, brightest, _N_BANDS + 1)[1:-1]
    edges = (np.quantile(patches.means, np.arange(1, _N_BANDS) / _N_BANDS) + even) / 2
    numbers = np.searchsorted(edges, patches.means)
    bands = [np.flatnonzero(numbers == number) for number in range(_N_BANDS)]
    return [band for band in bands if len(band) >= _LEAST_IN_BAND] or [np.arange(len(patches))]


def _slope(levels: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """Theil and Sen's line. scipy.stats has it too, but takes half a second to import."""
    if len(levels) < 3 or not np.ptp(levels):
        return 0.0, float(variances.mean())
    rises, runs = np.subtract.outer(variances, variances), np.subtract.outer(levels, levels)
    slope = np.median(rises[runs > 0] / runs[runs > 0])
    intercept = np.median(variances - slope * levels)
    return (float(slope), float(intercept)) if slope > 0 else (0.0, float(variances.mean()))


def _one_variance(patches: Patches) -> float:
    low, top, members = patches.energy(_LOW), patches.energy(TOP), np.arange(len(patches))
    scores = low + patches.around(low)
    variance = top[flattest(members, scores, _VERY_FLATTEST)[0]].mean()
    clear = np.minimum(patches.means, 1 - patches.means) > _CLEAR * np.sqrt(variance)
    members = members[clear] if clear.mean() > _SOME_CLEAR else members
    very_flat, flat = flattest(members, scores, _VERY_FLATTEST, _FLATTEST_IN_BAND)
    # White noise is level at the highest frequencies, and texture halves from one pair of rings to the next. So what
    # the last pair has lost against the one before is also what it still holds of the texture.
    before, last = patches.energy((RINGS >= 10) & (RINGS <= 11))[flat].mean(), patches.energy(RINGS >= 12)[flat].mean()
    fall = before / (last + 1e-30) - 1 - _FALL_ERROR / np.sqrt(len(flat) / patches.overlap)
    return float(top[very_flat].mean() * np.clip(1 - fall, _LEAST_NOISE, 1))


def _under_texture(patches: Patches, bands: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """From the flattest patches: a rising line that two bands touch and none is under, or else one variance."""
    low, high = patches.energy(_LOW), patches.energy(RINGS >= 10)
    parts = [flattest(band, low + patches.around(low), _FLATTEST_IN_BAND)[0] for band in bands]
    levels, variances = (np.array([values[part].mean() for part in parts]) for values in (patches.means, high))
    far = levels > levels[0] + np.ptp(levels) / 5
    slopes = np.sort((variances[far] - variances[0]) / (levels[far] - levels[0]))
    if len(slopes) > 2 and slopes[0] * np.ptp(levels) > _GROWS * variances[0] and slopes[1] < _TOUCHES * slopes[0]:
        return np.array([levels[0], 1]), variances[0] + slopes[:2].mean() * np.array([0, 1 - levels[0]])
    return np.zeros(1), np.array([_one_variance(patches)])


def fit_curve(patches: Patches, bands: list[np.ndarray]) -> Curve:
    low, middle, high = (patches.energy(chosen) for chosen in (_LOW, MIDDLE, HIGH))
    expected = np.ones(len(patches))
    # Variance grows within a band too, so the second round ranks the patches against the first round's line.
    for _ in range(2):
        scores, rows = low / expected + patches.around(low / expected), []
        for band in bands:
            few, most, nearly_all = flattest(band, scores, 0.1, 0.7, _NEARLY_ALL)
            rise = high[most].mean() / ((high / expected)[few].mean() * expected[most].mean() + 1e-30)
            means = [values[part].mean() for part in (most, nearly_all, few) for values in (patches.means, high)]
            rows.append((rise, *(middle[part].mean() / (high[part].mean() + 1e-30) for part in (most, few)), *means))
        rises, slopes, flat_slopes, levels, variances, all_levels, all_variances, *flat = np.array(rows).T
        slope, intercept = _slope(levels, variances)
        expected = np.maximum(intercept + slope * patches.means, variances.min()) + 1e-30
    plain = (rises < _PLAIN_RISE) & (slopes < _PLAIN_SLOPE * np.quantile(slopes, 0.25))
    sizes = np.array([len(band) for band in bands])
    # Stars and edges make many bands steep, but not the flattest patches of those that hold most of the image.
    steep = np.median(slopes) > _STEEP and np.median(np.repeat(flat_slopes, sizes)) > _WHITE
    if plain.any():  # a band of edges still counts by its flattest patches, if those are as white as the plain bands
        white = (
            ~plain
            & (flat_slopes < min(_PLAIN_SLOPE * flat_slopes[plain].min(), _WHITE))
            & (levels > levels[plain].max())
        )
        levels, all_levels, variances, all_variances = (
            np.where(white, flat[i // 2], values)
            for i, values in enumerate((levels, all_levels, variances, all_variances))
        )
        plain |= white
    if steep:
        return Curve(np.zeros(1), np.array([_one_variance(patches)]), False, True)
    if plain.sum() < len(bands) / 2:
        return Curve(*_under_texture(patches, bands), False, False)
    clipped = np.minimum(levels, 1 - levels) < _CLIPPED * np.sqrt(variances)
    if not clipped.any() and variances[plain].max() < _GROWS * variances[plain].min():
        # One sigma describes it, and what varies is texture.
        return Curve(np.zeros(1), np.median(np.repeat(variances[plain], sizes[plain]), keepdims=True), True, False)
    levels, variances = np.asarray(np.where(plain, all_levels, levels)), np.where(plain, all_variances, variances)
    variances = np.minimum(variances, np.where(plain, np.inf, np.interp(levels, levels[plain], variances[plain])))
    if variances[-1] > _GROWS * variances[0] and levels[-1] < 1:
        top = variances[-1] + _slope(levels, variances)[0] * (1 - levels[-1])
        levels, variances = np.r_[levels, 1], np.r_[variances, top]
    return Curve(levels, variances, True, False)

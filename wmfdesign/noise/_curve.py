"""The grain's variance against brightness.

The model: it is a line that does not fall, as read noise and shot noise together give. Only clipping takes it lower, at
the ends of the range. Each band of brightness is measured on its calmest patches. The scene can only add to that, so
the line runs along the lower edge of the bands.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from wmfdesign.noise._patches import RINGS, Patches

_LOW, HIGH = (RINGS > 0) & (RINGS < 8), RINGS >= 8
TOP = RINGS >= 11
_N_BANDS = 8
_LEAST_IN_BAND = 100  # patches
FEWEST = 40  # patches, for a mean
_CALMEST = 0.04  # the share of a band that is measured, however much texture it has
_PLAIN = 1.5  # times their high frequencies: patches with no more than this in the low ones are measured too
_FALL_ERROR = 0.6  # one standard error of the ratio of two groups of high frequencies, in one patch
_LEAST_NOISE = 0.3  # the share of the highest frequencies that counts as noise, however steeply they fall
_CLIPPED = 2.0  # sigmas from an end of the range, within which clipping takes over 4% of the variance
# The fit's losses are in natural logarithms of the variance.
_HALF_CLIPPED = 1.1  # a clipped band may lie this far under the line, as one does whose mean is the end of the range
_OF_CLIPPING = 1.5  # the most for one that lies further under it
_OF_A_SLOPE = 0.05  # about a band's sampling error, so that one sigma is preferred
_DARKEST = 0.05  # of the darkest band's variance: the least that is left at black
_TOUCHES = 0.12  # a band this near the line differs from it by chance
TINY = 1e-14  # of the squared range: what float32 rounds away


@dataclass(frozen=True)
class Curve:
    """`variances` at rising `levels`, of an image that runs from 0 to 1."""

    levels: np.ndarray
    variances: np.ndarray

    def at(self, brightness: np.ndarray) -> np.ndarray:
        return np.interp(brightness, self.levels, self.variances)


def bands_of(patches: Patches) -> list[np.ndarray]:
    """The patches by brightness. The edges lie halfway between those of equal counts and those of equal widths."""
    darkest, brightest = np.quantile(patches.means, [0.002, 0.998])
    even = np.linspace(darkest, brightest, _N_BANDS + 1)[1:-1]
    edges = (np.quantile(patches.means, np.arange(1, _N_BANDS) / _N_BANDS) + even) / 2
    numbers = np.searchsorted(edges, patches.means)
    bands = [np.flatnonzero(numbers == number) for number in range(_N_BANDS)]
    return [band for band in bands if len(band) >= _LEAST_IN_BAND] or [np.arange(len(patches))]


def clipped_among(patches: Patches, levels: np.ndarray, variances: np.ndarray) -> np.ndarray:
    distances = np.abs(np.subtract.outer(levels, patches.clipped_at)).min(axis=1, initial=np.inf)
    return np.asarray(distances < _CLIPPED * np.sqrt(variances))


def fit_line(
    patches: Patches, levels: np.ndarray, variances: np.ndarray, sizes: np.ndarray, under: float, most_over: float
) -> Curve:
    """The best of the lines through one band or two.

    A band under the line costs `under` times as much as one over it, and one over it costs at most `most_over`.
    """
    order = np.argsort(levels)
    levels, variances, weights = levels[order], variances[order] + TINY, np.sqrt(sizes[order])
    clipped = clipped_among(patches, levels, variances)
    lines = [(0, variance, 0.0) for variance in variances]
    for i, j in itertools.combinations(range(len(levels)), 2):
        if variances[j] > variances[i] and levels[j] > levels[i]:
            lines.append((levels[i], variances[i], (variances[j] - variances[i]) / (levels[j] - levels[i])))

    def along(line: tuple[float, float, float], brightness: np.ndarray) -> np.ndarray:
        return np.maximum(line[1] + line[2] * (brightness - line[0]), variances.min())

    def loss(line: tuple[float, float, float]) -> float:
        over = np.log(variances / along(line, levels))
        below = np.where(clipped, np.clip(under * (-over - _HALF_CLIPPED), 0, _OF_CLIPPING), -under * over)
        losses = np.where(over > 0, np.minimum(over, most_over), below)
        return float(np.average(losses, weights=weights)) + _OF_A_SLOPE * (line[2] > 0)

    best = min(lines, key=lambda line: (loss(line), -along(line, levels).sum()))
    # The lower edge of the bands' sampling error is too low, so the line moves to the middle of those that touch it.
    ratios = variances / along(best, levels)
    touching = np.abs(np.log(ratios)) < _TOUCHES
    gain = np.average(ratios[touching], weights=sizes[order][touching])
    found = np.where(clipped & ~touching, np.minimum(gain * along(best, levels), variances), gain * along(best, levels))
    if not np.ptp(found):
        return Curve(np.zeros(1), found[:1])
    # Beyond the outer bands it carries on along the line, unless it is clipped at white.
    darkest = np.clip(gain * (best[1] - best[2] * best[0]), _DARKEST * found[0], found[0])
    brightest = found[-1] if clipped[-1] else gain * along(best, np.ones(1))[0]
    levels, kept = np.unique(np.r_[0, levels, 1], return_index=True)
    return Curve(levels, np.r_[darkest, found, brightest][kept])


def white_curve(patches: Patches, bands: list[np.ndarray]) -> Curve:
    """From the high frequencies, on patches ranked by their low ones and their neighbours'. That leaves no bias."""
    low, high, before, top = map(patches.energy, (_LOW, HIGH, HIGH & ~TOP, TOP))
    scores, rows = (low + patches.around(low)) / 2, []
    for band in bands:
        order = band[np.argsort(scores[band], kind="stable")]
        plain = np.flatnonzero(np.cumsum(scores[order]) < _PLAIN * np.cumsum(high[order]))
        calm = order[: max(int(_CALMEST * len(band)), FEWEST, plain.max(initial=0) + 1)]
        # White noise is level at the highest frequencies, and texture halves from one group to the next. So what the
        # last has lost against the one before is also what it still holds of the texture.
        fall = before[calm].mean() / (top[calm].mean() + TINY) - 1 - _FALL_ERROR / np.sqrt(len(calm) / patches.overlap)
        variance = high[calm].mean() if fall < 0 else top[calm].mean() * max(1 - fall, _LEAST_NOISE)
        rows.append((patches.means[calm].mean(), variance, len(band)))
    levels, variances, sizes = np.array(rows).T
    return fit_line(patches, levels, variances, sizes, under=3, most_over=0.7)

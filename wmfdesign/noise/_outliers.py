"""Stark outliers: the pixels far outside the range of their 8 neighbours.

The model: whether a value would be stark at some pixel depends on the neighbours alone. So any noise model says how
many to expect, without bias; and lines and edges, which always have a like neighbour, add none. Their count is Poisson.
"""

import numpy as np
from scipy import ndimage

from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.noise._impulses import ImpulseNoise, impulse_values
from wmfdesign.noise._sample import Sample
from wmfdesign.noise._scatter import THRESHOLD, read_scatter

PLAIN_RATE = 0.04  # well above what fine detail passes for
LEAST_COUNT = 3  # a clean photograph has a glint or two
_LEAST_RATE = 3e-4  # a lower rate, in a sample, is a few pixels
# The margin has three terms. The neighbours' own range allows for detail; that of the calm parts for neighbours that
# agree by chance; and some grey levels for where they agree exactly. Impulses widen the last two, so those are capped.
_RANGES, _CALM_RANGES, _STEPS = 2.5, 2, (3, 12)
_MOST_FOR_GRAIN, _MOST_FOR_STEPS = 0.1, 0.05  # of the image's range
_MILD = 3  # an outlier is mild from the margin over this
_COARSE_LEVELS = 48  # with fewer, the bins of impulse values would fit the picture's own histogram
_COARSE_DETAIL = 5  # times the rate that detail passes for, since rounding turns slopes into specks
_BLAZING = 3  # times the scene's range above its top
_SHORTFALL = 0.3  # of the expected outliers: dense impulses hide each other, so that few are enough
_SCREEN_RATE = 4e-4  # clean photographs have fewer stark outliers than this
_SCREEN_STEP = 2 / 255  # of the range, so that deep data is screened as 8-bit data is


class Outliers:
    """`image` runs from 0 to 1, and `step` is the distance between its grey levels."""

    def __init__(self, image: np.ndarray, core: np.ndarray, step: float) -> None:
        ring = np.arange(9).reshape(3, 3) != 4 if len(image) > 1 else np.array([[1, 1, 0, 1, 1]], bool)
        least = ndimage.minimum_filter(image, footprint=ring, mode="mirror")[core]
        most = ndimage.maximum_filter(image, footprint=ring, mode="mirror")[core]
        values = image[core]
        for_grain = min(_CALM_RANGES * np.quantile(most - least, 0.25), _MOST_FOR_GRAIN)
        for_steps = min(_STEPS[1] * step, max(_STEPS[0] * step, _MOST_FOR_STEPS))
        margin = _RANGES * (most - least) + for_grain + for_steps
        self.above, self.below = values > most + margin, values < least - margin
        # Detail fades into its outliers. A few that stand alone, with no milder ones below them, are impulses.
        mild = (values > most + margin / _MILD) | (values < least - margin / _MILD)
        self.alone = bool(mild.sum() <= 2 * np.sum(self.above | self.below))
        self.coarse = step > 1 / _COARSE_LEVELS
        self.clearance = (most - least) / 2 + margin
        grid, _ = impulse_values(ImpulseNoise(0, 1))
        exposure = np.searchsorted(np.sort(most + margin), grid).astype(float)
        self.exposure = exposure + values.size - np.searchsorted(np.sort(least - margin), grid, side="right")
        # A cosmic ray's track has like neighbours, but outshines the whole scene.
        dark, bright = np.quantile(values, [0.01, 0.99])
        self.blazing = values > bright + _BLAZING * (bright - dark)

    def borne_out(self, share: float, count: float, expected: float, *, plausible: bool = True) -> float:
        """The part of `share` to believe, when it predicts `expected` stark outliers and `count` are seen."""
        # A busy texture leaves no room for outliers, so their absence says little.
        plain = PLAIN_RATE if expected > 2 * LEAST_COUNT else PLAIN_RATE / 3
        plain = _COARSE_DETAIL * PLAIN_RATE if self.coarse else plain
        if plausible and share > plain and count + 1 >= _SHORTFALL * expected:
            return 1.0
        expected = max(expected, 1e-9)
        part = min((count + np.sqrt(count)) / expected, 1.0)
        # Where most of the share proved to be detail, the last few outliers probably are too.
        sure = part * share if part > 0.5 else share * (count - np.sqrt(count)) / expected / 3
        return part if self.alone or (count >= LEAST_COUNT and sure >= _LEAST_RATE) else 0.0


def may_have_defects(sample: Sample) -> bool:
    """A quick screen, for a search that would take less time than reading them."""
    pixels = sample.pixels
    span = float(pixels.max()) - float(pixels.min()) or 1.0
    scaled = (np.subtract(pixels, pixels.min(), dtype=float) / span).astype(np.float32)
    outliers = Outliers(scaled, sample.core, _SCREEN_STEP if pixels.dtype.kind == "f" else max(_SCREEN_STEP, 1 / span))
    found = outliers.above | outliers.below
    if found.any():
        # Single photons on a dark field stand alone too, but no higher than the grain of its brighter parts.
        gaps = np.abs(np.subtract(pixels, WeightedMedian(np.ones((3, 3)), sample.mode).apply(pixels), dtype=float))
        found &= gaps[sample.core] > THRESHOLD * read_scatter([pixels]).scales.max()
    stark = np.count_nonzero(found)
    return bool((stark >= LEAST_COUNT and stark > _SCREEN_RATE * sample.size) or (stark and outliers.alone))

"""The check of a filter for grain: its error, and whether it keeps the image's mean. It knows nothing of families.

The error is Stein's unbiased estimate, under the grain that the held-out pixels have let stand. How far the output
follows the noise is found by adding a little more of it (Ramani et al. 2008).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from wmfdesign.noise._gaussian import GaussianNoise
from wmfdesign.noise._sample import Sample

_NUDGE = 0.05  # sigmas. A larger one would itself lift coefficients over a threshold
_NUDGED_PIXELS = 2**15  # a smaller image is nudged several times
_MOST_NUDGES = 4
_DOUBT = 0.03  # of the variance: how well it is read at best
_MOST_SHIFT = 0.007  # of the mean's height above the darkest pixel. A sample's mean is itself a little off
_HIDES_ROUNDING = 10.0  # grey levels of sigma, from which rounding is nothing beside what any filter leaves


@dataclass(frozen=True)
class Verdict:
    """`risk` ranks filters, and can fall below zero. `error` is the MSE to expect. `shift` is 1 at the most allowed."""

    risk: float
    error: float
    shift: float

    @property
    def passes(self) -> bool:
        return self.shift <= 1

    def cost(self, variance: float) -> float:
        """For a search: a filter that moves the mean is worse than none, and more so the further it does."""
        return self.risk + (0 if self.passes else variance * self.shift)


def _drawn(grain: GaussianNoise, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Noise of variance 1, with the grain's correlations."""
    signs = rng.integers(2, size=shape) * np.float32(2) - 1
    if not grain.spectrum:
        return signs
    lags = np.arange(len(grain.correlations))
    down, across = (
        np.cos(np.pi * np.outer(np.arange(side) / side, lags)) * np.minimum(lags + 1, 2) for side in shape[-2:]
    )
    power = np.einsum("yi,ij,xj->yx", down, grain.correlations, across, optimize=True).clip(0)
    found = fft.idctn(signs * np.sqrt(power), axes=(-2, -1), norm="ortho")
    return np.asarray(found / found.std())


def _lingered(noise: np.ndarray, correlation: float) -> np.ndarray:
    for i in range(1, len(noise) if correlation else 0):
        noise[i] = correlation * noise[i - 1] + (1 - correlation**2) ** 0.5 * noise[i]
    return noise


@dataclass(frozen=True, eq=False)
class Check:
    """`pixels` are floats, whose results are rounded if the input is `whole` numbers. Only the `core` is scored."""

    pixels: np.ndarray
    core: np.ndarray
    variances: np.ndarray
    nudges: tuple[np.ndarray, ...]
    whole: bool

    @classmethod
    def of(cls, sample: Sample, grain: GaussianNoise, lingering: float = 0.0) -> "Check":
        """The sample may be a series, in which the grain of one frame has that correlation with the next one's."""
        pixels, rng = sample.pixels.astype(np.promote_types(sample.pixels.dtype, np.float32)), np.random.default_rng(0)
        # For shot noise, Stein's identity wants the variance halfway between the noisy and the clean value.
        variances = grain.variance_at((pixels + ndimage.uniform_filter(pixels, 3, output=float)) / 2)
        count = min(-(-_NUDGED_PIXELS // sample.size), _MOST_NUDGES) if grain.sigma else 0
        nudges = tuple(
            np.sqrt(variances) * _lingered(_drawn(grain, pixels.shape, rng), lingering) for _ in range(count)
        )
        whole = bool(sample.whole and sample.whole.step) and grain.sigma < _HIDES_ROUNDING
        return cls(pixels, sample.core, variances, nudges, whole)

    def _mean(self, values: np.ndarray) -> float:
        return float(np.mean(values, dtype=float, where=self.core))

    @cached_property
    def variance(self) -> float:
        return self._mean(self.variances)

    @cached_property
    def _height(self) -> float:
        """Of the mean, above the darkest pixel."""
        return self._mean(self.pixels) - float(np.min(self.pixels, where=self.core, initial=np.inf))

    def of_output(self, output: np.ndarray, followed: float) -> Verdict:
        """`followed` is the mean of the variance times the filter's slope."""
        change, stored = np.subtract(output, self.pixels, dtype=float), np.rint(output) if self.whole else output
        rounding = self._mean(np.square(stored - output, dtype=float)) if self.whole else 0.0
        risk = self._mean(change**2) - self.variance + 2 * followed
        shift = abs(self._mean(np.subtract(stored, self.pixels, dtype=float))) / (_MOST_SHIFT * self._height or 1)
        # A variance that is a few percent off hardly moves the optimum, but swamps a small risk. An ideal filter's
        # error is the variance times its slope, which has no such weakness.
        error = max(risk - _DOUBT * self.variance, followed)
        # A risk far below zero says that the filter removes less than there is, as when it leaves outliers.
        return Verdict(risk + rounding, max(error, min(risk, 0) ** 2 / (self.variance or 1)) + rounding, shift)

    def __call__(self, apply: Callable[[np.ndarray], np.ndarray]) -> Verdict:
        output, followed = apply(self.pixels), []
        for nudge in self.nudges:
            response = apply((self.pixels + _NUDGE * nudge).astype(self.pixels.dtype)) - output
            followed.append(self._mean(nudge * response) / _NUDGE * self.variance / (self._mean(nudge**2) or 1))
        return self.of_output(output, float(np.mean(followed or [0])))

    @property
    def loses_counts(self) -> bool:
        """Whether rounding alone would move the mean of a smoothed image."""
        return self.whole and not self.of_output(ndimage.gaussian_filter(self.pixels, 2), 0).passes

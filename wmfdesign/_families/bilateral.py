"""Tuning the bilateral filter: by its estimated error, or by distribution distance."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from wmfdesign._families import BILATERAL
from wmfdesign._families.base import Tuned, tuned
from wmfdesign._families.details import Details, Histograms
from wmfdesign._families.grain import GrainTuner, steps
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral, with_slope
from wmfdesign.noise._distances import DISTANCES, Residuals, block_mad, grey_step
from wmfdesign.noise._grain import GaussianNoise
from wmfdesign.noise._sample import Input
from wmfdesign.noise._scatter import step_of
from wmfdesign.optimizers import Optimizer, Search
from wmfdesign.problems import GridSpace

LOST_COUNTS = "Whole numbers cannot hold the mean of so few counts, so many are lost. Convert to float first."
_WIDTHS = steps(0.4, 7.5, 1.1)  # pixels: from next to no smoothing up to the widest of the paper's grid
_WIDEST_RANGE = 60  # sigmas of the noise, by which the filter is a plain Gaussian blur
_RANGE_STEP = 1.12  # about a decibel
_LEAST_STEPS = 1.5  # grey levels
_HIDES_ROUNDING = 3.0  # grey levels of sigma, from which rounding adds under 1% to the noise
_SHIFT = 0.1  # sigmas by which rounding moves the mean; it does so only under about one count a pixel
# A grain filter must be expected to take this many decibels from the grain. It changes every pixel, and where it gains
# less, the "grain" is as often the finest detail of a clean picture.
_WORTHWHILE_DB, _WORTHWHILE_AMONG_TEXTURE_DB = 0.5, 1.5


class BilateralDesigner(GrainTuner):
    whole_up_to = 512 * 512

    def prepare(self) -> None:
        super().prepare()
        sample = self.sample
        # Scaled, so that float32 suits any data; with weights that make a sum the mean over the core.
        self._scaled = (np.subtract(sample.pixels, sample.pixels.min(), dtype=float) / self.span).astype(np.float32)
        self._weights = (sample.core / sample.size).astype(np.float32)
        self._correlations = self.grain.correlations
        # For shot noise, Stein's identity wants the variance halfway between the noisy and the clean value.
        brightness = (sample.pixels + ndimage.uniform_filter(sample.pixels, 3, output=float)) / 2
        self._variance = (self._weights * self.grain.variance_at(brightness) / self.span**2).astype(np.float32)

    @cached_property
    def assumed_sigma(self) -> float:
        if self.objective not in DISTANCES or self.options["sigma"]:
            return self.grain.sigma
        return block_mad(self.sample.pixels)

    @cached_property
    def residuals(self) -> Residuals:
        # Deep data can have noise far below one of 255 levels.
        step = grey_step(self.sample.pixels)
        finest = 1.0 if self.sample.pixels.dtype.kind != "f" else 0.0
        return Residuals(self.sample, self.assumed_sigma, min(step, max(self.assumed_sigma / 3, finest)) or step)

    def space(self) -> GridSpace:
        if self.objective in DISTANCES:  # the paper's grid
            axes = {"sigma_spatial": np.arange(5, 76) / 10, "sigma_range": np.arange(2, 76) * self.residuals.step}
            return GridSpace(axes, {"sigma_spatial": 1.2, "sigma_range": 3 * self.assumed_sigma})
        # A range below the step between grey levels averages only equal pixels, which a slope does not show.
        least = max(self.unit / 2, _LEAST_STEPS * min(step_of(self.sample.pixels), 10 * self.unit))
        # Where most of the image is black, its bright parts have far more noise than the whole.
        most = max(_WIDEST_RANGE * self._felt_sigma, self.span * (self.objective == "reference"))
        axes = {"sigma_spatial": _WIDTHS, "sigma_range": steps(least, most, _RANGE_STEP)}
        return GridSpace(axes, {"sigma_spatial": 1.2, "sigma_range": 2.5 * self._felt_sigma})

    @property
    def _felt_sigma(self) -> float:
        """The noise's size in the pixels that hold most of it. A black ground has none, and only dilutes the mean."""
        if self.objective == "reference" or not self._variance.any():
            return self.unit
        squares = np.square(self._variance[self.sample.core], dtype=float)
        return max(float(self.span * np.sqrt(self.sample.size * squares.sum() / self._variance.sum())), self.unit)

    def build(self, **parameters: Any) -> Filter:
        return Bilateral(**parameters, mode=self.sample.mode)

    def _stein(self, candidate: Filter) -> tuple[float, float]:
        """Stein's unbiased estimate, and the mean of the variance times the filter's slope."""
        assert isinstance(candidate, Bilateral)
        scaled = Bilateral(candidate.sigma_spatial, candidate.sigma_range / self.span, mode=candidate.mode)
        output, slope = with_slope(scaled, self._scaled, self._correlations)
        change = float(np.sum(self._weights * (output - self._scaled) ** 2))
        passed = float(np.sum(self._variance * slope))
        return (change + 2 * passed - float(self._variance.sum())) * self.span**2, passed * self.span**2

    def risk(self, candidate: Filter) -> float:
        return self._stein(candidate)[0] + self._rounding(candidate)[1]

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        # A variance a few percent too large hardly moves the optimum, but takes Stein's estimate to zero. An
        # ideal filter's error is the variance times its slope, which has no such weakness.
        parts = [(*self._stein(made), self._rounding(made)[1]) for made in map(self.problem.decode, genomes)]
        return np.array([max(risk, passed) + rounding for risk, passed, rounding in parts]) + self.spared

    def _rounding(self, candidate: Filter) -> tuple[float, float]:
        """The mean, and the mean square, of what rounding to whole numbers adds."""
        pixels = self.sample.pixels
        if not (self.sample.whole and self.sample.whole.step) or self.grain.sigma > _HIDES_ROUNDING:
            return 0.0, 0.0
        output = candidate.apply(pixels.astype(np.promote_types(pixels.dtype, np.float32)))[self.sample.core]
        return float(np.mean(np.rint(output) - output)), float(np.mean((np.rint(output) - output) ** 2))

    def advice(self, best: Filter) -> list[str]:
        advice = super().advice(best)
        if abs(self._rounding(best)[0]) > _SHIFT * self.grain.sigma > 0:
            advice.append(LOST_COUNTS)
        return advice

    def cost(self, candidate: Filter) -> float:
        if self.objective in DISTANCES:
            return self.residuals.distance(self.objective, candidate.apply(self.sample.pixels))
        return super().cost(candidate)

    def details(self, search: Search, best: Filter) -> Details:
        residuals = self.residuals
        found = residuals.histogram(best.apply(self.sample.pixels))
        shown = np.abs(residuals.values) <= max(5 * self.assumed_sigma, 3 * residuals.step)
        values, found, assumed = (curve[shown].tolist() for curve in (residuals.values, found, residuals.assumed))
        histograms = Histograms(values, found, assumed, self.assumed_sigma)
        return dataclasses.replace(super().details(search, best), residuals=histograms)


def tune_bilateral(given: Input, grain: GaussianNoise, mode: str, optimizer: Optimizer) -> Tuned[BilateralDesigner]:
    """For an input without defects, whose grain has been read."""
    sample = BilateralDesigner.draw(given, mode)
    return tuned(BilateralDesigner(sample, "risk", optimizer, BILATERAL.defaults, grain=grain))


def worth_smoothing(noisy: float, error: float, grain: GaussianNoise) -> bool:
    """Whether a filter gains enough, which takes the grain's squared error from `noisy` to `error`."""
    return bool(error * 10 ** ((_WORTHWHILE_AMONG_TEXTURE_DB if grain.among_texture else _WORTHWHILE_DB) / 10) < noisy)

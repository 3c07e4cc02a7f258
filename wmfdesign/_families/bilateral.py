"""Tuning the bilateral filter: by its estimated error, or by distribution distance."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._families.details import Details, Histograms
from wmfdesign._families.grain import CheckedTuner, steps
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral, with_slope
from wmfdesign.noise._check import Verdict
from wmfdesign.noise._distances import DISTANCES, Residuals, block_mad, grey_step
from wmfdesign.noise._sample import TILE_SIDE
from wmfdesign.noise._scatter import step_of
from wmfdesign.optimizers import Search
from wmfdesign.problems import GridSpace

_WIDTHS = steps(0.4, 7.5, 1.1)  # pixels: from next to no smoothing up to the widest of the paper's grid
_WIDEST_RANGE = 60  # sigmas of the noise, by which the filter is a plain Gaussian blur
_RANGE_STEP = 1.12  # about a decibel
_LEAST_STEPS = 1.5  # grey levels


class BilateralDesigner(CheckedTuner):
    whole_up_to = 512 * 512
    tile_side = TILE_SIDE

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
        variances = self.filter_check.variances[self.sample.core]
        if self.objective == "reference" or not variances.any():
            return self.unit
        return max(float(np.average(variances, weights=variances / variances.max())) ** 0.5, self.unit)

    def build(self, **parameters: Any) -> Filter:
        return Bilateral(**parameters, mode=self.sample.mode)

    @cached_property
    def _scaled(self) -> tuple[np.ndarray, np.ndarray]:
        """So that float32 suits any data: the pixels from 0 to 1, and weights for the mean of variance times slope."""
        pixels, weights = self.sample.pixels, self.sample.core * self.filter_check.variances / self.sample.size
        return (np.subtract(pixels, pixels.min(), dtype=float) / self.span).astype(np.float32), weights

    def verdict(self, candidate: Filter) -> Verdict:
        """The kernel knows its own slope, so it needs no nudge."""
        assert isinstance(candidate, Bilateral)
        (pixels, weights), made = (
            self._scaled,
            dataclasses.replace(candidate, sigma_range=candidate.sigma_range / self.span),
        )
        output, slope = with_slope(made, pixels, self.grain.correlations)
        change = (output - pixels) * self.filter_check.pixels.dtype.type(self.span)
        return self.filter_check.of_output(self.filter_check.pixels + change, float(np.einsum("ij,ij", weights, slope)))

    def details(self, search: Search, best: Filter) -> Details:
        residuals = self.residuals
        found = residuals.histogram(best.apply(self.sample.pixels))
        shown = np.abs(residuals.values) <= max(5 * self.assumed_sigma, 3 * residuals.step)
        values, found, assumed = (curve[shown].tolist() for curve in (residuals.values, found, residuals.assumed))
        histograms = Histograms(values, found, assumed, self.assumed_sigma)
        return dataclasses.replace(super().details(search, best), residuals=histograms)

"""Tuning the bilateral filter: by its estimated error, or by distribution distance."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from wmfdesign._families.grain import GrainTuner, steps
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral
from wmfdesign.noise._distances import DISTANCES, Residuals, grey_step
from wmfdesign.noise._grain import block_mad
from wmfdesign.optimizers import Search
from wmfdesign.problems import GridSpace


class BilateralDesigner(GrainTuner):
    family = "bilateral"
    objectives = ("risk", *DISTANCES, "reference")
    whole_up_to = 512 * 512

    def prepare(self) -> None:
        super().prepare()
        sample = self.sample
        # Scaled, so that float32 suits any data; with weights that make a sum the mean over the core.
        self._scaled = (np.subtract(sample.pixels, sample.pixels.min(), dtype=float) / self.span).astype(np.float32)
        self._weights = (sample.core / sample.size).astype(np.float32)
        # For shot noise, Stein's identity wants the variance halfway between the noisy and the clean value.
        brightness = (sample.pixels + ndimage.uniform_filter(sample.pixels, 3, output=float)) / 2
        self._variance = (self._weights * self.grain._variance(brightness) / self.span**2).astype(np.float32)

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
        axes = {"sigma_spatial": steps(0.4, 7.5, 1.1), "sigma_range": steps(self.unit / 2, 60 * self.unit, 1.12)}
        return GridSpace(axes, {"sigma_spatial": 1.2, "sigma_range": 2.5 * self.unit})

    def build(self, **parameters: Any) -> Filter:
        return Bilateral(**parameters, mode=self.sample.mode)

    def _stein(self, candidate: Filter) -> tuple[float, float]:
        """Stein's unbiased estimate, and the mean of the variance times the filter's slope."""
        assert isinstance(candidate, Bilateral)
        scaled = Bilateral(candidate.sigma_spatial, candidate.sigma_range / self.span, mode=candidate.mode)
        output, slope = scaled._with_slope(self._scaled)
        change = float(np.sum(self._weights * (output - self._scaled) ** 2))
        passed = float(np.sum(self._variance * slope))
        return (change + 2 * passed - float(self._variance.sum())) * self.span**2, passed * self.span**2

    def risk(self, candidate: Filter) -> float:
        return self._stein(candidate)[0]

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        # A variance a few percent too large hardly moves the optimum, but takes Stein's estimate to zero. An
        # ideal filter's error is the variance times its slope, which has no such weakness.
        pairs = [self._stein(self.problem.decode(genome)) for genome in genomes]
        return np.array([max(risk, 0.8 * passed) for risk, passed in pairs]) + self.spared

    def cost(self, candidate: Filter) -> float:
        if self.objective in DISTANCES:
            return self.residuals.distance(self.objective, candidate.apply(self.sample.pixels))
        return super().cost(candidate)

    def details(self, search: Search, best: Filter) -> dict[str, Any]:
        residuals = self.residuals
        found = residuals.histogram(best.apply(self.sample.pixels))
        shown = np.abs(residuals.values) <= max(5 * self.assumed_sigma, 3 * residuals.step)
        curves = {"values": residuals.values, "found": found, "assumed": residuals.assumed}
        histograms = {name: curve[shown].tolist() for name, curve in curves.items()}
        return super().details(search, best) | {"residuals": histograms | {"sigma": self.assumed_sigma}}

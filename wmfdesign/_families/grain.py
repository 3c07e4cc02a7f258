"""What the families that smooth away grain share."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._families.base import Choice, Tuner
from wmfdesign.filters._base import Filter
from wmfdesign.noise._diagnosis import read_defects
from wmfdesign.noise._distances import MAD_TO_SIGMA
from wmfdesign.noise._doubts import about_grain
from wmfdesign.noise._grain import GaussianNoise, fit_grain, read_grain
from wmfdesign.noise._outliers import may_have_defects
from wmfdesign.noise._pilot import has_sides
from wmfdesign.noise._probe import Probe
from wmfdesign.noise._sample import draw_whole, input_of

_NOTABLE = 0.01  # of the grain's variance: impulses with less are not worth a word
_LEAST_LEFT = 0.01  # of it: what a mean of 100 pixels leaves


def steps(first: float, last: float, ratio: float) -> np.ndarray:
    """A geometric series, rounded to four digits so that it reads well."""
    series = first * ratio ** np.arange(np.log(last / first) / np.log(ratio) + 1e-9)
    return np.array([float(f"{value:.4g}") for value in series])


def fields_of(grain: GaussianNoise) -> dict[str, Any]:
    lists = {name: list(getattr(grain, name)) for name in ("levels", "variances", "spectrum")}
    return {"description": str(grain), "sigma": grain.sigma, **lists}


class GrainTuner(Tuner):
    """A filter's risk comes from probing it. Its search ranges follow `unit`, the noise's size."""

    against = "all the noise that was found"
    spared = 0.0  # the error of the impulses that such a filter keeps

    def __init__(self, *arguments: Any, grain: GaussianNoise | None = None) -> None:
        """`grain` is given if it has been read already, from a sample without defects."""
        self._read = grain
        super().__init__(*arguments)

    def prepare(self) -> None:
        given, pixels = self.sample.whole, self.sample.pixels
        assert given is not None
        if self._read is None and has_sides(self.sample) and may_have_defects(self.sample):
            # They would pass for strong grain, so the filter is tuned as if they were gone.
            alone = draw_whole(input_of(pixels), pixels.size, self.sample.mode)
            cleared = read_defects(dataclasses.replace(alone, core=self.sample.core)).filter.apply(pixels)
            self.spared, self.sample = (
                self.sample.mse(pixels, cleared),
                dataclasses.replace(self.sample, pixels=cleared),
            )
        if self.spared:
            self.grain = fit_grain(self.sample.pixels, self.sample.core, self.options["sigma"])
        else:
            self.grain = self._read or read_grain(given, self.options["sigma"])
        self.probe = Probe(self.sample, self.grain)

    @property
    def span(self) -> float:
        return float(self.sample.pixels.max()) - float(self.sample.pixels.min()) or 1.0

    @cached_property
    def unit(self) -> float:
        """The noise's size. Against a clean image it is measured, so that a wrong reading cannot narrow the search."""
        if self.objective != "reference":
            return max(self.grain.sigma, 1e-6 * self.span)
        assert self._given.reference is not None
        errors = np.abs(np.subtract(self._given.pixels, self._given.reference, dtype=float))[self._given.core]
        # Impulses would set the mean square, and under one count a pixel the median is far too small.
        return max(MAD_TO_SIGMA * float(np.median(errors)), float(np.mean(errors)) / 2, 1e-6 * self.span)

    def risk(self, candidate: Filter) -> float:
        return self.probe(candidate.apply)

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        # The estimate is a difference, which a sigma that is too large takes below zero.
        return np.maximum(super().estimate(genomes), _LEAST_LEFT * self.grain.sigma**2) + self.spared

    def baselines(self, choice: Choice) -> tuple[float, float]:
        median = self.probe(self.plain_median.apply)
        if len(self.grain.levels) > 1 or median <= 0:
            # Shot noise is skewed, which misleads a probe of the median; measure it from the best filter.
            outputs = (candidate.apply(self.sample.pixels) for candidate in (self.plain_median, choice.filter))
            median = choice.estimated_mse - self.spared + self.sample.mse(*outputs)
        return self.grain.sigma**2 + self.spared, median

    def noise(self) -> dict[str, Any]:
        return fields_of(self.grain)

    def advice(self, best: Filter) -> list[str]:
        advice = (
            about_grain(self.grain)
            if self.grain.sigma
            else ["No Gaussian noise was found, so there is nothing to remove."]
        )
        if self.spared > _NOTABLE * self.grain.sigma**2:
            return ["The image also has impulses, which this family keeps. 'switching' and 'auto' remove them."]
        return advice

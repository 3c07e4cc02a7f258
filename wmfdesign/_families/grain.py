"""What the families that smooth away grain share."""

import dataclasses
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from wmfdesign._families import impulses
from wmfdesign._families.base import Choice, Tuner
from wmfdesign._sample import draw_whole, input_of
from wmfdesign.filters._base import Filter
from wmfdesign.noise._diagnosis import read_defects
from wmfdesign.noise._distances import MAD_TO_SIGMA
from wmfdesign.noise._doubts import about_grain
from wmfdesign.noise._evidence import Outliers
from wmfdesign.noise._grain import GaussianNoise, fit_grain, read_grain
from wmfdesign.noise._pilot import Pilot, fit_pilot, has_sides
from wmfdesign.noise._probe import Probe
from wmfdesign.noise._scatter import THRESHOLD, read_scatter

_NOTABLE = 0.01  # of the grain's variance: impulses with less are not worth a word


def steps(first: float, last: float, ratio: float) -> np.ndarray:
    """A geometric series, rounded to four digits so that it reads well."""
    series = first * ratio ** np.arange(np.log(last / first) / np.log(ratio) + 1e-9)
    return np.array([float(f"{value:.4g}") for value in series])


def fields_of(grain: GaussianNoise) -> dict[str, Any]:
    lists = {name: list(getattr(grain, name)) for name in ("levels", "variances", "spectrum")}
    return {"description": str(grain), "sigma": grain.sigma, **lists}


class GrainTuner(Tuner):
    """A filter's risk comes from probing it. Its search ranges follow `unit`, the noise's size."""

    defaults: ClassVar[dict[str, Any]] = {"sigma": None}

    against = "all the noise that was found"
    spared = 0.0  # the error of the impulses that such a filter keeps

    def __init__(self, *arguments: Any, grain: GaussianNoise | None = None) -> None:
        """`grain` is given if it has been read already, from a sample without defects."""
        self._read = grain
        super().__init__(*arguments)

    def prepare(self) -> None:
        given, pixels = self.sample.whole, self.sample.pixels
        assert given is not None
        if self._read is None and has_sides(self.sample) and self._may_have_defects():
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

    def _may_have_defects(self) -> bool:
        """A quick screen, since reading them would take longer than the tuning."""
        pixels = self.sample.pixels
        scaled = (np.subtract(pixels, pixels.min(), dtype=float) / self.span).astype(np.float32)
        outliers = Outliers(
            scaled, self.sample.core, 2 / 255 if pixels.dtype.kind == "f" else max(2 / 255, 1 / self.span)
        )
        found = outliers.above | outliers.below
        if found.any():
            # Single photons on a dark field stand alone too, but no higher than the grain of its brighter parts.
            gaps = np.abs(np.subtract(pixels, self.plain_median.apply(pixels), dtype=float))[self.sample.core]
            found &= gaps > THRESHOLD * read_scatter([pixels]).scales.max()
        stark = np.count_nonzero(found)
        return bool(stark > max(4e-4 * self.sample.size, 2) or (stark and outliers.alone))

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
        return np.maximum(super().estimate(genomes), 0.01 * self.grain.sigma**2) + self.spared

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
            family = "'robust-bilateral'" if self.grain.sigma > impulses.NOTABLE_GRAIN * self.span else "'switching'"
            return [
                f"The image also has impulses, which this family keeps. The families {family} and 'auto' remove them."
            ]
        return advice


def _rate_under_grain(pilot: Pilot) -> float:
    """The pilot's heavy-tailed model hides moderate impulses, which stand out against Gaussian grain."""
    calm = pilot.sample.core & (pilot.scale <= np.median(pilot.scale))
    residuals, span = np.abs(pilot.sample.pixels - pilot.guess)[calm], pilot.noise.high - pilot.noise.low
    limit = 3.3 * MAD_TO_SIGMA * float(np.median(residuals)) if calm.any() else 0.0
    if not 0.1 * span < limit < 0.4 * span:
        return 0.0
    return min((float(np.mean(residuals > limit)) - 0.001) / (1 - 2 * limit / span), 0.5)


class MixedTuner(GrainTuner):
    """For filters that remove impulses too: the probe runs on a rehearsal, in which they are known."""

    defaults: ClassVar[dict[str, Any]] = {"sigma": None, "rate": None}

    def prepare(self) -> None:
        self.pilot = fit_pilot(self.sample, self.options["rate"])
        if self.options["rate"] is None and sum(self.pilot.noise.bins) > 0:
            rate = _rate_under_grain(self.pilot)
            self.pilot = fit_pilot(self.sample, rate) if rate > 1.5 * self.pilot.noise.rate else self.pilot
        rehearsal = self.pilot.rehearsal()
        assert rehearsal.reference is not None
        self.grain = fit_grain(rehearsal.reference, rehearsal.core, self.options["sigma"])
        self.probe = Probe(rehearsal, self.grain)

    def baselines(self, choice: Choice) -> tuple[float, float]:
        return max(self.probe(lambda pixels: pixels), self.grain.sigma**2), super().baselines(choice)[1]

    def noise(self) -> dict[str, Any]:
        described = f"{self.grain} and {self.pilot.noise}"
        return impulses.fields_of(self.pilot.noise) | super().noise() | {"description": described}

    def advice(self, best: Filter) -> list[str]:
        if not self.pilot.noise.rate:
            return [] if self.grain.sigma else ["No noise was found, so there is nothing to remove."]
        if self.risk(self.pilot.filter) * 10 ** (impulses.CLEARLY_BETTER_DB / 10) < self.risk(best):
            return ["The noise is mostly impulses; the family 'switching' should do clearly better."]
        return []

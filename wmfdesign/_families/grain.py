"""What the families that smooth away grain share."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from wmfdesign._families import impulses
from wmfdesign._families.base import Choice, Tuner
from wmfdesign.filters._base import Filter
from wmfdesign.noise._evidence import Outliers
from wmfdesign.noise._grain import fit_grain
from wmfdesign.noise._pilot import Pilot, fit_pilot
from wmfdesign.noise._probe import Probe
from wmfdesign.noise._scatter import THRESHOLD, read_scatter


def steps(first: float, last: float, ratio: float) -> np.ndarray:
    """A geometric series, rounded to four digits so that it reads well."""
    series = first * ratio ** np.arange(np.log(last / first) / np.log(ratio) + 1e-9)
    return np.array([float(f"{value:.4g}") for value in series])


class GrainTuner(Tuner):
    """A filter's risk comes from probing it. Its search ranges follow `unit`, the noise's size."""

    defaults: ClassVar[dict[str, Any]] = {"sigma": None}

    spared = 0.0  # the error of the impulses that such a filter keeps

    def prepare(self) -> None:
        if self._has_impulses():
            # They would pass for strong grain, so the filter is tuned as if they were gone.
            pixels, medians = self.sample.pixels, self.plain_median.apply(self.sample.pixels)
            gaps = np.abs(np.subtract(pixels, medians, dtype=float))
            cleared = np.where(gaps > max(8 * np.median(gaps), self.span / 8), medians, pixels)
            self.spared, self.sample = (
                self.sample.mse(pixels, cleared),
                dataclasses.replace(self.sample, pixels=cleared),
            )
        self.grain = fit_grain(self.sample.pixels, self.sample.core, self.options["sigma"])
        self.probe = Probe(self.sample, self.grain)

    def _has_impulses(self) -> bool:
        """A quick count, since the whole impulse estimate would take longer than the tuning."""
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

    @property
    def unit(self) -> float:
        return max(self.grain.sigma, 1e-6 * self.span)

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
        grain = self.grain
        return {
            "description": str(grain),
            "sigma": grain.sigma,
            "levels": list(grain.levels),
            "variances": list(grain.variances),
        }

    def advice(self, best: Filter) -> list[str]:
        if self.spared:
            family = "robust-bilateral" if self.grain.sigma > 0.025 * self.span else "switching"
            return [f"The image also has impulses, which this family keeps. The family {family!r} removes them."]
        return [] if self.grain.sigma else ["No Gaussian noise was found, so there is nothing to remove."]


def _rate_under_grain(pilot: Pilot) -> float:
    """The pilot's heavy-tailed model hides moderate impulses, which stand out against Gaussian grain."""
    calm = pilot.sample.core & (pilot.scale <= np.median(pilot.scale))
    residuals, span = np.abs(pilot.sample.pixels - pilot.guess)[calm], pilot.noise.high - pilot.noise.low
    limit = 3.3 * 1.4826 * float(np.median(residuals)) if calm.any() else 0.0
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

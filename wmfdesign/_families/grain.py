"""What the families that smooth away grain share."""

import dataclasses
import functools
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._core.advice import Advice, Topic
from wmfdesign._families.base import Choice, Tuner
from wmfdesign.filters._base import Filter
from wmfdesign.noise._check import Check, Verdict
from wmfdesign.noise._diagnosis import read_defects
from wmfdesign.noise._distances import DISTANCES, MAD_TO_SIGMA, Residuals, grey_step
from wmfdesign.noise._doubts import about_grain
from wmfdesign.noise._gaussian import GaussianNoise
from wmfdesign.noise._grain import Checked, check_grain
from wmfdesign.noise._outliers import may_have_defects
from wmfdesign.noise._pilot import has_sides
from wmfdesign.noise._probe import Probe
from wmfdesign.noise._sample import draw_whole, input_of

_NOTABLE = 0.01  # of the grain's variance: impulses with less are not worth a word
_UNSEEN = 0.25  # of what a filter seems to take from uneven grain. That much lies in blotches wider than a patch
_LEAST_LEFT = 0.01  # of it: what a mean of 100 pixels leaves
# A grain filter must be expected to take this many decibels from the grain. It changes every pixel, and where it gains
# less, the "grain" is as often the finest detail of a clean picture. That is likelier if the grain looks like texture
# or lies among it, and likelier still if it is also faint. Where texture outweighs the grain even in the calmest
# parts, its own finest share reads as grain and promises up to 3 dB. So a decibel is asked for each time that it does.
_WORTHWHILE_DB = 0.5
_LIKE_TEXTURE_DB, _LIKE_FAINT_TEXTURE_DB = (1.5, 3.2), 4.0
_FAINT = 0.008  # of the range: two levels of 255
_NO_GRAIN = Advice("No Gaussian noise was found, so there is nothing to remove.", Topic.NOTHING_TO_REMOVE)
_IMPULSES_STAY = Advice(
    "The image also has impulses, which this family keeps. 'switching' and 'auto' remove them.", Topic.OTHER_FAMILY
)
_LOST_COUNTS = Advice(
    "Whole numbers cannot hold the mean of so few counts, so little of the grain can go. Convert to float first.",
    Topic.LOST_COUNTS,
)


def worth_smoothing(noisy: float, error: float, checked: Checked, span: float) -> bool:
    """Whether a filter gains enough, which takes the grain's squared error from `noisy` to `error`."""
    least, grain = _WORTHWHILE_DB, checked.grain
    if (grain.among_texture or grain.spectrum) and not checked.from_differences:
        least = (
            _LIKE_FAINT_TEXTURE_DB
            if grain.sigma < _FAINT * span
            else float(np.clip(checked.texture, *_LIKE_TEXTURE_DB))
        )
    return bool(error * 10 ** (least / 10) < noisy)


def short(values: Any) -> list[float]:
    """Rounded to four digits, so that they read well."""
    return [float(f"{value:.4g}") for value in np.ravel(values)]


def steps(first: float, last: float, ratio: float) -> np.ndarray:
    """A geometric series."""
    return np.array(short(first * ratio ** np.arange(np.log(last / first) / np.log(ratio) + 1e-9)))


def fields_of(grain: GaussianNoise) -> dict[str, Any]:
    lists = {name: list(getattr(grain, name)) for name in ("levels", "variances", "spectrum")}
    return {"description": str(grain), "sigma": grain.sigma, **lists}


class GrainTuner(Tuner):
    """A filter's risk comes from probing it. Its search ranges follow `unit`, the noise's size."""

    against = "all the noise that was found"
    spared = 0.0  # the error of the impulses that such a filter keeps

    def __init__(self, *arguments: Any, checked: Checked | None = None) -> None:
        """The grain is `checked` if it has been read already, from a sample without defects."""
        super().__init__(*arguments)
        self._read = checked

    def prepare(self) -> None:
        given, pixels = self.sample.whole, self.sample.pixels
        assert given is not None
        if self._read is None and not given.untouchable and has_sides(self.sample) and may_have_defects(self.sample):
            # They would pass for strong grain, so the filter is tuned as if they were gone.
            alone = draw_whole(input_of(pixels), pixels.size, self.sample.mode)
            cleared = read_defects(dataclasses.replace(alone, core=self.sample.core)).filter.apply(pixels)
            self.spared, self.sample = (
                self.sample.mse(pixels, cleared),
                dataclasses.replace(self.sample, pixels=cleared),
            )
            if self.spared:  # a stack's differences set their outliers aside themselves
                of_stack = check_grain(given, self.options["sigma"]) if len(given.frames()) > 1 else None
                self._read = of_stack if of_stack and of_stack.from_differences else None
                given = input_of(np.where(self.sample.core, cleared, np.nan))
        self.checked = self._read or check_grain(given, self.options["sigma"])
        self.grain = self.checked.grain

    @cached_property
    def probe(self) -> Probe:
        return Probe(self.sample, self.grain)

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

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals(self.sample, self.grain.sigma, grey_step(self.sample.pixels))

    def _distance(self, name: str, candidate: Filter) -> float:
        return self.residuals.distance(name, candidate.apply(self.sample.pixels))

    def cost(self, candidate: Filter) -> float:
        return self._distance(self.objective, candidate) if self.objective in DISTANCES else super().cost(candidate)

    def column(self, name: str, genomes: np.ndarray) -> np.ndarray:
        if name in DISTANCES:
            return np.array([self._distance(name, self.problem.decode(genome)) for genome in genomes])
        return super().column(name, genomes)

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

    def advice(self, best: Filter) -> list[Advice]:
        if self.spared > _NOTABLE * self.grain.sigma**2:
            return [_IMPULSES_STAY]
        return about_grain(self.checked) if self.grain.sigma else [_NO_GRAIN]


class CheckedTuner(GrainTuner):
    """A family for grain alone, whose search looks only among the filters that pass the check."""

    tile_side = 64  # twice the reach of the widest blocks

    @cached_property
    def filter_check(self) -> Check:
        return Check.of(self.sample, self.grain)

    def verdict(self, candidate: Filter) -> Verdict:
        return self.filter_check(candidate.apply)

    @cached_property
    def verdict_on(self) -> Callable[[Filter], Verdict]:
        return functools.cache(self.verdict)

    def risk(self, candidate: Filter) -> float:
        return self.verdict_on(candidate).cost(self.grain.sigma**2)

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        """The sample's grain need not be as strong as the whole input's, so only its ratio carries over."""
        scale = self.grain.sigma**2 / (self.filter_check.variance or 1)
        errors = np.array([self.verdict_on(self.problem.decode(one)).error for one in genomes]) * scale
        return errors + _UNSEEN * self.checked.uneven * (self.grain.sigma**2 - errors) + self.spared

    def about_rounding(self) -> list[Advice]:
        return [_LOST_COUNTS] * bool(self.grain.sigma and self.filter_check.loses_counts)

    def advice(self, best: Filter) -> list[Advice]:
        return super().advice(best) + self.about_rounding()

"""Tuning the shrinkage of DCT blocks along a stack, and deciding between that and each slice alone."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._core.advice import Advice, Topic
from wmfdesign._families.base import Choice, Searcher
from wmfdesign._families.grain import CheckedTuner, short
from wmfdesign._families.shrinkage import START, DctTuner
from wmfdesign._families.staged import Tuned, tuned
from wmfdesign.filters._base import Filter
from wmfdesign.filters._dct import MAX_DEPTH
from wmfdesign.noise._check import Check
from wmfdesign.noise._sample import RUN, Input, draw_series
from wmfdesign.problems import GridSpace

_STRENGTHS = (0.9, 1.1)  # on both thresholds. Each candidate costs several times what one slice's does
_DEEPEST_WITH_WIDE_BLOCKS = 3  # the mean of more frames has too little grain for them to pay
_SHARED = 0.8  # a correlation of the slices' grain, beyond which they are nearly copies
_HELD = 7  # frames of floats that a filter holds, for each frame of its longest runs
_MOST_BYTES = 2**30  # in those
_WORTH_A_WORD_DB = 0.5
ALONE = Advice(
    "The slices are too unlike, or share their grain, so each was smoothed alone. If they drift, align them first.",
    Topic.FRAMES,
)


class SeriesTuner(DctTuner):
    """Its sample is the same tiles of consecutive frames."""

    @cached_property
    def filter_check(self) -> Check:
        return Check.of(self.sample, self.grain, self.checked.lingering)

    def _deepest(self) -> int:
        assert self.sample.whole is not None
        affordable = _MOST_BYTES / (4 * _HELD * self.sample.whole.planes[0].size * self.sample.whole.mosaic**2)
        return min(math.ceil(math.log2(len(self.sample.pixels))), max(int(math.log2(affordable)), 2), MAX_DEPTH)

    def space(self) -> GridSpace:
        depths = list(range(1, self._deepest() + 1))
        # The mean of many frames keeps this much more of grain that lingers.
        more = (1 + self.checked.lingering) / (1 - self.checked.lingering)
        strengths = sorted({*_STRENGTHS, *short(_STRENGTHS[-1] * more ** np.array([0.25, 0.5]))})
        return GridSpace(
            {"depth": depths, "strength": strengths}, {"depth": depths[-2:][0], "strength": _STRENGTHS[-1]}
        )

    def build(self, **parameters: Any) -> Filter:
        strengths = {name: round(value * parameters["strength"], 3) for name, value in START.items()}
        narrow = {"wide_spectrum": ()} if parameters["depth"] > _DEEPEST_WITH_WIDE_BLOCKS else {}
        return super().build(depth=int(parameters["depth"]), **strengths, **narrow)

    def baselines(self, choice: Choice) -> tuple[float, float]:
        return self.grain.sigma**2, self.verdict_on(self.plain_median).error


def _tuner(alone: Tuned[CheckedTuner], given: Input, count: int) -> SeriesTuner:
    own = alone.designer
    sample = draw_series(given, count, own.sample.mode)
    return SeriesTuner(sample, own.objective, own.optimizer, own.options, checked=own.checked)


def across_frames(alone: Tuned[CheckedTuner], given: Input, searcher: Searcher) -> Tuned[CheckedTuner]:
    """The better of that filter for one slice, and the best one along the stack."""
    if alone.designer.checked.lingering > _SHARED or not alone.designer.grain.sigma:
        return alone
    found = tuned(_tuner(alone, given, 2**MAX_DEPTH), searcher)
    return found if found.designer.cost(found.best) < found.designer.cost(alone.best) else alone


def about_frames(alone: Tuned[CheckedTuner], given: Input) -> list[Advice]:
    """What `across_frames` would add, on a few frames and without a search."""
    frames, own = given.runs()[0], alone.designer
    if (
        len(frames) < 2
        or len({plane.shape for plane in given.planes}) > 1
        or not own.checked.related
        or own.checked.lingering > _SHARED
    ):
        return []
    tuner = _tuner(alone, given, RUN)
    tuner.prepare()
    deepest = math.ceil(math.log2(len(tuner.sample.pixels)))
    before, after = (tuner.verdict_on(one).error for one in (alone.own, tuner.build(depth=deepest, strength=1.0)))
    gain = 10 * np.log10(before / after) if before and after else 0
    text = f"The slices are alike, so across_frames (--across-frames) should gain {gain:.1f} dB more"
    text += f" over {RUN} of them, and may gain more over all." if len(frames) > RUN else "."
    return [Advice(text, Topic.FRAMES)] * bool(gain > _WORTH_A_WORD_DB)

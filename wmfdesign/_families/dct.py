"""Designing the shrinkage of DCT blocks: for each slice or along a stack, and a photograph's colour apart."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

from wmfdesign._core.advice import Advice
from wmfdesign._families import colour, series
from wmfdesign._families.base import Searcher
from wmfdesign._families.grain import CheckedTuner
from wmfdesign._families.shrinkage import DctTuner
from wmfdesign._families.staged import Staged, Tuned, tuned
from wmfdesign.filters._base import Filter
from wmfdesign.filters._traits import traits
from wmfdesign.noise._channels import Tolerance
from wmfdesign.noise._diagnosis import check_options
from wmfdesign.noise._grain import Checked
from wmfdesign.noise._sample import Input
from wmfdesign.optimizers import Optimizer


def with_frames(
    for_a_slice: Callable[[Searcher], Tuned[CheckedTuner]], given: Input, searcher: Searcher
) -> Tuned[CheckedTuner]:
    """Along the stack if that is asked for and better; otherwise with a word on what it would gain."""
    own, *later = searcher.split(1 + given.consecutive)
    alone = for_a_slice(own)
    if not given.consecutive:
        return dataclasses.replace(alone, advice=series.about_frames(alone, given))
    found = series.across_frames(alone, given, *later)
    return found if traits(found.best).compares_frames else dataclasses.replace(found, advice=[series.ALONE])


def tune_photograph(
    given: Input, objective: str, sigma: float | None, searcher: Searcher, mode: str
) -> Tuned[CheckedTuner]:
    """Errors are in the channels' units, in which each opponent counts whole."""
    (means, differences), (first, second) = colour.opponents(given), searcher.split(2)
    sigma = sigma and sigma / 3**0.5  # of an opponent, if each channel has its own noise

    def search(planes: Input, checked: Checked, searcher: Searcher) -> Tuned[CheckedTuner]:
        tuner = DctTuner(DctTuner.draw(planes, mode), objective, searcher.optimizer, {"sigma": sigma}, checked=checked)
        return with_frames(partial(tuned, tuner), planes, searcher)

    mean = search(means, colour.grain_of_mean(means, sigma), first)
    hue = search(differences, colour.grain_of_differences(differences, mean.designer.grain, sigma), second)

    def with_colour(made: Any) -> Filter:
        return dataclasses.replace(made, colour=hue.best)

    return mean.within(with_colour, 2 * hue.error, 2 * hue.noisy, 2 * hue.median)


class DctDesigner(Staged):
    against = DctTuner.against
    tile_side = DctTuner.tile_side

    @classmethod
    def check(cls, objective: str, optimizer: Optimizer, options: dict[str, Any]) -> None:
        check_options(None, options["across_frames"])

    @classmethod
    def tolerance(cls, given: Input) -> Tolerance:
        return colour.IN_A_PHOTOGRAPH if colour.is_photograph(given) else Tolerance()

    def stages(self, searcher: Searcher) -> Tuned[CheckedTuner]:
        given = self.sample.whole
        assert given is not None
        if colour.is_photograph(given):
            return tune_photograph(given, self.objective, self.options["sigma"], searcher, self.sample.mode)
        tuner = DctTuner(self.sample, self.objective, self.optimizer, self.options)
        return with_frames(partial(tuned, tuner), given, searcher)

    def advice(self, best: Filter) -> list[Advice]:
        return [*super().advice(best), *self.shown.advice]

"""Tuning the shrinkage of DCT blocks. A photograph's brightness and its colour are tuned apart."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._families import colour
from wmfdesign._families.base import Searcher
from wmfdesign._families.grain import CheckedTuner, short
from wmfdesign._families.staged import Staged, Tuned, tuned
from wmfdesign.filters._base import Filter
from wmfdesign.filters._dct import DctShrinkage
from wmfdesign.noise._channels import Tolerance
from wmfdesign.noise._grain import Checked
from wmfdesign.noise._patches import SIDE, wide_spectrum
from wmfdesign.noise._sample import Input
from wmfdesign.problems import GridSpace

# Steps are fine about the start. The weakest of each are for images whose mean the others would move.
_AXES = {"threshold": (0.5, 1.2, 1.8, 2.2, 2.5, 2.8, 3.1, 3.5, 4.0), "wiener": (0.1, 0.3, 0.55, 0.75, 0.95, 1.2, 1.5)}
_START = {"threshold": 2.8, "wiener": 0.95}


class DctTuner(CheckedTuner):
    """For one kind of plane."""

    def space(self) -> GridSpace:
        return GridSpace(_AXES, _START)

    @cached_property
    def _for_the_grain(self) -> DctShrinkage:
        """What all candidates share."""
        grain, signal = self.grain, len(self.sample.pixels) == 1
        spectrum = np.reshape(grain.spectrum or np.ones(SIDE**2), (SIDE, SIDE))
        coarse = wide_spectrum(spectrum)
        if signal:  # the rows that it is mirrored into all have the same noise
            spectrum = np.outer(SIDE * np.eye(SIDE)[0], spectrum[0])
            coarse = np.outer(SIDE * np.eye(SIDE)[0], coarse[0] / coarse[0, 0] ** 0.5)
        variances = np.divide(grain.variances, grain.sigma**2) if grain.sigma else np.ones(len(grain.levels))
        return DctShrinkage(
            sigma=min(max(short(self.unit)[0], 1e-30), 1e30),
            levels=grain.levels,
            variances=short(variances),
            spectrum=short(spectrum) if grain.spectrum or signal else (),
            wide_spectrum=short(coarse),
            mode=self.sample.mode,
        )

    def build(self, **parameters: Any) -> Filter:
        return dataclasses.replace(self._for_the_grain, **parameters)


def tune_photograph(
    given: Input, objective: str, sigma: float | None, searcher: Searcher, mode: str
) -> Tuned[DctTuner]:
    """Errors are in the channels' units, in which each opponent counts whole."""
    (means, differences), (first, second) = colour.opponents(given), searcher.split(2)
    sigma = sigma and sigma / 3**0.5  # of an opponent, if each channel has its own noise

    def search(planes: Input, checked: Checked, own: Searcher) -> Tuned[DctTuner]:
        return tuned(
            DctTuner(DctTuner.draw(planes, mode), objective, own.optimizer, {"sigma": sigma}, checked=checked), own
        )

    mean = search(means, colour.grain_of_mean(means, sigma), first)
    hue = search(differences, colour.grain_of_differences(differences, mean.designer.grain, sigma), second)

    def with_colour(made: Any) -> Filter:
        return dataclasses.replace(made, colour=hue.best)

    return mean.within(with_colour, 2 * hue.error, 2 * hue.noisy, 2 * hue.median)


class DctDesigner(Staged):
    against = DctTuner.against
    tile_side = DctTuner.tile_side

    @classmethod
    def tolerance(cls, given: Input) -> Tolerance:
        return colour.IN_A_PHOTOGRAPH if colour.is_photograph(given) else Tolerance()

    def stages(self, searcher: Searcher) -> Tuned[DctTuner]:
        assert self.sample.whole is not None
        if not colour.is_photograph(self.sample.whole):
            return tuned(DctTuner(self.sample, self.objective, self.optimizer, self.options), searcher)
        how = self.objective, self.options["sigma"], searcher, self.sample.mode
        return tune_photograph(self.sample.whole, *how)

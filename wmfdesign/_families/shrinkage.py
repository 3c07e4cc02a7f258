"""Tuning the shrinkage of DCT blocks on one kind of plane."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._families.grain import CheckedTuner, short
from wmfdesign.filters._base import Filter
from wmfdesign.filters._dct import DctShrinkage
from wmfdesign.noise._patches import SIDE, wide_spectrum
from wmfdesign.problems import GridSpace

# Steps are fine about the start. The weakest of each are for images whose mean the others would move.
_AXES = {"threshold": (0.5, 1.2, 1.8, 2.2, 2.5, 2.8, 3.1, 3.5, 4.0), "wiener": (0.1, 0.3, 0.55, 0.75, 0.95, 1.2, 1.5)}
START = {"threshold": 2.8, "wiener": 0.95}


class DctTuner(CheckedTuner):
    def space(self) -> GridSpace:
        return GridSpace(_AXES, START)

    @cached_property
    def _for_the_grain(self) -> DctShrinkage:
        """What all candidates share."""
        grain, signal = self.grain, self.sample.pixels.shape[-2] == 1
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

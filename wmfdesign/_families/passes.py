"""Tuning the passes for independent impulses, on a rehearsal with fresh ones."""

import dataclasses
from typing import Any

import numpy as np

from wmfdesign._families.defects import DefectTuner
from wmfdesign.filters._base import Filter
from wmfdesign.filters._switching import Switching, plan_of
from wmfdesign.noise._pilot import PASSES, Pilot
from wmfdesign.noise._rehearsal import Rehearsal
from wmfdesign.noise._removed import Removed
from wmfdesign.problems import GridSpace

# Factors on the scales, for the alternatives: about evenly spread in ratio, on both sides of the design's 1.
_GAINS = (0.35, 0.5, 0.7, 1.25, 1.55, 1.9, 2.4, 3, 4)


class PassesTuner(DefectTuner):
    @property
    def _pilot(self) -> Pilot:
        assert self.found.impulses is not None
        return self.found.impulses

    @property
    def rehearses_all(self) -> bool:
        return plan_of(self.base).passes_only

    def rehearse(self) -> Rehearsal:
        return Rehearsal.of(self._pilot.rehearsal())

    def measure(self) -> Removed:
        return Removed(self._pilot.noise.rate, self.untouched, 0.0) if self.rehearses_all else super().measure()

    def searched(self, candidate: Switching) -> Switching:
        return dataclasses.replace(candidate, passing=None, known=None, spots=None)

    def space(self) -> GridSpace:
        axes: dict[str, Any] = {
            "opening": np.round(1.25 ** np.arange(-3, 7), 3),
            "tolerance": np.round(1.15 ** np.arange(-2, 6), 3),
            # Added impulses come in clusters, which the rehearsal lacks and each pass only erodes.
            "passes": [PASSES] if self._pilot.noise.added else [2, 3, 4, 6, PASSES],
        }
        return GridSpace(axes, start={"opening": 1, "tolerance": 1, "passes": PASSES})

    def build(self, **parameters: Any) -> Filter:
        """Widen the scales by `opening` at the start, and by `tolerance` in the later passes."""
        kept = np.linspace(0, len(self.base.predictors) - 1, parameters["passes"]).round().astype(int)
        gains = np.geomspace(parameters["opening"], parameters["tolerance"], 3)[np.minimum(np.arange(len(kept)) + 1, 2)]
        return dataclasses.replace(
            self.base,
            predictors=self.base.predictors[kept],
            scales=self.base.scales[kept] * gains[:, None],
            start_scale=self.base.start_scale * parameters["opening"],
        )

    def bolder_and_gentler(self, found: dict[str, Any]) -> list[Filter]:
        widened = ({name: gain * found[name] for name in ("opening", "tolerance")} for gain in _GAINS)
        return [self.build(**found | other) for other in widened]

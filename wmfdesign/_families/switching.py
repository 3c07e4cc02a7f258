"""Designing a switching filter: the pilot fits it, and a search sets how strict and how long it is."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from wmfdesign._families.impulses import ImpulseTuner
from wmfdesign._sample import DEFAULT_SIZE
from wmfdesign.filters._base import Filter
from wmfdesign.noise._pilot import PASSES
from wmfdesign.problems import GridSpace


class SwitchingDesigner(ImpulseTuner):
    family = "switching"
    defaults: ClassVar[dict[str, Any]] = {"rate": None}
    sample_size = 2 * DEFAULT_SIZE

    def space(self) -> GridSpace:
        axes: dict[str, Any] = {
            "opening": np.round(1.25 ** np.arange(-3, 7), 3),
            "tolerance": np.round(1.15 ** np.arange(-2, 6), 3),
            # Added impulses come in clusters, which the rehearsal lacks and each pass only erodes.
            "passes": [PASSES] if self.pilot.noise.added else [2, 3, 4, 6, PASSES],
        }
        return GridSpace(axes, start={"opening": 1, "tolerance": 1, "passes": PASSES})

    def build(self, **parameters: Any) -> Filter:
        """Widen the scales by `opening` at the start, and by `tolerance` in the later passes."""
        fitted, opening = self.pilot.filter, parameters["opening"]
        kept = np.linspace(0, PASSES - 1, parameters["passes"]).round().astype(int)
        gains = np.geomspace(opening, parameters["tolerance"], 3)[np.minimum(np.arange(len(kept)) + 1, 2)]
        return dataclasses.replace(
            fitted,
            predictors=fitted.predictors[kept],
            scales=fitted.scales[kept] * gains[:, None],
            start_scale=fitted.start_scale * opening,
        )

"""Tuning the rule for spots, on a rehearsal with the image's own."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._families.defects import DefectTuner
from wmfdesign.filters._base import Filter
from wmfdesign.filters._spot_rule import NO_HALO
from wmfdesign.filters._switching import Switching
from wmfdesign.noise._rehearsal import Rehearsal
from wmfdesign.noise._removed import measure_removed
from wmfdesign.noise._scatter import THRESHOLD
from wmfdesign.problems import GridSpace

# A lost star matters far more than its squared error says. Losing this share of them is as bad as twice the error.
_LOSS_THAT_DOUBLES = 0.03
_HALOS = (1, 1.5, 2, 3, 5, 10, NO_HALO)  # scales: from the grain's own level up to no halo at all
_FALLS = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8)  # from the edge of a hot pixel to the wings of a wide, blurred spot
_GAINS = (0.7, 1.5, 2.5, 5)  # on the threshold, for the alternatives. Under the least, grain would be a field of spots


class SpotTuner(DefectTuner):
    def rehearse(self) -> Rehearsal:
        assert self.of_spots is not None
        return self.of_spots

    def searched(self, candidate: Switching) -> Switching:
        return dataclasses.replace(candidate, passing=None, known=None)

    def space(self) -> GridSpace:
        if not (self.spots and self.spots.count):  # there is nothing to set it by
            return super().space()
        rule = self.spots.rule
        axes: dict[str, Any] = {
            "threshold": np.round(THRESHOLD * 1.1 ** np.arange(8), 2),
            "halo": _HALOS,
            # The rehearsal's spots lack the wings that the first rule left, so only a star is a reason to leave more.
            "fall": [fall for fall in _FALLS if self.spots.keeps_points or fall >= rule.fall],
        }
        fall = rule.fall if self.spots.keeps_points else _FALLS[-1]
        return GridSpace(axes, start={"threshold": rule.threshold, "halo": rule.halo, "fall": fall})

    def build(self, **parameters: Any) -> Filter:
        assert self.base.spots is not None
        return dataclasses.replace(self.base, spots=dataclasses.replace(self.base.spots, **parameters))

    @cached_property
    def _own_energy(self) -> float:
        """What this stage removes, without those before it."""
        assert self.sample.whole is not None
        settled = self.found.settled
        before = measure_removed(self.sample.whole, settled).energy if settled.passing or settled.known else 0.0
        return max(self.removed.energy - before, 0)

    def scaled(self, rehearsed: float) -> float:
        """A rehearsal has more spots than the input, so only its ratio carries over."""
        return rehearsed * self._own_energy / (self.untouched or 1)

    def totals(self, errors: np.ndarray) -> np.ndarray:
        return np.asarray(errors[:, :2] @ [1 - self.share, self.share])

    def blind_cost(self, candidate: Switching) -> float:
        error, lost = self.rehearsal.score(self.searched(candidate).apply)
        return self.scaled(error) * (1 + lost / _LOSS_THAT_DOUBLES)

    def bolder_and_gentler(self, found: dict[str, Any]) -> list[Filter]:
        if not (self.spots and self.spots.count):
            return []
        others = [{"threshold": round(gain * found["threshold"], 2)} for gain in _GAINS]
        others += [{"halo": halo} for halo in _HALOS if halo != found["halo"]]
        return [self.build(**found | other) for other in others]

"""Designing a switching filter: the diagnosis picks its stages, and a search on a rehearsal sets their thresholds."""

import dataclasses
from typing import Any

import numpy as np

from wmfdesign._families import defects, impulses
from wmfdesign._families.base import Choice, Tuner, error_on
from wmfdesign._families.tradeoff import Tradeoff, worth_choosing
from wmfdesign.filters._base import Filter
from wmfdesign.filters._spot_rule import NO_HALO
from wmfdesign.filters._switching import Switching, plan_of
from wmfdesign.noise._diagnosis import check_options, read_defects
from wmfdesign.noise._doubts import about_defects
from wmfdesign.noise._pilot import PASSES
from wmfdesign.noise._rehearsal import Rehearsal, rehearse, rehearse_stuck
from wmfdesign.noise._removed import Removed, measure_removed
from wmfdesign.noise._sample import DEFAULT_SIZE
from wmfdesign.noise._scatter import THRESHOLD
from wmfdesign.optimizers import Optimizer, Search
from wmfdesign.problems import GridSpace

# A lost star matters far more than its squared error says. Losing this share of them is as bad as twice the error.
_LOSS_THAT_DOUBLES = 0.03
_HALOS = (1, 1.5, 2, 3, 5, 10, NO_HALO)  # scales: from the grain's own level up to no halo at all
_FALLS = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8)  # from the edge of a hot pixel to the wings of a wide, blurred spot
# Factors on the thresholds, for the alternatives.
_GAINS = (0.35, 0.5, 0.7, 1.25, 1.55, 1.9, 2.4, 3, 4)  # about evenly spread in ratio, on both sides of the design's 1
_SPOT_GAINS = (0.7, 1.5, 2.5, 5)  # under the least, the grain itself would be a field of spots


class SwitchingDesigner(Tuner):
    """Where there are impulses the search is over the passes, and otherwise over the spot rule."""

    against = "the impulses and spots alone"
    sample_size = 2 * DEFAULT_SIZE

    @classmethod
    def check(cls, objective: str, optimizer: Optimizer, options: dict[str, Any]) -> None:
        check_options(options["points"], options["across_frames"])

    def prepare(self) -> None:
        options = self.options
        assert self.sample.whole is not None
        darks = None if options["dark"] is None else self.sample.whole.planes_like(options["dark"], "dark")
        self.found = found = read_defects(
            self.sample, darks=darks, **{name: options[name] for name in ("rate", "points", "across_frames")}
        )
        self.base, self.spots = found.filter, found.spots if found.has_spots else None
        if self.spots:
            self.rehearsal, fill = rehearse(found.planes, self.spots, self.sample.size)
            self.base = dataclasses.replace(self.base, fill=fill)
        if found.impulses:
            self.rehearsal = Rehearsal.of(found.impulses.rehearsal())
        elif found.stuck:
            self.rehearsal = rehearse_stuck(found.planes, found.stuck, self.sample.size)
        self.untouched = self.rehearsal.error(lambda pixels: pixels)
        self.found = dataclasses.replace(found, planes=())  # they may be large copies
        if found.impulses and plan_of(self.base).passes_only:
            self.removed = Removed(found.impulses.noise.rate, self.untouched, 0.0)
        else:
            self.removed = measure_removed(self.sample.whole, self.base)
        settled = found.settled.passing or found.settled.known
        self.settled_energy = (
            measure_removed(self.sample.whole, found.settled).energy if settled and self.spots else 0.0
        )

    def space(self) -> GridSpace:
        axes: dict[str, Any]
        if pilot := self.found.impulses:
            axes = {
                "opening": np.round(1.25 ** np.arange(-3, 7), 3),
                "tolerance": np.round(1.15 ** np.arange(-2, 6), 3),
                # Added impulses come in clusters, which the rehearsal lacks and each pass only erodes.
                "passes": [PASSES] if pilot.noise.added else [2, 3, 4, 6, PASSES],
            }
            return GridSpace(axes, start={"opening": 1, "tolerance": 1, "passes": PASSES})
        if not (self.spots and self.spots.count):  # there is nothing to set it by
            return GridSpace({"threshold": [THRESHOLD]})
        rule = self.spots.rule
        axes = {
            "threshold": np.round(THRESHOLD * 1.1 ** np.arange(8), 2),
            "halo": _HALOS,
            # The rehearsal's spots lack the wings that the first rule left, so only a star is a reason to leave more.
            "fall": [fall for fall in _FALLS if self.spots.keeps_points or fall >= rule.fall],
        }
        fall = rule.fall if self.spots.keeps_points else _FALLS[-1]
        return GridSpace(axes, start={"threshold": rule.threshold, "halo": rule.halo, "fall": fall})

    def build(self, **parameters: Any) -> Filter:
        if self.found.impulses:
            return self._with_passes(**parameters)
        if self.base.spots:
            return dataclasses.replace(self.base, spots=dataclasses.replace(self.base.spots, **parameters))
        return self.base

    def _with_passes(self, opening: float, tolerance: float, passes: int) -> Switching:
        """Widen the scales by `opening` at the start, and by `tolerance` in the later passes."""
        kept = np.linspace(0, len(self.base.predictors) - 1, passes).round().astype(int)
        gains = np.geomspace(opening, tolerance, 3)[np.minimum(np.arange(len(kept)) + 1, 2)]
        return dataclasses.replace(
            self.base,
            predictors=self.base.predictors[kept],
            scales=self.base.scales[kept] * gains[:, None],
            start_scale=self.base.start_scale * opening,
        )

    def _searched(self, candidate: Filter) -> Switching:
        """The one stage that the search sets, and that the rehearsal has the noise for."""
        assert isinstance(candidate, Switching)
        known = candidate.known and dataclasses.replace(candidate.known, places=np.empty(0))
        spots = None if self.found.impulses else candidate.spots
        return dataclasses.replace(candidate, passing=None, known=known if self.found.stuck else None, spots=spots)

    def _error_left(self, rehearsed: float) -> float:
        """The input's MSE under a filter that leaves this error in the rehearsal."""
        if self.found.stuck or plan_of(self.base).passes_only:
            return rehearsed
        # A pixel that is replaced loses its own grain, so no fill is closer to it than that.
        assert self.found.scatter is not None
        least = self.removed.share * float(np.median(self.found.scatter.sigmas)) ** 2
        return min(max(self._scaled(rehearsed), least), self.removed.energy)

    def _scaled(self, rehearsed: float) -> float:
        """A rehearsal of spots has more of them than the input, so only its ratio carries over."""
        if self.found.stuck or self.found.impulses:
            return rehearsed
        return rehearsed * max(self.removed.energy - self.settled_energy, 0) / (self.untouched or 1)

    def risk(self, candidate: Filter) -> float:
        return self._error_left(self.rehearsal.error(self._searched(candidate).apply))

    def cost(self, candidate: Filter) -> float:
        if self.objective == "reference":
            return self._true_error(candidate)
        error, lost = self.rehearsal.score(self._searched(candidate).apply)
        return self._scaled(error) * (1 + lost / _LOSS_THAT_DOUBLES)

    def _true_error(self, candidate: Filter) -> float:
        """On the sample if that shows the noise; sparse spots, fixed defects and other frames need the whole input."""
        given = self.sample.whole
        assert isinstance(candidate, Switching) and given is not None and given.clean is not None
        if plan_of(candidate).passes_only:
            return error_on(self.sample, candidate)
        errors = (np.subtract(output, given.clean[i], dtype=float) ** 2 for i, output in given.filtered(candidate))
        return float(np.mean([np.mean(error[np.isfinite(error)]) for error in errors if np.isfinite(error).any()]))

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        return np.array([self.risk(self.problem.decode(genome)) for genome in genomes])

    def _bolder_and_gentler(self, found: dict[str, Any]) -> list[Filter]:
        if self.found.impulses:
            return [
                self._with_passes(gain * found["opening"], gain * found["tolerance"], found["passes"])
                for gain in _GAINS
            ]
        if not (self.spots and self.spots.count):
            return []
        others = [{"threshold": round(gain * found["threshold"], 2)} for gain in _SPOT_GAINS]
        others += [{"halo": halo} for halo in _HALOS if halo != found["halo"]]
        return [self.build(**found | other) for other in others]

    def tradeoff(self, search: Search, choice: Choice) -> Tradeoff:
        found = self.problem.space.parameters(search.X[search.F[:, 0].argmin()])
        filters = [choice.filter, *self._bolder_and_gentler(found)]
        errors = np.array([self.rehearsal.errors(self._searched(one).apply) for one in filters])
        rows, median = worth_choosing(errors, self.untouched), self.rehearsal.errors(self.plain_median.apply)
        if not (self.found.stuck or self.found.impulses):  # the rehearsal has more spots than the input
            shares = np.array([1 - self.removed.share, self.removed.share])
            errors[:, 2] = errors[:, :2] @ shares
        errors[:, 2] += choice.estimated_mse - errors[0, 2]
        median[2] = self.baselines(choice)[1]
        return Tradeoff([filters[row] for row in rows], errors[rows], rows.index(0), median)

    def baselines(self, choice: Choice) -> tuple[float, float]:
        if self.found.stuck or plan_of(self.base).passes_only:
            return self.untouched, self.rehearsal.error(self.plain_median.apply)
        return self.removed.energy, self.removed.median_error + choice.estimated_mse

    def noise(self) -> dict[str, Any]:
        return defects.describe(self.found, self.removed.share)

    def doubts(self) -> list[str]:
        two_levels = self.removed.share and len(np.unique(self.sample.pixels)) == 2
        doubts = about_defects(self.found, self.options["points"], self.options["across_frames"])
        return [impulses.TWO_LEVELS] * bool(two_levels) + doubts

    def advice(self, best: Filter) -> list[str]:
        share, scene = self.removed.share, self.rehearsal.scenes[0]
        advice = [impulses.NOTHING_TO_REMOVE] * (not share) + self.doubts()
        if self.spots and self.spots.count and share:
            advice.append("Fainter spots and clusters than these are not counted, and stay.")
        return advice + impulses.grain_advice(scene.clean, scene.valid, self.risk(best), bool(share))

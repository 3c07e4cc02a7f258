"""What the tuners of a switching filter's stages share. Each sets one, and leaves the others as they were read."""

import dataclasses
from abc import abstractmethod
from typing import Any

import numpy as np

from wmfdesign._core.advice import Advice, Topic
from wmfdesign._families import impulses
from wmfdesign._families.base import Choice, Tuner, error_on
from wmfdesign._families.tradeoff import Tradeoff, worth_choosing
from wmfdesign.filters._base import Filter
from wmfdesign.filters._switching import Switching, plan_of
from wmfdesign.noise._diagnosis import Reading, idle_filter
from wmfdesign.noise._doubts import about_defects, counted
from wmfdesign.noise._impulses import ImpulseNoise
from wmfdesign.noise._rehearsal import Rehearsal, rehearse
from wmfdesign.noise._removed import Removed, measure_removed
from wmfdesign.noise._scatter import THRESHOLD
from wmfdesign.optimizers import Search
from wmfdesign.problems import GridSpace

_FAINTER_STAY = Advice("Fainter spots and clusters than these are not counted, and stay.", Topic.KEPT)


def _as_impulses(found: Reading, share: float) -> ImpulseNoise:
    """The nearest model of independent impulses, for a `share` of pixels that are spots."""
    if not found.spots:
        return found.no_impulses
    bright, dark = (found.spots.defects[side].peaks for side in (1, -1))
    pepper = share * len(dark) / max(found.spots.count, 1)
    size = float(np.median(bright.heights)) if len(bright) else 1.0
    return dataclasses.replace(found.no_impulses, pepper=pepper, added=share - pepper, added_size=size)


def described_defects(found: Reading, share: float) -> dict[str, Any]:
    spots, parts = found.spots if found.has_spots else None, []
    if found.passing_share:
        parts.append(f"passing spots in {100 * found.passing_share:.2g}% of the pixels")
    if found.fixed and len(found.fixed.places):
        parts.append(counted(len(found.fixed.places), "fixed defect"))
    if found.independent:
        parts.append(str(found.independent))
    if spots:
        kinds = (("bright", spots.defects[1]), ("dark", spots.defects[-1]))
        parts += [counted(len(listing.peaks), f"{kind} spot") for kind, listing in kinds if len(listing.peaks)]
    return impulses.fields_of(found.independent or _as_impulses(found, share)) | {
        "description": " and ".join(parts) if share and parts else "no impulse noise",
        "spots": spots.count if spots else 0,
        "kept_points": len(spots.kept_points.peaks) * spots.keeps_points if spots else 0,
    }


class DefectTuner(Tuner):
    """`base` has every stage, and `share` is the part of the input's pixels that it replaces."""

    def __init__(self, *arguments: Any, found: Reading) -> None:
        super().__init__(*arguments)
        self.found = found

    @property
    def rehearses_all(self) -> bool:
        """Whether the rehearsal holds all the input's defects, at their true rate."""
        return False

    def prepare(self) -> None:
        self.base, self.spots = self.found.filter, self.found.spots if self.found.has_spots else None
        self.of_spots = None
        if self.spots:
            self.of_spots, fill = rehearse(self.found.planes, self.spots, self.sample.size)
            self.base = dataclasses.replace(self.base, fill=fill)
        self.rehearsal = self.rehearse()
        self.untouched = self.rehearsal.error(lambda pixels: pixels)
        self.removed = self.measure()
        self.share = self.removed.share
        self.found = dataclasses.replace(self.found, planes=())  # they may be large copies

    @abstractmethod
    def rehearse(self) -> Rehearsal: ...

    @abstractmethod
    def searched(self, candidate: Switching) -> Switching:
        """Its own stage alone, which the rehearsal has the noise for."""

    def measure(self) -> Removed:
        assert self.sample.whole is not None
        return measure_removed(self.sample.whole, self.base)

    def space(self) -> GridSpace:
        return GridSpace({"threshold": [THRESHOLD]})

    def build(self, **parameters: Any) -> Filter:
        return self.base

    def bolder_and_gentler(self, found: dict[str, Any]) -> list[Filter]:
        return []

    def scaled(self, rehearsed: float) -> float:
        """An error of the rehearsal, as one of the input."""
        return rehearsed

    def totals(self, errors: np.ndarray) -> np.ndarray:
        """From rows of errors on clean pixels, on corrupted ones and on the whole rehearsal."""
        return errors[:, 2]

    def risk(self, candidate: Any) -> float:
        error = self.scaled(self.rehearsal.error(self.searched(candidate).apply))
        if self.rehearses_all:
            return error
        # A pixel that is replaced loses its own grain, so no fill is closer to it than that.
        assert self.found.scatter is not None
        return min(max(error, self.share * float(np.median(self.found.scatter.sigmas)) ** 2), self.removed.energy)

    def blind_cost(self, candidate: Switching) -> float:
        return self.rehearsal.error(self.searched(candidate).apply)

    def cost(self, candidate: Any) -> float:
        if self.objective != "reference":
            return self.blind_cost(candidate)
        if plan_of(candidate).passes_only:
            return error_on(self.sample, candidate)
        # Sparse spots, fixed defects and other frames need the whole input.
        given = self.sample.whole
        assert given is not None and given.clean is not None
        errors = (np.subtract(output, given.clean[i], dtype=float) ** 2 for i, output in given.filtered(candidate))
        return float(np.mean([np.mean(error[np.isfinite(error)]) for error in errors if np.isfinite(error).any()]))

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        return np.array([self.risk(self.problem.decode(genome)) for genome in genomes])

    def tradeoff(self, search: Search, choice: Choice) -> Tradeoff:
        found = self.problem.space.parameters(search.X[search.F[:, 0].argmin()])
        filters: list[Any] = [choice.filter, *self.bolder_and_gentler(found)]
        errors = np.array([self.rehearsal.errors(self.searched(one).apply) for one in filters])
        rows, median = worth_choosing(errors, self.untouched), self.rehearsal.errors(self.plain_median.apply)
        errors[:, 2] = self.totals(errors)
        errors[:, 2] += choice.estimated_mse - errors[0, 2]
        median[2] = self.baselines(choice)[1]
        return Tradeoff([filters[row] for row in rows], errors[rows], rows.index(0), median)

    def baselines(self, choice: Choice) -> tuple[float, float]:
        if self.rehearses_all:
            return self.untouched, self.rehearsal.error(self.plain_median.apply)
        return self.removed.energy, self.removed.median_error + choice.estimated_mse

    def noise(self) -> dict[str, Any]:
        return described_defects(self.found, self.share)

    def doubts(self) -> list[Advice]:
        two_levels = (self.share or self.found.overruled) and len(np.unique(self.sample.pixels)) == 2
        doubts = about_defects(self.found, self.options.get("points"), self.options.get("across_frames", False))
        return [*[impulses.TWO_LEVELS] * bool(two_levels), *doubts]

    def advice(self, best: Filter) -> list[Advice]:
        scene, advice = self.rehearsal.scenes[0], [impulses.NOTHING_TO_REMOVE] * (not self.share) + self.doubts()
        advice += [_FAINTER_STAY] * bool(self.spots and self.spots.count and self.share)
        return advice + impulses.grain_advice(scene.clean, scene.valid, self.risk(best), bool(self.share))


class IdleTuner(DefectTuner):
    """Leaves the image alone."""

    rehearses_all = True

    def __init__(self, *arguments: Any) -> None:
        sample = arguments[0]
        super().__init__(
            *arguments, found=Reading(0.0, None, {}, idle_filter(sample.mode), sample, None, (), None, None)
        )

    def rehearse(self) -> Rehearsal:
        return Rehearsal.of(dataclasses.replace(self.sample, reference=self.sample.pixels))

    def searched(self, candidate: Switching) -> Switching:
        return candidate

    def measure(self) -> Removed:
        return Removed(share=0.0, energy=0.0, median_error=0.0)

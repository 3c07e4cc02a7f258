"""What the families that remove grain and impulses at once share."""

from typing import Any

from wmfdesign._core.advice import Advice, Topic
from wmfdesign._families import impulses
from wmfdesign._families.base import Choice
from wmfdesign._families.grain import GrainTuner
from wmfdesign.filters._base import Filter
from wmfdesign.noise._grain import fit_grain
from wmfdesign.noise._moderate import fit_pilot_under_grain
from wmfdesign.noise._probe import Probe


class MixedTuner(GrainTuner):
    """For filters that remove impulses too: the probe runs on a rehearsal, in which they are known."""

    def prepare(self) -> None:
        self.pilot = fit_pilot_under_grain(self.sample, self.options["rate"])
        rehearsal = self.pilot.rehearsal()
        assert rehearsal.reference is not None
        self.grain = fit_grain(rehearsal.reference, rehearsal.core, self.options["sigma"])
        self.probe = Probe(rehearsal, self.grain)

    def baselines(self, choice: Choice) -> tuple[float, float]:
        return max(self.probe(lambda pixels: pixels), self.grain.sigma**2), super().baselines(choice)[1]

    def noise(self) -> dict[str, Any]:
        described = f"{self.grain} and {self.pilot.noise}"
        return impulses.fields_of(self.pilot.noise) | super().noise() | {"description": described}

    def advice(self, best: Filter) -> list[Advice]:
        if not self.pilot.noise.rate:
            return (
                []
                if self.grain.sigma
                else [Advice("No noise was found, so there is nothing to remove.", Topic.NOTHING_TO_REMOVE)]
            )
        if self.risk(self.pilot.filter) * 10 ** (impulses.CLEARLY_BETTER_DB / 10) < self.risk(best):
            return [
                Advice(
                    "The noise is mostly impulses; the family 'switching' should do clearly better.", Topic.OTHER_FAMILY
                )
            ]
        return []

"""What the families that remove impulses share: the noise that they report, and their advice."""

import dataclasses
import math
from typing import Any

from wmfdesign._families.base import Tuner, error_on
from wmfdesign._sample import Sample
from wmfdesign.filters._base import Filter
from wmfdesign.noise._pilot import Pilot, fit_pilot

CLEARLY_BETTER_DB = 1.0


def describe(pilot: Pilot) -> dict[str, Any]:
    noise = pilot.noise
    fields = dataclasses.asdict(noise) | {"bins": list(noise.bins)}
    return {"description": str(noise), "kind": noise.kind, "rate": noise.rate, **fields}


def advise(pilot: Pilot, rehearsal: Sample, best: Filter) -> list[str]:
    if not pilot.noise.rate:
        return ["No impulse noise was found, so there is nothing for this family to remove."]
    advice = []
    if best.family != "switching":
        ours, theirs = (error_on(rehearsal, candidate) for candidate in (best, pilot.filter))
        if theirs and 10 * math.log10(max(ours / theirs, 1)) > CLEARLY_BETTER_DB:
            gain = 10 * math.log10(ours / theirs)
            advice.append(f"The family 'switching' should do about {gain:.0f} dB better on this image.")
    return advice


class ImpulseTuner(Tuner):
    """A filter's risk is its error in a rehearsal: the pilot's restoration under fresh noise."""

    def prepare(self) -> None:
        self.pilot = fit_pilot(self.sample, self.options.get("rate"))
        self.rehearsal = self.pilot.rehearsal()

    def risk(self, candidate: Filter) -> float:
        return error_on(self.rehearsal, candidate)

    def baselines(self) -> tuple[float, float]:
        assert self.rehearsal.reference is not None
        return self.rehearsal.mse(self.rehearsal.pixels, self.rehearsal.reference), self.risk(self.plain_median)

    def noise(self) -> dict[str, Any]:
        return describe(self.pilot)

    def advice(self, best: Filter) -> list[str]:
        return advise(self.pilot, self.rehearsal, best)

"""What the families that remove impulses share: the noise that they report, and their advice."""

import dataclasses
import math
from typing import Any

import numpy as np

from wmfdesign._core.advice import Advice, Topic
from wmfdesign._families.base import Choice, Searcher, Tuner, error_on
from wmfdesign._families.bilateral import BilateralDesigner
from wmfdesign._families.grain import worth_smoothing
from wmfdesign._families.staged import tuned
from wmfdesign.filters._base import Filter
from wmfdesign.noise._grain import Checked, fit_grain
from wmfdesign.noise._impulses import ImpulseNoise
from wmfdesign.noise._pilot import Pilot, fit_pilot
from wmfdesign.noise._sample import Sample, input_of
from wmfdesign.optimizers import LocalSearch

CLEARLY_BETTER_DB = 1.0
NOTHING_TO_REMOVE = Advice(
    "No impulse noise was found, so there is nothing for this family to remove.", Topic.NOTHING_TO_REMOVE
)
TWO_LEVELS = Advice(
    "The image has two levels, and this family blends them. The family 'wmf' keeps them.", Topic.OTHER_FAMILY
)
_DOUBTED = Advice(
    "The check found that some of what was read as impulses is the scene's own detail. Look at the result.",
    Topic.OVERRULED,
)
_CLUSTERED = Advice(
    "The impulses come in clusters or tracks, so expect less than this gain. Look at the result.", Topic.LESS_GAIN
)


def fields_of(noise: ImpulseNoise) -> dict[str, Any]:
    fields = dataclasses.asdict(noise) | {"bins": list(noise.bins)}
    return {"description": str(noise), "kind": noise.kind, "rate": noise.rate, **fields}


def advise(pilot: Pilot, rehearsal: Sample, best: Filter) -> list[Advice]:
    assert rehearsal.reference is not None
    advice = []
    if not pilot.noise.rate:
        advice.append(NOTHING_TO_REMOVE)
    elif pilot.overruled:
        advice.append(_DOUBTED)
    elif len(np.unique(pilot.sample.pixels)) > 2:
        ours, theirs = (error_on(rehearsal, candidate) for candidate in (best, pilot.filter))
        if theirs and 10 * math.log10(max(ours / theirs, 1)) > CLEARLY_BETTER_DB:
            gain = 10 * math.log10(ours / theirs)
            text = f"The family 'switching' should do about {gain:.0f} dB better on this image (--family switching)."
            advice.append(Advice(text, Topic.OTHER_FAMILY))
    if pilot.noise.rate and pilot.clustered:
        advice.append(_CLUSTERED)
    left = error_on(rehearsal, pilot.filter)
    return advice + grain_advice(
        rehearsal.reference, rehearsal.core, left, bool(pilot.noise.rate or pilot.sample.beside)
    )


def grain_advice(clean: np.ndarray, core: np.ndarray, error: float, needs_auto: bool) -> list[Advice]:
    """A line if "auto" would smooth the image without its impulses, and gain more than the `error` that they leave."""
    grain = fit_grain(clean, core)
    if grain.sigma**2 <= error:
        return []
    sample, searcher = (
        BilateralDesigner.draw(input_of(np.where(core, clean, np.nan)), "mirror"),
        Searcher(LocalSearch()),
    )
    smoother = tuned(
        BilateralDesigner(sample, "risk", searcher.optimizer, {"sigma": None}, checked=Checked(grain)), searcher
    )
    if (
        not worth_smoothing(smoother.noisy, smoother.error, Checked(grain), smoother.designer.span)
        or smoother.noisy - smoother.error <= error
    ):
        return []
    family = "auto" if needs_auto else "bilateral"
    text = f"The image has {grain}. Unless that is fine texture, the family {family!r} will do better."
    return [Advice(text, Topic.OTHER_FAMILY)]


class ImpulseTuner(Tuner):
    """A filter's risk is its error in a rehearsal: the pilot's restoration under fresh noise."""

    def prepare(self) -> None:
        self.pilot = fit_pilot(self.sample, self.options.get("rate"))
        self.rehearsal = self.pilot.rehearsal()

    def risk(self, candidate: Filter) -> float:
        return error_on(self.rehearsal, candidate)

    def baselines(self, choice: Choice) -> tuple[float, float]:
        assert self.rehearsal.reference is not None
        return self.rehearsal.mse(self.rehearsal.pixels, self.rehearsal.reference), self.risk(self.plain_median)

    def noise(self) -> dict[str, Any]:
        return fields_of(self.pilot.noise)

    def advice(self, best: Filter) -> list[Advice]:
        return advise(self.pilot, self.rehearsal, best)

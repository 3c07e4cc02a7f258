"""What a run says of the noise, and what it suggests when its family leaves some of it."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from wmfdesign._core.advice import Advice, Topic
from wmfdesign._design.settings import Settings
from wmfdesign.noise._impulses import ImpulseNoise
from wmfdesign.noise._risk import Risk

_CLEARLY = 1.5  # times the error, by which another family should do better
_MOVED = 6  # times the shift of the mean that smoothing is allowed
_NOTHING = {
    "impulses": "No impulse noise was found, so there is nothing for this family to remove.",
    "grain": "No Gaussian noise was found, so there is nothing to remove. If you can see some, give sigma (--sigma).",
    "both": "Nothing was found to remove. If you can see noise, give sigma (--sigma) or rate (--rate).",
}
_DEFECTS_STAY = Advice(
    "The image also has defects, which stay. The family 'auto' removes them too, without `only`.", Topic.OTHER_FAMILY
)
_SOME_STAY = Advice(
    "Some likely defects stay, since they look like the scene. More frames can settle it (--across-frames, --dark).",
    Topic.KEPT,
)
_SPIKES_STAY = Advice("Spikes in a signal stay. Apply a WeightedMedian to remove them.", Topic.KEPT)
_MEAN_MOVES = Advice(
    "This filter moves the mean. If it rounds a few counts down, give it floats (--dtype float32).", Topic.OTHER
)
_TWO_LEVELS = Advice(
    "The image has two levels, and this family blends them. The family 'wmf' keeps them.", Topic.OTHER_FAMILY
)


def described_noise(risk: Risk, has_defects: bool) -> dict[str, Any]:
    """As plain data. `risk` is of the input as it is."""
    noise = risk.noise
    impulses = risk.impulses if has_defects else ImpulseNoise(risk.impulses.low, risk.impulses.high)
    found = [str(part) for part, amount in ((impulses, impulses.rate), (noise, noise.sigma)) if amount]
    return {
        "description": "; and ".join(found) or "none",
        "kind": impulses.kind,
        "rate": impulses.rate,
        **dataclasses.asdict(impulses),
        "bins": list(impulses.bins),
        "sigma": noise.sigma,
        **{name: list(getattr(noise, name)) for name in ("levels", "variances", "spectrum")},
    }


def advice_on(risk: Risk, output: np.ndarray, settings: Settings, smooths: bool, has_defects: bool) -> Iterator[Advice]:
    """`risk` is of the input as it is, and `output` is its sheet under the whole filter."""
    family = settings.family
    removes = settings.options.get("only") or family.removes
    defects = risk.prediction.defects
    found = {"impulses": has_defects, "grain": risk.noise.sigma > 0}
    if not found.get(removes, any(found.values())):
        yield Advice(_NOTHING[removes], Topic.NOTHING_TO_REMOVE)
    error = risk.of_output(output)
    on_defects = risk.mean((defects > 0.9) * np.square(output - risk.prediction.fill))
    left_as_noise = risk.mean((1 - defects) * np.square(risk.noisy - risk.prediction.denoised))
    untouched = risk.mean((defects > 0.9) * np.square(risk.noisy - risk.prediction.fill))

    if on_defects > max(untouched / 4, error / 50):
        if risk.is_signal:
            yield _SPIKES_STAY
        elif removes == "grain":
            yield _DEFECTS_STAY
        elif family.name in ("switching", "auto"):
            yield _SOME_STAY
    if family.removes == "impulses" and error > _CLEARLY * max(error - left_as_noise, risk.least) and risk.noise.sigma:
        yield Advice(f"The image has {risk.noise}. The family 'auto' removes that too.", Topic.OTHER_FAMILY)
    elif has_defects and family.name in ("wmf", "graph", "robust-bilateral") and error > _CLEARLY * risk.least > 0:
        better = "auto" if risk.noise.sigma else "switching"
        gain = 10 * math.log10(error / risk.least)
        if len(np.unique(risk.noisy)) > 2 and not settings.options.get("across_frames"):
            yield Advice(
                f"The family {better!r} may do up to {gain:.0f} dB better (--family {better}).", Topic.OTHER_FAMILY
            )
    if smooths and not has_defects and risk.shift(output) > _MOVED:
        yield _MEAN_MOVES
    if family.name == "switching" and has_defects and len(np.unique(risk.noisy)) == 2:
        yield _TWO_LEVELS

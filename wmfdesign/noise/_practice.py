"""Pictures with a known answer, to train a filter of many settings on: the cleaned input, under fresh defects."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wmfdesign._core import arrays
from wmfdesign.filters._noiseless import spread
from wmfdesign.noise._diagnosis import Reading
from wmfdesign.noise._pilot import Pilot
from wmfdesign.noise._rehearsal import Rehearsal, Scene, rehearse, rehearse_stuck
from wmfdesign.noise._removed import measure_removed
from wmfdesign.noise._sample import Sample

_PIXELS = 2**20  # in all the draws
# Rarer impulses are laid at this rate, and weigh less. One in six then touches another, as stuck pixels often do.
_LEAST_RATE = 0.02
# Of the weight goes to the cleaned input's negative, which must stay as it is. Without that, a circuit would take any
# brightness that this image lacks for a defect.
_NEGATIVE = 0.02
_OWN = 0.5  # of the weight goes to the input's own impulses. More would fit their chance pattern and little else
_MOST_DRAWS = 32  # more would add nothing to a small picture's few clean pixels
_HELD_OUT = 4  # one draw in this many is kept for the estimates
_SEEN_FROM = 2  # pixels from a defect, where it can still change an output


@dataclass(frozen=True)
class Example:
    """The `weights` of a set of examples add up to 1, and make its error that of the input."""

    noisy: np.ndarray
    clean: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Practice:
    """`share` is the part of the input's pixels that are defects."""

    training: list[Example]
    held_out: list[Example]
    share: float

    def error(self, apply: Callable[[np.ndarray], np.ndarray]) -> float:
        squares = (
            np.square(np.subtract(apply(one.noisy), one.clean, dtype=float)) * one.weights for one in self.held_out
        )
        return float(sum(map(np.sum, squares)))

    @classmethod
    def of_pair(cls, sample: Sample) -> "Practice":
        examples = _weighted(Rehearsal.of(sample).scenes)
        return cls(examples, examples, float(np.mean((sample.pixels != sample.reference)[sample.core])))


def _weighted(scenes: Sequence[Scene], factor: float = 1.0) -> list[Example]:
    """The pixels near defects weigh `factor` times their share, and the others make up for it."""
    near = [scene.valid & spread(scene.flagged, _SEEN_FROM) for scene in scenes]
    total, n_near = sum(np.sum(scene.valid) for scene in scenes), sum(map(np.sum, near))
    far = max(total - factor * n_near, 0) / max(total - n_near, 1)
    weights = [scene.valid * np.where(own, factor, far) / total for scene, own in zip(scenes, near, strict=True)]
    return [Example(one.noisy, one.clean, own.astype(np.float32)) for one, own in zip(scenes, weights, strict=True)]


def _shared(examples: Sequence[Example], share: float) -> list[Example]:
    return [dataclasses.replace(one, weights=share * one.weights) for one in examples]


def _own(pilot: Pilot) -> list[Example]:
    """The input itself, against each pixel's expected clean value: the two errors differ by a constant."""
    pixels = pilot.sample.pixels
    expected = arrays.cast(pixels + pilot.chance * (pilot.guess - pixels), pixels.dtype)
    return _weighted(Rehearsal.of(dataclasses.replace(pilot.sample, reference=expected)).scenes)


def _negatives(scenes: Sequence[Scene]) -> list[Example]:
    ends = min(float(one.noisy.min()) for one in scenes) + max(float(one.noisy.max()) for one in scenes)
    turned = [(ends - one.clean, one.weights) for one in _weighted(scenes)]
    return [Example(pixels, pixels, _NEGATIVE * weights) for pixels, weights in turned]


def practice_for(found: Reading, sample: Sample) -> Practice:
    """Of the main kind of defect that was found."""
    assert sample.whole is not None
    seeds = range(int(np.clip(_PIXELS // sample.size, _HELD_OUT, _MOST_DRAWS)))
    own: list[Example] = []
    share, factor = found.independent.rate if found.independent else 0.0, 1.0
    if found.stuck:
        draws = [rehearse_stuck(found.planes, found.stuck, sample.size, seed).scenes for seed in seeds]
    elif found.impulses:
        factor = min(share / _LEAST_RATE, 1) or 1.0
        denser = dataclasses.replace(found.impulses, noise=found.impulses.noise._with_rate(share / factor))
        draws = [Rehearsal.of(denser.rehearsal(seed)).scenes for seed in seeds]
        own = _own(found.impulses)
    else:
        assert found.spots is not None
        rehearsal, fill = rehearse(found.planes, found.spots, sample.size, len(seeds))
        removed = measure_removed(sample.whole, dataclasses.replace(found.filter, fill=fill))
        draws, share = [rehearsal.scenes[seed :: len(seeds)] for seed in seeds], removed.share
        factor = removed.energy / (rehearsal.error(np.asarray) or np.inf) or 1.0
    kept = len(draws) // _HELD_OUT
    fresh = _shared(_weighted(sum(draws[kept:], ()), factor), 1 - _OWN * bool(own))
    training = fresh + _shared(own, _OWN) + _negatives(draws[0])
    return Practice(training, _weighted(sum(draws[:kept], ()), factor), share)

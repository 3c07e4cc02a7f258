"""Examples as the network sees them, stacked into batches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from studies.training.drawing import weighted
from studies.training.examples import Example, Examples
from wmfdesign._model.features import Patch, conditions_of, features_of, units_of
from wmfdesign._model.network import Array

# The side of an example and how many make a batch, with how often each size is drawn.
_SIZES = {(32, 32): 6, (48, 24): 22, (64, 16): 36, (96, 8): 24, (144, 4): 12}
_N_KEPT = 400  # of each size
_N_USES = 3  # of an example, on average


class Batch(NamedTuple):
    """The first four members are `Features`. Planes are in each example's own units."""

    inputs: Array
    pixels: Array
    median: Array
    scale: Array
    conditions: Array
    clean: Array
    sigma: Array
    defects: Array
    valid: Array
    spectrum: Array


def _spectrum(example: Example, usable: np.ndarray) -> np.ndarray:
    """The fraction of the noise's variance in each coefficient of the 8x8 DCT."""
    sigma = example.sigma + 0.1 * example.sigma.mean() + 1e-12
    noise = np.where(usable, (example.noisy[0] - example.clean) / sigma, 0)
    n_blocks = len(noise) // 8
    coefficients = fft.dctn(noise.reshape(n_blocks, 8, n_blocks, 8), axes=(1, 3), norm="ortho")
    energies = np.square(coefficients, dtype=float).mean(axis=(0, 2)).ravel() + 1e-12
    return energies / energies.sum()


def prepared(example: Example) -> Batch:
    plane, *companions = example.noisy
    units = units_of([plane])
    valid = ~np.isnan(plane)
    features = features_of(Patch(plane, companions), units, example.hints)
    return Batch(
        *features,
        conditions=conditions_of(features.inputs, units, example.hints, len(companions))[None, None],
        clean=units.normalise(example.clean),
        sigma=example.sigma / units.unit,
        defects=example.defects & valid,
        valid=valid,
        spectrum=_spectrum(example, valid & ~example.defects),
    )


def stacked(rows: list[Batch]) -> Batch:
    return Batch(*(np.stack(column, dtype=np.float32) for column in zip(*rows, strict=True)))


def batches(examples: Examples) -> Iterator[Batch]:
    """Drawing an example costs about as much as learning from it, so each is used a few times, far apart."""
    rng = examples.rng
    kept = {side: [prepared(examples.draw(side).turned(rng)) for _ in range(_N_KEPT)] for side, _ in _SIZES}
    while True:
        side, count = weighted(rng, _SIZES)
        places = rng.choice(_N_KEPT, count, replace=False)
        yield stacked([kept[side][place] for place in places])
        for place in places[rng.random(count) < 1 / _N_USES]:
            kept[side][place] = prepared(examples.draw(side).turned(rng))
        if rng.random() < 0.15:
            examples.refresh()

"""What a sample of tiles says of the whole image."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MIN_DESIGN_PIXELS
from wmfdesign.filters._given import Given
from wmfdesign.noise._channel import Sampled
from wmfdesign.noise._impulses import N_BINS, ImpulseNoise


class Totals:
    """Each part counts for as many pixels as its tile stands for. Invalid pixels count for nothing."""

    def __init__(self, parts: Sequence[Sampled]) -> None:
        self.parts = parts
        self._valid = [~np.isnan(part.noisy) for part in parts]
        self.n_valid = self._sum(lambda part: 1.0)
        if self.n_valid < MIN_DESIGN_PIXELS:
            raise InputError(
                f"The image has {self.n_valid:.0f} usable pixels, too few to estimate its noise. "
                f"Give at least {MIN_DESIGN_PIXELS} finite ones."
            )

    def _sum(self, values: Callable[[Sampled], Any]) -> float:
        total = 0.0
        for part, valid in zip(self.parts, self._valid, strict=True):
            total += part.tile.weight * float(np.sum(np.broadcast_to(values(part), valid.shape), where=valid))
        return total

    def mean(self, values: Callable[[Sampled], Any]) -> float:
        return self._sum(values) / self.n_valid

    @cached_property
    def _model_error(self) -> float:
        return self.mean(lambda part: part.prediction.uncertainty**2)

    def mse(self, image: Given) -> float:
        """The expected squared error of that image or output. It is exact if the model's mean and variance are."""

        def squared_distance(part: Sampled) -> np.ndarray:
            return (part.plane.of(image).read(part.tile.core) - part.prediction.clean) ** 2

        return self.mean(squared_distance) + self._model_error

    def spectrum(self) -> np.ndarray:
        powers = [part.tile.weight * np.nansum(part.prediction.sigma**2) for part in self.parts]
        if not any(powers):
            return np.ones((8, 8))
        return np.average([part.spectrum for part in self.parts], axis=0, weights=powers)

    def impulses(self) -> ImpulseNoise:
        """A histogram of the pixels' values, each weighted by its probability of being a defect."""
        pairs = list(zip(self.parts, self._valid, strict=True))
        values = np.concatenate([part.noisy[valid] for part, valid in pairs])
        counts = np.concatenate([part.tile.weight * part.prediction.defects[valid] for part, valid in pairs])
        fractions = counts / self.n_valid
        low = float(values.min())
        high = float(values.max())
        if low == high:
            return ImpulseNoise(low, high, background=low)
        inner = (values > low) & (values < high)
        places = ((values[inner] - low) / (high - low) * N_BINS).astype(int).clip(max=N_BINS - 1)
        return ImpulseNoise(
            low,
            high,
            bins=tuple(np.bincount(places, fractions[inner], N_BINS).tolist()),
            pepper=float(fractions[values == low].sum()),
            salt=float(fractions[values == high].sum()),
            background=float(np.median(values)),
        )

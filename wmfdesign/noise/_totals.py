"""What a sample of tiles says of the whole image."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._arrays.argument import ImageArgument
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MIN_DESIGN_PIXELS
from wmfdesign.noise._channel import Sampled
from wmfdesign.noise._gaussian import GaussianNoise, fitted_noise
from wmfdesign.noise._impulses import ImpulseNoise, fitted_impulses

_SURE = 0.9  # a probability that there is noise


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

    def mse(self, image: ImageArgument) -> float:
        """The expected squared error of that image or output. It is exact if the model's mean and variance are."""

        def squared_distance(part: Sampled) -> np.ndarray:
            return (part.plane.of(image).read(part.tile.core) - part.prediction.clean) ** 2

        return self.mean(squared_distance) + self._model_error

    def spectrum(self) -> np.ndarray:
        powers = [part.tile.weight * np.nansum(part.prediction.sigma**2) for part in self.parts]
        if not any(powers):
            return np.ones((8, 8))
        return np.average([part.spectrum for part in self.parts], axis=0, weights=powers)

    def _pooled(self, values: Callable[[Sampled], Any]) -> np.ndarray:
        pairs = zip(self.parts, self._valid, strict=True)
        return np.concatenate([np.broadcast_to(values(part), valid.shape)[valid] for part, valid in pairs])

    def noise(self) -> GaussianNoise:
        brightness = self._pooled(lambda part: part.prediction.clean)
        variances = self._pooled(lambda part: part.prediction.sigma**2)
        noise = fitted_noise(brightness, variances, self._pooled(lambda part: part.tile.weight), self.spectrum())
        return dataclasses.replace(noise, among_texture=noise.sigma > 0 and self.is_unsure)

    @property
    def is_certain(self) -> bool:
        """Whether the user or the differences between slices have said that there is noise."""
        return all(part.noise_probability == 1 for part in self.parts)

    @property
    def is_unsure(self) -> bool:
        return self.mean(lambda part: part.noise_probability) < _SURE

    def impulses(self) -> ImpulseNoise:
        """A histogram of the pixels' values, each weighted by its probability of being a defect."""
        values = self._pooled(lambda part: part.noisy)
        fractions = self._pooled(lambda part: part.tile.weight * part.prediction.defects) / self.n_valid
        return fitted_impulses(values, fractions)

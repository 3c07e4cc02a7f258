"""The model's estimate of one channel: on a sample at once, and on whole slices when they are asked for."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wmfdesign._model.features import Hints, Patch, units_of
from wmfdesign._model.inference import PlaneModel, Prediction
from wmfdesign._model.weights import Weights
from wmfdesign.filters._given import Given
from wmfdesign.noise._gaussian import GaussianNoise, white_grain
from wmfdesign.noise._planes import Plane
from wmfdesign.noise._stack import StackNoise, stack_noise
from wmfdesign.noise._tiling import Tile, choose_tiles, tiles_for_output
from wmfdesign.noise._windows import Window, tiles

SAMPLE_PIXELS = 300_000
_PART_SIDE = 448  # of the parts in which a large slice is predicted
_OVERLAP = 32  # between them


class Sampled(NamedTuple):
    """The core of a tile, with the model's view of it and of its slice."""

    plane: Plane
    tile: Tile
    noisy: np.ndarray
    prediction: Prediction
    noise_probability: float
    spectrum: np.ndarray


@dataclass(frozen=True)
class Channel:
    """A channel's slices; up to two other channels that help to tell its noise; and what the user knows of it.

    `shift` is added to the log odds of every defect, and `bad_pixels` is true at those that are certain.
    """

    weights: Weights
    frames: Sequence[Plane]
    companions: Sequence[Sequence[Plane]] = ()
    n_pixels: int = SAMPLE_PIXELS
    sigma: float | None = None
    points: str | None = None
    bad_pixels: np.ndarray | None = None
    shift: float = 0.0

    def _patch(self, frame: int, window: Window) -> Patch:
        companions = [channel[frame].read(window) for channel in self.companions]
        known = False if self.bad_pixels is None else self.bad_pixels[window.slices]
        return Patch(self.frames[frame].read(window), companions, known)

    @cached_property
    def _stack_noise(self) -> StackNoise | None:
        hints = Hints(points=self.points)
        return stack_noise(self.frames, lambda patches: PlaneModel(self.weights, patches, hints, self.shift))

    def _known_noise(self, patches: Sequence[Patch]) -> GaussianNoise | None:
        if self.sigma is not None:
            return white_grain(self.sigma)
        if self._stack_noise is None:
            return None
        roughness = units_of([patch.pixels for patch in patches]).unit
        return self._stack_noise.noise if self._stack_noise.holds_for(roughness) else None

    def _model(self, frame: int, chosen: Sequence[Tile]) -> tuple[PlaneModel, GaussianNoise | None]:
        """The model of a slice from these tiles, which hold a valid pixel; and the noise that it was told of."""
        patches = [self._patch(frame, tile.window) for tile in chosen]
        noise = self._known_noise(patches)
        sigma = None
        if noise is not None:
            pixels = np.array([patch.pixels for patch in patches])
            sigma = float(noise.variance_at(pixels[~np.isnan(pixels)]).mean()) ** 0.5
        typical = [not tile.is_peak for tile in chosen]
        return PlaneModel(self.weights, patches, Hints(sigma, self.points), self.shift, typical), noise

    def _sample_of(self, frame: int, chosen: Sequence[Tile]) -> list[Sampled]:
        plane = self.frames[frame]
        model, noise = self._model(frame, chosen)
        spectrum = model.spectrum
        if noise is not None and self.sigma is None:
            spectrum = np.reshape(noise.spectrum or np.ones(spectrum.size), spectrum.shape)
        sample = []
        for tile, prediction in zip(chosen, model.sample, strict=True):
            core = tile.core.within(tile.window)
            part = _with_sigma(Prediction(*(array[core] for array in prediction)), noise)
            sample.append(Sampled(plane, tile, plane.read(tile.core), part, model.noise_probability, spectrum))
        return sample

    def _sample_at(self, chosen: Sequence[Tile]) -> list[Sampled]:
        by_frame = itertools.groupby(sorted(chosen, key=lambda tile: tile.frame), lambda tile: tile.frame)
        return [part for frame, group in by_frame for part in self._sample_of(frame, list(group))]

    @cached_property
    def sample(self) -> list[Sampled]:
        return self._sample_at(choose_tiles(self.frames, self.n_pixels))

    def sample_for(self, output: Given) -> list[Sampled]:
        """The sample on which to score a filter's output."""
        sampled = [part.tile for part in self.sample]
        wanted = tiles_for_output(self.frames, output, sampled)
        if wanted == sampled:
            return self.sample
        kept = [part for part in self.sample if part.tile in wanted]
        return kept + self._sample_at([tile for tile in wanted if tile not in sampled])

    def predict(self, frame: int) -> Prediction:
        """For every pixel of a slice."""
        plane = self.frames[frame]
        for part in self.sample:
            if part.tile.frame == frame and part.tile.core == plane.whole:
                return part.prediction
        chosen = choose_tiles([plane], SAMPLE_PIXELS)
        whole = Prediction(*(np.full(plane.shape, empty) for empty in (np.nan, 0.0, np.nan, np.nan)))
        if not chosen:
            return whole
        model, noise = self._model(frame, chosen)
        if chosen[0].core == plane.whole:
            return _with_sigma(model.sample[0], noise)
        for core in tiles(plane.shape, _PART_SIDE):
            window = core.widened(_OVERLAP, plane.shape)
            prediction = _with_sigma(model.predict(self._patch(frame, window)), noise)
            for target, array in zip(whole, prediction, strict=True):
                target[core.slices] = array[core.within(window)]
        return whole


def _with_sigma(prediction: Prediction, noise: GaussianNoise | None) -> Prediction:
    if noise is None:
        return prediction
    sigma = np.sqrt(noise.variance_at(prediction.clean))
    return prediction._replace(sigma=np.where(np.isnan(prediction.clean), np.nan, sigma))

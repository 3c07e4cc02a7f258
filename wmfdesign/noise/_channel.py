"""The model's estimate of one channel: on a sample at once, and on whole slices when they are asked for."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wmfdesign._arrays.argument import ImageArgument
from wmfdesign._layout.planes import Plane
from wmfdesign._layout.windows import Window, tiles
from wmfdesign._model.features import Hints, Patch, units_of
from wmfdesign._model.inference import PlaneModel, Prediction
from wmfdesign._model.weights import Weights
from wmfdesign.noise._gaussian import GaussianNoise, white_grain
from wmfdesign.noise._stack import StackNoise, noise_of_stack
from wmfdesign.noise._tiles import SampleTile, choose_tiles, tiles_for_output

SAMPLE_PIXELS = 300_000
_PART_SIDE = 448  # of the parts in which a large slice is predicted
_OVERLAP = 32  # between them
_N_CANDIDATES = 18  # for companions, which takes in all the neighbours in a mosaic's cell
_PROBE_SIDE = 64


class Sampled(NamedTuple):
    """The core of a tile, with the model's view of it and of its slice."""

    plane: Plane
    tile: SampleTile
    noisy: np.ndarray
    prediction: Prediction
    noise_probability: float
    spectrum: np.ndarray


def _read_padded(plane: Plane, window: Window) -> np.ndarray:
    """One colour of a mosaic can have a row or a column less than another."""
    pixels = plane.read(window)
    padding = [(0, window.height - pixels.shape[0]), (0, window.width - pixels.shape[1])]
    return np.pad(pixels, padding, constant_values=np.nan)


def companions_of(own: int, planes: Mapping[int, Plane]) -> list[int]:
    """The two other channels that help most to tell its noise: of the nearest, those that differ least from it."""
    nearest = sorted(planes.keys() - {own}, key=lambda other: abs(other - own))[:_N_CANDIDATES]
    if len(nearest) <= 2:
        return nearest
    n_rows, n_columns = planes[own].shape
    probe = Window.about(n_rows // 2, n_columns // 2, _PROBE_SIDE, (n_rows, n_columns))
    pixels = planes[own].read(probe)

    def difference(other: int) -> float:
        distances = np.abs(_read_padded(planes[other], probe) - pixels)
        return float(np.median(np.where(np.isnan(distances), np.inf, distances)))

    return sorted(nearest, key=difference)[:2]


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
        companions = [_read_padded(channel[frame], window) for channel in self.companions]
        known = False if self.bad_pixels is None else self.bad_pixels[window.slices]
        return Patch(self.frames[frame].read(window), companions, known)

    @cached_property
    def stack_noise(self) -> StackNoise | None:
        hints = Hints(points=self.points)
        return noise_of_stack(self.frames, lambda patches: PlaneModel(self.weights, patches, hints, self.shift))

    def _known_noise(self, patches: Sequence[Patch], n_frames: int) -> GaussianNoise | None:
        if self.sigma is not None:
            return white_grain(self.sigma)
        if self.stack_noise is None:
            return None
        if n_frames > 1 or self.stack_noise.holds_for(units_of([patch.pixels for patch in patches]).unit):
            return self.stack_noise.noise
        return None

    def _model(self, chosen: Sequence[SampleTile]) -> tuple[PlaneModel, GaussianNoise | None]:
        """The model from these tiles, which hold a valid pixel; and the noise that it was told of."""
        patches = [self._patch(tile.frame, tile.window) for tile in chosen]
        noise = self._known_noise(patches, len({tile.frame for tile in chosen}))
        sigma = None
        if noise is not None:
            pixels = np.array([patch.pixels for patch in patches])
            sigma = float(noise.variance_at(pixels[~np.isnan(pixels)]).mean()) ** 0.5
        typical = [not tile.is_peak for tile in chosen]
        return PlaneModel(self.weights, patches, Hints(sigma, self.points), self.shift, typical), noise

    def sample_as_one(self, chosen: Sequence[SampleTile]) -> list[Sampled]:
        """The model takes these tiles to have the same noise, whichever slices they are from."""
        model, noise = self._model(chosen)
        spectrum = model.spectrum
        if noise is not None and self.sigma is None:
            spectrum = np.reshape(noise.spectrum or np.ones(spectrum.size), spectrum.shape)
        sample = []
        for tile, prediction in zip(chosen, model.sample, strict=True):
            plane = self.frames[tile.frame]
            part = _with_sigma(prediction.at(tile.core.within(tile.window)), noise)
            sample.append(Sampled(plane, tile, plane.read(tile.core), part, model.noise_probability, spectrum))
        return sample

    def _sample_at(self, chosen: Sequence[SampleTile]) -> list[Sampled]:
        by_frame = itertools.groupby(sorted(chosen, key=lambda tile: tile.frame), lambda tile: tile.frame)
        return [part for _, group in by_frame for part in self.sample_as_one(list(group))]

    @cached_property
    def sample(self) -> list[Sampled]:
        return self._sample_at(choose_tiles(self.frames, self.n_pixels))

    def sample_for(self, output: ImageArgument) -> list[Sampled]:
        """The sample on which to score a filter's output."""
        sampled = [part.tile for part in self.sample]
        wanted = tiles_for_output(self.frames, output, sampled)
        if wanted == sampled:
            return self.sample
        kept = [part for part in self.sample if part.tile in wanted]
        return kept + self._sample_at([tile for tile in wanted if tile not in sampled])

    def predict(self, frame: int) -> Iterator[tuple[Window, Prediction]]:
        """For every pixel of a slice, a part at a time."""
        plane = self.frames[frame]
        for part in self.sample:
            if part.tile.frame == frame and part.tile.core == plane.whole:
                yield plane.whole, part.prediction
                return
        chosen = choose_tiles([plane], SAMPLE_PIXELS)
        if not chosen:
            missing = np.full(plane.shape, np.nan)
            yield plane.whole, Prediction(np.zeros(plane.shape), missing, missing, missing, missing, missing)
            return
        model, noise = self._model([tile._replace(frame=frame) for tile in chosen])
        if chosen[0].core == plane.whole:
            yield plane.whole, _with_sigma(model.sample[0], noise)
            return
        for core in tiles(plane.shape, _PART_SIDE):
            window = core.widened(_OVERLAP, plane.shape)
            prediction = model.predict(self._patch(frame, window))
            yield core, _with_sigma(prediction.at(core.within(window)), noise)


def _with_sigma(prediction: Prediction, noise: GaussianNoise | None) -> Prediction:
    if noise is None:
        return prediction
    clean = prediction.clean
    return prediction._replace(sigma=np.where(np.isnan(clean), np.nan, np.sqrt(noise.variance_at(clean))))

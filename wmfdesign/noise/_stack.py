"""The noise of a stack whose scene stays still. Its slices differ by noise alone, however textured the scene is."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wmfdesign._model.features import Patch
from wmfdesign._model.inference import PlaneModel
from wmfdesign.noise._differences import read_differences
from wmfdesign.noise._gaussian import GaussianNoise
from wmfdesign.noise._planes import Plane
from wmfdesign.noise._tiling import choose_tiles

_FEWEST_SLICES = 7
_MOST_SLICES = 32
_PIXELS = 350_000  # of all those
_LAGS = (3, 1)  # the wider comes first, since a camera or a reconstruction may share noise between neighbouring slices
_ALIKE = 1.5  # times: slices whose roughness differs by more do not share their noise
_ALL_NOISE = 1.3  # times the sigma of the calm parts: larger differences elsewhere are not this noise


class StackNoise(NamedTuple):
    """The noise that the differences show, and the roughness of the slices that show it, which is `Units.unit`."""

    noise: GaussianNoise
    roughness: float

    def holds_for(self, roughness: float) -> bool:
        return 1 / _ALIKE < roughness / self.roughness < _ALIKE


def _without_flicker(slices: np.ndarray, still: np.ndarray) -> list[np.ndarray]:
    """Less each slice's own change of offset and gain."""
    valid = ~np.isnan(slices).any(axis=0)
    contrast = still - still[valid].mean()
    power = np.mean(contrast[valid] ** 2) or 1.0
    steady = []
    for pixels in slices:
        change = (pixels - still)[valid]
        steady.append(pixels - change.mean() - contrast * (np.mean(change * contrast[valid]) / power))
    return steady


def stack_noise(frames: Sequence[Plane], model_of: Callable[[list[Patch]], PlaneModel]) -> StackNoise | None:
    """From a few slices in the middle, less the defects that the model finds. None if more than noise differs."""
    if len(frames) < 2:
        return None
    count = int(np.clip(_PIXELS // math.prod(frames[0].shape), _FEWEST_SLICES, _MOST_SLICES))
    chosen = frames[max(len(frames) - count, 0) // 2 :][:count]
    windows = [tile.window for tile in choose_tiles(chosen[:1], _PIXELS // len(chosen)) if not tile.is_peak]
    # (slices, tiles, rows, columns)
    pixels = np.array([[plane.read(window) for window in windows] for plane in chosen])
    if np.isnan(pixels).any(axis=0).all():
        return None

    models = [model_of([Patch(tile) for tile in tiles]) for tiles in pixels]
    roughnesses = [model.units.unit for model in models]
    if max(roughnesses) > _ALIKE * min(roughnesses):
        return None
    defects = np.array([[tile.defects > 0.5 for tile in model.sample] for model in models])
    clean = np.array([[tile.clean for tile in model.sample] for model in models])
    still = np.median(np.where(defects, clean, pixels), axis=0)
    steady = _without_flicker(np.where(defects, still, pixels), still)
    planes = [np.hstack(list(tiles)) for tiles in steady]
    for lag in _LAGS:
        differences = read_differences(planes, lag)
        if differences and differences.still and differences.most < _ALL_NOISE * differences.grain.sigma:
            return StackNoise(differences.grain, float(np.median(roughnesses)))
    return None

"""The noise of a stack, from the differences between its slices. A still scene cancels there, whatever it shows."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from wmfdesign._layout.planes import Plane
from wmfdesign._model.features import Patch
from wmfdesign._model.inference import PlaneModel
from wmfdesign.noise._gaussian import GaussianNoise, fitted_noise
from wmfdesign.noise._tiles import choose_tiles

_FEWEST_SLICES = 7
_MOST_SLICES = 32
_PIXELS = 200_000  # of all those
_FAR = 3  # slices. A camera or a reconstruction may share noise between nearer ones.
_ALIKE = 1.5  # times: slices whose roughness differs by more do not share their noise
_LARGEST = 6.0  # sigmas: a larger difference is a change of the scene
# Of the differences' root mean square, this much must be noise for them to bound it, or to be all noise.
_SOME_NOISE = 0.5
_ALL_NOISE = 0.85
_SHARED_DETAIL = 0.9  # the differences' roughness over the slices', under which these show the same fine detail
_CLOSE = 0.88  # a ratio of sigmas that the model's own error explains
_MAY_BE_SHARED = 0.95  # of one slice's sigma: closer neighbours may share a fixed pattern, or their noise
_COPIES = 0.05  # of one slice's sigma: slices that differ by less are nearly copies

ModelOf = Callable[[list[Patch]], PlaneModel]


class StackNoise(NamedTuple):
    """`noise` is None where single slices tell it better. It holds for slices of this `Units.unit`.

    `lingering` is the correlation between the noise of neighbouring slices.
    """

    noise: GaussianNoise | None
    roughness: float
    lingering: float

    def holds_for(self, roughness: float) -> bool:
        return 1 / _ALIKE < roughness / self.roughness < _ALIKE


class _Differences(NamedTuple):
    noise: GaussianNoise
    rms: float
    roughness: float
    model_sigma: float


def _without_flicker(change: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """Less the change of the slices' offset and gain."""
    valid = ~np.isnan(change + clean)
    contrast = clean - clean[valid].mean()
    gain = np.mean(change[valid] * contrast[valid]) / (np.mean(contrast[valid] ** 2) or 1)
    return np.asarray(change - change[valid].mean() - gain * contrast)


def _finest_detail(tiles: np.ndarray) -> np.ndarray:
    """The local root mean square of the diagonal detail. Of white noise, that is its sigma."""
    detail = ndimage.correlate(np.nan_to_num(tiles), np.array([[[0.5, -0.5], [-0.5, 0.5]]]))
    return np.sqrt(ndimage.uniform_filter(detail**2, (1, 5, 5)).clip(0))


def _differences(slices: np.ndarray, clean: np.ndarray, lag: int, model_of: ModelOf) -> _Differences:
    """Second differences, if there are slices enough, so that a steady change cancels too."""
    weights = np.array([1, -2, 1] if len(slices) > 2 * lag else [1, -1]) / 1.0
    count = len(slices) - lag * (len(weights) - 1)
    terms = [weight * slices[i * lag :][:count] for i, weight in enumerate(weights / np.linalg.norm(weights))]
    scene = clean.mean(axis=0)
    changes = np.array([_without_flicker(change, scene) for change in np.sum(terms, axis=0)])
    energies = np.nansum(changes**2, axis=(1, 2, 3))
    calm = np.flatnonzero(energies <= _ALIKE * np.median(energies))  # without cuts and flashes
    calm = calm[:: math.ceil(len(calm) / max(len(slices) // 2, 1))]
    tiles = np.concatenate(changes[calm])
    valid = ~np.isnan(tiles)
    model = model_of([Patch(tile) for tile in tiles])
    # The model takes noise that only a few bright objects have for detail. No real change is as fine as that.
    sigmas = np.maximum([tile.sigma for tile in model.sample], _finest_detail(tiles))[valid]
    squares = tiles[valid] ** 2
    brightness = np.concatenate(clean[calm + lag * (len(weights) // 3)])[valid]
    noise = fitted_noise(
        brightness, np.minimum(squares, (_LARGEST * sigmas) ** 2), np.ones(len(squares)), model.spectrum
    )
    return _Differences(noise, math.sqrt(squares.mean()), model.units.unit, math.sqrt(np.mean(sigmas**2)))


def noise_of_stack(frames: Sequence[Plane], model_of: ModelOf) -> StackNoise | None:
    """From a few slices in the middle, less the defects that the model finds. None if no two are alike."""
    if len(frames) < 2:
        return None
    count = int(np.clip(_PIXELS // math.prod(frames[0].shape), _FEWEST_SLICES, _MOST_SLICES))
    chosen = frames[max(len(frames) - count, 0) // 2 :][:count]
    windows = [tile.window for tile in choose_tiles(chosen[:1], _PIXELS // len(chosen))]
    # (slices, tiles, rows, columns)
    pixels = np.array([[plane.read(window) for window in windows] for plane in chosen])
    if np.isnan(pixels).any(axis=0).all():
        return None
    models = [model_of([Patch(tile) for tile in tiles]) for tiles in pixels]
    roughnesses = [model.units.unit for model in models]
    roughness = sorted(roughnesses)[len(roughnesses) // 2]
    alike = [i for i, own in enumerate(roughnesses) if 1 / _ALIKE < own / roughness < _ALIKE]
    if len(alike) < 2:
        return None
    pixels = pixels[alike]
    models = [models[i] for i in alike]
    clean = np.array([[tile.clean for tile in model.sample] for model in models])
    defects = np.array([[tile.defects > 0.5 for tile in model.sample] for model in models])
    alone = math.sqrt(np.nanmean([[tile.sigma**2 for tile in model.sample] for model in models]))

    still = np.median(np.where(defects, clean, pixels), axis=0)
    repaired = np.where(defects, still, pixels)
    near = _differences(repaired, clean, 1, model_of)
    far = near
    if near.noise.sigma < _MAY_BE_SHARED * alone and len(alike) > _FAR:
        far = _differences(repaired, clean, _FAR, model_of)
    if far.noise.sigma > _ALIKE * max(alone, near.noise.sigma):  # more than any slice holds, so the scene has changed
        far = near
    if far.rms <= _COPIES * alone:
        return StackNoise(None, roughness, 1.0)
    if far.noise.sigma <= _SOME_NOISE * far.rms:
        return StackNoise(None, roughness, 0.0)
    # Noise whose correlation falls by this factor with each slice has this ratio of second differences.
    lingering = max(2 - math.sqrt(1 + 3 * (near.noise.sigma / far.noise.sigma) ** 2), 0)
    is_still = far.noise.sigma > _ALL_NOISE * far.rms and far.roughness < _SHARED_DETAIL * roughness
    tolerance = _ALIKE if far.model_sigma > _ALL_NOISE * far.rms else 1 / _CLOSE
    is_better = is_still or far.noise.sigma < tolerance * alone
    return StackNoise(far.noise if is_better else None, roughness, lingering)

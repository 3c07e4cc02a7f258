"""Running the model on one plane, in the data's own units."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from wmfdesign._core.checks import InputError
from wmfdesign._kernels.neighbourhoods import blur
from wmfdesign._model import network, outputs
from wmfdesign._model.features import Features, Hints, Patch, Units, conditions_of, features_of, units_of
from wmfdesign._model.weights import Weights

_MEAN_WIDTH = 10.0  # pixels: the sigma of the Gaussian under which the clean image keeps the mean
_LEAST_PROBABILITY = 0.5  # that there is noise, for any to be reported
_LEAST_IN_COLOUR = 0.3  # the clean photographs of the training kept some of their cameras' noise
_MANY_PATCHES = 4
LARGEST_VALUE = 1e145  # a sum of such squares is finite
_LARGEST_LOGIT = 30.0  # so that only a known defect is certain, and a probability still tells its log odds


class Prediction(NamedTuple):
    """Each pixel is a defect with the probability `defects`. Its clean value is then `fill`, and otherwise `denoised`.

    Both come with the variance of their error. At an invalid pixel `defects` is 0, and the others are NaN.
    """

    defects: np.ndarray
    sigma: np.ndarray
    denoised: np.ndarray
    variance: np.ndarray
    fill: np.ndarray
    fill_variance: np.ndarray

    @property
    def clean(self) -> np.ndarray:
        return (1 - self.defects) * self.denoised + self.defects * self.fill

    @property
    def uncertainty(self) -> np.ndarray:
        within = (1 - self.defects) * self.variance + self.defects * self.fill_variance
        between = self.defects * (1 - self.defects) * (self.denoised - self.fill) ** 2
        return np.sqrt(within + between)

    def at(self, index: Any) -> "Prediction":
        return Prediction(*(array[index] for array in self))


class PlaneModel:
    """The model, once it has seen a sample of a plane. It can then predict any part of that plane.

    The sample's patches have one shape. The model learns of the plane from the `typical` ones, or else from all.
    `shift` is added to the log odds of every defect.
    """

    def __init__(
        self, weights: Weights, sample: Sequence[Patch], hints: Hints, shift: float, typical: Sequence[bool] = ()
    ) -> None:
        self._weights = weights
        self._shift = shift
        # Training shows the network no sigma of 0. It only switches the noise off.
        self._hints = hints._replace(sigma=hints.sigma or None)
        self.units = units_of([patch.pixels for patch in sample])
        _check_scale(self.units)
        features, levels = self._encode(sample)
        chosen = np.flatnonzero(typical) if any(typical) else slice(None)
        summary = network.summarise(weights, _interiors(levels))[chosen].mean(axis=0, keepdims=True)
        conditions = conditions_of(features.inputs[chosen], self.units, self._hints, len(sample[0].companions))
        self._context = network.interpret(weights, summary, conditions.reshape(1, 1, 1, -1))
        self.spectrum = 64 * special.softmax(self._context.spectrum_logits[0].astype(float)).reshape(8, 8)
        self.noise_probability = float(special.expit(min(float(self._context.noise_logit[0]), _LARGEST_LOGIT)))
        if hints.sigma is not None:
            self.noise_probability = float(hints.sigma > 0)
        self.sample = self._predictions(sample, features, self._decode(features, levels))

    def predict(self, patch: Patch) -> Prediction:
        features, levels = self._encode([patch])
        return self._predictions([patch], features, self._decode(features, levels))[0]

    def _encode(self, patches: Sequence[Patch]) -> tuple[Features, list[np.ndarray]]:
        each = [features_of(patch, self.units, self._hints) for patch in patches]
        features = Features(*(np.stack(column) for column in zip(*each, strict=True)))
        _, n_rows, n_columns = features.pixels.shape
        padding = [(0, 0), (0, -n_rows % network.MULTIPLE), (0, -n_columns % network.MULTIPLE), (0, 0)]
        return features, network.encode(self._weights, np.pad(features.inputs, padding, "symmetric"))

    def _decode(self, features: Features, levels: list[np.ndarray]) -> list[np.ndarray]:
        _, n_rows, n_columns = features.pixels.shape
        raw = network.decode(self._weights, levels, self._context)[:, :n_rows, :n_columns, : outputs.N_USED]
        return list(np.ascontiguousarray(np.moveaxis(raw, 3, 0)))

    def _predictions(self, patches: Sequence[Patch], features: Features, planes: list[np.ndarray]) -> list[Prediction]:
        defects = outputs.defects_of(np, planes, features)
        suspicion = outputs.sigmoid(np, defects.logit)
        known = np.array([np.broadcast_to(patch.known_defects, patch.pixels.shape) for patch in patches])
        logit = defects.logit.clip(-_LARGEST_LOGIT, _LARGEST_LOGIT).astype(float)
        probability = np.where(known, 1, special.expit(logit + self._shift))
        repaired = features.pixels + suspicion * (defects.fill - features.pixels)
        noise = outputs.noise_of(np, planes, features, outputs.bands_of(features.pixels, repaired, features.scale))

        least = _LEAST_IN_COLOUR if patches[0].companions else _LEAST_PROBABILITY
        is_noisy = np.float32(self.noise_probability > least)
        # An outlier that the user's rate does not allow to be a defect belongs to the scene.
        acquitted = np.maximum(suspicion - probability, 0)
        value = is_noisy * (1 - acquitted) * noise.value
        value -= is_noisy * _local_means(value * (1 - probability))  # noise has no mean, but the prediction can
        sigma = is_noisy * np.maximum(np.exp(noise.log_sigma) - outputs.LEAST_SIGMA, 0)

        unit = self.units.unit
        noisy = np.array([patch.pixels for patch in patches])
        limits = (_over_patches(np.fmin, noisy), _over_patches(np.fmax, noisy))
        invalid = np.isnan(noisy)
        scale = np.where(invalid, np.nan, unit * features.scale.astype(float))
        arrays = (
            np.where(invalid, 0, probability),
            scale * sigma,
            (noisy - unit * value.astype(float)).clip(*limits),
            scale**2 * is_noisy * np.exp(noise.log_variance),
            np.where(invalid, np.nan, self.units.dark + unit * defects.fill.astype(float)).clip(*limits),
            scale**2 * np.exp(defects.log_variance),
        )
        return [Prediction(*members) for members in zip(*arrays, strict=True)]


def _interiors(levels: list[np.ndarray]) -> list[np.ndarray]:
    """Borders tell the network that an image is small, and so make it unsure. Many patches stand for a large one."""
    n_patches, n_rows, n_columns, _ = levels[0].shape
    if n_patches < _MANY_PATCHES or min(n_rows, n_columns) < 4 * network.MULTIPLE:
        return levels
    margins = [network.MULTIPLE >> level for level in range(len(levels))]
    return [level[:, margin:-margin, margin:-margin] for level, margin in zip(levels, margins, strict=True)]


def _local_means(patches: np.ndarray) -> np.ndarray:
    return np.array([blur(patch, _MEAN_WIDTH) for patch in patches])


def _over_patches(extreme: np.ufunc, patches: np.ndarray) -> np.ndarray:
    return extreme.reduce(patches, axis=(1, 2), keepdims=True)


def _check_scale(units: Units) -> None:
    largest = max(abs(units.lowest), abs(units.highest))
    if largest > LARGEST_VALUE:
        raise InputError(f"The image reaches {largest:.3g}, too much to square. Scale it down, or give `nodata`.")
    if units.unit < 1 / LARGEST_VALUE:
        raise InputError(f"The image's pixels differ by about {units.unit:.3g}, too little to square. Scale it up.")

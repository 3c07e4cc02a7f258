"""Running the model on one plane, in the data's own units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from wmfdesign._core.checks import InputError
from wmfdesign._kernels.neighbourhoods import blur
from wmfdesign._model import network, outputs
from wmfdesign._model.features import Features, Hints, Patch, Units, conditions_of, features_of, units_of
from wmfdesign._model.weights import Weights

_MEAN_WIDTH = 10.0  # pixels: the sigma of the Gaussian under which the clean image keeps the mean
LARGEST_VALUE = 1e145  # a sum of such squares is finite
_LARGEST_LOGIT = 30.0  # so that only a known defect is certain, and a probability still tells its log odds


class Prediction(NamedTuple):
    """For each pixel, as in `Estimate`. At an invalid one `defects` is 0, and the others are NaN."""

    clean: np.ndarray
    defects: np.ndarray
    sigma: np.ndarray
    uncertainty: np.ndarray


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
        summary = network.summarise(weights, levels)[chosen].mean(axis=0, keepdims=True)
        conditions = conditions_of(features.inputs[chosen], self.units, self._hints, len(sample[0].companions))
        self._context = network.interpret(weights, summary, conditions.reshape(1, 1, 1, -1))
        self.spectrum = 64 * special.softmax(self._context.spectrum_logits[0].astype(float)).reshape(8, 8)
        self.noise_probability = float(special.expit(self._context.noise_logit[0]))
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

        is_noisy = np.float32(self.noise_probability > 0.5)
        # An outlier that the user's rate does not allow to be a defect belongs to the scene.
        acquitted = np.maximum(suspicion - probability, 0)
        value = is_noisy * (1 - acquitted) * noise.value
        value -= is_noisy * _local_means(value * (1 - probability))  # noise has no mean, but the prediction can
        sigma = is_noisy * features.scale * np.maximum(np.exp(noise.log_sigma) - outputs.LEAST_SIGMA, 0)
        within = (1 - probability) * is_noisy * np.exp(noise.log_variance) + probability * np.exp(defects.log_variance)
        between = probability * (1 - probability) * (features.pixels - value - defects.fill) ** 2
        uncertainty = np.sqrt(within * features.scale**2 + between)

        unit = self.units.unit
        noisy = np.array([patch.pixels for patch in patches])
        denoised = noisy - unit * value
        fill = self.units.dark + unit * defects.fill.astype(float)
        clean = (1 - probability) * denoised + probability * fill
        invalid = np.isnan(noisy)
        arrays = (
            clean.clip(_over_patches(np.fmin, noisy), _over_patches(np.fmax, noisy)),
            np.where(invalid, 0, probability),
            np.where(invalid, np.nan, unit * sigma.astype(float)),
            np.where(invalid, np.nan, unit * uncertainty),
        )
        return [Prediction(*members) for members in zip(*arrays, strict=True)]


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

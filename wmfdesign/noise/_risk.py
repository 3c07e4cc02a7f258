"""The error of any filter on a sample of the input: as the model expects it, or against a clean image."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wmfdesign._core import arrays
from wmfdesign._model.inference import Prediction
from wmfdesign.filters._base import Filter
from wmfdesign.filters._function import like_the_image
from wmfdesign.filters._luma_chroma import LUMA_CHROMA
from wmfdesign.noise._gaussian import GaussianNoise, fitted_noise
from wmfdesign.noise._impulses import ImpulseNoise, fitted_impulses

MOST_SHIFT = 0.005  # of the mean's height above black: how far smoothing may move it
_MOST_STRUCK = 1 / 16  # of the good pixels, which hardly changes the rate
_FEWEST_STRUCK = 100
_HELD_OUT = 0.95  # of the defects' weight
_OUTLYING = 7.5  # median errors, which are 5 sigmas of Gaussian noise


class Errors(NamedTuple):
    """A filter's damage to the scene, the noise that it leaves, and its whole mean squared error."""

    damage: float
    noise_left: float
    total: float


@dataclass(frozen=True, eq=False)
class Risk:
    """Call it with a filter for that filter's mean squared error.

    All arrays are one finite 2-D sheet. The filter is given `pixels`, which is `noisy` after any earlier stage. Its
    `weights` add up to 1, and are 0 in margins and at invalid pixels. A colour photograph has three layers, which are
    equal bands of rows. `beside` has the frames before and after, for a window that reaches them.
    """

    noisy: np.ndarray
    pixels: np.ndarray
    weights: np.ndarray
    prediction: Prediction
    spectrum: np.ndarray
    mode: str
    n_layers: int = 1
    beside: tuple[np.ndarray, ...] = ()
    is_true: bool = False

    @cached_property
    def core(self) -> np.ndarray:
        return self.weights > 0

    @cached_property
    def clean(self) -> np.ndarray:
        return np.where(self.core, self.prediction.clean, self.pixels)

    @cached_property
    def least(self) -> float:
        """The model's own error. No filter scores less."""
        return self.mean(self.prediction.uncertainty**2)

    @cached_property
    def least_on_good_pixels(self) -> float:
        """After `keeping_noise`, it is the noise that every filter of defects leaves."""
        return self.mean((1 - self.prediction.defects) * self.prediction.variance)

    @cached_property
    def noise(self) -> GaussianNoise:
        core = self.core
        return fitted_noise(self.clean[core], self.prediction.sigma[core] ** 2, self.weights[core], self.spectrum)

    @cached_property
    def impulses(self) -> ImpulseNoise:
        return fitted_impulses(
            self.pixels[self.core].astype(float), (self.weights * self.prediction.defects)[self.core]
        )

    @cached_property
    def span(self) -> float:
        return float(self.pixels.max()) - float(self.pixels.min()) or 1.0

    @property
    def unit(self) -> float:
        """The noise's size, for the ranges of a search. It is never zero."""
        return max(self.noise.sigma, 1e-6 * self.span)

    @property
    def is_signal(self) -> bool:
        return len(self.pixels) == self.n_layers

    def mean(self, values: np.ndarray) -> float:
        return float(np.einsum("ij,ij", self.weights, values))  # not a BLAS, whose sums can depend on its threads

    def output(self, candidate: Filter, pixels: np.ndarray | None = None) -> np.ndarray:
        pixels = self.pixels if pixels is None else pixels
        candidate = candidate.for_one_use()
        if candidate.compares_frames:
            return np.asarray(candidate.apply(np.array([self.beside[0], pixels, self.beside[1]]))[1])
        layers = pixels.reshape(self.n_layers, -1, pixels.shape[1])
        return np.asarray(candidate.apply(layers, channel_axis=0, alpha=False)).reshape(pixels.shape)

    def of_output(self, output: np.ndarray) -> float:
        return self.mean(np.square(output - self.clean)) + self.least

    def __call__(self, candidate: Filter) -> float:
        return self.of_output(self.output(candidate))

    @cached_property
    def untouched(self) -> float:
        """The error without a further filter."""
        return self.of_output(self.pixels)

    @cached_property
    def _allowed_shift(self) -> float:
        mean = self.mean(self.clean)
        height = max(mean - float(self.clean[self.core].min()), self.noise.sigma)
        if self.pixels.min() >= 0:
            height = min(height, mean)
        return MOST_SHIFT * height or np.inf

    def shift(self, output: np.ndarray) -> float:
        """How far the mean has moved, where 1 is the most that smoothing may."""
        return abs(self.mean(output - self.clean)) / self._allowed_shift

    def cost_of_smoothing(self, output: np.ndarray) -> float:
        """For a search. A filter that moves the mean soon costs more than none."""
        if self.is_true:
            return self.of_output(output)
        return self.of_output(output) + self.untouched * max(self.shift(output) - 1, 0)

    def errors(self, candidate: Filter, smooths: bool) -> Errors:
        """The two parts are the errors on clean pixels and on defects.

        If the filter `smooths`, they are its change to the clean image, and the rest of the noise.
        """
        output = self.output(candidate)
        if smooths:
            without_noise = self.output(candidate, like_the_image(candidate, self.clean, self.pixels.dtype))
            damage = self.mean(np.square(without_noise - self.clean))
            return Errors(damage, self.mean(np.square(output - without_noise)) + self.least, self.of_output(output))
        defects, _, denoised, variance, fill, fill_variance = self.prediction
        on_clean = self.mean((1 - defects) * (np.square(output - denoised) + variance))
        on_defects = self.mean(defects * (np.square(output - fill) + fill_variance))
        rate = self.mean(defects)
        return Errors(on_clean / ((1 - rate) or 1), on_defects / (rate or 1), on_clean + on_defects)

    def after(self, first: Filter) -> "Risk":
        """For a second stage. Its errors are those of the whole chain."""
        return dataclasses.replace(self, pixels=self.output(first))

    def in_floats(self) -> "Risk":
        """For outputs that are not rounded."""
        return dataclasses.replace(self, pixels=self.pixels.astype(np.promote_types(self.pixels.dtype, np.float32)))

    def keeping_noise(self) -> "Risk":
        """For a filter of defects: the noise stays, and any change to a good pixel counts on top of it."""
        if self.is_true:
            return self
        variance = self.prediction.variance + np.square(self.noisy - self.prediction.denoised) * self.core
        prediction = self.prediction._replace(denoised=self.noisy.astype(float), variance=variance)
        return dataclasses.replace(self, prediction=prediction)

    def keeping_defects(self) -> "Risk":
        """For a filter of noise: the defects that `pixels` still has are to stay."""
        if self.is_true:
            return self
        variance = self.prediction.fill_variance + np.square(self.pixels - self.prediction.fill) * self.core
        prediction = self.prediction._replace(fill=self.pixels.astype(float), fill_variance=variance)
        return dataclasses.replace(self, prediction=prediction)

    def held_out(self) -> "Risk":
        """For dense impulses, which a fitted predictor fills better than the model does.

        A few good pixels are struck afresh. Their true values are known, and they stand for most of the defects.
        """
        defects = self.prediction.defects
        rate = self.mean(defects)
        rng = np.random.default_rng(0)
        struck = self.core & (rng.random(defects.shape) < min(_MOST_STRUCK, rate / 2) * (defects < 0.5))
        if self.is_true or np.count_nonzero(struck) < _FEWEST_STRUCK:
            return self
        shares = (self.weights * defects).ravel()
        pixels = self.pixels.copy()
        pixels[struck] = rng.choice(self.pixels.ravel(), np.count_nonzero(struck), p=shares / shares.sum())
        good = self.weights * (1 - defects) * ~struck
        bad = _HELD_OUT * rate * struck / struck.sum() + (1 - _HELD_OUT) * self.weights * defects * ~struck
        prediction = self.prediction._replace(
            defects=bad / np.maximum(good + bad, 1e-300),
            fill=np.where(struck, self.prediction.denoised, self.prediction.fill),
            fill_variance=np.where(struck, 0, self.prediction.fill_variance),
        )
        return dataclasses.replace(
            self, pixels=pixels, weights=(good + bad) / np.sum(good + bad), prediction=prediction
        )

    def against(self, reference: np.ndarray) -> "Risk":
        """The true error. The defects and the noise's size are then measured too."""
        errors = np.abs(np.subtract(self.noisy, reference, dtype=float))
        typical = float(np.median(errors[self.core]))
        # Impulses would set the mean square, and under one count a pixel the median is far too small.
        limit = _OUTLYING * max(typical, self.mean(errors) / 3)
        measured = self.mean(np.square(errors) * (errors <= limit)) ** 0.5
        shape = self.prediction.sigma / self.noise.sigma if self.noise.sigma else np.ones(errors.shape)
        truth = reference.astype(float)
        exact = np.zeros(errors.shape)
        prediction = Prediction(1.0 * (errors > _OUTLYING * typical), measured * shape, truth, exact, truth, exact)
        return dataclasses.replace(self, prediction=prediction, is_true=True)

    def luma_and_chroma(self) -> tuple["Risk", "Risk"]:
        """Of a photograph. The model gives each channel's sigma, and what it removes says how the two share it."""

        def layers(array: np.ndarray) -> np.ndarray:
            return array.reshape(3, -1, array.shape[1])

        floats = np.promote_types(self.pixels.dtype, np.float32)
        pixels = arrays.cast(np.einsum("oc,cyx->oyx", LUMA_CHROMA, layers(self.pixels)), floats)
        clean = np.einsum("oc,cyx->oyx", LUMA_CHROMA, layers(self.clean))
        weights = layers(self.weights).min(axis=0)
        powers = np.einsum("oyx,yx->o", np.square(pixels - clean), weights)
        variances = layers(self.prediction.sigma**2).mean(axis=0) * (powers / (powers.sum() or 1))[:, None, None]
        risks = []
        for part in (slice(0, 1), slice(1, 3)):
            target = np.concatenate(clean[part])
            exact = np.zeros(target.shape)
            prediction = Prediction(exact, np.sqrt(np.concatenate(variances[part])), target, exact, target, exact)
            own = np.vstack([weights] * len(clean[part]))
            sheet = np.concatenate(pixels[part])
            risk = Risk(sheet, sheet, own / own.sum(), prediction, self.spectrum, self.mode, len(clean[part]))
            risks.append(dataclasses.replace(risk, is_true=self.is_true))
        return risks[0], risks[1]

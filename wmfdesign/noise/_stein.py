"""Stein's unbiased estimate of a filter's error, under the noise that the model found.

It needs no clean value, so it also holds for a filter that is far better than the model, as one along a stack is. How
far the output follows the noise is found by adding a little more of it (Ramani et al. 2008).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from wmfdesign.filters._base import Filter
from wmfdesign.noise._gaussian import GaussianNoise
from wmfdesign.noise._risk import Errors

_NUDGE = 0.05  # sigmas. A larger one would itself lift coefficients over a threshold.
_DOUBT = 0.03  # of the variance: how well it is known at best


def _drawn(noise: GaussianNoise, shape: tuple[int, ...], lingering: float) -> np.ndarray:
    """Frames of noise of variance 1, with those correlations."""
    frames = np.random.default_rng(0).integers(2, size=shape) * 2.0 - 1
    if noise.spectrum:
        lags = np.arange(len(noise.correlations))
        down, across = (np.cos(np.pi * np.outer(np.arange(n) / n, lags)) * np.minimum(lags + 1, 2) for n in shape[1:])
        power = np.einsum("yi,ij,xj->yx", down, noise.correlations, across, optimize=True).clip(0)
        frames = fft.idctn(frames * np.sqrt(power), axes=(1, 2), norm="ortho")
    for i in range(1, len(frames)):
        frames[i] = lingering * frames[i - 1] + (1 - lingering**2) ** 0.5 * frames[i]
    return np.asarray(frames / frames.std())


@dataclass(frozen=True, eq=False)
class Stein:
    """`frames` are consecutive, and floats. `weights` add up to 1 over one frame. With `truth`, errors are measured."""

    frames: np.ndarray
    nudged: np.ndarray
    weights: np.ndarray
    variance: float
    truth: np.ndarray | None

    @classmethod
    def of(
        cls,
        frames: np.ndarray,
        weights: np.ndarray,
        noise: GaussianNoise,
        lingering: float = 0.0,
        truth: np.ndarray | None = None,
    ) -> "Stein":
        # For shot noise, Stein's identity wants the variance halfway between the noisy and the clean value.
        variances = noise.variance_at((frames + ndimage.uniform_filter(frames, 3, output=float)) / 2)
        nudged = frames + _NUDGE * np.sqrt(variances) * _drawn(noise, frames.shape, lingering)
        # At the noisy values, a curve that bends would give a biased mean.
        at_clean = noise.variance_at(ndimage.uniform_filter(frames, 5, output=float))
        variance = float(np.einsum("yx,tyx->t", weights, at_clean).mean())
        return cls(frames, nudged.astype(frames.dtype), weights, variance, truth)

    def _mean(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(np.einsum("yx,tyx->t", self.weights, np.multiply(first, second, dtype=float)).mean())

    @cached_property
    def _nudge(self) -> tuple[np.ndarray, float]:
        """The nudge, and the noise's variance over its own."""
        nudge = self.nudged - self.frames
        return nudge, self.variance / (self._mean(nudge, nudge) or np.inf)

    def _followed(self, response: np.ndarray) -> float:
        nudge, scale = self._nudge
        return scale * self._mean(nudge, response)

    def estimate(self, output: np.ndarray, nudged_output: np.ndarray) -> float:
        """It ranks filters, and can fall below zero."""
        if self.truth is not None:
            return self._mean(output - self.truth, output - self.truth)
        change = output - self.frames
        return self._mean(change, change) - self.variance + 2 * self._followed(nudged_output - output)

    def __call__(self, candidate: Filter) -> float:
        return self.estimate(candidate.apply(self.frames), candidate.apply(self.nudged))

    def errors(self, candidate: Filter, clean: np.ndarray | None = None) -> Errors:
        """Its damage is its change to the nearest thing to a `clean` stack, if there is one."""
        output = candidate.apply(self.frames)
        response = candidate.apply(self.nudged) - output
        noise_left = self._nudge[1] * self._mean(response, response)
        damage = 0.0
        if clean is not None:
            change = candidate.apply(clean) - clean
            damage = self._mean(change, change)
        estimate = self.estimate(output, output + response)
        # A variance that is a few percent off hardly moves the optimum, but swamps a small error. An ideal filter's
        # error is the noise that it follows, which has no such weakness.
        total = max(estimate - _DOUBT * self.variance, self._followed(response), noise_left + damage)
        return Errors(damage, noise_left, total)

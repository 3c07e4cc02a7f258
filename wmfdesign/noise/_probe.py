"""The error of any filter under Gaussian noise and impulses, from the noisy image alone."""

from collections.abc import Callable

import numpy as np

from wmfdesign import _arrays
from wmfdesign._sample import Sample
from wmfdesign.noise._grain import GaussianNoise

_PROBED_PIXELS = 20_000


class Probe:
    """Stein's unbiased estimate, with the filter's slope found by nudging its input (Ramani et al. 2008).

    The sample's `reference`, if any, is the image with its grain but without the impulses of its `pixels`.
    """

    def __init__(self, sample: Sample, grain: GaussianNoise) -> None:
        self._sample, pixels = sample, sample.pixels
        self._target = pixels if sample.reference is None else sample.reference
        self._variance = grain._variance(self._target)
        rng, whole = np.random.default_rng(0), pixels.dtype.kind != "f"
        size = max(round(grain.sigma / 4), 1) if whole else grain.sigma / 4
        self._nudged: list[np.ndarray] = []
        for _ in range(min(-(-_PROBED_PIXELS // sample.size), 8) if grain.sigma else 0):
            # An impulse hides the grain beneath it, so the output there cannot follow that grain.
            nudge = size * rng.choice([-1.0, 1.0], pixels.shape) * (pixels == self._target)
            self._nudged.append(_arrays.cast((pixels + nudge).clip(pixels.min(), pixels.max()), pixels.dtype))
        self._size = size

    def __call__(self, apply: Callable[[np.ndarray], np.ndarray]) -> float:
        pixels, core = self._sample.pixels, self._sample.core
        output = apply(pixels).astype(float)
        risk = (output - self._target) ** 2 - self._variance
        for nudged in self._nudged:
            nudge = np.subtract(nudged, pixels, dtype=float)
            risk += 2 * self._variance * nudge * (apply(nudged) - output) / (self._size**2 * len(self._nudged))
        return float(risk[core].mean())

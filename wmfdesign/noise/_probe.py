"""The error of any filter under grain and impulses, from the noisy image alone."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from wmfdesign._core import arrays
from wmfdesign.noise._gaussian import GaussianNoise
from wmfdesign.noise._sample import Sample

_PROBED_PIXELS = 20_000


class Probe:
    """Stein's unbiased estimate, with the filter's slope found by nudging its input (Ramani et al. 2008).

    The nudges are white, so for correlated grain the response is weighed against their blur by its correlations.
    The sample's `reference`, if any, is the image with its grain but without the impulses of its `pixels`.
    """

    def __init__(self, sample: Sample, grain: GaussianNoise) -> None:
        self._sample, pixels = sample, sample.pixels
        self._target = pixels if sample.reference is None else sample.reference
        self._variance = grain.variance_at(self._target)
        rng, whole = np.random.default_rng(0), pixels.dtype.kind != "f"
        size = max(round(grain.sigma / 4), 1) if whole else grain.sigma / 4
        lags = np.abs(np.arange(1 - len(grain.correlations), len(grain.correlations)))
        self._nudged: list[tuple[np.ndarray, np.ndarray]] = []
        for _ in range(min(-(-_PROBED_PIXELS // sample.size), 8) if grain.sigma else 0):
            # An impulse hides the grain beneath it, so the output there cannot follow that grain.
            nudge = size * rng.choice([-1.0, 1.0], pixels.shape) * (pixels == self._target)
            nudged = arrays.cast((pixels + nudge).clip(pixels.min(), pixels.max()), pixels.dtype)
            nudge = np.subtract(nudged, pixels, dtype=float)
            if grain.spectrum:
                nudge = ndimage.correlate(nudge, grain.correlations[np.ix_(lags, lags)], mode="constant")
            self._nudged.append((nudged, nudge / size**2))

    def __call__(self, apply: Callable[[np.ndarray], np.ndarray]) -> float:
        pixels, core = self._sample.pixels, self._sample.core
        output = apply(pixels).astype(float)
        risk = (output - self._target) ** 2 - self._variance
        for nudged, weights in self._nudged:
            risk += 2 * self._variance * weights * (apply(nudged) - output) / len(self._nudged)
        return float(risk[core].mean())

"""Distances between the histogram of what a filter removes and the assumed noise (Makishi et al. 2018)."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.special import rel_entr

from wmfdesign._core import arrays
from wmfdesign._layout.sample import Sample
from wmfdesign.filters._base import Filter

MAD_TO_SIGMA = 1.4826
_BLOCK = 16
_LEVELS = np.arange(-255, 256)
_LEAST = 1e-12  # an empty bin would make a divergence infinite, and the surface flat


def _kl(p: np.ndarray, q: np.ndarray) -> float:
    return float(rel_entr(p, np.maximum(q, _LEAST)).sum())


# Each takes the residuals' histogram, then the assumed one.
DISTANCES: dict[str, Callable[[np.ndarray, np.ndarray], float]] = {
    "hellinger": lambda p, q: float(np.sqrt(max(1 - np.sqrt(p * q).sum(), 0))),
    "kl": _kl,
    "skl": lambda p, q: _kl(p, q) + _kl(q, p),
    "js": lambda p, q: (_kl(p, (p + q) / 2) + _kl(q, (p + q) / 2)) / 2,
    "l1": lambda p, q: float(np.abs(p - q).sum()),
    "linf": lambda p, q: float(np.abs(p - q).max()),
}


def grey_step(pixels: np.ndarray) -> float:
    """One of 255 grey levels, in the data's units."""
    return float(np.ptp(arrays.value_range(pixels))) / 255 or 1.0


def block_mad(image: np.ndarray) -> float:
    """The noise estimate of Makishi et al. (2018): the least MAD of any 16x16 block.

    Edge pixels, where the Laplacian of Gaussian is large, and flat ones are each taken about their own median.
    """
    image = image.astype(float)
    response = np.abs(ndimage.gaussian_laplace(image - image.mean(), 1.5))
    shape = tuple(min(_BLOCK, size) for size in image.shape)

    def blocks(values: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(values, shape)[:: shape[0], :: shape[1]]
        return windows.reshape(-1, shape[0] * shape[1])

    values = blocks(image)
    edge = blocks(response > 2 * MAD_TO_SIGMA * np.median(response))
    deviations = np.empty_like(values)
    for part in (edge, ~edge):
        ordered = np.sort(np.where(part, values, np.inf), axis=1)
        count = part.sum(axis=1, keepdims=True)
        medians = np.take_along_axis(ordered, np.hstack([(count - 1) // 2, count // 2]), axis=1).mean(axis=1)
        np.copyto(deviations, np.abs(values - medians[:, None]), where=part)
    spreads = MAD_TO_SIGMA * np.median(deviations, axis=1)
    return float(spreads[spreads > 0].min()) if spreads.any() else 0.0


class Residuals:
    """Histograms over the 511 differences that 256 grey levels allow."""

    def __init__(self, sample: Sample, sigma: float, step: float) -> None:
        self._sample = sample
        self.sigma = sigma
        self.step = step
        self.values = _LEVELS * step
        density = np.exp(-0.5 * (_LEVELS / max(sigma / step, 0.01)) ** 2)
        self.assumed = density / density.sum()

    @classmethod
    def of(cls, sample: Sample, sigma: float | None) -> "Residuals":
        """Under the paper's own estimate of sigma, unless one is given."""
        sigma = sigma or block_mad(sample.pixels)
        # Deep data can have noise far below one of 255 levels.
        step = grey_step(sample.pixels)
        finest = 0.0 if sample.pixels.dtype.kind == "f" else 1.0
        return cls(sample, sigma, min(step, max(sigma / 3, finest)) or step)

    def histogram(self, candidate: Filter) -> np.ndarray:
        pixels = self._sample.pixels
        removed = np.subtract(pixels, candidate.apply(pixels), dtype=float)[self._sample.core]
        bins = np.rint(removed / self.step).clip(-255, 255).astype(np.intp) + 255
        return np.bincount(bins, minlength=_LEVELS.size) / bins.size

    def distance(self, name: str, candidate: Filter) -> float:
        return DISTANCES[name](self.histogram(candidate), self.assumed)

    def shown(self, candidate: Filter) -> tuple[list[float], list[float], list[float], float]:
        """For a figure: the values near zero, both histograms there, and sigma."""
        near = np.abs(self.values) <= max(5 * self.sigma, 3 * self.step)
        return (
            self.values[near].tolist(),
            self.histogram(candidate)[near].tolist(),
            self.assumed[near].tolist(),
            self.sigma,
        )

"""The `dct` filter, tuned against the model's estimate alone. Its gain shows what the estimate is worth."""

import dataclasses
from collections.abc import Callable

import numpy as np

import wmfdesign as wd
from wmfdesign.filters._opponents import OPPONENTS
from wmfdesign.noise._patches import wide_spectrum

_N_LEVELS = 8
_FACTORS = (1.6, 1.25)  # by which the search changes a parameter, in its first and its second round
_MOST_STEPS = 6  # in one direction


def _descend(cost: Callable[[dict[str, float]], float], start: dict[str, float]) -> dict[str, float]:
    """Change one positive parameter at a time, for as long as the cost falls."""
    best = start
    least = cost(best)
    for factor in _FACTORS:
        for name in start:
            for change in (factor, 1 / factor):
                for _ in range(_MOST_STEPS):
                    trial = best | {name: best[name] * change}
                    value = cost(trial)
                    if value >= least:
                        break
                    best = trial
                    least = value
    return best


def _tuned_plane(noisy: np.ndarray, clean: np.ndarray, variance: np.ndarray, spectrum: np.ndarray) -> wd.DctShrinkage:
    """For planes that are stacked on the first axis."""
    edges = np.unique(np.quantile(clean, np.linspace(0, 1, _N_LEVELS + 1)))
    bands = np.digitize(clean, edges[1:-1]).ravel()
    sizes = np.bincount(bands)
    levels = np.bincount(bands, clean.ravel())[sizes > 0] / sizes[sizes > 0]
    variances = np.bincount(bands, variance.ravel())[sizes > 0] / sizes[sizes > 0]
    mean = float(variance.mean()) + 1e-30
    start = wd.DctShrinkage(mean**0.5, levels=levels, variances=variances / mean, spectrum=spectrum.ravel())
    wide = wide_spectrum(spectrum).ravel()

    def build(parameters: dict[str, float]) -> wd.DctShrinkage:
        strengths = {"threshold": parameters["threshold"], "wiener": parameters["wiener"]}
        return dataclasses.replace(start, wide_spectrum=parameters["wide"] * wide, **strengths)

    def cost(parameters: dict[str, float]) -> float:
        return wd.metrics.mse(build(parameters).apply(noisy), clean)

    return build(_descend(cost, {"wiener": 0.95, "threshold": 2.8, "wide": 1.0}))


def tuned_dct(noisy: np.ndarray, estimate: wd.noise.Estimate) -> wd.DctShrinkage:
    """For a grey image, or for one with three channels on its last axis."""
    if noisy.ndim == 2:
        return _tuned_plane(noisy[None], estimate.clean[None], estimate.sigma[None] ** 2, estimate.spectrum)
    planes = np.einsum("oc,yxc->oyx", OPPONENTS, noisy).astype(np.float32)
    clean = np.einsum("oc,yxc->oyx", OPPONENTS, estimate.clean)
    # The model gives each channel's sigma. The residual says how that is split between luma and chroma.
    powers = np.mean((planes - clean) ** 2, axis=(1, 2), keepdims=True)
    variance = np.mean(estimate.sigma**2, axis=2) * powers / (powers.sum() + 1e-30)
    luma = _tuned_plane(planes[:1], clean[:1], variance[:1], estimate.spectrum)
    chroma = _tuned_plane(planes[1:], clean[1:], variance[1:], estimate.spectrum)
    return dataclasses.replace(luma, colour=chroma)

"""Whether supposed impulses are only the tails of the grain.

Strong, clipped or skewed grain can be likelier under a model of impulses than under none. Two things tell them apart.
Impulses put pixels further from the scene than grain does. And impulses of one sign fall on every part of the scene
alike, where grain reaches their values only from the parts that are near them.
"""

import numpy as np

from wmfdesign.noise._counts import read_counts
from wmfdesign.noise._curve import HIGH
from wmfdesign.noise._grain import fit_grain
from wmfdesign.noise._impulses import ImpulseNoise, impulse_values
from wmfdesign.noise._sample import Sample
from wmfdesign.noise._scatter import background

_DENSE = 0.1  # a rate of impulses that would take the variance of counts far off its line
_FAR = 4.0  # sigmas, widened for the skew of counts
_REAL_TAILS = 1e-3  # the share of pixels that real grain puts that far out: 15 times what Gaussian grain would
_FAR_SHARES = (0.01, 0.1)  # of supposed impulses: fewer far ones than the first never do, and the second always does
_REMOTE = 0.01  # the share of the scene that is furthest from the impulses' values
_BORNE_OUT = 0.25  # of the impulses that are expected there
_LEAST_EXPECTED = 12  # so that real ones fall that short about once in 400 images


def _within_the_grain(sample: Sample, noise: ImpulseNoise, guess: np.ndarray, hit: np.ndarray) -> bool:
    grain = fit_grain(np.where(hit, guess, sample.pixels), sample.core)
    # For counts, the variance's slope is the size of one quantum, which sets the skew (Cornish and Fisher).
    quantum = max((grain.variances[-1] - grain.variances[0]) / (np.ptp(grain.levels) or 1), 0)
    # Only the highest frequencies count, since an even texture can pass for correlated grain.
    fine = np.mean(np.array(grain.spectrum)[HIGH]) if grain.spectrum else 1
    limit, far = _FAR * np.sqrt(fine * grain.variance_at(guess)) + quantum * _FAR**2 / 6, hit
    # A dead run drags the guess at its neighbours, but not their median.
    for base, share in ((guess, 1), (background(sample.pixels), 0.5)):
        residual = np.subtract(sample.pixels, base, dtype=float)
        far = far & ({"dark": -residual, "bright": residual}.get(noise.kind, np.abs(residual)) > share * limit)
    return bool(far[sample.core].mean() < min(_REAL_TAILS + _FAR_SHARES[0] * noise.rate, _FAR_SHARES[1] * noise.rate))


def _spare_the_remote_parts(sample: Sample, noise: ImpulseNoise, guess: np.ndarray) -> bool:
    if noise.kind not in ("bright", "dark"):
        return False
    values, shares = impulse_values(noise)
    typical, pixels, scene = np.average(values, weights=shares), sample.pixels[sample.core], guess[sample.core]
    distance = (scene - typical) * (1 if noise.kind == "dark" else -1)
    remote = distance >= np.quantile(distance, 1 - _REMOTE)
    seen = np.sum((np.abs(pixels - typical) < distance / 4)[remote])
    expected = sum(shares[np.abs(values - typical) < gap / 4].sum() for gap in distance[remote])
    return bool(expected > _LEAST_EXPECTED and seen < _BORNE_OUT * expected)


def is_grain(sample: Sample, noise: ImpulseNoise, guess: np.ndarray, chance: np.ndarray) -> bool:
    """`guess` and `chance` are the pilot's, under that noise."""
    if noise.rate > _DENSE and read_counts([sample.pixels], [sample.core]):
        return True
    return _spare_the_remote_parts(sample, noise, guess) or _within_the_grain(sample, noise, guess, chance > 0.5)

"""What the network's outputs mean. A pixel is either a defect or merely noisy, and each case has its own prediction.

Planes have the axes (batch, rows, columns) and are in the image's `Units`. `xp` is NumPy or PyTorch.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from wmfdesign._kernels.neighbourhoods import blur
from wmfdesign._model.features import Features
from wmfdesign._model.network import Array

N_USED = 10
LEAST_SIGMA = 0.03  # local scales. It is added under the logarithm, so that the network can say zero.
_BAND_SIGMAS = (0.8, 1.6, 3.2, 7.0)
_LARGEST_BAND = 6.0  # local scales: a coarse band that is any larger is an edge or a star, and not noise


class Defects(NamedTuple):
    """The log odds that each pixel is a defect; and if it is, its clean value and that value's log variance."""

    logit: Array
    fill: Array
    log_variance: Array


class Noise(NamedTuple):
    """If a pixel is no defect: the noise in it, the log variance of that prediction, and the noise's log sigma.

    The logarithms, here and in `Defects`, are relative to the local scale.
    """

    value: Array
    log_variance: Array
    log_sigma: Array


def sigmoid(xp: ModuleType, logit: Array) -> Array:
    return 0.5 + 0.5 * xp.tanh(0.5 * logit)


def defects_of(xp: ModuleType, outputs: Sequence[Array], features: Features) -> Defects:
    logit, offset, log_variance = outputs[:3]
    fill = features.median + features.scale * offset * (1 + 0.3 * abs(offset))
    return Defects(3 * logit - 4, fill, xp.clip(2 * log_variance, -14, 14))


def bands_of(pixels: np.ndarray, repaired: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Split the planes into bands of frequency, finest first. Neighbours come from `repaired`, which has no defects."""
    blurs = np.array([[blur(plane, sigma) for plane in repaired] for sigma in _BAND_SIGMAS])
    limit = _LARGEST_BAND * scale
    coarse = np.clip(blurs[:-1] - blurs[1:], -limit, limit)
    return np.concatenate([[pixels - blurs[0]], coarse])


def noise_of(xp: ModuleType, outputs: Sequence[Array], features: Features, bands: Array) -> Noise:
    """The noise is a fraction of each band, which keeps the local mean, plus a free correction."""
    log_variance, log_sigma, correction, gate, *fractions = outputs[3:N_USED]
    value = bands[0] + features.scale * correction
    for band, fraction in zip(bands[1:], fractions, strict=True):
        value = value + band * sigmoid(xp, 2 * fraction - 1)
    return Noise(value * sigmoid(xp, 2 * gate), xp.clip(2 * log_variance - 1, -14, 14), log_sigma)

"""The noise floor of a magnitude image, such as MRI gives. Smoothing keeps it, so it is no part of the gain.

The model: each pixel is the length of its signal plus complex Gaussian noise (Gudbjartsson and Patz 1995). Dark ground
then has Rayleigh's distribution, whose mean lies 1.91 of its standard deviations above black. Other grain reaches at
least three of them below its mean, or else piles up on black.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

_SIDE = 5  # of the mean that stands in for the scene
_DARKEST, _FEWEST = 0.15, 500  # the share of the pixels that is taken as ground, and their least number
_HEIGHTS = (1.7, 2.2)  # standard deviations: the ground's mean, under a signal of up to about sigma
_PILE = 0.02  # of the ground. Counts with a mean that low have more on black
_FLAT = 4.0  # times the ground's variance, for the grain's. This model gives up to 2.3, and speckle far more


def floor_energy(images: Sequence[np.ndarray], valid: Sequence[np.ndarray], variance: float) -> float:
    """The mean square of the bias, or 0 if there is no such floor. Black is 0, and `variance` is the grain's."""
    pairs = list(zip(images, valid, strict=True))
    values = np.concatenate([image[usable] for image, usable in pairs])
    means = np.concatenate([ndimage.uniform_filter(image, _SIDE, mode="mirror")[usable] for image, usable in pairs])
    around = (_SIDE**2 * means - values) / (_SIDE**2 - 1)
    dark = around <= np.quantile(around, _DARKEST)
    ground, spread = values[dark].astype(float), float(np.std((values - around)[dark]))
    if len(ground) < _FEWEST or np.mean(ground == 0) > _PILE or variance >= _FLAT * spread**2:
        return 0.0
    if not _HEIGHTS[0] < ground.mean() / spread < _HEIGHTS[1]:
        return 0.0
    floor = min(spread**2, variance) * np.pi / (4 - np.pi)  # the square of Rayleigh's mean
    return float(np.mean((around - np.sqrt(np.maximum(around**2 - floor, 0))) ** 2))

"""The best removers of grain that people use today, each tuned with the truth.

BM3D's licence allows research only, so it is no dependency. `pip install bm3d` before measuring these peers again.
"""

import functools

import numpy as np
from scipy import ndimage
from skimage.restoration import denoise_nl_means

_STEP = 1.3  # between strengths. The error is so flat at its least that a finer step gains under 0.05 dB


def bm3d(noisy, sigma):
    import bm3d as library

    low = float(noisy.min())
    span = float(np.ptp(noisy))
    run = library.bm3d_rgb if noisy.ndim == 3 else library.bm3d
    return low + span * run((noisy.astype(float) - low) / span, sigma / span)


def _gaussian(noisy, width):
    return ndimage.gaussian_filter(noisy.astype(float), (width, width, 0)[: noisy.ndim])


def _non_local_means(noisy, strength):
    axis = -1 if noisy.ndim == 3 else None
    return denoise_nl_means(noisy.astype(np.float32), 5, 6, 0.8 * strength, sigma=strength, channel_axis=axis)


def _tuned(smooth, noisy, truth, start):
    """The output with the least error, from a descent over the strength."""
    output = functools.cache(lambda place: smooth(noisy, start * _STEP**place))
    here = 0
    for direction in (1, -1):
        while np.mean((output(here + direction) - truth) ** 2) < np.mean((output(here) - truth) ** 2):
            here += direction
        if here:
            break
    return output(here)


def tuned_outputs(noisy, truth):
    sigma = float(np.sqrt(np.mean(np.subtract(noisy, truth, dtype=float) ** 2)))
    starts = {"gaussian": (_gaussian, 1.0), "nlm": (_non_local_means, sigma), "bm3d": (bm3d, _STEP * sigma)}
    return {name: _tuned(smooth, noisy, truth, start) for name, (smooth, start) in starts.items()}

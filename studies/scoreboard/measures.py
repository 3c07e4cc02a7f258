"""How a cleaned image is scored against its truth."""

import numpy as np
from scipy import ndimage

from wmfdesign import metrics

SPOT = 8  # robust sigmas above the truth, from which a pixel is a spot
LEFT = 4  # likewise, from which it is still left
PEAK = 10  # robust sigmas above its background, for a peak that must be kept


def robust_sigma(residual):
    return 1.4826 * float(np.median(np.abs(residual)))


def gain(output, noisy, truth, n_frames=None):
    """The fall in squared error, in dB. A truth that is the mean of so few other frames has its own noise taken off."""
    before, after = (np.sum(np.subtract(image, truth, dtype=float) ** 2) for image in (noisy, output))
    own = before / (1 + n_frames) if n_frames else 0
    return float(10 * np.log10((before - own) / max(after - own, 1e-6 * before)))


def expected_gain(result):
    noisy = result.estimated_mse["noisy"]
    best = result.estimated_mse["best"]
    return float(10 * np.log10(noisy / max(best, 1e-6 * noisy))) if noisy else 0.0


def percent(hits):
    return 100 * float(np.mean(hits)) if hits.size else 0.0


class SpotTruth:
    """Which pixels of a noisy frame are spots, and which are far from any."""

    def __init__(self, noisy, truth):
        self.noisy = noisy
        self.truth = truth.astype(float)
        excess = noisy - self.truth
        self.sigma = robust_sigma(excess)
        self.spots = excess > SPOT * self.sigma
        self.far = ~ndimage.binary_dilation(excess > LEFT * self.sigma, iterations=2)

    def score(self, output):
        return {
            "left": percent((output - self.truth)[self.spots] > LEFT * self.sigma),
            "stray": percent((output != self.noisy)[self.far]),
            "gain": gain(output, self.noisy, self.truth),
        }


def grain_of(image):
    """The clipped standard deviation about the 7x7 median; a median deviation is too coarse for a few counts."""
    residual = image - ndimage.median_filter(image.astype(float), 7)
    return float(residual[np.abs(residual) < LEFT * robust_sigma(residual)].std())


def peaks_of(scene, sigma):
    """The scene's peaks and their heights. A lone pixel with no raised neighbour is a hot pixel, not a peak."""
    scene = scene.astype(float)
    heights = scene - ndimage.median_filter(scene, 15)
    beside = ndimage.maximum_filter(heights, footprint=np.arange(9).reshape(3, 3) != 4)
    places = (scene == ndimage.maximum_filter(scene, 5)) & (heights > PEAK * sigma) & (beside > heights / 10)
    return places, heights[places]


def peaks_lost(output, noisy, scene, peaks):
    """The share of peaks that the filter lowered by a tenth of their height, and to that far below the scene."""
    places, heights = peaks
    return percent(np.minimum(noisy, scene)[places] - output[places].astype(float) > heights / 10)


def grain_psnr(output, truth, noisy):
    return metrics.psnr(output, truth, max_value=255 if noisy.dtype == np.uint8 else float(truth.max()))

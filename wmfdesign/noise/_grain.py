"""Estimating Gaussian and shot noise: the fine grain that is in every pixel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, ndimage, stats

from wmfdesign._sample import DEFAULT_SIZE, Sample, draw, input_of

_MAD_TO_SIGMA = 1.4826
_BLOCK = 16
# A sensor correlates neighbouring pixels a little, which takes about this much from the high band.
_SENSOR_LOSS = 1.06
_MOST_PATCHES = 16_000


@dataclass(frozen=True)
class GaussianNoise:
    """Noise whose variance is a function of brightness, linear between the listed levels.

    Attributes
    ----------
    sigma : float
        The root mean variance over the image.
    levels, variances : tuple of float
        One of each where a single sigma fits.
    """

    sigma: float
    levels: tuple[float, ...]
    variances: tuple[float, ...]

    def __str__(self) -> str:
        if not self.sigma:
            return "no Gaussian noise"
        if len(self.levels) == 1:
            return f"Gaussian noise of sigma {self.sigma:.3g}"
        return f"noise that grows with brightness, of mean sigma {self.sigma:.3g}"

    def _variance(self, brightness: np.ndarray) -> np.ndarray:
        return np.interp(brightness, self.levels, self.variances)


def _spectra(image: np.ndarray, core: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean of each 8x8 patch, and its energy per coefficient at low and at high frequencies."""
    shape = (min(8, image.shape[0]), min(8 if len(image) > 1 else 16, image.shape[1]))
    step = int(np.ceil(np.sqrt(image.size / _MOST_PATCHES)))
    patches, whole = (np.lib.stride_tricks.sliding_window_view(a, shape)[::step, ::step] for a in (image, core))
    inside = whole[..., 0, 0] & whole[..., -1, -1]
    patches = patches[inside] if inside.any() else patches.reshape(-1, *shape)
    energy = fft.dctn(patches, axes=(1, 2), norm="ortho").reshape(len(patches), -1) ** 2
    frequency = np.indices(shape).sum(axis=0).ravel()
    high = frequency > frequency.max() / 2
    return patches.mean(axis=(1, 2)), energy[:, ~high][:, 1:].mean(axis=1), energy[:, high].mean(axis=1)


def _flattest(low: np.ndarray, high: np.ndarray, share: float) -> np.ndarray:
    """White noise is independent in the two bands, so choosing by the low one does not bias the high one."""
    return np.argsort(low, kind="stable")[: max(int(share * len(low)), 40)]


def _by_brightness(mean: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Levels and their variances, if the variance clearly grows with brightness."""
    edges = np.linspace(mean.min(), np.quantile(mean, 0.995), 9)[1:-1]
    rows = []
    for band in range(8):
        members = np.flatnonzero(np.searchsorted(edges, mean) == band)
        if len(members) >= 20:
            few, most = (members[_flattest(low[members], high[members], share)] for share in (0.05, 0.8))
            # Shot noise makes its own low band, so the flattest patches are also the luckiest. Most patches
            # give the better value, unless they hold texture.
            textured = low[most].mean() > 1.5 * high[most].mean()
            variance = min(high[most].mean(), 1.15 * high[few].mean() if textured else np.inf)
            rows.append((mean[most].mean(), high[few].mean(), variance))
    if len(rows) < 4:
        return None
    levels, least, variances = np.array(rows).T
    slope, intercept, *_ = stats.theilslopes(least, levels, method="joint")
    line = intercept + slope * levels
    # Bright parts are often busier too, so the growth must be steep, and show in the darker half as well.
    if line[-1] < 3 * line[0] or stats.kendalltau(levels, least)[0] < 0.6 or least[len(least) // 2] < 2 * least[0]:
        return None
    return levels, _SENSOR_LOSS * np.minimum(variances, np.maximum(1.3 * line, variances[0]))


def fit_grain(image: np.ndarray, core: np.ndarray, sigma: float | None = None) -> GaussianNoise:
    lowest, highest = float(image.min()), float(image.max())
    if sigma is not None or highest == lowest:
        return GaussianNoise(sigma or 0.0, (lowest,), ((sigma or 0.0) ** 2,))
    unit = highest - lowest
    scaled = (np.subtract(image, lowest, dtype=float) / unit).astype(np.float32)
    mean, low, high = (values.astype(float) for values in _spectra(scaled, core))
    alive = low + high > 1e-14  # saturated and masked patches say nothing of the noise
    if alive.mean() < 0.25:
        return GaussianNoise(0.0, (lowest,), (0.0,))
    mean, low, high = mean[alive], low[alive], high[alive]
    if len(image) > 1 and (curve := _by_brightness(mean, low, high)):
        overall = float(np.sqrt(np.interp(mean, *curve).mean()))
        return GaussianNoise(
            overall * unit, tuple((lowest + unit * curve[0]).tolist()), tuple((unit**2 * curve[1]).tolist())
        )
    share = 0.01 if len(image) > 1 else 0.75  # a signal has too few patches to be choosy
    variance = high[_flattest(low, high, share)].mean()
    # Clipping at either end of the range makes patches there look flatter than they are.
    clear = np.minimum(mean, 1 - mean) > 2.5 * np.sqrt(variance)
    if clear.mean() > 0.2:
        variance = high[clear][_flattest(low[clear], high[clear], share)].mean()
    return GaussianNoise(float(np.sqrt(variance)) * unit, (lowest,), (float(variance) * unit**2,))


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

    values, edge = blocks(image), blocks(response > 2 * _MAD_TO_SIGMA * np.median(response))
    deviations = np.empty_like(values)
    for part in (edge, ~edge):
        ordered, count = np.sort(np.where(part, values, np.inf), axis=1), part.sum(axis=1, keepdims=True)
        medians = np.take_along_axis(ordered, np.hstack([(count - 1) // 2, count // 2]), axis=1).mean(axis=1)
        np.copyto(deviations, np.abs(values - medians[:, None]), where=part)
    spreads = _MAD_TO_SIGMA * np.median(deviations, axis=1)
    return float(spreads[spreads > 0].min()) if spreads.any() else 0.0


def estimate_gaussian(image: Any, *, channel_axis: int | None = None) -> GaussianNoise:
    """Estimate Gaussian or shot noise from the high frequencies of the image's flattest 8x8 patches.

    Impulses, and texture that covers the whole image, both count as noise here.
    """
    sample: Sample = draw(input_of(image, channel_axis=channel_axis).planes, None, 4 * DEFAULT_SIZE, "mirror")
    return fit_grain(sample.pixels, sample.core)

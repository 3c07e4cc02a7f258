"""Grain: the noise that is in every pixel. It has a variance that depends on brightness, and a spectrum."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wmfdesign.noise._counts import read_counts
from wmfdesign.noise._curve import HIGH, bands_of, fit_curve
from wmfdesign.noise._patches import SIDE, covariances, patches_of
from wmfdesign.noise._sample import DEFAULT_SIZE, Input, draw, input_of
from wmfdesign.noise._spectrum import fit_spectrum
from wmfdesign.noise._windows import read_window, sample_windows

_SAMPLE_SIZE = 2**18
_MOST_CHANNELS = 8  # more are the bands of a spectrum, and are read together
_LEAST_PATCHES = 400  # fewer show one variance at best
_LEAST_ALIVE = 0.25  # an image whose patches are mostly constant is a drawing, or has hardly any counts
_MOST_SHOWN = 4000  # patches
_GROWS = 1.5  # times, from the darker half of the bands to the brighter
_CORRELATED = 0.1  # between neighbouring pixels: from here on it moves the best filter


@dataclass(frozen=True)
class GaussianNoise:
    """Grain, whose variance is a function of brightness, linear between the listed levels.

    Attributes
    ----------
    sigma : float
        The root mean variance over the image.
    levels, variances : tuple of float
        One of each where a single sigma fits.
    spectrum : tuple of float
        The relative variance of each coefficient of the 8x8 DCT, row by row. It is empty for white noise.
    among_texture : bool
        Whether texture covers so much of the image that the grain could not be measured apart from it.
    """

    sigma: float
    levels: tuple[float, ...]
    variances: tuple[float, ...]
    spectrum: tuple[float, ...] = field(default=(), repr=False)
    among_texture: bool = False

    @property
    def correlations(self) -> np.ndarray:
        """The correlation of pixels that are up to 7 rows and columns apart."""
        found = covariances(np.array(self.spectrum or [1.0] * SIDE**2))
        return np.asarray(np.round(found / found[0, 0], 3))  # a rounding error in place of 0 would slow the kernel

    @property
    def _beside(self) -> float:
        return float(self.correlations[0, 1] + self.correlations[1, 0]) / 2

    @property
    def correlated(self) -> bool:
        return bool(self.sigma) and self._beside > _CORRELATED

    def __str__(self) -> str:
        if not self.sigma:
            return "no Gaussian noise"
        half = len(self.levels) // 2
        if not half:
            kind = f"Gaussian noise of sigma {self.sigma:.3g}"
        else:
            grows = np.mean(self.variances[-half:]) > _GROWS * np.mean(self.variances[:half])
            how = "grows with brightness like shot noise" if grows else "varies with brightness"
            kind = f"noise that {how}, of mean sigma {self.sigma:.3g}"
        return kind + f", correlated by {self._beside:.2f} between neighbouring pixels" * self.correlated

    def variance_at(self, brightness: np.ndarray) -> np.ndarray:
        """The variance of the grain on pixels of that brightness."""
        return np.interp(brightness, self.levels, self.variances)

    def _scaled(self, gain: float) -> "GaussianNoise":
        return dataclasses.replace(self, sigma=gain * self.sigma, variances=tuple(gain**2 * v for v in self.variances))


def white_grain(sigma: float, level: float = 0.0) -> GaussianNoise:
    """One sigma at any brightness, with no correlation. A sigma of 0 stands for no grain."""
    return GaussianNoise(sigma, (level,), (sigma**2,))


def _few_patches(images: Sequence[np.ndarray]) -> float:
    """The variance of a signal or a very small image: the high frequencies of the stretches with the least low ones."""
    lows, highs = [], []
    for image in images:
        shape = (min(SIDE, image.shape[0]), min(SIDE if len(image) > 1 else 2 * SIDE, image.shape[1]))
        windows = sliding_window_view(image, shape)[:, :: max(image.size // 2**14, 1)].reshape(-1, *shape)
        energy, rings = fft.dctn(windows, axes=(1, 2), norm="ortho") ** 2, np.indices(shape).sum(axis=0)
        if rings.max() > 1:
            lows += energy[:, (rings > 0) & (rings <= rings.max() / 2)].mean(axis=1).tolist()
            highs += energy[:, rings > rings.max() / 2].mean(axis=1).tolist()
    share = 0.75 if len(images[0]) == 1 else 0.1  # a signal has too few stretches to be choosy
    return float(np.mean(np.array(highs)[np.argsort(lows)[: max(int(share * len(lows)), 40)]])) if lows else 0.0


def _fit(images: Sequence[np.ndarray], valid: Sequence[np.ndarray]) -> GaussianNoise:
    lowest, highest = min(float(image.min()) for image in images), max(float(image.max()) for image in images)
    unit, none = highest - lowest, white_grain(0.0, lowest)
    if not unit:
        return none
    if counts := read_counts(images, valid):
        black, step, mean = counts
        return GaussianNoise((step * mean) ** 0.5, (black, highest), (0.0, step * (highest - black)))
    scaled = [(np.subtract(image, lowest, dtype=float) / unit).astype(np.float32) for image in images]
    patches, alive = patches_of(scaled, valid)
    if alive < _LEAST_ALIVE:
        return none
    if len(patches) < _LEAST_PATCHES:
        variance = _few_patches(scaled) * unit**2
        return GaussianNoise(variance**0.5, (lowest,), (variance,))
    bands = bands_of(patches)
    curve = fit_curve(patches, bands)
    spectrum, belief = fit_spectrum(patches, bands, curve)
    levels, variances = lowest + unit * curve.levels, unit**2 * curve.variances * spectrum.mean()
    mean = float(np.interp(patches.means, curve.levels, variances).mean())
    shape = tuple((spectrum / spectrum.mean()).tolist()) if belief else ()
    among_texture = belief < 1 and not curve.measured
    return GaussianNoise((mean * alive) ** 0.5, tuple(levels.tolist()), tuple(variances.tolist()), shape, among_texture)


def fit_grain(image: np.ndarray, core: np.ndarray, sigma: float | None = None) -> GaussianNoise:
    """The grain of a finite image's `core`; or, if `sigma` is known, white noise of that."""
    return _fit([image], [core]) if sigma is None else white_grain(sigma, float(image.min()))


def mean_of(grains: Sequence[GaussianNoise]) -> GaussianNoise:
    weights = np.square([grain.sigma for grain in grains])
    if len(grains) == 1 or not weights.any():
        return grains[0]
    levels = sorted({level for grain in grains if len(grain.levels) > 1 for level in grain.levels}) or grains[0].levels
    variances = np.mean([grain.variance_at(np.array(levels)) for grain in grains], axis=0)
    spectrum = np.average([grain.spectrum or np.ones(SIDE**2) for grain in grains], axis=0, weights=weights)
    return GaussianNoise(
        float(np.sqrt(weights.mean())),
        tuple(levels),
        tuple(variances.tolist()),
        tuple(spectrum.tolist()) if any(grain.spectrum for grain in grains) else (),
        all(grain.among_texture for grain in grains),
    )


def read_grain(given: Input, sigma: float | None = None) -> GaussianNoise:
    """The mean of the channels' grains. Read together, their different levels would pass for texture."""
    if sigma is not None:
        return white_grain(sigma)
    grains, runs = [], given.runs()
    for run in runs if len(runs) <= _MOST_CHANNELS else [list(range(len(given.planes)))]:
        planes = [given.planes[i] for i in run]
        if windows := [read_window(planes[i], window) for i, window in sample_windows(planes, _SAMPLE_SIZE)]:
            grains.append(_fit([image for image, _ in windows], [valid for _, valid in windows]))
    return mean_of(grains)


def patch_variances(plane: np.ndarray, grain: GaussianNoise) -> tuple[np.ndarray, np.ndarray]:
    """For a picture: some patches' brightness, and the variance that their high frequencies imply for such grain."""
    windows = [read_window(plane, window) for _, window in sample_windows([plane], DEFAULT_SIZE)]
    unit = max((float(np.abs(image).max()) for image, _ in windows), default=0.0) or 1.0
    patches, _ = patches_of([(image / unit).astype(np.float32) for image, _ in windows], [v for _, v in windows])
    share = np.mean(np.array(grain.spectrum)[HIGH]) if grain.spectrum else 1.0
    step = -(-len(patches) // _MOST_SHOWN) or 1
    return unit * patches.means[::step], unit**2 * patches.energy(HIGH)[::step] / share


def estimate_gaussian(image: Any, *, channel_axis: int | None = None) -> GaussianNoise:
    """Estimate the grain from the image's flattest 8x8 patches: Gaussian or shot noise, white or correlated.

    Dense impulses, and texture that covers the whole image, both count as noise here; `diagnose` sets impulses aside.
    """
    given = input_of(image, channel_axis=channel_axis)
    draw(given.planes, None, DEFAULT_SIZE, "mirror")  # which refuses what cannot be read
    return read_grain(given)

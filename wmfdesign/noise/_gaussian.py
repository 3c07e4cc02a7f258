"""A model of grain: the noise that is in every pixel. It has a variance that depends on brightness, and a spectrum."""

from dataclasses import dataclass, field

import numpy as np

from wmfdesign.noise._spectrum import SIDE, covariances

_GROWS = 1.5  # times, from the darker half of the levels to the brighter
_BAND_EDGES = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 0.998)  # quantiles. The brightest pixels vary most.
_EVEN = 1.3  # times: variances that differ by less are one
_WHITE = 0.04  # a correlation that moves no filter
_CORRELATED = 0.1  # between neighbouring pixels: from here on it moves the best filter


@dataclass(frozen=True)
class GaussianNoise:
    """A model of grain, the Gaussian or shot noise that is in every pixel.

    Attributes
    ----------
    sigma : float
        The root of the mean variance over the image, in the data's units. It is 0 if there is no grain.
    levels, variances : tuple of float
        Rising levels of brightness, and the variance at each; it is linear between them. There is one of each where a
        single sigma fits.
    spectrum : tuple of float
        The relative variance of each coefficient of the 8x8 DCT, row by row. It is empty for white noise.
    among_texture : bool
        Whether the model doubts that this is noise, and not the image's own fine texture.
    """

    sigma: float
    levels: tuple[float, ...]
    variances: tuple[float, ...]
    spectrum: tuple[float, ...] = field(default=(), repr=False)
    among_texture: bool = False

    @property
    def correlations(self) -> np.ndarray:
        """The correlation of two pixels, as an 8x8 array that is indexed by the rows and columns between them."""
        found = covariances(np.array(self.spectrum or [1.0] * SIDE**2))
        return np.asarray(np.round(found / found[0, 0], 3))  # a rounding error in place of 0 would slow the kernel

    @property
    def _beside(self) -> float:
        return float(self.correlations[0, 1] + self.correlations[1, 0]) / 2

    @property
    def correlated(self) -> bool:
        """Whether the grain of neighbouring pixels has a correlation above 0.1."""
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
        if self.correlated:
            kind += f", correlated by {self._beside:.2f} between neighbouring pixels"
        return kind

    def variance_at(self, brightness: np.ndarray) -> np.ndarray:
        """Give the variance of the grain on pixels of some brightness.

        Parameters
        ----------
        brightness : array_like
            In the data's units. Beyond the ends of `levels`, the variance stays constant.

        Returns
        -------
        variance : ndarray of float
            In the shape of `brightness`.
        """
        return np.interp(brightness, self.levels, self.variances)


def white_grain(sigma: float) -> GaussianNoise:
    """One sigma at any brightness, with no correlation. A sigma of 0 stands for no grain."""
    return GaussianNoise(sigma, (0.0,), (sigma**2,))


def fitted_noise(
    brightness: np.ndarray, variances: np.ndarray, weights: np.ndarray, spectrum: np.ndarray
) -> GaussianNoise:
    """The mean of the pixels' variances in each of some bands of their brightness."""
    mean = float(np.average(variances, weights=weights))
    if not mean:
        return white_grain(0)
    edges = np.unique(np.quantile(brightness, _BAND_EDGES))
    bands = np.searchsorted(edges, brightness)
    sizes = np.bincount(bands, weights)
    used = sizes > 0
    levels = np.bincount(bands, weights * brightness)[used] / sizes[used]
    curve = np.bincount(bands, weights * variances)[used] / sizes[used]
    levels, distinct = np.unique(levels, return_index=True)
    curve = curve[distinct]
    if curve.max() < _EVEN * curve.min():
        levels = levels[:1]
        curve = np.array([mean])
    is_white = np.abs(covariances(spectrum).ravel()[1:]).max() < _WHITE
    return GaussianNoise(
        mean**0.5, tuple(levels.tolist()), tuple(curve.tolist()), () if is_white else tuple(spectrum.ravel().tolist())
    )

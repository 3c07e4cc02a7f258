"""The spectrum of noise, as the variance of each coefficient of the 8x8 DCT."""

import numpy as np

SIDE = 8
RINGS = np.add.outer(np.arange(SIDE), np.arange(SIDE)).ravel()  # each coefficient's two frequencies, summed
# The orthonormal DCT-II, a frequency in each row. SciPy takes longer to import than `apply` takes to run.
_DCT = np.cos(np.pi * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5) / SIDE) * np.sqrt(2 / SIDE)
_DCT[0] = np.sqrt(1 / SIDE)
_BINOMIAL = (0.25, 0.5, 0.25)  # the mean that comes before wide blocks


def _from_lags(basis: np.ndarray) -> np.ndarray:
    """Stationary noise has coefficient variances that are linear in its covariances at each lag."""
    lags = np.abs(np.subtract.outer(*[np.arange(basis.shape[1])] * 2))
    return np.array([[row @ (lags == lag) @ row for lag in range(SIDE)] for row in basis])


_FROM_LAGS = _from_lags(_DCT)
_WIDE_FROM_LAGS = _from_lags(np.array([np.convolve(np.kron(row, [1, 0]), _BINOMIAL) for row in _DCT]))
_TO_LAGS = np.linalg.inv(_FROM_LAGS)
_TAPER = np.clip((SIDE - 1 - np.arange(SIDE)) / 4, 0, 1)  # a patch holds too few pairs at the longest lags


def energies_of(blocks: np.ndarray) -> np.ndarray:
    """The squared coefficients of 8x8 blocks, a row for each."""
    return np.square(_DCT @ blocks @ _DCT.T).reshape(-1, SIDE**2)


def covariances(spectrum: np.ndarray) -> np.ndarray:
    """The covariance of pixels that are up to 7 rows and columns apart, from each coefficient's variance."""
    return np.asarray(_TO_LAGS @ spectrum.reshape(SIDE, SIDE) @ _TO_LAGS.T * np.outer(_TAPER, _TAPER))


def wide_spectrum(spectrum: np.ndarray) -> np.ndarray:
    """Each coefficient's variance in blocks of every other pixel, after a 3x3 binomial mean."""
    return np.asarray(_WIDE_FROM_LAGS @ covariances(spectrum) @ _WIDE_FROM_LAGS.T).clip(0)

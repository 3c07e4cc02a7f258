"""An image as overlapping 8x8 patches, each with its brightness and the energy of its DCT coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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
_MOST = 17_000  # patches: 512x512 pixels at every fourth row and column
_PILE = 0.0005  # of the pixels
_CONSTANT = 1e-13  # of the squared range: the energy of a saturated or masked patch, which says nothing of the noise


@dataclass(frozen=True)
class Patches:
    """`beside` lists the four patches that adjoin each one without overlap; where there is none, itself stands in."""

    means: np.ndarray
    energies: np.ndarray
    beside: np.ndarray
    overlap: int = 1  # how many patches hold each pixel
    clipped_at: tuple[int, ...] = ()  # the ends of the range that pixels pile up on

    def __len__(self) -> int:
        return len(self.means)

    @cached_property
    def variance(self) -> float:
        """Of all their pixels."""
        return float(self.means.var() + self.energy(RINGS > 0).mean())

    def energy(self, chosen: np.ndarray) -> np.ndarray:
        """Each patch's mean over those coefficients."""
        return np.asarray(np.einsum("nk,k", self.energies, (chosen / chosen.sum()).astype(np.float32)), float)

    def around(self, scores: np.ndarray) -> np.ndarray:
        """The neighbours' mean score. Texture carries on into them, and noise does not."""
        others = self.beside != np.arange(len(self))
        counts = others.sum(axis=0)
        return np.where(counts, (scores[self.beside] * others).sum(axis=0) / np.maximum(counts, 1), np.median(scores))


def patches_of(images: Sequence[np.ndarray], valid: Sequence[np.ndarray]) -> tuple[Patches, float]:
    """The patches of float32 images that run from 0 to 1, less those that are constant; and the share that is left."""
    total = sum(np.count_nonzero(usable) for usable in valid)
    step = next((step for step in (1, 2, 4) if total <= _MOST * step**2), SIDE)
    parts, count, n_whole, basis = [], 0, 0, _DCT.astype(np.float32)
    for image, usable in zip(images, valid, strict=True):
        if min(image.shape) < SIDE:
            continue
        rows = np.einsum("ki,yxi->ykx", basis, sliding_window_view(image, SIDE, 0)[::step])
        found = np.einsum("lj,ykxj->yxkl", basis, sliding_window_view(rows, SIDE, 2)[:, :, ::step])
        found = found.reshape(*found.shape[:2], SIDE**2)
        corners = sliding_window_view(usable, (SIDE, SIDE))[::step, ::step, :: SIDE - 1, :: SIDE - 1].all(axis=(2, 3))
        alive = corners & (np.einsum("yxk,yxk->yx", found[..., 1:], found[..., 1:]) > _CONSTANT * SIDE**2)
        numbers, apart = np.full(alive.shape, -1), SIDE // step
        numbers[alive] = count + np.arange(alive.sum())
        wide = np.pad(numbers, apart, constant_values=-1)
        shifts = ((0, apart), (2 * apart, apart), (apart, 0), (apart, 2 * apart))
        beside = np.array([wide[y : y + alive.shape[0], x : x + alive.shape[1]][alive] for y, x in shifts])
        parts.append((found[alive, 0] / SIDE, found[alive] ** 2, np.where(beside < 0, numbers[alive], beside).T))
        count, n_whole = count + int(alive.sum()), n_whole + int(corners.sum())
    if not count:
        return Patches(np.empty(0), np.empty((0, SIDE**2)), np.empty((4, 0), int)), float(not n_whole)
    means, energies, beside = map(np.concatenate, zip(*parts, strict=True))
    piles = (
        sum(np.count_nonzero((image == end) & usable) for image, usable in zip(images, valid, strict=True))
        for end in (0, 1)
    )
    clipped_at = tuple(end for end, pile in enumerate(piles) if pile > _PILE * total)
    return Patches(means.astype(float), energies, beside.T, (SIDE // step) ** 2, clipped_at), count / n_whole


def covariances(spectrum: np.ndarray) -> np.ndarray:
    """The covariance of pixels that are up to 7 rows and columns apart, from each coefficient's variance."""
    return np.asarray(_TO_LAGS @ spectrum.reshape(SIDE, SIDE) @ _TO_LAGS.T * np.outer(_TAPER, _TAPER))


def spectrum_of(lagged: np.ndarray) -> np.ndarray:
    """Each coefficient's variance, from such covariances."""
    return np.asarray(_FROM_LAGS @ lagged @ _FROM_LAGS.T).ravel().clip(0)


def wide_spectrum(spectrum: np.ndarray) -> np.ndarray:
    """Each coefficient's variance in blocks of every other pixel, after a 3x3 binomial mean."""
    return np.asarray(_WIDE_FROM_LAGS @ covariances(spectrum) @ _WIDE_FROM_LAGS.T).clip(0)

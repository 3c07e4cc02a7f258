"""Weighted median problems that minimise the error itself: measured, or estimated without a clean image."""

import copy
from typing import Any

import numpy as np
from wmfdesign.problems._base import Space
from wmfdesign.problems._window import WindowProblem, Windows, layers_of, reaches_frames, sample_for
from wmfdesign.problems._window_space import WindowSpace

from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_RATE
from wmfdesign._kernels import buffers, median, objectives
from wmfdesign._layout.sample import DEFAULT_SIZE, Sample, check_mode
from wmfdesign._tiling.borders import source_indices
from wmfdesign.noise._impulses import impulse_values
from wmfdesign.noise._risk import Risk
from wmfdesign.noise._sampling import NoiseHints, estimate_array

_MAX_LEVELS = 4096
_EVEN = 1.5  # times the mean weight of a sample's pixels


def _quantise(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Levels, and each pixel's nearest. It is exact up to 4,096 distinct values, and close beyond."""
    levels = np.unique(pixels).astype(float)
    if len(levels) > _MAX_LEVELS:
        even = np.linspace(0, 1, _MAX_LEVELS // 2)
        levels = np.union1d(np.quantile(levels, even), levels[0] + even * np.ptp(levels))
    codes = np.searchsorted((levels[1:] + levels[:-1]) / 2, pixels)
    return levels, codes.astype(np.uint8 if len(levels) <= 256 else np.uint16)


class _ErrorProblem(WindowProblem):
    """MSE_O and MSE_N, the errors on clean and on corrupted pixels; or with `split=False`, the whole MSE."""

    _reads_idle_cells = False
    _seen: list[tuple[np.ndarray, np.ndarray]] | None = None
    _rate: float
    _names: tuple[str, str, str]

    def __init__(self, sample: Sample, space: WindowSpace | None, split: bool) -> None:
        super().__init__(space or WindowSpace(), self._names[:2] if split else self._names[2:], sample.mode)
        levels, codes = _quantise(layers_of(sample, self.space))
        self._windows = Windows(codes, sample.core, self.space.frame, sample.mode)
        # Centred and scaled, so that float32 suits any data.
        self._middle = float(levels[int(np.median(codes))])
        self._unit = float(np.ptp(levels)) or 1.0
        self._levels = self._scaled(levels)
        size = 5 * self._windows.stride
        self._terms = buffers.flat(size, np.float32)[:size].reshape(5, -1)
        self._terms[1] = self._levels[0]  # what the padding holds, so that it adds no change
        self._terms[1, : sample.size] = self._scaled(sample.pixels[sample.core])
        self._tables = np.zeros((2, 1, 4))

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return (values.astype(float) - self._middle) / self._unit

    def _sums(self, masks: np.ndarray) -> np.ndarray:
        heaviest = self._heaviest(masks, any_size=True)
        dtype = self._windows.data.dtype
        return self._windows.score(
            objectives.errors,
            masks,
            11,
            lambda: median.new_slots(dtype, heaviest, top=len(self._levels) - 1),
            self._levels.astype(np.float32),
            self._terms,
            self._tables,
        )

    def _parts(self, masks: np.ndarray) -> np.ndarray:
        return self._sums(masks)[:, :2] * self._unit**2

    def _whole(self, masks: np.ndarray) -> np.ndarray:
        return self.errors(masks)[:, 2]

    def errors(self, masks: np.ndarray) -> np.ndarray:
        """Both parts, and the whole."""
        parts = self._parts(masks)
        errors = np.column_stack([parts, (1 - self._rate) * parts[:, 0] + self._rate * parts[:, 1]])
        if self._seen is not None:
            self._seen.append((masks, errors))
        return errors

    def score(self, genomes: np.ndarray) -> np.ndarray:
        return np.maximum(self._parts(genomes), 0) if self.n_obj == 2 else self._whole(genomes)[:, None]


def whole_error_over(problem: _ErrorProblem, space: Space, seen: list[tuple[np.ndarray, np.ndarray]] | None) -> Any:
    """The whole MSE over another space with the same frame. What it scores is added to `seen`, with its errors."""
    other = copy.copy(problem)
    other._seen = seen
    other.space, other.n_obj, other.objectives = space, 1, problem._names[2:]  # type: ignore[assignment]
    return other


class ReferenceProblem(_ErrorProblem):
    """The error of a weighted median against a clean image.

    Parameters
    ----------
    image : array_like, shape (..., M, N)
        The noisy grey image or stack, of any real dtype. A large one is scored on a fixed sample of 65,536 pixels.
    reference : array_like
        The clean image, in the same shape. A pixel counts as corrupted where the two differ.
    space : WindowSpace, optional
        The windows to search. By default the paper's: 9 cells in a 9x9 frame, with weights from 1 to 5.
    split : bool, default True
        Whether there are two objectives, `mse_clean` on the clean pixels and `mse_noisy` on the corrupted ones.
        Otherwise there is one, `mse`.
    mode : {"mirror", "reflect", "nearest", "wrap"}, default "mirror"
        What lies beyond the edge, named as in `scipy.ndimage`.
    """

    _names = ("mse_clean", "mse_noisy", "mse")

    def __init__(
        self,
        image: Any,
        reference: Any,
        space: WindowSpace | None = None,
        *,
        split: bool = True,
        mode: str = "mirror",
    ) -> None:
        sample = sample_for(space, image, reference, mode)
        if sample.reference is None:
            raise InputError("The objective 'reference' needs a clean image. Give one as `reference`.")
        super().__init__(sample, space, split)
        hit = (sample.pixels != sample.reference)[sample.core]
        size = sample.size
        self._rate = float(hit.mean())
        self._terms[0, :size] = ~hit / max((~hit).sum(), 1)
        self._terms[2, :size] = hit / max(hit.sum(), 1)
        self._terms[3, :size] = self._scaled(sample.reference[sample.core])


class RiskProblem(_ErrorProblem):
    """The error of a weighted median under impulse noise, estimated from the noisy image alone.

    Parameters
    ----------
    image : array_like, shape (..., M, N)
        The noisy grey image or stack, of any real dtype. A large one is scored on a fixed sample of 65,536 pixels.
    space : WindowSpace, optional
        The windows to search. By default the paper's: 9 cells in a 9x9 frame, with weights from 1 to 5.
    split : bool, default True
        Whether there are two objectives, `estimated_mse_clean` on the clean pixels and `estimated_mse_noisy` on the
        corrupted ones. Otherwise there is one, `estimated_mse`.
    rate : float, optional
        The share of pixels that are impulses, from 0 to 0.9. By default it is estimated.
    mode : {"mirror", "reflect", "nearest", "wrap"}, default "mirror"
        What lies beyond the edge, named as in `scipy.ndimage`.
    """

    _names = ("estimated_mse_clean", "estimated_mse_noisy", "estimated_mse")

    def __init__(
        self,
        image: Any,
        space: WindowSpace | None = None,
        *,
        split: bool = True,
        rate: float | None = None,
        mode: str = "mirror",
    ) -> None:
        risk = image
        if not isinstance(risk, Risk):
            estimate = estimate_array(image, NoiseHints(rate=rate), consecutive=reaches_frames(space), for_defects=True)
            risk = estimate.thinned(DEFAULT_SIZE).risk(check_mode(mode)).keeping_noise()
        sample = Sample(risk.pixels, risk.core, None, risk.mode, risk.beside)
        super().__init__(sample, space, split)
        size = sample.size
        weights = risk.weights[risk.core]
        prediction = risk.prediction.at(risk.core)
        chance = prediction.defects
        noisy = self._scaled(risk.pixels[risk.core])
        guess = self._scaled(prediction.fill)
        variance = prediction.fill_variance / self._unit**2
        self._rate = rate = min(float(np.sum(weights * chance)), MAX_RATE)
        self._noise = float(np.average(prediction.variance, weights=weights * (1 - chance) + 1e-300)) / self._unit**2
        # The share of the estimate that rests on the impulses' distribution and not on the model's fill. That part has
        # no bias but more variance, so it grows with the image. It needs an even sample.
        blend = float(np.interp(np.log2(size), [12, 16], [0.3, 0.55]))
        if not (chance > 0.5).any() or weights.max() > _EVEN * weights.mean():
            blend = 0.0
        # Its scatter follows the impulses' energy. Where that dwarfs the picture's, the model is never in doubt.
        squares = (noisy - guess) ** 2
        scatter = np.sum(chance * squares) / np.sqrt(max(chance.sum(), 1e-12)) / size
        blend *= min(5 * np.average(squares, weights=1 - chance + 1e-12) / (scatter + 1e-30), 1) ** 2
        self._blend = blend
        on_defects = weights * chance / max(rate, 1e-300)
        self._terms[0, :size] = weights * (1 - chance) / (1 - rate)
        self._terms[2, :size] = (1 - blend) * on_defects
        self._terms[3, :size] = guess
        self._floor = (1 - blend) * float(np.sum(on_defects * variance))
        if blend:
            values, shares = impulse_values(risk.impulses)
            self._tables, moments = _clip_tables(self._levels, self._scaled(values), shares / shares.sum())
            # That part subtracts the impulses' expected energy, so it takes the rate that gives their actual one.
            expected = np.sum(moments[1] - 2 * moments[0] * guess + guess**2)
            self._rate = min(float(np.sum(chance * squares) / expected), MAX_RATE)
            self._hide_own_reflections(sample, guess)
            clean = noisy + chance * (guess - noisy)
            square = np.mean((1 - chance) * noisy**2 + chance * (guess**2 + variance))
            self._terms[4, :size] = clean
            self._floor += blend * (square - 2 * moments[0] * clean.mean() + moments[1])

    def _hide_own_reflections(self, sample: Sample, guesses: np.ndarray) -> None:
        """Near the border a pixel is its own neighbour, which would bias the estimate; show the guess there."""
        frame = self.space.frame
        rows, columns = np.nonzero(sample.core)
        guess = np.searchsorted(self._levels[:-1], guesses)
        row_of, column_of = (source_indices(n, frame // 2, frame // 2, sample.mode) for n in sample.core.shape)
        same_row = [row_of[rows + i] == rows for i in range(frame)]
        same_column = [column_of[columns + i] == columns for i in range(frame)]
        for cell, (i, j) in enumerate(np.ndindex(frame, frame), (self.space.n_cells - frame**2) // 2):
            if cell != self.space.n_cells // 2:
                own = same_row[i] & same_column[j]
                self._windows.cell(cell)[own] = guess[own]

    def _parts(self, masks: np.ndarray) -> np.ndarray:
        sums = self._sums(masks)
        share = self._blend / self._windows.n_pixels
        unbiased = (sums[:, 2] - self._rate * sums[:, 3]) / ((1 - self._rate) * self._windows.n_pixels)
        clean = sums[:, 0] + self._blend * (unbiased - sums[:, 0])
        noisy = sums[:, 1] + share * (sums[:, 5] - 2 * sums[:, 8]) + self._floor
        # Chance can take the first part below zero. That keeps the ranking, so only the sum is held positive.
        clean = np.maximum(clean, -0.75 * noisy * self._rate / (1 - self._rate))
        return np.column_stack([clean + self._noise, noisy]) * self._unit**2


def _clip_tables(levels: np.ndarray, values: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What clipping an impulse q from below, and from above, at each level c does in the mean.

    The columns are the means of (c - q)^2, c - q and c^2 - q^2 over the impulses that are clipped. The
    second result is the mean of q and of q^2.
    """
    running = np.cumsum([np.r_[0, shares * values**power] for power in range(3)], axis=1)
    below = running[:, np.searchsorted(values, levels)]
    tables = np.zeros((2, len(levels), 4))
    for table, (mass, first, second) in zip(tables, (below, running[:, -1:] - below), strict=True):
        table[:, 0] = levels**2 * mass - 2 * levels * first + second
        table[:, 1] = levels * mass - first
        table[:, 2] = levels**2 * mass - second
    return tables, running[1:, -1]

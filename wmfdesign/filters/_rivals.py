"""The impulse filters that the weighted median paper compares itself with."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from wmfdesign._core import arrays
from wmfdesign._core.declared import (
    Integer,
    Positive,
    Probability,
    declared,
)
from wmfdesign._tiling.borders import pad
from wmfdesign._tiling.tiles import Tile
from wmfdesign.filters._base import EVERYWHERE
from wmfdesign.filters._detector import Deliver, Detector, TiledDetector, deliver_flagged
from wmfdesign.filters._weighted_median import plain_median


@declared
class SwitchingMedian(TiledDetector):
    """Replace each pixel that lies far from its 3x3 median with that median (Sun and Neuvo 1994).

    Parameters
    ----------
    threshold : float, default 40
        The least difference at which a pixel is replaced, in the data's units.
    """

    family = "switching-median"
    reach = 1

    threshold: Positive = 40.0

    def _replacements(self, tile: Tile) -> np.ndarray:
        medians = plain_median(tile, 1)
        return np.where(np.abs(tile.pixels - medians) >= self.threshold, medians, np.nan)


class _Iterative(Detector):
    """A detector whose result anywhere can depend on the whole plane."""

    reach = EVERYWHERE

    @abstractmethod
    def _restore(self, plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The restored plane as floats, and which pixels were flagged."""

    def _scan(self, plane: np.ndarray, deliver: Deliver) -> None:
        restored, flagged = self._restore(plane)
        deliver_flagged(deliver, flagged, restored, 0, 0)

    def _windows(self, image: np.ndarray, cval: float) -> np.ndarray:
        """Each pixel's 3x3 window along a last axis."""
        view = np.lib.stride_tricks.sliding_window_view(pad(image, 1, self.mode, cval), (3, 3))
        return view.reshape(*image.shape, 9)


@declared
class ProgressiveSwitchingMedian(_Iterative):
    """The progressive switching median, PSM (Wang and Zhang 1999).

    Three passes flag the pixels at least `threshold` from their 3x3 median, which newly flagged ones take
    in a working copy. Then, from the noisy image, each flagged pixel with unflagged neighbours takes their
    median and becomes unflagged, until none is left.

    Parameters
    ----------
    threshold : float, default 40
        The least difference at which a pixel is flagged, in the data's units.
    """

    family = "psm"

    threshold: Positive = 40.0

    def _restore(self, plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        working = plane.astype(float)
        flagged = np.zeros(plane.shape, bool)
        for _ in range(3):
            medians = np.median(self._windows(working, self.cval), axis=-1)
            new = ~flagged & (np.abs(working - medians) >= self.threshold)
            working[new] = medians[new]
            flagged[new] = True
        restored = np.where(flagged, np.nan, plane.astype(float))
        while True:
            windows = self._windows(restored, self.cval)
            ready = np.isnan(restored) & ~np.isnan(windows).all(axis=-1)
            if not ready.any():
                return restored, flagged
            restored[ready] = np.nanmedian(windows[ready], axis=-1)


@declared
class RoldEpr(_Iterative):
    """ROLD-EPR (Dong, Chan and Xu 2007), as the weighted median paper sets it.

    Each round flags the pixels whose rank-ordered logarithmic difference (ROLD) in a 3x3 window reaches a threshold.
    All that are flagged so far then minimise the sum of `abs(difference)^1.3` to their 4 neighbours. The paper does not
    say how the threshold falls; here it falls by a tenth in each round.

    Parameters
    ----------
    rate : float, default 0.2
        The share of pixels that are impulses, from 0 to 1. The threshold starts at the mean of that share of the
        highest ROLD values.
    rounds : int, default 8
        The number of rounds, from 1 to 100.
    """

    family = "rold-epr"

    rate: Probability = 0.2
    rounds: Annotated[Integer, Field(ge=1, le=100)] = 8

    def _restore(self, plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        span = np.ptp(arrays.value_range(plane)) or 1.0
        image = plane.astype(float) / span
        flagged = np.zeros(plane.shape, bool)
        threshold = None
        for _ in range(self.rounds):
            gaps = np.sort(np.abs(self._windows(image, self.cval / span) - image[..., None]), axis=-1)[..., 1:5]
            rold = np.sum(1 + np.log2(np.maximum(gaps, 1 / 32)) / 5, axis=-1)
            if threshold is None:
                threshold = np.sort(rold, axis=None)[-max(round(self.rate * rold.size), 1) :].mean()
            new = (rold >= threshold) & (rold > 0)
            image[new] = np.median(self._windows(image, self.cval / span)[new], axis=-1)
            flagged[new] = True
            image = _smooth(image, flagged)
            threshold = 0.9 * threshold
        return image * span, flagged


def _smooth(image: np.ndarray, free: np.ndarray, n_steps: int = 60) -> np.ndarray:
    """Barzilai-Borwein descent on the free pixels. It does not fall at every step, so the best is kept."""

    def energy_and_slope(x: np.ndarray) -> tuple[float, np.ndarray]:
        energy = 0.0
        slope = np.zeros_like(x)
        for values, target in ((x, slope), (x.T, slope.T)):
            step = values[1:] - values[:-1]
            pull = np.copysign(np.abs(step) ** 0.3, step)
            energy += float(np.sum(pull * step))
            target[1:] += pull
            target[:-1] -= pull
        return energy, slope * free

    least, slope = energy_and_slope(image)
    best = image
    length = 0.005
    for _ in range(n_steps):
        move = -length * slope
        image = image + move
        energy, new_slope = energy_and_slope(image)
        if energy < least:
            least = energy
            best = image
        curvature = float(np.sum(move * (new_slope - slope)))
        if curvature <= 0:
            break
        slope = new_slope
        length = float(np.sum(move * move)) / curvature
    return best

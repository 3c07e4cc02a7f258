"""Tuning the bilateral filter on a colour photograph's brightness and colour apart."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wmfdesign._families.base import Tuned
from wmfdesign._families.bilateral import BilateralDesigner, tune_bilateral
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral
from wmfdesign.filters._colour_bilateral import OPPONENTS, ColourBilateral, mixed
from wmfdesign.noise._grain import GaussianNoise, read_grain
from wmfdesign.noise._sample import Input, input_of
from wmfdesign.noise._windows import read_window, sample_windows
from wmfdesign.optimizers import Optimizer

_PIXELS, _SIDE = 2**18, 256  # of the sample, and of its windows
_SHARED = 0.6  # the share of the detail in the channels' mean: over 0.8 in photographs, a third for unrelated stains
_DETAIL = (1.5, 4.0)  # the widths of two Gaussians, between which there is little noise
_COARSE = 3  # a camera's colour noise is blotches, which 8x8 patches see only at this many pixels to one
_MOST_COLOUR = 0.5  # times the brightness's sigma; at that scale, more would be the scene's own colours
_LEAST_COLOUR = 0.35  # where less is read, the blotches have passed for the scene
_WIDEST = 7.0


@dataclass(frozen=True)
class TunedColour:
    """Errors are in the channels' own units, in which each of the three opponents counts whole."""

    mean: Tuned[BilateralDesigner]
    colour: Bilateral
    colour_noisy: float
    colour_error: float

    @property
    def designer(self) -> BilateralDesigner:
        return self.mean.designer

    @property
    def best(self) -> Filter:
        return self.mean.best

    @property
    def noisy(self) -> float:
        return self.mean.noisy + 2 * self.colour_noisy

    @property
    def error(self) -> float:
        return self.mean.error + 2 * self.colour_error

    @property
    def median(self) -> float:
        return self.mean.median + 2 * self.colour_noisy * min(self.mean.median / (self.mean.noisy or 1), 1)

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        return self.mean.estimate(genomes) + 2 * self.colour_error

    def completed(self, mean: Filter) -> Filter:
        assert isinstance(mean, Bilateral)
        widths = mean.sigma_spatial, mean.sigma_range, self.colour.sigma_spatial, self.colour.sigma_range
        return ColourBilateral(*widths, mode=mean.mode)


def _opponents(given: Input) -> list[list[np.ndarray]]:
    """Windows of the mean, and of each difference, with NaN where a channel is missing."""
    frames, found = given.frames(), []
    for i, window in sample_windows([given.planes[frame[0]] for frame in frames], _PIXELS, _SIDE):
        images, valid = zip(*(read_window(given.planes[n], window) for n in frames[i]), strict=True)
        found.append([np.where(np.all(valid, axis=0), plane, np.nan) for plane in mixed(OPPONENTS, list(images))])
    return [list(planes) for planes in zip(*found, strict=True)]


def _detail(planes: list[np.ndarray]) -> float:
    bands = (
        np.subtract(*(ndimage.gaussian_filter(plane, width) for width in _DETAIL), dtype=float) for plane in planes
    )
    return sum(float(np.nansum(band**2)) for band in bands)


def _shrunk(plane: np.ndarray, by: int) -> np.ndarray:
    height, width = (size // by for size in plane.shape)
    return np.asarray(plane[: height * by, : width * by].reshape(height, by, width, by).mean(axis=(1, 3)))


def is_photograph(given: Input) -> bool:
    """Whether the input has three channels that show the same detail."""
    if not given.mixable or len(given.frames()[0]) != 3 or min(min(p.shape) for p in given.planes) < 8 * _COARSE:
        return False
    shared, *others = map(_detail, _opponents(given))
    return shared > _SHARED * (shared + sum(others))


def tune(given: Input, sigma: float | None, mode: str, optimizer: Optimizer) -> TunedColour | None:
    """None unless the input is a photograph."""
    if not is_photograph(given):
        return None
    means, *differences = _opponents(given)
    colours = [plane for planes in differences for plane in planes]

    def search(planes: list[np.ndarray], beside: GaussianNoise | None = None) -> Tuned[BilateralDesigner]:
        """Blotches are hard to read, so they are held to what is usual `beside` the brightness's grain."""
        part = input_of(planes)
        found = read_grain(part, sigma and sigma / 3**0.5)
        if beside and found.sigma < _LEAST_COLOUR * beside.sigma:
            found = GaussianNoise(beside.sigma, (0.0,), (beside.sigma**2,), beside.spectrum)._scaled(_LEAST_COLOUR)
        elif beside and found.sigma > _MOST_COLOUR * beside.sigma:
            found = found._scaled(_MOST_COLOUR * beside.sigma / found.sigma)
        return tune_bilateral(part, found, mode, optimizer)

    mean = search(means)
    grain, scale = mean.designer.grain, 1
    if grain.correlated and read_grain(input_of(colours)).sigma < _MOST_COLOUR * grain.sigma:
        colour, scale = search([_shrunk(plane, _COARSE) for plane in colours], grain), _COARSE
    else:
        colour = search(colours)
    assert isinstance(colour.best, Bilateral)
    widened = Bilateral(round(min(colour.best.sigma_spatial * scale, _WIDEST), 3), colour.best.sigma_range)
    return TunedColour(mean, widened, colour.noisy, colour.error)

"""The bilateral filter."""

import math
from dataclasses import dataclass

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.limits import MAX_RADIUS
from wmfdesign._kernels import bilateral
from wmfdesign.filters._base import Filter
from wmfdesign.filters._tiles import Tile

LOG2_E = math.log2(math.e)


def squared_distances(radius: int) -> np.ndarray:
    steps = np.arange(-radius, radius + 1)
    return steps[:, None] ** 2 + steps**2


def exponent(coefficient: float) -> float:
    """The gain g for which 2^(g x) is exp(-coefficient x), kept inside float32."""
    return -min(max(coefficient * LOG2_E, 1e-37), 1e37)


@dataclass(frozen=True, eq=False)
class Bilateral(Filter):
    """The mean of a square window, weighted by Gaussians of distance and of difference (Tomasi and Manduchi 1998).

    Parameters
    ----------
    sigma_spatial : float
        In pixels.
    sigma_range : float
        In the data's own units. Whole-number images are rounded to the nearest level.
    radius : int, optional
        By default `ceil(3 * sigma_spatial)`.

    Examples
    --------
    >>> Bilateral(1, 10).apply(np.array([0, 4, 0, 200, 204, 200], np.uint8)).tolist()
    [2, 2, 1, 201, 202, 202]
    """

    family = "bilateral"

    sigma_spatial: float
    sigma_range: float
    radius: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        widest = MAX_RADIUS / 3 if self.radius is None else 1e6
        self._set(sigma_spatial=checks.number("sigma_spatial", self.sigma_spatial, 1e-3, widest))
        radius = math.ceil(3 * self.sigma_spatial - 1e-9) if self.radius is None else self.radius
        self._set(
            sigma_range=checks.positive("sigma_range", self.sigma_range),
            radius=checks.integer("radius", radius, 1, MAX_RADIUS),
        )

    @property
    def _reach(self) -> int:
        return self.radius or 0

    def _arguments(self, tile: Tile) -> tuple[object, ...]:
        distances = squared_distances(self._reach)
        spatial = (distances[distances > 0] * exponent(0.5 / self.sigma_spatial**2)).astype(tile.pixels.dtype)
        gain = exponent(0.5 / self.sigma_range**2)
        return tile.pixels, *tile.span(self._reach), tile.offsets(distances > 0), spatial, gain

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        def compute(tile: Tile) -> np.ndarray:
            result = tile.blank(zeroed=False)
            bilateral.apply(*self._arguments(tile), result)
            return result

        self._run(plane, out, compute, cost=8 * (2 * self._reach + 1) ** 2)


def with_slope(chosen: Bilateral, plane: np.ndarray, correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The output for a small float plane, and the share of each pixel's noise that it follows.

    `correlations` are the noise's, by rows and columns apart.
    """
    tile, lags = Tile.around(plane, chosen._reach, chosen.mode), np.abs(np.arange(-chosen._reach, chosen._reach + 1))
    alike = np.pad(correlations, (0, chosen._reach))[np.ix_(lags, lags)][squared_distances(chosen._reach) > 0]
    out, slope = tile.blank(zeroed=False), tile.blank(zeroed=False)
    bilateral.apply_with_slope(*chosen._arguments(tile), alike.astype(tile.pixels.dtype), out, slope)
    return tile.inside(out, chosen._reach), tile.inside(slope, chosen._reach)

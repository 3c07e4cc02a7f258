"""The bilateral filter."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from wmfdesign._core import checks
from wmfdesign._core.declared import (
    Integer,
    Number,
    Positive,
    declared,
)
from wmfdesign._core.limits import MAX_RADIUS
from wmfdesign._kernels import bilateral, buffers
from wmfdesign._tiling.tiles import Tile
from wmfdesign.filters._base import Filter

LOG2_E = math.log2(math.e)
Radius = Annotated[Integer, Field(ge=1, le=MAX_RADIUS)]
Width = Annotated[Number, Field(ge=1e-3, le=1e6)]  # of a Gaussian, in pixels


def squared_distances(radius: int) -> np.ndarray:
    steps = np.arange(-radius, radius + 1)
    return steps[:, None] ** 2 + steps**2


def exponent(coefficient: float) -> float:
    """The gain g for which 2^(g x) is exp(-coefficient x), kept inside float32."""
    return -min(max(coefficient * LOG2_E, 1e-37), 1e37)


@declared
class Bilateral(Filter):
    """The mean of a square window, weighted by Gaussians of distance and of difference (Tomasi and Manduchi 1998).

    Parameters
    ----------
    sigma_spatial : float
        The standard deviation of the weight on distance, in pixels. It is at most 64 / 3, unless `radius` is given.
    sigma_range : float
        That of the weight on difference, in the data's units. Whole-number images are rounded to the nearest level.
    radius : int, optional
        The window's radius in pixels, from 1 to 64. By default it is `ceil(3 * sigma_spatial)`.

    Examples
    --------
    >>> Bilateral(1, 10).apply(np.array([0, 4, 0, 200, 204, 200], np.uint8)).tolist()
    [2, 2, 1, 201, 202, 202]
    """

    family = "bilateral"

    sigma_spatial: Width
    sigma_range: Positive
    radius: Radius | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.radius is None:
            checks.number("sigma_spatial", self.sigma_spatial, 1e-3, MAX_RADIUS / 3)
            self._set(radius=math.ceil(3 * self.sigma_spatial - 1e-9))

    @property
    def reach(self) -> int:
        return self.radius or 0

    def _exponents(self, dtype: np.dtype) -> tuple[np.ndarray, float]:
        """Those of the window's cells, and the gain on a squared difference."""
        spatial = squared_distances(self.reach) * exponent(0.5 / self.sigma_spatial**2)
        return spatial.astype(dtype), exponent(0.5 / self.sigma_range**2)

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        radius = self.reach

        def compute(tile: Tile) -> np.ndarray:
            dtype = tile.pixels.dtype
            result = tile.blank(zeroed=False)
            (spatial, gain) = self._exponents(dtype)
            workspace = buffers.rows(4 * radius + 3, tile.stride, dtype)
            bilateral.apply(tile.pixels, tile.n_rows - 1, tile.stride, spatial[radius:], gain, workspace, result)
            return result

        self._run(plane, out, compute, cost=5 * (2 * radius + 1) ** 2, reach=(radius + 1, radius))

"""The bilateral filter over similar regions."""

from typing import Annotated

import numpy as np
from pydantic import Field

from wmfdesign._core import arrays
from wmfdesign._core.checks import InputError
from wmfdesign._core.declared import Integer, Positive, declared
from wmfdesign._core.limits import MAX_RADIUS, MAX_SEARCH_PIXELS
from wmfdesign._kernels import buffers, similar
from wmfdesign._tiling.tiles import Tile
from wmfdesign.filters._base import EVERYWHERE, Filter
from wmfdesign.filters._bilateral import Width, exponent, squared_distances

_SMALL = 10_000  # the paper's largest image


def default_search_radius(shape: tuple[int, ...]) -> int:
    return 0 if shape[0] * shape[1] <= _SMALL else MAX_RADIUS if shape[0] == 1 else 5


def check_search_size(n_pixels: int) -> None:
    if n_pixels > MAX_SEARCH_PIXELS:
        raise InputError(
            f"Searching everywhere is limited to {MAX_SEARCH_PIXELS:,} pixels, and the image has {n_pixels:,}. "
            "Give a `search_radius` above 0."
        )


@declared
class SimilarBilateral(Filter):
    """A bilateral filter that also averages over every similar window (Namba, equations 10 to 13).

    The defaults are the paper's for 1-D signals on a scale of 0 to 1. Its values for images are
    `SimilarBilateral(1, 0.1, 1, 1, 0.3, radius=1)`. A single row is a signal, and gets a 1-D window.

    Parameters
    ----------
    sigma_spatial, sigma_range : float, default 2 and 0.2
        The bilateral widths, in pixels and in the data's units.
    sigma_mean : float, default 2
        The width, in pixels, of the Gaussian mean that the range weight is centred on.
    sigma_similarity, threshold : float, default 1 and 0.5
        A window whose Gaussian-weighted squared distance d is below `threshold` counts
        `exp(-d / (2 sigma_similarity^2))`. A tiny threshold leaves a bilateral filter about the Gaussian mean.
    radius : int, default 4
        The window's radius, from 1 to 15 pixels.
    search_radius : int, optional
        How far to look for similar windows, up to 64 pixels. 0 looks everywhere, which takes quadratic time and is
        limited to 262,144 pixels. By default it is 0 up to 10,000 pixels, and beyond that 5 for an image and 64 for a
        signal.
    """

    family = "similar-bilateral"

    sigma_spatial: Width = 2.0
    sigma_range: Positive = 0.2
    sigma_mean: Width = 2.0
    sigma_similarity: Positive = 1.0
    threshold: Positive = 0.5
    radius: Annotated[Integer, Field(ge=1, le=15)] = 4
    search_radius: Annotated[Integer, Field(ge=0, le=MAX_RADIUS)] | None = None

    @property
    def reach(self) -> int:
        return self.radius + self.search_radius if self.search_radius else EVERYWHERE

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        search = default_search_radius(plane.shape) if self.search_radius is None else self.search_radius
        if not search:
            check_search_size(plane.size)
        flat = len(plane) == 1
        dtype = np.promote_types(plane.dtype, np.float32)
        distances = squared_distances(self.radius)[self.radius][None] if flat else squared_distances(self.radius)
        smoothing = np.exp(-0.5 * distances.ravel() / self.sigma_mean**2)
        model = (
            (distances.ravel() * exponent(0.5 / self.sigma_spatial**2)).astype(dtype),
            (smoothing / smoothing.sum()).astype(dtype),
            exponent(0.5 / self.sigma_similarity**2),
            exponent(0.5 / self.sigma_range**2),
            self.threshold,
        )
        reach = (0 if flat else self.radius + search, self.radius + search)

        def compute(tile: Tile) -> np.ndarray:
            if search:
                regions = tile.offsets(np.ones((1 if flat else 2 * search + 1, 2 * search + 1)))
            else:
                regions = tile.inside(np.arange(tile.pixels.size), *reach).ravel()
            window = tile.offsets(distances >= 0)
            result = tile.blank(zeroed=False)
            mean = buffers.flat(window.size * buffers.VECTOR_BYTES, dtype)
            similar.apply(tile.pixels, *tile.span(*reach), window, regions, not search, model, mean, result)
            return result

        if search:
            self._run(plane, out, compute, cost=20 * distances.size * search**2, reach=reach)
        else:
            tile = Tile.around(plane.astype(dtype), reach, self.mode, float(self.border_value(plane.dtype)))
            out[:] = arrays.cast(tile.inside(compute(tile), *reach), out.dtype)

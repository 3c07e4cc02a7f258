"""The last step of the DCT filter, which smooths plain areas further than its blocks reach.

Its means are triangles that span 2**n pixels, with an n for each axis. Stored filters depend on the constants here.
"""

from collections.abc import Sequence

import numpy as np

from wmfdesign._kernels import dct
from wmfdesign._tiling.tiles import Tile

MAX_SPREAD = 6
_LEAST_FOR_DETAIL = 2  # the n of the mean that measures the detail, which is otherwise half as wide


def for_detail(spread: Sequence[int]) -> list[int]:
    return [max(n - 1, _LEAST_FOR_DETAIL) for n in spread]


def reaches(spread: Sequence[int]) -> list[int]:
    """Down the columns, and along the rows."""
    if not any(spread):
        return [0, 0]
    return [2**n + 2**m - 2 for n, m in zip(spread, for_detail(spread), strict=True)]


def wide_mean(tile: Tile, values: np.ndarray, spread: Sequence[int]) -> np.ndarray:
    ways = [way * 2**level for way, n in zip((tile.stride, 1), spread, strict=True) for level in range(n)]
    outs = [tile.blank(), tile.blank()]
    for i, way in enumerate(ways):
        dct.blur_along(values, tile.n_rows * tile.stride, way, outs[i % 2])
        values = outs[i % 2]
    return values


def spread_out(
    tile: Tile, shrunk: np.ndarray, inverse_sigmas: np.ndarray, spread: Sequence[int], flatten: float
) -> np.ndarray:
    """The noisy pixels' own mean, plus the detail that `shrunk` has over its mean, as far as that stands out."""
    detail = shrunk - wide_mean(tile, shrunk, spread)
    energy = wide_mean(tile, np.square(detail * inverse_sigmas), for_detail(spread))
    lost = flatten / (energy + energy.dtype.type(flatten))
    return np.asarray(shrunk + wide_mean(tile, tile.pixels - shrunk, spread) - detail * lost)

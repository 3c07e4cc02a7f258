"""How much a filter takes from the whole input. A sample would miss the few spots that hold most of it."""

from dataclasses import dataclass

import numpy as np

from wmfdesign.filters._base import Filter
from wmfdesign.filters._traits import for_one_use
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.noise._sample import Input
from wmfdesign.noise._windows import tiles

_TILE = 1024


@dataclass(frozen=True)
class Removed:
    """The `share` of pixels changed, the mean square of the change, and a 3x3 median's MSE against the result."""

    share: float
    energy: float
    median_error: float


def measure_removed(given: Input, chosen: Filter) -> Removed:
    sums, count = np.zeros(3), 0
    for i, after in given.filtered(chosen):
        before, median = (
            given.planes[i],
            for_one_use(WeightedMedian(np.ones((3, 3)), chosen.mode)).apply(given.planes[i]),
        )
        for tile in tiles(before.shape, _TILE):
            usable = np.isfinite(before[tile.slices])
            change, error = (
                np.subtract(a[tile.slices][usable], after[tile.slices][usable], dtype=float) for a in (before, median)
            )
            sums, count = (
                np.add(sums, (np.count_nonzero(change), np.sum(change**2), np.sum(error**2))),
                count + change.size,
            )
    return Removed(*(sums / max(count, 1)).tolist())

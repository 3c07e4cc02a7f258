"""The weighted median filter."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._checks import InputError
from wmfdesign._kernels import median, median_packed
from wmfdesign._limits import MAX_MASK_SIDE, MAX_TOTAL_WEIGHT
from wmfdesign.filters._base import Filter, frozen_array
from wmfdesign.filters._tiles import Tile


@dataclass(frozen=True, eq=False)
class WeightedMedian(Filter):
    """The median of a window's values, each repeated by its weight (Brownrigg 1984).

    An even total weight takes the lower middle value, so the output is always one of the inputs.

    Parameters
    ----------
    weights : array of whole numbers, 2-D, with odd sides
        How often each neighbour counts; 0 is outside the window. `weights[0, 0]` is above and to the left.

    Examples
    --------
    >>> WeightedMedian([[1, 1, 1]]).apply(np.array([5, 5, 255, 5, 6]))
    array([5, 5, 5, 6, 5])
    """

    family = "wmf"

    weights: np.ndarray

    def __init__(self, weights: Any, mode: str = "mirror", **options: Any) -> None:
        super().__init__(mode=mode, **options)
        given = frozen_array("weights", weights, 2)
        if given.shape[0] % 2 == 0 or given.shape[1] % 2 == 0:
            raise InputError(
                f"`weights` needs odd sides so that the window has a centre, got shape {given.shape}. Use 3x3 or 5x5."
            )
        if max(given.shape) > MAX_MASK_SIDE:
            raise InputError(f"`weights` has shape {given.shape}; the limit is {MAX_MASK_SIDE} a side.")
        if (given < 0).any() or (given % 1 != 0).any() or not given.any():
            raise InputError("`weights` must be whole numbers, none negative and not all zero.")
        if given.max() > MAX_TOTAL_WEIGHT or given.sum(dtype=float) > MAX_TOTAL_WEIGHT:
            raise InputError(f"`weights` add up to more than the limit of {MAX_TOTAL_WEIGHT:,}. Scale them down.")
        self._set(weights=frozen_array("weights", given.astype(np.int64), 2))

    @property
    def _reach(self) -> int:
        return max(self.weights.shape) // 2

    def _cropped(self) -> np.ndarray:
        """The weights without their empty outer rings."""
        up, left = (size // 2 for size in self.weights.shape)
        rows, columns = np.nonzero(self.weights)
        down, right = np.abs(rows - up).max(), np.abs(columns - left).max()
        return self.weights[up - down : up + down + 1, left - right : left + right + 1]

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        weights = self._cropped()
        mask, reach = weights.flatten(), (weights.shape[0] // 2, weights.shape[1] // 2)
        size, total_weight = int(np.count_nonzero(mask)), int(mask.sum())
        dtype = comparable(plane.dtype)
        steps = None if median_packed.suits(dtype, size, total_weight) else median.plan(mask)
        frame = np.ones(weights.shape, bool)

        def compute(tile: Tile) -> np.ndarray:
            result, span, offsets = tile.blank(zeroed=False), tile.span(*reach), tile.offsets(frame)
            if steps is None:
                scratch = median_packed.new_weights(dtype)
                median_packed.apply(size)(tile.pixels, *span, mask, offsets, scratch, result)
            else:
                median.apply(tile.pixels, *span, steps, offsets, median.new_slots(dtype, total_weight), result)
            return result

        self._run(plane, out, compute, cost=size * dtype.itemsize, dtype=dtype, reach=reach)

    def _summary(self) -> str:
        weights = self._cropped()
        width = len(str(weights.max()))
        return "\n".join(" ".join(str(weight or ".").rjust(width) for weight in row) for row in weights)


def plain_median(tile: Tile, radius: int) -> np.ndarray:
    """The unweighted median of a square window, for other filters to build on."""
    square, out = np.ones((2 * radius + 1,) * 2, np.int64), tile.blank()
    slots = median.new_slots(out.dtype, square.size)
    median.apply(tile.pixels, *tile.span(radius), median.plan(square.ravel()), tile.offsets(square), slots, out)
    return out


def comparable(dtype: np.dtype) -> np.dtype:
    """The native dtype in which kernels order such pixels without changing them."""
    native = dtype.newbyteorder("=")
    return np.dtype({"?": np.uint8, "e": np.float32}.get(native.char, native))

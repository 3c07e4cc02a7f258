"""The weighted median filter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_MASK_SIDE, MAX_TOTAL_WEIGHT
from wmfdesign._core.threads import share
from wmfdesign._kernels import buffers, median, median_unrolled
from wmfdesign._kernels.program import Program, program_of
from wmfdesign.filters._base import Filter, frozen_array
from wmfdesign.filters._layout import layout_of
from wmfdesign.filters._tiles import Tile

_MOST_UNROLLED_STEPS = 500
_MOST_SHORTENED_STEPS = 250_000  # the plain 31x31 median's fit; longer ones would take many seconds to shorten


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
    _in_grey_levels = False
    # The compiled program runs about three times as fast as the steps, but each pattern of weights takes 0.2 s, once.
    _pixels_worth_unrolling = 2**20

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
    def operations(self) -> int:
        """Its cost: the two-input minima and maxima a pixel, in the program that is compiled here and exported.

        With settings for each channel, it is the costliest one's.

        Examples
        --------
        >>> WeightedMedian(np.ones((3, 3))).operations, WeightedMedian([[0, 1, 0], [1, 3, 1], [0, 1, 0]]).operations
        (30, 8)
        """
        program = short_program(self.weights)
        own = len(program.operations) if program else median.n_operations(median.plan(self.weights.flatten()))
        return max([own, *(one.operations for one in self.channels if isinstance(one, WeightedMedian))])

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
        reach, dtype = (weights.shape[0] // 2, weights.shape[1] // 2), comparable(plane.dtype)
        steps, frame = median.plan(weights.flatten()), np.ones(weights.shape, bool)
        cells, run = [], None
        if plane.size >= self._pixels_worth_unrolling and len(steps) <= _MOST_UNROLLED_STEPS:
            program = program_of(weights.ravel().tolist())
            cells, run = list(program.cells), median_unrolled.kernel_of(program)

        def compute(tile: Tile) -> np.ndarray:
            result, span, offsets = tile.blank(zeroed=False), tile.span(*reach), tile.offsets(frame)
            if run:
                run(tile.pixels, *span, offsets[cells], result)
            else:
                median.apply(tile.pixels, *span, steps, offsets, median.new_slots(dtype, int(weights.sum())), result)
            return result

        cost, regions = len(steps) * dtype.itemsize // 16 + 1, None
        plain = plane.dtype == dtype and plane.flags.c_contiguous and out.flags.c_contiguous
        if run and plain and min(plane.shape) > 4 * buffers.VECTOR_BYTES:
            cost, regions = 0, _filter_interior(plane, out, run, buffers.offsets(frame, plane.shape[1])[cells], reach)
        self._run(plane, out, compute, cost=cost, dtype=dtype, reach=reach, regions=regions)

    def _for_one_use(self) -> Filter:
        return _Interpreted(self.weights, self.mode, cval=self.cval, **layout_of(self))

    def _summary(self) -> str:
        weights = self._cropped()
        width = len(str(weights.max()))
        return "\n".join(" ".join(str(weight or ".").rjust(width) for weight in row) for row in weights)


class _Interpreted(WeightedMedian):
    _pixels_worth_unrolling = 2**62


def short_program(weights: np.ndarray) -> Program | None:
    """Its cells are those of `weights`, row by row. The very largest windows have none."""
    flat = weights.flatten()
    return program_of(flat.tolist()) if len(median.plan(flat)) <= _MOST_SHORTENED_STEPS else None


def offsets_of(weights: np.ndarray, cells: Sequence[int] | np.ndarray) -> np.ndarray:
    """How far below the centre, and to its right, each of those cells lies."""
    return np.transpose(np.unravel_index(cells, weights.shape)) - np.array(weights.shape) // 2


def _filter_interior(
    plane: np.ndarray, out: np.ndarray, run: Any, offsets: np.ndarray, reach: tuple[int, int]
) -> list[tuple[slice, slice]]:
    """Filter without copying into tiles, which would take longer than the kernel; return the edges that are left."""
    (height, width), (up, left) = plane.shape, reach
    # A spare row at each end leaves room for the sideways reach, and for the last vector.
    vectors = range((up + 1) * width, (height - up - 1) * width, buffers.VECTOR_BYTES // plane.itemsize)
    share(lambda part: run(plane.ravel(), part[0], part[-1] + 1, offsets, out.ravel()), vectors)
    edges = [(slice(0, up + 1), slice(0, width)), (slice(height - up - 1, height), slice(0, width))]
    return edges + [(slice(0, height), slice(x, x + left)) for x in (0, width - left) if left]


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

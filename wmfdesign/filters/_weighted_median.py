"""The weighted median filter."""

import functools
from collections import Counter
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
from wmfdesign.filters._borders import source_indices
from wmfdesign.filters._layout import layout_of
from wmfdesign.filters._series import Series
from wmfdesign.filters._tiles import Tile

N_LAYERS = 3  # of a window that reaches into other slices
# The compiled program runs several times as fast as the steps, but each pattern of weights takes 0.3 s, once.
_PIXELS_WORTH_COMPILING = 2**20
_WORTH_SHARING = 2**25  # bytes times steps: about a tenth of a millisecond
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
        Three such arrays reach into a stack's slice before, the slice itself, and the slice after. The first and the
        last slice see their one neighbour twice.

    Examples
    --------
    >>> WeightedMedian([[1, 1, 1]]).apply(np.array([5, 5, 255, 5, 6]))
    array([5, 5, 5, 6, 5])
    """

    family = "wmf"
    _in_grey_levels = False
    _compiles = True

    weights: np.ndarray

    def __init__(self, weights: Any, mode: str = "mirror", **options: Any) -> None:
        super().__init__(mode=mode, **options)
        given = frozen_array("weights", weights, 3 if _has_layers(weights) else 2)
        if given.shape[:-2] not in ((), (N_LAYERS,)):
            raise InputError(f"3-D `weights` need {N_LAYERS} slices, got shape {given.shape}. Put the slices first.")
        if given.shape[-2] % 2 == 0 or given.shape[-1] % 2 == 0:
            raise InputError(
                f"`weights` needs odd sides so that the window has a centre, got shape {given.shape}. Use 3x3 or 5x5."
            )
        if max(given.shape) > MAX_MASK_SIDE:
            raise InputError(f"`weights` has shape {given.shape}; the limit is {MAX_MASK_SIDE} a side.")
        if (given < 0).any() or (given % 1 != 0).any() or not given.any():
            raise InputError("`weights` must be whole numbers, none negative and not all zero.")
        if given.max() > MAX_TOTAL_WEIGHT or given.sum(dtype=float) > MAX_TOTAL_WEIGHT:
            raise InputError(f"`weights` add up to more than the limit of {MAX_TOTAL_WEIGHT:,}. Scale them down.")
        self._set(weights=frozen_array("weights", given.astype(np.int64), given.ndim))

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
        own = len(program.operations) if program else median.n_operations(median.steps_of(self.weights.flatten()))
        return max([own, *(one.operations for one in self.channels if isinstance(one, WeightedMedian))])

    @property
    def _reach(self) -> int:
        return max(self.weights.shape[-2:]) // 2

    @property
    def _frame_reach(self) -> int:
        return 2 * (self.weights.ndim - 2)  # a missing pixel looks one frame further

    @property
    def _least_version(self) -> int:
        return 3 if self._frame_reach else 1

    @functools.cached_property
    def _cropped(self) -> np.ndarray:
        """The weights without their empty outer rings."""
        up, left = (size // 2 for size in self.weights.shape[-2:])
        *_, rows, columns = np.nonzero(self.weights)
        down, right = np.abs(rows - up).max(), np.abs(columns - left).max()
        return self.weights[..., up - down : up + down + 1, left - right : left + right + 1]

    def _filter_layers(self, before: np.ndarray, plane: np.ndarray, after: np.ndarray) -> np.ndarray:
        weights, dtype, out = self._cropped, comparable(plane.dtype), np.empty(plane.shape, plane.dtype)
        steps, reach = _plan(weights.tobytes(), weights.shape).steps, (weights.shape[1] // 2, weights.shape[2] // 2)

        def compute(tile: Tile) -> np.ndarray:
            pitch, result = len(tile.pixels), tile.blank(zeroed=False)
            layers = buffers.flat(N_LAYERS * pitch, dtype, zeroed=False)
            np.concatenate([tile.beside[0], tile.pixels, tile.beside[1]], out=layers[: N_LAYERS * pitch])
            offsets = np.add.outer(pitch * np.arange(N_LAYERS), tile.offsets(np.ones(weights.shape[1:], bool)))
            median.apply(
                layers, *tile.span(*reach), steps, offsets.ravel(), median.new_slots(dtype, int(weights.sum())), result
            )
            return result

        cost = len(steps) * dtype.itemsize // 16 + 1
        self._run(plane, out, compute, cost=cost, dtype=dtype, reach=reach, beside=[before, after])
        return out

    def _filter_series(self, planes: Series) -> Series:
        planes, shown = planes.kept(N_LAYERS - 1), source_indices(len(planes), 1, 1, "mirror").tolist()
        return Series(len(planes), lambda i: self._filter_layers(*(planes[n] for n in shown[i : i + N_LAYERS])))

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        if self._frame_reach:
            out[:] = self._filter_layers(plane, plane, plane)
            return
        weights, dtype = self._cropped, comparable(plane.dtype)
        plan = _plan(weights.tobytes(), weights.shape)
        if self._compiles and plan.is_worth_compiling(plane.shape, dtype):
            fill = self._fill(plane.dtype) if self.mode == "constant" else 0
            _filter_compiled(plan, plane, out, self.mode, dtype.type(fill))
            return

        def compute(tile: Tile) -> np.ndarray:
            result, offsets = tile.blank(zeroed=False), tile.offsets(np.ones(weights.shape, bool))
            slots = median.new_slots(dtype, int(weights.sum()))
            median.apply(tile.pixels, *tile.span(*plan.reach), plan.steps, offsets, slots, result)
            return result

        self._run(plane, out, compute, cost=len(plan.steps) * dtype.itemsize // 16 + 1, dtype=dtype, reach=plan.reach)

    def _for_one_use(self) -> Filter:
        return _Interpreted(self.weights, self.mode, cval=self.cval, **layout_of(self))

    def _summary(self) -> str:
        weights = self._cropped
        width = len(str(weights.max()))
        layers = np.reshape(weights, (-1, *weights.shape[-2:]))
        rows = ([" ".join(str(weight or ".").rjust(width) for weight in row) for row in one] for one in layers)
        lines = ["  |  ".join(parts) for parts in zip(*rows, strict=True)]
        return "\n".join(["the slice before, this one, and the slice after:"] * (len(layers) > 1) + lines)


def _has_layers(weights: Any) -> bool:
    try:
        return bool(np.ndim(weights) == 3)
    except ValueError:  # its rows differ in length, which is reported later
        return False


class _Interpreted(WeightedMedian):
    _compiles = False


def short_program(weights: np.ndarray) -> Program | None:
    """Its cells are those of `weights`, row by row. The very largest windows have none."""
    flat = weights.flatten()
    return program_of(flat.tolist()) if len(median.steps_of(flat)) <= _MOST_SHORTENED_STEPS else None


def offsets_of(weights: np.ndarray, cells: Sequence[int] | np.ndarray) -> np.ndarray:
    """How far below the centre, and to its right, each of those cells lies."""
    return np.transpose(np.unravel_index(cells, weights.shape)) - np.array(weights.shape) // 2


class _Plan:
    """What is worked out once for a window, and how much use it has had."""

    def __init__(self, weights: np.ndarray) -> None:
        self.weights, self.steps = weights, median.steps_of(weights.flatten())
        self.reach = weights.shape[0] // 2, weights.shape[1] // 2
        self._pixels_seen: Counter[np.dtype] = Counter()

    def is_worth_compiling(self, shape: tuple[int, ...], dtype: np.dtype) -> bool:
        """Count one more plane, and say whether to give it to the compiled program."""
        if dtype.kind == "f":  # the two ways can differ in the sign of a zero, which must not hang on earlier use
            self._pixels_seen[dtype] = 0
        self._pixels_seen[dtype] += shape[0] * shape[1]
        fits = len(self.steps) <= _MOST_UNROLLED_STEPS and shape[1] * dtype.itemsize >= buffers.VECTOR_BYTES
        return fits and self._pixels_seen[dtype] >= _PIXELS_WORTH_COMPILING

    @functools.cached_property
    def compiled(self) -> tuple[Any, np.ndarray]:
        """The kernel, and the row and column of each cell that it reads."""
        program = program_of(self.weights.ravel().tolist())
        return median_unrolled.kernel_of(program), np.column_stack(np.unravel_index(program.cells, self.weights.shape))


@functools.lru_cache(maxsize=64)
def _plan(weights: bytes, shape: tuple[int, ...]) -> _Plan:
    return _Plan(np.frombuffer(weights, np.int64).reshape(shape))


_source_indices = functools.lru_cache(maxsize=8)(source_indices)


def _filter_compiled(plan: _Plan, plane: np.ndarray, out: np.ndarray, mode: str, fill: np.generic) -> None:
    (kernel, cells), (height, width), (up, left), dtype = plan.compiled, plane.shape, plan.reach, fill.dtype
    pixels = np.ascontiguousarray(plane, dtype).ravel()
    pixels.flags.writeable = False  # or else numba compiles it once for each
    target = out if out.dtype == dtype and out.flags.c_contiguous else np.empty(out.shape, dtype)
    border = _source_indices(height, up, up, mode), _source_indices(width, left, left, mode), fill
    lanes = buffers.VECTOR_BYTES // dtype.itemsize
    stride = -(-(width + 2 * left) // lanes) * lanes

    def work(rows: Sequence[int]) -> None:
        ring = buffers.flat((2 * up + 1) * stride, dtype, zeroed=False), stride, np.empty(len(cells), np.int64)
        kernel(pixels, rows[0], rows[-1] + 1, cells, border, ring, target)

    share(work, range(height), worthwhile=pixels.nbytes * len(plan.steps) >= _WORTH_SHARING)
    if target is not out:
        out[:] = target


def plain_median(tile: Tile, radius: int) -> np.ndarray:
    """The unweighted median of a square window, for other filters to build on."""
    square, out = np.ones((2 * radius + 1,) * 2, np.int64), tile.blank()
    slots, steps = median.new_slots(out.dtype, square.size), _plan(square.tobytes(), square.shape).steps
    median.apply(tile.pixels, *tile.span(radius), steps, tile.offsets(square), slots, out)
    return out


def comparable(dtype: np.dtype) -> np.dtype:
    """The native dtype in which kernels order such pixels without changing them."""
    native = dtype.newbyteorder("=")
    return np.dtype({"?": np.uint8, "e": np.float32}.get(native.char, native))

"""The weighted median filter."""

import functools
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, model_validator
from pydantic_core import ArgsKwargs

from wmfdesign._arrays.series import Series
from wmfdesign._core.checks import InputError
from wmfdesign._core.declared import (
    declared,
    frozen_array,
)
from wmfdesign._core.limits import MAX_MASK_SIDE, MAX_TOTAL_WEIGHT
from wmfdesign._kernels import buffers, median
from wmfdesign._kernels.dataflow import Graph
from wmfdesign._kernels.program import graph_of_weights, length_of
from wmfdesign._tiling.borders import source_indices
from wmfdesign._tiling.compiled import Compiled, Use
from wmfdesign._tiling.tiles import Tile
from wmfdesign.filters._base import Filter
from wmfdesign.filters._layout import layout_of
from wmfdesign.filters._windowed import Windowed

N_LAYERS = 3  # of a window that reaches into other slices
_MOST_UNROLLED_STEPS = 500
_MOST_SHORTENED_STEPS = 250_000  # the plain 31x31 median's fit; longer ones would take many seconds to shorten


def _checked_weights(given: Any) -> np.ndarray:
    weights = frozen_array("weights", given, 2, 3)
    shape = weights.shape
    if shape[:-2] not in ((), (N_LAYERS,)):
        raise InputError(f"3-D `weights` need {N_LAYERS} slices, got shape {shape}. Put the slices first.")
    if shape[-2] % 2 == 0 or shape[-1] % 2 == 0:
        raise InputError(f"`weights` needs odd sides so that the window has a centre, got {shape}. Use 3x3 or 5x5.")
    if max(shape) > MAX_MASK_SIDE:
        raise InputError(f"`weights` has shape {shape}; the limit is {MAX_MASK_SIDE} a side.")
    if (weights < 0).any() or (weights % 1 != 0).any() or not weights.any():
        raise InputError("`weights` must be whole numbers, none negative and not all zero.")
    if weights.max() > MAX_TOTAL_WEIGHT or weights.sum(dtype=float) > MAX_TOTAL_WEIGHT:
        raise InputError(f"`weights` add up to more than the limit of {MAX_TOTAL_WEIGHT:,}. Scale them down.")
    return frozen_array("weights", weights.astype(np.int64), weights.ndim)


@declared
class WeightedMedian(Windowed):
    """The median of a window's values, each repeated by its weight (Brownrigg 1984).

    An even total weight takes the lower middle value, so the output is always one of the inputs.

    Parameters
    ----------
    weights : array_like of whole numbers, shape (K, L) or (3, K, L)
        How often each neighbour counts; 0 is outside the window. K and L are odd and at most 31. No weight is negative,
        and their sum is from 1 to 10,000. `weights[0, 0]` is above and to the left. Three such arrays reach into a
        stack's slice before, the slice itself, and the slice after. The first and the last slice see their one
        neighbour twice.
    mode : str, default "mirror"
        The border, as in `Filter`. It may also be given as the second argument.

    Examples
    --------
    >>> WeightedMedian([[1, 1, 1]]).apply(np.array([5, 5, 255, 5, 6]))
    array([5, 5, 5, 6, 5])
    """

    family = "wmf"
    in_grey_levels = False
    _compiles = True

    weights: Annotated[Any, PlainValidator(_checked_weights)]

    @model_validator(mode="before")
    @classmethod
    def _take_mode_second(cls, given: ArgsKwargs) -> ArgsKwargs:
        if len(given.args) == 2 and "mode" not in (given.kwargs or {}):
            return ArgsKwargs(given.args[:1], {"mode": given.args[1], **(given.kwargs or {})})
        return given

    @functools.cached_property
    def graph(self) -> Graph | None:
        return graph_of_weights(self.weights) if self.weights.ndim == 2 and _is_short(self.weights) else None

    @property
    def _own_operations(self) -> int:
        flat = self.weights.flatten()
        return length_of(flat.tolist()) if _is_short(flat) else median.n_operations(median.steps_of(flat))

    def _pixel_bits(self, highest: float) -> int:
        return 8 if highest < 2**8 else 16 if highest < 2**16 else 32

    @property
    def reach(self) -> int:
        return max(self.weights.shape[-2:]) // 2

    @property
    def frame_reach(self) -> int:
        return 2 * (self.weights.ndim - 2)  # a missing pixel looks one frame further

    @functools.cached_property
    def _cropped(self) -> np.ndarray:
        """The weights without their empty outer rings."""
        up, left = (size // 2 for size in self.weights.shape[-2:])
        *_, rows, columns = np.nonzero(self.weights)
        down = np.abs(rows - up).max()
        right = np.abs(columns - left).max()
        return self.weights[..., up - down : up + down + 1, left - right : left + right + 1]

    def _filter_layers(self, before: np.ndarray, plane: np.ndarray, after: np.ndarray) -> np.ndarray:
        weights = self._cropped
        dtype = comparable(plane.dtype)
        out = np.empty(plane.shape, plane.dtype)
        steps = _plan(weights.tobytes(), weights.shape).steps
        reach = (weights.shape[1] // 2, weights.shape[2] // 2)

        def compute(tile: Tile) -> np.ndarray:
            pitch = len(tile.pixels)
            result = tile.blank(zeroed=False)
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
        if self.frame_reach:
            out[:] = self._filter_layers(plane, plane, plane)
            return
        weights = self._cropped
        dtype = comparable(plane.dtype)
        plan = _plan(weights.tobytes(), weights.shape)
        if (
            self._compiles
            and len(plan.steps) <= _MOST_UNROLLED_STEPS
            and plan.use.is_worth_compiling(plane.shape, dtype)
        ):
            fill = self.border_value(plane.dtype) if self.mode == "constant" else 0
            plan.compiled.run(plane, out, self.mode, dtype.type(fill))
            return

        def compute(tile: Tile) -> np.ndarray:
            result = tile.blank(zeroed=False)
            offsets = tile.offsets(np.ones(weights.shape, bool))
            slots = median.new_slots(dtype, int(weights.sum()))
            median.apply(tile.pixels, *tile.span(*plan.reach), plan.steps, offsets, slots, result)
            return result

        self._run(plane, out, compute, cost=len(plan.steps) * dtype.itemsize // 16 + 1, dtype=dtype, reach=plan.reach)

    def for_one_use(self) -> Filter:
        return _Interpreted(self.weights, mode=self.mode, cval=self.cval, **layout_of(self))

    def _summary(self) -> str:
        weights = self._cropped
        width = len(str(weights.max()))
        layers = np.reshape(weights, (-1, *weights.shape[-2:]))
        rows = ([" ".join(str(weight or ".").rjust(width) for weight in row) for row in layer] for layer in layers)
        lines = ["  |  ".join(parts) for parts in zip(*rows, strict=True)]
        if len(layers) > 1:
            lines.insert(0, "the slice before, this one, and the slice after:")
        return "\n".join(lines)


class _Interpreted(WeightedMedian):
    _compiles = False


def _is_short(weights: np.ndarray) -> bool:
    return len(median.steps_of(weights.flatten())) <= _MOST_SHORTENED_STEPS


def offsets_of(weights: np.ndarray) -> list[list[int]]:
    """How far below the centre, and to its right, each cell of the window lies."""
    return list((np.argwhere(weights) - np.array(weights.shape) // 2).tolist())


class _Plan:
    """What is worked out once for a window, and how much use it has had."""

    def __init__(self, weights: np.ndarray) -> None:
        self.weights = weights
        self.steps = median.steps_of(weights.flatten())
        self.reach = weights.shape[0] // 2, weights.shape[1] // 2
        self.use = Use()

    @functools.cached_property
    def compiled(self) -> Compiled:
        return Compiled(graph_of_weights(self.weights))


@functools.lru_cache(maxsize=64)
def _plan(weights: bytes, shape: tuple[int, ...]) -> _Plan:
    return _Plan(np.frombuffer(weights, np.int64).reshape(shape))


def plain_median(tile: Tile, radius: int) -> np.ndarray:
    """The unweighted median of a square window, for other filters to build on."""
    square = np.ones((2 * radius + 1,) * 2, np.int64)
    out = tile.blank()
    slots = median.new_slots(out.dtype, square.size)
    steps = _plan(square.tobytes(), square.shape).steps
    median.apply(tile.pixels, *tile.span(radius), steps, tile.offsets(square), slots, out)
    return out


def comparable(dtype: np.dtype) -> np.dtype:
    """The native dtype in which kernels order such pixels without changing them."""
    native = dtype.newbyteorder("=")
    return np.dtype({"?": np.uint8, "e": np.float32}.get(native.char, native))

"""A circuit: a few operations on the pixels of a fixed window, of the kind that hardware does in one clock."""

import functools
import warnings
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from wmfdesign._core import arrays
from wmfdesign._core.checks import DataWarning
from wmfdesign._core.declared import (
    Integer,
    Number,
    Positive,
    declared,
)
from wmfdesign._kernels import interpreter
from wmfdesign._kernels.dataflow import Graph
from wmfdesign._tiling.compiled import Compiled, Use
from wmfdesign._tiling.tiles import Tile, run_tiled
from wmfdesign.filters._base import Filter
from wmfdesign.filters._formulas import names_of, parse
from wmfdesign.filters._layout import layout_of
from wmfdesign.filters._windowed import Windowed

LEAST_BITS = 8
MOST_BITS = 16
_HIGHEST = 2**MOST_BITS - 1
_GLANCE = 8  # rows and columns that are looked at to tell whether an image is on a circuit's scale


class Scale(NamedTuple):
    """How pixels become a circuit's whole numbers: a level is `(pixel - zero) / step`."""

    bits: int = LEAST_BITS
    zero: float = 0.0
    step: float = 1.0

    @classmethod
    def covering(cls, low: float, high: float, whole: bool, bits: int | None = None) -> "Scale":
        """Whole numbers that fit stay as they are. Any other step is a power of two, by which floats divide exactly."""
        most = 2 ** (bits or MOST_BITS) - 1
        if whole and high - min(low, 0) <= most:
            return cls(bits or max(int(high - min(low, 0)).bit_length(), LEAST_BITS), min(low, 0.0))
        step = 2.0 ** max(np.ceil(np.log2((high - low or 1.0) / (most - 1))), 0 if whole else -np.inf)
        return cls(bits or MOST_BITS, float(np.floor(low / step) * step), float(step))

    @property
    def top(self) -> int:
        return int(2**self.bits - 1)

    @property
    def is_plain(self) -> bool:
        return (self.zero, self.step) == (0, 1)

    def levels(self, pixels: Any) -> np.ndarray:
        with np.errstate(over="ignore"):
            levels = np.floor((np.asarray(pixels, float) - self.zero) / self.step + 0.5)
        return np.asarray(levels.clip(0, _HIGHEST), np.uint16)

    def suits(self, plane: np.ndarray) -> bool:
        """Not if most pixels lie beyond the levels, nor if they are fractions of the first whole number."""
        seen = plane[:: len(plane) // _GLANCE + 1, :: plane.shape[1] // _GLANCE + 1].astype(float)
        beyond = (seen < self.zero - self.step) | (seen > self.zero + self.step * (self.top + 1))
        return not (beyond.mean() > 0.5 or (self.is_plain and 0 < seen.max() <= 1 and np.mean(seen % 1 > 0) > 0.5))

    def takes(self, dtype: np.dtype) -> bool:
        """Whether such pixels are levels already, in a type that holds every value."""
        return self.is_plain and dtype.kind == "u" and dtype.isnative and self.bits <= 8 * dtype.itemsize <= MOST_BITS


@declared
class Circuit(Windowed):
    """A filter that is written as formulas on the pixels around each one. `design(family="circuit")` evolves them.

    Parameters
    ----------
    formulas : str, or a list of lines
        Each line is `name = formula`, and the last is the output. `p[row, column]` is a pixel, counted down and to the
        right from the centre. Beside whole numbers and earlier names there are `min`, `max`, `mean` (a half is rounded
        up), `absdiff`, `add` (at most `2**bits - 1`), `sub` (at least 0), and `where(a > b, c, d)`.
    bits : int, default 8
        The depth of the unsigned whole numbers that the formulas work on, from 8 to 16.
    zero, step : float, default 0 and 1
        For signed or fractional pixels. The formulas see `(pixel - zero) / step`, rounded and held within 0 to 65535. A
        pixel whose level they keep stays bit-identical.

    Examples
    --------
    >>> made = Circuit(["m = mean(p[0,-1], p[0,1])", "out = where(absdiff(p[0,0], m) > 200, m, p[0,0])"])
    >>> made.apply(np.array([5, 9, 255, 6, 5], np.uint8)).tolist(), made.operations
    ([5, 9, 8, 6, 5], 3)
    """

    family = "circuit"
    _compiles = True

    formulas: Any
    bits: Annotated[Integer, Field(ge=LEAST_BITS, le=MOST_BITS)] = LEAST_BITS
    zero: Annotated[Number, Field(ge=-1e31, le=1e31)] = 0.0
    step: Positive = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        graph = parse(self.formulas, self.scale.top)
        self._set(_parsed=graph, formulas=tuple(names_of(graph)[0]))

    @property
    def graph(self) -> Graph:
        return vars(self)["_parsed"]

    @property
    def scale(self) -> Scale:
        return Scale(self.bits, self.zero, self.step)

    def _pixel_bits(self, highest: float) -> int:
        return self.bits

    @property
    def reach(self) -> int:
        return max(self.graph.reach)

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        fill = self.border_value(plane.dtype)
        if not (self.scale.takes(plane.dtype) and self.bits == 8 * plane.itemsize) and not self.scale.suits(plane):
            ends = f"{self.zero:g} to {self.zero + self.step * self.scale.top:g}, in steps of {self.step:g}"
            remedy = "Design one for this image, or set `bits`, `zero` and `step`"
            warnings.warn(f"This circuit is for values from {ends}, unlike the image's. {remedy}.", DataWarning, 2)
        if self.scale.takes(plane.dtype):
            self._on_levels(plane, out, fill)
            return
        levels = self.scale.levels(plane)
        found = np.empty(plane.shape, np.uint16)
        self._on_levels(levels, found, np.uint16(self.scale.levels(fill)))
        out[:] = plane
        changed = found != levels
        out[changed] = arrays.cast(self.zero + self.step * found[changed], out.dtype)

    def _on_levels(self, plane: np.ndarray, out: np.ndarray, fill: np.generic) -> None:
        graph = self.graph
        reach = self.reach
        if self._compiles and _use(graph).is_worth_compiling(plane.shape, plane.dtype):
            _compiled(graph).run(plane, out, self.mode, fill)
            return
        nodes = graph.as_array(reach)

        def compute(tile: Tile) -> np.ndarray:
            result = tile.blank(zeroed=False)
            values = interpreter.new_values(len(nodes), plane.dtype)
            interpreter.apply(nodes, graph.top, tile.pixels, *tile.span(reach), tile.stride, values, result)
            return result

        how: dict[str, Any] = {"mode": self.mode, "fill": fill, "dtype": plane.dtype, "cost": len(nodes) // 16 + 1}
        run_tiled(plane, compute, out.__setitem__, reach=(reach, reach), **how)

    def for_one_use(self) -> Filter:
        return _Interpreted(self.formulas, *self.scale, mode=self.mode, cval=self.cval, **layout_of(self))

    def _summary(self) -> str:
        formulas = "\n".join(self.formulas)
        if self.scale.is_plain:
            return formulas
        sign = "+" if self.zero < 0 else "-"
        return f"p is (pixel {sign} {abs(self.zero):g}) / {self.step:g}, in {self.bits} bits\n{formulas}"


class _Interpreted(Circuit):
    _compiles = False


_compiled = functools.lru_cache(maxsize=64)(Compiled)


@functools.lru_cache(maxsize=64)
def _use(graph: Graph) -> Use:
    return Use()


def circuit_of(graph: Graph, scale: Scale, mode: str) -> Circuit:
    return Circuit(names_of(graph)[0], *scale, mode=mode)

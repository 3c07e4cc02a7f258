"""An image's peaks, with the measures by which a defect is told from the scene."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from wmfdesign._kernels import buffers, maxima, spots
from wmfdesign._kernels.sorting import selection
from wmfdesign._tiling.canvas import Canvas

_SHORT = 1 - 2**-16  # keeps a bound on the safe side when it is rounded to float32
# Which peaks to measure, from their rows, columns, values and backgrounds.
Wanted = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Peaks:
    """A table of peaks. The pits of an image are listed as the peaks of its negative, values included.

    Attributes
    ----------
    rows, columns, values
    bases
        The median of the 9x9 window. The height is measured from it.
    roughness
        The sigma of the grain or texture in that window.
    across
        The mean height of the two vertical neighbours, or of the two horizontal ones if that is less, over the peak's.
    around
        The same for all 8 neighbours.
    rise, spike
        How far the pixel is above the highest guess from its row or its column. And, whatever the background, the
        softness of that pixel alone along a row or a column, whichever is greater. They show a hot pixel on top of a
        star or a line.
    levels
        Where the footprint is cut.
    areas, lengths, softness
        The footprint's pixels, the longer side of the box around it, and how gently its edge falls: 0 for a cliff.
        The length is 0 for a line or a region of the scene, which is too large for a spot.
    """

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    bases: np.ndarray
    roughness: np.ndarray
    across: np.ndarray
    around: np.ndarray
    rise: np.ndarray
    spike: np.ndarray
    levels: np.ndarray
    areas: np.ndarray
    lengths: np.ndarray
    softness: np.ndarray

    @property
    def heights(self) -> np.ndarray:
        return self.values - self.bases

    @property
    def blur(self) -> np.ndarray:
        """How blunt the top is and how soft the edge, in the mix that best parts real stars from real gamma spots.

        It is 0 for a hot pixel, and mostly under 0.25 for a gamma spot. A Gaussian star has 0.24 or more at a full
        width of 1.5 pixels, and 0.5 at 3.
        """
        return (self.across + 3 * self.around + 2 * self.softness) / 6

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: np.ndarray) -> "Peaks":
        return Peaks(*(getattr(self, item.name)[chosen] for item in dataclasses.fields(self)))


_NO_PEAKS = Peaks(
    *(np.empty(0, int if item.name in ("rows", "columns") else float) for item in dataclasses.fields(Peaks))
)


@dataclass(frozen=True)
class PeakSearch:
    """Which peaks to look for; or with a `side` of -1, which pits.

    One must rise above its background by the height for that brightness, which is linear between the `levels`. It must
    also rise by `floor`, unless it is above `ceiling`, the scene's highest value. Its footprint is then cut no lower.
    """

    side: int
    levels: np.ndarray
    heights: np.ndarray
    floor: float = 0.0
    ceiling: float = np.inf

    def limits(self) -> list[float]:
        """As `maxima.find` takes them: a ramp that is nowhere above the heights."""
        levels = self.side * self.levels[:: self.side]
        heights = self.heights[:: self.side] * _SHORT
        slope = np.min((heights[1:] - heights.min()) / (levels[1:] - levels[0]), initial=1)
        return [
            heights.min(),
            levels[0] + abs(levels[0]) * (1 - _SHORT),
            slope,
            heights[-1],
            self.floor * _SHORT,
            self.ceiling,
        ]


def find_maxima(canvas: Canvas, searches: Sequence[PeakSearch], band: slice = slice(None)) -> list[np.ndarray]:
    """For each search, the places in that band of rows that may be its peaks. One pass serves a search a side."""
    (first, last, _) = band.indices(len(canvas.image))
    stride = canvas.stride
    dtype = canvas.pixels.dtype
    limits = np.full((2, 6), np.inf)
    counts = np.zeros(2, np.int64)
    rows = [int(search.side < 0) for search in searches]
    limits[rows] = [search.limits() for search in searches]
    # Only on the first row and column are two of them neighbours.
    places = np.empty((2, (last - first + 1) * (stride + 4) // 4 + stride), np.int64)
    workspace = tuple(buffers.rows(2, stride, dtype).ravel() for _ in range(2))
    with np.errstate(over="ignore"):
        maxima.find(canvas.pixels, stride, first, last, limits.astype(dtype), workspace, places, counts)
    return [places[row, : counts[row]].copy() for row in rows]


def _vectors(count: int, dtype: DTypeLike) -> np.ndarray:
    return buffers.flat(count * buffers.BLOCK_BYTES // np.dtype(dtype).itemsize, dtype)


def _of_windows(kernel: Any, count: int, canvas: Canvas, places: np.ndarray, *workspace: np.ndarray) -> np.ndarray:
    """What a kernel gives for each place, as the upper median of `count` values."""
    out = np.empty(len(places) + buffers.BLOCK_BYTES)
    kernel(canvas.pixels, canvas.stride, places, selection(count, count // 2), *workspace, out)
    return out[: len(places)]


def peaks_at(canvas: Canvas, search: PeakSearch, places: np.ndarray, wanted: Wanted) -> Peaks:
    """The `wanted` ones among a search's maxima, as if on smooth ground. `with_roughness` completes them."""
    side = search.side
    ceiling = search.ceiling
    if not len(places):
        return _NO_PEAKS
    cells = _vectors(maxima.N_CELLS, canvas.pixels.dtype)
    bases = side * _of_windows(maxima.medians, maxima.N_CELLS, canvas, places, cells)
    found = (*canvas.rows_and_columns(places), side * canvas.pixels[places].astype(float), bases)
    chosen = np.flatnonzero(wanted(*found))
    places, rows, columns, values, bases = (column[chosen] for column in (places, *found))
    levels = np.maximum((values + bases) / 2, np.where(values > ceiling, ceiling, -np.inf))
    shapes = np.empty((len(spots.MEASURES), len(places)))
    roughness = np.zeros(len(places))
    spots.measure(canvas.seen_from(side), places, levels, bases, spots.new_workspace(), shapes)
    return Peaks(
        rows, columns, values, bases, roughness, levels=levels, **dict(zip(spots.MEASURES, shapes, strict=True))
    )


def with_roughness(canvas: Canvas, peaks: Peaks) -> Peaks:
    """The median step between neighbouring pixels, which an edge does not move. It is the costliest measure."""
    if not len(peaks):
        return peaks
    places = canvas.places(peaks.rows, peaks.columns)
    workspace = _vectors(maxima.N_CELLS, float), _vectors(maxima.N_STEPS, float)
    steps = _of_windows(maxima.median_steps, maxima.N_STEPS, canvas, places, *workspace)
    return dataclasses.replace(peaks, roughness=spots.GAP_TO_SIGMA * steps)


def peaks_over(plane: np.ndarray, side: int, levels: np.ndarray, heights: np.ndarray, allowed: np.ndarray) -> Peaks:
    """The peaks or pits of a finite plane that rise by the height for their brightness, where they are `allowed`."""

    def wanted(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, bases: np.ndarray) -> np.ndarray:
        return np.asarray(allowed[rows, columns] & (values - bases > np.interp(side * bases, levels, heights)))

    canvas = Canvas(plane)
    search = PeakSearch(side, levels, heights)
    return with_roughness(canvas, peaks_at(canvas, search, find_maxima(canvas, [search])[0], wanted))

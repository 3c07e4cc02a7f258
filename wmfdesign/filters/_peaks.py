"""An image's peaks, with the measures by which a defect is told from the scene."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wmfdesign._kernels import buffers, spots, summits
from wmfdesign._kernels.sorting import selection
from wmfdesign.filters._borders import source_indices

_PAIRS = ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0))  # of opposite cells: the near ones, then two far ones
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

    @classmethod
    def joined(cls, tables: Sequence["Peaks"]) -> "Peaks":
        return cls(*(np.concatenate([getattr(t, item.name) for t in tables]) for item in dataclasses.fields(cls)))


def padded(image: np.ndarray, sign: int) -> np.ndarray:
    """A float image, or with a `sign` of -1 its negative, as the kernels want it."""
    (height, width), margin = image.shape, spots.MARGIN
    rows, columns = (source_indices(side, margin, margin, "mirror") + margin for side in image.shape)
    flat = buffers.flat(rows.size * columns.size, image.dtype, zeroed=False)
    wide = flat[: rows.size * columns.size].reshape(rows.size, columns.size)
    np.multiply(image, sign, out=wide[margin:-margin, margin:-margin])
    for edge in (slice(margin), slice(margin + width, None)):
        wide[margin:-margin, edge] = wide[margin:-margin, columns[edge]]
    for edge in (slice(margin), slice(margin + height, None)):
        wide[edge] = wide[rows[edge]]
    return wide


def _summits(image: np.ndarray, least: float, floor: float, ceiling: float) -> np.ndarray:
    height, width = (side - 2 * spots.MARGIN for side in image.shape)
    # No two are neighbours, but on the first row and column.
    places = np.empty((height + 1) * (width + 1) // 4 + height + width, np.int64)
    with np.errstate(over="ignore"):
        limits = np.nextafter(np.array([least, max(least, floor), ceiling], image.dtype), -np.inf)
    lows = buffers.flat(image.shape[1], image.dtype)
    return places[: summits.find(image.ravel(), height, image.shape[1], limits, lows, places)].copy()


def _upper_medians(image: np.ndarray, places: np.ndarray, cells: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """Of the pixels at the offsets `cells` from each place; or of their distances from those at `bases`."""
    dtype, rank = np.dtype(float) if bases.size else image.dtype, cells.size // 2
    values = buffers.flat(cells.size * buffers.VECTOR_BYTES // dtype.itemsize, dtype)
    out = buffers.flat(len(places), dtype, zeroed=False)
    summits.ranked(image.ravel(), places, cells.ravel(), bases, selection(cells.size, rank), rank, values, out)
    return out[: len(places)].astype(float)


def find_peaks(image: np.ndarray, least: float, wanted: Wanted, ceiling: float = np.inf, floor: float = 0.0) -> Peaks:
    """The `wanted` peaks of a `padded` image.

    Those must be higher than `least`, and than `floor` too unless they are above `ceiling`, the scene's highest value.
    The footprint of a peak above that is cut no lower.
    """
    places, stride, pixels = _summits(image, least, floor, ceiling), image.shape[1], image.ravel()
    rows, columns = np.divmod(places - spots.MARGIN * (stride + 1), stride)
    window = buffers.offsets(np.ones((spots.SIDE,) * 2), stride).reshape(spots.SIDE, -1)
    bases = _upper_medians(image, places, window, window[0, :0])

    def cell(down: int, right: int) -> np.ndarray:
        return pixels[places + (down * stride + right)].astype(float)

    chosen = wanted(rows, columns, cell(0, 0), bases)
    places, rows, columns, bases = places[chosen], rows[chosen], columns[chosen], bases[chosen]
    values, shapes = cell(0, 0), np.empty((3, len(rows)))
    means = [(cell(down, right) + cell(-down, -right)) / 2 for down, right in _PAIRS]
    near, far = np.array(means[:4]), np.array(means[4:])
    shares = (near - bases) / (values - bases)
    spike = np.divide(near[:2] - far, values - far, out=np.ones_like(far), where=values > far).max(axis=0)
    # The corner of something bright is explained by the pixels on its inner side, carried on or held level.
    inner = [np.minimum(cell(i, j), 2 * cell(i, j) - cell(2 * i, 2 * j)) for i, j in ((0, 1), (1, 0), (0, -1), (-1, 0))]
    levels = np.maximum((values + bases) / 2, np.where(values > ceiling, ceiling, -np.inf))
    # The median step between neighbouring pixels, which an edge does not move.
    steps = np.append(window[1:], window[:, 1:]), np.append(window[:-1], window[:, :-1])
    roughness = spots.GAP_TO_SIGMA * _upper_medians(image, places, *steps)
    spots.footprints(image, rows, columns, levels, bases, spots.new_room(), shapes)
    tops = shares[:2].min(axis=0), shares.sum(axis=0) / 4, values - np.max([*near[:2], *inner], axis=0), spike
    return Peaks(rows, columns, values, bases, roughness, *tops, levels, shapes[0], shapes[1], shapes[2])

"""An image's peaks, with the measures by which a defect is told from the scene."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wmfdesign._kernels import spots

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
    wide = np.pad(image, spots.MARGIN, "reflect")
    return wide if sign > 0 else np.negative(wide, out=wide)


def find_peaks(image: np.ndarray, least: float, wanted: Wanted, ceiling: float = np.inf) -> Peaks:
    """The `wanted` peaks of a `padded` image, among those higher than `least`.

    The footprint of a peak above `ceiling`, the scene's highest value, is cut no lower than that.
    """
    found = np.empty(tuple(side - 2 * spots.MARGIN for side in image.shape), bool)
    spots.summits(image, float(least), found)
    rows, columns = np.divmod(np.flatnonzero(found), found.shape[1])
    bases = np.empty(len(rows))
    spots.backgrounds(image, rows, columns, bases)

    def cell(down: int, right: int) -> np.ndarray:
        return image[rows + (spots.MARGIN + down), columns + (spots.MARGIN + right)].astype(float)

    chosen = wanted(rows, columns, cell(0, 0), bases)
    rows, columns, bases = rows[chosen], columns[chosen], bases[chosen]
    values, roughness, shapes = cell(0, 0), np.empty(len(rows)), np.empty((3, len(rows)))
    means = [(cell(down, right) + cell(-down, -right)) / 2 for down, right in _PAIRS]
    near, far = np.array(means[:4]), np.array(means[4:])
    shares = (near - bases) / (values - bases)
    spike = np.divide(near[:2] - far, values - far, out=np.ones_like(far), where=values > far).max(axis=0)
    # The corner of something bright is explained by the pixels on its inner side, carried on or held level.
    inner = [np.minimum(cell(i, j), 2 * cell(i, j) - cell(2 * i, 2 * j)) for i, j in ((0, 1), (1, 0), (0, -1), (-1, 0))]
    levels = np.maximum((values + bases) / 2, np.where(values > ceiling, ceiling, -np.inf))
    spots.roughness(image, rows, columns, roughness)
    spots.footprints(image, rows, columns, levels, bases, shapes)
    tops = shares[:2].min(axis=0), shares.sum(axis=0) / 4, values - np.max([*near[:2], *inner], axis=0), spike
    return Peaks(rows, columns, values, bases, roughness, *tops, levels, shapes[0], shapes[1], shapes[2])

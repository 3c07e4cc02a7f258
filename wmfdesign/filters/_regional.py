"""A filter for each region of an image, blended where they meet."""

import dataclasses
from dataclasses import KW_ONLY
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from wmfdesign._core import arrays, checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.declared import (
    Declared,
    Number,
    declared,
    frozen_array,
    numbers,
)
from wmfdesign._core.limits import MAX_PLANE_PIXELS, MAX_REGIONS
from wmfdesign.filters._base import EVERYWHERE, Filter, Member, Members
from wmfdesign.filters._layout import bare

# Stored filters depend on these constants.
STEPS = ((0, 1), (1, 0), (1, 1), (1, -1))  # across, down and the two diagonals
TEXTURE_RADIUS = 7  # of a square that is averaged twice: wide enough that a few impulses or edges do not decide it
SEAM_RADIUS = 1  # the same, for the blend between given regions
_BAND = 2**20  # pixels that are blended at once, which bounds the memory
_MOST_RUNS = 2**20  # of labels: a run holds its best filter twice, and must stay within the limit for a file
_RegionNumbers = Annotated[np.ndarray, numbers(0, MAX_REGIONS - 1, dtype=np.int64)]
_Lengths = Annotated[np.ndarray, numbers(1, MAX_PLANE_PIXELS, dtype=np.int64)]


def _smoothed(values: np.ndarray, radius: int) -> np.ndarray:
    """Each is a sum in a fixed order, and no running one, so that it does not depend on where a tile begins."""
    from scipy import ndimage

    box = np.full(2 * radius + 1, 1 / (2 * radius + 1))
    weights = np.convolve(box, box)
    return np.asarray(ndimage.correlate1d(ndimage.correlate1d(values, weights, -1), weights, -2))


def activity(plane: np.ndarray) -> np.ndarray:
    """For each of the `STEPS`, the mean absolute difference between neighbours about each pixel."""
    wide = np.pad(plane.astype(float), 1, "reflect")
    (height, width) = plane.shape

    def towards(down: int, across: int) -> np.ndarray:
        return np.abs(wide[1 + down :, 1 + across :][:height, :width] - wide[1:-1, 1:-1])

    return _smoothed(np.array([(towards(y, x) + towards(-y, -x)) / 2 for y, x in STEPS]), TEXTURE_RADIUS)


@declared
class Textures(Declared):
    """A texture is `log(activity + floor)`. A region's share of a pixel falls as a Gaussian, of that `spread`, with the
    distance from its centre. The `centres` follow each other in one list.
    """

    centres: Annotated[np.ndarray, numbers(-1e3, 1e3)]
    floor: Annotated[Number, Field(ge=1e-300, le=1e300)]
    spread: Annotated[Number, Field(ge=1e-6, le=1e6)]

    def __post_init__(self) -> None:
        if len(self.centres) % len(STEPS):
            raise InputError(f"`centres` needs {len(STEPS)} values for each region.")

    @property
    def count(self) -> int:
        return len(self.centres) // len(STEPS)

    def shares(self, cleaned: np.ndarray) -> np.ndarray:
        texture = np.log(activity(cleaned) + self.floor)
        squares = np.array([((texture - one) ** 2).sum(axis=0) for one in self.centres.reshape(self.count, -1, 1, 1)])
        weights = np.exp((squares.min(axis=0) - squares) / (2 * self.spread**2))
        return np.asarray(weights / weights.sum(axis=0))


@declared
class Labels(Declared):
    """The regions of a frame of that `shape`, row by row, as runs: each has one of the `numbers`, and a length."""

    shape: Annotated[np.ndarray, numbers(1, MAX_PLANE_PIXELS, shape=(2,), dtype=np.int64)]
    numbers: _RegionNumbers
    lengths: _Lengths

    def __post_init__(self) -> None:
        if len(self.lengths) != len(self.numbers) or self.lengths.sum() != self.shape.prod():
            raise InputError("`lengths` needs one for each of the `numbers`, and they must add up to `shape`.")

    @classmethod
    def of(cls, numbers: np.ndarray) -> "Labels":
        flat = numbers.ravel()
        starts = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]])
        return cls(shape=np.array(numbers.shape), numbers=flat[starts], lengths=np.diff(starts, append=flat.size))

    @property
    def count(self) -> int:
        return int(self.numbers.max()) + 1

    def drawn(self, shape: tuple[int, ...]) -> np.ndarray:
        if shape != tuple(self.shape):
            raise InputError(
                f"This filter holds the regions of {'x'.join(map(str, self.shape))} frames, and the image is "
                f"{'x'.join(map(str, shape))}. Give frames of that size, or design with a number of regions."
            )
        return np.repeat(self.numbers.astype(np.uint8), self.lengths).reshape(shape)


@declared
class Regional(Filter):
    """A filter for each region, as `design(regions=...)` gives it. Their outputs are blended, so that no seam shows.

    Parameters
    ----------
    members : list of Filter
        One for each of up to 16 regions: from the smoothest to the roughest, or by rising label. Each must filter one
        plane alone.
    guide : Filter
        The one filter for the whole image. The texture is measured on its output.
    textures, labels : optional
        Exactly one of these is set, by `design`: the textures by which it finds its regions in any image, or the
        regions of frames of one size.
    """

    family = "regional"

    _: KW_ONLY
    members: Members
    guide: Member
    textures: Textures | None = None
    labels: Labels | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        regions = self.textures or self.labels
        if not regions or (self.textures and self.labels):
            raise InputError("A regional filter needs either `textures` or `labels`. Design the filter again.")
        if not 0 < len(self.members) == regions.count <= MAX_REGIONS:
            raise InputError(f"`members` must list a filter for each of the {regions.count} regions.")
        self._set(members=tuple(map(bare, self.members)), guide=bare(self.guide))
        for member in (*self.members, self.guide):
            if member.frame_reach or member.joins_channels or isinstance(member, Regional):
                raise InputError("The `members` and the `guide` must each filter one plane alone, without regions.")

    @property
    def reach(self) -> int:
        whole = self.labels or self.mode == "wrap"
        return EVERYWHERE if whole else min(self.gap_reach, EVERYWHERE)

    @property
    def gap_reach(self) -> int:
        return max(self.guide.reach + 1 + 2 * TEXTURE_RADIUS, *(member.reach for member in self.members))

    def regions_of(self, image: Any) -> np.ndarray:
        """Find the region of each pixel.

        Parameters
        ----------
        image : array_like, shape (M, N)
            A grey image. A filter with `labels` takes only the size that it was designed on.

        Returns
        -------
        regions : ndarray of uint8, shape (M, N)
            The index in `members` of the filter that has the largest share in each pixel.
        """
        plane = self._finite(frozen_array("image", np.nan_to_num(arrays.as_image(image)), 2))
        if self.labels:
            return self.labels.drawn(plane.shape)
        guided = self.guide._apply(plane, None, False)
        return np.vstack([shares.argmax(axis=0).astype(np.uint8) for _, shares in self._bands(guided)])

    def _bands(self, source: np.ndarray) -> Any:
        """Some rows at a time, with each region's share of them. `source` is the guide's output, or the labels."""
        margin = 1 + 2 * TEXTURE_RADIUS
        height = max(_BAND // source.shape[1], 8 * TEXTURE_RADIUS)
        for top in range(0, len(source), height):
            wide = source[max(top - margin, 0) : top + height + margin]
            if self.textures:
                shares = self.textures.shares(wide)
            else:
                shares = _smoothed((wide == np.arange(len(self.members))[:, None, None]).astype(float), SEAM_RADIUS)
            yield slice(top, top + height), shares[:, min(top, margin) :][:, :height]

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        source = self.labels.drawn(plane.shape) if self.labels else self.guide._apply(plane, None, False)
        outputs = [member._apply(plane, None, False) for member in self.members]
        for rows, shares in self._bands(source):
            parts = np.array([output[rows] for output in outputs])
            # As changes to the leading one, so that a value on which all agree stays exact.
            lead = np.take_along_axis(parts, shares.argmax(axis=0)[None], 0)[0]
            change = (shares * np.subtract(parts, lead, dtype=float)).sum(axis=0)
            out[rows] = np.where(change == 0, lead, arrays.cast(lead + change, out.dtype))

    def for_one_use(self) -> Filter:
        members = [member.for_one_use() for member in self.members]
        return dataclasses.replace(self, members=members, guide=self.guide.for_one_use())

    def _summary(self) -> str:
        blocks = []
        for number, member in enumerate(self.members):
            title = f"region {number}: {member.family}"
            if member == self.guide:
                title += ", as for the whole image"
            blocks.append(f"{title}\n{member._summary()}".replace("\n", "\n   "))
        return "\n".join(blocks)


def checked_regions(given: Any) -> int | np.ndarray:
    """A number of regions; or labels, numbered from 0 in rising order."""
    if isinstance(given, str):
        raise InputError(f"`regions` must be a number or an array, got {given!r}. Give the labels themselves.")
    if np.ndim(given) == 0:
        return checks.integer("regions", given, 2, MAX_REGIONS)
    labels = arrays.as_image(given, "regions")
    if labels.ndim != 2 or (labels.dtype.kind == "f" and not (np.isfinite(labels) & (labels == labels.round())).all()):
        raise InputError(
            f"`regions` must be a number, or a 2-D array of whole labels; got shape {labels.shape} of {labels.dtype}."
        )
    names, numbers = np.unique(labels, return_inverse=True)
    if len(names) > MAX_REGIONS:
        raise InputError(f"`regions` has {len(names):,} labels; the limit is {MAX_REGIONS}. Merge some of them.")
    numbers = numbers.reshape(labels.shape).astype(np.uint8)
    if np.count_nonzero(np.diff(numbers.ravel())) > _MOST_RUNS:
        raise InputError("The labels of `regions` change too often to be stored. Smooth them, or give a number.")
    return numbers

"""Filters that change only the pixels that they flag."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from wmfdesign._arrays.argument import argument_of, is_none
from wmfdesign._core import arrays
from wmfdesign._tiling.tiles import Tile, run_tiled
from wmfdesign.filters._base import Filter
from wmfdesign.filters._layout import process, with_nodata

Places = tuple[np.ndarray, np.ndarray]  # rows and columns
Deliver = Callable[[Places, np.ndarray], Any]


def deliver_flagged(deliver: Deliver, flagged: np.ndarray, new: np.ndarray, top: int, left: int) -> None:
    """Those of a region with that corner."""
    rows, columns = np.divmod(np.flatnonzero(flagged), flagged.shape[1])
    values = new[rows, columns]
    usable = np.isfinite(values)  # a mean of pixels near the largest float overflows
    deliver((rows[usable] + top, columns[usable] + left), values[usable])


def delivering(target: np.ndarray, plane: np.ndarray, *, mask: bool) -> Deliver:
    """Into a copy of the plane, or into its mask. Its missing pixels stay."""

    def deliver(places: Places, new: np.ndarray) -> None:
        if plane.dtype.kind == "f":
            valid = np.isfinite(plane[places])
            places = (places[0][valid], places[1][valid])
            new = new[valid]
        target[places] = True if mask else arrays.cast(new, target.dtype)

    return deliver


class Detector(Filter):
    @abstractmethod
    def _scan(self, plane: np.ndarray, deliver: Deliver) -> None:
        """Give `deliver` the places of the flagged pixels and their new values, some at a time."""

    def detect(
        self,
        image: Any,
        *,
        channel_axis: int | str | None = None,
        alpha: bool | None = None,
        nodata: Any = None,
        invalid: Any = None,
    ) -> np.ndarray:
        """Find the pixels that `apply` replaces.

        Parameters
        ----------
        image : array_like
            An image or a stack, of any real dtype. Not modified.
        channel_axis, alpha, nodata, invalid : optional
            The channels and the invalid pixels, as in `Filter.apply`.

        Returns
        -------
        flagged : ndarray of bool
            In the shape of `image`.
        """
        given = argument_of(image, channel_axis, alpha, nodata, invalid)
        chosen = with_nodata(self, given.nodata, only=is_none(nodata))
        given = given.in_series() if self.compares_frames else given
        return np.asarray(given.laid_back(process(chosen, given.read(), given.axis, given.alpha, True, given.along)))

    def _detect(self, image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
        mask = np.zeros(image.shape, bool)
        for plane, target in zip(*(arrays.planes(a, axis, alpha) for a in (image, mask)), strict=True):
            self._scan(self._finite(plane), delivering(target, plane, mask=True))
        return mask

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        out[:] = plane
        self._scan(plane, delivering(out, plane, mask=False))


class TiledDetector(Detector):
    @property
    def tile_reach(self) -> int:
        return self.reach

    @abstractmethod
    def _replacements(self, tile: Tile) -> np.ndarray:
        """The new value of each flagged pixel of a tile of floats, and NaN for every other."""

    def _scan(self, plane: np.ndarray, deliver: Deliver) -> None:
        def listed(region: tuple[slice, slice], new: np.ndarray) -> None:
            deliver_flagged(deliver, np.isfinite(new), new, region[0].start, region[1].start)

        run_tiled(
            plane,
            self._replacements,
            listed,
            reach=(self.tile_reach, self.tile_reach),
            mode=self.mode,
            fill=self.border_value(plane.dtype),
            dtype=np.promote_types(plane.dtype, np.float32),
            cost=400,
        )

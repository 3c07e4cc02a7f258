"""Every peak and pit of the input that stands out from the grain. No pixel is passed over, however few the defects."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wmfdesign._core.threads import share
from wmfdesign._kernels.canvas import MARGIN
from wmfdesign._kernels.spots import LONGEST
from wmfdesign.filters._canvas import Canvas
from wmfdesign.filters._peaks import Peaks, Search, find_summits, peaks_at, with_roughness
from wmfdesign.filters._spot_rule import SIDES
from wmfdesign.noise._scatter import THRESHOLD, Scatter
from wmfdesign.noise._windows import Window, read_window, tiles

CALM_SHARE = 1 / 3  # the part of the image in which a scene's own specks are scarce
_CELL = 16  # the side of the cells that are ranked by how calm they are; no spot moves the quartiles of one
_PIT_THRESHOLD = 4.0  # scales: pits are listed from lower down, since they also show how rough the scene is
_TILE = 1024


@dataclass(frozen=True)
class Listing:
    """The peaks of one side, and for each its frame, the grain's scale there, and whether the scene is calm there."""

    peaks: Peaks
    frames: np.ndarray
    grain: np.ndarray
    calm: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Listing":
        return Listing(self.peaks[chosen], self.frames[chosen], self.grain[chosen], self.calm[chosen])

    @property
    def starkness(self) -> np.ndarray:
        """Each peak's height over the grain or the texture around it."""
        return np.asarray(self.peaks.heights / np.maximum(self.peaks.roughness, self.grain))


@dataclass(frozen=True)
class Survey:
    """`listings` is by side. `broad_range` holds the lowest and the highest median of any cell."""

    listings: dict[int, Listing]
    broad_range: tuple[float, float]
    n_pixels: int


def _quartiles(image: np.ndarray) -> np.ndarray:
    """The three quartiles of each cell, from every other row and column."""
    half = _CELL // 2
    few = image[::2, ::2]
    few = np.pad(few, [(0, -side % half) for side in few.shape], "symmetric")
    cells = few.reshape(-1, half, few.shape[1] // half, half).swapaxes(1, 2).reshape(len(few) // half, -1, half**2)
    return np.sort(cells, axis=-1)[..., [half**2 // 4, half**2 // 2, 3 * half**2 // 4]].astype(float)


@dataclass(frozen=True)
class _Found:
    peaks: dict[int, Peaks]
    unrest: dict[int, np.ndarray]  # of each peak's cell
    cells: np.ndarray  # the median and the unrest of each cell with data
    n_pixels: int


def _look(plane: np.ndarray, tile: Window, scatter: Scatter) -> _Found:
    wider = tile.widened(LONGEST + MARGIN, plane.shape)
    (image, valid), inside = read_window(plane, wider), tile.within(wider)
    quartiles, counted = _quartiles(image[inside]), valid[inside]
    unrest = quartiles[..., 2] - quartiles[..., 0]
    own, scales = np.zeros(image.shape, bool), scatter.scales
    own[inside] = counted
    canvas, peaks, unrests = Canvas(image), {}, {}
    thresholds = {1: THRESHOLD, -1: _PIT_THRESHOLD}
    searches = [Search(side, np.array(scatter.levels), thresholds[side] * scales) for side in SIDES]
    for search, places in zip(searches, find_summits(canvas, searches), strict=True):
        side, threshold = search.side, thresholds[search.side]

        def wanted(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, bases: np.ndarray) -> np.ndarray:
            return own[rows, columns] & (values - bases > threshold * np.interp(side * bases, scatter.levels, scales))  # noqa: B023

        found = with_roughness(canvas, peaks_at(canvas, search, places, wanted))
        peaks[side] = dataclasses.replace(found, rows=found.rows + wider.top, columns=found.columns + wider.left)
        unrests[side] = unrest[(peaks[side].rows - tile.top) // _CELL, (peaks[side].columns - tile.left) // _CELL]
    with_data = counted[::_CELL, ::_CELL] if counted[::_CELL, ::_CELL].any() else np.full(unrest.shape, counted.any())
    return _Found(peaks, unrests, np.array([quartiles[..., 1][with_data], unrest[with_data]]), int(counted.sum()))


def survey(planes: Sequence[np.ndarray], scatter: Scatter) -> Survey:
    places, results = [(i, tile) for i, plane in enumerate(planes) for tile in tiles(plane.shape, _TILE)], {}

    def work(part: Sequence[int]) -> None:
        for n in part:
            results[n] = _look(planes[places[n][0]], places[n][1], scatter)

    share(work, range(len(places)))
    found = [results[n] for n in range(len(places))]
    medians, unrest = np.hstack([one.cells for one in found])
    limit, listings, ends = np.quantile(unrest, CALM_SHARE), {}, {}
    # Cells that tie at the limit, as whole numbers do, count in part, so that calm cells have the stated share.
    tied = (CALM_SHARE - np.mean(unrest < limit)) / max(np.mean(unrest == limit), 1 / unrest.size)
    for side in SIDES:
        peaks, at = Peaks.joined([one.peaks[side] for one in found]), np.hstack([one.unrest[side] for one in found])
        listings[side] = Listing(
            peaks,
            np.repeat([i for i, _ in places], [len(one.peaks[side]) for one in found]),
            np.interp(side * peaks.bases, scatter.levels, scatter.scales),
            (at < limit) + np.clip(tied, 0, 1) * (at == limit),
        )
        ends[side] = side * float(np.max(side * medians))
    return Survey(listings, (ends[-1], ends[1]), sum(one.n_pixels for one in found))

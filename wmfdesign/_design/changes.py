"""What a run keeps for its pictures: the middle of the input, and the places that its filter changed most."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._arrays.series import Series
from wmfdesign._layout.input import Input
from wmfdesign._layout.windows import Window, tiles
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import Chain, detector_of, stages_of
from wmfdesign.filters._layout import process_plain
from wmfdesign.filters._weighted_median import comparable

_PREVIEW_SIDE = 160
_PLACE_SIDE = 48  # small enough that one pixel can be seen
_N_PLACES = 3
_TILE = 1024


@dataclass(frozen=True, eq=False)
class Place:
    """A window of one plane, before and after. Planes are counted from 0, channel by channel."""

    plane: int
    top: int
    left: int
    before: np.ndarray
    after: np.ndarray

    @property
    def difference(self) -> np.ndarray:
        return np.nan_to_num(np.subtract(self.before, self.after, dtype=float))

    def __post_init__(self) -> None:
        if self.before.shape != self.after.shape:
            raise ValueError("a place differs in shape before and after")


@dataclass(frozen=True)
class Changes:
    """`count` pixels changed, which is `share` of the finite ones in the `n_planes` that were looked at."""

    count: int
    share: float
    n_planes: int
    preview: Place | None
    places: tuple[Place, ...]

    @classmethod
    def from_data(cls, stored: Any) -> "Changes":
        """It has only the places whose crops are there."""
        preview, *places = (
            Place(**place) if place and place["before"] is not None else None
            for place in (stored["preview"], *stored["places"])
        )
        counts = int(stored["count"]), float(stored["share"]), int(stored["n_planes"])
        return cls(*counts, preview, tuple(place for place in places if place))


def _cut(plane: np.ndarray, window: Window) -> np.ndarray:
    pixels = plane[window.slices].astype(comparable(plane.dtype))
    return np.where(np.isfinite(pixels), pixels, np.nan) if pixels.dtype.kind == "f" else pixels


def _middle(shape: tuple[int, ...]) -> Window:
    height = min(_PREVIEW_SIDE, shape[0])
    width = min(_PREVIEW_SIDE if height > 1 else 2000, shape[1])
    return Window((shape[0] - height) // 2, (shape[1] - width) // 2, height, width)


def preview_of(plane: np.ndarray) -> np.ndarray:
    """The middle of a plane, which the plots and the report filter to show what each filter does."""
    return _cut(plane, _middle(plane.shape))


def series_preview(
    filter_: Filter, data: Input, changes: Changes | None
) -> tuple[tuple[np.ndarray, ...], np.ndarray | None]:
    """If a stage but the detector compares frames: three previews in a row, and the middle one under the filter."""
    stages = stages_of(filter_)[bool(detector_of(filter_)) :]
    if not any(stage.compares_frames for stage in stages):
        return (), None
    shown = changes and changes.preview
    runs = data.series()
    run = next(one for one in runs if not shown or shown.plane in one)
    place = run.index(shown.plane) if shown else len(run) // 2
    frames = [preview_of(data.planes[i]) for i in run]
    three = tuple(frames[i] for i in np.pad(range(len(run)), 1, "reflect")[place : place + 3])
    frames[place] = shown.after if shown else frames[place]
    return three, process_plain(Chain(stages, mode=filter_.mode), Series.of(frames), None)[place]


def _largest_changes(before: np.ndarray, after: np.ndarray) -> tuple[int, int, list[tuple[float, Window]]]:
    """The pixels that changed and those that are finite; and windows, no two about one place, by their top change."""
    count = 0
    finite = 0
    found = []
    for tile in tiles(before.shape, _TILE):
        usable = np.isfinite(before[tile.slices])
        rows, columns = np.nonzero(usable & (before[tile.slices] != after[tile.slices]))
        rows, columns, count, finite = rows + tile.top, columns + tile.left, count + len(rows), finite + usable.sum()
        sizes = np.abs(np.subtract(before[rows, columns], after[rows, columns], dtype=float))
        for _ in range(_N_PLACES):
            if sizes.any():
                window = Window.about(rows[sizes.argmax()], columns[sizes.argmax()], _PLACE_SIDE, before.shape)
                found.append((float(sizes.max()), window))
                sizes[window.widened(_PLACE_SIDE // 2, before.shape).holds(rows, columns)] = 0
    return count, int(finite), sorted(found, key=lambda pair: -pair[0])[:_N_PLACES]


def changes_under(filter_: Filter, data: Input) -> Changes:
    count = 0
    finite = 0
    n_planes = 0
    middle = len(data.planes) // 2
    places: list[Place] = []
    previews: list[Place] = []
    for i, after in data.filtered(filter_):
        before = data.planes[i]
        changed, usable, windows = _largest_changes(before, after)
        count = count + changed
        finite = finite + usable
        n_planes = n_planes + 1
        *cuts, preview = (
            Place(i, window.top, window.left, _cut(before, window), _cut(after, window))
            for window in (*(window for _, window in windows), _middle(before.shape))
        )
        previews.append(preview)
        # A fixed defect is in every frame, and is shown once.
        seen = {(place.top, place.left) for place in places}
        places += [cut for cut in cuts if (cut.top, cut.left) not in seen]
    preview = min(previews, key=lambda place: abs(place.plane - middle))
    return Changes(count, count / max(finite, 1), n_planes, preview, largest(places))


def largest(places: list[Place]) -> tuple[Place, ...]:
    return tuple(sorted(places, key=lambda place: -np.abs(place.difference).max())[:_N_PLACES])

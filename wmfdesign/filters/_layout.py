"""Running a filter under its layout: around invalid pixels, colour by colour of a mosaic, and channel by channel."""

import dataclasses
import functools
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wmfdesign._arrays.invalid import checked_nodata, marked, needs_marking, unmarked
from wmfdesign._arrays.series import Series
from wmfdesign._core import arrays
from wmfdesign._core.checks import DataWarning
from wmfdesign.filters._dither import dithered
from wmfdesign.filters._noiseless import noiseless

if TYPE_CHECKING:
    from wmfdesign.filters._base import Filter

SWITCHES = ("keep_noiseless", "dither", "nonnegative")
# How the pixels lie and are stored, with the defaults.
LAYOUT: dict[str, Any] = {"nodata": (), "mosaic": 1, "channels": ()} | dict.fromkeys(SWITCHES, False)


def layout_of(filter_: "Filter") -> dict[str, Any]:
    """Those of its `LAYOUT` fields that are set."""
    return {name: getattr(filter_, name) for name, default in LAYOUT.items() if getattr(filter_, name) != default}


def bare(filter_: "Filter") -> "Filter":
    """The filter for one plane of valid pixels."""
    return dataclasses.replace(filter_, **LAYOUT) if layout_of(filter_) else filter_


def with_nodata(filter_: "Filter", values: tuple[float, ...], *, only: bool = False) -> "Filter":
    values = checked_nodata(values, None if only else filter_.nodata) if values or only else filter_.nodata
    return filter_ if values == filter_.nodata else dataclasses.replace(filter_, nodata=values)


def of_channel(filter_: "Filter", number: int, count: int) -> "Filter":
    """The filter for that one of `count` channels, taken as a grey image."""
    size = filter_.mosaic**2
    if not fits(filter_, count * size):
        return dataclasses.replace(filter_, channels=())
    own = filter_.channels[number * size : (number + 1) * size]
    layout: dict[str, Any] = layout_of(filter_) | {"channels": own if size > 1 else ()}
    return dataclasses.replace(own[0], **layout)


def without_noiseless(floats: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
    """The same array, with NaN in its areas that have no noise."""
    for plane in arrays.planes(floats, axis, alpha):
        plane[noiseless(plane)] = np.nan
    return floats


def _hidden(filter_: "Filter", image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
    """As floats, with NaN for what the filter is to leave."""
    floats = marked(image, filter_.nodata)
    return without_noiseless(floats, axis, alpha) if filter_.keep_noiseless else floats


def _works_in_floats(filter_: "Filter", image: np.ndarray) -> bool:
    dithers = filter_.dither and image.dtype.kind in "ui"
    return filter_.keep_noiseless or dithers or needs_marking(image, filter_.nodata)


def _floored(filter_: "Filter", before: np.ndarray, after: np.ndarray) -> np.ndarray:
    if filter_.nonnegative and after.dtype.kind in "if":
        np.copyto(after, 0, where=(after < 0) & (before >= 0))
    return after


def _stored(
    filter_: "Filter", image: np.ndarray, before: np.ndarray, after: np.ndarray, axis: int | None
) -> np.ndarray:
    """In the image's own type. `before` and `after` are floats."""
    after = _floored(filter_, before, after)
    if filter_.dither and image.dtype.kind in "ui":
        after = dithered(after, axis, filter_.mosaic)
    return unmarked(image, before, after, filter_.nodata)


def process(
    filter_: "Filter", image: np.ndarray, axis: int | None, alpha: bool, mask: bool, along: int | None = None
) -> np.ndarray:
    """The image under the filter, or with `mask` the pixels that it flags. The image may be masked.

    Its frames lie `along` that axis. Without one, each slice stands alone.
    """
    if along is not None:
        return _by_series(filter_, image, axis, alpha, mask, along)
    if not _works_in_floats(filter_, image):
        return _floored(filter_, image, _by_part(filter_, image, axis, alpha, mask))
    if image.ndim - (axis is not None) > 2:
        # A slice at a time, so that a stack is never copied whole as floats.
        out = np.empty(image.shape, bool if mask else image.dtype)
        outer = int(axis == 0)
        for i in range(image.shape[outer]):
            at: Any = (*[slice(None)] * outer, i)
            out[at] = process(filter_, image[at], axis and axis - 1, alpha, mask)
        return out
    after = _by_part(filter_, before := _hidden(filter_, image, axis, alpha), axis, alpha, mask)
    return after if mask else _stored(filter_, image, before, after, axis)


def _by_series(
    filter_: "Filter", image: np.ndarray, axis: int | None, alpha: bool, mask: bool, along: int
) -> np.ndarray:
    out = np.empty(image.shape, bool if mask else image.dtype)
    *outer, rows, columns = (i for i in range(image.ndim) if i not in (axis, along))
    source, target = (
        a.transpose(*outer, along, rows, columns, *([] if axis is None else [axis])) for a in (image, out)
    )
    for at in np.ndindex(source.shape[: len(outer)]):
        frames = process_series(filter_, Series.of(source[at]), None if axis is None else 2, alpha, mask)
        for i, frame in enumerate(frames):
            target[(*at, i)] = frame
    return out


def process_series(filter_: "Filter", frames: Series, axis: int | None, alpha: bool, mask: bool) -> Series:
    """`process` for the frames of one series, which may not all be in memory. Either all are masked or none.

    `axis` is a frame's.
    """
    keep = max(member.frame_reach for member in (filter_, *filter_.channels))
    frames = frames.kept(keep)
    before = frames.map(lambda frame: _hidden(filter_, frame, axis, alpha), keep)

    @functools.cache
    def parts(shape: tuple[int, ...], marks: bool) -> list[tuple[Any, Series]]:
        places, own_axis, own_alpha = _parts(filter_, shape, axis, alpha)
        split = (before if marks else frames).parts(lambda frame, n: frame[places[n][1]], len(places))
        pairs = zip(places, split, strict=True)
        return [(at, member._along(part, own_axis, own_alpha, mask)) for (member, at), part in pairs]

    def one(i: int) -> np.ndarray:
        frame = frames[i]
        marks = _works_in_floats(filter_, frame)
        given = before[i] if marks else frame
        out = np.zeros(frame.shape, bool) if mask else given.copy()
        for at, part in parts(frame.shape, marks):
            out[at] = part[i]
        return _stored(filter_, frame, given, out, axis) if marks and not mask else _floored(filter_, given, out)

    return Series(len(frames), one)


def process_plain(filter_: "Filter", frames: Series, axis: int | None) -> Series:
    """`process_series`, without regard to the layout."""
    return filter_._along(frames, axis, False, False)


def _colours(shape: tuple[int, ...], axis: int | None, period: int) -> Iterator[list[Any]]:
    """The index of each colour of a mosaic, row by row of its cell."""
    sides = [i for i in range(len(shape)) if i != axis][-2:]
    for starts in itertools.product(range(period), repeat=len(sides)):
        at = dict(zip(sides, starts, strict=True))
        yield [slice(at[i], None, period) if i in at else slice(None) for i in range(len(shape))]


def fits(filter_: "Filter", n_parts: int) -> bool:
    """Whether the filter has settings for that many channels or colours. Another number is warned of."""
    if filter_.channels and len(filter_.channels) != n_parts:
        message = f"This filter has settings for {len(filter_.channels)} channels, and the image has {n_parts}."
        warnings.warn(f"{message} All get those of its noisiest channel.", DataWarning, stacklevel=2)
    return len(filter_.channels) == n_parts


def _parts(
    filter_: "Filter", shape: tuple[int, ...], axis: int | None, alpha: bool
) -> tuple[list[tuple["Filter", Any]], int | None, bool]:
    """Each colour's or channel's filter and index, if it has pixels; and the axis and alpha within those."""
    colours = list(_colours(shape, axis, filter_.mosaic))
    count = 1 if axis is None else shape[axis] - alpha
    members: Sequence[Filter] = [filter_] * len(colours)
    if fits(filter_, count * len(colours)):
        members = filter_.channels
        if axis is not None:
            colours = [[*at[:axis], channel, *at[axis + 1 :]] for channel in range(count) for at in colours]
            axis = None
            alpha = False
    pairs = zip(members, map(tuple, colours), strict=True)
    return [(member, at) for member, at in pairs if np.broadcast_to(0, shape)[at].size], axis, alpha


def _by_part(filter_: "Filter", image: np.ndarray, axis: int | None, alpha: bool, mask: bool) -> np.ndarray:
    if filter_.mosaic == 1 and not filter_.channels:
        return (filter_._detect if mask else filter_._apply)(image, axis, alpha)
    out = np.zeros(image.shape, bool) if mask else image.copy()
    places, axis, alpha = _parts(filter_, image.shape, axis, alpha)
    for member, at in places:
        out[at] = (member._detect if mask else member._apply)(image[at], axis, alpha)
    return out

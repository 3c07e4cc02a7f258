"""Running a filter under its layout: around invalid pixels, colour by colour of a mosaic, and channel by channel."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wmfdesign._core import arrays
from wmfdesign._core.checks import DataWarning
from wmfdesign.filters._invalid import checked_nodata, marked, needs_marking, unmarked
from wmfdesign.filters._noiseless import noiseless

if TYPE_CHECKING:
    from wmfdesign.filters._base import Filter

Others = Sequence[np.ndarray] | None
# How the pixels lie, with the defaults.
LAYOUT: dict[str, Any] = {"nodata": (), "mosaic": 1, "channels": (), "keep_noiseless": False}


def layout_of(chosen: "Filter") -> dict[str, Any]:
    """Those of its `LAYOUT` fields that are set."""
    return {name: getattr(chosen, name) for name, default in LAYOUT.items() if getattr(chosen, name) != default}


def bare(chosen: "Filter") -> "Filter":
    """The filter for one plane of valid pixels."""
    return dataclasses.replace(chosen, **LAYOUT) if layout_of(chosen) else chosen


def with_nodata(chosen: "Filter", values: tuple[float, ...], *, only: bool = False) -> "Filter":
    values = checked_nodata(values, None if only else chosen.nodata) if values or only else chosen.nodata
    return chosen if values == chosen.nodata else dataclasses.replace(chosen, nodata=values)


def of_channel(chosen: "Filter", number: int, count: int) -> "Filter":
    """The filter for that one of `count` channels, taken as a grey image."""
    size = chosen.mosaic**2
    if not fits(chosen, count * size):
        return dataclasses.replace(chosen, channels=())
    own = chosen.channels[number * size : (number + 1) * size]
    layout: dict[str, Any] = layout_of(chosen) | {"channels": own if size > 1 else ()}
    return dataclasses.replace(own[0], **layout)


def without_noiseless(floats: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
    """The same array, with NaN in its areas that have no noise."""
    for plane in arrays.planes(floats, axis, alpha):
        plane[noiseless(plane)] = np.nan
    return floats


def process(chosen: "Filter", image: np.ndarray, others: Others, axis: int | None, alpha: bool, mask: bool) -> Any:
    """The image under the filter, or with `mask` the pixels that it flags. Any of the arrays may be masked.

    If the image is one frame of a series, `others` are its neighbours, nearest first.
    """
    if not (chosen.keep_noiseless or any(needs_marking(frame, chosen.nodata) for frame in (image, *(others or ())))):
        return _by_part(chosen, image, others, axis, alpha, mask)
    if image.ndim - (axis is not None) > 2 and others is None and not chosen._compares_frames:
        # A slice at a time, so that a stack is never copied whole as floats.
        out, along = np.empty(image.shape, bool if mask else image.dtype), int(axis == 0)
        for i in range(image.shape[along]):
            at: Any = (*[slice(None)] * along, i)
            out[at] = process(chosen, image[at], None, axis and axis - 1, alpha, mask)
        return out
    before, others = marked(image, chosen.nodata), others and [marked(other, chosen.nodata) for other in others]
    for frame in (before, *(others or ())) if chosen.keep_noiseless else ():
        without_noiseless(frame, axis, alpha)
    after = _by_part(chosen, before, others, axis, alpha, mask)
    return after if mask else unmarked(image, before, after, chosen.nodata)


def process_plain(
    chosen: "Filter", image: np.ndarray, others: Others, axis: int | None, alpha: bool, mask: bool
) -> np.ndarray:
    """`process`, without regard to the layout."""
    if others is None:
        return chosen._detect(image, axis, alpha) if mask else chosen._apply(image, axis, alpha)
    return (chosen._detect_among if mask else chosen._apply_among)(image, others, axis, alpha)


def _colours(shape: tuple[int, ...], axis: int | None, period: int) -> Iterator[list[Any]]:
    """The index of each colour of a mosaic, row by row of its cell."""
    sides = [i for i in range(len(shape)) if i != axis][-2:]
    for starts in itertools.product(range(period), repeat=len(sides)):
        at = dict(zip(sides, starts, strict=True))
        yield [slice(at[i], None, period) if i in at else slice(None) for i in range(len(shape))]


def fits(chosen: "Filter", n_parts: int) -> bool:
    """Whether the filter has settings for that many channels or colours. Another number is warned of."""
    if chosen.channels and len(chosen.channels) != n_parts:
        message = f"This filter has settings for {len(chosen.channels)} channels, and the image has {n_parts}."
        warnings.warn(f"{message} All get those of its noisiest channel.", DataWarning, stacklevel=2)
    return len(chosen.channels) == n_parts


def _by_part(chosen: "Filter", image: np.ndarray, others: Others, axis: int | None, alpha: bool, mask: bool) -> Any:
    if chosen.mosaic == 1 and not chosen.channels:
        return process_plain(chosen, image, others, axis, alpha, mask)
    colours, count = list(_colours(image.shape, axis, chosen.mosaic)), 1 if axis is None else image.shape[axis] - alpha
    members: Sequence[Filter] = [chosen] * len(colours)
    if fits(chosen, count * len(colours)):
        members = chosen.channels
        if axis is not None:
            colours = [[*at[:axis], channel, *at[axis + 1 :]] for channel in range(count) for at in colours]
            axis, alpha = None, False
    out = np.zeros(image.shape, bool) if mask else image.copy()
    for member, at in zip(members, map(tuple, colours), strict=True):
        if image[at].size:
            out[at] = process_plain(member, image[at], others and [other[at] for other in others], axis, alpha, mask)
    return out

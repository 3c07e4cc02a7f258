"""An array of any layout as 2-D planes of floats, which are read a window at a time."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._arrays.argument import ImageArgument, argument_of, is_none
from wmfdesign._arrays.invalid import checked_nodata, invalid_in
from wmfdesign._core import axes, checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_MOSAIC
from wmfdesign._layout.mosaic import mosaic_period
from wmfdesign._layout.sentinels import find_sentinels
from wmfdesign._layout.windows import Window

LEAST_SIDE = 8
_PROBE_SIDE = 512  # of the part in which a mosaic is looked for
_FILL_VALUE = 0.999  # of the largest float32 or float64: files mark missing pixels with that, or with its negative


@dataclass(frozen=True)
class Plane:
    """One colour of one slice. `index` finds it in the array, with a range for the rows and one for the columns."""

    source: ImageArgument
    index: tuple[int | range, ...]

    @classmethod
    def of_array(cls, pixels: np.ndarray) -> "Plane":
        source = ImageArgument(pixels, pixels, invalid=None, nodata=(), axis=None, alpha=False)
        return cls(source, tuple(map(range, pixels.shape)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(part) for part in self.index if isinstance(part, range))

    @property
    def whole(self) -> Window:
        return Window(0, 0, *self.shape)

    def place(self, window: Window) -> tuple[int | slice, ...]:
        """Where that window lies in the array."""
        sides = iter(window.slices)
        place: list[int | slice] = []
        for part in self.index:
            if isinstance(part, range):
                narrowed = part[next(sides)]
                place.append(slice(narrowed.start, narrowed.stop, narrowed.step))
            else:
                place.append(part)
        return tuple(place)

    def read(self, window: Window) -> np.ndarray:
        """As float64, with NaN at invalid pixels."""
        pixels = self.source.read(self.place(window))
        floats = np.ma.getdata(pixels).astype(float)
        if self.source.nodata or np.ma.isMaskedArray(pixels):
            floats[invalid_in(pixels, self.source.nodata)] = np.nan
        if pixels.dtype.kind == "f":
            largest = float(np.finfo(np.promote_types(pixels.dtype, np.float32)).max)
            floats[np.abs(floats) > _FILL_VALUE * largest] = np.nan
        return floats

    def of(self, other: ImageArgument) -> "Plane":
        """The same plane of another array of the same shape."""
        return Plane(other, self.index)


def _side_axes(source: ImageArgument) -> list[int]:
    return [axis for axis in range(source.pixels.ndim) if axis != source.axis][-2:]


def _planes(source: ImageArgument, channel: int, corner: tuple[int, ...], period: int) -> Iterator[Plane]:
    shape = source.pixels.shape
    for frame in np.ndindex(*(shape[axis] for axis in source.stacked)):
        index: dict[int | None, int | range] = dict(zip(source.stacked, frame, strict=True))
        index[source.axis] = channel
        for axis, start in zip(_side_axes(source), corner, strict=True):
            index[axis] = range(start, shape[axis], period)
        yield Plane(source, tuple(index[axis] for axis in range(len(shape))))


def _n_channels(source: ImageArgument) -> int:
    return 1 if source.axis is None else source.pixels.shape[source.axis] - source.alpha


def channels_of(source: ImageArgument, period: int) -> list[list[Plane]]:
    """The slices of each channel but alpha, or of each colour of a mosaic."""
    corners = list(np.ndindex(period, period))
    channels = range(_n_channels(source))
    return [list(_planes(source, channel, corner, period)) for channel in channels for corner in corners]


def _check_axes(source: ImageArgument, period: int) -> None:
    sides = [source.pixels.shape[axis] for axis in _side_axes(source)]
    if source.names and source.stacked and str(source.names[_side_axes(source)[-1]]).lower() in axes.TIMES:
        raise InputError(f"The axes are {source.names}, and the last two must be rows and columns. Put time first.")
    if len(sides) < 2 or min(sides) < LEAST_SIDE * period:
        least = LEAST_SIDE * period
        size = "x".join(map(str, sides))
        raise InputError(f"The image is {size} pixels, too few for the model. Give at least {least} rows and columns.")
    if not _n_channels(source):
        raise InputError("The only channel is taken as alpha. Set `alpha` to False.")


def _recognised_period(source: ImageArgument) -> int:
    if _n_channels(source) > 1:
        return 1
    planes = list(_planes(source, 0, (0, 0), 1))
    plane = planes[len(planes) // 2]
    n_rows, n_columns = plane.shape
    probe = plane.read(Window.about(n_rows // 2, n_columns // 2, _PROBE_SIDE, plane.shape))
    return mosaic_period([probe], float(source.pixels.dtype.kind != "f"))


def read_layout(
    image: Any,
    channel_axis: Any = None,
    alpha: bool | None = None,
    nodata: Any = None,
    invalid: Any = None,
    mosaic: int | None = None,
) -> tuple[ImageArgument, int]:
    """The array, with a detector's marks among its `nodata`, and its mosaic's period. The middle slice shows both."""
    source = argument_of(image, channel_axis, alpha, nodata, invalid)
    if mosaic is not None:
        mosaic = checks.integer("mosaic", mosaic, 1, MAX_MOSAIC)
    _check_axes(source, mosaic or 1)
    if not is_none(nodata):
        sizes = enumerate(source.pixels.shape)
        middle = source.read(tuple(size // 2 if axis in source.stacked else slice(None) for axis, size in sizes))
        sentinels = find_sentinels([middle], source.nodata)
        source = dataclasses.replace(source, nodata=checked_nodata(source.nodata, sentinels))
    return source, mosaic or _recognised_period(source)

"""The input of a design, as 2-D planes."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._arrays.invalid import marked
from wmfdesign._arrays.series import Series
from wmfdesign._core import arrays, axes
from wmfdesign._core.advice import Advice
from wmfdesign._core.checks import InputError
from wmfdesign.filters._base import Filter
from wmfdesign.filters._dct import MAX_DEPTH
from wmfdesign.filters._frames import N_NEIGHBOURS
from wmfdesign.filters._layout import process_plain
from wmfdesign.filters._weighted_median import comparable

LEAST_THICKNESS = 4
_MOST_PLANES = 64
_MOST_PIXELS = 2**27
_RUN = 8  # frames in a row, which are taken from each part of a long stack


@dataclass(frozen=True)
class Input:
    """The whole of a checked input, as 2-D planes.

    Attributes
    ----------
    planes, clean
        The noisy planes, and their clean twins if there are any.
    channels
        For each plane, the number of its channel. A channel's planes are in the order of their frames.
    stacked
        The sizes of the axes along which the first array's slices are stacked.
    channel_axis, alpha
        As they were given.
    shape, dtype, nodata
        Those of the first slice as it was given, and the values that marked invalid pixels. Such planes are now floats.
    mosaic
        The period of the mosaic whose colours are now channels.
    mixable
        Whether the channels are all that the image has, so that a filter may mix them.
    notes
        What was recognised in the input.
    consecutive
        Whether a filter may compare its frames, so that those that are looked at must follow each other.
    chosen
        The planes to look at, if that is settled.
    """

    planes: list[np.ndarray]
    clean: list[np.ndarray] | None
    channels: list[int]
    stacked: tuple[int, ...]
    channel_axis: int | None
    alpha: bool | None
    shape: tuple[int, ...]
    dtype: np.dtype
    nodata: tuple[float, ...] = ()
    mosaic: int = 1
    mixable: bool = True
    notes: tuple[Advice, ...] = ()
    consecutive: bool = False
    chosen: tuple[int, ...] = ()

    @property
    def step(self) -> float:
        """The distance between grey levels that the type sets."""
        return float(self.dtype.kind != "f")

    @property
    def is_thin(self) -> bool:
        """Whether a pixel's mirrored neighbours are mostly itself, as in a signal."""
        return max(min(plane.shape) for plane in self.planes) < LEAST_THICKNESS

    def _with(self, parts: list[tuple[int, int, Any]], **changes: Any) -> "Input":
        """Each new plane is given by its channel, and by the number of an old plane and an index into that."""
        planes, clean = (old and [old[i][at] for _, i, at in parts] for old in (self.planes, self.clean))
        channels = [channel for channel, _, _ in parts]
        return dataclasses.replace(self, planes=planes or [], clean=clean, channels=channels, mixable=False, **changes)

    def only(self, channels: Sequence[int]) -> "Input":
        """It looks at the same frames as the whole."""
        numbers = [i for i, channel in enumerate(self.channels) if channel in channels]
        looked_at = set(self.looked_at())
        chosen = tuple(place for place, i in enumerate(numbers) if i in looked_at)
        return self._with([(self.channels[i], i, ...) for i in numbers], chosen=chosen)

    def of_frames(self, places: Sequence[int]) -> "Input":
        """Those of its `frames`."""
        frames = self.frames()
        numbers = sorted(number for place in places for number in frames[place])
        return dataclasses.replace(
            self._with([(self.channels[i], i, ...) for i in numbers]), mixable=self.mixable, stacked=(len(places),)
        )

    def as_mosaic(self, period: int) -> "Input":
        if period == 1:
            return self
        if min(min(plane.shape) for plane in self.planes) < period:
            raise InputError(f"The image is smaller than a mosaic's cell of {period}x{period}. Leave out `mosaic`.")
        cell = [np.s_[row::period, column::period] for row, column in np.ndindex(period, period)]
        parts = [(c * len(cell) + n, i, at) for n, at in enumerate(cell) for i, c in enumerate(self.channels)]
        return self._with(parts, mosaic=period)

    def _affordable(self, planes: list[np.ndarray], n_series: int = 1) -> int:
        return min(_MOST_PLANES, _MOST_PIXELS // max(plane.size for plane in planes)) // n_series

    def runs(self) -> list[list[int]]:
        """The planes of each channel."""
        return [[i for i, c in enumerate(self.channels) if c == channel] for channel in sorted(set(self.channels))]

    def frames(self) -> list[tuple[int, ...]]:
        """The planes of each frame. If the frames differ in their channels, each plane stands alone."""
        runs = self.runs()
        return list(zip(*runs, strict=True)) if len(set(map(len, runs))) == 1 else [(i,) for run in runs for i in run]

    def looked_at(self) -> list[int]:
        """The planes whose every pixel is looked at: all of them, or of a long stack some runs of frames."""
        if self.consecutive:
            return sorted(i for run in self.series() for i in run)
        if self.chosen:
            return list(self.chosen)
        frames = self.frames()
        count = min(max(self._affordable(self.planes, len(frames[0])), 1), len(frames))
        return sorted(i for n in _spread_runs(len(frames), count) for i in frames[n])

    def filtered(self, filter_: Filter, *, every: bool = False) -> Iterator[tuple[int, np.ndarray]]:
        """The planes that are looked at, or `every` one: each one's number, and the plane under the filter."""
        runs = self.runs() if every else self.series() if filter_.compares_frames else [self.looked_at()]
        wanted = {i for run in runs for i in run}
        series: list[list[tuple[int, ...]]] = [[(i,) for i in run] for run in runs]
        if filter_.joins_channels:
            series = [[frame for frame in self.frames() if frame[0] in wanted]]
        for frames in series:
            images = Series(len(frames), functools.partial(self._frame, frames))
            for frame, image in zip(frames, process_plain(filter_, images, 0), strict=True):
                yield from zip(frame, image, strict=True)

    def _frame(self, frames: list[tuple[int, ...]], place: int) -> np.ndarray:
        planes = [self.planes[i] for i in frames[place]]
        return planes[0][None] if len(planes) == 1 else np.array(planes)

    def after(self, filter_: Filter) -> "Input":
        """With the planes that are looked at under the filter."""
        filtered = dict(self.filtered(filter_))
        return dataclasses.replace(self, planes=[filtered.get(i, plane) for i, plane in enumerate(self.planes)])

    def beside(self) -> list[list[np.ndarray]]:
        """For consecutive frames: the one before each plane, and the one after. The ends see their one neighbour."""
        if not self.consecutive:
            return []
        before = list(self.planes)
        after = list(self.planes)
        for run in self.runs():
            mirrored = np.pad(run, 1, "reflect")
            for place, number in enumerate(run):
                before[number] = self.planes[mirrored[place]]
                after[number] = self.planes[mirrored[place + 2]]
        return [before, after]

    def series(self) -> list[list[int]]:
        """For each channel, the planes of consecutive frames: all of them, or the middle of a long series."""
        axes.frame_axis(self.stacked, range(len(self.stacked)))
        runs = self.runs()
        if min(map(len, runs)) < 2:
            raise InputError(
                "`across_frames` needs at least 2 frames, and channels and positions are none. "
                "Give a series, or leave it out."
            )
        if len({plane.shape for plane in self.planes}) > 1:
            raise InputError(
                "`across_frames` needs frames of one size, and a mosaic of whole periods. Crop them, or leave it out."
            )
        count = min(max(self._affordable(self.planes, len(runs)), N_NEIGHBOURS + 1), 2**MAX_DEPTH)
        return [run[max(len(run) - count, 0) // 2 :][:count] for run in runs]

    def darks_of(self, dark: Any) -> list[list[np.ndarray]]:
        """For each channel, the planes of the dark frames. Their channels lie as the image's do, if they have any."""
        # Zero may mark missing pixels in the image, but it is a dark frame's ordinary value.
        nodata = tuple(value for value in self.nodata if value != 0)
        frames = [marked(one, nodata) if nodata else one for one in frames_of(dark, "dark")]
        found = input_of(frames, None, *((self.channel_axis, self.alpha) if frames[0].ndim > 2 else ()))
        found = found.as_mosaic(self.mosaic)
        runs = found.runs()
        return [[found.planes[i] for i in runs[channel % len(runs)]] for channel in sorted(set(self.channels))]


def is_several(image: Any) -> bool:
    """A list of 2-D or larger arrays is several frames, which may differ in size; anything else is one."""
    return isinstance(image, list | tuple) and bool(image) and all(getattr(i, "ndim", 0) >= 2 for i in image)


def frames_of(image: Any, name: str) -> list[np.ndarray]:
    """The arrays; masked ones as floats with NaN."""
    given = image if is_several(image) else [image]
    frames = [arrays.as_image(frame, name) for frame in given]
    if not any(map(np.ma.isMaskedArray, given)):
        return frames
    return [marked(one if np.ma.isMaskedArray(one) else bare, ()) for one, bare in zip(given, frames, strict=True)]


def _spread_runs(count: int, size: int) -> np.ndarray:
    """`size` of `count` frames, in evenly spaced runs of consecutive ones, whose differences show the grain."""
    n_runs = max(size // _RUN, min(size // 3, 2), 1)
    runs = np.arange(size) * n_runs // size
    gaps = count - size
    return np.asarray(np.arange(size) + (2 * runs + 1) * gaps // (2 * n_runs))


def picks(count: int, n_bytes: int, most_bytes: int, consecutive: bool) -> np.ndarray:
    """Which of `count` frames of that size to read: those in the middle; or evenly spaced runs of them."""
    size = min(count, _MOST_PLANES, max(most_bytes // n_bytes, 1 + N_NEIGHBOURS * consecutive))
    if consecutive:
        return np.arange(size) + (count - size) // 2
    return _spread_runs(count, size)


def check_twins(clean: list[tuple[int, ...]], noisy: list[tuple[int, ...]]) -> None:
    if clean != noisy:
        shapes = [" and ".join(map(str, group)) for group in (clean, noisy)]
        raise InputError(f"`reference` has shape {shapes[0]} and the image {shapes[1]}. They must match.")


def input_of(
    image: Any,
    reference: Any = None,
    channel_axis: int | None = None,
    alpha: bool | None = None,
    consecutive: bool = False,
) -> Input:
    """Check a noisy input and its optional clean twin, and list their 2-D planes."""
    frames = frames_of(image, "image")
    if len({comparable(frame.dtype) for frame in frames}) > 1:
        found = " and ".join(sorted({frame.dtype.name for frame in frames}))
        raise InputError(f"The frames mix {found}. Design from frames of one type and scale.")

    def flatten(frames: list[np.ndarray]) -> Input:
        planes: list[np.ndarray] = []
        channels = []
        stacks = []
        for array in frames:
            axis = arrays.check_channel_axis(array.shape, channel_axis)
            found = list(arrays.planes(array, axis, arrays.has_alpha(array.shape, axis, alpha)))
            stacks.append(tuple(size for i, size in enumerate(array.shape) if i != axis)[:-2])
            planes += found
            channels += [i // math.prod(stacks[-1]) for i in range(len(found))]
        layout = (channels, stacks[0], channel_axis, alpha, planes[0].shape, frames[0].dtype)
        return Input(planes, None, *layout, consecutive=consecutive)

    if reference is None:
        return flatten(frames)
    clean = frames_of(reference, "reference")
    check_twins([frame.shape for frame in clean], [frame.shape for frame in frames])
    if any((np.isfinite(a) & ~np.isfinite(b)).any() for a, b in zip(frames, clean, strict=True)):
        raise InputError("`reference` is NaN or Inf where the image is not. Fill those pixels.")
    return dataclasses.replace(flatten(frames), clean=flatten(clean).planes)

"""The bounded, representative part of the input that a filter is designed on."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._core import arrays, axes, checks
from wmfdesign._core.advice import Advice
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MIN_DESIGN_PIXELS
from wmfdesign.filters._base import Filter
from wmfdesign.filters._borders import MODES, fill_missing, source_indices
from wmfdesign.filters._dct import MAX_DEPTH
from wmfdesign.filters._frames import N_NEIGHBOURS
from wmfdesign.filters._invalid import marked
from wmfdesign.filters._layout import process_plain
from wmfdesign.filters._series import Series
from wmfdesign.filters._traits import traits
from wmfdesign.filters._weighted_median import comparable

DEFAULT_SIZE = 2**16
TILE_SIDE = 32
_MARGIN = 8
_TILES = 64
_MOST_PLANES = 64
_MOST_PIXELS = 2**27
RUN = 8  # frames in a row, which are taken from each part of a long stack
_SERIES_SIZE, _LEAST_IN_A_FRAME = 2**18, 9 * TILE_SIDE**2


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
    keep_noiseless
        Whether its areas without noise are set aside, as NaN.
    untouchable
        Whether it is a drawing or a wrapped phase, in which nothing is to be taken for noise.
    consecutive
        Whether a filter may compare its frames, so that those that are looked at must follow each other.
    pooled
        Whether its planes are only parts that were gathered for one reading, and no slices of a stack.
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
    keep_noiseless: bool = False
    untouchable: bool = False
    consecutive: bool = False
    pooled: bool = False

    @property
    def step(self) -> float:
        """The distance between grey levels that the type sets."""
        return float(self.dtype.kind != "f")

    def _with(self, parts: list[tuple[int, int, Any]], **changes: Any) -> "Input":
        """Each new plane is given by its channel, and by the number of an old plane and an index into that."""
        planes, clean = (old and [old[i][at] for _, i, at in parts] for old in (self.planes, self.clean))
        channels = [channel for channel, _, _ in parts]
        return dataclasses.replace(self, planes=planes or [], clean=clean, channels=channels, mixable=False, **changes)

    def only(self, channels: Sequence[int]) -> "Input":
        return self._with([(channel, i, ...) for i, channel in enumerate(self.channels) if channel in channels])

    def cut(self, crops: dict[int, Any]) -> "Input":
        """Those parts of the planes with those numbers."""
        return self._with([(self.channels[i], i, crop) for i, crop in crops.items()], pooled=True)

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
        frames = self.frames()
        count = min(max(self._affordable(self.planes, len(frames[0])), 1), len(frames))
        return sorted(i for n in _spread_runs(len(frames), count) for i in frames[n])

    def filtered(self, chosen: Filter, *, every: bool = False) -> Iterator[tuple[int, np.ndarray]]:
        """The planes that are looked at, or `every` one: each one's number, and the plane under the filter."""
        runs = self.runs() if every else self.series() if traits(chosen).compares_frames else [self.looked_at()]
        wanted = {i for run in runs for i in run}
        series: list[list[tuple[int, ...]]] = [[(i,) for i in run] for run in runs]
        if traits(chosen).joins_channels:
            series = [[frame for frame in self.frames() if frame[0] in wanted]]
        for frames in series:
            images = Series(len(frames), functools.partial(self._frame, frames))
            for frame, image in zip(frames, process_plain(chosen, images, 0), strict=True):
                yield from zip(frame, image, strict=True)

    def _frame(self, frames: list[tuple[int, ...]], place: int) -> np.ndarray:
        planes = [self.planes[i] for i in frames[place]]
        return planes[0][None] if len(planes) == 1 else np.array(planes)

    def after(self, chosen: Filter) -> "Input":
        """The planes that are looked at, under the filter; or the whole input, if that changes none of them."""
        numbers, planes = zip(*sorted(self.filtered(chosen), key=lambda pair: pair[0]), strict=True)
        if all(np.array_equal(self.planes[i], plane, equal_nan=True) for i, plane in zip(numbers, planes, strict=True)):
            return self
        return dataclasses.replace(self, planes=list(planes), clean=None, channels=[self.channels[i] for i in numbers])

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
            raise InputError("`across_frames` needs frames of one size. Crop them alike, or leave it out.")
        count = min(max(self._affordable(self.planes, len(runs)), N_NEIGHBOURS + 1), 2**MAX_DEPTH)
        return [run[max(len(run) - count, 0) // 2 :][:count] for run in runs]

    def planes_like(self, other: Any, name: str) -> list[np.ndarray]:
        """The planes of another argument, whose channels lie as the image's do if it has any."""
        frames = [marked(one, self.nodata) if self.nodata else one for one in frames_of(other, name)]
        found = input_of(frames, None, *((self.channel_axis, self.alpha) if frames[0].ndim > 2 else ()))
        found = found.as_mosaic(self.mosaic)
        return found.only([channel % len(found.runs()) for channel in self.channels]).planes


@dataclass(frozen=True)
class Sample:
    """One finite 2-D image to design on: the input itself if it is small, or else a mosaic of its tiles.

    Only the pixels in `core` are scored. That leaves out each tile's margin, and what was NaN or Inf.
    """

    pixels: np.ndarray
    core: np.ndarray
    reference: np.ndarray | None
    mode: str
    whole: Input | None = None  # what it was drawn from, for a family that looks at every pixel
    beside: tuple[np.ndarray, ...] = ()  # the same tiles of the frames before and after, for a window that reaches them

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.core))

    def mse(self, a: np.ndarray, b: np.ndarray) -> float:
        return float(np.mean(np.square(np.subtract(a, b, dtype=float)[self.core])))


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
    n_runs = max(size // RUN, min(size // 3, 2), 1)
    runs, gaps = np.arange(size) * n_runs // size, count - size
    return np.asarray(np.arange(size) + (2 * runs + 1) * gaps // (2 * n_runs))


def picks(count: int, n_bytes: int, most_bytes: int, consecutive: bool, in_runs: bool) -> np.ndarray:
    """Which of `count` frames of that size to read: those in the middle; or evenly spaced ones, or runs of them."""
    size = min(count, _MOST_PLANES, max(most_bytes // n_bytes, 1 + N_NEIGHBOURS * consecutive))
    if consecutive:
        return np.arange(size) + (count - size) // 2
    return _spread_runs(count, size) if in_runs else (2 * np.arange(size) + 1) * count // (2 * size)


def check_twins(clean: list[tuple[int, ...]], noisy: list[tuple[int, ...]]) -> None:
    if clean != noisy:
        shapes = [" and ".join(map(str, group)) for group in (clean, noisy)]
        raise InputError(f"`reference` has shape {shapes[0]} and the image {shapes[1]}. They must match.")


def input_of(image: Any, reference: Any = None, channel_axis: int | None = None, alpha: bool | None = None) -> Input:
    """Check a noisy input and its optional clean twin, and list their 2-D planes."""
    frames = frames_of(image, "image")
    if len({comparable(frame.dtype) for frame in frames}) > 1:
        found = " and ".join(sorted({frame.dtype.name for frame in frames}))
        raise InputError(f"The frames mix {found}. Design from frames of one type and scale.")

    def flatten(frames: list[np.ndarray]) -> Input:
        planes: list[np.ndarray] = []
        channels, stacks = [], []
        for array in frames:
            axis = arrays.check_channel_axis(array.shape, channel_axis)
            found = list(arrays.planes(array, axis, arrays.has_alpha(array.shape, axis, alpha)))
            stacks.append(tuple(size for i, size in enumerate(array.shape) if i != axis)[:-2])
            planes += found
            channels += [i // math.prod(stacks[-1]) for i in range(len(found))]
        return Input(planes, None, channels, stacks[0], channel_axis, alpha, planes[0].shape, frames[0].dtype)

    if reference is None:
        return flatten(frames)
    clean = frames_of(reference, "reference")
    check_twins([frame.shape for frame in clean], [frame.shape for frame in frames])
    if any((np.isfinite(a) & ~np.isfinite(b)).any() for a, b in zip(frames, clean, strict=True)):
        raise InputError("`reference` is NaN or Inf where the image is not. Fill those pixels.")
    return dataclasses.replace(flatten(frames), clean=flatten(clean).planes)


def as_sample(image: Any, reference: Any = None, mode: str = "mirror") -> Sample:
    if isinstance(image, Sample):
        return image
    given = input_of(image, reference)
    return draw(given.planes, given.clean, DEFAULT_SIZE, mode)


def check_mode(mode: str) -> str:
    if checks.choice("mode", mode, MODES) == "constant":
        raise InputError("Designing with mode 'constant' would fit the filter to its border. Use 'mirror'.")
    return mode


def draw(
    planes: Sequence[np.ndarray], clean: Sequence[np.ndarray] | None, size: int, mode: str, side: int = TILE_SIDE
) -> Sample:
    """Sample about `size` pixels, in tiles of at least that side.

    The choice is fixed, so that runs with other seeds can be compared.
    """
    check_mode(mode)
    if len(planes) == 1 and planes[0].size <= size:
        pixels, core, reference = planes[0], np.ones(planes[0].shape, bool), clean[0] if clean else None
    else:
        pixels, core, reference = _mosaic(planes, clean, size, mode, side)
    core = core & np.isfinite(pixels)
    if core.sum() < MIN_DESIGN_PIXELS:
        raise InputError(
            f"The image has {core.sum()} usable pixels, too few to design on. "
            f"Give at least {MIN_DESIGN_PIXELS} finite ones."
        )
    sample = Sample(_usable(pixels), core, None if reference is None else _usable(reference), mode)
    if sample.pixels.dtype.kind == "f" and float(np.abs(sample.pixels).max()) > 1e30:
        raise InputError("The image has values beyond 1e30. If they mark missing pixels, give nodata (--nodata).")
    return sample


def draw_whole(given: Input, size: int, mode: str, side: int = TILE_SIDE) -> Sample:
    """A sample that keeps the input that it was drawn from."""
    return dataclasses.replace(draw(given.planes, given.clean, size, mode, side), whole=given)


def draw_beside(given: Input, size: int, mode: str, side: int = TILE_SIDE) -> Sample:
    """A sample with what lies beside it. A series' first and last frames see their one neighbour twice."""
    mirrored = [np.pad(run, 1, "reflect") for run in given.series()]
    shown = np.hstack([[run[:-2], run[1:-1], run[2:]] for run in mirrored])
    before, planes, after = ([given.planes[i] for i in numbers] for numbers in shown)
    sample = draw(planes, given.clean and [given.clean[i] for i in shown[1]], size, mode, side)
    beside = tuple(_same_tiles(planes, others, size, mode, side) for others in (before, after))
    return dataclasses.replace(sample, whole=given, beside=beside)


def draw_series(given: Input, count: int, mode: str) -> Sample:
    """The same tiles of up to that many consecutive frames, as a sample of three dimensions."""
    runs = given.series() if given.consecutive else given.runs()
    start = max(len(runs[0]) - count, 0) // 2
    start -= 0 if given.consecutive else start % RUN  # the frames may be several runs
    frames = list(zip(*(run[start : start + count] for run in runs), strict=False))
    size = max(_SERIES_SIZE // len(frames) * given.consecutive, _LEAST_IN_A_FRAME)
    fullest = max(frames, key=lambda frame: np.count_nonzero(np.isfinite(given.planes[frame[0]][::RUN, ::RUN])))
    like = [given.planes[i] for i in fullest]

    def tiles(planes: Sequence[np.ndarray]) -> np.ndarray:
        return np.array([_same_tiles(like, [planes[i] for i in frame], size, mode, raw=True) for frame in frames])

    def usable(stack: np.ndarray) -> np.ndarray:
        return np.array([_usable(plane) for plane in stack])

    core = draw(like, None, size, mode).core & np.isfinite(pixels := tiles(given.planes))
    return Sample(usable(pixels), core, usable(tiles(given.clean)) if given.clean else None, mode, given)


def _same_tiles(
    planes: Sequence[np.ndarray],
    others: Sequence[np.ndarray],
    size: int,
    mode: str,
    side: int = TILE_SIDE,
    raw: bool = False,
) -> np.ndarray:
    """The parts of `others` that `draw` takes from `planes`. Unless they are to be `raw`, their gaps are filled."""
    whole = len(planes) == 1 and planes[0].size <= size
    found = others[0] if whole else _mosaic(planes, others, size, mode, side)[2]
    assert found is not None
    return found if raw else _usable(found)


def _usable(plane: np.ndarray) -> np.ndarray:
    plane = np.array(plane, comparable(plane.dtype), order="C")
    return plane if np.isfinite(plane).all() else fill_missing(plane, 4 * _MARGIN, wrap=False)


def _mosaic(
    planes: Sequence[np.ndarray], clean: Sequence[np.ndarray] | None, size: int, mode: str, side: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    height = min(max(side, math.isqrt(size // _TILES)), max(plane.shape[0] for plane in planes))
    width = min(max(side**2, size // _TILES) // height, max(plane.shape[1] for plane in planes))
    up = _MARGIN if height > 1 else 0
    corners = [
        (i, top, left)
        for i, plane in enumerate(planes)
        for top in range(0, plane.shape[0], height)
        for left in range(0, plane.shape[1], width)
    ]
    if planes[0].dtype.kind == "f":
        # A cheap look at each tile's middle row, so that a mostly masked image is still well sampled.
        middles = (planes[i][min(t + height // 2, len(planes[i]) - 1), x : x + width] for i, t, x in corners)
        corners = [c for c, row in zip(corners, middles, strict=True) if np.isfinite(row).any()] or corners
    n_pixels = sum(plane.size for plane in planes)
    count = len(corners) if n_pixels <= size else min(len(corners), max(size // (height * width), 1))
    # One tile from each equal run of the list covers every part of every frame.
    edges = np.arange(count + 1) * len(corners) // count
    chosen = [corners[i] for i in np.random.default_rng(0).integers(edges[:-1], edges[1:])]
    across = math.isqrt(count - 1) + 1 if up else count
    slots = [chosen[i % count] for i in range(-(-count // across) * across)]

    def cut(source: Sequence[np.ndarray], i: int, top: int, left: int) -> np.ndarray:
        rows = source_indices(source[i].shape[0], up, height + up, mode)[top : top + height + 2 * up]
        columns = source_indices(source[i].shape[1], _MARGIN, width + _MARGIN, mode)
        return source[i][np.ix_(rows, columns[left : left + width + 2 * _MARGIN])]

    def join(tiles: list[np.ndarray]) -> np.ndarray:
        return np.block([tiles[i : i + across] for i in range(0, len(tiles), across)])

    cores = [np.zeros((height + 2 * up, width + 2 * _MARGIN), bool) for _ in slots]
    for core, (i, top, left) in zip(cores, chosen, strict=False):
        rows, columns = min(height, planes[i].shape[0] - top), min(width, planes[i].shape[1] - left)
        core[up : up + rows, _MARGIN : _MARGIN + columns] = True
    reference = join([cut(clean, *slot) for slot in slots]) if clean else None
    return join([cut(planes, *slot) for slot in slots]), join(cores), reference

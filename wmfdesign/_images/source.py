"""An image in memory, and an image that is read a slice at a time."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign._core.checks import DataWarning, InputError, suggest
from wmfdesign._core.limits import MAX_PLANE_PIXELS
from wmfdesign._images.calibration import Step
from wmfdesign._images.formats import is_store

_MOST_LISTED = 12
Slices = Callable[[Iterable[int]], Iterator[np.ndarray]]


def _files_in(folder: Path) -> Iterable[Path]:
    """A folder of slices may be written into while it is read, so its hidden files and its folders do not count."""
    return folder.rglob("*") if is_store(folder) else (path for path in folder.iterdir() if path.name[0] != ".")


def stamp(path: Path) -> tuple[int, int] | None:
    """What changes when a file, or any file in a store, does: the size and the time of the last change."""
    files = [p for p in _files_in(path) if p.is_file()] if path.is_dir() else [path] if path.exists() else []
    found = [file.stat() for file in files]
    return (sum(one.st_size for one in found), max(one.st_mtime_ns for one in found)) if found else None


@dataclass(frozen=True)
class Origin:
    """The file that an image came from, which its copy takes everything else from. `path` may be an unpacked copy."""

    name: str
    path: Path
    stamp: tuple[int, int] | None
    holder: Any = None  # what keeps an unpacked copy on the disk

    @property
    def changed(self) -> bool:
        return stamp(self.path) != self.stamp

    def checked(self) -> Path:
        if self.changed:
            raise InputError(f"{self.name} has changed since it was read, so its other parts are lost. Read it again.")
        return self.path


@dataclass(frozen=True)
class Source:
    """One image of a file.

    Attributes
    ----------
    slices
        `slices(indices)` yields those 2-D slices, with a last axis of channels if the image has `colour`. It takes
        each index only when that slice is asked for.
    max_value
        The white level, where the file states one.
    name
        Which of the file's images it is.
    channel_axis
        The one of the stacked axes that the file says is channels.
    axes, kinds
        The names that the file gives its stacked axes; and a number for each frame, where it holds several kinds.
    stated
        Whether the file says what its axes are.
    nodata, flags, mosaic
        What the file says of invalid values; the `slices` of its mask of invalid pixels; and its mosaic's period.
    note
        What the user should know of how it is read.
    history, made_by
        What was done to its pixels, if they are still on the file's own scale; and a digest of that.
    steps
        The calibration of each axis but the colour's, for another format to take.
    declares
        The names of what else the file says. A copy in its own format keeps it, and any other warns of it.
    retyped
        Whether its pixels are to be written in another type than the file's.
    """

    class Unfit(Exception):
        """A format cannot hold this image. The message names what it cannot hold."""

    shape: tuple[int, ...]
    dtype: np.dtype
    slices: Slices
    colour: bool = False
    alpha: bool = False
    max_value: int | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    format: str = ""
    origin: Origin | None = None
    name: str = ""
    channel_axis: int | None = None
    stated: bool = True
    nodata: tuple[float, ...] = ()
    flags: Slices | None = None
    mosaic: int | None = None
    note: str = ""
    history: str = ""
    axes: tuple[str, ...] = ()
    kinds: tuple[int, ...] = ()
    made_by: str = ""
    steps: tuple[Step | None, ...] = ()
    declares: frozenset[str] = frozenset()
    retyped: bool = False

    def __post_init__(self) -> None:
        check_size(*self.slice_shape)

    @property
    def slice_shape(self) -> tuple[int, ...]:
        return self.shape[-2 - self.colour :]

    @property
    def stacked(self) -> tuple[int, ...]:
        """The sizes of the axes along which the slices lie."""
        return self.shape[: -2 - self.colour]

    @property
    def n_slices(self) -> int:
        return math.prod(self.stacked)

    @property
    def n_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def __iter__(self) -> Iterator[np.ndarray]:
        return self.slices(range(self.n_slices))

    def gather(self) -> np.ndarray:
        pixels = np.empty((self.n_slices, *self.slice_shape), self.dtype)
        for i, values in enumerate(self):
            pixels[i] = values
        return pixels.reshape(self.shape)

    def with_slices(self, slices: Slices, history: str = "") -> "Source":
        """The same image with other pixels, which are kept under the white level."""

        def clipped(new: np.ndarray) -> np.ndarray:
            return np.minimum(new, self.max_value) if self.max_value and self.dtype.kind == "u" else new

        return dataclasses.replace(self, slices=lambda wanted: map(clipped, slices(wanted)), history=history)

    def in_floats(self, dtype: np.dtype) -> "Source":
        def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
            return (values.astype(dtype) for values in self.slices(wanted))

        return dataclasses.replace(self, dtype=dtype, slices=slices, max_value=None, retyped=dtype != self.dtype)

    def whole_numbers(self, *, bits: int, channels: Iterable[int], stack: bool = False) -> np.ndarray:
        """The pixels for a format that holds only unsigned integers, or `Unfit`."""
        if self.dtype.kind not in "ub" or self.dtype.itemsize * 8 > bits:
            raise Source.Unfit(f"{self.dtype.name} pixels")
        if self.n_slices > 1 and not stack:
            raise Source.Unfit(f"a stack of {self.n_slices} slices")
        count = self.shape[-1] if self.colour else 1
        if count not in channels:
            raise Source.Unfit("transparency" if self.alpha else f"{count} channels")
        shape = self.slice_shape[: 2 + (count > 1)] if len(self.shape) > 1 else (1, *self.shape)
        return self.gather().reshape((-1, *shape) if stack else shape).astype(f"u{self.dtype.itemsize}")

    @staticmethod
    def warn(message: str) -> None:
        warnings.warn(message, DataWarning, stacklevel=3)


@dataclass(frozen=True)
class Image:
    """What `read_image` returns.

    Attributes
    ----------
    pixels : ndarray
        Slices first, then rows and columns, then channels if there are any.
    max_value : number
        The white level: the file's own where it states one, or else what the values suggest.
    channel_axis : -1 or None
        The axis of the colour channels, if there are any.
    alpha : bool
        Whether the last channel is opacity.
    nodata : tuple of numbers, or None
        The values that the file says mark invalid pixels.
    invalid : array of bool, or None
        The pixels that it flags, as a FITS file's DQ or a NeXus mask does. Pass both on to `design` and `apply`.
    """

    pixels: np.ndarray
    max_value: float
    channel_axis: int | None
    alpha: bool
    _source: Source = field(repr=False)
    nodata: tuple[float, ...] | None = None
    invalid: np.ndarray | None = field(default=None, repr=False)
    _parts: tuple[Source, ...] = field(default=(), repr=False)  # the images whose slices `_source` joins


def check_size(*shape: int) -> None:
    if math.prod(shape) > MAX_PLANE_PIXELS:
        raise InputError(
            f"a slice of {' x '.join(map(str, shape))} is over the limit of {MAX_PLANE_PIXELS:,} values. "
            "If the header is right, cut the image into tiles."
        )


@contextlib.contextmanager
def reader(slices: Slices) -> Iterator[Callable[[int], np.ndarray]]:
    """Yield a function that gives any one slice, from a file that stays open."""
    asked: list[int] = []
    answers = slices(iter(asked.pop, None))

    def get(index: int) -> np.ndarray:
        asked.append(index)
        return next(answers)

    try:
        yield get
    finally:
        getattr(answers, "close", lambda: None)()


def either(first: Slices | None, second: Slices | None) -> Slices | None:
    """The pixels that one mask or the other flags."""
    if not (first and second):
        return first or second

    def flags(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        with reader(first) as one, reader(second) as other:
            yield from ((one(i) != 0) | (other(i) != 0) for i in wanted)

    return flags


def pick(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The places of the images that the user named."""
    for name in wanted:
        if name not in names:
            raise InputError(f"it holds no image named {name!r}. {suggest(name, names[:_MOST_LISTED])}")
    return [names.index(name) for name in dict.fromkeys(wanted)]


def listed(names: Sequence[str]) -> str:
    text = ", ".join(names[:_MOST_LISTED])
    if len(names) > _MOST_LISTED:
        text += f" and {len(names) - _MOST_LISTED} more"
    return text


def from_array(pixels: np.ndarray, *, colour: bool, **details: Any) -> Source:
    dtype = pixels.dtype.newbyteorder("=")
    stacked = pixels.shape[: -2 - colour]

    def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        return (np.asarray(pixels[np.unravel_index(i, stacked) if stacked else ()], dtype) for i in wanted)

    details.setdefault("max_value", None)
    return Source(pixels.shape, dtype, slices, colour, **details)


def upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Apply a TIFF or EXIF orientation to one slice."""
    if 5 <= orientation <= 8:
        pixels = pixels.swapaxes(0, 1)
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def without_grey_channels(pixels: np.ndarray) -> np.ndarray:
    """A palette image's RGB or RGBA pixels as grey, or grey and alpha, if that is all that they are."""
    if not (pixels[..., :3] == pixels[..., :1]).all():
        return pixels
    return pixels[..., 0] if pixels.shape[-1] == 3 else pixels[..., 2:]

"""An image in memory, and an image that is read a slice at a time."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wmfdesign._checks import DataWarning, InputError
from wmfdesign._limits import MAX_PLANE_PIXELS


@dataclass(frozen=True)
class Source:
    """`slices(indices)` yields those 2-D slices, with a last axis of channels if the image has `colour`."""

    class Unfit(Exception):
        """A format cannot hold this image. The message names what it cannot hold."""

    shape: tuple[int, ...]
    dtype: np.dtype
    slices: Callable[[Iterable[int]], Iterator[np.ndarray]]
    colour: bool = False
    alpha: bool = False
    max_value: int | None = None  # the white level, where the file states one
    metadata: dict[str, Any] = field(default_factory=dict)
    format: str = ""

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

    def with_slices(self, slices: Callable[[Iterable[int]], Iterator[np.ndarray]]) -> "Source":
        """The same image with other pixels, which are kept under the white level."""

        def clipped(new: np.ndarray) -> np.ndarray:
            return np.minimum(new, self.max_value) if self.max_value and self.dtype.kind == "u" else new

        return dataclasses.replace(self, slices=lambda wanted: map(clipped, slices(wanted)))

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
    alpha : bool
        Whether the last channel is opacity.
    """

    pixels: np.ndarray
    max_value: float
    channel_axis: int | None
    alpha: bool
    _source: Source = field(repr=False)


def check_size(*shape: int) -> None:
    if math.prod(shape) > MAX_PLANE_PIXELS:
        raise InputError(
            f"a slice of {' x '.join(map(str, shape))} is over the limit of {MAX_PLANE_PIXELS:,} values. "
            "If the header is right, cut the image into tiles."
        )


def from_array(pixels: np.ndarray, *, colour: bool, **details: Any) -> Source:
    dtype, stacked = pixels.dtype.newbyteorder("="), pixels.shape[: -2 - colour]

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

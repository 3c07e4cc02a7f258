"""Opening files as the command line's flags describe them."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wmfdesign import _images
from wmfdesign._arrays.invalid import checked_nodata
from wmfdesign._core import arrays, checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_MOSAIC
from wmfdesign._images.source import Source, reader
from wmfdesign._images.views import regrouped

_NONE = "none"


def _number(text: str) -> float:
    if (value := checks.parsed(text)) is None:
        raise InputError(f"--nodata must be a number, or {_NONE}; got {text!r}.")
    return value


@dataclass(frozen=True)
class Flags:
    """What the user says of the files. `channel_axis` and `nodata` are still text, since either may be "none"."""

    dataset: Sequence[str] | None = None
    channel_axis: str | None = None
    alpha: bool | None = None
    nodata: Sequence[str] | None = None
    invalid: Path | None = None
    mosaic: int | None = None
    dtype: str | None = None

    def __post_init__(self) -> None:
        if self.dtype is not None:
            arrays.float_type(self.dtype)
        if self.mosaic is not None:
            checks.integer("--mosaic", self.mosaic, 1, MAX_MOSAIC)
        if self.channel_axis not in (None, _NONE) and not str(self.channel_axis).removeprefix("-").isdecimal():
            raise InputError(f"--channel-axis must be an axis's number, or {_NONE}; got {self.channel_axis!r}.")
        checked_nodata(self.values)

    @property
    def all_valid(self) -> bool:
        """Whether to set aside what the file, the filter and the data say of invalid pixels."""
        return _NONE in (self.nodata or ())

    @property
    def values(self) -> list[float]:
        return [_number(text) for given in self.nodata or () if given != _NONE for text in given.split(",")]

    def parts(self, path: Path) -> list[Source]:
        """The file's images, as it holds them; or as floats, with `dtype`."""
        parts = _images.open_parts(path, self.dataset or ())
        return parts if self.dtype is None else [part.in_floats(arrays.float_type(self.dtype)) for part in parts]

    def views(self, path: Path) -> list[Source]:
        return [self.view(part, path) for part in self.parts(path)]

    def view(self, part: Source, path: Path) -> Source:
        """One of those, with its channels and its invalid pixels as the flags say."""
        view = self._with_channels(part, path)
        if self.alpha and not view.colour:
            raise InputError(f"{path} has no channels on its last axis, so none is alpha. Leave out --alpha.")
        if view.colour and self.alpha is None and (not part.stated or not part.colour) and view.shape[-1] == 4:
            view = dataclasses.replace(view, alpha=True)
            Source.warn(f"The last of {path.name}'s 4 channels is kept, as alpha. Say --no-alpha if it is data.")
        if self.all_valid:
            view = dataclasses.replace(view, nodata=(), flags=None)
        alpha = view.alpha if self.alpha is None else self.alpha
        nodata = checked_nodata(view.nodata, self.values)
        return self._with_mask(dataclasses.replace(view, alpha=alpha, nodata=nodata), path)

    def _with_channels(self, part: Source, path: Path) -> Source:
        shape = " x ".join(map(str, part.shape))
        if self.channel_axis is None:
            if not (part.stated or part.colour) and arrays.ends_in_channels(part.shape):
                raise InputError(
                    f"{path} is {shape}, and does not say whether its last axis is channels or columns. "
                    "Give --channel-axis -1, or --channel-axis none."
                )
            return part
        if self.channel_axis == _NONE:
            return dataclasses.replace(regrouped(part, False), channel_axis=None)
        axis = int(self.channel_axis)
        ndim = len(part.shape)
        if ndim < 3 or not -ndim <= axis < ndim or axis % ndim == ndim - 2:
            raise InputError(f"{path} is {shape}, so axis {axis} cannot be its channels. They come first or last.")
        last = axis % ndim == ndim - 1
        return dataclasses.replace(regrouped(part, last), channel_axis=None if last else axis % ndim)

    def _with_mask(self, view: Source, path: Path) -> Source:
        if self.invalid is None:
            return view
        mask = _images.open_image(self.invalid)
        own = view.flags
        if mask.shape == view.shape:
            mask = regrouped(mask, view.colour)
        elif mask.shape != view.slice_shape[:2]:
            ours, theirs = (" x ".join(map(str, one.shape)) for one in (mask, view))
            raise InputError(f"{self.invalid} is {ours} and {path} is {theirs}. Give a mask of that, or of one slice.")

        def flags(wanted: Iterable[int]) -> Iterator[np.ndarray]:
            with reader(mask.slices) as given, reader(own or mask.slices) as stated:
                one = given(0) if mask.n_slices == 1 else None
                for i in wanted:
                    found = (given(i) if one is None else one) != 0
                    found = found[..., None] if found.ndim < len(view.slice_shape) else found
                    yield np.broadcast_to(found | (own is not None and stated(i) != 0), view.slice_shape)

        return dataclasses.replace(view, flags=flags)


@contextlib.contextmanager
def masked_reader(view: Source) -> Iterator[Callable[[int], np.ndarray]]:
    """Yield a function that gives any one slice, masked where the file or the user flags it."""
    with reader(view.slices) as pixels, reader(view.flags or view.slices) as flags:
        yield (lambda i: np.ma.masked_array(pixels(i), flags(i) != 0)) if view.flags else pixels


def slice_numbers(view: Source) -> np.ndarray:
    """A row for each frame, with a column for each channel that is stacked."""
    numbers = np.arange(view.n_slices).reshape(view.stacked)
    if view.channel_axis is None:
        return numbers.reshape(-1, 1)
    return np.moveaxis(numbers, view.channel_axis, -1).reshape(-1, view.stacked[view.channel_axis])


def frame_of(view: Source, get: Callable[[int], np.ndarray], numbers: Iterable[int]) -> np.ndarray:
    """One row of those slices, with the channels last."""
    slices = [get(int(i)) for i in numbers]
    return slices[0] if view.channel_axis is None else (np.ma if view.flags else np).stack(slices, axis=-1)


def has_channels(view: Source) -> bool:
    return view.colour or view.channel_axis is not None

"""An image as a caller gives it: a NumPy, masked, Dask or xarray array, or an array in a file."""

import dataclasses
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._arrays.invalid import checked_nodata
from wmfdesign._core import arrays, axes, checks
from wmfdesign._core.checks import InputError

_NODATA_ATTRIBUTES = ("_FillValue", "missing_value", "nodata")  # those of netCDF and of GDAL


def _is(image: Any, module: str, name: str) -> bool:
    """Without importing that module: if the caller has not, the image is none of its arrays."""
    return module in sys.modules and isinstance(image, getattr(sys.modules[module], name))


def is_dask(image: Any) -> bool:
    return _is(image, "dask.array", "Array")


@dataclass(frozen=True)
class ImageArgument:
    """The bare `pixels`, which may not be in memory; which of them are `invalid`, or None; and how they lie.

    An xarray `names` its axes. `in_series` sets the axis that the frames lie `along`, and may have `moved` it first.
    """

    original: Any
    pixels: Any
    invalid: Any
    nodata: tuple[float, ...]
    axis: int | None
    alpha: bool
    names: tuple[Any, ...] = ()
    along: int | None = None
    moved: int | None = None

    @property
    def stacked(self) -> list[int]:
        return [i for i in range(self.pixels.ndim) if i != self.axis][:-2]

    def in_series(self) -> "ImageArgument":
        """With its frames and channels where its names say."""
        given = self
        shape = self.pixels.shape
        if len(shape) < 3:
            given = dataclasses.replace(given, names=())
        named = axes.channel_axis_in(given.names)
        lone_bands = len(shape) == 3 and given.names[:1] == ("band",)
        if given.axis is None and named is not None and not lone_bands:
            given = dataclasses.replace(given, axis=named)
        at = _time_axis(given.names)
        if given.stacked and at is not None and at not in (given.axis, *given.stacked):  # as in (y, x, time)
            order = [at, *(i for i in range(len(self.names)) if i != at)]
            pixels, invalid = (None if a is None else a.transpose(order) for a in (self.pixels, self.invalid))
            axis = None if given.axis is None else order.index(given.axis)
            names = tuple(self.names[i] for i in order)
            given = dataclasses.replace(given, pixels=pixels, invalid=invalid, axis=axis, names=names, moved=at)
        return dataclasses.replace(given, along=axes.frame_axis(given.pixels.shape, given.stacked, given.names))

    def middle_series(self) -> "ImageArgument":
        """Of those that lie side by side, at several positions or depths."""
        sizes = {i: self.pixels.shape[i] for i in self.stacked if i != self.along and self.pixels.shape[i] > 1}
        at = tuple(
            slice(sizes[i] // 2, sizes[i] // 2 + 1) if i in sizes else slice(None) for i in range(self.pixels.ndim)
        )
        pixels, invalid = (a[at] if sizes and a is not None else a for a in (self.pixels, self.invalid))
        return dataclasses.replace(self, pixels=pixels, invalid=invalid)

    def laid_back(self, values: Any) -> Any:
        return values if self.moved is None else np.moveaxis(values, 0, self.moved)

    def read(self, index: Any = ...) -> np.ndarray:
        """Those pixels in memory, and masked if any can be invalid."""
        pixels = np.asarray(self.pixels[index])
        return pixels if self.invalid is None else np.ma.masked_array(pixels, np.asarray(self.invalid[index]))

    def like(self, values: Any) -> Any:
        """New pixels, with the original's mask, or its coordinates and attributes."""
        if _is(self.original, "xarray", "DataArray"):
            return self.original.copy(data=self.laid_back(values))
        if not _is_masked(self.original):
            return values
        if is_dask(values):
            masked = sys.modules["dask.array"].ma
            return masked.masked_array(values, masked.getmaskarray(self.original))
        mask = np.ma.getmaskarray(self.original).copy()
        return np.ma.masked_array(values, mask, fill_value=self.original.fill_value)


def _time_axis(names: tuple[Any, ...]) -> int | None:
    return next((i for i, name in enumerate(names) if str(name).lower() in axes.TIMES), None)


def _is_masked(image: Any) -> bool:
    return np.ma.isMaskedArray(image._meta if is_dask(image) else image)


def _spread(invalid: Any, shape: tuple[int, ...], axis: int | None) -> Any:
    """The caller's mask at the image's shape. That of one slice stands for all slices and channels."""
    invalid = invalid.data if _is(invalid, "xarray", "DataArray") else invalid
    invalid = invalid if is_dask(invalid) else arrays.as_image(invalid, "invalid")
    if invalid.dtype.kind == "f":
        raise InputError(f"`invalid` must be True where a pixel is invalid, got {invalid.dtype}. Give booleans.")
    found = invalid.shape
    after_channels = 0 if axis is None else len(shape) - axis - 1
    if axis is not None and after_channels < invalid.ndim < len(shape) and found != shape[-len(found) :]:
        invalid = invalid[(..., None, *[slice(None)] * after_channels)]
    try:
        return np.broadcast_to(invalid.astype(bool), shape)
    except ValueError:
        raise InputError(f"`invalid` has shape {found} and the image {shape}. Give that, or one slice's.") from None


def argument_of(
    image: Any,
    channel_axis: Any = None,
    alpha: bool | None = None,
    nodata: Any = None,
    invalid: Any = None,
    name: str = "image",
    names: tuple[Any, ...] = (),
) -> ImageArgument:
    pixels = image
    stated = []
    mask = None
    if _is(image, "xarray", "DataArray"):
        pixels = image.data
        stated = [image.attrs.get(key) for key in _NODATA_ATTRIBUTES]
        names = names or image.dims
        if isinstance(channel_axis, str):
            channel_axis = image.dims.index(checks.choice("dimension", channel_axis, image.dims))
    if _is_masked(pixels):
        masked = sys.modules["dask.array"].ma if is_dask(pixels) else np.ma
        pixels, mask = masked.getdata(pixels), masked.getmaskarray(pixels)
    if hasattr(pixels, "chunks") and isinstance(getattr(pixels, "dtype", None), np.dtype):
        if np.isnan(pixels.size):
            raise InputError(f"`{name}` has chunks of unknown size. Call its compute_chunk_sizes() first.")
        arrays.as_image(np.empty((min(pixels.size, 1),) * pixels.ndim, pixels.dtype), name)
    else:
        pixels = arrays.as_image(pixels, name)
    frames_last = channel_axis is None and _time_axis(names) == pixels.ndim - 1
    axis = None if frames_last else arrays.check_channel_axis(pixels.shape, channel_axis)
    if invalid is not None:
        spread = _spread(invalid, pixels.shape, axis)
        mask = spread if mask is None else mask | spread
    values = () if is_none(nodata) else checked_nodata(nodata, *stated)
    return ImageArgument(image, pixels, mask, values, axis, arrays.has_alpha(pixels.shape, axis, alpha), names)


def is_none(nodata: Any) -> bool:
    """An empty list says that no value marks invalid pixels, whatever the data or its file suggests."""
    return isinstance(nodata, list | tuple) and not nodata

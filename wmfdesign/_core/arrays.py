"""Checking image arrays, walking their 2-D planes, and their range of values."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import DataWarning, InputError

_MOST_CHANNELS = 8


def as_image(image: Any, name: str = "image") -> np.ndarray:
    try:
        array = np.asarray(image)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must be a rectangular array of numbers, got a {type(image).__name__}.") from None
    if array.dtype.kind not in "buif":
        remedy = "Take its magnitude" if array.dtype.kind == "c" else "For a file, use read_image(path).pixels"
        raise InputError(f"`{name}` must be an array of real numbers, got dtype {array.dtype}. {remedy}.")
    if array.dtype.itemsize > 8:
        raise InputError(f"`{name}` has dtype {array.dtype}, wider than any kernel. Convert it to float64.")
    if array.ndim == 0:
        raise InputError(f"`{name}` is a single number. Give an array of pixels.")
    if array.size == 0:
        raise InputError(f"`{name}` is empty (shape {array.shape}). It needs at least one pixel.")
    return array


def ends_in_channels(shape: tuple[int, ...]) -> bool:
    """Whether the last axis is too short for columns, after two that are long enough for an image."""
    return len(shape) >= 3 and 1 < shape[-1] <= _MOST_CHANNELS < min(shape[-3:-1])


def check_channel_axis(shape: tuple[int, ...], channel_axis: int | None) -> int | None:
    if channel_axis is None:
        if len(shape) == 3 and shape[2] in (3, 4) and ends_in_channels(shape):
            raise InputError(f"An array of shape {shape} looks like a colour image. Pass channel_axis=-1.")
        if ends_in_channels(shape):
            message = f"An array of shape {shape} is taken as slices of {shape[-1]} columns. For channels, pass"
            warnings.warn(f"{message} channel_axis=-1.", DataWarning, stacklevel=2)
        return None
    if len(shape) < 2:
        raise InputError(f"An array of shape {shape} has no room for channels. Leave out `channel_axis`.")
    return checks.integer("channel_axis", channel_axis, -len(shape), len(shape) - 1) % len(shape)


def has_alpha(shape: tuple[int, ...], axis: int | None, alpha: bool | None) -> bool:
    """Whether the last channel is opacity. Unless the caller says, it is in RGBA layout alone."""
    if axis is None:
        return False
    return (axis == len(shape) - 1 and shape[axis] == 4) if alpha is None else bool(alpha)


def planes(image: np.ndarray, axis: int | None, alpha: bool) -> Iterator[np.ndarray]:
    """Views of every slice of every channel but alpha. A 1-D signal is one row."""
    channels = image[None] if axis is None else np.moveaxis(image, axis, 0)
    for channel in channels[:-1] if alpha else channels:
        stack = np.atleast_2d(channel)
        for index in np.ndindex(stack.shape[:-2]):
            yield stack[index]


def value_range(image: np.ndarray) -> tuple[float, float]:
    """The black and white levels that the values suggest.

    Counts get the smallest usual bit depth that holds them, so 12-bit data in uint16 ends at 4095.
    Floats inside 0..1 get that. Anything else runs from its lowest value, or zero, to its highest.
    """
    if image.dtype.kind == "b":
        return 0.0, 1.0
    values = image[np.isfinite(image)] if image.dtype.kind == "f" else image
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    if image.dtype.kind == "f" and low >= 0 and high <= 1:
        return 0.0, 1.0
    if low >= 0 and high < 2**16 and (image.dtype.kind != "f" or np.array_equal(values, np.rint(values))):
        white = next(2**bits - 1 for bits in (8, 10, 12, 14, 16) if high < 2**bits)
        return 0.0, float(white if image.dtype.kind == "f" else min(white, np.iinfo(image.dtype).max))
    return min(low, 0.0), max(high, 0.0)


def cast(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Floats as `dtype`: whole types round half to even and saturate."""
    if dtype.kind == "f":
        return values.astype(dtype, copy=False)
    if dtype.kind == "b":
        return values > 0.5
    info = np.iinfo(dtype)
    top = info.max if info.bits < 64 else np.nextafter(float(info.max), 0)
    return np.clip(np.rint(values), info.min, top).astype(dtype)


def float_type(dtype: Any) -> np.dtype:
    with contextlib.suppress(TypeError):
        dtype = np.dtype(dtype).name
    return np.dtype(checks.choice("`dtype`", dtype, ("float32", "float64")))

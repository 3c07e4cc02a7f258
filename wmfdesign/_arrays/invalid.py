"""Invalid pixels. Filters and estimates know them only as NaN, so other marks are turned into that and back."""

import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from wmfdesign._core import arrays
from wmfdesign._core.checks import InputError

_MOST_VALUES = 16


def checked_nodata(*groups: Any) -> tuple[float, ...]:
    """The distinct values in some numbers or lists of them. NaN and Inf are left out: they are always invalid."""
    values: set[Any] = set()
    for group in (group for group in groups if group is not None):
        group = group.tolist() if isinstance(group, np.ndarray | np.generic) else group
        for value in group if isinstance(group, Iterable) and not isinstance(group, str) else [group]:
            if isinstance(value, bool) or not isinstance(value, numbers.Real):
                raise InputError(f"`nodata` must be a number or a list of them, got {reprlib.repr(group)}.")
            if isinstance(value, numbers.Integral) and -(2**63) <= int(value) < 2**64:
                values.add(int(value))
            elif isinstance(value, numbers.Integral):
                raise InputError(f"`nodata` must fit in 64 bits, got {reprlib.repr(value)}.")
            elif math.isfinite(number := float(value)):
                values.add(int(number) if number % 1 == 0 and abs(number) < 2**53 else number)
    if len(values) > _MOST_VALUES:
        raise InputError(f"`nodata` has {len(values)} values, over {_MOST_VALUES}. Mark the pixels with `invalid`.")
    return tuple(sorted(values))


def held_by(dtype: np.dtype, nodata: Iterable[float]) -> np.ndarray:
    """Those of the values that such pixels can have."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            values = np.array(list(nodata), float).astype(dtype)
        return np.asarray(values[np.isfinite(values)])
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return np.array([int(value) for value in nodata if value % 1 == 0 and low <= value <= high], dtype)


def needs_marking(pixels: np.ndarray, nodata: tuple[float, ...]) -> bool:
    """It does not hang on the pixels' values, so that every block and frame of an input takes the same path."""
    return np.ma.isMaskedArray(pixels) or bool(nodata and len(held_by(pixels.dtype, nodata)))


def invalid_in(pixels: np.ndarray, nodata: tuple[float, ...]) -> np.ndarray:
    found = np.ma.getmaskarray(pixels).copy()
    for value in held_by(pixels.dtype, nodata):
        found |= np.ma.getdata(pixels) == value
    return found


def marked(pixels: np.ndarray, nodata: tuple[float, ...]) -> np.ndarray:
    """Floats, with NaN where the pixels are masked or have one of the values."""
    floats = np.array(np.ma.getdata(pixels), np.promote_types(pixels.dtype, np.float32))
    floats[invalid_in(pixels, nodata)] = np.nan
    return floats


def unmarked(pixels: np.ndarray, before: np.ndarray, after: np.ndarray, nodata: tuple[float, ...]) -> np.ndarray:
    """`pixels`, with the changes that a filter made from `before`, their marked copy, to `after`."""
    changed = np.isfinite(before) & (after != before)
    out = np.array(np.ma.getdata(pixels))
    values = held_by(out.dtype, nodata)
    if not len(values):
        np.copyto(out, arrays.cast(np.where(changed, after, 0), out.dtype), where=changed)
        return out
    old = out[changed]
    new = arrays.cast(after[changed], out.dtype)
    for _ in values:  # a valid pixel that lands on a mark steps back towards what it was
        at = np.flatnonzero(np.isin(new, values))
        if out.dtype.kind == "f":
            new[at] = np.nextafter(new[at], old[at])
        else:
            new[at] = old[at] if out.dtype.kind == "b" else np.where(old[at] > new[at], new[at] + 1, new[at] - 1)
    out[changed] = new
    return out

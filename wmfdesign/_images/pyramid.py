"""Bringing a pyramid's reduced level up to date with its filtered image."""

import numpy as np

from wmfdesign._core import arrays
from wmfdesign.filters._invalid import marked


def edges(size: int, reduced: int) -> np.ndarray:
    """Where the run of pixels behind each reduced one starts, and where the last ends."""
    ratio = max(size / reduced, 1)
    for factor in (2 ** round(np.log2(ratio)), round(ratio)):  # a small level can fit both
        if reduced in (size // factor, -(-size // factor)):
            return np.minimum(np.arange(reduced + 1) * factor, size)
    return np.arange(reduced + 1) * size // reduced


def _sums(values: np.ndarray, bounds: list[np.ndarray]) -> np.ndarray:
    values = values[tuple(slice(at[-1]) for at in bounds)]
    for axis, at in enumerate(bounds):
        values = np.add.reduceat(values, at[:-1], axis, np.promote_types(values.dtype, np.float32))
    return values


def _reductions(values: np.ndarray, bounds: list[np.ndarray]) -> list[np.ndarray]:
    """The ways in which writers reduce an image: by the first pixel of each block, its middle one, or its mean."""
    firsts, middles = [at[:-1] for at in bounds], [(at[:-1] + at[1:]) // 2 for at in bounds]
    valid = np.isfinite(values)
    counts = _sums(valid, bounds)
    means = _sums(np.where(valid, values, 0), bounds) / np.where(counts, counts, np.nan)
    return [values[np.ix_(*firsts)], values[np.ix_(*middles)], means]


def refreshed(level: np.ndarray, before: np.ndarray, after: np.ndarray, nodata: tuple[float, ...]) -> np.ndarray:
    """The level as its writer would have made it of `after`. Where the image has not changed, neither does it."""
    if np.array_equal(before, after, equal_nan=True):
        return level
    bounds, old = [edges(*sizes) for sizes in zip(before.shape, level.shape, strict=True)], marked(level, nodata)
    pairs = zip(*(_reductions(marked(image, nodata), bounds) for image in (before, after)), strict=True)
    was, now = min(pairs, key=lambda pair: np.nansum(np.abs(pair[0] - old)))
    changed, out = np.isfinite(now) & np.isfinite(old) & (now != was), level.copy()
    out[changed] = arrays.cast(now[changed], level.dtype)
    return out

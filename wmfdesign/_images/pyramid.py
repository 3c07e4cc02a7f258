"""Bringing a pyramid's reduced level up to date with its filtered image."""

import numpy as np

from wmfdesign._arrays.invalid import marked
from wmfdesign._core import arrays

REACH = 3  # pixels of a level, over which a writer's smoothing may have spread one of the image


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
    firsts = [at[:-1] for at in bounds]
    middles = [(at[:-1] + at[1:]) // 2 for at in bounds]
    valid = np.isfinite(values)
    counts = _sums(valid, bounds)
    means = _sums(np.where(valid, values, 0), bounds) / np.where(counts, counts, np.nan)
    return [values[np.ix_(*firsts)], values[np.ix_(*middles)], means]


def _resized(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """As ome-zarr-py reduces an image."""
    from skimage.transform import resize

    return np.asarray(resize(values, shape, order=1, mode="reflect", anti_aliasing=True, preserve_range=True))


def refreshed(level: np.ndarray, before: np.ndarray, after: np.ndarray, nodata: tuple[float, ...]) -> np.ndarray:
    """The level as its writer would have made it of `after`. Where the image has not changed, neither does it.

    If no known way gives the old level, the nearest one replaces all that may have seen a changed pixel.
    """
    if np.array_equal(before, after, equal_nan=True):
        return level
    bounds = [edges(*sizes) for sizes in zip(before.shape, level.shape, strict=True)]
    old = marked(level, nodata)
    images = [marked(image, nodata) for image in (before, after)]
    pairs = list(zip(*(_reductions(image, bounds) for image in images), strict=True))
    rounding = 1 if level.dtype.kind != "f" else 1e-5 * np.nanmax(np.abs(old), initial=0)

    def error(pair: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.nan_to_num(np.abs(pair[0] - old))

    if min(error(pair).max() for pair in pairs) > rounding and np.isfinite(images[0]).all():
        pairs.append(tuple(_resized(image, level.shape) for image in images))
    was, now = best = min(pairs, key=lambda pair: error(pair).sum())
    changed = now != was
    if error(best).max() > rounding:
        from scipy import ndimage  # slow to import, and every TIFF file needs this module

        touched = _sums((before != after) & np.isfinite(images[0]), bounds) > 0
        sides = [1 + 2 * REACH * (small < large) for small, large in zip(level.shape, before.shape, strict=True)]
        changed |= ndimage.maximum_filter(touched, sides)
    changed = changed & np.isfinite(now) & np.isfinite(old)
    out = level.copy()
    out[changed] = arrays.cast(now[changed], level.dtype)
    return out

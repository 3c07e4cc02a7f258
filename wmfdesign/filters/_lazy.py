"""Filtering an array as it was given. A Dask array goes block by block, with the overlap that gives the same pixels."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wmfdesign._arrays.argument import ImageArgument, is_dask
from wmfdesign.filters import _dither, _noiseless
from wmfdesign.filters._layout import process

if TYPE_CHECKING:
    from wmfdesign.filters._base import Filter


def _aligned(size: int, chunk: int, halo: int, period: int) -> tuple[int, ...]:
    """Chunks that each start where a mosaic's cell and the pattern of a dither do, and hold a halo."""
    step = -(-max(chunk, halo) // period) * period
    count = max(size // step, 1)
    return (*[step] * (count - 1), size - step * (count - 1))


def apply_to(filter_: "Filter", argument: ImageArgument) -> Any:
    """The result is the same kind of array as was given."""
    if is_dask(argument.pixels):
        return argument.like(_apply_lazily(filter_, argument))
    return argument.like(process(filter_, argument.read(), argument.axis, argument.alpha, False, argument.along))


def _apply_lazily(filter_: "Filter", argument: ImageArgument) -> Any:
    import dask.array as da

    image = argument.pixels
    axis = argument.axis
    alpha = argument.alpha
    period = filter_.mosaic
    if filter_.dither:
        period *= _dither.PERIOD
    members = (filter_, *filter_.channels)
    margin = _noiseless.REACH * filter_.keep_noiseless
    gaps = image.dtype.kind == "f" or filter_.nodata or argument.invalid is not None or margin
    *frames, _, _ = [-1, -1, *(i for i in range(image.ndim) if i != axis)]
    halo = filter_.mosaic * max(member.reach + (member.gap_reach if gaps else 0) + margin for member in members)
    halo += -halo % period
    halos = dict.fromkeys(range(image.ndim), halo) | dict.fromkeys(frames, 0)
    if argument.along is not None:
        halos[argument.along] = max(member.frame_reach for member in members)
    wraps = {member.mode == "wrap" for member in members}
    chunks = dict(enumerate(image.chunks))
    for i, size in enumerate(image.shape):
        uneven = i not in frames and True in wraps and (len(wraps) > 1 or size % period or margin)
        if i == axis or size <= 2 * halos[i] or uneven:
            chunks[i] = (size,)
        elif period > 1 and i not in frames:
            chunks[i] = _aligned(size, max(chunks[i]), halo, period)
    arrays = [da.asarray(array).rechunk(chunks) for array in (image, argument.invalid) if array is not None]

    def one(block: np.ndarray, invalid: np.ndarray | None = None) -> np.ndarray:
        pixels = block if invalid is None else np.ma.masked_array(block, invalid)
        return np.asarray(process(filter_, pixels, axis, alpha, False, argument.along))

    filtered = da.map_overlap(
        one,
        *arrays,
        depth={i: halos[i] if len(chunks[i]) > 1 else 0 for i in chunks},
        boundary={i: "periodic" if filter_.mode == "wrap" and i not in frames else "none" for i in chunks},
        dtype=image.dtype,
        meta=np.empty((0,) * image.ndim, image.dtype),
    )
    return filtered.rechunk(image.chunks)  # a store takes only its own, regular chunks

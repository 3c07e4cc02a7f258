"""Filtering an array as it was given. A Dask array goes block by block, with the overlap that gives the same pixels."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wmfdesign.filters import _dither, _noiseless
from wmfdesign.filters._given import Given, is_dask
from wmfdesign.filters._layout import process

if TYPE_CHECKING:
    from wmfdesign.filters._base import Filter


def _aligned(size: int, chunk: int, halo: int, period: int) -> tuple[int, ...]:
    """Chunks that each start where a mosaic's cell and the pattern of a dither do, and hold a halo."""
    step = -(-max(chunk, halo) // period) * period
    count = max(size // step, 1)
    return (*[step] * (count - 1), size - step * (count - 1))


def apply_to(chosen: "Filter", given: Given) -> Any:
    """The result is the same kind of array as was given."""
    if is_dask(given.pixels):
        return given.like(_apply_lazily(chosen, given))
    return given.like(process(chosen, given.read(), given.axis, given.alpha, False, given.along))


def _apply_lazily(chosen: "Filter", given: Given) -> Any:
    import dask.array as da

    image, axis, alpha, period = given.pixels, given.axis, given.alpha, chosen.mosaic
    if chosen.dither:
        period *= _dither.PERIOD
    members, margin = (chosen, *chosen.channels), _noiseless.REACH * chosen.keep_noiseless
    gaps = image.dtype.kind == "f" or chosen.nodata or given.invalid is not None or margin
    *frames, _, _ = [-1, -1, *(i for i in range(image.ndim) if i != axis)]
    halo = chosen.mosaic * max(member.reach + member.gap_reach * bool(gaps) + margin for member in members)
    halo += -halo % period
    halos = dict.fromkeys(range(image.ndim), halo) | dict.fromkeys(frames, 0)
    if given.along is not None:
        halos[given.along] = max(member.frame_reach for member in members)
    wraps = {member.mode == "wrap" for member in members}
    chunks = dict(enumerate(image.chunks))
    for i, size in enumerate(image.shape):
        uneven = i not in frames and True in wraps and (len(wraps) > 1 or size % period or margin)
        if i == axis or size <= 2 * halos[i] or uneven:
            chunks[i] = (size,)
        elif period > 1 and i not in frames:
            chunks[i] = _aligned(size, max(chunks[i]), halo, period)
    arrays = [da.asarray(array).rechunk(chunks) for array in (image, given.invalid) if array is not None]

    def one(block: np.ndarray, invalid: np.ndarray | None = None) -> np.ndarray:
        pixels = block if invalid is None else np.ma.masked_array(block, invalid)
        return np.asarray(process(chosen, pixels, axis, alpha, False, given.along))

    filtered = da.map_overlap(
        one,
        *arrays,
        depth={i: halos[i] if len(chunks[i]) > 1 else 0 for i in chunks},
        boundary={i: "periodic" if chosen.mode == "wrap" and i not in frames else "none" for i in chunks},
        dtype=image.dtype,
        meta=np.empty((0,) * image.ndim, image.dtype),
    )
    return filtered.rechunk(image.chunks)  # a store takes only its own, regular chunks

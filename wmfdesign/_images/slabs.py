"""Slices in and out of a chunked array. They go a slab of whole chunks at a time, so that each is unpacked once."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from wmfdesign._images.source import Source

_LEAST_BYTES = 2**20
_MOST_BYTES = 2**26


def _depth(array: Any) -> int:
    """Slices in a slab. Chunks that are deeper than memory allows are taken in equal parts."""
    n_bytes = math.prod(array.shape[-2:]) * array.dtype.itemsize
    chunk = (getattr(array, "shards", None) or array.chunks or (1, 1, 1))[-3]
    if chunk * n_bytes > _MOST_BYTES:
        return int(max(chunk // -(-chunk * n_bytes // _MOST_BYTES), 1))
    return int(chunk * max(_LEAST_BYTES // (chunk * n_bytes), 1))


def read_slices(array: Any, wanted: Iterable[int]) -> Iterator[np.ndarray]:
    dtype = array.dtype.newbyteorder("=")
    held = None
    slab = np.empty(0)
    for i in wanted:
        if array.ndim < 3:
            yield np.asarray(array[...], dtype)
            continue
        *outer, last = map(int, np.unravel_index(i, array.shape[:-2]))
        start = last - last % _depth(array)
        if held != (at := (*outer, slice(start, start + _depth(array)))):
            del slab  # so that two are never held at once
            held = at
            slab = array[at]
        yield np.array(slab[last - start], dtype)


def write_slices(array: Any, source: Source) -> None:
    """The source has no `colour`."""
    slices = iter(source)
    if array.ndim < 3:
        array[...] = next(slices)
        return
    depth = _depth(array)
    count = array.shape[-3]
    slab = np.empty((min(depth, count), *array.shape[-2:]), array.dtype)
    for outer, start in itertools.product(np.ndindex(array.shape[:-3]), range(0, count, depth)):
        for target in (part := slab[: count - start]):
            target[...] = next(slices)
        array[(*outer, slice(start, start + len(part)))] = part


def is_image(array: Any) -> bool:
    """Whether an array that nobody has named could be one. Tables of a few columns are not."""
    return bool(array.dtype.kind in "uif" and array.ndim > 1 and array.size and sorted(array.shape)[-2] > 8)

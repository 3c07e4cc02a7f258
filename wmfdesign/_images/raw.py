"""Slices that lie one after another in a file."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from wmfdesign._images.source import check_size


def check_holds(path: Path, start: int, count: int, shape: tuple[int, ...], stored: np.dtype) -> None:
    check_size(*shape)
    if min(count, *shape) < 1 or start < 0 or start + count * math.prod(shape) * stored.itemsize > path.stat().st_size:
        raise ValueError("it ends before its pixels do")


def slices(
    path: Path, start: int, shape: tuple[int, ...], stored: np.dtype, wanted: Iterable[int]
) -> Iterator[np.ndarray]:
    """Not through a map, whose pages would count as the process's memory."""
    size = math.prod(shape)
    for i in wanted:
        values = np.fromfile(path, stored, size, offset=start + int(i) * size * stored.itemsize)
        yield values.reshape(shape).astype(stored.newbyteorder("="), copy=False)

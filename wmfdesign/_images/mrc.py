"""MRC maps and stacks. A copy keeps the header and the extended header, with the statistics of its own pixels."""

import math
import shutil
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import utils

from wmfdesign._images.source import Source


def _header(path: Path) -> Any:
    """Microscopes write headers that break the standard in small ways."""
    with warnings.catch_warnings(action="ignore"), mrcfile.open(path, permissive=True, header_only=True) as file:
        return file.header.copy()


def _start(header: Any) -> int:
    return int(header.nbytes + header.nsymbt)


def read(path: Path, names: Sequence[str]) -> list[Source]:
    header = _header(path)
    shape, stored = tuple(map(int, utils.data_shape_from_header(header))), utils.data_dtype_from_header(header)
    count = math.prod(shape[-2:])
    if min(shape) < 1 or _start(header) + math.prod(shape) * stored.itemsize > path.stat().st_size:
        raise ValueError("it ends before its pixels do")

    def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        for i in wanted:  # not through a map, whose pages would count as the process's memory
            values = np.fromfile(path, stored, count, offset=_start(header) + i * count * stored.itemsize)
            yield values.reshape(shape[-2:]).astype(stored.newbyteorder("="), copy=False)

    return [Source(shape, stored.newbyteorder("="), slices, metadata={"scientific": True})]


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    source = parts[0]
    if source.origin:
        shutil.copyfile(source.origin.checked(), path)
    elif source.colour or source.dtype.char not in "bhHefB" or not 2 <= len(source.shape) <= 4:
        raise Source.Unfit("colour" if source.colour else f"{len(source.shape)}-D {source.dtype.name} pixels")
    else:
        mrcfile.new_mmap(path, source.shape, utils.mode_from_dtype(source.dtype), overwrite=True).close()
    header, changed, rows = _header(path), not source.origin, []
    with path.open("r+b") as file:
        file.seek(_start(header))
        for values in source:
            data = np.ascontiguousarray(values, utils.data_dtype_from_header(header)).tobytes()
            changed = file.read(len(data)) != data or changed
            file.seek(-len(data), 1)
            file.write(data)
            finite = np.ma.masked_invalid(values).compressed()
            rows += (
                [(finite.min(), finite.max(), finite.mean(dtype=float), finite.var(dtype=float))] if finite.size else []
            )
        if changed and rows:
            lows, highs, means, variances = np.array(rows, float).T
            header.dmin, header.dmax, header.dmean = lows.min(), highs.max(), means.mean()
            header.rms = np.sqrt(variances.mean() + means.var())
            file.seek(0)
            file.write(header.tobytes())

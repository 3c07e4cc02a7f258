"""MRC maps and stacks. A copy keeps the header and the extended header, with the statistics of its own pixels."""

import functools
import math
import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import utils

from wmfdesign._core.checks import InputError
from wmfdesign._images import raw
from wmfdesign._images.source import Source

_IMOD_AT = 152
_IMOD_STAMP = 1146047817
_UNREAD = {3: "complex whole numbers", 16: "colours", 101: "of 4 bits"}


def _header(path: Path) -> Any:
    """Microscopes write headers that break the standard in small ways."""
    with warnings.catch_warnings(action="ignore"), mrcfile.open(path, permissive=True, header_only=True) as file:
        return file.header.copy()


def _start(header: Any) -> int:
    return int(header.nbytes + header.nsymbt)


def _stored(header: Any) -> np.dtype:
    """Bytes are signed by the standard. IMOD has a flag for that, and older files have only their range."""
    if int(header.mode) in _UNREAD:
        raise InputError(
            f"its pixels are {_UNREAD[int(header.mode)]}, which are not read. Convert it to mode 1, 2 or 6."
        )
    stored = np.dtype(utils.data_dtype_from_header(header))
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_AT)
    unsigned = not flags & 1 if stamp == _IMOD_STAMP else header.dmin >= 0 and header.dmax > np.iinfo("i1").max
    return np.dtype("u1") if stored == np.int8 and unsigned else stored


def read(path: Path, names: Sequence[str]) -> list[Source]:
    header = _header(path)
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    stored = _stored(header)
    raw.check_holds(path, _start(header), math.prod(shape[:-2]), shape[-2:], stored)
    slices = functools.partial(raw.slices, path, _start(header), shape[-2:], stored)
    return [Source(shape, stored.newbyteorder("="), slices, declares=frozenset({"header and pixel size"}))]


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    source = parts[0]
    if source.origin:
        shutil.copyfile(source.origin.checked(), path)
    elif source.colour or source.dtype.char not in "bhHefB" or not 2 <= len(source.shape) <= 4:
        raise Source.Unfit("colour" if source.colour else f"{len(source.shape)}-D {source.dtype.name} pixels")
    else:
        mrcfile.new_mmap(path, source.shape, utils.mode_from_dtype(source.dtype), overwrite=True).close()
    header = _header(path)
    changed = not source.origin
    rows = []
    stored = _stored(header)
    with path.open("r+b") as file:
        file.seek(_start(header))
        for values in source:
            data = np.ascontiguousarray(values, stored).tobytes()
            changed = file.read(len(data)) != data or changed
            file.seek(-len(data), 1)
            file.write(data)
            finite = np.ma.masked_invalid(values).compressed()
            rows += (
                [(finite.min(), finite.max(), finite.mean(dtype=float), finite.var(dtype=float))] if finite.size else []
            )
        if changed and rows:
            lows, highs, means, variances = np.array(rows, float).T
            header.dmin = lows.min()
            header.dmax = highs.max()
            header.dmean = means.mean()
            header.rms = np.sqrt(variances.mean() + means.var())
            file.seek(0)
            file.write(header.tobytes())

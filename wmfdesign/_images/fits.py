"""FITS: the first image in the file is read. A copy keeps its header and, byte for byte, the other parts."""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from wmfdesign._checks import InputError
from wmfdesign._images.source import Source, check_size

_RECORD = 2880
_STALE = ("CHECKSUM", "DATASUM", "BSCALE", "BZERO", "DATAMIN", "DATAMAX")


def read(path: Path) -> Source:
    with (
        warnings.catch_warnings(action="ignore", category=AstropyWarning),
        fits.open(path, memmap=False) as parts,
    ):
        images = [i for i, part in enumerate(parts) if part.is_image and part.shape]
        if not images:
            raise InputError("it holds no image, or is cut short. Give a FITS file with an image in it.")
        index = images[0]
        shape, header, place = tuple(parts[index].shape), parts[index].header.copy(), parts.fileinfo(index)
        check_size(*shape[-2:])
        last = parts.fileinfo(len(parts) - 1)
        if last["datLoc"] + last["datSpan"] - _RECORD >= path.stat().st_size:
            raise ValueError("it ends before its data does")
        dtype = parts[index].section[(0,) * (len(shape) - 1) + (slice(0, 1),)].dtype.newbyteorder("=")

    def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        with fits.open(path, memmap=False, ignore_missing_end=True) as parts:
            for i in wanted:
                yield (parts[index].section[np.unravel_index(i, shape[:-2]) if shape[:-2] else ...].astype(dtype))

    around = (path.absolute(), _stamp(path), place["hdrLoc"], place["datLoc"] + place["datSpan"])
    return Source(shape, dtype, slices, metadata={"fits": (header, around), "scientific": True})


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None


def write(path: Path, source: Source, name: str) -> None:
    if source.colour or source.dtype.char in "?e":
        raise Source.Unfit("colour" if source.colour else f"{source.dtype.name} pixels")
    header, (origin, stamp, start, stop) = source.metadata.get("fits", (fits.Header(), (None, None, 0, 0)))
    if origin and _stamp(origin) != stamp:
        raise InputError(f"{origin} has changed since it was read, so its other parts are lost. Read it again.")
    header = header.copy()
    for key in _STALE + (("BLANK",) if source.dtype.kind == "f" else ()):
        header.remove(key, ignore_missing=True, remove_all=True)
    # Given a stand-in of the right shape, astropy sets the structural cards, BZERO among them.
    stand_in = np.broadcast_to(np.zeros((), source.dtype), source.shape)
    part = (fits.ImageHDU if start else fits.PrimaryHDU)(stand_in, header)
    if header.get("EXTEND") and not start:
        part.header.set("EXTEND", True, after=f"NAXIS{len(source.shape)}")
    with path.open("wb") as file:
        _copy(origin, 0, start, file)
        file.write(part.header.tostring().encode("ascii", "replace"))
        for values in source:
            stored = np.ascontiguousarray(values, source.dtype)
            if part.header.get("BZERO"):
                stored = stored.view(f"u{stored.itemsize}") ^ (1 << 8 * stored.itemsize - 1)
            file.write(stored.astype(stored.dtype.newbyteorder(">")).data)
        file.write(bytes(-file.tell() % _RECORD))
        _copy(origin, stop, stamp[0] if stamp else 0, file)


def _copy(origin: Path, start: int, stop: int, target: Any) -> None:
    if start < stop:
        with origin.open("rb") as file:
            file.seek(start)
            for at in range(start, stop, 2**24):
                target.write(file.read(min(2**24, stop - at)))

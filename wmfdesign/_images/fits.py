"""FITS. Every science image is read. A copy keeps their headers and, byte for byte, the other parts."""

import functools
import itertools
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from wmfdesign._core import arrays
from wmfdesign._core.checks import InputError
from wmfdesign._images.source import Source, check_size, listed, pick
from wmfdesign._images.views import regrouped

_RECORD = 2880
_LEAST_VALID = 0.05  # a DQ that leaves less marks a state of the whole exposure, and not its bad pixels
_MASKS = ("DQ", "MASK", "BPM")  # those that are 0 where a pixel is good
_STALE = ("CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_SCALE = ("BITPIX", "BSCALE", "BZERO", "BLANK")
# What pipelines store beside a science image: errors, flags, weights, exposure and models.
_ANCILLARY = re.compile(
    r"ERR|VAR|IVAR|SIGMA|RMS|UNCERT|STAT|DQ|GROUPDQ|PIXELDQ|QUAL|MASK|BPM|FLAG|WHT|WEIGHT|CON|CTX|SAMP|TIME|EXP|AREA"
    r"|WCSDVARR|D2IMARR|WAVE|PSF|SKY|BKG"
)


def _slices(path: Path, index: int, shape: tuple[int, ...], wanted: Iterable[int]) -> Iterator[np.ndarray]:
    """Of an image of that shape, or of one that stands for each of its slices."""
    with warnings.catch_warnings(action="ignore", category=AstropyWarning):
        parts = fits.open(path, memmap=False, ignore_missing_end=True)
    with parts:
        for i in wanted:
            with warnings.catch_warnings(action="ignore", category=AstropyWarning):
                n_own = len(parts[index].shape[:-2])
                values = parts[index].section[np.unravel_index(i, shape[:-2])[-n_own:] if n_own else ...]
            yield values.astype(values.dtype.newbyteorder("="))


def _science(path: Path, parts: Any, images: list[int]) -> list[int]:
    """Those named SCI; or else the first, and those whose name, or number and shape, make them its siblings."""
    if named := [i for i in images if parts[i].name.startswith("SCI")]:
        return named
    candidates = [i for i in images if not _ANCILLARY.match(parts[i].name)] or images[:1]
    first = parts[candidates[0]]

    def is_sibling(part: Any) -> bool:
        same_stem = re.sub(r"\d", "", part.name) in ("", re.sub(r"\d", "", first.name))
        numbered = re.search(r"\d", part.name) and part.shape == first.shape
        return bool((same_stem or numbered) and len(part.shape) == len(first.shape))

    if others := [parts[i].name for i in candidates if not is_sibling(parts[i]) and len(parts[i].shape) > 1]:
        Source.warn(f"In {path.name}, {listed(others)} is not taken for science. To filter it, name it (--dataset).")
    return [i for i in candidates if is_sibling(parts[i])]


def _leaves_pixels(flags: Iterator[np.ndarray], size: int) -> bool:
    n_valid = itertools.accumulate(np.count_nonzero(plane == 0) for plane in flags)
    return any(count > _LEAST_VALID * size for count in n_valid)


def _source(path: Path, parts: Any, index: int, name: str) -> Source:
    part = parts[index]
    place = parts.fileinfo(index)
    shape = tuple(part.shape)
    header = part.header.copy()
    check_size(*shape[-2:])
    dtype = part.section[(0,) * (len(shape) - 1) + (slice(0, 1),)].dtype.newbyteorder("=")
    quality = [
        i
        for i, other in enumerate(parts)
        if other is not part and other.is_image and other.shape and other.name in _MASKS and other.ver == part.ver
        if len(other.shape) >= len(shape[-2:]) and shape[-len(other.shape) :] == other.shape
    ]
    # Chips that have no version numbers are paired in their order.
    place_among_twins = sum((other.name, other.ver) == (part.name, part.ver) for other in parts[:index])
    quality = quality[place_among_twins:]
    flags = functools.partial(_slices, path, quality[0], shape) if quality else None
    aside = flags is not None and not _leaves_pixels(flags(range(math.prod(shape[:-2]))), math.prod(shape))
    # astropy turns BLANK into NaN, except among unsigned integers.
    blank = header.get("BLANK") if dtype.kind != "f" and isinstance(header.get("BLANK"), int) else None
    return Source(
        shape,
        dtype,
        functools.partial(_slices, path, index, shape),
        metadata={"fits": (header, place["hdrLoc"], place["datLoc"] + place["datSpan"])},
        name=name,
        stated=False,
        declares=frozenset({"headers"}),
        nodata=() if blank is None else (blank + int(header.get("BZERO", 0)),),
        flags=None if aside else flags,
        note=f"The {parts[quality[0]].name} extension flags nearly every pixel, so it is set aside." if aside else "",
        mosaic=2 if re.fullmatch("[RGB]{4}", str(header.get("BAYERPAT")).strip().upper()) and len(shape) == 2 else None,
    )


def _starts_a_header(path: Path, at: int) -> bool:
    """astropy passes over an extension whose header is cut short."""
    with path.open("rb") as file:
        file.seek(at)
        return bool(start := file.read(8)) and b"XTENSION".startswith(start)


def read(path: Path, names: Sequence[str]) -> list[Source]:
    with (
        warnings.catch_warnings(action="ignore", category=AstropyWarning),
        fits.open(path, memmap=False) as parts,
    ):
        images = [i for i, part in enumerate(parts) if part.is_image and part.shape and all(part.shape)]
        if not images:
            raise InputError("it holds no image, or is cut short. Give a FITS file with an image in it.")
        check_size(*parts[images[0]].shape[-2:])
        last = parts.fileinfo(len(parts) - 1)
        end = last["datLoc"] + last["datSpan"]
        if end - _RECORD >= path.stat().st_size or _starts_a_header(path, end):
            raise ValueError("it ends before its data does")
        labels = {i: f"{parts[i].name},{parts[i].ver}" if parts[i].name else str(i) for i in images}
        chosen = []
        for name in names:  # by number, by name, or by name and version
            found = [i for i in images if name.upper() in (str(i), parts[i].name, labels[i])]
            chosen += found or pick(list(labels.values()), [name])
        return [_source(path, parts, i, labels[i]) for i in sorted(set(chosen)) or _science(path, parts, images)]


def _write_image(file: Any, source: Source) -> None:
    header, start, _ = source.metadata.get("fits", (fits.Header(), 0, 0))
    old = {key: header[key] for key in _SCALE if key in header}
    header = header.copy()
    # Scaled integers are read as floats. Filtered ones go back on that scale; a user's own floats may not fit it.
    scaled = bool(source.history) and not source.retyped and source.dtype.kind == "f" and old.get("BITPIX", 0) > 0
    stale = [*_STALE, "BSCALE", "BZERO"]
    if source.dtype.kind == "f":
        stale.append("BLANK")
    for key in stale:
        header.remove(key, ignore_missing=True, remove_all=True)
    dtype = np.dtype("u1" if old["BITPIX"] == 8 else f"i{old['BITPIX'] // 8}") if scaled else source.dtype
    # Given a stand-in of the right shape, astropy sets the structural cards, BZERO among them.
    part = (fits.ImageHDU if start else fits.PrimaryHDU)(np.broadcast_to(np.zeros((), dtype), source.shape), header)
    if header.get("EXTEND") and not start:
        part.header.set("EXTEND", True, after=f"NAXIS{len(source.shape)}")
    part.header.update(old if scaled else {})
    if source.history:
        part.header.add_history(source.history)
    file.write(part.header.tostring().encode("ascii", "replace"))
    for values in source:
        if scaled:
            levels = (values.astype(float) - old.get("BZERO", 0)) / old.get("BSCALE", 1)
            stored = arrays.cast(np.nan_to_num(levels), dtype)
            if "BLANK" in old:
                stored[np.isnan(levels)] = old["BLANK"]
        else:
            stored = np.ascontiguousarray(values, dtype)
            if part.header.get("BZERO"):
                stored = stored.view(f"u{stored.itemsize}") ^ (1 << 8 * stored.itemsize - 1)
        file.write(stored.astype(stored.dtype.newbyteorder(">"), order="C").data)
    file.write(bytes(-file.tell() % _RECORD))


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    parts = [regrouped(part, False) if part.format == "FITS" else part for part in parts]
    if parts[0].colour or parts[0].dtype.char in "?e":
        raise Source.Unfit("colour" if parts[0].colour else f"{parts[0].dtype.name} pixels")
    with path.open("wb") as file:
        if parts[0].origin is None:
            _write_image(file, parts[0])
            return
        with parts[0].origin.checked().open("rb") as old:
            for part in parts:
                _, start, stop = part.metadata["fits"]
                _copy(old, start, file)
                _write_image(file, part)
                old.seek(stop)
            _copy(old, parts[0].origin.path.stat().st_size, file)


def _copy(old: Any, stop: int, new: Any) -> None:
    for at in range(old.tell(), stop, 2**24):
        new.write(old.read(min(2**24, stop - at)))

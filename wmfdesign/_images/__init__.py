"""Image files in and out. Only this package knows the formats."""

import contextlib
import dataclasses
import importlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from wmfdesign import _arrays, _storage
from wmfdesign._checks import InputError
from wmfdesign._images.source import Image, Source, from_array

# Name: the module that reads and writes it, its suffixes, and how its files begin.
FORMATS = {
    "PNG": ("png", (".png",), (b"\x89PNG",)),
    "TIFF": ("tiff", (".tif", ".tiff", ".btf"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    "PGM": ("netpbm", (".pgm", ".ppm", ".pnm"), (b"P2", b"P3", b"P5", b"P6")),
    "BMP": ("pillow", (".bmp",), (b"BM",)),
    "GIF": ("pillow", (".gif",), (b"GIF8",)),
    "JPEG": ("pillow", (".jpg", ".jpeg"), (b"\xff\xd8\xff",)),
    "NPY": ("npy", (".npy",), (b"\x93NUMPY",)),
    "FITS": ("fits", (".fits", ".fit", ".fts", ".fz"), (b"SIMPLE",)),
}
SUFFIXES = {suffix: name for name, (_, suffixes, _) in FORMATS.items() for suffix in suffixes}


def _module(name: str) -> ModuleType:
    try:
        return importlib.import_module(f"{__name__}.{FORMATS[name][0]}")
    except ModuleNotFoundError:
        if name != "FITS":
            raise
        raise InputError("FITS files need astropy. Install the extra: pip install '.[fits]'.") from None


def _sniff(path: Path) -> str:
    try:
        with path.open("rb") as file:
            head = file.read(8)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the name of an image file.") from None
    if not head:
        raise InputError(f"{path} is empty. Copy or save it again.")
    found = next((name for name, (_, _, marks) in FORMATS.items() if head.startswith(marks)), None)
    if found is None:
        raise InputError(f"{path} is not an image that can be read. Save it as one of {', '.join(FORMATS)}.")
    if SUFFIXES.get(path.suffix.lower(), found) != found:
        raise InputError(f"{path} is really a {found} file. Rename it to end in {FORMATS[found][1][0]}.")
    return found


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # each decoder has its own zoo of errors for a damaged file
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{path} is damaged or cut short ({cause}). Copy or save it again.") from error


def open_image(path: _storage.PathLike) -> Source:
    """Check a file's header. The slices of TIFF, NPY and FITS stacks are read only when asked for."""
    path = Path(path)
    name = _sniff(path)
    module = _module(name)
    with _reading(path):
        source: Source = module.read(path)
        _arrays.as_image(np.broadcast_to(np.zeros((), source.dtype), source.shape), "the image")

    def slices(wanted: Any) -> Iterator[np.ndarray]:
        with _reading(path):
            yield from source.slices(wanted)

    return dataclasses.replace(source, slices=slices, format=name)


def read_image(path: _storage.PathLike) -> Image:
    """Read a PNG, TIFF, PGM, BMP, GIF, JPEG, NPY or FITS file, as it is displayed and at its own depth.

    Palettes are looked up, white-is-zero is inverted, CMYK becomes RGB, and the orientation is applied.
    """
    source = open_image(path)
    if hasattr(os, "sysconf") and source.n_bytes > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise InputError(
            f"{path} holds {source.n_bytes / 1e9:.1f} GB, more than this machine's memory. "
            "The commands `design` and `apply` read it a slice at a time."
        )
    pixels = source.gather()
    white = source.max_value or _arrays.value_range(pixels)[1]
    return Image(pixels, white, -1 if source.colour else None, source.alpha, source)


def output_format(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"The suffix of {path} names no image format. Use one of {' '.join(SUFFIXES)}.")
    return SUFFIXES[path.suffix.lower()]


def lossless_suffix(source: Source) -> str:
    """The suffix of the source's own format, or of one that would not degrade a filtered copy."""
    if source.format in ("JPEG", "GIF"):
        return ".png" if source.n_slices == 1 else ".tif"
    return ".ppm" if source.format == "PGM" and source.colour else FORMATS[source.format][1][0]


def write_source(path: _storage.PathLike, source: Source, *, overwrite: bool) -> None:
    path = Path(path)
    name = output_format(path)
    module = _module(name)
    try:
        with _storage.atomic(path, overwrite=overwrite) as partial:
            module.write(partial, source, name)
    except Source.Unfit as error:
        raise InputError(f"{path}: {name} cannot hold {error}. Write a .tif or .npy file.") from None
    if source.format not in (name, "") and source.metadata.get("scientific"):
        source.warn(f"{path.name} does not keep the input's metadata; a {source.format} file would.")


def write_image(
    path: _storage.PathLike,
    pixels: Any,
    *,
    like: Image | None = None,
    channel_axis: int | None = None,
    overwrite: bool = False,
) -> None:
    """Write an image in the format of the suffix. One that would lose depth or slices is refused.

    Parameters
    ----------
    like : Image, optional
        The image that `pixels` came from, whose channels, depth and metadata are kept.
    channel_axis : int, optional
        The axis of the colour channels, when there is no `like`.
    """
    pixels = _arrays.as_image(pixels, "pixels")
    if like is None:
        axis = _arrays.check_channel_axis(pixels.shape, channel_axis)
        pixels = pixels if axis is None else np.moveaxis(pixels, axis, -1)
        source = from_array(pixels, colour=axis is not None, alpha=axis is not None and pixels.shape[-1] == 4)
    elif pixels.shape != like.pixels.shape:
        raise InputError(f"`pixels` has shape {pixels.shape} and `like` {like.pixels.shape}. They must match.")
    else:
        old = like._source
        same_depth = pixels.dtype == old.dtype and pixels.max() <= (old.max_value or math.inf)
        source = from_array(pixels, colour=old.colour, alpha=old.alpha, max_value=old.max_value if same_depth else None)
        source = dataclasses.replace(source, format=old.format, metadata=old.metadata)
    write_source(path, source, overwrite=overwrite)

"""Image files in and out. Only this package knows the formats."""

import contextlib
import dataclasses
import functools
import math
import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign._core import arrays, outputs, storage
from wmfdesign._core.checks import InputError
from wmfdesign._images import formats
from wmfdesign._images.formats import FORMATS, PACKERS, is_store
from wmfdesign._images.source import Image, Origin, Slices, Source, from_array, listed, stamp
from wmfdesign._images.views import joined, regrouped

_HOLD_ANYTHING = ("TIFF", "NPY", "HDF5", "Zarr")
_CHANGE_THEIR_TYPE = ("TIFF", "NPY", "FITS")  # in a copy, under --dtype
_LEVEL = 6  # of gzip: its own default. Python's takes several times as long, for 1% less


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # each decoder has its own zoo of errors for a damaged file
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{path} is damaged or cut short ({cause}). Copy or save it again.") from error


def _unpacked(path: Path) -> tuple[str, Origin]:
    """The file's format, and where to read it: a packed file is unpacked into the folder for temporary files."""
    if is_store(path):
        return "Zarr", Origin(path.name, path.absolute(), stamp(path))
    if formats.is_dicom_folder(path):
        return "DICOM", Origin(path.name, path.absolute(), stamp(path))
    head = formats.head_of(path)
    plain = path.absolute()
    holder = None
    for packer in (packer for packer, mark in PACKERS.values() if head.startswith(mark)):
        holder = _Scratch()
        plain = holder.folder / path.stem
        try:
            with plain.open("wb") as file, packer.open(path) as packed:
                file.writelines(iter(functools.partial(_block, path, packed), b""))
        except OSError as error:
            raise InputError(
                f"Cannot unpack {path} into {holder.folder.parent}: {error.strerror}. Make room, or set TMPDIR."
            ) from None
    return formats.sniff(path, formats.head_of(plain)), Origin(path.name, plain, stamp(plain), holder)


def _block(path: Path, packed: Any) -> bytes:
    with _reading(path):
        return bytes(packed.read(2**20))


class _Scratch:
    """A folder that is removed when nothing needs it any more."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="wmfdesign-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)


def _guarded(path: Path, origin: Origin, slices: Slices, wanted: Iterable[int]) -> Iterator[np.ndarray]:
    """It holds the `origin`, so that an unpacked copy outlives every reader."""
    with _reading(path):
        yield from slices(wanted)


def open_parts(path: storage.PathLike, names: Sequence[str] = ()) -> list[Source]:
    """The images of a file that `names` picks; or else its main one, and those of the same kind.

    Only the headers are checked. The slices of a stack are read when they are asked for.
    """
    path = Path(path)
    name, origin = _unpacked(path)
    module = formats.module_of(name)
    if names and not FORMATS[name].several:
        raise InputError(f"{path} holds one image, which has no name. Leave out `dataset` (--dataset).")
    with _reading(path):
        parts: list[Source] = module.read(origin.path, names)
        for part in parts:
            if part.dtype.kind not in "buif":
                raise InputError(
                    f"its pixels are {part.dtype}, and not real numbers. Save their real part or magnitude."
                )
            arrays.as_image(np.broadcast_to(np.zeros((), part.dtype), part.shape), "the image")

    def is_wanted(part: Source) -> bool:
        return (
            bool(names)
            or name == "DICOM"
            or (part.dtype, part.slice_shape[2:]) == (parts[0].dtype, parts[0].slice_shape[2:])
        )

    if others := [part.name for part in parts if not is_wanted(part)]:
        Source.warn(f"In {path.name}, image {listed(others)} has another type and is not read; --dataset names it.")

    def completed(part: Source) -> Source:
        slices, flags = (s and functools.partial(_guarded, path, origin, s) for s in (part.slices, part.flags))
        assert slices is not None
        part = dataclasses.replace(part, slices=slices, flags=flags, format=name, origin=origin)
        lone = not part.colour and len(part.shape) > 2 and part.shape[-1] == 1 < min(part.shape[-3:-1])
        if part.channel_axis == len(part.shape) - 1 > 1 or (lone and part.channel_axis is None):
            part = regrouped(part, True)
        stacked = part.channel_axis is not None and part.channel_axis < len(part.stacked)
        return part if stacked else dataclasses.replace(part, channel_axis=None)

    return [completed(part) for part in parts if is_wanted(part)]


def open_image(path: storage.PathLike) -> Source:
    return open_parts(path)[0]


def read_image(path: storage.PathLike, *, dataset: str | None = None) -> Image:
    """Read an image file, a Zarr store or a folder of DICOM slices, as it is displayed and at its own depth.

    Palettes are looked up, white-is-zero is inverted, CMYK becomes RGB, and the orientation is applied.

    Parameters
    ----------
    path : str or path-like
        The file, store or folder. It is read into memory whole.
    dataset : str, optional
        Which of the file's images: an HDF5 or Zarr path, a FITS extension such as "SCI,2", or the number of a TIFF or
        DICOM series. By default it is the first, with a warning if there are more; a TIFF file's like images are one
        stack.

    Returns
    -------
    image : Image
        The array as `pixels`, with what the file says of its channels, white level and invalid pixels.
    """
    parts = open_parts(path, [] if dataset is None else [str(dataset)])
    if len(parts) > 1 and not (parts[0].format == "TIFF" and len({part.slice_shape for part in parts}) == 1):
        names = [part.name for part in parts]
        Source.warn(f"{Path(path).name} holds the images {listed(names)}. The first is read; `dataset` names another.")
        parts = parts[:1]
    source = joined(parts) if len(parts) > 1 else parts[0]
    if hasattr(os, "sysconf") and source.n_bytes > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise InputError(
            f"{path} holds {source.n_bytes / 1e9:.1f} GB, more than this machine's memory. "
            "The commands `design` and `apply` read it a slice at a time."
        )
    if source.note:
        Source.warn(source.note)
    pixels = source.gather()
    white = source.max_value or arrays.value_range(pixels)[1]
    invalid = source.flags and np.array([flags != 0 for flags in source.flags(range(source.n_slices))])
    invalid = None if invalid is None else invalid.reshape(source.shape)
    axis = -1 if source.colour else None
    return Image(pixels, white, axis, source.alpha, source, source.nodata or None, invalid, tuple(parts))


def output_format(path: Path, source: Source) -> str:
    """By the suffix. One that names no format will do if it is the input's own, as for the many kinds of HDF5 file."""
    own = Path(source.origin.name if source.origin else "")
    if source.format == "DICOM" and not formats.named_format(path) and (source.origin and source.origin.path.is_dir()):
        return source.format
    same = source.origin and formats.suffix_of(own) == formats.suffix_of(path) and path.suffix.lower() not in PACKERS
    kept = source.format if same or (is_store(path) and source.format == "Zarr") else None
    if not (name := formats.named_format(path) or kept):
        raise InputError(f"The suffix of {path} names no image format. Use one of {' '.join(formats.WRITTEN)}.")
    if not FORMATS[name].written:
        raise InputError(f"{path}: {name} files are only read. Write a .tif or .h5 file, which keeps the calibration.")
    if source.retyped and name == source.format and name not in _CHANGE_THEIR_TYPE:
        raise InputError(f"{path}: a copy of a {name} file keeps its type. For --dtype, write a .tif, .fits or .npy.")
    return name


def lossless_suffix(source: Source) -> str:
    """The suffix of the source's own format, or of one that would not degrade a filtered copy. A folder has none."""
    if source.format in ("JPEG", "GIF") or not FORMATS[source.format].written:
        return ".png" if source.n_slices == 1 and FORMATS[source.format].written else ".tif"
    if source.origin and source.format in ("DICOM", "NIfTI"):
        packed = ".nii.gz" if source.origin.holder else FORMATS[source.format].suffixes[0]
        return "" if source.origin.path.is_dir() else packed
    return ".ppm" if source.format == "PGM" and source.colour else FORMATS[source.format].suffixes[0]


def _check_apart(path: Path, source: Source) -> None:
    if source.origin and not outputs.among([path], [source.origin.path]):
        names = (*source.metadata.get("linked", ()), *source.metadata.get("companions", ()))
        if outputs.among([path], map(source.origin.path.parent.joinpath, names)):
            raise InputError(f"{path} holds a part of the input, and the output would replace it. Choose another name.")


@contextlib.contextmanager
def _refusing_the_unfit(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except Source.Unfit as error:
        raise InputError(f"{path}: {name} cannot hold {error}. Write a .tif or .npy file.") from None


def _is_series(path: Path, source: Source) -> bool:
    return bool(
        source.origin and source.format == "DICOM" and source.origin.path.is_dir() and not formats.named_format(path)
    )


def _foreign(source: Source) -> Source:
    """For another format, which takes only what Pillow calls the image's information."""
    return dataclasses.replace(source, origin=None, metadata={"pillow": source.metadata.get("pillow", {})})


def check_fits(path: Path, parts: Sequence[Source], overwrite: bool = True) -> None:
    """Refuse now what `write_parts` would. Another format is tried on a few pixels of the same kind."""
    source = parts[0]
    module = formats.module_of(name := output_format(path, source))
    _check_apart(path, source)
    if name == source.format == "DICOM":
        module.check_fits(path, parts, _is_series(path, source), overwrite)
    if name in (source.format, *_HOLD_ANYTHING):
        return
    sides = len(source.shape) - source.colour
    shape = (*(min(size, 2) for size in source.shape[:sides]), *source.shape[sides:])
    few = (np.arange(math.prod(shape)) % 3 == 0).reshape(shape).astype(source.dtype)
    sample = dataclasses.replace(_foreign(source), shape=shape, slices=from_array(few, colour=source.colour).slices)
    with (
        contextlib.suppress(OSError),
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
    ):
        try:
            module.write(Path(folder, "sample"), [sample], path)
        except Source.Unfit as error:
            message = str(error).replace(f"{sample.n_slices} slices", f"{source.n_slices} slices")
            with _refusing_the_unfit(path, name):
                raise Source.Unfit(message) from None


def write_parts(path: storage.PathLike, parts: Sequence[Source], *, overwrite: bool) -> None:
    """Write a file's images, with the rest of that file if the format is the same."""
    path = Path(path)
    source = parts[0]
    name = output_format(path, source)
    module = formats.module_of(name)
    store = name == "Zarr"
    if store and path.exists() and not is_store(path) and (path.is_file() or any(path.iterdir())):
        raise InputError(f"{path} exists, and is no Zarr store. Choose another name.")
    _check_apart(path, source)
    others, parts = ([], parts) if source.format == name else (parts[1:], [_foreign(source)])
    with _refusing_the_unfit(path, name):
        if _is_series(path, source):
            module.write_folder(path, parts, overwrite)
            return
        with outputs.atomic(path, overwrite=overwrite, store=store) as partial:
            _write_packed(module, partial, parts, path)
    if others:
        lost = listed([part.name for part in others])
        remedy = f"a {source.format} file would" if FORMATS[source.format].written else "--dataset names another"
        source.warn(f"{path.name} holds only the input's first image, and not {lost}; {remedy}.")
    if source.format not in (name, ""):
        _warn_of_losses(path, source, name)


def _warn_of_losses(path: Path, source: Source, name: str) -> None:
    stated = {"no-data value": source.nodata, "mask": source.flags, "mosaic pattern": source.mosaic}
    stated[formats.CALIBRATION] = any(source.steps) and name != "NIfTI"
    if lost := {*source.declares, *(what for what, value in stated.items() if value)} - set(FORMATS[name].carries):
        remedy = f"; a {source.format} file would" if FORMATS[source.format].written else ""
        source.warn(f"{path.name} does not keep the input's metadata ({', '.join(sorted(lost))}){remedy}.")


def _write_packed(module: Any, partial: Path, parts: Sequence[Source], path: Path) -> None:
    if path.suffix.lower() not in PACKERS:
        module.write(partial, parts, path)
        return
    plain = partial.with_name(f"{partial.name}.plain")
    try:
        module.write(plain, parts, path)
        with plain.open("rb") as file, partial.open("wb") as raw:
            packer = PACKERS[path.suffix.lower()][0]
            packed = (
                packer.GzipFile(path.stem, "wb", _LEVEL, raw) if hasattr(packer, "GzipFile") else packer.open(raw, "wb")
            )
            with packed:
                shutil.copyfileobj(file, packed)
    finally:
        outputs.remove(plain)


def write_image(
    path: storage.PathLike,
    pixels: Any,
    *,
    like: Image | None = None,
    channel_axis: int | None = None,
    overwrite: bool = False,
) -> None:
    """Write an image in the format that its suffix names. A format that would lose depth or slices is refused.

    Parameters
    ----------
    path : str or path-like
        The file to write.
    pixels : array_like
        An image or a stack of any real dtype, with the slices first.
    like : Image, optional
        The image that `pixels` came from, whose channels, depth and metadata are kept. It must have the same shape.
    channel_axis : int, optional
        The axis of the colour channels, when there is no `like`. By default there is none.
    overwrite : bool, default False
        Whether an existing file may be replaced. Otherwise it raises `InputError`.
    """
    pixels = arrays.as_image(pixels, "pixels")
    if like is None:
        axis = arrays.check_channel_axis(pixels.shape, channel_axis)
        pixels = pixels if axis is None else np.moveaxis(pixels, axis, -1)
        parts = [from_array(pixels, colour=axis is not None, alpha=axis is not None and pixels.shape[-1] == 4)]
    elif pixels.shape != like.pixels.shape:
        raise InputError(f"`pixels` has shape {pixels.shape} and `like` {like.pixels.shape}. They must match.")
    else:
        olds = like._parts or (like._source,)
        pieces = np.split(pixels, np.cumsum([old.n_slices for old in olds])[:-1]) if len(olds) > 1 else [pixels]
        parts = [_in_place_of(old, piece.reshape(old.shape)) for old, piece in zip(olds, pieces, strict=True)]
    write_parts(path, parts, overwrite=overwrite)


def _in_place_of(old: Source, pixels: np.ndarray) -> Source:
    new = from_array(pixels, colour=old.colour)
    same_depth = new.dtype == old.dtype and not pixels.max() > (old.max_value or math.inf)
    new = dataclasses.replace(old, dtype=new.dtype, slices=new.slices, max_value=old.max_value if same_depth else None)
    if same_depth or old.format == "FITS":  # in which each image has a type of its own
        return new
    if old.format not in ("TIFF", "PNG") and old.declares and FORMATS[old.format].written:
        Source.warn(f"The pixels are no longer {old.dtype.name}, so the rest of the {old.format} file is not kept.")
    return dataclasses.replace(new, origin=None)

"""The formats, and telling a file's from its name and its first bytes."""

import bz2
import contextlib
import gzip
import importlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from wmfdesign._core.checks import InputError


@dataclass(frozen=True)
class Format:
    """`module` reads and writes it, with the libraries of the `extra`. Its files begin with one of the `marks`, though
    only `strict` ones always do. It holds `several` images, and may be `packed` with gzip or bzip2.

    It `carries` those things that another format declares, unless it is never `written`. One that `gives_way` is
    passed over in a folder that holds other images.
    """

    module: str
    suffixes: tuple[str, ...]
    marks: tuple[bytes, ...]
    extra: str = ""
    strict: bool = True
    several: bool = False
    packed: bool = False
    carries: tuple[str, ...] = ()
    written: bool = True
    gives_way: bool = False


PROFILE = "colour profile"
EXIF = "EXIF"
RESOLUTION = "resolution"
CALIBRATION = "calibration"
_ONLY_READ: dict[str, Any] = {"strict": False, "written": False, "gives_way": True}
FORMATS = {
    "PNG": Format("png", (".png",), (b"\x89PNG",), carries=(PROFILE, EXIF, RESOLUTION)),
    "TIFF": Format(
        "tiff",
        (".tif", ".tiff", ".btf"),
        (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        several=True,
        carries=(PROFILE, RESOLUTION, CALIBRATION),
    ),
    "PGM": Format("netpbm", (".pgm", ".ppm", ".pnm"), (b"P2", b"P3", b"P5", b"P6"), several=True),
    "BMP": Format("pillow", (".bmp",), (b"BM",), carries=(RESOLUTION,)),
    "GIF": Format("pillow", (".gif",), (b"GIF8",)),
    "JPEG": Format("pillow", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), carries=(PROFILE, EXIF, RESOLUTION)),
    "NPY": Format("npy", (".npy",), (b"\x93NUMPY",)),
    "FITS": Format("fits", (".fits", ".fit", ".fts", ".fz"), (b"SIMPLE",), "fits", several=True, packed=True),
    "HDF5": Format(
        "hdf5",
        (".h5", ".hdf5", ".hdf", ".nxs", ".nx"),
        (b"\x89HDF",),
        "hdf5",
        strict=False,
        several=True,
        carries=(CALIBRATION,),
    ),
    "Zarr": Format("zarr", (".zarr",), (), "zarr", several=True),
    "MRC": Format("mrc", (".mrc", ".mrcs", ".map", ".st", ".rec"), (), "detectors", strict=False, packed=True),
    "CBF": Format("cbf", (".cbf",), (b"###CBF",), "detectors", strict=False, packed=True),
    "EDF": Format("edf", (".edf",), (b"{", b"\n{", b"\r\n{"), "detectors", several=True, packed=True),
    "DICOM": Format("dicom", (".dcm", ".dicom", ".ima"), (), "medical", strict=False, several=True, gives_way=True),
    "NIfTI": Format("nifti", (".nii",), (), "medical", strict=False, packed=True, gives_way=True),
    "Gatan": Format("gatan", (".dm3", ".dm4"), (), "electron", several=True, **_ONLY_READ),
    "SER": Format("ser", (".ser",), (b"LUCAM-RECORDER",), **_ONLY_READ),
    "Video": Format("video", (".avi", ".mp4", ".m4v", ".mov"), (), "video", **_ONLY_READ),
}
PACKERS: dict[str, tuple[Any, bytes]] = {".gz": (gzip, b"\x1f\x8b\x08"), ".bz2": (bz2, b"BZh")}
SUFFIXES = {suffix: name for name, one in FORMATS.items() for suffix in one.suffixes}
WRITTEN = [suffix for suffix, name in SUFFIXES.items() if FORMATS[name].written]
# Marks that lie further in. They come first, since such a file may begin like any other.
_INNER_MARKS = (
    ("DICOM", 128, b"DICM"),
    ("MRC", 208, b"MAP "),
    ("NIfTI", 344, b"n+1\0"),
    ("NIfTI", 4, b"n+2\0"),
    ("Video", 8, b"AVI "),
)
_HEAD_BYTES = 348


def suffix_of(path: Path) -> str:
    """In lower case, and with that of a packer: .fits.gz."""
    inner = Path(path.stem).suffix if path.suffix.lower() in PACKERS else ""
    return (inner + path.suffix).lower()


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def named_format(path: Path) -> str | None:
    packed = path.suffix.lower() in PACKERS
    name = SUFFIXES.get(Path(path.stem).suffix.lower() if packed else path.suffix.lower())
    return name if name and (FORMATS[name].packed or not packed) else None


def is_store(path: Path) -> bool:
    """Whether a folder is one Zarr image, and not a folder of images."""
    return any((path / name).is_file() for name in (".zarray", ".zgroup", "zarr.json"))


def _is_dicom(path: Path) -> bool:
    """Scanners give their files no suffix, or any."""
    with contextlib.suppress(InputError):
        return named_format(path) == "DICOM" or (not named_format(path) and head_of(path).startswith(b"DICM", 128))
    return False


def is_stub(path: Path) -> bool:
    """Whether it could be what a failed copy has left of a DICOM file: some of the zeros before its mark."""
    short = path.name[0] != "." and path.is_file() and path.stat().st_size < len("DICM") + 128
    return short and not path.read_bytes()[:128].strip(b"\0")


def dicom_files(folder: Path) -> Iterator[Path]:
    return (path for path in sorted(folder.iterdir()) if path.name[0] != "." and path.is_file() and _is_dicom(path))


def is_dicom_folder(path: Path) -> bool:
    """Whether a folder holds DICOM files, and no other images."""
    if not path.is_dir() or is_store(path):
        return False
    kinds = {named_format(one) for one in path.iterdir() if one.name[0] != "."} - {None}
    return all(FORMATS[kind or ""].gives_way for kind in kinds) and any(dicom_files(path))


def module_of(name: str) -> ModuleType:
    try:
        return importlib.import_module(f"{__package__}.{FORMATS[name].module}")
    except ModuleNotFoundError as error:
        if not FORMATS[name].extra:
            raise
        needed = (error.name or "").partition(".")[0]
        extra = FORMATS[name].extra
        raise InputError(f"{name} files need {needed}. Install the extra: pip install '.[{extra}]'.") from None


def head_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the name of an image file.") from None
    if not head:
        raise InputError(f"{path} is empty. Copy or save it again.")
    return head


def sniff(path: Path, head: bytes) -> str:
    """`head` is the start of the file, unpacked."""
    named = named_format(path)
    inner = [name for name, at, mark in _INNER_MARKS if head.startswith(mark, at)]
    fitting = [*inner, *(name for name, one in FORMATS.items() if one.marks and head.startswith(one.marks)), None]
    # A file may be two things at once, as DICOM and TIFF; and JSON begins as EDF does.
    found = named if named in fitting[:-1] else None if fitting[0] == "EDF" and b"=" not in head else fitting[0]
    found = found or (named if named and not FORMATS[named].strict else None)
    if found is None:
        raise InputError(f"{path} is not an image that can be read. Save it as one of {', '.join(FORMATS)}.")
    if (named or found) != found:
        raise InputError(f"{path} is really a {found} file. Rename it to end in {FORMATS[found].suffixes[0]}.")
    return found

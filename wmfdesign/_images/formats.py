"""The formats, and telling a file's from its name and its first bytes."""

import bz2
import gzip
import importlib
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from wmfdesign._core.checks import InputError


@dataclass(frozen=True)
class Format:
    """`module` reads and writes it, with the libraries of the `extra`. Its files begin with one of the `marks`, though
    only `strict` ones always do. It holds `several` images, and may be `packed` with gzip or bzip2.
    """

    module: str
    suffixes: tuple[str, ...]
    marks: tuple[bytes, ...]
    extra: str = ""
    strict: bool = True
    several: bool = False
    packed: bool = False


FORMATS = {
    "PNG": Format("png", (".png",), (b"\x89PNG",)),
    "TIFF": Format("tiff", (".tif", ".tiff", ".btf"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), several=True),
    "PGM": Format("netpbm", (".pgm", ".ppm", ".pnm"), (b"P2", b"P3", b"P5", b"P6"), several=True),
    "BMP": Format("pillow", (".bmp",), (b"BM",)),
    "GIF": Format("pillow", (".gif",), (b"GIF8",)),
    "JPEG": Format("pillow", (".jpg", ".jpeg"), (b"\xff\xd8\xff",)),
    "NPY": Format("npy", (".npy",), (b"\x93NUMPY",)),
    "FITS": Format("fits", (".fits", ".fit", ".fts", ".fz"), (b"SIMPLE",), "fits", several=True, packed=True),
    "HDF5": Format("hdf5", (".h5", ".hdf5", ".hdf", ".nxs", ".nx"), (b"\x89HDF",), "hdf5", strict=False, several=True),
    "Zarr": Format("zarr", (".zarr",), (), "zarr", several=True),
    "MRC": Format("mrc", (".mrc", ".mrcs", ".map", ".st", ".rec"), (), "detectors", strict=False, packed=True),
    "CBF": Format("cbf", (".cbf",), (b"###CBF",), "detectors", strict=False, packed=True),
    "EDF": Format("edf", (".edf",), (b"{", b"\n{", b"\r\n{"), "detectors", several=True, packed=True),
}
PACKERS: dict[str, tuple[Any, bytes]] = {".gz": (gzip, b"\x1f\x8b\x08"), ".bz2": (bz2, b"BZh")}
SUFFIXES = {suffix: name for name, one in FORMATS.items() for suffix in one.suffixes}
_MRC_MARK = slice(208, 212)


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


def module_of(name: str) -> ModuleType:
    try:
        return importlib.import_module(f"{__package__}.{FORMATS[name].module}")
    except ModuleNotFoundError as error:
        if not FORMATS[name].extra:
            raise
        needed, extra = (error.name or "").partition(".")[0], FORMATS[name].extra
        raise InputError(f"{name} files need {needed}. Install the extra: pip install '.[{extra}]'.") from None


def head_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            head = file.read(_MRC_MARK.stop)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the name of an image file.") from None
    if not head:
        raise InputError(f"{path} is empty. Copy or save it again.")
    return head


def sniff(path: Path, head: bytes) -> str:
    """`head` is the start of the file, unpacked."""
    named = named_format(path)
    found = next((name for name, one in FORMATS.items() if one.marks and head.startswith(one.marks)), None)
    # An MRC file begins with its width, which can look like any mark; and JSON begins as EDF does.
    found = "MRC" if head[_MRC_MARK] == b"MAP " else None if found == "EDF" != named and b"=" not in head else found
    found = found or (named if named and not FORMATS[named].strict else None)
    if found is None:
        raise InputError(f"{path} is not an image that can be read. Save it as one of {', '.join(FORMATS)}.")
    if (named or found) != found:
        raise InputError(f"{path} is really a {found} file. Rename it to end in {FORMATS[found].suffixes[0]}.")
    return found

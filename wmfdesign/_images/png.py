"""PNG, through libpng: Pillow would cut 16-bit colour to 8 bits."""

import contextlib
import logging
import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from wmfdesign._core.limits import MAX_DOCUMENT_BYTES
from wmfdesign._images.information import declared, orientation_in, upright_information
from wmfdesign._images.source import Source, check_size, from_array, upright, without_grey_channels

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
# A chunk whose name ends in a small letter is safe to copy whatever happens to the pixels. So are these.
_KEPT = (b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"cICP", b"mDCV", b"cLLI", b"pCAL", b"sCAL", b"tIME")
_NAMES = {
    b"gAMA": "gamma",
    b"cHRM": "primaries",
    b"cICP": "primaries",
    b"pCAL": "scale of its values",
    b"sCAL": "pixel size",
}
_NAMES |= dict.fromkeys((b"tEXt", b"zTXt", b"iTXt"), "text")
_GREY = 0
_PALETTE = 3
_INCH = 0.0254
_EXIF_MARK = b"Exif\0\0"

# libpng remarks on every interlaced file, which it reads rightly.
logging.getLogger("imagecodecs").addFilter(lambda record: "Interlace handling" not in record.getMessage())


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = len(_SIGNATURE)
    kind = b""
    while kind != b"IEND":
        if at + 12 > len(data):
            raise ValueError("it ends before its last chunk")
        size, kind = struct.unpack_from(">I4s", data, at)
        yield kind, data[at + 8 : at + 8 + size]
        at += size + 12


def _join(chunks: list[tuple[bytes, bytes]]) -> bytes:
    parts = (
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)) for kind, body in chunks
    )
    return _SIGNATURE + b"".join(parts)


def _information(found: dict[bytes, bytes]) -> dict[str, Any]:
    information: dict[str, Any] = {"exif": _EXIF_MARK + found[b"eXIf"]} if b"eXIf" in found else {}
    with contextlib.suppress(KeyError, zlib.error):
        packed = found[b"iCCP"].partition(b"\0")[2][1:]
        information["icc_profile"] = zlib.decompressobj().decompress(packed, MAX_DOCUMENT_BYTES)
    if len(found.get(b"pHYs", b"")) == 9 and found[b"pHYs"][8]:
        information["dpi"] = tuple(count * _INCH for count in struct.unpack(">IIx", found[b"pHYs"]))
    return information


def _chunks_of(information: dict[str, Any]) -> list[tuple[bytes, bytes]]:
    found = []
    if profile := information.get("icc_profile"):
        found.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(profile)))
    if exif := information.get("exif"):
        found.append((b"eXIf", exif.removeprefix(_EXIF_MARK)))
    if all(0 < dots < 2**32 * _INCH for dots in information.get("dpi", [0])):
        found.append((b"pHYs", struct.pack(">IIB", *(round(dots / _INCH) for dots in information["dpi"]), 1)))
    return found


def read(path: Path, names: Sequence[str]) -> list[Source]:
    data = path.read_bytes()
    width, height, bits, kind = struct.unpack_from(">IIBB", data, 16)
    check_size(height, width)
    chunks = list(_chunks(data))
    found = dict(chunks)
    pixels = imagecodecs.png_decode(data)
    white = int(np.iinfo(pixels.dtype).max)
    if kind == _PALETTE and b"iCCP" not in found:  # a profile for colours does not fit grey
        pixels = without_grey_channels(pixels)
    elif kind != _PALETTE and bits < 8 and pixels.ndim == 2:
        white = 2**bits - 1
        pixels //= 255 // white
    pixels = upright(pixels, orientation := orientation_in(information := _information(found)))
    information = upright_information(information)
    if b"acTL" in found:
        Source.warn(f"{path.name} is animated; only its still image is read.")
    kept = [chunk for chunk in chunks if chunk[0] in _KEPT or chunk[0][3:].islower()]
    if orientation != 1:
        renewed = dict(_chunks_of(information))
        kept = [(name, renewed.get(name, body)) for name, body in kept]
    metadata = {"png": kept, "pillow": information}
    declares = declared(information) | {_NAMES[name] for name in found if name in _NAMES}
    colour = pixels.ndim == 3
    return [
        from_array(
            pixels,
            colour=colour,
            alpha=colour and pixels.shape[2] != 3,
            max_value=white,
            metadata=metadata,
            declares=declares,
        )
    ]


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    source = parts[0]
    if source.colour and source.shape[-1] in (2, 4) and not source.alpha:
        raise Source.Unfit(f"{source.shape[-1]} channels without making one transparency")
    pixels = source.whole_numbers(bits=16, channels=(1, 2, 3, 4))
    bits = {1: 1, 3: 2, 15: 4}.get(1 if source.dtype.kind == "b" else source.max_value or 0)
    if bits and pixels.ndim == 2 and pixels.itemsize == 1:
        # libpng's wrapper writes 8 and 16 bits only. Each row starts with a zero: no row filter.
        rows = np.packbits(np.unpackbits(pixels[..., None], axis=2)[..., -bits:].reshape(len(pixels), -1), axis=1)
        header = struct.pack(">IIBBxxx", *pixels.shape[::-1], bits, _GREY)
        chunks = [
            (b"IHDR", header),
            (b"IDAT", zlib.compress(np.pad(rows, ((0, 0), (1, 0))).tobytes())),
            (b"IEND", b""),
        ]
    else:
        chunks = list(_chunks(bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))))
    kept = source.metadata.get("png") or _chunks_of(source.metadata.get("pillow", {}))
    path.write_bytes(_join([chunks[0], *kept, *chunks[1:]]))

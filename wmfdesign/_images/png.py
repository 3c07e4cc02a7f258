"""PNG, through libpng: Pillow would cut 16-bit colour to 8 bits."""

import logging
import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import imagecodecs
import numpy as np
from PIL.Image import Exif

from wmfdesign._images.source import Source, check_size, from_array, upright, without_grey_channels

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_KEPT = (b"pHYs", b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"tEXt", b"zTXt", b"iTXt")
_GREY, _PALETTE, _ORIENTATION = 0, 3, 0x0112

# libpng remarks on every interlaced file, which it reads rightly.
logging.getLogger("imagecodecs").addFilter(lambda record: "Interlace handling" not in record.getMessage())


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at, kind = len(_SIGNATURE), b""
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


def read(path: Path, names: Sequence[str]) -> list[Source]:
    data = path.read_bytes()
    width, height, bits, kind = struct.unpack_from(">IIBB", data, 16)
    check_size(height, width)
    chunks = list(_chunks(data))
    found = dict(chunks)
    pixels = imagecodecs.png_decode(data)
    white = int(np.iinfo(pixels.dtype).max)
    if kind == _PALETTE:
        pixels = without_grey_channels(pixels)
    elif bits < 8 and pixels.ndim == 2:
        white = 2**bits - 1
        pixels //= 255 // white
    if b"eXIf" in found:
        exif = Exif()
        exif.load(found[b"eXIf"])
        pixels = upright(pixels, exif.get(_ORIENTATION, 1))
    if b"acTL" in found:
        Source.warn(f"{path.name} is animated; only its still image is read.")
    metadata = {"png": [chunk for chunk in chunks if chunk[0] in _KEPT]}
    colour = pixels.ndim == 3
    return [
        from_array(pixels, colour=colour, alpha=colour and pixels.shape[2] != 3, max_value=white, metadata=metadata)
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
    path.write_bytes(_join([chunks[0], *source.metadata.get("png", ()), *chunks[1:]]))

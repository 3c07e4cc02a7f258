"""CBF. A copy keeps every byte but the packed pixels, and their size and checksum."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from fabio import cbfimage, compression

from wmfdesign._core.checks import InputError
from wmfdesign._images.source import Source, check_size

_START = b"\x0c\x1a\x04\xd5"  # of the packed pixels
_SIZE = re.compile(rb"(X-Binary-Size:\s*)(\d+)")
_CHECKSUM = re.compile(rb"(Content-MD5:\s*)(\S+)")


def _split(path: Path) -> tuple[bytes, bytes, bytes]:
    """The text before the pixels, those, and what follows."""
    head, start, rest = path.read_bytes().partition(_START)
    size = _SIZE.search(head)
    if not (start and size and b"x-cbf_byte_offset" in head.lower()):
        raise InputError("it holds no pixels in the byte-offset packing, the only one that is read. Convert it.")
    packed = rest[: int(size[2])]
    tail = rest[int(size[2]) :]
    if len(packed) < int(size[2]):
        raise ValueError("it ends before its pixels do")
    if (stated := _CHECKSUM.search(head)) and stated[2] != compression.md5sum(packed):
        raise ValueError("its pixels do not match their checksum")
    return head, packed, tail


def read(path: Path, names: Sequence[str]) -> list[Source]:
    head, _, tail = _split(path)
    check_size(*map(int, re.findall(rb"X-Binary-Size-(?:Fastest|Second)-Dimension:\s*(\d+)", head)))
    if _START in tail:
        Source.warn(f"{path.name} holds several images; only the first is read, and a copy keeps the others.")
    pixels = cbfimage.CbfImage().read(str(path), check_MD5=False).data

    def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:  # read again, since a scan has thousands of files
        return (cbfimage.CbfImage().read(str(path), check_MD5=False).data for _ in wanted)

    return [Source(pixels.shape, pixels.dtype, slices, declares=frozenset({"header"}))]


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    source = parts[0]
    if source.colour or source.n_slices > 1 or source.dtype.kind not in "iu" or len(source.shape) < 2:
        raise Source.Unfit("anything but one grey frame of whole numbers")
    pixels = next(iter(source))
    if source.origin is None:
        cbfimage.CbfImage(data=pixels).write(str(path))
        return
    head, _, tail = _split(source.origin.checked())
    packed = compression.compByteOffset(pixels)
    head = _SIZE.sub(lambda found: found[1] + b"%d" % len(packed), head)
    path.write_bytes(_CHECKSUM.sub(lambda found: found[1] + compression.md5sum(packed), head) + _START + packed + tail)

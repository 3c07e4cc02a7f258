"""SER, the video of planetary cameras: a header, the frames, and their times."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign._images import calibration, raw
from wmfdesign._images.source import Source

_HEADER = struct.Struct("<14s7i120s2q")
_GREY = 0
_MOSAICS = (8, 9, 10, 11, 16, 17, 18, 19)
_RGB = 100
_BGR = 101
_N_LOOKED_AT = 5  # frames, since one may be blank
_TICK = 1e-7  # seconds


def _byte_order(path: Path, shape: tuple[int, ...], count: int, stated: int) -> str:
    """Programs disagree on what the header's flag means. Read the wrong way round, an image is far rougher."""
    roughness = np.zeros(2)
    for frame in raw.slices(path, _HEADER.size, shape, np.dtype("<u2"), range(0, count, -(-count // _N_LOOKED_AT))):
        both = np.array([frame, frame.byteswap()], np.int32)
        roughness += np.abs(both[:, :, 2:] - both[:, :, :-2]).reshape(2, -1).sum(axis=1)  # within a mosaic's colours
    return "<" if (stated if roughness[0] == roughness[1] else roughness[0] < roughness[1]) else ">"


def read(path: Path, names: Sequence[str]) -> list[Source]:
    with path.open("rb") as file:
        head = file.read(_HEADER.size)
    if head.startswith(b"II\x97\x01"):
        raise InputError("it is FEI's kind of SER file, and only planetary video is read. Export it as TIFF or MRC.")
    if len(head) < _HEADER.size:
        raise ValueError("it ends within its header")
    _, _, colours, little, width, height, bits, count, *_ = _HEADER.unpack(head)
    if colours not in (_GREY, *_MOSAICS, _RGB, _BGR) or not 0 < bits <= 16:
        raise ValueError("its header names no known kind of pixel")
    shape = (height, width, 3) if colours >= _RGB else (height, width)
    stored = np.dtype("u1" if bits <= 8 else "u2")
    raw.check_holds(path, _HEADER.size, count, shape, stored)
    stored = np.dtype(f"{_byte_order(path, shape, count, little)}u2") if bits > 8 else stored
    end = _HEADER.size + count * int(np.prod(shape)) * stored.itemsize
    times = np.fromfile(path, "<i8", count, offset=end) if end + 8 * count <= path.stat().st_size else np.zeros(0)
    interval = calibration.step(round(np.median(np.diff(times)) * _TICK, 7), "s") if times.size > 1 else None

    def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        frames = raw.slices(path, _HEADER.size, shape, stored, wanted)
        return (frame[..., ::-1] if colours == _BGR else frame for frame in frames)

    several = count > 1
    declares = {"observer and instrument"}
    if times.size:
        declares.add("times of the frames")
    return [
        Source(
            (*[count] * several, *shape),
            stored.newbyteorder("="),
            slices,
            colour=colours >= _RGB,
            mosaic=2 if colours in _MOSAICS else None,
            axes=("T",) * several,
            steps=(*[interval] * several, None, None),
            declares=frozenset(declares),
        )
    ]

"""The ESRF's EDF. A copy keeps each frame's header."""

import contextlib
import functools
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from fabio import edfimage

from wmfdesign._arrays.invalid import checked_nodata
from wmfdesign._images.source import Source, check_size, pick, reader

_STORAGE = re.compile("Compression|BinaryFile", re.IGNORECASE)


@contextlib.contextmanager
def _frames(path: Path) -> Iterator[list[Any]]:
    with edfimage.EdfImage() as image:
        image.read(str(path))
        if image.incomplete_file or not image._frames:
            raise ValueError("it ends before its pixels do")
        yield image._frames


def _pixels(frame: Any) -> np.ndarray:
    pixels = frame.data
    frame.data = None  # or else the frame would keep them
    return np.asarray(pixels, pixels.dtype.newbyteorder("="))


def _slices(path: Path, numbers: list[int], wanted: Iterable[int]) -> Iterator[np.ndarray]:
    with _frames(path) as frames:
        yield from (_pixels(frames[numbers[i]]) for i in wanted)


def _said(frame: Any, key: str) -> str:
    """In lower case. Keys may come in any."""
    return next((str(value).lower() for name, value in frame.header.items() if name.lower() == key.lower()), "")


def _dummy(frame: Any) -> tuple[float, float]:
    """The format's no-data value, of which 0 means none, and how far from it a pixel may be."""
    return float(_said(frame, "Dummy") or 0), float(_said(frame, "DDummy") or 0)


def _flags(path: Path, numbers: list[int], wanted: Iterable[int]) -> Iterator[np.ndarray]:
    with _frames(path) as frames:
        for frame in (frames[numbers[i]] for i in wanted):
            value, slack = _dummy(frame)
            yield (np.abs(_pixels(frame) - value) <= slack) & bool(value)


def read(path: Path, names: Sequence[str]) -> list[Source]:
    """Frames of one size and type are a stack, which is named by the number of its first."""
    groups: dict[tuple[Any, ...], list[int]] = {}
    with _frames(path) as frames:
        for number, frame in enumerate(frames):
            check_size(*frame.shape)
            groups.setdefault((tuple(frame.shape), np.dtype(frame.dtype).newbyteorder("=")), []).append(number)
        dummies = [_dummy(frame) for frame in frames]
    parts = [
        Source(
            (len(numbers), *shape) if len(numbers) > 1 else shape,
            dtype,
            functools.partial(_slices, path, numbers),
            metadata={"frames": numbers},
            declares=frozenset({"headers"}),
            name=str(numbers[0]),
            nodata=checked_nodata([dummies[i][0] for i in numbers if dummies[i][0]]),
            flags=functools.partial(_flags, path, numbers) if any(all(dummies[i]) for i in numbers) else None,
        )
        for (shape, dtype), numbers in groups.items()
        if len(shape) == 2
    ]
    if len(parts) < len(groups):
        raise ValueError("its frames are not all 2-D")
    return [parts[i] for i in pick([part.name for part in parts], names)] or parts


def _block(values: np.ndarray, header: dict[str, str], number: int) -> bytes:
    frame = edfimage.EdfFrame(values, header)
    frame._index = number
    return bytes(frame.get_edf_block())


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    source = parts[0]
    if source.origin is None:
        if source.colour or source.dtype.char in "?e" or len(source.shape) < 2:
            raise Source.Unfit("colour" if source.colour else f"{len(source.shape)}-D {source.dtype.name} pixels")
        with path.open("wb") as file:
            file.writelines(_block(values, {}, number) for number, values in enumerate(source))
        return
    origin = source.origin.checked()
    with contextlib.ExitStack() as stack:
        frames = stack.enter_context(_frames(origin))
        new = dict[int, Any]()
        for part in parts:
            get = stack.enter_context(reader(part.slices))
            new |= {number: functools.partial(get, i) for i, number in enumerate(part.metadata["frames"])}
        if any(_said(frame, "Compression")[:2] not in ("", "no") or frame.bfname for frame in frames):
            Source.warn(f"{target.name} holds its pixels itself, and without the input's compression.")
            with path.open("wb") as file:
                for number, frame in enumerate(frames):
                    header = {k: v for k, v in frame.header.items() if not _STORAGE.search(k)}
                    values = new[number]() if number in new else _pixels(frame)
                    file.write(_block(values, header, number))
            return
        shutil.copyfile(origin, path)
        with path.open("r+b") as file:
            for number, get_pixels in new.items():
                values = get_pixels()
                order = "<" if "low" in _said(frames[number], "ByteOrder") else ">"
                file.seek(frames[number].start)
                file.write(np.ascontiguousarray(values, values.dtype.newbyteorder(order)).data)

"""AVI and MP4 video, read through PyAV."""

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import av
import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign._images import calibration
from wmfdesign._images.source import Source, check_size, stamp

_UNEVEN = 1.5  # times the usual gap between frames, as one that was dropped leaves


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The container's kind is given, so that FFmpeg never takes the file for a playlist of other files."""
    with path.open("rb") as file:
        kind = "avi" if file.peek(4)[:4] == b"RIFF" else "mp4"
        with av.open(file, "r", format=kind) as container:
            if not container.streams.video:
                raise InputError("it holds no video. Give a file with a video stream.")
            yield container


@functools.lru_cache(2)
def _count(path: Path, version: object) -> tuple[int, bool]:
    """Its frames, and whether they are evenly timed.

    Only decoding tells: a stream may list frames that were dropped, or that an edit hides.
    """
    with _opened(path) as container:
        stream = container.streams.video[0]
        count = 0
        end = 0
        times = []
        for packet in container.demux(stream):
            frames = packet.decode()
            if packet.is_corrupt or any(frame.is_corrupt for frame in frames):
                raise ValueError(f"its frame {count} is broken")
            count += len(frames)
            times += [frame.pts for frame in frames if frame.pts is not None]
            if packet.dts is not None:
                end = packet.dts + 1 if container.format.name == "avi" else end + 1
        if not count or end < stream.frames:
            raise ValueError("it ends before its frames do")
    gaps = np.diff(sorted(times))
    return count, not gaps.size or bool(gaps.max() < _UNEVEN * np.median(gaps))


def _form(frame: Any) -> str:
    """Grey or RGB, in 8 or 16 bits."""
    parts = frame.format.components
    deep = any(part.bits > 8 for part in parts)
    if frame.format.has_palette:
        colours = frame.to_ndarray(format="rgb24")
        return "gray" if (colours == colours[..., :1]).all() else "rgb24"
    if len(parts) < 3 and "bayer" not in frame.format.name:
        return frame.format.name.replace("be", "le") if frame.format.name.startswith("gray1") else "gray"
    return "rgb48le" if deep else "rgb24"


def _pixels(frame: Any, form: str) -> np.ndarray:
    if frame.format.has_palette and form == "gray":
        values = frame.to_ndarray(format="rgb24")[..., 0]
    elif form.startswith("gray1"):
        (plane,) = frame.reformat(format=form).planes
        values = np.frombuffer(plane, "<u2").reshape(frame.height, -1)[:, : frame.width]
    else:
        values = frame.to_ndarray(format=form)
    return np.array(np.rot90(values, round(frame.rotation / 90)), order="C")


def _slices(path: Path, form: str, shape: tuple[int, ...], wanted: Iterable[int]) -> Iterator[np.ndarray]:
    """Decoding runs forwards. An earlier frame starts it again."""
    with contextlib.ExitStack() as stack:
        frames: Any = None
        following = 0
        for i in wanted:
            if frames is None or i < following:
                stack.close()
                frames = stack.enter_context(_opened(path)).decode(video=0)
                following = 0
            values = _pixels(next(itertools.islice(frames, i - following, None)), form)
            following = i + 1
            if values.shape != shape:
                raise InputError(f"its size changes at frame {i}. Cut it into parts of one size.")
            yield values


def read(path: Path, names: Sequence[str]) -> list[Source]:
    with _opened(path) as container:
        stream = container.streams.video[0]
        check_size(stream.codec_context.height, stream.codec_context.width, 3)
        (count, even) = _count(path, stamp(path))
        first = next(container.decode(stream))
        rate = stream.average_rate or stream.guessed_rate
        others = len(container.streams) > 1
        lost = {
            "sound and other streams": others,
            "uneven times of the frames": not even,
            "transparency": any(part.is_alpha for part in first.format.components) and not first.format.has_palette,
            "shape of a pixel": (stream.sample_aspect_ratio or 1) != 1,
        }
        probe = _pixels(first, form := _form(first))
    several = count > 1
    return [
        Source(
            (*[count] * several, *probe.shape),
            probe.dtype.newbyteorder("="),
            functools.partial(_slices, path, form, probe.shape),
            colour=probe.ndim == 3,
            axes=("T",) * several,
            steps=(*[calibration.step(float(1 / rate) if rate else 0, "s")] * several, None, None),
            declares=frozenset(name for name, stated in lost.items() if stated),
        )
    ]

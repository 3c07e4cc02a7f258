"""PGM and PPM, with their own maximum value. A file may hold several images, one after another."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import netpbmfile
import numpy as np

from wmfdesign._images.source import Source, check_size, from_array, pick

_NEXT = re.compile(rb"\s*(P[56]\s)")
_COMMENT = re.compile(rb"#[^\r\n]*")
_MOST_HEADER_BYTES = 4096


def _images(path: Path) -> list[tuple[np.ndarray, int, bytes]]:
    """Each image's pixels, white level and comments."""
    data = path.read_bytes()
    start = 0
    found = []
    while start < len(data):
        with netpbmfile.NetpbmFile(io.BytesIO(data[start : start + _MOST_HEADER_BYTES])) as file:
            check_size(file.height, file.width, file.depth)
            end = start + file.dataoffset + file.height * file.width * file.depth * file.dtype.itemsize
            comments = b"".join(line + b"\n" for line in _COMMENT.findall(data, start, start + file.dataoffset))
            following = _NEXT.match(data, end) if file.magicnumber in ("P5", "P6") else None
        stop = following.start(1) if following else len(data)
        with netpbmfile.NetpbmFile(io.BytesIO(data[start : end if following else stop])) as file:
            pixels = file.asarray()
            white = int(file.maxval)
        if pixels.max() > white:
            raise ValueError(f"it holds values above its stated maximum of {white}")
        found.append((pixels if file.depth > 1 else pixels[..., None], white, comments))
        start = stop
    return found


def read(path: Path, names: Sequence[str]) -> list[Source]:
    """Images of one size and depth are a stack. Others are named by their numbers."""
    found = _images(path)
    images = [(pixels, white, [comments]) for pixels, white, comments in found]
    if len(images) > 1 and len({(pixels.shape, white) for pixels, white, _ in images}) == 1:
        images = [(np.array([one[0] for one in found]), found[0][1], [one[2] for one in found])]
    parts: list[Source] = []
    for number, (pixels, white, comments) in enumerate(images):
        colour = pixels.shape[-1] > 1
        pixels = pixels if colour else pixels[..., 0]
        metadata = {"comments": comments}
        declares = frozenset(["comments"] if any(comments) else [])
        parts.append(
            from_array(pixels, colour=colour, max_value=white, name=str(number), metadata=metadata, declares=declares)
        )
    for part in parts if len(parts) > 1 else ():
        part.metadata["images"] = parts
    return [parts[i] for i in pick([part.name for part in parts], names)] or parts


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    images = {part.name: part for part in (*parts[0].metadata.get("images", ()), *parts)}
    with path.open("wb") as file:
        for source in images.values():
            stack = source.whole_numbers(bits=16, channels=(1, 3), stack=source.format == "PGM")
            white = 1 if source.dtype.kind == "b" else source.max_value or int(np.iinfo(stack.dtype).max)
            planes = stack if source.format == "PGM" else [stack]
            for pixels, comments in zip(planes, source.metadata.get("comments", [b""]), strict=True):
                netpbmfile.imwrite(
                    one := io.BytesIO(), pixels, maxval=white, magicnumber="P6" if pixels.ndim == 3 else "P5"
                )
                data = one.getvalue()
                file.writelines([data[:2], b"\n" + comments, data[3:]] if comments else [data])

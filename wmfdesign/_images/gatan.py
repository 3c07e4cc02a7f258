"""Gatan's DM3 and DM4, read through ncempy."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ncempy.io import dm

from wmfdesign._core.checks import InputError
from wmfdesign._images import calibration, raw
from wmfdesign._images.source import Source, pick

_TYPES = {1: "i2", 2: "f4", 3: "c8", 6: "u1", 7: "i4", 9: "i1", 10: "u2", 11: "u4", 12: "f8", 13: "c16", 14: "u1"}
_THUMBNAIL = 23  # the type of packed colours
_TIMES = ("s", "ms", "µs", "min")


def _check_whole(path: Path) -> None:
    """The header gives the length of the tags, which ncempy would read past the file's end."""
    with path.open("rb") as file:
        head = file.read(12)
    if int.from_bytes(head[4 : 8 if head[3] == 3 else 12]) > path.stat().st_size:
        raise ValueError("it ends before its tags do")


def _source(path: Path, file: Any, index: int, name: str) -> Source:
    count = file.dataShape[index]
    kind = int(file.dataType[index])
    if kind not in _TYPES or count > 4:
        raise InputError("its kind of Gatan image cannot be read. Save it as grey values, with up to four axes.")

    def said(key: str, usual: Any) -> Any:
        return file.allTags.get(f".ImageList.{index + 1}.ImageData.Calibrations.{key}", usual)

    def scale_of(key: str) -> calibration.Step | None:
        size = float(str(said(f"{key}.Scale", 1)))
        unit = said(f"{key}.Units", "")
        unit = unit if isinstance(unit, str) else "".join(map(chr, np.ravel(unit)))
        start = -float(str(said(f"{key}.Origin", 0))) * size
        return calibration.step(size, unit, start) if unit or size != 1 or start else None

    sizes = [int(axis[index]) for axis in (file.xSize, file.ySize, file.zSize, file.zSize2)][:count]
    shape = tuple(sizes[::-1])
    stored = np.dtype(f"<{_TYPES[kind]}")
    raw.check_holds(path, start := int(file.dataOffset[index]), math.prod(shape[:-2]), shape[-2:], stored)
    steps = tuple(scale_of(f"Dimension.{count - i}") for i in range(count))
    declares = {"microscope tags"}
    if scale_of("Brightness"):
        declares.add("scale of its values")
    return Source(
        shape,
        stored.newbyteorder("="),
        functools.partial(raw.slices, path, start, shape[-2:], stored),
        name=name,
        axes=("T" if steps[0] and steps[0].unit in _TIMES else "Z",) if count == 3 else (),
        steps=steps,
        declares=frozenset(declares),
    )


def read(path: Path, names: Sequence[str]) -> list[Source]:
    _check_whole(path)
    with dm.fileDM(path, on_memory=False) as file:
        images = [i for i, kind in enumerate(file.dataType) if i or kind != _THUMBNAIL or len(file.dataType) == 1]
        if not images:
            raise InputError("it holds no image. Give a DM3 or DM4 file with one.")
        chosen = pick([str(number) for number in range(len(images))], names) or range(len(images))
        return [_source(path, file, images[number], str(number)) for number in chosen]

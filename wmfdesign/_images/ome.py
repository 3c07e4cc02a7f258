"""The XML of an OME-TIFF file, which says in which file and page each plane is."""

import html
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from wmfdesign._images.source import Source

_UUID = re.compile(r"""(<(?:\w+:)?UUID\b[^>]*?FileName=)(["'])(.*?)\2([^>]*>)\s*([^<\s]*)""")
_OWN_UUID = re.compile(r"""<(?:\w+:)?OME\b[^>]*?\sUUID=["'](.*?)["']""", re.DOTALL)


def _own(xml: str) -> str | None:
    return found[1] if (found := _OWN_UUID.search(xml)) else None


def companions(xml: str) -> list[str]:
    """The other files of the set."""
    names = [found[3] for found in _UUID.finditer(xml) if found[5] != _own(xml)]
    return sorted({html.unescape(name) for name in (*names, *re.findall(r'MetadataFile="(.*?)"', xml))})


def missing(file: Any) -> list[str]:
    folder = Path(file.filehandle.path).parent
    return [name for name in companions(file.ome_metadata or "") if not (folder / name).exists()]


def planes(file: Any, series: Any, shape: tuple[int, ...], axes: str) -> tuple[int, list[dict[str, str]]]:
    """The number of a series among the XML's images, and the attributes that name each of its slices."""
    indices = [dict(zip(axes, index, strict=True)) for index in np.ndindex(shape)]
    return file.series.index(series), [{f"First{axis}": str(at.get(axis, 0)) for axis in "CZT"} for at in indices]


def renamed(xml: str, name: str, parts: Sequence[Source], foreign: list[tuple[Source, int]], pages: list[int]) -> str:
    """The XML for a copy under that name, which has the `foreign` slices after its own `pages`, which are offsets."""
    if not foreign:
        own = _own(xml)
        quoted = html.escape(name)
        return _UUID.sub(lambda m: f'{m[1]}"{quoted}"{m[4]}{m[5]}' if m[5] == own else m[0], xml)
    root = ElementTree.fromstring(xml)
    added = {(part.name, i): n for n, (part, i) in enumerate(foreign, len(pages))}
    numbers = {offset: number for number, offset in enumerate(pages)}
    space = root.tag.removesuffix("OME")
    images = root.findall("{*}Image/{*}Pixels")
    for part in parts:
        number, slices = part.metadata["planes"]
        old = images[number].findall("{*}TiffData")
        start = list(images[number]).index(old[0])
        for element in old:
            images[number].remove(element)
        for i, (at, first) in enumerate(zip(part.metadata["places"][0], slices, strict=True)):
            page = str(numbers[at] if at else added[part.name, i])
            images[number].insert(start + i, ElementTree.Element(f"{space}TiffData", first, IFD=page, PlaneCount="1"))
    for element in root.iter():  # so that OME stays the default namespace, which readers look for
        element.tag = element.tag.removeprefix(space)
    root.attrib.pop("UUID", None)
    root.set("xmlns", space.strip("{}"))
    return '<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, "unicode")

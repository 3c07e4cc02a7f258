"""Copying a TIFF file page for page, with new pixels in its images and their reduced levels."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from wmfdesign._images import ome, pyramid
from wmfdesign._images.source import Source, reader
from wmfdesign._images.tiff_pages import Display, needs_bigtiff, with_layout

Place = int  # a page's offset in its file


def places(file: Any, pages: Any, levels: list[Any]) -> tuple[list[Place | None], list[list[Place | None]]]:
    """Where each slice of an image is, and each slice of each of its levels. None stands for another file."""

    def of(chain: Any) -> list[Place | None]:
        return [page.offset if page is not None and page.parent is file else None for page in chain]

    return of(pages), [of(level) for level in levels]


def _write_page(writer: Any, display: Display, values: np.ndarray, **more: Any) -> None:
    key = display.key
    options = display.kept() | {"metadata": None, "subfiletype": int(key.subfiletype)} | more
    options["tile"] = (key.tilelength, key.tilewidth) if key.is_tiled else None
    options, page = with_layout(options, values.shape, values.dtype, display.alpha, display.white)
    writer.write(page(values), **{"software": False, **options})


def write(path: Path, file: Any, parts: Sequence[Source], target: Path) -> None:
    """`file` is the open original. Under a new name, a member of an OME set takes in the other members' planes."""
    assert parts[0].origin is not None
    renamed = target.name != parts[0].origin.name
    description = file.pages.first.description
    foreign = list[tuple[Source, int]]()
    pages = [page.aspage() for page in file.pages]
    below = {top.offset: [page.aspage() for page in top.pages or ()] for top in pages}
    placed = {page.offset: page for top in pages for page in (top, *below[top.offset])}
    if file.is_ome and renamed:
        foreign = [(part, i) for part in parts for i, at in enumerate(part.metadata["places"][0]) if at is None]
        description = ome.renamed(description, target.name, parts, foreign, list(below))
    n_bytes = sum(page.nbytes for page in placed.values())
    n_bytes += sum(part.n_bytes // part.n_slices for part, _ in foreign)
    big = file.is_bigtiff or needs_bigtiff(n_bytes, 2 * (len(pages) + len(foreign)), Display(pages[-1]).kept())
    with contextlib.ExitStack() as stack:
        writer = stack.enter_context(tifffile.TiffWriter(path, bigtiff=big, byteorder="<", ome=False, shaped=False))
        readers = {part.name: functools.lru_cache(1)(stack.enter_context(reader(part.slices))) for part in parts}
        # For each page that changes, how its new pixels come from its old ones.
        renew: dict[Place | None, Callable[[Callable[[], np.ndarray]], np.ndarray]] = {}
        for part in parts:
            own, levels = part.metadata["places"]
            for i, at in enumerate(own):
                new = functools.partial(readers[part.name], i)
                renew[at] = lambda _, new=new: new()  # type: ignore[misc]
                for level in (level for level in levels if at and len(level) == len(own)):
                    renew[level[i]] = functools.partial(_reduced, placed[at], new, part.nodata)
            if any(len(level) != len(own) for level in levels):
                Source.warn(f"The levels of {target.name} that have fewer slices are copied unfiltered.")
        for top in pages:
            for page in (top, *below[top.offset]):
                display = Display(page)
                values = renew.get(page.offset, lambda old: old())(functools.partial(_shown, page))
                text = description if page is pages[0] else page.description
                more = {"subifds": len(below[top.offset])} if page is top and below[top.offset] else {}
                _write_page(writer, display, values, description=text.encode() or None, **more)
        for part, i in foreign:
            _write_page(writer, Display(pages[0]), readers[part.name](i))


def _shown(page: Any) -> np.ndarray:
    return Display(page.keyframe)(page.asarray())


def _reduced(
    page: Any, new: Callable[[], np.ndarray], nodata: tuple[float, ...], old: Callable[[], np.ndarray]
) -> np.ndarray:
    return pyramid.refreshed(old(), _shown(page), new(), nodata)

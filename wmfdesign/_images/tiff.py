"""TIFF: stacks, BigTIFF, compression, and the metadata of ImageJ, OME and GeoTIFF.

A file of one plain series is written anew. Any other is copied page for page, which keeps its structure.
"""

import contextlib
import functools
import logging
import math
import struct
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from wmfdesign._arrays.invalid import checked_nodata
from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._images import calibration, ome, tiff_copy
from wmfdesign._images.information import declared
from wmfdesign._images.source import Source, check_size, either, listed, pick, upright
from wmfdesign._images.tiff_pages import Display, needs_bigtiff, with_layout
from wmfdesign._images.views import joined

_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_DESCRIPTION = 270
_GDAL_NODATA = 42113


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """What tifffile logs of a damaged file is checked here, and said in one line."""
    logger = logging.getLogger("tifffile")
    quiet = logging.NullHandler()
    logger.addHandler(quiet)
    try:
        with tifffile.TiffFile(path, is_mmstack=False) as file:  # Micro-Manager's files are OME-TIFF too
            yield file
    finally:
        logger.removeHandler(quiet)


@dataclass(frozen=True)
class _Stack:
    """One image's pages, the shape and axes that they are stacked in, and each reduced level's pages."""

    series: Any
    pages: Any
    shape: tuple[int, ...]
    axes: str
    levels: list[Any]


def _stacks(file: Any) -> list[_Stack]:
    """Thumbnails and masks are no images."""
    found = [s for s in file.series if not (s.keyframe.is_reduced or s.keyframe.is_mask)] or file.series[:1]
    key = found[0].keyframe
    alike = all((s.shape, s.dtype, len(s.levels)) == (key.shape, key.dtype, 1) for s in file.series)
    if len(found) == len(file.series) > 1 and alike and not file.is_ome:  # written a page at a time
        return [_Stack(found[0], [page for s in found for page in s.pages], (len(found),), "I", [])]
    stacks = []
    for series in found:
        count = series.size // series.keyframe.size
        n_axes = next((n for n in range(len(series.shape), -1, -1) if math.prod(series.shape[:n]) == count), 0)
        n_axes = min(n_axes, max(len(series.shape) - len(series.keyframe.shape), 0))
        levels = [level.pages for level in series.levels[1:]]
        stacks.append(_Stack(series, series.pages, tuple(series.shape[:n_axes]), series.axes[:n_axes], levels))
    return stacks


def _check_chain(file: Any) -> None:
    """Follow the chain of pages to its end: tifffile carries on with those that it has."""
    handle = file.filehandle
    kind = file.tiff
    seen = set[int]()

    def number(at: int, code: str) -> int:
        handle.seek(at)
        if len(data := handle.read(struct.calcsize(code))) < struct.calcsize(code):
            raise ValueError("its chain of pages is broken")
        return int(struct.unpack(code, data)[0])

    at = file.pages.first.offset
    # tifffile passes over a tag whose value lies past the end, and OME's description comes last in its file.
    entries = range(
        at + kind.tagnosize, at + kind.tagnosize + number(at, kind.tagnoformat) * kind.tagsize, kind.tagsize
    )
    if (
        _DESCRIPTION in (number(entry, f"{file.byteorder}H") for entry in entries)
        and _DESCRIPTION not in file.pages.first.tags
    ):
        raise ValueError("it ends before its description does")
    while at and at not in seen:
        seen.add(at)
        at = number(at + kind.tagnosize + number(at, kind.tagnoformat) * kind.tagsize, kind.offsetformat)


def _check_whole(file: Any, stacks: list[_Stack]) -> None:
    stated = file.imagej_metadata.get("images", 1) if file.is_imagej and not file.is_ome else 0
    if file.is_shaped and "shape" in (
        shaped := tifffile.tifffile.shaped_description_metadata(file.pages.first.shaped_description)
    ):
        stated = math.prod(shaped["shape"]) // file.pages.first.size
    if stated > sum(series.size // series.keyframe.size * series.keyframe.samplesperpixel for series in file.series):
        raise ValueError("it ends before its pixels do")
    for page in (page for stack in stacks for page in stack.pages):
        if page is None and (missing := ome.missing(file)):
            raise InputError(f"some of its planes are in {listed(missing)}, which is missing. Put that beside it.")
        ends = page and map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if page is None or max(ends) > Path(page.parent.filehandle.path).stat().st_size:
            raise ValueError("it ends before its pixels do")


def _slices(path: Path, number: int, wanted: Iterable[int]) -> Iterator[np.ndarray]:
    with _opened(path) as file:
        stack = _stacks(file)[number]
        key = stack.series.keyframe
        display = Display(stack.series.keyframe)
        for i in wanted:
            if len(stack.pages) < math.prod(stack.shape):  # ImageJ lists one page for a large stack
                file.filehandle.seek(stack.series.dataoffset + i * key.nbytes)
                yield display(file.filehandle.read_array(file.byteorder + key.dtype.char, key.size))
            elif stack.pages[i].parent is file:
                yield display(stack.pages[i].asarray())
            else:
                with contextlib.closing(handle := stack.pages[i].parent.filehandle):
                    handle.open()
                    yield display(stack.pages[i].asarray())


def _masks(file: Any, stack: _Stack) -> list[Any]:
    """The page of each slice's transparency mask, as GDAL writes one for the pixels that hold no data."""
    size = stack.series.keyframe.shaped[2:4]
    own = [s for s in file.series if s.keyframe.is_mask and not s.keyframe.is_reduced and s.keyframe.shape == size]
    pages = [page for series in own if series is not stack.series for page in series.pages]
    return pages if len(pages) == len(stack.pages) else []


def _like_a_slice(plane: np.ndarray, display: Display) -> np.ndarray:
    plane = upright(plane, display.orientation)
    return np.broadcast_to(plane[..., None] if len(display.shape) > 2 else plane, display.shape)


def _masked(path: Path, number: int, wanted: Iterable[int]) -> Iterator[np.ndarray]:
    with _opened(path) as file:
        stack = _stacks(file)[number]
        masks = _masks(file, stack)
        display = Display(stack.series.keyframe)
        yield from (_like_a_slice(masks[i].asarray() == 0, display) for i in wanted)


def _unwritten(path: Path, number: int, wanted: Iterable[int]) -> Iterator[np.ndarray]:
    with _opened(path) as file:
        stack = _stacks(file)[number]
        key = stack.series.keyframe
        display = Display(stack.series.keyframe)
        height, width = (key.tilelength, key.tilewidth) if key.is_tiled else (key.rowsperstrip, key.imagewidth)
        rows = np.arange(key.imagelength) // height
        columns = np.arange(key.imagewidth) // width
        for i in wanted:
            empty = np.reshape(stack.pages[i].databytecounts, (-1, rows[-1] + 1, columns[-1] + 1)) == 0
            yield _like_a_slice(empty.any(axis=0)[np.ix_(rows, columns)], display)


def _description(file: Any, stack: _Stack, display: Display) -> dict[str, Any]:
    """The arguments that make tifffile describe a series that is written anew as this one is described."""
    key = display.key
    axes = stack.axes + ("YX" if len(display.shape) == 2 else "YXS")
    if file.is_ome:
        return {}
    if file.is_imagej:
        kept = {name: value for name, value in file.imagej_metadata.items() if name not in _IMAGEJ_LAYOUT}
        return {"imagej": True, "metadata": {**kept, "axes": axes.replace("I", "Z")}, "colormap": key.colormap}
    if file.is_shaped:
        kept = {name: v for name, v in file.shaped_metadata[0].items() if name not in ("shape", "truncated")}
        if kept.pop("axes", None) and display.palette is None:
            kept["axes"] = stack.axes + key.axes
        return {"metadata": kept}
    # tifffile adds a description of the shape unless it is told not to.
    return {"description": key.description.encode() or None, "metadata": None}


def _nodata(key: Any) -> tuple[float, ...]:
    text = str(key.tags.valueof(_GDAL_NODATA, "")).strip().replace(",", ".")
    return checked_nodata(checks.parsed(text))


def _source(path: Path, file: Any, stack: _Stack, number: int, by_page: bool) -> Source:
    key = stack.series.keyframe
    check_size(*key.shape)
    display = Display(key)
    options = display.kept() | _description(file, stack, display)
    sized = "resolution" in options and key.resolution not in ((1, 1), (72, 72))
    inches = {2: 1, 3: 1 / 2.54}.get(int(key.resolutionunit)) if sized else None
    information = {"dpi": tuple(a / b / inches for a, b in options["resolution"])} if inches else {}
    information |= {"icc_profile": options["iccprofile"]} if "iccprofile" in options else {}
    stated = {"ImageJ's": file.is_imagej, "OME's": file.is_ome, "pixel size": sized and not inches}
    stated |= {"tags": options["extratags"], "description": options.get("description")}
    metadata: dict[str, Any] = {"tiff": options, "pillow": information, "lost": display.lost}
    nodata = _nodata(key) if display.palette is None else ()
    masks = _masks(file, stack)
    sparse = not nodata and any(0 in page.databytecounts for page in stack.pages)
    if by_page:
        metadata["places"] = tiff_copy.places(file, stack.pages, stack.levels)
        metadata["companions"] = ome.companions(file.ome_metadata or "")
        metadata["planes"] = ome.planes(file, stack.series, stack.shape, stack.axes)
    return Source(
        (*stack.shape, *display.shape),
        display.dtype,
        functools.partial(_slices, path, number),
        len(display.shape) == 3,
        display.alpha,
        display.white,
        metadata,
        name=str(number),
        channel_axis=stack.axes.index("C") if "C" in stack.axes and len(display.shape) == 2 else None,
        axes=tuple("position" if letter in "RM" else letter for letter in stack.axes),
        stated=bool(stack.axes.strip("Q")) or len(display.shape) == 3,
        nodata=nodata,
        flags=either(
            functools.partial(_masked, path, number) if masks else None,
            functools.partial(_unwritten, path, number) if sparse else None,
        ),
        note="Some of its tiles were never written, and count as invalid." if sparse else "",
        declares=declared(information) | display.lost | {name for name, value in stated.items() if value},
        mosaic=2 if key.photometric == tifffile.PHOTOMETRIC.CFA and key.tags.valueof(33421) == (2, 2) else None,
    )


def _describes_each_page(file: Any) -> bool:
    """As some microscopes do, with its time."""
    if file.is_imagej or len(file.pages) < 2:
        return False
    second = file.pages[1].aspage()
    return bool((second.description and not file.is_shaped) or Display(second).kept()["extratags"])


def read(path: Path, names: Sequence[str]) -> list[Source]:
    with _opened(path) as file:
        check_size(*file.pages.first.shape)
        _check_chain(file)
        _check_whole(file, stacks := _stacks(file))
        n_slices = sum(math.prod(stack.shape) for stack in stacks)
        more = len(stacks) > 1 or n_slices < len(file.pages) or file.pages.first.subifds
        has_all_pages = n_slices == sum(len(stack.pages) for stack in stacks)
        by_page = has_all_pages and bool(file.is_ome or more or _describes_each_page(file))
        parts = [_source(path, file, stack, number, by_page) for number, stack in enumerate(stacks)]
    return [parts[i] for i in pick([part.name for part in parts], names)] or parts


def _from_another_format(source: Source) -> dict[str, Any]:
    if any(source.steps):
        channels = source.shape[-1] if source.colour else 0
        return calibration.for_tiff(source.steps, source.axes, source.dtype, channels)
    information = source.metadata.get("pillow", {})
    options = {"iccprofile": information["icc_profile"]} if information.get("icc_profile") else {}
    if all(0 < dots < 2**31 for dots in information.get("dpi", [0])):
        options |= {"resolution": tuple(map(float, information["dpi"])), "resolutionunit": "INCH"}
    return options


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    source = parts[0]
    if lost := source.metadata.get("lost"):
        Source.warn(f"{target.name} does not keep the input's {' and '.join(sorted(lost))} metadata.")
    if "places" in source.metadata and source.origin and not source.origin.changed and not source.retyped:
        with _opened(source.origin.path) as file:
            tiff_copy.write(path, file, parts, target)
        return
    if "places" in source.metadata or len(parts) > 1:
        Source.warn(
            f"{target.name} is one plain stack, without the input's OME or page metadata, levels or other images."
        )
        source = joined(parts) if len({(part.slice_shape, part.dtype) for part in parts}) == 1 < len(parts) else source
    elif target.stem.lower().endswith(".ome"):
        Source.warn(f"{target.name} is no OME-TIFF, since its input is none. Name it {target.stem[:-4]}.tif.")
    options = dict(source.metadata.get("tiff") or _from_another_format(source))
    imagej = options.pop("imagej", False) and source.dtype.char in "BHhf"
    options, page = with_layout(options, source.slice_shape, source.dtype, source.alpha, source.max_value)
    like = page(np.broadcast_to(np.zeros((), source.dtype), source.slice_shape))
    big = needs_bigtiff(source.n_bytes, source.n_slices, options)
    if imagej and big:  # ImageJ reads no BigTIFF, but a large stack that lists only its first page
        options.update(truncate=True, compression=None)
    with (
        warnings.catch_warnings(action="ignore", category=UserWarning) if imagej and big else contextlib.nullcontext(),
        tifffile.TiffWriter(path, bigtiff=big and not imagej, byteorder="<", imagej=imagej, ome=False) as file,
    ):
        file.write(map(page, source), shape=(*source.stacked, *like.shape), dtype=like.dtype, **options)

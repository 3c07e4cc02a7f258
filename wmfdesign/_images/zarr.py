"""Zarr and OME-Zarr. A copy is the whole store, with new chunks for its images and their pyramids."""

import asyncio
import base64
import contextlib
import dataclasses
import itertools
import math
import posixpath
import re
import shutil
import struct
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.core.sync import sync

from wmfdesign._core.checks import InputError
from wmfdesign._images import conventions, pyramid, slabs
from wmfdesign._images.source import Source, listed, pick
from wmfdesign._images.views import regrouped

_DESCRIPTIONS = (".zarray", ".zattrs", "zarr.json")
_AXES_BEFORE_0_3 = "tczyx"  # OME-Zarr had these five, and did not list them
_LOSSY = re.compile(r"quantize|bitround|fixedscaleoffset|astype|zfpy?|jpeg\w*|webp|avif|sz3|sperr|lerc")
_LEVEL_BYTES = 2**23  # of the image, in one step of refreshing a level


def _members(path: Path) -> dict[str, Any]:
    root = zarr.open(path, mode="r")
    if isinstance(root, zarr.Array):
        return {"": root}
    # Not `root.members`, which warns of every file in a store that is not Zarr's own, such as OME's XML.
    folders = sorted(p for p in path.iterdir() if any((p / name).exists() for name in (".zgroup", *_DESCRIPTIONS)))
    inner = {posixpath.join(p.name, name).rstrip("/"): one for p in folders for name, one in _members(p).items()}
    return {"": root, **inner}


def _pyramids(members: dict[str, Any]) -> dict[str, tuple[list[str], list[str]]]:
    """Each OME image's array, with its reduced levels and the names of its axes. Labels are not pictures."""
    found = {}
    for name, group in members.items():
        attributes = group.attrs.get("ome", group.attrs)
        listing = attributes.get("multiscales") if isinstance(attributes, Mapping) else None
        for scales in listing if isinstance(listing, list) and "labels" not in name.split("/") else []:
            paths = [posixpath.join(name, level.get("path", "?")) for level in scales.get("datasets", [])]
            if not paths or isinstance(members.get(paths[0]), zarr.Group):  # another convention, by the same name
                continue
            first, *levels = paths
            axes = scales.get("axes", _AXES_BEFORE_0_3[-members[first].ndim :])
            axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
            found[first] = (
                levels,
                [one["type"] if one.get("type") in ("channel", "time") else one["name"] for one in axes],
            )
    return found


def _lossy_codecs(array: Any) -> list[str]:
    codecs = (*array.filters, array.serializer, *array.compressors)
    names = (
        str(getattr(codec, "codec_id", None) or getattr(codec, "codec_name", type(codec).__name__)) for codec in codecs
    )
    return sorted(set(_LOSSY.findall(" ".join(names).lower())))


def _missing_value(array: Any, is_ome: bool) -> float | None:
    """As xarray stores it. In an OME image a fill of 0 is the writer's default, and says nothing."""
    stated = array.attrs.get("_FillValue")
    if isinstance(stated, str):  # a float's eight bytes
        with contextlib.suppress(ValueError, struct.error):
            return float(struct.unpack("<d", base64.b64decode(stated))[0])
    if (
        stated is None
        and "_ARRAY_DIMENSIONS" in array.attrs
        and (array.fill_value or (array.fill_value == 0 and not is_ome))
    ):
        stated = np.asarray(array.fill_value).item()
    return stated if isinstance(stated, int | float) else None


def read(path: Path, names: Sequence[str]) -> list[Source]:
    members = _members(path)
    arrays = [name for name, one in members.items() if isinstance(one, zarr.Array)]
    pyramids = _pyramids(members)
    images = [name for name in arrays if slabs.is_image(members[name]) or not name]
    chosen = [arrays[i] for i in pick(arrays, [name.strip("/") for name in names])] or list(pyramids)
    if not chosen and len(images) != 1:
        found = f"several images: {listed(images)}" if images else "no image, or only a small one"
        raise InputError(f"it holds {found}. Name the one to use (--dataset).")

    def source(name: str) -> Source:
        array = members[name]
        own = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS", [])
        levels, axes = pyramids.get(name, ([], own))
        made = conventions.source_of(
            array,
            lambda: contextlib.nullcontext(zarr.open_array(path / name, mode="r")),
            {key: value for key, value in array.attrs.items() if key != "_FillValue"},
            list(map(str, axes)),
            metadata={"levels": levels},
            name=name,
            stated=bool(axes),
            nodata=_missing_value(array, name in pyramids),
        )
        return made if any(one.attrs for one in members.values()) else dataclasses.replace(made, declares=frozenset())

    return [source(name) for name in chosen or images]


def _refresh(level: Any, before: Any, after: Any, nodata: tuple[float, ...]) -> None:
    bounds = [pyramid.edges(*sizes) for sizes in zip(before.shape, level.shape, strict=True)]
    margins = [pyramid.REACH * (small < large) for small, large in zip(level.shape, before.shape, strict=True)]
    steps = list(level.shape)
    factor = before.size / level.size * before.dtype.itemsize
    for axis in range(level.ndim):  # the outer axes shrink first, so that a step is whole slices if it can be
        steps[axis] = int(np.clip(_LEVEL_BYTES // (factor * math.prod(steps[axis + 1 :])), 1, steps[axis]))
    for starts in itertools.product(*(range(0, size, step) for size, step in zip(level.shape, steps, strict=True))):
        at = tuple(slice(a, min(a + step, size)) for a, step, size in zip(starts, steps, level.shape, strict=True))
        wide = tuple(
            slice(max(p.start - m, 0), min(p.stop + m, n)) for p, m, n in zip(at, margins, level.shape, strict=True)
        )
        behind = tuple(
            slice(int(ends[part.start]), int(ends[part.stop]) if part.stop < len(ends) - 1 else None)
            for ends, part in zip(bounds, wide, strict=True)
        )
        old = level[wide]
        if (new := pyramid.refreshed(old, before[behind], after[behind], nodata)) is not old:
            level[at] = new[tuple(slice(p.start - w.start, p.stop - w.start) for p, w in zip(at, wide, strict=True))]


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    try:
        _write(path, parts)
    except OSError:
        sync(_settled())
        raise


async def _settled() -> None:
    """When one chunk fails, zarr leaves the others writing, and each would print its own error at exit."""
    await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)


def _write(path: Path, parts: Sequence[Source]) -> None:
    if parts[0].origin is None:
        source = regrouped(parts[0], False)
        colour = parts[0].colour
        chunks = (1,) * len(parts[0].stacked) + parts[0].slice_shape
        names = [*(f"axis_{i}" for i in range(len(parts[0].stacked))), "y", "x", "c"] if colour else None
        array = zarr.create_array(path, shape=source.shape, dtype=source.dtype, chunks=chunks, dimension_names=names)
        slabs.write_slices(array, source)
        return
    origin = parts[0].origin.checked()
    _copy(origin, path, {origin / part.name for part in parts})
    for part in parts:
        conventions.write_slices(after := zarr.open_array(path / part.name, mode="r+"), regrouped(part, False))
        if lossy := _lossy_codecs(after):
            Source.warn(
                f"The copy is stored with the input's lossy {listed(lossy)}, which may change its pixels again."
            )
        for level in part.metadata["levels"]:
            before = zarr.open_array(origin / part.name, mode="r")
            _refresh(zarr.open_array(path / level, mode="r+"), before, after, part.nodata)


def _copy(old: Path, new: Path, replaced: set[Path]) -> None:
    """All but the chunks of the `replaced` arrays. `shutil.copytree` would make a read-only store's copy read-only."""
    new.mkdir()
    for entry in old.iterdir():
        if old not in replaced or entry.name in _DESCRIPTIONS:
            _copy(entry, new / entry.name, replaced) if entry.is_dir() else shutil.copyfile(entry, new / entry.name)

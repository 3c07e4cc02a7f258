"""HDF5 and NeXus. A copy is the whole file, with new pixels in its images' datasets."""

import contextlib
import dataclasses
import functools
import io
import posixpath
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  (it registers the compressions that detectors use)
import numpy as np

from wmfdesign._core.axes import channel_axis_in
from wmfdesign._core.checks import InputError, suggest
from wmfdesign._images import conventions, hdf5_gaps, slabs
from wmfdesign._images.source import Source, listed
from wmfdesign._images.views import regrouped

# Deflate, shuffle, Fletcher, szip, N-bit, bzip2, LZF, Blosc, LZ4, bitshuffle, Zstandard, FCI and Blosc2.
_LOSSLESS = {1, 2, 3, 4, 5, 307, 32000, 32001, 32004, 32008, 32015, 32018, 32026}
_SCALE_OFFSET = 6
_BITSHUFFLE = 32008
_SET_BY_BITSHUFFLE = 3
_DATA_EXCHANGE = "/exchange/data"
_DARKS_AND_FLATS = ("/exchange/data_dark", "/exchange/data_white")


def _text(holder: Any, name: str) -> str:
    return conventions.text_of(holder.attrs.get(name, ""))


def _links(file: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    file.visititems_links(lambda name, link: found.update({f"/{name}": link}))
    return found


def _linked_files(file: Any) -> list[str]:
    """The other files that it needs: behind links, virtual datasets and external storage."""
    found = set()
    for name, link in _links(file).items():
        if isinstance(link, h5py.ExternalLink):
            found.add(link.filename)
        elif isinstance(link, h5py.HardLink) and isinstance(data := file[name], h5py.Dataset):
            found |= {mapped.file_name for mapped in (data.virtual_sources() if data.is_virtual else ())}
            found |= {filename for filename, _, _ in data.external or ()}
    return sorted(found - {"."})


def _signals(name: str, group: Any) -> list[str]:
    """What an NXdata group plots: by its own attribute, by a field's, or as an Eiger numbers its blocks of frames."""
    fields = [_text(group, "signal")] if _text(group, "signal") in list(group) else []
    fields = fields or [key for key in group if group.get(key) is not None and _text(group[key], "signal") == "1"]
    fields = fields or [key for key in group if key.rstrip("_0123456789") == "data"]
    return [posixpath.join(name, key) for key in fields]


def _find(path: Path, file: Any, links: dict[str, Any], images: list[str]) -> list[str]:
    """By NeXus's rules, or Data Exchange's; or else the only image."""
    name = "/"
    for _ in links:  # each group names the next, and a loop must end
        if file.get(below := posixpath.join(name, _text(file[name], "default") or "?")) is not None:
            name = below
        else:
            break
    groups = [
        key for key in links if isinstance(file.get(key), h5py.Group) and _text(file[key], "NX_class") == "NXdata"
    ]
    for chosen in (
        [key for key in groups if file[key] == file[name] and not isinstance(links[key], h5py.SoftLink)][:1],
        groups,
    ):
        named = [_signals(key, file[key]) for key in chosen]
        for key in (key for fields in named for key in fields if file.get(key) is None):
            if isinstance(links.get(key), h5py.ExternalLink):
                raise InputError(f"its frames are in {links[key].filename}, which is missing. Put that beside it.")
        found = [kept for fields in named if (kept := [key for key in fields if key in images])]
        if len({file[fields[0]].id for fields in found}) == 1:
            taken = {file[key].id for key in found[0]}
            signals = [key for group in groups for key in _signals(group, file[group]) if key in images]
            if others := [key for key in signals if file[key].id not in taken]:
                Source.warn(f"In {path.name}, only the default signal is read. To add {listed(others)}, use --dataset.")
            return found[0]
    if _DATA_EXCHANGE in images:
        return [_DATA_EXCHANGE]
    if len({file[key].id for key in images}) == 1:
        return images[:1]
    if not images:
        raise InputError("no image was found in it. If it holds a small one, name its dataset (--dataset).")
    raise InputError(f"it holds several images: {listed(images)}. Name the one to use (--dataset).")


@contextlib.contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
    """Raw files that a dataset names are looked for beside it, and not only in the current folder."""
    with h5py.File(path, "r") as file:
        data = file[name]
        if data.external and all((path.parent / one[0]).exists() for one in data.external):
            del data
            access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
            access.set_efile_prefix(b"${ORIGIN}")
            data = h5py.Dataset(h5py.h5d.open(file.id, name.encode(), access))
        yield data


def _nexus_axes(group: Any, count: int) -> list[str]:
    """Early files list them in one string."""
    given = [
        one.decode(errors="replace") if isinstance(one, bytes) else str(one)
        for one in np.ravel(group.attrs.get("axes", []))
    ]
    names = re.split("[:,]", ":".join(given))
    return names if len(names) == count else []


def _image_keys(file: Any, name: str) -> tuple[int, ...]:
    """NXtomo tells darks, flats and projections apart by these. They lie beside the frames, or with the detector."""
    group = posixpath.dirname(name)
    for holder in (group, posixpath.join(posixpath.dirname(group), "instrument/detector")):
        keys = file.get(posixpath.join(holder, "image_key"))
        if isinstance(keys, h5py.Dataset) and keys.shape == file[name].shape[:1] and keys.dtype.kind in "uif":
            return tuple(np.nan_to_num(keys[()]).astype(int).tolist())
    return ()


def _labels(data: Any, group: Any) -> list[str]:
    """The axes' own labels, or their netCDF dimensions, or as NeXus or HDF5's convention for images lists them."""
    labels = [axis.label for axis in data.dims]
    with contextlib.suppress(RuntimeError, OSError, KeyError, ValueError):
        labels = [axis.label or (len(axis) and posixpath.basename(axis[0].name)) or "" for axis in data.dims]
    interlaced = {"INTERLACE_PIXEL": "yxc", "INTERLACE_PLANE": "cyx"}.get(_text(data, "INTERLACE_MODE"), "")
    return (
        labels if any(labels) else list(interlaced) if data.ndim == len(interlaced) else _nexus_axes(group, data.ndim)
    )


def _source(path: Path, name: str, file: Any, linked: list[str], note: str) -> Source:
    data = file[name]
    group = file[posixpath.dirname(name)]
    hdf5_gaps.check_sources(data)
    with hdf5_gaps.gaps_in(path, name) as gaps:
        masked = bool(gaps.masks)
        lacking = bool(gaps.lacking)
    notes = [note]
    if lacking:
        notes.append(f"Parts of {name} were never written. They count as invalid, and keep their fill value.")
    labels = _labels(data, group)
    attributes = {key: data.attrs[key] for key in conventions.KNOWN if key in data.attrs}
    return conventions.source_of(
        data,
        functools.partial(_opened, path, name),
        attributes,
        labels,
        functools.partial(hdf5_gaps.gaps_in, path, name) if masked else None,
        metadata={"linked": linked, "lacking": lacking},
        name=name,
        kinds=_image_keys(file, name),
        note=" ".join(filter(None, notes)),
        stated=all(axis.label for axis in data.dims) or channel_axis_in(labels) is not None,
    )


def read(path: Path, names: Sequence[str]) -> list[Source]:
    with h5py.File(path, "r") as file:
        links = _links(file)
        images = [key for key in links if isinstance(file.get(key), h5py.Dataset) and slabs.is_image(file[key])]
        for name in names:
            if not isinstance(file.get(name), h5py.Dataset):
                raise InputError(f"it holds no dataset named {name!r}. {suggest(name, images)}")
        chosen = [posixpath.join("/", name) for name in names] or _find(path, file, links, images)
        distinct = {file[name].id: name for name in chosen}.values()
        linked = _linked_files(file)
        left = [key for key in _DARKS_AND_FLATS if key in images and not names and chosen == [_DATA_EXCHANGE]]
        note = f"Left as they are: {listed(left)}. To filter those too, name each with --dataset." if left else ""
        return [_source(path, name, file, linked, note) for name in distinct]


def _resolved(file: Any, name: str) -> str:
    """The name without soft links. It is refused if one of its groups is in another file."""
    parent, base = posixpath.split(name)
    if base:
        parent = _resolved(file, parent)
        if isinstance(link := file.get(parent, getlink=True) if parent != "/" else None, h5py.ExternalLink):
            raise InputError(f"{name} lies in the linked file {link.filename}. Filter that file instead.")
        if isinstance(link := file[parent].get(base, getlink=True), h5py.SoftLink):
            return _resolved(file, posixpath.normpath(posixpath.join(parent, link.path)))
    return posixpath.join(parent, base)


def _filters(data: Any) -> list[tuple[Any, ...]]:
    settings = data.id.get_create_plist()
    return [settings.get_filter(i) for i in range(settings.get_nfilters())]


def _is_lossy(data: Any) -> bool:
    codes = {code for code, *_ in _filters(data)}
    exact = data.dtype.kind in "iu" and not data.scaleoffset  # it then finds the bits that the values need
    return bool(codes - _LOSSLESS - ({_SCALE_OFFSET} if exact else set()))


def _settings_like(data: Any) -> Any:
    """Bitshuffle puts values of its own before its options each time that a dataset is made."""
    settings = data.id.get_create_plist()
    for code, flags, values, _ in _filters(data):
        if code == _BITSHUFFLE:
            settings.remove_filter(code)
            settings.set_filter(code, flags, values[_SET_BY_BITSHUFFLE:])
    return settings


def _own_dataset(new: Any, old: Any, name: str) -> Any:
    """The copy's dataset. It is made anew if its pixels lay in other files, or if its compression would change them."""
    name = _resolved(old, name)
    data = old[name]
    if lossy := _is_lossy(data):
        Source.warn(f"{name} had a lossy compression. Its copy has Deflate, which changes no pixel.")
    plain = lossy or data.is_virtual or data.external
    if not (plain or isinstance(old.get(name, getlink=True), h5py.ExternalLink)):
        return new[name]
    twins = [k for k, link in _links(old).items() if isinstance(link, h5py.HardLink) and old[k].id == data.id]
    scales = [[scale.name for scale in axis.values()] for axis in data.dims] if data.file == old else []
    for axis, names in enumerate(scales):
        for scale in names:
            new[name].dims[axis].detach_scale(new[scale])
    for key in {name, *twins}:
        del new[key]
    if plain:
        chunks = data.chunks or _by_slice(data.shape)
        made = new.create_dataset(
            name, data.shape, data.dtype, chunks=chunks, compression="gzip", fillvalue=data.fillvalue
        )
    else:
        arguments = name.encode(), data.id.get_type().copy(), data.id.get_space(), _settings_like(data)
        made = h5py.Dataset(h5py.h5d.create(new.id, *arguments))
    made.attrs.update({key: value for key, value in data.attrs.items() if key != "DIMENSION_LIST"})
    for axis, names in enumerate(scales):
        for scale in names:
            made.dims[axis].attach_scale(new[scale])
    new.update({key: made for key in twins if key != name})
    return made


def _by_slice(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1,) * len(shape[:-2]) + shape[-2:]


class _Patient(io.FileIO):
    """HDF5 can crash the process when a write fails. So it is not told, and the error is raised outside it."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def watching(self, source: Source) -> Source:
        """It ends the work at the next slice."""

        def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
            for values in source.slices(wanted):
                if self.error:
                    raise self.error
                yield values

        return dataclasses.replace(source, slices=slices)

    def __exit__(self, *exception: Any) -> None:
        self.close()
        if self.error:
            raise self.error


def _calibrate(data: Any, source: Source) -> None:
    """As NeXus's axes: a field of positions for each, with its unit."""
    if not any(source.steps):
        return
    stacked = [name.lower() for name in source.axes] or [f"axis_{i}" for i in range(len(source.stacked))]
    names = [*stacked, "y", "x"][-len(source.steps) :]
    for axis, (name, step) in enumerate(zip(names, source.steps, strict=True)):
        if step:
            data.parent[name] = step.start + step.size * np.arange(data.shape[axis])
            data.parent[name].attrs["units"] = step.unit
            data.parent.attrs[f"{name}_indices"] = axis
        data.dims[axis].label = name
    shown = [name if step else "." for name, step in zip(names, source.steps, strict=True)]
    data.parent.attrs["axes"] = [*shown, *["."] * source.colour]


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    if parts[0].origin is None:
        source = regrouped(parts[0], False)
        with _Patient(path, "w+") as raw, h5py.File(raw, "w") as file:
            data = file.create_dataset("entry/data/data", source.shape, source.dtype)
            file.attrs["default"] = "entry"
            file["entry"].attrs.update(NX_class="NXentry", default="data")
            data.parent.attrs.update(NX_class="NXdata", signal="data")
            for axis, label in zip(data.dims, ("yxc".rjust(data.ndim, "q") if parts[0].colour else ""), strict=False):
                axis.label = label
            _calibrate(data, parts[0])
            slabs.write_slices(data, raw.watching(source))
        return
    shutil.copyfile(origin := parts[0].origin.checked(), path)
    with h5py.File(origin, "r") as old, _Patient(path, "r+") as raw, h5py.File(raw, "r+") as new:
        for part in parts:
            conventions.write_slices(_own_dataset(new, old, part.name), raw.watching(regrouped(part, False)))
            if part.metadata["lacking"]:
                Source.warn(
                    f"In {target.name}, what was never written is now a plain fill value, and no longer invalid."
                )
    with h5py.File(path, "r") as new:
        linked = _linked_files(new)
    if missing := sorted(name for name in linked if not (target.parent / name).exists()):
        Source.warn(f"{target.name} links to {listed(missing)}. Keep those files beside it.")

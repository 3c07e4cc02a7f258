"""HDF5 and NeXus. A copy is the whole file, with new pixels in its images' datasets."""

import functools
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
from wmfdesign._images import slabs
from wmfdesign._images.source import Source, listed
from wmfdesign._images.views import regrouped
from wmfdesign.filters._invalid import checked_nodata

_DATA_EXCHANGE = "/exchange/data"
_DARKS_AND_FLATS = ("/exchange/data_dark", "/exchange/data_white")


def _text(holder: Any, name: str) -> str:
    values = np.ravel(holder.attrs.get(name, ""))
    value = values[0] if len(values) == 1 else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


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
    for chosen in ([name] if name in groups else [], groups):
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


def _slices(path: Path, name: str, wanted: Iterable[int]) -> Iterator[np.ndarray]:
    with h5py.File(path, "r") as file:
        yield from slabs.read_slices(file[name], wanted)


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


def _source(path: Path, name: str, file: Any, linked: list[str], note: str) -> Source:
    data, group = file[name], file[posixpath.dirname(name)]
    for mapped in data.virtual_sources() if data.is_virtual else ():
        if mapped.file_name != "." and "%" not in mapped.file_name and not (path.parent / mapped.file_name).exists():
            raise InputError(f"its frames are in {mapped.file_name}, which is missing. Put that beside it.")
    labels = [axis.label for axis in data.dims]
    return Source(
        data.shape,
        data.dtype.newbyteorder("="),
        functools.partial(_slices, path, name),
        metadata={"scientific": True, "linked": linked},
        name=name,
        channel_axis=channel_axis_in(labels),
        axes=tuple(labels if any(labels) else _nexus_axes(group, data.ndim)),
        kinds=_image_keys(file, name),
        note=note,
        stated=all(labels),
        nodata=checked_nodata(np.ravel(data.attrs.get("_FillValue", []))),
    )


def read(path: Path, names: Sequence[str]) -> list[Source]:
    with h5py.File(path, "r") as file:
        links = _links(file)
        images = [key for key in links if isinstance(file.get(key), h5py.Dataset) and slabs.is_image(file[key])]
        for name in names:
            if not isinstance(file.get(name), h5py.Dataset):
                raise InputError(f"it holds no dataset named {name!r}. {suggest(name, images)}")
        chosen = [posixpath.join("/", name) for name in names] or _find(path, file, links, images)
        distinct, linked = {file[name].id: name for name in chosen}.values(), _linked_files(file)
        left = [key for key in _DARKS_AND_FLATS if key in images and not names and chosen == [_DATA_EXCHANGE]]
        note = f"Left as they are: {listed(left)}. To filter those too, name each with --dataset." * bool(left)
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


def _own_dataset(new: Any, old: Any, name: str) -> Any:
    """The copy's dataset. If its pixels lay in other files, writing there would change those, so it is made anew."""
    name = _resolved(old, name)
    data = old[name]
    if not (data.is_virtual or data.external or isinstance(old.get(name, getlink=True), h5py.ExternalLink)):
        return new[name]
    twins = [k for k, link in _links(old).items() if isinstance(link, h5py.HardLink) and old[k].id == data.id]
    for key in {name, *twins}:
        del new[key]
    if data.is_virtual or data.external:
        made = new.create_dataset(name, data.shape, data.dtype, chunks=_by_slice(data.shape), compression="gzip")
    else:
        arguments = name.encode(), data.id.get_type().copy(), data.id.get_space(), data.id.get_create_plist()
        made = h5py.Dataset(h5py.h5d.create(new.id, *arguments))
    made.attrs.update({key: value for key, value in data.attrs.items() if key != "DIMENSION_LIST"})
    new.update({key: made for key in twins if key != name})
    return made


def _by_slice(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1,) * len(shape[:-2]) + shape[-2:]


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    if parts[0].origin is None:
        source = regrouped(parts[0], False)
        with h5py.File(path, "w") as file:
            data = file.create_dataset("entry/data/data", source.shape, source.dtype)
            file.attrs["default"] = "entry"
            file["entry"].attrs.update(NX_class="NXentry", default="data")
            data.parent.attrs.update(NX_class="NXdata", signal="data")
            for axis, label in zip(data.dims, ("yxc".rjust(data.ndim, "q") if parts[0].colour else ""), strict=False):
                axis.label = label
            slabs.write_slices(data, source)
        return
    shutil.copyfile(origin := parts[0].origin.checked(), path)
    with h5py.File(origin, "r") as old, h5py.File(path, "r+") as new:
        for part in parts:
            slabs.write_slices(_own_dataset(new, old, part.name), regrouped(part, False))
        linked = _linked_files(new)
    if missing := sorted(name for name in linked if not (target.parent / name).exists()):
        Source.warn(f"{target.name} links to {listed(missing)}. Keep those files beside it.")

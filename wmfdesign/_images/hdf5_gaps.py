"""The pixels of an HDF5 dataset that hold no measurement. HDF5 itself gives a fill value for them, and no error."""

import contextlib
import functools
import itertools
import math
import posixpath
import re
import uuid
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from wmfdesign._core.checks import InputError

_UNUSABLE = 0xFFFF  # NeXus's bits for gaps and for dead, hot and noisy pixels. The others are only tags
_MOST_NESTED = 8
Mask = Callable[[tuple[slice, ...]], np.ndarray]


def _source_file(name: str, folder: Path) -> Path:
    """Where HDF5 looks: at that path, and then beside the file that names it."""
    for path in (folder / name, Path(name), folder / Path(name).name):
        if path.is_file():
            return path
    raise InputError(f"its frames are in {name}, which is missing. Put that beside it.")


def _sources(data: Any) -> list[Any]:
    return [mapped for mapped in data.virtual_sources() if "%" not in mapped.file_name + mapped.dset_name]


def _is_bounded(space: Any) -> bool:
    with contextlib.suppress(RuntimeError, ValueError, OSError):
        return bool(space.get_select_type() == h5py.h5s.SEL_HYPERSLABS and space.get_select_npoints() > 0)
    return False


@contextlib.contextmanager
def _source_of(data: Any, mapped: Any) -> Iterator[Any]:
    own = mapped.file_name == "."
    folder = Path(data.file.filename).parent
    with contextlib.nullcontext(data.file) if own else h5py.File(_source_file(mapped.file_name, folder)) as file:
        if not isinstance(source := file.get(mapped.dset_name), h5py.Dataset):
            link = file.get(mapped.dset_name, getlink=True) if mapped.dset_name in file else None
            name = getattr(link, "filename", f"{mapped.dset_name} of {Path(file.filename).name}")
            raise InputError(f"its frames are in {name}, which is missing. Put that beside it.")
        yield source


def check_sources(data: Any, depth: int = 0) -> None:
    """Refuse a dataset whose pixels should come from another that is missing or too short."""
    folder = Path(data.file.filename).parent
    if data.external:
        held = 0
        for name, start, size in data.external:
            held += min(max(_source_file(name, folder).stat().st_size - start, 0), size)
        if held < data.nbytes:
            raise ValueError("its external files end before its pixels do")
    for mapped in _sources(data) if data.is_virtual and depth < _MOST_NESTED else ():
        with _source_of(data, mapped) as source:
            if _is_bounded(mapped.src_space):
                last = mapped.src_space.get_select_bounds()[1]
                short = len(last) == source.ndim and np.greater_equal(last, source.shape).any()
            else:
                short = _is_bounded(mapped.vspace) and source.size < mapped.vspace.get_select_npoints()
            if short:
                raise ValueError(
                    f"{mapped.dset_name} of {Path(source.file.filename).name} has fewer frames than it should"
                )
            check_sources(source, depth + 1)


def _absent_chunks(data: Any) -> np.ndarray | None:
    """Those that were never stored, as an acquisition that broke off leaves them. Without chunks, it is one."""
    if not data.chunks:
        return (
            None if data.is_virtual or data.external or data.id.get_storage_size() else np.ones([1] * data.ndim, bool)
        )
    absent = np.ones([-(-size // chunk) for size, chunk in zip(data.shape, data.chunks, strict=True)], bool)
    if data.id.get_num_chunks() == absent.size:
        return None
    data.id.chunk_iter(lambda chunk: absent.__setitem__(tuple(np.floor_divide(chunk.chunk_offset, data.chunks)), False))
    return absent


def _unwritten(data: Any) -> Mask | None:
    if (absent := _absent_chunks(data)) is None:
        return None
    chunks = [np.arange(size) // chunk for size, chunk in zip(data.shape, data.chunks or data.shape, strict=True)]
    return lambda at: absent[np.ix_(*(numbers[part] for numbers, part in zip(chunks, at, strict=True)))]


def _unmapped(data: Any, stack: contextlib.ExitStack) -> Mask | None:
    """A twin with the same mapping shows what has a source. Its own are 1 where those were written, in no room."""
    mappings = _sources(data)
    if len(mappings) < len(data.virtual_sources()) or not all(_is_bounded(mapping.vspace) for mapping in mappings):
        return None
    file = stack.enter_context(h5py.File(uuid.uuid4().hex, "w", driver="core", backing_store=False))
    ones = file.create_dataset("ones", data.shape, "u1", chunks=True, fillvalue=1)
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    whole = sum(m.vspace.get_select_npoints() for m in mappings) == data.size
    for number, mapped in enumerate(mappings):
        with _source_of(data, mapped) as source:
            absent = _absent_chunks(source)
            shape = source.shape
            chunks = source.chunks
        if absent is None:
            settings.set_virtual(mapped.vspace, b".", b"ones", mapped.vspace)
            continue
        whole = False
        if chunks:
            own = file.create_dataset(
                str(number), shape, "u1", chunks=chunks, maxshape=[None] * len(shape), fillvalue=1, compression="gzip"
            )
            zeros = zlib.compress(bytes(math.prod(chunks)))
            for place in np.argwhere(absent) * chunks:
                own.id.write_direct_chunk(tuple(place.tolist()), zeros)
            space = mapped.src_space if _is_bounded(mapped.src_space) else own.id.get_space()
            settings.set_virtual(mapped.vspace, b".", str(number).encode(), space)
    if whole:
        return None
    twin = h5py.Dataset(h5py.h5d.create(file.id, b"twin", h5py.h5t.NATIVE_UINT8, ones.id.get_space(), settings))
    return lambda at: np.asarray(twin[at] == 0)


def _declared(file: Any, name: str) -> Iterator[Mask]:
    """NeXus's masks: beside the frames, or with the entry's one detector of their size."""
    data = file[name]
    group = file[posixpath.dirname(name)]
    found = [(group.get(key), -1) for key in ("mask", "Mask")]
    instrument = file.get("/".join([*name.split("/")[:2], "instrument"]))
    detectors = [instrument.get(key) for key in instrument] if isinstance(instrument, h5py.Group) else []

    def masks_of(holder: Any) -> list[Any]:
        inner = [one for one in (holder, holder.get("detectorSpecific")) if isinstance(one, h5py.Group)]
        masks = [one.get(key) for one in inner for key in one if re.fullmatch(r"pixel_mask(_\d+)?", key)]
        return [mask for mask in masks if isinstance(mask, h5py.Dataset) and mask.shape[-2:] == data.shape[-2:]]

    able = [detector for detector in detectors if isinstance(detector, h5py.Group) and masks_of(detector)]
    own = [one for one in able if any(one.get(key) == data for key in one)]
    holders = [group] if masks_of(group) else own or able * (len(able) == 1)
    for mask, bits in itertools.chain(found, ((mask, _UNUSABLE) for holder in holders for mask in masks_of(holder))):
        fits = isinstance(mask, h5py.Dataset) and mask.ndim > 1 and mask.shape == data.shape[-mask.ndim :]
        if fits and mask != data and mask.dtype.kind in "biu":
            yield functools.partial(_flagged, mask, bits)


def _flagged(mask: Any, bits: int, at: tuple[slice, ...]) -> np.ndarray:
    return np.asarray(mask[at[-mask.ndim :]].astype(np.int64) & bits != 0)


class Gaps:
    """An array of the dataset's shape, which is True where a pixel is invalid. `lacking` says if data is missing."""

    dtype = np.dtype(bool)

    def __init__(self, file: Any, name: str, stack: contextlib.ExitStack) -> None:
        data = file[name]
        self.shape = data.shape
        self.chunks = None
        self.lacking = _unmapped(data, stack) if data.is_virtual else _unwritten(data)
        self.masks = [*filter(None, [self.lacking]), *_declared(file, name)]

    def __getitem__(self, at: tuple[slice, ...]) -> np.ndarray:
        found = np.zeros(np.broadcast_to(False, self.shape)[at].shape, bool)
        for mask in self.masks:
            found |= mask(at)
        return found


@contextlib.contextmanager
def gaps_in(path: Path, name: str) -> Iterator[Gaps]:
    with contextlib.ExitStack() as stack:
        yield Gaps(stack.enter_context(h5py.File(path, "r")), name, stack)

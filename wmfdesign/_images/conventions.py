"""What the attributes of an HDF5 or Zarr array say of its values and its axes: by netCDF's and NeXus's conventions."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wmfdesign._arrays.invalid import checked_nodata
from wmfdesign._core.axes import TIMES, channel_axis_in
from wmfdesign._images import slabs
from wmfdesign._images.source import Slices, Source, either

_SCALES = ("scale_factor", "add_offset", "scaling_factor", "offset")
KNOWN = ("_Unsigned", "_FillValue", "missing_value", "nodata", "valid_range", "valid_min", "valid_max", *_SCALES)
_ACROSS = ("x", "lon", "longitude", "col", "column", "columns", "width")
_DOWN = ("y", "lat", "latitude", "row", "rows", "height")


def text_of(value: Any) -> str:
    values = np.ravel(value)
    value = values[0] if len(values) == 1 else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


class Arranged:
    """An array with its axes in that `order`, and its values seen as `dtype`."""

    def __init__(self, array: Any, order: Sequence[int], dtype: np.dtype) -> None:
        self._array = array
        self._order = list(order)
        self._back = np.argsort(order)
        self.shape = tuple(array.shape[i] for i in order)
        self.ndim = len(order)
        self.dtype = dtype
        chunks = getattr(array, "shards", None) or array.chunks
        self.chunks = chunks and tuple(chunks[i] for i in order)

    def _place(self, at: Any) -> tuple[tuple[slice, ...], list[int]]:
        at = [] if at is ... else list(at)
        parts = [part if isinstance(part, slice) else slice(part, part + 1) for part in at]
        parts += [slice(None)] * (self.ndim - len(parts))
        return tuple(parts[i] for i in self._back), [i for i, part in enumerate(at) if not isinstance(part, slice)]

    def __getitem__(self, at: Any) -> np.ndarray:
        place, dropped = self._place(at)
        return (
            np.asarray(self._array[place]).transpose(self._order).squeeze(tuple(dropped)).astype(self.dtype, copy=False)
        )

    def __setitem__(self, at: Any, values: np.ndarray) -> None:
        place, dropped = self._place(at)
        self._array[place] = np.expand_dims(values, dropped).transpose(self._back).astype(self._array.dtype, copy=False)


def _order(shape: tuple[int, ...], names: Sequence[str]) -> list[int]:
    """Rows and columns come last, before any channels that are last already."""
    axes = list(range(len(shape)))
    names = [name.lower() for name in names]
    if len(names) != len(shape) or channel_axis_in(names) == len(shape) - 1:
        return axes
    plane = [i for i in axes if names[i] in (*_DOWN, *_ACROSS) and shape[i] > 1]
    if len(plane) != 2 and names[-1:] and names[-1] in TIMES and len(shape) > 2:
        plane = axes[-3:-1]
    return [*(i for i in axes if i not in plane), *plane] if len(plane) == 2 else axes


def _numbers(attributes: Mapping[str, Any], name: str, dtype: np.dtype, stored: np.dtype) -> list[float]:
    with contextlib.suppress(ValueError, TypeError):
        values = np.ravel(attributes.get(name, []))
        values = values.astype(float) if values.dtype.kind not in "iuf" else values
        if dtype != stored.newbyteorder("=") and values.dtype.kind == "i":
            values = values.astype(stored).astype(dtype)
        return list(values.tolist())
    return []


def source_of(
    array: Any,
    opened: Callable[[], Any],
    attributes: Mapping[str, Any],
    names: Sequence[str],
    flags: Any = None,
    **more: Any,
) -> Source:
    """`opened()` is a context that gives the array again, and `flags()` one that gives its mask, of the same shape."""
    stored = array.dtype
    order = _order(array.shape, names)
    sign = {"true": "u", "false": "i"}.get(text_of(attributes.get("_Unsigned", "")).lower(), stored.kind)
    dtype = np.dtype(f"{sign}{stored.itemsize}") if stored.kind in "iu" else stored.newbyteorder("=")

    def said(name: str) -> list[float]:
        return _numbers(attributes, name, dtype, stored)

    def slices_of(context: Callable[[], Any], kind: np.dtype) -> Slices:
        def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
            with context() as found:
                yield from slabs.read_slices(Arranged(found, order, kind), wanted)

        return slices

    ends = said("valid_range") or [*(said("valid_min")[:1] or [-math.inf]), *(said("valid_max")[:1] or [math.inf])]
    slices = slices_of(opened, dtype)
    scaled = any(said(name) not in ([], [name[:3] == "sca"]) for name in _SCALES)
    # A range in another type than the packed values is on their unpacked scale.
    kinds = {
        np.asarray(attributes[key]).dtype.kind for key in ("valid_range", "valid_min", "valid_max") if key in attributes
    }
    if "f" in kinds and stored.kind != "f" and (factor := said("scale_factor")) and factor[0]:
        ends = sorted((end - sum(said("add_offset")[:1])) / factor[0] for end in ends)

    def beyond(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        return ((values < ends[0]) | (values > ends[1]) for values in slices(wanted))

    names = [names[i] for i in order] if len(names) == len(order) else []
    declares = {"attributes and other datasets", *["scale of its values"] * scaled}
    return Source(
        tuple(array.shape[i] for i in order),
        dtype,
        slices,
        metadata={"order": order, **more.pop("metadata", {})},
        channel_axis=channel_axis_in(names),
        axes=tuple(names),
        nodata=checked_nodata(said("_FillValue"), said("missing_value"), said("nodata"), more.pop("nodata", ())),
        flags=either(beyond if kinds and len(ends) == 2 else None, flags and slices_of(flags, np.dtype(bool))),
        **{"declares": frozenset(declares), **more},
    )


def write_slices(array: Any, source: Source) -> None:
    """Back into the array that the source was read from, or one like it."""
    slabs.write_slices(Arranged(array, source.metadata["order"], source.dtype), source)

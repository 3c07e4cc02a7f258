"""The C that filters: for each pixel type a function `u8_apply(Job)`, and the workspace that it takes.

A part's `room` must cover each `take` of its templates.
"""

import functools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._export.rendering import c_float, exporter, members_of, render
from wmfdesign._export.room import Room, lines, plane
from wmfdesign.filters import _noiseless
from wmfdesign.filters._base import Filter
from wmfdesign.filters._frames import N_NEIGHBOURS
from wmfdesign.filters._invalid import held_by
from wmfdesign.filters._layout import layout_of

TYPES = {"u8": "uint8_t", "u16": "uint16_t", "f32": "float"}
DTYPES: dict[str, np.dtype] = {"u8": np.dtype(np.uint8), "u16": np.dtype(np.uint16), "f32": np.dtype(np.float32)}
FLOATS = plane(4)
_CHUNK = 64  # pixels that a loop takes at once: a fixed count vectorises at -O2 too, and keeps the stack small


@dataclass(frozen=True)
class Part:
    """For each pixel type: its workspace, and how many rows away a pixel can matter.

    With `streams`, it can do some rows of a job without the others. With `single_rows`, that is no waste even for one.
    """

    source: str
    room: dict[str, Room]
    reach: dict[str, int]
    streams: bool = False
    single_rows: bool = False


def any_of(rooms: Iterable[Room]) -> Room:
    return functools.reduce(operator.or_, rooms, Room())


def filling(key: str) -> Room:
    return FLOATS if key == "f32" else Room()


def render_c(stem: str, chosen: Filter, keys: Sequence[str], **values: Any) -> str:
    """With `in_own_type` the rows are not made floats, `detects` gives a mask, and `staged` works on whole frames."""
    fills = {key: chosen.border_value(DTYPES[key]).item() for key in keys}
    constants = {key: c_float(fill) if key == "f32" else fill for key, fill in fills.items()}
    common = {"types": {key: TYPES[key] for key in keys}, "constants": constants, "chunk": _CHUNK}
    return render(f"{stem}.c", chosen, **common | {"in_own_type": False, "detects": False, "staged": False} | values)


def sweep(down: int, across: int, pixel_bytes: int, n_lines: int) -> Room:
    """The filter's own lines; those below the last row, the result, and its flags."""
    return lines(pixel_bytes * (n_lines + down + 1), 2 * across + _CHUNK) + lines(1)


def windowed(source: str, room: dict[str, Room], down: int, gap_reach: int, *, single_rows: bool = True) -> Part:
    reach = {key: down + gap_reach * (key == "f32") for key in room}
    return Part(source, {key: own + filling(key) for key, own in room.items()}, reach, True, single_rows)


def bare_part(chosen: Filter, keys: Sequence[str]) -> Part:
    """Of a filter without a layout."""
    return exporter(chosen, "c")(chosen, keys)


def part_of(chosen: Filter) -> Part:
    if not layout_of(chosen):
        return bare_part(chosen, list(TYPES))
    members, numbers = members_of(chosen)
    marks = {key: held_by(dtype, chosen.nodata).tolist() for key, dtype in DTYPES.items()}
    marked = {key: bool(marks[key]) or chosen.keep_noiseless for key in marks}
    for key in marked:  # these too are done on a copy in floats
        marked[key] |= chosen.nonnegative if key == "f32" else chosen.dither
    margin = _noiseless.REACH * chosen.keep_noiseless
    works = {key: "f32" if marked[key] else key for key in marks}  # invalid pixels are filtered as NaN
    parts = [bare_part(member, list(dict.fromkeys(works.values()))) for member in members]
    copies = plane(4 * (1 + N_NEIGHBOURS * chosen.compares_frames))
    room = {key: any_of(p.room[works[key]] for p in parts) + (copies if marked[key] else Room()) for key in TYPES}
    room = {key: own + plane(2) if chosen.keep_noiseless else own for key, own in room.items()}
    reach = {key: chosen.mosaic * (max(part.reach[works[key]] for part in parts) + margin) for key in TYPES}
    sources = [part.source for part in parts]
    source = render_c(
        "layout", chosen, list(TYPES), sources=sources, numbers=numbers, marks=marks, marked=marked, works=works
    )
    return Part(source, room, reach)

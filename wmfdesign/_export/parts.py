"""The C that filters: for each pixel type a function `u8_apply(Job)`, and the workspace that it takes.

A part's `room` must cover each `take` of its templates.
"""

import functools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._arrays.invalid import held_by
from wmfdesign._export.rendering import c_float, exporter, members_of, render
from wmfdesign._export.workspace import WorkspaceSize, lines, plane
from wmfdesign.filters import _noiseless
from wmfdesign.filters._base import Filter
from wmfdesign.filters._frames import N_NEIGHBOURS
from wmfdesign.filters._layout import layout_of

TYPES = {"u8": "uint8_t", "u16": "uint16_t", "f32": "float"}
DTYPES: dict[str, np.dtype] = {"u8": np.dtype(np.uint8), "u16": np.dtype(np.uint16), "f32": np.dtype(np.float32)}
FLOATS = plane(4)
_CHUNK = 64  # pixels that a loop takes at once: a fixed count vectorises at -O2 too, and keeps the stack small


@dataclass(frozen=True)
class CPart:
    """For each pixel type: its workspace, and how many rows away a pixel can matter.

    With `streams`, it can do some rows of a job without the others. With `single_rows`, that is no waste even for one.
    """

    source: str
    workspace: dict[str, WorkspaceSize]
    reach: dict[str, int]
    streams: bool = False
    single_rows: bool = False


def any_of(rooms: Iterable[WorkspaceSize]) -> WorkspaceSize:
    return functools.reduce(operator.or_, rooms, WorkspaceSize())


def filling(key: str) -> WorkspaceSize:
    return FLOATS if key == "f32" else WorkspaceSize()


def render_c(stem: str, filter_: Filter, keys: Sequence[str], **values: Any) -> str:
    """With `in_own_type` the rows are not made floats, `detects` gives a mask, and `staged` works on whole frames."""
    fills = {key: filter_.border_value(DTYPES[key]).item() for key in keys}
    constants = {key: c_float(fill) if key == "f32" else fill for key, fill in fills.items()}
    common = {"types": {key: TYPES[key] for key in keys}, "constants": constants, "chunk": _CHUNK}
    return render(f"{stem}.c", filter_, **common | {"in_own_type": False, "detects": False, "staged": False} | values)


def sweep(down: int, across: int, pixel_bytes: int, n_lines: int) -> WorkspaceSize:
    """The filter's own lines; those below the last row, the result, and its flags."""
    return lines(pixel_bytes * (n_lines + down + 1), 2 * across + _CHUNK) + lines(1)


def windowed(
    source: str, workspace: dict[str, WorkspaceSize], down: int, gap_reach: int, *, single_rows: bool = True
) -> CPart:
    reach = {key: down + gap_reach * (key == "f32") for key in workspace}
    return CPart(source, {key: own + filling(key) for key, own in workspace.items()}, reach, True, single_rows)


def bare_part(filter_: Filter, keys: Sequence[str]) -> CPart:
    """Of a filter without a layout."""
    return exporter(filter_, "c")(filter_, keys)


def part_of(filter_: Filter) -> CPart:
    if not layout_of(filter_):
        return bare_part(filter_, list(TYPES))
    members, numbers = members_of(filter_)
    marks = {key: held_by(dtype, filter_.nodata).tolist() for key, dtype in DTYPES.items()}
    marked = {key: bool(marks[key]) or filter_.keep_noiseless for key in marks}
    for key in marked:  # these too are done on a copy in floats
        marked[key] |= filter_.nonnegative if key == "f32" else filter_.dither
    margin = _noiseless.REACH * filter_.keep_noiseless
    works = {key: "f32" if marked[key] else key for key in marks}  # invalid pixels are filtered as NaN
    parts = [bare_part(member, list(dict.fromkeys(works.values()))) for member in members]
    copies = plane(4 * (1 + N_NEIGHBOURS * filter_.compares_frames))
    workspace = {
        key: any_of(p.workspace[works[key]] for p in parts) + (copies if marked[key] else WorkspaceSize())
        for key in TYPES
    }
    workspace = {key: own + plane(2) if filter_.keep_noiseless else own for key, own in workspace.items()}
    reach = {key: filter_.mosaic * (max(part.reach[works[key]] for part in parts) + margin) for key in TYPES}
    sources = [part.source for part in parts]
    source = render_c(
        "layout", filter_, list(TYPES), sources=sources, numbers=numbers, marks=marks, marked=marked, works=works
    )
    return CPart(source, workspace, reach)

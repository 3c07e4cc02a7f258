"""The C that filters: for each pixel type a function `u8_apply(Job)`, and the workspace that it takes.

A part's `room` must cover each `take` of its templates.
"""

import functools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._export.rendering import c_float, members_of, template, values_of
from wmfdesign._export.room import Room, lines, plane
from wmfdesign._kernels import spots, switching
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral
from wmfdesign.filters._chain import Chain
from wmfdesign.filters._colour_bilateral import ColourBilateral
from wmfdesign.filters._frames import N_NEIGHBOURS
from wmfdesign.filters._invalid import held_by
from wmfdesign.filters._switching import Switching
from wmfdesign.filters._weighted_median import WeightedMedian

TYPES = {"u8": "uint8_t", "u16": "uint16_t", "f32": "float"}
DTYPES: dict[str, np.dtype] = {"u8": np.dtype(np.uint8), "u16": np.dtype(np.uint16), "f32": np.dtype(np.float32)}
_CHUNK = 64  # pixels that a loop takes at once: a fixed count vectorises at -O2 too, and keeps the stack small
_MOST_WRITTEN_OUT = 2_000  # operations; a longer program compiles slowly, and a search bit by bit is as fast
_FLOATS = plane(4)
# A Field of the peaks' template: its sizes and members, and a float and a state for each pixel.
_FIELD = Room(fixed=8 * (8 + (spots.LONGEST + 2 * spots.HALO_STEPS) ** 2)) + plane(0) + plane(5, spots.MARGIN)


@dataclass(frozen=True)
class Part:
    """For each pixel type: its workspace, and how many rows away a pixel can matter.

    With `streams`, it can do some rows of a job without the others.
    """

    source: str
    room: dict[str, Room]
    reach: dict[str, int]
    streams: bool = False


def _any_of(rooms: Iterable[Room]) -> Room:
    return functools.reduce(operator.or_, rooms, Room())


def _filling(key: str) -> Room:
    return _FLOATS if key == "f32" else Room()


def _render(chosen: Filter, keys: Sequence[str], stem: str = "", **values: Any) -> str:
    fills = {key: chosen._fill(DTYPES[key]).item() for key in keys}
    constants = {key: c_float(fill) if key == "f32" else fill for key, fill in fills.items()}
    common = {"types": {key: TYPES[key] for key in keys}, "constants": constants, "chunk": _CHUNK}
    return template(f"{stem or chosen.family}.c.jinja").render(values_of(chosen) | common | values)


def _sweep(down: int, across: int, pixel_bytes: int, n_lines: int) -> Room:
    """The filter's own lines; those below the last row, the result, and its flags."""
    return lines(pixel_bytes * (n_lines + down + 1), 2 * across + _CHUNK) + lines(1)


def _windowed(source: str, room: dict[str, Room], down: int, gap_reach: int) -> Part:
    reach = {key: down + gap_reach * (key == "f32") for key in room}
    return Part(source, {key: own + _filling(key) for key, own in room.items()}, reach, streams=True)


def _median(chosen: WeightedMedian, keys: Sequence[str]) -> Part:
    program = chosen._program()
    program = program if program and len(program.operations) <= _MOST_WRITTEN_OUT else None
    cells = chosen._offsets(program.cells if program else np.flatnonzero(chosen.weights))
    down, across = np.abs(cells).max(axis=0).tolist()
    weights = chosen.weights[chosen.weights > 0].tolist()
    source = _render(chosen, keys, program=program, cells=cells.tolist(), weights=weights, down=down, across=across)
    room = {key: _sweep(down, across, DTYPES[key].itemsize, 2 * down + 1) for key in keys}
    return _windowed(source, room, down, chosen._gap_reach)


def _bilateral(chosen: Bilateral, keys: Sequence[str], gap_reach: int) -> Part:
    reach = chosen._reach
    source = _render(chosen, keys, down=reach, across=reach, gap_reach=gap_reach)
    return _windowed(source, dict.fromkeys(keys, _sweep(reach, reach, 4, 2 * reach + 1)), reach, gap_reach)


def _colour(chosen: ColourBilateral, keys: Sequence[str]) -> Part:
    grey, differences = chosen._parts
    mean, colour = _bilateral(grey, keys, chosen._gap_reach), _bilateral(differences, ["f32"], chosen._gap_reach)
    # Only floats can hold a NaN, or overflow to one.
    sweeps = _sweep(chosen._reach, chosen._reach, 4, 2 * chosen._reach + 1)
    room = {key: _FLOATS + sweeps + _filling(key) for key in keys}
    reach = {key: chosen._reach + chosen._gap_reach * (key == "f32") for key in keys}
    return Part(_render(chosen, keys, mean=mean.source, colour=colour.source), room, reach)


def _switching(chosen: Switching, keys: Sequence[str]) -> Part:
    values, n_passes = values_of(chosen), len(chosen.predictors)
    reach = values["reach"] or 0
    source = _render(chosen, keys, down=reach, across=reach)
    passes = _sweep(reach, reach, 4, 2 * (reach + 1) + 2 * n_passes * (2 * switching.RADIUS + 1))
    if chosen._passes_only:
        return _windowed(source, dict.fromkeys(keys, passes), reach, chosen._gap_reach)
    refining, stages = _FLOATS if values["fitted_fill"] else Room(), [passes] if n_passes else []
    if chosen.passing:
        stages.append(plane(4 * N_NEIGHBOURS) + plane(8) + plane(5) + (plane(8) | _FIELD))
    if values["known"]:
        stages.append(plane(1) + refining)
        reach += chosen._filler.reach
    if chosen.spots:
        stages.append(plane(1) + (_FIELD | refining))
        reach += chosen.spots.reach(chosen._filler)
    room = {key: _FLOATS + plane(1) + _any_of([_filling(key), *stages]) for key in keys}
    return Part(source, room, {key: reach + chosen._gap_reach * (key == "f32") for key in keys})


def _chain(chosen: Chain, keys: Sequence[str]) -> Part:
    parts = [_bare(stage, keys) for stage in chosen.stages]
    room = {key: _any_of(part.room[key] for part in parts) for key in keys}
    reach = {key: sum(part.reach[key] for part in parts) for key in keys}
    return Part(_render(chosen, keys, sources=[part.source for part in parts]), room, reach)


def _bare(chosen: Filter, keys: Sequence[str]) -> Part:
    values_of(chosen)  # which refuses the other families
    if isinstance(chosen, WeightedMedian):
        return _median(chosen, keys)
    if isinstance(chosen, Bilateral):
        return _bilateral(chosen, keys, chosen._gap_reach)
    if isinstance(chosen, ColourBilateral):
        return _colour(chosen, keys)
    if isinstance(chosen, Switching):
        return _switching(chosen, keys)
    assert isinstance(chosen, Chain)
    return _chain(chosen, keys)


def part_of(chosen: Filter) -> Part:
    if not chosen._layout():
        return _bare(chosen, list(TYPES))
    members, numbers = members_of(chosen)
    marks = {key: held_by(dtype, chosen.nodata).tolist() for key, dtype in DTYPES.items()}
    works = {key: "f32" if marks[key] else key for key in marks}  # invalid pixels are filtered as NaN
    parts = [_bare(member, list(dict.fromkeys(works.values()))) for member in members]
    copies = plane(4 * (1 + N_NEIGHBOURS * chosen._compares_frames))
    room = {key: _any_of(p.room[works[key]] for p in parts) + (copies if marks[key] else Room()) for key in TYPES}
    reach = {key: chosen.mosaic * max(part.reach[works[key]] for part in parts) for key in TYPES}
    sources = [part.source for part in parts]
    source = _render(chosen, list(TYPES), "layout", sources=sources, numbers=numbers, marks=marks, works=works)
    return Part(source, room, reach)

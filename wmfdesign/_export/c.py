"""A filter as C99 with no dependency, and its header: the public functions, around the part that filters."""

import itertools
from dataclasses import dataclass, replace

from wmfdesign._export.parts import DTYPES, TYPES, Part, part_of
from wmfdesign._export.rendering import members_of, template
from wmfdesign._export.room import ALIGNMENT, Room, lines
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import detector_of, stages_of
from wmfdesign.filters._frames import N_NEIGHBOURS
from wmfdesign.filters._switching import frame_shapes


@dataclass(frozen=True)
class _Bands:
    """The row-by-row form filters `step` rows at a time, with `reach` more above and below them."""

    step: int
    reach: int
    room: Room


def _bands(chosen: Filter, part: Part, key: str) -> _Bands:
    reach, size = part.reach[key], DTYPES[key].itemsize
    # A window costs nothing to start anew. Passes and stages do, and a band of twice their reach doubles their work.
    step = 1 if part.single_rows else max(2 * reach, chosen.mosaic)
    height = step + 2 * reach
    n_results = step if part.streams else height  # the rows that a band writes
    room = lines(size * height) + lines(size * n_results) + lines(n_results) + part.room[key].of_rows(height)
    return _Bands(step, reach, room)


def _fixed_sizes(chosen: Filter) -> list[tuple[int, ...]]:
    """For each colour that has fixed defects: its first row and column, and its numbers of rows and columns."""
    starts = itertools.cycle(itertools.product(range(chosen.mosaic), repeat=2))
    members = chosen.channels or [chosen] * chosen.mosaic**2
    found = {
        (*start, *shape)
        for member, start in zip(members, starts, strict=False)
        for shape in frame_shapes(stages_of(member))
    }
    return sorted(found)


def sources(chosen: Filter, name: str, header: dict[str, str]) -> tuple[str, str]:
    """The code, which holds its own declarations; and those as a header."""
    if len(chosen.channels) % chosen.mosaic**2:  # they fit no image
        chosen = replace(chosen, channels=())
    part, members = part_of(chosen), members_of(chosen)[0]
    stages = [stage for member in members for stage in stages_of(member)]
    wraps = any(stage.mode == "wrap" for stage in stages)
    values = {
        "f": chosen,
        "name": name,
        "NAME": name.upper(),
        "part": part,
        "types": TYPES,
        "bands": {} if wraps else {key: _bands(chosen, part, key) for key in TYPES},
        "modes": sorted({stage.mode for stage in stages}),
        "families": list(dict.fromkeys(stage.family for stage in stages)),
        "in_grey_levels": any(stage.in_grey_levels for stage in stages),
        "n_channels": len(chosen.channels) // chosen.mosaic**2,
        "n_others": N_NEIGHBOURS,
        "fixed_sizes": _fixed_sizes(chosen),
        "detects": any(map(detector_of, members)),
        "alignment": ALIGNMENT,
    }
    code, declarations = (template(f"{file}.jinja").render(values | header) for file in ("file.c", "file.h"))
    return code, declarations

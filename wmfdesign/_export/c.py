"""A filter as C99 with no dependency, and its header: the public functions, around the part that filters."""

import itertools
from dataclasses import dataclass, replace

from wmfdesign._export.parts import DTYPES, TYPES, CPart, part_of
from wmfdesign._export.rendering import members_of, template
from wmfdesign._export.workspace import ALIGNMENT, WorkspaceSize, lines
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import detector_of, stages_of
from wmfdesign.filters._frames import N_NEIGHBOURS
from wmfdesign.filters._switching import frame_shapes


@dataclass(frozen=True)
class _Bands:
    """The row-by-row form filters `step` rows at a time, with `reach` more above and below them."""

    step: int
    reach: int
    workspace: WorkspaceSize


def _bands(filter_: Filter, part: CPart, key: str) -> _Bands:
    reach = part.reach[key]
    size = DTYPES[key].itemsize
    # A window costs nothing to start anew. Passes and stages do, and a band of twice their reach doubles their work.
    step = 1 if part.single_rows else max(2 * reach, filter_.mosaic)
    height = step + 2 * reach
    n_results = step if part.streams else height  # the rows that a band writes
    workspace = lines(size * height) + lines(size * n_results) + lines(n_results) + part.workspace[key].of_rows(height)
    return _Bands(step, reach, workspace)


def _fixed_sizes(filter_: Filter) -> list[tuple[int, ...]]:
    """For each colour that has fixed defects: its first row and column, and its numbers of rows and columns."""
    starts = itertools.cycle(itertools.product(range(filter_.mosaic), repeat=2))
    members = filter_.channels or [filter_] * filter_.mosaic**2
    found = {
        (*start, *shape)
        for member, start in zip(members, starts, strict=False)
        for shape in frame_shapes(stages_of(member))
    }
    return sorted(found)


def sources(filter_: Filter, name: str, header: dict[str, str]) -> tuple[str, str]:
    """The code, which holds its own declarations; and those as a header."""
    if len(filter_.channels) % filter_.mosaic**2:  # they fit no image
        filter_ = replace(filter_, channels=())
    part = part_of(filter_)
    members = members_of(filter_)[0]
    stages = [stage for member in members for stage in stages_of(member)]
    wraps = any(stage.mode == "wrap" for stage in stages)
    values = {
        "f": filter_,
        "name": name,
        "NAME": name.upper(),
        "part": part,
        "types": TYPES,
        "bands": {} if wraps else {key: _bands(filter_, part, key) for key in TYPES},
        "modes": sorted({stage.mode for stage in stages}),
        "families": list(dict.fromkeys(stage.family for stage in stages)),
        "in_grey_levels": any(stage.in_grey_levels for stage in stages),
        "n_channels": len(filter_.channels) // filter_.mosaic**2,
        "n_others": N_NEIGHBOURS,
        "fixed_sizes": _fixed_sizes(filter_),
        "detects": any(map(detector_of, members)),
        "alignment": ALIGNMENT,
    }
    code, declarations = (template(f"{file}.jinja").render(values | header) for file in ("file.c", "file.h"))
    return code, declarations

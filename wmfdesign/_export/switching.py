"""The switching filter in Python and C."""

from collections.abc import Sequence
from typing import Any

from wmfdesign._export.parts import FLOATS, CPart, any_of, filling, render_c, sweep, windowed
from wmfdesign._export.rendering import render_python
from wmfdesign._export.workspace import WorkspaceSize, plane
from wmfdesign._kernels import canvas, fill, spots, switching
from wmfdesign.filters import _frames, _spot_rule
from wmfdesign.filters._switching import Switching, frame_shapes

# A Field of the peaks' template: its sizes and members, and a float and a state for each pixel.
_FIELD = WorkspaceSize(fixed=8 * (8 + (spots.LONGEST + 2 * spots.HALO_STEPS) ** 2)) + plane(0) + plane(5, canvas.MARGIN)


def _values(filter_: Switching) -> dict[str, Any]:
    """Only the passes work on a padded image, so a filter without them has no `reach`."""
    known = filter_.known if filter_.known and len(filter_.known.values) + len(filter_.known.places) else None
    return {
        "reach": filter_.tile_reach if len(filter_.predictors) else None,
        "passes_only": filter_.passes_only,
        "pairs": switching.PAIRS.tolist(),
        "limits": filter_.limits.tolist(),
        "grey": filter_.mode_grey,
        "known": known,
        "frame_shape": next(iter(frame_shapes([filter_])), None),
        "fitted_fill": filter_.filler if (known or filter_.spots) and filter_.filler.passes else None,
        "rules": {name: rule for name, rule in (("PASSING", filter_.passing), ("SPOTS", filter_.spots)) if rule},
        # The modules whose constants the templates quote.
        "kernel": switching,
        "canvas": canvas,
        "spots": spots,
        "fill_kernel": fill,
        "spot_rule": _spot_rule,
        "frames": _frames,
    }


def python(filter_: Switching, **header: Any) -> str:
    return render_python("switching", filter_, **_values(filter_), **header)


def c(filter_: Switching, keys: Sequence[str]) -> CPart:
    values = _values(filter_)
    n_passes = len(filter_.predictors)
    reach = values["reach"] or 0
    gap_reach = filter_.gap_reach
    staged = not filter_.passes_only
    source = render_c("switching", filter_, keys, **values, down=reach, across=reach, detects=True, staged=staged)
    passes = sweep(reach, reach, 4, 2 * (reach + 1) + 2 * n_passes * (2 * switching.RADIUS + 1))
    if not staged:
        return windowed(source, dict.fromkeys(keys, passes), reach, gap_reach, single_rows=False)
    refining = FLOATS if values["fitted_fill"] else WorkspaceSize()
    stages = [passes] if n_passes else []
    if filter_.passing:
        stages.append(plane(4 * _frames.N_NEIGHBOURS) + plane(8) + plane(5) + (plane(8) | _FIELD))
    if values["known"]:
        stages.append(plane(1) + refining)
        reach += filter_.filler.reach
    if filter_.spots:
        stages.append(plane(1) + (_FIELD | refining))
        reach += filter_.spots.reach(filter_.filler)
    workspace = {key: FLOATS + plane(1) + any_of([filling(key), *stages]) for key in keys}
    return CPart(source, workspace, {key: reach + gap_reach * (key == "f32") for key in keys})

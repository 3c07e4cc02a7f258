"""The switching filter in Python and C."""

from collections.abc import Sequence
from typing import Any

from wmfdesign._export.parts import FLOATS, Part, any_of, filling, render_c, sweep, windowed
from wmfdesign._export.rendering import render_python
from wmfdesign._export.room import Room, plane
from wmfdesign._kernels import canvas, fill, spots, switching
from wmfdesign.filters import _frames, _spot_rule
from wmfdesign.filters._switching import Switching, frame_shapes

# A Field of the peaks' template: its sizes and members, and a float and a state for each pixel.
_FIELD = Room(fixed=8 * (8 + (spots.LONGEST + 2 * spots.HALO_STEPS) ** 2)) + plane(0) + plane(5, canvas.MARGIN)


def _values(chosen: Switching) -> dict[str, Any]:
    """Only the passes work on a padded image, so a filter without them has no `reach`."""
    known = chosen.known if chosen.known and len(chosen.known.values) + len(chosen.known.places) else None
    return {
        "reach": chosen.tile_reach if len(chosen.predictors) else None,
        "passes_only": chosen.passes_only,
        "pairs": switching.PAIRS.tolist(),
        "limits": chosen.limits.tolist(),
        "grey": chosen.mode_grey,
        "known": known,
        "frame_shape": next(iter(frame_shapes([chosen])), None),
        "fitted_fill": chosen.filler if (known or chosen.spots) and chosen.filler.passes else None,
        "rules": {name: rule for name, rule in (("PASSING", chosen.passing), ("SPOTS", chosen.spots)) if rule},
        # The modules whose constants the templates quote.
        "kernel": switching,
        "canvas": canvas,
        "spots": spots,
        "fill_kernel": fill,
        "spot_rule": _spot_rule,
        "frames": _frames,
    }


def python(chosen: Switching, **header: Any) -> str:
    return render_python("switching", chosen, **_values(chosen), **header)


def c(chosen: Switching, keys: Sequence[str]) -> Part:
    values = _values(chosen)
    n_passes = len(chosen.predictors)
    reach = values["reach"] or 0
    gap_reach = chosen.gap_reach
    staged = not chosen.passes_only
    source = render_c("switching", chosen, keys, **values, down=reach, across=reach, detects=True, staged=staged)
    passes = sweep(reach, reach, 4, 2 * (reach + 1) + 2 * n_passes * (2 * switching.RADIUS + 1))
    if not staged:
        return windowed(source, dict.fromkeys(keys, passes), reach, gap_reach, single_rows=False)
    refining, stages = FLOATS if values["fitted_fill"] else Room(), [passes] if n_passes else []
    if chosen.passing:
        stages.append(plane(4 * _frames.N_NEIGHBOURS) + plane(8) + plane(5) + (plane(8) | _FIELD))
    if values["known"]:
        stages.append(plane(1) + refining)
        reach += chosen.filler.reach
    if chosen.spots:
        stages.append(plane(1) + (_FIELD | refining))
        reach += chosen.spots.reach(chosen.filler)
    room = {key: FLOATS + plane(1) + any_of([filling(key), *stages]) for key in keys}
    return Part(source, room, {key: reach + gap_reach * (key == "f32") for key in keys})

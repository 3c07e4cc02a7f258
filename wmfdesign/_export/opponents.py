"""A filter on brightness and colour apart in Python and C, from the code of its two parts."""

from collections.abc import Sequence
from typing import Any

from wmfdesign._export import chain
from wmfdesign._export.parts import FLOATS, Part, any_of, filling, render_c
from wmfdesign._export.rendering import exporter, render_python
from wmfdesign.filters._base import Filter
from wmfdesign.filters._opponents import OPPONENTS

_MIXING = {"forward": OPPONENTS.tolist(), "back": (3 * OPPONENTS.T).tolist()}


def python(chosen: Filter, mean: Filter, colour: Filter, *, as_stage: bool = False, **header: Any) -> str:
    """By itself it is a chain of one, since that knows about colours."""
    if not as_stage:
        return chain.python(chosen, **header)
    render, part = exporter(mean, "python"), header["part"]
    series = {"in_a_series": True} if chosen.compares_frames else {}
    sources = {
        "mean": render(mean, part=f"{part}, for grey images and the mean colour", gap_reach=chosen.gap_reach, **series),
        "colour": render(colour, part=f"{part}, for colour differences"),
    }
    return render_python("opponents", chosen, **_MIXING, **sources)


def c(chosen: Filter, mean: Filter, colour: Filter, keys: Sequence[str]) -> Part:
    render = exporter(mean, "c")
    reach = chosen.reach
    gap_reach = chosen.gap_reach
    grey, differences = render(mean, keys, gap_reach), render(colour, ["f32"], gap_reach)
    source = render_c("opponents", chosen, keys, **_MIXING, mean=grey.source, colour=differences.source)
    # Only floats can hold a NaN, or overflow to one.
    own = any_of(render(part, ["u8"]).room["u8"] for part in (mean, colour))
    room = {key: FLOATS + own + filling(key) for key in keys}
    return Part(source, room, {key: reach + gap_reach * (key == "f32") for key in keys})

"""A filter on brightness and colour apart in Python and C, from the code of its two parts."""

from collections.abc import Sequence
from typing import Any

from wmfdesign._export import chain
from wmfdesign._export.parts import FLOATS, CPart, any_of, filling, render_c
from wmfdesign._export.rendering import exporter, render_python
from wmfdesign.filters._base import Filter
from wmfdesign.filters._luma_chroma import LUMA_CHROMA

_MIXING = {"forward": LUMA_CHROMA.tolist(), "back": (3 * LUMA_CHROMA.T).tolist()}


def python(filter_: Filter, mean: Filter, colour: Filter, *, as_stage: bool = False, **header: Any) -> str:
    """By itself it is a chain of one, since that knows about colours."""
    if not as_stage:
        return chain.python(filter_, **header)
    render = exporter(mean, "python")
    part = header["part"]
    series = {"in_a_series": True} if filter_.compares_frames else {}
    sources = {
        "mean": render(
            mean, part=f"{part}, for grey images and the mean colour", gap_reach=filter_.gap_reach, **series
        ),
        "colour": render(colour, part=f"{part}, for colour differences"),
    }
    return render_python("luma_chroma", filter_, **_MIXING, **sources)


def c(filter_: Filter, mean: Filter, colour: Filter, keys: Sequence[str]) -> CPart:
    render = exporter(mean, "c")
    reach = filter_.reach
    gap_reach = filter_.gap_reach
    grey = render(mean, keys, gap_reach)
    differences = render(colour, ["f32"], gap_reach)
    source = render_c("luma_chroma", filter_, keys, **_MIXING, mean=grey.source, colour=differences.source)
    # Only floats can hold a NaN, or overflow to one.
    own = any_of(render(part, ["u8"]).workspace["u8"] for part in (mean, colour))
    workspace = {key: FLOATS + own + filling(key) for key in keys}
    return CPart(source, workspace, {key: reach + gap_reach * (key == "f32") for key in keys})

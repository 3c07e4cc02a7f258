"""A filter as a module that imports only NumPy. Each part of it is a function's body, with a scope of its own."""

from typing import Any

from wmfdesign._export.rendering import frame_shapes, members_of, stages_of, template, values_of
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import Chain
from wmfdesign.filters._colour_bilateral import ColourBilateral


def _render(stem: str, chosen: Filter, **values: Any) -> str:
    values = {"part": None} | values_of(chosen) | values
    return template(f"{stem}.py.jinja").render(values)


def _stage(chosen: Filter, part: str) -> str:
    if not isinstance(chosen, ColourBilateral):
        return _render(chosen.family, chosen, part=part)
    (mean, colour), grey = chosen._parts, f"{part}, for grey images and the mean colour"
    return _render(
        chosen.family,
        chosen,
        mean=_render(mean.family, mean, part=grey, gap_reach=chosen._gap_reach),
        colour=_render(colour.family, colour, part=f"{part}, for colour differences"),
    )


def _bare(chosen: Filter, **header: str) -> str:
    if not isinstance(chosen, Chain | ColourBilateral):
        return _render(chosen.family, chosen, **header)
    stages = stages_of(chosen)
    sources = [_stage(stage, f"Stage {number}") for number, stage in enumerate(stages, 1)]
    shape = next(iter(frame_shapes(chosen)), None)
    return _render("chain", chosen, stages=stages, sources=sources, frame_shape=shape, **header)


def source(chosen: Filter, header: dict[str, str]) -> str:
    if not chosen._layout():
        return _bare(chosen, **header)
    members, numbers = members_of(chosen)
    sources = [_bare(member, part=f"Settings {i}") for i, member in enumerate(members)]
    fixed = any(map(frame_shapes, members))
    return _render("layout", chosen, sources=sources, numbers=numbers, has_fixed_defects=fixed, **header)

"""The bilateral and colour bilateral filters in Python and C."""

from collections.abc import Sequence
from typing import Any

from wmfdesign._export import chain
from wmfdesign._export.parts import FLOATS, Part, filling, render_c, sweep, windowed
from wmfdesign._export.rendering import render_python
from wmfdesign._kernels.simd import EXP2
from wmfdesign.filters._bilateral import Bilateral, exponent, squared_distances
from wmfdesign.filters._colour_bilateral import OPPONENTS, ColourBilateral, parts_of
from wmfdesign.filters._traits import traits

_MIXING = {"forward": OPPONENTS.tolist(), "back": (3 * OPPONENTS.T).tolist()}


def _values(chosen: Bilateral) -> dict[str, Any]:
    spatial = squared_distances(traits(chosen).reach).ravel() * exponent(0.5 / chosen.sigma_spatial**2)
    return {"spatial": spatial.tolist(), "gain": exponent(0.5 / chosen.sigma_range**2), "exp2": EXP2[32][2]}


def python(chosen: Bilateral, **header: Any) -> str:
    return render_python("bilateral", chosen, **_values(chosen), **header)


def c(chosen: Bilateral, keys: Sequence[str], gap_reach: int | None = None) -> Part:
    reach, gap_reach = traits(chosen).reach, gap_reach or traits(chosen).gap_reach
    source = render_c("bilateral", chosen, keys, **_values(chosen), down=reach, across=reach, gap_reach=gap_reach)
    return windowed(source, dict.fromkeys(keys, sweep(reach, reach, 4, 2 * reach + 1)), reach, gap_reach)


def colour_python(chosen: ColourBilateral, *, as_stage: bool = False, **header: Any) -> str:
    """By itself it is a chain of one, since that knows about colours."""
    if not as_stage:
        return chain.python(chosen, **header)
    (mean, colour), part = parts_of(chosen), header["part"]
    sources = {
        "mean": python(mean, part=f"{part}, for grey images and the mean colour", gap_reach=traits(chosen).gap_reach),
        "colour": python(colour, part=f"{part}, for colour differences"),
    }
    return render_python("colour-bilateral", chosen, **_MIXING, **sources)


def colour_c(chosen: ColourBilateral, keys: Sequence[str]) -> Part:
    (grey, differences), (reach, gap_reach, *_) = parts_of(chosen), traits(chosen)
    mean, colour = c(grey, keys, gap_reach), c(differences, ["f32"], gap_reach)
    source = render_c("colour-bilateral", chosen, keys, **_MIXING, mean=mean.source, colour=colour.source)
    # Only floats can hold a NaN, or overflow to one.
    room = {key: FLOATS + sweep(reach, reach, 4, 2 * reach + 1) + filling(key) for key in keys}
    return Part(source, room, {key: reach + gap_reach * (key == "f32") for key in keys})

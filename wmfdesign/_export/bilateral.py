"""The bilateral and colour bilateral filters in Python and C."""

from collections.abc import Sequence
from typing import Any

from wmfdesign._export import opponents
from wmfdesign._export.parts import Part, render_c, sweep, windowed
from wmfdesign._export.rendering import render_python
from wmfdesign._kernels.simd import EXP2
from wmfdesign.filters._bilateral import Bilateral, exponent, squared_distances
from wmfdesign.filters._colour_bilateral import ColourBilateral


def _values(chosen: Bilateral) -> dict[str, Any]:
    spatial = squared_distances(chosen.reach).ravel() * exponent(0.5 / chosen.sigma_spatial**2)
    return {"spatial": spatial.tolist(), "gain": exponent(0.5 / chosen.sigma_range**2), "exp2": EXP2[32][2]}


def python(chosen: Bilateral, **header: Any) -> str:
    return render_python("bilateral", chosen, **_values(chosen), **header)


def c(chosen: Bilateral, keys: Sequence[str], gap_reach: int | None = None) -> Part:
    reach, gap_reach = chosen.reach, gap_reach or chosen.gap_reach
    source = render_c("bilateral", chosen, keys, **_values(chosen), down=reach, across=reach, gap_reach=gap_reach)
    return windowed(source, dict.fromkeys(keys, sweep(reach, reach, 4, 2 * reach + 1)), reach, gap_reach)


def colour_python(chosen: ColourBilateral, **header: Any) -> str:
    return opponents.python(chosen, *chosen.parts, **header)


def colour_c(chosen: ColourBilateral, keys: Sequence[str]) -> Part:
    return opponents.c(chosen, *chosen.parts, keys)

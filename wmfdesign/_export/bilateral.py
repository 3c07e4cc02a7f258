"""The bilateral and colour bilateral filters in Python and C."""

from collections.abc import Sequence
from typing import Any

from wmfdesign._export import luma_chroma
from wmfdesign._export.parts import CPart, render_c, sweep, windowed
from wmfdesign._export.rendering import render_python
from wmfdesign._kernels.simd import EXP2
from wmfdesign.filters._bilateral import Bilateral, exponent, squared_distances
from wmfdesign.filters._colour_bilateral import ColourBilateral


def _values(filter_: Bilateral) -> dict[str, Any]:
    spatial = squared_distances(filter_.reach).ravel() * exponent(0.5 / filter_.sigma_spatial**2)
    return {"spatial": spatial.tolist(), "gain": exponent(0.5 / filter_.sigma_range**2), "exp2": EXP2[32][2]}


def python(filter_: Bilateral, **header: Any) -> str:
    return render_python("bilateral", filter_, **_values(filter_), **header)


def c(filter_: Bilateral, keys: Sequence[str], gap_reach: int | None = None) -> CPart:
    reach = filter_.reach
    gap_reach = gap_reach or filter_.gap_reach
    source = render_c("bilateral", filter_, keys, **_values(filter_), down=reach, across=reach, gap_reach=gap_reach)
    return windowed(source, dict.fromkeys(keys, sweep(reach, reach, 4, 2 * reach + 1)), reach, gap_reach)


def colour_python(filter_: ColourBilateral, **header: Any) -> str:
    return luma_chroma.python(filter_, *filter_.parts, **header)


def colour_c(filter_: ColourBilateral, keys: Sequence[str]) -> CPart:
    return luma_chroma.c(filter_, *filter_.parts, keys)

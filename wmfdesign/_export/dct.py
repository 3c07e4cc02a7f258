"""The shrinkage of DCT blocks in Python and C."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from wmfdesign._export import opponents
from wmfdesign._export.parts import Part, filling, render_c
from wmfdesign._export.rendering import render_python
from wmfdesign._export.room import lines, plane
from wmfdesign._kernels.dct import LEAST_VARIANCE, SIDE, WINDOW
from wmfdesign.filters import _dct_series, _dct_spread
from wmfdesign.filters._dct import DctShrinkage, block_reach, grey_part

_N_PLANES, _N_STRIPS = 6, 3 * SIDE + 1  # that the C holds at once
_CHUNK = 16  # blocks that its loops take at once


def _values(chosen: DctShrinkage) -> dict[str, Any]:
    plan, basis = chosen.plan, fft.dct(np.eye(SIDE), axis=0, norm="ortho")
    arrays = {"curve": plan.curve, "scales": np.array(plan.scales), "basis": basis}
    constants = {"window": WINDOW, "least": LEAST_VARIANCE, "sigma": plan.sigma, "block_reach": block_reach(chosen)}
    spread = {
        "for_detail": _dct_spread.for_detail(chosen.spread),
        "spread_reach": max(_dct_spread.reaches(chosen.spread)),
    }
    return {name: array.tolist() for name, array in arrays.items()} | constants | spread


def python(chosen: DctShrinkage, **header: Any) -> str:
    if chosen.colour:
        return opponents.python(chosen, grey_part(chosen), chosen.colour, **header)
    along = {
        "series": _dct_series,
        "plain_reach": replace(chosen, depth=0).reach,
    }
    return render_python("dct", chosen, **_values(chosen), **along, **header)


def c(chosen: DctShrinkage, keys: Sequence[str], gap_reach: int | None = None) -> Part:
    if chosen.colour:
        return opponents.c(chosen, grey_part(chosen), chosen.colour, keys)
    reach, gap_reach = chosen.reach, gap_reach or chosen.gap_reach
    source = render_c(
        "dct", chosen, keys, **_values(chosen), margin=reach, pads=True, reach=None, gap_reach=gap_reach, chunk=_CHUNK
    )
    room = plane(4 * _N_PLANES, reach + _CHUNK) + lines(4 * _N_STRIPS, 2 * (reach + _CHUNK))
    reaches = {key: reach + gap_reach * (key == "f32") for key in keys}
    return Part(source, {key: room + filling(key) for key in keys}, reaches)

"""The shrinkage of DCT blocks in Python and C."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from wmfdesign._export import luma_chroma
from wmfdesign._export.parts import CPart, filling, render_c
from wmfdesign._export.rendering import render_python
from wmfdesign._export.workspace import lines, plane
from wmfdesign._kernels.dct import LEAST_VARIANCE, SIDE, WINDOW
from wmfdesign.filters import _dct_series, _dct_spread
from wmfdesign.filters._dct import DctShrinkage, block_reach, grey_part

_N_PLANES = 6
_N_STRIPS = 3 * SIDE + 1  # that the C holds at once
_CHUNK = 16  # blocks that its loops take at once


def _values(filter_: DctShrinkage) -> dict[str, Any]:
    plan = filter_.plan
    basis = fft.dct(np.eye(SIDE), axis=0, norm="ortho")
    arrays = {"curve": plan.curve, "scales": np.array(plan.scales), "basis": basis}
    constants = {"window": WINDOW, "least": LEAST_VARIANCE, "sigma": plan.sigma, "block_reach": block_reach(filter_)}
    spread = {
        "for_detail": _dct_spread.for_detail(filter_.spread),
        "spread_reach": max(_dct_spread.reaches(filter_.spread)),
    }
    return {name: array.tolist() for name, array in arrays.items()} | constants | spread


def python(filter_: DctShrinkage, **header: Any) -> str:
    if filter_.colour:
        return luma_chroma.python(filter_, grey_part(filter_), filter_.colour, **header)
    along = {
        "series": _dct_series,
        "plain_reach": replace(filter_, depth=0).reach,
    }
    return render_python("dct", filter_, **_values(filter_), **along, **header)


def c(filter_: DctShrinkage, keys: Sequence[str], gap_reach: int | None = None) -> CPart:
    if filter_.colour:
        return luma_chroma.c(filter_, grey_part(filter_), filter_.colour, keys)
    reach = filter_.reach
    gap_reach = gap_reach or filter_.gap_reach
    source = render_c(
        "dct", filter_, keys, **_values(filter_), margin=reach, pads=True, reach=None, gap_reach=gap_reach, chunk=_CHUNK
    )
    workspace = plane(4 * _N_PLANES, reach + _CHUNK) + lines(4 * _N_STRIPS, 2 * (reach + _CHUNK))
    reaches = {key: reach + gap_reach * (key == "f32") for key in keys}
    return CPart(source, {key: workspace + filling(key) for key in keys}, reaches)

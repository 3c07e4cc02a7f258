"""A weighted median in Python and C."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wmfdesign._export.parts import DTYPES, Part, render_c, sweep, windowed
from wmfdesign._export.rendering import render_python
from wmfdesign.filters._traits import traits
from wmfdesign.filters._weighted_median import WeightedMedian, offsets_of, short_program

_MOST_WRITTEN_OUT = 2_000  # operations; a longer program compiles slowly, and a search bit by bit is as fast


def python(chosen: WeightedMedian, **header: Any) -> str:
    return render_python("wmf", chosen, **header)


def c(chosen: WeightedMedian, keys: Sequence[str]) -> Part:
    program = short_program(chosen.weights)
    program = program if program and len(program.operations) <= _MOST_WRITTEN_OUT else None
    cells = offsets_of(chosen.weights, program.cells if program else np.flatnonzero(chosen.weights))
    down, across = np.abs(cells).max(axis=0).tolist()
    values = {"program": program, "cells": cells.tolist(), "weights": chosen.weights[chosen.weights > 0].tolist()}
    source = render_c("wmf", chosen, keys, **values, down=down, across=across, in_own_type=True)
    room = {key: sweep(down, across, DTYPES[key].itemsize, 2 * down + 1) for key in keys}
    return windowed(source, room, down, traits(chosen).gap_reach)

"""Passing spots: those that one frame of a series has and its neighbours lack.

The model: a frame less its neighbours' lower median is grain about a smooth level, plus that frame's own spots. The
scene cancels, so any compact peak in the difference is a spot, whatever its shape.
"""

from collections.abc import Sequence

import numpy as np

from wmfdesign.filters._frames import expected_from, with_neighbours
from wmfdesign.filters._spot_rule import SpotRule
from wmfdesign.noise._points import KEEP_NONE
from wmfdesign.noise._scatter import SAMPLE_SIZE, THRESHOLD, fit_scatter, step_of
from wmfdesign.noise._windows import read_window, sample_windows

# A pixel that is flagged in error only takes its value from the other frames, so the halo can be generous.
_HALO, _FALL = 1.5, 0.9
_NO_SCENE = -1e32  # the top of the scene's range: every peak of a difference is beyond it


def read_passing(series: Sequence[Sequence[np.ndarray]]) -> SpotRule:
    """The rule for these runs of consecutive frames."""
    frames = [pair for run in series for pair in with_neighbours(run)]
    parts = []
    for i, window in sample_windows([frame for frame, _ in frames], SAMPLE_SIZE):
        (image, valid), *others = (read_window(plane, window) for plane in (frames[i][0], *frames[i][1]))
        expected = expected_from([other for other, _ in others])
        parts.append((image - expected, valid, expected, image[valid]))
    differences, valids, levels, values = zip(*parts, strict=True)
    scatter = fit_scatter(differences, valids, step_of(np.concatenate(values)), levels)
    return SpotRule(
        levels=np.array(scatter.levels),
        scales=scatter.scales,
        threshold=THRESHOLD,
        floors=np.zeros(4),
        scene_range=np.full(2, _NO_SCENE),
        blur=KEEP_NONE,
        halo=_HALO,
        fall=_FALL,
        rounds=2,
    )

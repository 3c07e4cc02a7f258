"""Passing spots: those that one frame of a series has and its neighbours lack.

The model: a frame less its neighbours' lower median is grain about a smooth level, plus that frame's own spots. The
scene cancels, so any compact peak in the difference is a spot, whatever its shape. That fails if the scene moves or
flickers too much, which shows as "spots" that the next frame has too, all shifted alike.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from wmfdesign.filters._frames import expected_from, remove_passing, with_neighbours
from wmfdesign.filters._spot_rule import SpotRule
from wmfdesign.noise._points import KEEP_NONE
from wmfdesign.noise._scatter import SAMPLE_SIZE, THRESHOLD, background, fit_scatter, step_of
from wmfdesign.noise._windows import Window, read_window, sample_windows

# A pixel that is flagged in error only takes its value from the other frames, so the halo can be generous.
_HALO, _FALL = 1.5, 0.9
_TRIED_SIDE = 512  # of the window in which that is looked for
_LEAST_SPOTS = 5  # fewer can always be matched by some shift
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


def scene_moves(rule: SpotRule, frames: Sequence[np.ndarray]) -> bool:
    """Whether, at the ends or the middle, one shift lays most of a frame's spots on its neighbour's peaks."""
    from scipy import signal  # half a second to import

    shape, pairs = frames[0].shape, list(with_neighbours(frames))
    window = Window.about(shape[0] // 2, shape[1] // 2, _TRIED_SIDE, shape)
    for place in sorted({0, len(pairs) // 2 - 1, len(pairs) // 2, len(pairs) - 1}):
        image, *others = (read_window(plane, window)[0] for plane in (pairs[place][0], *pairs[place][1]))
        taken = image - remove_passing(rule, image, others)[0]
        tops = (taken == ndimage.maximum_filter(taken, 5)) & (taken > THRESHOLD * rule.scale_at(image - taken))
        level = background(others[0])
        peaks = others[0] - level > THRESHOLD / 2 * rule.scale_at(level)
        matched = signal.correlate(peaks.astype(float), tops.astype(float), method="fft").max()
        if matched > max(tops.sum() * (1 + peaks.mean()) / 2, _LEAST_SPOTS - 0.5):
            return True
    return False

"""Whether an image is a wrapped phase, or any other angle.

The model: its two ends are one value. So neighbours jump between them more often than halfway, and its histogram
neither thins out towards the ends, as noise does, nor piles up on them, as clipping and salt and pepper do.
"""

from collections.abc import Sequence

import numpy as np

from wmfdesign.noise._windows import sample_windows

_PIXELS = 2**16
_END = 0.1  # of the range
_LEAST_JUMPS = 20  # of which noise alone gives none
_THINS = 0.5  # of what an even histogram has in the outer fifth of an end


def is_wrapped(planes: Sequence[np.ndarray]) -> bool:
    parts = [planes[i][window.slices].astype(float) for i, window in sample_windows(planes, _PIXELS)]
    values = np.concatenate([part[np.isfinite(part)] for part in parts] or [[]])
    if not values.size or not 0 < (span := values.max() - values.min()) < np.inf:
        return False
    with np.errstate(invalid="ignore"):
        jumps = np.concatenate([np.abs(np.diff(part, axis=axis)).ravel() for part in parts for axis in (0, 1)]) / span
    across, halfway = np.sum(jumps > 1 - 2 * _END), np.sum(np.abs(jumps - 0.5) < _END)
    for inward in ((values - values.min()) / span, (values.max() - values) / span):
        on_it, outer, whole = (np.sum(inward <= depth) for depth in (0, _END / 5, _END))
        if on_it > outer / 3 or outer < _THINS * whole / 5:
            return False
    return bool(across > max(halfway, _LEAST_JUMPS))

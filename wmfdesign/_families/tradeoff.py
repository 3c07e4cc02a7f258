"""The filters that are worth choosing: from little damage to the scene, to little noise left."""

import moocore
import numpy as np

_MOST = 12
# In natural logarithms of the errors. Closer filters look alike, and an estimate could not put them in order.
_LEAST_APART = 0.12
_FLOOR = 0.1  # of the best filter's error: less than this matters little, and is mostly the estimate's own scatter


def worth_choosing(errors: np.ndarray, noisy: float) -> list[int]:
    """Rows of `Errors`, by rising damage: the first, which is the recommended filter's, and others spread about it.

    Each of the others is beaten by none on both counts, and is better than the `noisy` input.
    """
    parts = np.maximum(errors[:, :2], 0)
    rows = np.flatnonzero(moocore.is_nondominated(parts) & (errors[:, 2] < noisy))
    least = max(errors[0, 2], 1e-6 * noisy, 1e-300)  # the best can be perfect
    places = np.log(parts + _FLOOR * least)
    chosen = [0]
    while len(rows) and len(chosen) < _MOST:
        gaps = np.abs(places[rows, None, 0] - places[chosen, 0]).min(axis=1)
        # Among gaps alike, those near the best count for more.
        merit = np.where(gaps < _LEAST_APART, 0, gaps / np.maximum(errors[rows, 2], least))
        if not merit.max() > 0:
            break
        chosen.append(int(rows[merit.argmax()]))
    return sorted(chosen, key=lambda row: tuple(parts[row]))

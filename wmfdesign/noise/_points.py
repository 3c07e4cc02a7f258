"""Point sources: the compact peaks that share the blur of the optics, and so belong to the scene.

The model is a mixture along `Peaks.blur`, in three zones. Hot pixels lie at 0. Particle hits fill the sharp zone, thin
out through the middle one, and seldom pass it. What came through the optics lies in the middle or beyond. So there are
point sources if the middle zone or the one beyond holds more than the hits in the zone before it can account for.
"""

from dataclasses import dataclass

import numpy as np

KEEP_NONE = 10.0  # a limit that no peak reaches
DEFAULT_LIMIT = 0.22  # where nothing shows the optics: just below a star 1.5 pixels wide
HOT_LIMIT = 0.125  # grain spreads hot pixels up to here
_ZONES = (HOT_LIMIT, 0.21, 0.375)  # where each begins
# The most hits that a zone holds for each one in the zone before it. The radiographs with the thickest scintillator
# that we have show 0.9 and 0.08.
_SPILL = (1.0, 0.08)
_SURE = 2.5  # standard deviations of a count, for a false alarm in about one frame of 100
_LOWEST_LIMIT = 0.15  # just clear of the hot pixels
_HIGHEST_LIMIT = 0.25  # it takes nine gamma spots in ten, and a higher one costs faint stars
_LIMIT_STEP = 0.01  # well under the error of one peak's blur
_LIMITS = np.arange(_LOWEST_LIMIT, _HIGHEST_LIMIT + _LIMIT_STEP / 2, _LIMIT_STEP)
_SMOOTHING = 0.025  # about the error of one peak's blur


@dataclass(frozen=True)
class Points:
    """`found` says whether there are point sources. A peak with less blur than `limit` is a defect."""

    found: bool
    limit: float


def fit_points(blur: np.ndarray, soft: np.ndarray) -> Points:
    """Read the blur of clear, compact peaks. Only those with an edge that is surely `soft` can be point sources."""
    edges = [*_ZONES, np.inf]
    peaks, points = np.histogram(blur, edges)[0], np.histogram(blur[soft], edges)[0]
    # A block of bad pixels is a hit however blunt its top, and texture gives a few of them a soft edge.
    spilt = np.multiply(_SPILL, peaks[:-1]) + _SPILL[-1] * (peaks - points)[1:].sum()
    if (points[1:] <= spilt + _SURE * np.sqrt(spilt * np.add(1, _SPILL))).all():
        # Blurred peaks are taken only as the spill of sharper hits. Hot pixels, as in a dark frame, spill none.
        return Points(False, KEEP_NONE if peaks[1:].any() and points[1:].sum() <= _SURE * peaks[0] else DEFAULT_LIMIT)
    # The more of them crowd the lower end of their range, the further down it reaches.
    crowding = np.sum(soft & (np.abs(blur - _ZONES[-1]) < 2 * _SMOOTHING)) / max(points[-1], 1)
    limits = _LIMITS[np.interp(crowding, [0, 1], [_LIMITS[-1], DEFAULT_LIMIT]) + 1e-9 >= _LIMITS]
    density = np.array([np.exp(-0.5 * ((blur - limit) / _SMOOTHING) ** 2).sum() for limit in limits])
    valley = limits[density <= density.min() + 1]
    return Points(True, round(float(np.median(valley)), 2))

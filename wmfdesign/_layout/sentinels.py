"""The values with which a counting detector marks its gaps and bad pixels.

The model: counts are whole, never negative, and far below 2^32. So the top two 32-bit values are marks if the upper
half of the range is otherwise empty. And -1 and -2 are marks if nothing is lower, unless they carry on the histogram
as the tail of noise about a subtracted background would.
"""

from collections.abc import Sequence

import numpy as np

from wmfdesign._arrays.invalid import invalid_in
from wmfdesign._core.advice import Advice, Topic

_TOP = (2**32 - 2, 2**32 - 1)
_NEGATIVE = (-2, -1)
_TAIL_ERROR = 3.0  # times: a Gaussian tail carried on from three levels predicts the next no better
_SURE = 3.0  # standard errors of a count


def _is_a_tail(counts: np.ndarray) -> bool:
    """`counts` are those of the levels -2 to 2. A Gaussian's logarithm is a parabola, which the last three fix."""
    if not counts[2] or counts[0] > counts[1] + _SURE * np.sqrt(counts[1]):
        return False
    zero, one, two = np.log(counts[2:] + 1.0)
    expected = np.exp(2 * zero - one + min(zero - 2 * one + two, 0))
    slack = _SURE * np.sqrt(expected + 1)
    return bool(expected / _TAIL_ERROR - slack < counts[1] < expected * _TAIL_ERROR + slack)


def _has_a_gap(plane: np.ndarray) -> bool:
    """A gap between modules is a band of whole rows or columns, beside which there are counts."""
    negative = plane < 0
    for lines in (negative, negative.T) if min(plane.shape) > 1 else ():
        shares = lines.mean(axis=1)
        if np.any((np.maximum(shares[1:], shares[:-1]) == 1) & (np.minimum(shares[1:], shares[:-1]) < 0.5)):
            return True
    return False


def find_sentinels(planes: Sequence[np.ndarray], known: tuple[float, ...] = ()) -> tuple[float, ...]:
    """The planes may be masked. `known` values are invalid already."""
    if planes[0].dtype.kind == "b" or (planes[0].dtype.kind == "u" and planes[0].itemsize < 4):
        return ()
    if known or any(map(np.ma.isMaskedArray, planes)):
        planes = [np.where(invalid_in(plane, known), 0, np.ma.getdata(plane)) for plane in planes]
    low, high = (float(pick.reduce([pick.reduce(p, axis=None) for p in planes])) for pick in (np.fmin, np.fmax))
    if _TOP[0] <= high <= 2**32:  # float32 rounds both up to this
        return () if any(np.any((plane >= 2**31) & (plane < _TOP[0])) for plane in planes) else _TOP
    if low not in _NEGATIVE or high < 1 or any(np.any(plane[np.isfinite(plane)] % 1) for plane in planes):
        return ()
    counts = np.array([sum(np.count_nonzero(plane == level) for plane in planes) for level in range(-2, 3)])
    return _NEGATIVE if any(map(_has_a_gap, planes)) or (high > 1 and not _is_a_tail(counts)) else ()


def about_sentinels(sentinels: tuple[float, ...]) -> Advice:
    values = " and ".join(map(str, sentinels))
    text = f"The values {values} are taken as a detector's marks. If they are data, set nodata to [] (--nodata none)."
    return Advice(text, Topic.INVALID_PIXELS)

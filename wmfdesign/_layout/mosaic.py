"""Whether an image is a raw colour mosaic, and its period.

The model for 2x2: the colours' differences ride on the highest frequency along the rows, the columns and the diagonal,
and vary slowly. So in most blocks those frequencies stand above the ones around them, which hold only noise and
texture. Odd and even rows, or columns, raise just one of the first two, and do not count. Nor does a pattern that is
faint beside the differences within one colour, as a grey sensor's own is: splitting would cost more than it.

In a larger cell, pixels a whole period apart differ less than nearer ones, which grain never gives. A scene's own
lattice can; but a mosaic lies on the sensor, so a pattern that shifts from frame to frame is none.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from wmfdesign._layout.windows import sample_windows, squares

_BLOCK = 16
_PIXELS = 2**16
_LEAST_BLOCKS = 4
# Times the power around it. Noise passes that in one block of 3,000, and it is a pattern of a quarter of its sigma.
_STANDS_OUT = 8.0
_LEAST_CONTRAST = 0.25  # of those differences, as a sigma; among white noise alone, this is the same bound
_LEAST_SHARE = 0.002  # of the range: rounding a smooth slope gives a pattern of up to half of one of 255 levels
_LARGER = (4, 6)  # the periods of quad Bayer and of X-Trans
_DIPS = 0.7  # of the differences at a shorter distance. Band-pass grain comes down to 0.85
_SHIFTED = 0.25  # of the squared difference between two frames' mean cells, that is left under some shift
_N_COMPARED = 4  # frames
_AROUND = np.isin(np.abs(np.indices((9, 9)) - 4).max(axis=0), (2, 3, 4))  # clear of the taper's own width


def _is_bayer(planes: Sequence[np.ndarray], step: float) -> bool:
    found = [squares(planes[i][window.slices], _BLOCK) for i, window in sample_windows(planes, _PIXELS)]
    blocks = np.ma.masked_invalid(np.concatenate([np.empty((0, _BLOCK, _BLOCK)), *found]))
    blocks = blocks[blocks.count(axis=(1, 2)) > _BLOCK**2 / 2]
    blocks = blocks[np.ma.ptp(blocks, axis=(1, 2)).filled(0) > 0] if len(blocks) else blocks
    if len(blocks) < _LEAST_BLOCKS:
        return False
    unit = float(np.abs(blocks).max())
    taper = np.outer(*[np.hanning(_BLOCK + 1)[:-1]] * 2)
    blocks = blocks / unit
    power = np.abs(np.fft.fft2((blocks - blocks.mean(axis=(1, 2), keepdims=True)).filled(0) * taper / taper.sum())) ** 2
    least = max(step / unit / 2, _LEAST_SHARE * float(np.ptp(np.quantile(blocks.compressed(), [0.01, 0.99])))) ** 2
    within = np.ma.median(np.abs(blocks[:, 2:] - blocks[:, :-2]).reshape(len(blocks), -1), axis=1).filled(0)
    least = np.maximum(least, (_LEAST_CONTRAST * within) ** 2)  # the median of |a - b| is 0.95 sigma

    def stands_out(row: int, column: int) -> bool:
        near = np.roll(power, (4 - row, 4 - column), (1, 2))[:, :9, :9]
        floor = np.maximum(_STANDS_OUT * near[:, _AROUND].mean(axis=1), least)
        return bool(np.mean(near[:, 4, 4] > floor) > 0.5)

    top = _BLOCK // 2
    return stands_out(top, top) or (stands_out(top, 0) and stands_out(0, top))


def _typical_step(parts: Sequence[np.ndarray], distance: int) -> float:
    """Along the rows. A mean of roots, which neither edges nor ties decide."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.concatenate([np.abs(part[:, distance:] - part[:, :-distance]).ravel() for part in parts])
    return float(np.mean(np.sqrt(steps[np.isfinite(steps)])) ** 2) if np.isfinite(steps).any() else 0.0


def mosaic_period(planes: Sequence[np.ndarray], step: float) -> int:
    """1 if it is none. `step` is the distance between grey levels, or 0."""
    if period := _larger_period(planes):
        return 1 if _shifts(planes[:_N_COMPARED], period) else period
    return 1 + _is_bayer(planes, step)


def _larger_period(planes: Sequence[np.ndarray]) -> int | None:
    parts = [planes[i][window.slices].astype(float) for i, window in sample_windows(planes, _PIXELS // 2)]
    if not parts or min(min(part.shape) for part in parts) < _BLOCK * 2:
        return None
    distances = range(1, max(_LARGER) + 1)
    steps = np.array([[_typical_step(turned, d) for d in distances] for turned in (parts, [part.T for part in parts])])
    # Bayer's cell repeats at those periods too, but already at 2.
    dips = (p for p in _LARGER if (steps[:, p - 1] < _DIPS * steps[:, : p - 1].min(axis=1)).all())
    return next(dips, None)


def _mean_cell(plane: np.ndarray, period: int) -> np.ndarray:
    cell = np.ma.masked_invalid(squares(plane, period)).mean(axis=0)
    return np.asarray((cell - cell.mean()).filled(0))


def _shifts(planes: Sequence[np.ndarray], period: int) -> bool:
    """Whether the pattern of that period lies elsewhere in a later frame."""
    first, *later = (_mean_cell(plane[: _BLOCK * period, : _BLOCK * period], period) for plane in planes)
    moved = np.array([np.roll(first, shift, (0, 1)) for shift in itertools.product(range(period), repeat=2)])
    left = (np.square(moved - cell).sum(axis=(1, 2)) for cell in later)
    return any(one.min() < _SHIFTED * one[0] and one[0] > _SHIFTED * np.square(first).sum() for one in left)

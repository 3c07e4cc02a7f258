"""The grain as a detector of defects meets it: how far pixels scatter about their background, by brightness.

The model: a pixel is its 9x9 median plus noise whose sigma depends on that level, and which is skewed as counts of
quanta of one size are. Both come from the dark side's quantiles in the calmer half of each band of brightness, so
neither spots, stars nor texture move them much. Correlation between pixels does not matter here.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from wmfdesign._kernels.canvas import MARGIN
from wmfdesign._kernels.spots import GAP_TO_SIGMA
from wmfdesign.filters._traits import for_one_use
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.noise._windows import read_window, sample_windows

FALSE_ALARMS = 0.1  # the pixels of a megapixel that grain alone lifts over the threshold
THRESHOLD = -float(special.ndtri(FALSE_ALARMS / 2**20))
SAMPLE_SIZE = 2**17
_N_BANDS = 12
_LEAST_IN_BAND = 2000  # for a sigma good to 5%
_LEAST_ALIVE = 0.5  # an image that is mostly constant has few counts, or no grain
# Among close lines a median is no background. So a sigma is at most this many times what the steps between pixels
# two apart show, along the smoother axis; correlated or skewed grain reaches about twice that.
_OVER_STEPS = 3.0
_OVER_SHOT_NOISE = 2.0  # times the sigma, since the darkest band may be clipped
_CALM_SIDE = 15  # wide enough that choosing by it takes only about 4% from the sigma of plain grain
_BACKGROUND = for_one_use(WeightedMedian(np.ones((2 * MARGIN + 1,) * 2)))


@dataclass(frozen=True)
class Scatter:
    """`sigmas` at rising `levels` of brightness; `quantum` is the grey levels that one count adds."""

    levels: tuple[float, ...]
    sigmas: tuple[float, ...]
    quantum: float

    @property
    def scales(self) -> np.ndarray:
        """Sigmas widened so that `THRESHOLD` of them is as rare as under Gaussian noise, by Cornish and Fisher."""
        return np.array(self.sigmas) + self.quantum * THRESHOLD / 6

    def sigma_at(self, brightness: np.ndarray) -> np.ndarray:
        return np.interp(brightness, self.levels, self.sigmas)


def background(image: np.ndarray) -> np.ndarray:
    return _BACKGROUND.apply(image)


def step_of(values: np.ndarray) -> float:
    """The distance between grey levels, or a rounding error of their size where there are too few to show it."""
    levels = np.unique(values).astype(float)
    whole = np.array_equal(levels, np.rint(levels))
    rounding = max(float(np.abs(levels).max()) * 1e-6, 1.0 if whole else 1e-30)
    gaps = np.diff(levels)
    # A lattice shows as the same least gap between the commonest level and those beside it.
    regular = len(gaps) > 1 and np.sum(gaps < 1.01 * gaps.min()) > 1
    return max(float(gaps.min()) if regular else 0.0, rounding)


def _is_constant(image: np.ndarray) -> np.ndarray:
    """The pixels of any 5x5 block of one value. A detector's gaps and saturated parts say nothing of its grain."""
    middles = ndimage.maximum_filter(image, 5) == ndimage.minimum_filter(image, 5)
    return np.asarray(ndimage.maximum_filter(middles, 5))


def fit_scatter(
    images: Sequence[np.ndarray], valid: Sequence[np.ndarray], step: float, levels: Sequence[np.ndarray] | None = None
) -> Scatter:
    """Fit float images. If they are differences between frames, `levels` gives the brightness of each pixel."""
    parts, black = [], min(image.min() for image in images)
    for i, (image, usable) in enumerate(zip(images, valid, strict=True)):
        base = background(image)
        residual = np.subtract(image, base, dtype=float)
        # The root keeps one huge outlier from deciding where it is calm.
        activity = ndimage.uniform_filter(np.sqrt(np.abs(residual)), _CALM_SIDE, mode="mirror")
        gaps = (np.abs(np.subtract(image, np.roll(image, 2, axis), dtype=float)) for axis in (0, 1))
        parts.append(
            [
                v[usable]
                for v in (
                    ~_is_constant(image),
                    levels[i] if levels else base,
                    residual,
                    activity,
                    image == black,
                    *gaps,
                )
            ]
        )
    alive, *columns = map(np.concatenate, zip(*parts, strict=True))
    level, residual, activity, at_black, *steps = (
        (v[alive] for v in columns) if alive.mean() > _LEAST_ALIVE else columns
    )
    # Spreading each value over its grey level makes quantiles of whole numbers smooth.
    residual = residual + step * (np.random.default_rng(0).random(residual.size) - 0.5)
    count = int(np.clip(level.size // _LEAST_IN_BAND, 1, _N_BANDS))
    # Levels that differ by less than the grain differ because of it, so each band is at least that wide.
    width, edges = float(np.median(np.abs(residual))) * 2, [float(np.quantile(level, 0.5 / count))]
    for edge in np.quantile(level, np.arange(1, count) / count):
        edges += [edge] * bool(edge >= edges[-1] + width)
    bands = np.searchsorted(edges[1:], level)
    rows = []
    for band in np.unique(bands):
        members = np.flatnonzero(bands == band)
        calm = members[activity[members] <= np.median(activity[members])]
        # By Cornish and Fisher, the quantile z sigmas down lies sigma z - quantum z^2 / 6 below the median.
        middle, *lower = np.quantile(residual[calm], special.ndtr([0, -1, -2]))
        near, far = (float(middle - value) for value in lower)
        quantum = max(3 * (2 * near - far), 0.0)
        sigma = max(near + quantum / 6, far / 2)
        if np.mean(at_black[calm]) > special.ndtr(-1):  # clipping has taken the dark side, so the bright one must do
            upper = np.diff(np.quantile(residual[calm], special.ndtr([0, 1, 1.5])))
            rows.append((float(np.median(level[members])), max(sigma, upper[0], 2 * upper[1]), 0.0))
            continue
        most = _OVER_STEPS * (GAP_TO_SIGMA * min(float(np.median(gaps[calm])) for gaps in steps) + step)
        rows.append((float(np.median(level[members])), *((sigma, quantum) if sigma < most else (most, 0.0))))
    centres, sigmas, quanta = zip(*rows, strict=True)
    # Among crowded stars no bright part is calm. But variance grows at most in proportion to the height above black.
    heights = np.subtract(centres, min(float(black), centres[0]) if levels is None else -np.inf)
    if 0 < heights[0] < np.inf:
        sigmas = tuple(np.minimum(sigmas, _OVER_SHOT_NOISE * sigmas[0] * np.sqrt(heights / heights[0])).tolist())
    return Scatter(centres, sigmas, max(float(np.quantile(quanta, 0.5, method="lower")), step))


def read_scatter(planes: Sequence[np.ndarray]) -> Scatter:
    images, valid = zip(*(read_window(planes[i], w) for i, w in sample_windows(planes, SAMPLE_SIZE)), strict=True)
    return fit_scatter(images, valid, step_of(np.concatenate([a[b] for a, b in zip(images, valid, strict=True)])))

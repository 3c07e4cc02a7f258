"""The grain of a stack, from the differences between its slices.

The model: where the scene stays, or changes evenly, a second difference of three slices is grain alone. That holds at
every frequency and brightness, whatever the scene shows. Where it moves, the differences hold scene too, and then
they grow with the scene's contrast, or shrink under a shift. Either way, they bound the grain from above.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wmfdesign.noise._curve import FEWEST, TINY, bands_of
from wmfdesign.noise._gaussian import GaussianNoise
from wmfdesign.noise._patches import RINGS, SIDE, Patches, covariances
from wmfdesign.noise._windows import read_window, sample_windows

_PIXELS, _STEP = 2**18, SIDE // 2
_CALM = 0.5  # of a band's patches, by the scene's contrast. The choice does not depend on their differences
_OUTLYING = 3.0  # times the median patch's variance, which grain passes only if it is strongly correlated
_RELATED = 0.3  # the correlation of two slices' patches in brightness
_RISE = 1.3  # times: the differences in the calmer half's upper half, over those in its lower one
_DRIFTS, _MOST_DRIFT = 0.85, 8  # of the mean squared difference, under a shift of up to that many pixels
_N_TRIED = 6  # pairs of windows, for that
_WHITE = 0.04  # a correlation that moves no filter
_SOME_RELATED = 0.3  # of the pairs of windows: enough for a stack with cuts, or with empty parts
_LEAST_BEYOND = 0.25  # of the lowest band's variance. A line that fell to 0 would leave the darkest pixels unsmoothed
_LEVEL = 1.12  # times: how far a band's variance is off by chance


@dataclass(frozen=True)
class Differences:
    """The `grain` that their calm parts imply, and the `most` sigma that all of them allow.

    The slices are `related` if they show the same scene, and `still` if it stays.
    """

    grain: GaussianNoise
    most: float
    related: bool
    still: bool


def _patches(image: np.ndarray) -> np.ndarray:
    return sliding_window_view(image, (SIDE, SIDE))[::_STEP, ::_STEP].reshape(-1, SIDE, SIDE)


def _drifts(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether some shift lays one slice on the other clearly better than none."""
    if min(first.shape) <= 4 * _MOST_DRIFT:
        return False
    inner, span = first[_MOST_DRIFT:-_MOST_DRIFT, _MOST_DRIFT:-_MOST_DRIFT].astype(float), 2 * _MOST_DRIFT + 1
    inner, second = inner - first.mean(dtype=float), second - second.mean(dtype=float)

    def summed(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        product = fft.rfft2(values) * fft.rfft2(weights, values.shape).conj()
        return np.asarray(fft.irfft2(product, values.shape)[:span, :span])

    squares = np.sum(inner**2) - 2 * summed(second, inner) + summed(second**2, np.ones(inner.shape))
    return bool(squares.min() < _DRIFTS * squares[_MOST_DRIFT, _MOST_DRIFT])


def _curve(levels: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Through the bands, but not far above their median line: a band of bright flashes holds little else.

    It follows that line for as far again as the bands reach.
    """
    levels, kept = np.unique(levels, return_index=True)
    variances, (first, second) = variances[kept], np.triu_indices(len(levels), 1)
    slopes = (variances[second] - variances[first]) / (levels[second] - levels[first])
    slope = max(np.median(slopes), 0) if len(slopes) else 0
    variances = np.minimum(
        variances, _LEVEL * (np.median(variances - slope * levels) + slope * levels).clip(variances.min())
    )
    if variances.max() < _LEVEL**2 * variances.min():
        return levels[:1], np.median(variances, keepdims=True)
    ends = (levels[[0, -1]] + np.ptp(levels) * np.array([-1, 1])).clip(0, 1)
    outer = np.maximum(variances[[0, -1]] + slope * (ends - levels[[0, -1]]), _LEAST_BEYOND * variances.min())
    levels, kept = np.unique(np.r_[levels, ends], return_index=True)
    return levels, np.r_[variances, outer][kept]


def read_differences(planes: Sequence[np.ndarray], lag: int = 1) -> Differences | None:
    """Between slices that lie `lag` apart. None if there are too few slices, or too few pixels that differ."""
    weights = np.array([1, -2, 1] if len(planes) > 2 * lag else [1, -1], np.float32)
    n_starts = len(planes) - (len(weights) - 1) * lag
    if n_starts < 1 or len({plane.shape for plane in planes}) > 1 or min(planes[0].shape) < SIDE:
        return None
    parts = [
        [read_window(planes[i + n * lag], window) for n in range(len(weights))]
        for i, window in sample_windows(planes[:n_starts], _PIXELS)
        if min(window.height, window.width) >= SIDE
    ]
    values = np.concatenate([image[valid] for part in parts for image, valid in part] or [np.empty(0)])
    if not values.size or not (span := float(values.max()) - (low := float(values.min()))):
        return None
    weights, rows, related, pairs, n_whole = weights / np.linalg.norm(weights), [], [], [], 0
    for part in parts:
        images = np.array([(image - image.dtype.type(low)) / span for image, _ in part], np.float32)
        whole = _patches(np.logical_and.reduce([valid for _, valid in part])).all(axis=(1, 2))
        scene, change = (_patches(one)[whole] for one in (images.mean(axis=0), np.einsum("i,iyx->yx", weights, images)))
        alive, n_whole = np.square(change).mean(axis=(1, 2)) > 10 * TINY, n_whole + len(scene)
        if alive.sum() > 1:
            scene = scene[alive]
            energies = np.square(fft.dctn(change[alive], axes=(1, 2), norm="ortho")).reshape(-1, SIDE**2)
            rows.append((scene.mean(axis=(1, 2), dtype=float), scene.var(axis=(1, 2)), energies))
            spread = np.cov([_patches(image)[whole].mean(axis=(1, 2)) for image in images[[0, -1]]])
            related.append(spread[0, 1] > _RELATED * np.trace(spread) / 2)
            pairs.append(images[:2])
    if sum(len(means) for means, _, _ in rows) < FEWEST:
        return None
    # Slices on both sides of a cut say nothing of the grain, so they count only if no others do.
    kept = [row for row, alike in zip(rows, related, strict=True) if alike]
    if sum(len(row[0]) for row in kept) >= FEWEST:
        n_whole, rows = n_whole * sum(len(row[0]) for row in kept) // sum(len(row[0]) for row in rows), kept
    means, contrasts, energies = map(np.concatenate, zip(*rows, strict=True))
    patches, bands = Patches(means, energies, np.empty((4, 0), int)), []
    variances = patches.energy(RINGS >= 0)
    for band in bands_of(patches):
        calm = band[np.argsort(contrasts[band], kind="stable")[: max(int(_CALM * len(band)), FEWEST)]]
        calm = calm[variances[calm] <= _OUTLYING * np.median(variances[calm])]
        own, rise = (
            variances[calm].mean(),
            np.divide(*(variances[half].mean() for half in np.array_split(calm, 2)[::-1])),
        )
        bands.append((len(calm), means[calm].mean(), own, rise, *energies[calm].mean(axis=0, dtype=float) / own))
    sizes, levels, found, rises, *_ = table = np.array(bands).T
    levels, found = _curve(levels, found)
    spectrum = np.average(table[4:], 1, sizes)
    white = np.abs(covariances(spectrum).ravel()[1:]).max() < _WHITE
    grain = GaussianNoise(
        span * float(np.interp(means, levels, found).sum() / n_whole) ** 0.5,
        tuple((low + span * levels).tolist()),
        tuple((span**2 * found).tolist()),
        () if white else tuple(spectrum.tolist()),
    )
    drifts = [_drifts(*pair) for pair in pairs[:: -(-len(pairs) // _N_TRIED)]]
    alike = bool(np.mean(related) > _SOME_RELATED)
    return Differences(
        grain,
        span * float(variances.sum() / n_whole) ** 0.5,
        alike,
        bool(alike and not np.median(drifts) and np.average(rises, weights=sizes) < _RISE),
    )

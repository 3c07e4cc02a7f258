"""Reading the grain. The patches propose it as white and as correlated, and held-out pixels decide.

A reading is wrong in two ways. It can be too low, which costs some of the gain. Or it can take the scene for noise,
which does harm. So a proposal stands only as far as the hidden pixels are as unforeseeable as it says.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wmfdesign.noise._counts import read_counts
from wmfdesign.noise._curve import HIGH, Curve, bands_of, white_curve
from wmfdesign.noise._differences import read_differences
from wmfdesign.noise._floor import floor_energy
from wmfdesign.noise._gaussian import GaussianNoise, mean_of, white_grain
from wmfdesign.noise._holdout import Agreement, HeldOut, hold_out
from wmfdesign.noise._patches import SIDE, Patches, patches_of
from wmfdesign.noise._sample import DEFAULT_SIZE, Input, draw, input_of
from wmfdesign.noise._spectrum import Correlated, fit_correlated
from wmfdesign.noise._windows import read_window, sample_windows

_SAMPLE_SIZE = 2**18
_MOST_CHANNELS = 8  # more are the bands of a spectrum, and are read together
_LEAST_PATCHES = 400  # fewer show one variance at best
_MOST_SHOWN = 4000  # patches
# The shares of the hidden pixels on which a proposal is judged, and on which a refuted one is measured anew.
_CALM, _CALMEST = 0.15, 0.03
_BORNE_OUT = 0.62  # of the error that a proposal implies. Photon counts, whose calm places are darker, go down to here
_EXPLAINED = 1.25  # times that error, across a hole. Up to here white grain is all that there is
_LEVEL = 1.45  # the most that the calm patches rise under real correlated grain; among texture they rise more
_TEXTURE = 1.2  # the stake, times the excess at low frequencies and across a hole. Real grain has up to 1
# The correlation and the overshoot up to which grain is as a scanning detector's lag makes it, and no texture is.
_MILD, _FLAT_TOPPED = 0.2, 1.7
_NO_WHITE, _SOME_WHITE = 0.02, 0.1  # the white share of the variance
_FALLS, _SAME = 1.25, 1.2  # ratios of energies that are surely over 1, and that are 1 but for chance
_EVEN = 6.0  # times the grain, in the patches' high frequencies. Lettering has far more, and plain ground between
_GROWS = 1.25  # times the sigma of neighbours, between slices two apart. They then share grain, or the scene moves
_LINGERS = 1.06  # the same, beyond chance
_UNSHARED = 3  # slices apart, at which they share little of it
_TIGHTER = 1.15  # times: two readings of sigma that differ by less agree
_STAKE = 1.5  # times the stake: cameras are borne out to at least twice theirs


@dataclass(frozen=True)
class Checked:
    """The grain that stands. It is `lowered` if the held-out pixels refuted what was read, and `uneven` if they bear
    it out only roughly, as they do grain that a camera has processed. `texture` is their error across a hole, over what
    white grain would give, if the scene is an even texture. `floor` is the squared bias of a magnitude image.

    In a stack, it may be read `from_differences` of the slices. Those are `related` if they show one scene.
    `lingering` is the correlation of the grain from one slice to the next.
    """

    grain: GaussianNoise
    lowered: bool = False
    uneven: bool = False
    texture: float = 1.0
    floor: float = 0.0
    from_differences: bool = False
    related: bool = False
    lingering: float = 0.0


def _few_patches(images: Sequence[np.ndarray]) -> float:
    """The variance of a signal or a very small image: the high frequencies of the stretches with the least low ones."""
    lows, highs = [], []
    for image in images:
        shape = (min(SIDE, image.shape[0]), min(SIDE if len(image) > 1 else 2 * SIDE, image.shape[1]))
        windows = sliding_window_view(image, shape)[:, :: max(image.size // 2**14, 1)].reshape(-1, *shape)
        energy, rings = fft.dctn(windows, axes=(1, 2), norm="ortho") ** 2, np.indices(shape).sum(axis=0)
        if rings.max() > 1:
            lows += energy[:, (rings > 0) & (rings <= rings.max() / 2)].mean(axis=1).tolist()
            highs += energy[:, rings > rings.max() / 2].mean(axis=1).tolist()
    share = 0.75 if len(images[0]) == 1 else 0.1  # a signal has too few stretches to be choosy
    return float(np.mean(np.array(highs)[np.argsort(lows)[: max(int(share * len(lows)), 40)]])) if lows else 0.0


def _lowered(grain: GaussianNoise, held: HeldOut, brightness: np.ndarray) -> GaussianNoise:
    """White grain that is nowhere above the error on the calmest hidden pixels."""
    found = held.agreement(grain, _CALMEST)
    levels = np.unique([*found.levels, *grain.levels])
    variances = np.interp(levels, found.levels, np.minimum(found.ratios, 1)) * grain.variance_at(levels)
    variances = np.minimum.accumulate(variances[::-1])[::-1]
    sigma = float(np.interp(brightness, levels, variances).mean()) ** 0.5
    return GaussianNoise(sigma, tuple(levels.tolist()), tuple(variances.tolist()), among_texture=True)


def _stands(grain: GaussianNoise, found: Correlated, agreement: Agreement, stake: float, white: GaussianNoise) -> bool:
    """Whether correlated grain is borne out. `stake` is its sigma over the image's.

    A camera's processing takes away the highest frequencies and leaves the rest uneven. Such grain need be borne out
    only as closely as it is strong. An even texture is borne out too, but it is much of the image, goes on rising
    towards the lowest frequencies, and is less alike from patch to patch.
    """
    white_share, beside = (white.sigma / grain.sigma) ** 2, grain.correlations[[0, 1], [1, 0]].mean()
    if not min(_STAKE * stake if white_share < _NO_WHITE else 1, _BORNE_OUT) < agreement.least < np.inf:
        return False
    # Where the highest frequencies are level, that is white grain, and what lies above it is likelier the scene.
    if white_share > _SOME_WHITE and found.fall < _FALLS:
        return bool(found.rise < _SAME and found.overshoot < _FLAT_TOPPED)
    texture = stake * found.overshoot * max(agreement.wide, 1)
    return bool((found.rise < _LEVEL and texture < _TEXTURE) or (beside < _MILD and found.overshoot < _FLAT_TOPPED))


def _decide(patches: Patches, alive: float, held: HeldOut) -> Checked:
    def proposed(curve: Curve, spectrum: Sequence[float] = ()) -> GaussianNoise:
        levels, variances = held.low + held.span * curve.levels, held.span**2 * curve.variances
        sigma = held.span * float(curve.at(patches.means).mean() * alive) ** 0.5
        return GaussianNoise(sigma, tuple(levels.tolist()), tuple(variances.tolist()), tuple(spectrum))

    bands = bands_of(patches)
    white = proposed(white_curve(patches, bands))
    of_white = held.agreement(white, _CALM)
    if unexplained := bool(of_white.wide > _EXPLAINED):
        found = fit_correlated(patches, bands)
        correlated = proposed(found.curve, found.spectrum.tolist())
        stake = correlated.sigma / held.span / patches.variance**0.5
        if _stands(correlated, found, agreement := held.agreement(correlated, _CALM), stake, white):
            return Checked(correlated, uneven=agreement.least < _BORNE_OUT)
    if of_white.least > _BORNE_OUT:
        found_white = Checked(dataclasses.replace(white, among_texture=unexplained))
    else:
        found_white = Checked(_lowered(white, held, held.low + held.span * patches.means), lowered=True)
    even = patches.energy(HIGH).mean() < _EVEN * (found_white.grain.sigma / held.span) ** 2
    return dataclasses.replace(found_white, texture=float(of_white.wide) if even else 1.0)


def _fit(images: Sequence[np.ndarray], valid: Sequence[np.ndarray]) -> Checked:
    values = np.concatenate([image[usable] for image, usable in zip(images, valid, strict=True)])
    lowest, highest = float(values.min()), float(values.max())
    if not (unit := highest - lowest):
        return Checked(white_grain(0.0, lowest))
    if counts := read_counts(images, valid):
        black, step, mean = counts
        return Checked(GaussianNoise((step * mean) ** 0.5, (black, highest), (0.0, step * (highest - black))))
    if np.isin(values, (lowest, highest)).all():  # grain has more than two levels
        return Checked(white_grain(0.0, lowest))
    scaled = [(np.subtract(image, lowest, dtype=float) / unit).astype(np.float32) for image in images]
    patches, alive = patches_of(scaled, valid)
    if len(patches) < _LEAST_PATCHES:
        return Checked(white_grain(unit * _few_patches(scaled) ** 0.5, lowest))
    found = _decide(patches, alive, hold_out(scaled, valid, lowest, unit, patches.clipped_at))
    floor = floor_energy(scaled, valid, (found.grain.sigma / unit) ** 2)
    return dataclasses.replace(found, floor=unit**2 * floor)


def fit_grain(image: np.ndarray, core: np.ndarray, sigma: float | None = None) -> GaussianNoise:
    """The grain of a finite image's `core`; or, if `sigma` is known, white noise of that."""
    return _fit([image], [core]).grain if sigma is None else white_grain(sigma, float(image.min()))


def _of_slices(planes: Sequence[np.ndarray]) -> Checked | None:
    windows = [read_window(planes[i], window) for i, window in sample_windows(planes, _SAMPLE_SIZE)]
    return _fit([image for image, _ in windows], [valid for _, valid in windows]) if windows else None


def _of_stack(planes: Sequence[np.ndarray]) -> Checked | None:
    """The differences stand if the scene is still. Otherwise each slice is read, and they only bound that.

    Grain that lingers from slice to slice shows whole between those further apart, and then grows no more.
    """
    alone, near = _of_slices(planes), read_differences(planes)
    if alone is None or near is None:
        return alone and dataclasses.replace(alone, lingering=float(len(planes) > 1))
    best, far = near, read_differences(planes, 2) or near
    if far.grain.sigma > _LINGERS * near.grain.sigma:
        farthest = read_differences(planes, _UNSHARED) or far
        levels_off = farthest.grain.sigma - far.grain.sigma < (far.grain.sigma - near.grain.sigma) / 2
        grows = far.grain.sigma > _GROWS * near.grain.sigma
        if (levels_off or grows) and (farthest.grain.sigma < _TIGHTER * alone.grain.sigma or not near.still):
            best = dataclasses.replace(farthest, still=farthest.still and levels_off)
    if (near.still and best.still) or (near.related and _TIGHTER * best.most < alone.grain.sigma):
        alone = Checked(best.grain, floor=alone.floor, from_differences=True)
    # Under a correlation of r to the power of the lag, a second difference has (3 - 4 r + r^2) / 3 of the variance.
    share = ((near.grain.sigma if alone.from_differences else near.most) / (alone.grain.sigma or np.inf)) ** 2
    lingering = 2 - (1 + 3 * share) ** 0.5 if 0 < share < _LINGERS**-2 else 0.0
    return dataclasses.replace(alone, related=near.related, lingering=lingering)


def check_grain(given: Input, sigma: float | None = None) -> Checked:
    """The mean of the channels' grains. Read together, their different levels would pass for texture."""
    if sigma is not None:
        return Checked(white_grain(sigma))
    if given.untouchable:
        return Checked(white_grain(0.0))
    if len(runs := given.runs()) > _MOST_CHANNELS or given.pooled:
        found = [_of_slices(given.planes)]
    else:
        found = [_of_stack([given.planes[i] for i in run]) for run in runs]
    parts = [one for one in found if one]
    return Checked(
        mean_of([one.grain for one in parts]),
        texture=min(one.texture for one in parts),
        lingering=max(one.lingering for one in parts),
        floor=float(np.mean([one.floor for one in parts])),
        **{name: any(getattr(one, name) for one in parts) for name in ("lowered", "uneven")},
        **{name: all(getattr(one, name) for one in parts) for name in ("from_differences", "related")},
    )


def patch_variances(plane: np.ndarray, grain: GaussianNoise) -> tuple[np.ndarray, np.ndarray]:
    """For a picture: some patches' brightness, and the variance that their high frequencies imply for such grain."""
    windows = [read_window(plane, window) for _, window in sample_windows([plane], DEFAULT_SIZE)]
    unit = max((float(np.abs(image).max()) for image, _ in windows), default=0.0) or 1.0
    patches, _ = patches_of([(image / unit).astype(np.float32) for image, _ in windows], [v for _, v in windows])
    share = np.mean(np.array(grain.spectrum)[HIGH]) if grain.spectrum else 1.0
    step = -(-len(patches) // _MOST_SHOWN) or 1
    return unit * patches.means[::step], unit**2 * patches.energy(HIGH)[::step] / share


def estimate_gaussian(image: Any, *, channel_axis: int | None = None) -> GaussianNoise:
    """Estimate the grain from the image's flattest 8x8 patches: Gaussian or shot noise, white or correlated.

    Dense impulses, and texture that covers the whole image, both count as noise here; `diagnose` sets impulses aside.

    Parameters
    ----------
    image : array_like, or a list of arrays
        An image, a stack, several frames or a 1-D signal, of any real dtype. Where the slices of a stack show one still
        scene, the estimate comes from their differences.
    channel_axis : int, optional
        The axis of the channels, whose variances are averaged. By default there is none.

    Returns
    -------
    noise : GaussianNoise
        Its `sigma` is 0 if no grain was found.
    """
    given = input_of(image, channel_axis=channel_axis)
    draw(given.planes, None, DEFAULT_SIZE, "mirror")  # which refuses what cannot be read
    return check_grain(given).grain

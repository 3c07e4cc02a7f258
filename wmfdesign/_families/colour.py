"""A colour photograph as its brightness and its colour, which are smoothed apart."""

import dataclasses

import numpy as np
from scipy import ndimage

from wmfdesign.filters._opponents import OPPONENTS, mixed
from wmfdesign.noise._channels import Tolerance
from wmfdesign.noise._differences import read_differences
from wmfdesign.noise._gaussian import GaussianNoise
from wmfdesign.noise._grain import Checked, check_grain
from wmfdesign.noise._patches import SIDE, spectrum_of
from wmfdesign.noise._sample import Input, input_of
from wmfdesign.noise._windows import Window, read_window, sample_windows

# Smoothing the colour apart from the brightness gains more than settings for each channel, even if one is clipped.
IN_A_PHOTOGRAPH = Tolerance(scale=20, grain=20, rate=4)
_PIXELS, _SIDE = 2**18, 256  # of the sample, and of its windows
_SERIES_SIDE = 384  # of the part of a series' frames that is read
_LEAST_SIDE = 24  # three blocks, in which to compare the channels' detail
_SHARED = 0.6  # the share of the detail in the channels' mean: over 0.8 in photographs, a third for unrelated stains
_DETAIL = (1.5, 4.0)  # the widths of two Gaussians, between which there is little noise
# In variances of the calm patches' grain: how much a camera's has elsewhere, and how much white noise beside that.
_BEYOND_THE_CALM, _BESIDE_DETAIL = 1.2, 0.7
_BLOTCHES = 0.33  # of the brightness's variance. Cameras have from 0.1 to 0.5, and too much costs less than too little
_BLOTCH_WIDTH = 2.0  # pixels: the sigma of their correlation


def _windows(given: Input, planes: list[np.ndarray], size: int) -> list[list[np.ndarray]]:
    """Of the mean, and of each difference, with NaN where a channel is missing."""
    frames, found = given.frames(), []
    for i, window in sample_windows([given.planes[frame[0]] for frame in frames], size, _SIDE):
        images, valid = zip(*(read_window(planes[n], window) for n in frames[i]), strict=True)
        found.append([np.where(np.all(valid, axis=0), plane, np.nan) for plane in mixed(OPPONENTS, list(images))])
    return [list(planes) for planes in zip(*found, strict=True)]


def _detail(planes: list[np.ndarray], widths: tuple[float, float] = _DETAIL) -> float:
    bands = (np.subtract(*(ndimage.gaussian_filter(plane, width) for width in widths), dtype=float) for plane in planes)
    return sum(float(np.nansum(band**2)) for band in bands)


def is_photograph(given: Input) -> bool:
    """Whether the input has three channels that show the same detail, or the same grain."""
    if not given.mixable or len(given.frames()[0]) != 3 or min(min(p.shape) for p in given.planes) < _LEAST_SIDE:
        return False
    windows = _windows(given, given.planes, _PIXELS // 2)
    energies = ([_detail(planes, widths) for planes in windows] for widths in (_DETAIL, (0, _DETAIL[0])))
    return any(shared > _SHARED * (shared + sum(others)) for shared, *others in energies)


def _series_of_opponents(given: Input) -> tuple[Input, Input]:
    """The same middle part of each frame that is looked at. The two differences are two channels."""
    shape, numbers = given.planes[0].shape, set(given.looked_at())
    at = Window.about(shape[0] // 2, shape[1] // 2, _SERIES_SIDE, shape).slices
    frames = [frame for frame in given.frames() if frame[0] in numbers]

    def stack(planes: list[np.ndarray]) -> np.ndarray:
        return np.stack([mixed(OPPONENTS, [planes[n][at] for n in frame]) for frame in frames], axis=1)

    noisy, clean = stack(given.planes), None if given.clean is None else np.nan_to_num(stack(given.clean))
    parts = (input_of(noisy[part], None if clean is None else clean[part], 0) for part in (np.s_[:1], np.s_[1:]))
    means, differences = (dataclasses.replace(part, consecutive=given.consecutive) for part in parts)
    return means, differences


def opponents(given: Input) -> tuple[Input, Input]:
    """The channels' mean, and their two differences together."""
    found = read_differences([given.planes[i] for i in given.runs()[1]])
    if given.consecutive or (found and found.still):
        return _series_of_opponents(given)
    means, first, second = _windows(given, given.planes, _PIXELS)
    clean = given.clean and _windows(given, [np.nan_to_num(plane) for plane in given.clean], _PIXELS)
    parts = input_of(means, clean and clean[0]), input_of(first + second, clean and clean[1] + clean[2])
    return dataclasses.replace(parts[0], pooled=True), dataclasses.replace(parts[1], pooled=True)


def grain_of_mean(means: Input, sigma: float | None) -> Checked:
    """If it is correlated, a camera has processed it. That leaves the calm patches cleaner than the rest, above all at
    high frequencies, which compression keeps only beside detail.
    """
    read = check_grain(means, sigma)
    if read.from_differences or not (grain := read.grain).correlated:
        return read
    spectrum = _BEYOND_THE_CALM * np.array(grain.spectrum) + _BESIDE_DETAIL
    gain = float(spectrum.mean())
    variances = tuple(gain * variance for variance in grain.variances)
    return Checked(
        GaussianNoise(grain.sigma * gain**0.5, grain.levels, variances, tuple((spectrum / gain).tolist())), uneven=True
    )


def grain_of_differences(differences: Input, of_mean: GaussianNoise, sigma: float | None) -> Checked:
    """What the patches show; and if the brightness's grain is correlated, as a camera's is, its blotches of colour.

    Those are too wide for a patch to tell from the scene, so they are taken to be of the usual size.
    """
    read = check_grain(differences, sigma)
    if read.from_differences or not of_mean.correlated:
        return read
    most = _detail(differences.planes, (0, _DETAIL[1])) / sum(np.isfinite(plane).sum() for plane in differences.planes)
    alike = np.exp(-0.5 * (np.arange(SIDE) / _BLOTCH_WIDTH) ** 2)
    blotches = spectrum_of(np.outer(alike, alike)) * min(_BLOTCHES * of_mean.sigma**2, most)
    spectrum = np.maximum(blotches, np.multiply(read.grain.spectrum or 1.0, read.grain.sigma**2))
    if not (variance := float(spectrum.mean())):
        return read
    return Checked(
        GaussianNoise(variance**0.5, (0.0,), (variance,), tuple((spectrum / variance).tolist())), uneven=True
    )

"""What the network is shown. None of it depends on the data's scale or offset."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from wmfdesign._kernels.neighbourhoods import blur, median_5x5, ranks_3x3

N_FEATURES = 18
FOLD = 16  # samples: a signal is shown in rows of this length
_STEPS = (9, 10)  # the inputs that hold the steps to the next row and to the next column
_LARGEST = 1e7  # units: the square of any pixel stays finite in float32
_FINEST = 1e-5  # of the span. A smaller unit would measure the rounding of floats, and not the image.


class Patch(NamedTuple):
    """A part of one plane, with NaN at invalid pixels; that part of up to two other channels; and known defects."""

    pixels: np.ndarray
    companions: Sequence[np.ndarray] = ()
    known_defects: np.ndarray | bool = False


class Hints(NamedTuple):
    """What the user knows: the noise's standard deviation, and whether to "keep" or "remove" point sources."""

    sigma: float | None = None
    points: str | None = None


@dataclass(frozen=True)
class Units:
    """A plane's own scale. `unit` is a pixel's typical distance from its median, and `span` is the scene's range."""

    dark: float
    unit: float
    span: float
    lowest: float
    highest: float

    def normalise(self, pixels: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            scaled = np.subtract(pixels, self.dark, dtype=float) / self.unit
        return scaled.clip(-_LARGEST, _LARGEST).astype(np.float32)


class Features(NamedTuple):
    """The network's input, with the planes that its outputs are relative to. All are in the plane's `Units`."""

    inputs: np.ndarray
    pixels: np.ndarray
    median: np.ndarray
    scale: np.ndarray


def filled(pixels: np.ndarray) -> np.ndarray:
    """Each invalid pixel takes the value of the nearest valid one."""
    invalid = np.isnan(pixels)
    if not invalid.any():
        return pixels
    if invalid.all():
        return np.zeros_like(pixels)
    nearest = ndimage.distance_transform_edt(invalid, return_distances=False, return_indices=True)
    return pixels[tuple(nearest)]


def _order_statistic(values: np.ndarray, fraction: float) -> float:
    rank = round(fraction * (len(values) - 1))
    return float(np.partition(values, rank)[rank])


def units_of(patches: Sequence[np.ndarray]) -> Units:
    """Measure a plane on these parts of it, which hold at least one valid pixel between them."""
    values = np.concatenate([patch[~np.isnan(patch)] for patch in patches]).astype(float)
    # The median is taken in float32, which needs values near 1 and no large offset.
    centre = _order_statistic(values, 0.5)
    distances = np.abs(values - centre)
    if not distances.any():
        return Units(centre, 1.0, 1.0, centre, centre)
    size = _order_statistic(distances[distances > 0], 0.5)
    rough = Units(centre, size, size, centre, centre)

    medians = []
    residuals = []
    for patch in patches:
        valid = ~np.isnan(patch)
        pixels = rough.normalise(filled(patch))
        median = median_5x5(pixels)
        medians.append(median[valid])
        residuals.append(np.abs(pixels - median)[valid])
    levels = np.concatenate(medians)
    residual = np.concatenate(residuals)

    dark = _order_statistic(levels, 0.005)
    span = _order_statistic(levels, 0.995) - dark
    unit = _order_statistic(residual[residual > 0], 0.5) if residual.any() else span / 100 or 1.0
    unit = max(unit, _FINEST * span)
    span = max(span, 3 * unit)
    return Units(centre + size * dark, size * unit, size * span, float(values.min()), float(values.max()))


def features_of(patch: Patch, units: Units, hints: Hints) -> Features:
    """Most inputs are differences over a local scale, compressed so that a hot pixel does not swamp the rest."""
    original = filled(patch.pixels)
    pixels = units.normalise(original)
    median = median_5x5(pixels)
    residual = pixels - median
    scale = np.expm1(blur(np.log1p(np.abs(residual)), 2.5)) + np.float32(0.1)
    downwards = np.diff(pixels, axis=0, append=pixels[-1:])
    rightwards = np.diff(pixels, axis=1, append=pixels[:, -1:])
    background = blur(median, 2.5)
    near_median, isolation = ranks_3x3(np.ascontiguousarray(pixels))

    differences = [
        residual,
        2 * (near_median - median),
        downwards,
        rightwards,
        median - background,
        background - blur(median, 7.0),
        2 * (blur(pixels, 1.5) - median),
    ]
    for companion in patch.companions:
        chroma = pixels - units.normalise(filled(companion))
        chroma_median = median_5x5(chroma)
        differences.append(chroma - chroma_median)
        differences.append(2 * (chroma_median - blur(chroma_median, 4.0)))

    inputs = np.zeros((N_FEATURES, *pixels.shape), np.float32)
    inputs[0] = np.arcsinh(residual / 8)
    inputs[1] = np.log(scale)
    inputs[2] = np.arcsinh(median * np.float32(2 * units.unit / units.span)) - 0.7
    inputs[3] = 0.5 * (downwards == 0) + 0.5 * (rightwards == 0)
    inputs[3][np.isnan(patch.pixels)] = -2
    inputs[4] = 1.0 * (original >= units.highest) - (original <= units.lowest)
    if hints.sigma is not None:
        inputs[5] = np.log(min(hints.sigma / units.unit, _LARGEST) / scale + 0.03)
    inputs[6] = np.log(isolation / scale + 0.15) + 0.4
    for channel, difference in enumerate(differences, start=7):
        inputs[channel] = 1.5 * np.arcsinh(difference / (3 * scale))
    return Features(np.ascontiguousarray(inputs.transpose(1, 2, 0)), pixels, median, scale)


def conditions_of(inputs: np.ndarray, units: Units, hints: Hints, n_companions: int) -> np.ndarray:
    """What holds for the whole plane. The last is whether it is rougher down its columns than along its rows."""
    downwards, rightwards = (np.abs(inputs[..., channel]).mean() + 0.01 for channel in _STEPS)
    conditions = [
        np.log(units.span / units.unit) / 2 - 1.5,
        2.0 * (hints.sigma is not None),
        2.0 * (hints.points == "keep"),
        2.0 * (hints.points == "remove"),
        n_companions / 2,
        3 * np.tanh(2 * np.log(downwards / rightwards)),
    ]
    return np.array(conditions, np.float32)

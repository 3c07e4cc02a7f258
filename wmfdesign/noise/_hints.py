"""What dark frames and a known rate say of the defects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize, special

from wmfdesign._arrays.argument import ImageArgument
from wmfdesign._arrays.invalid import marked
from wmfdesign._core import arrays
from wmfdesign._core.checks import InputError
from wmfdesign._layout.planes import Plane, channels_of, read_layout
from wmfdesign._model.weights import Weights
from wmfdesign.noise._channel import Channel, Sampled
from wmfdesign.noise._totals import Totals

_LARGEST_SHIFT = 200.0  # of the log odds of a defect, which decides any pixel


def bad_pixel_maps(dark: Any, source: ImageArgument, period: int, weights: Weights) -> list[np.ndarray]:
    """For each channel, the defects in the median of the dark frames. Hits by particles are gone from that."""
    shape = tuple(size for axis, size in enumerate(source.pixels.shape) if axis not in source.stacked)
    frames = dark if np.ma.isMaskedArray(dark) else arrays.as_image(dark, "dark")
    if frames.shape[-len(shape) :] != shape:
        raise InputError(f"`dark` has shape {frames.shape}, and a slice {shape}. Give dark frames of the same pixels.")
    # Zero may mark missing pixels in the image, but it is a dark frame's ordinary value.
    floats = np.ma.masked_invalid(marked(frames, tuple(value for value in source.nodata if value != 0)))
    median = np.ma.median(floats.reshape(-1, *shape), axis=0)
    if not median.count():
        raise InputError("The dark frames hold no finite pixel. Give other ones.")
    channel_axis = None
    if source.axis is not None:
        channel_axis = source.axis - sum(axis < source.axis for axis in source.stacked)
    layout = read_layout(median, channel_axis, source.alpha, nodata=[], mosaic=period)
    return [dark_offsets(planes[0], weights) != 0 for planes in channels_of(*layout)]


def dark_offsets(dark: Plane, weights: Weights) -> np.ndarray:
    """How far each defect of a dark frame lies from its clean value. Other pixels have 0."""
    offsets = np.zeros(dark.shape)
    for window, prediction in Channel(weights, [dark]).predict(0):
        offsets[window.slices] = np.where(prediction.defects > 0.5, dark.read(window) - prediction.fill, 0)
    return offsets


def shift_for(rate: float, parts: Sequence[Sampled]) -> float:
    """What to add to every pixel's log odds for that mean probability of a defect. It changes the prior alone."""
    if rate == 0:
        return -np.inf
    totals = Totals(parts)

    def excess(shift: float) -> float:
        return totals.mean(lambda part: _shifted(part.prediction.defects, shift)) - rate

    if excess(-_LARGEST_SHIFT) >= 0:
        return -_LARGEST_SHIFT
    if excess(_LARGEST_SHIFT) <= 0:
        return _LARGEST_SHIFT
    return optimize.brentq(excess, -_LARGEST_SHIFT, _LARGEST_SHIFT, xtol=1e-3)


def _shifted(probability: np.ndarray, shift: float) -> np.ndarray:
    return special.expit(special.logit(probability) + shift)

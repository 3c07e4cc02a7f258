"""The trained model's estimate of an image's noise, as users get it."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._arrays.argument import ImageArgument
from wmfdesign._core import checks
from wmfdesign._core.limits import MAX_RATE
from wmfdesign._layout.planes import channels_of, read_layout
from wmfdesign._model.inference import LARGEST_VALUE
from wmfdesign._model.weights import Weights, load_weights
from wmfdesign.noise._channel import SAMPLE_PIXELS, Channel, companions_of
from wmfdesign.noise._hints import bad_pixel_maps, shift_for
from wmfdesign.noise._impulses import ImpulseNoise
from wmfdesign.noise._totals import Totals

_MOST_SAMPLES = 3  # channels that each get a whole sample; more channels share as many pixels


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """What the trained model makes of an image's noise. `estimate` returns one; print it for a summary.

    `clean`, `defects`, `sigma` and `uncertainty` are read-only float64 arrays of the image's shape. At invalid pixels
    `defects` is 0, and the others are NaN. For a large image they are computed when one of them is first read, so do
    not change the image before that. The attributes below come from a sample, and are ready at once.

    Attributes
    ----------
    mean_sigma : float
        The root mean square of `sigma`.
    rate : float
        The mean of `defects`: the expected fraction of the pixels that are defects.
    mse : float
        The mean squared error of the noisy image itself, as `estimate_mse` gives it for a filter.
    noise_probability : float
        The probability that there is noise apart from defects, averaged over slices and channels. In one whose
        own is under 0.5, or 0.3 beside other channels, `sigma` is 0 and `clean` differs from the image only at defects.
    spectrum : ndarray, shape (8, 8)
        The noise's variance in each coefficient of the 8x8 DCT, over their mean. It is near 1 for white noise.
    impulses : ImpulseNoise
        The values that the defects have.
    model : str
        The identifier of the model's weights.
    """

    mean_sigma: float
    rate: float
    mse: float
    noise_probability: float
    spectrum: np.ndarray = field(repr=False)
    impulses: ImpulseNoise = field(repr=False)
    model: str
    _source: ImageArgument = field(repr=False)
    _channels: Sequence[Channel] = field(repr=False)
    _totals: Totals = field(repr=False)

    @cached_property
    def _whole(self) -> dict[str, np.ndarray]:
        whole = {name: np.zeros(self._source.pixels.shape) for name in ("clean", "defects", "sigma", "uncertainty")}
        if self._source.alpha:
            opacity: Any = (*[slice(None)] * (self._source.axis or 0), -1)
            whole["clean"][opacity] = self._source.read(opacity)
        for channel in self._channels:
            for frame, plane in enumerate(channel.frames):
                for window, prediction in channel.predict(frame):
                    for name, array in whole.items():
                        array[plane.place(window)] = getattr(prediction, name)
        for array in whole.values():
            array.flags.writeable = False
        return whole

    @property
    def clean(self) -> np.ndarray:
        """The expected value of each pixel without noise or defects, against which filters are judged."""
        return self._whole["clean"]

    @property
    def defects(self) -> np.ndarray:
        """The probability that each pixel is an impulse, a hot or dead pixel, or part of a spot."""
        return self._whole["defects"]

    @property
    def sigma(self) -> np.ndarray:
        """The standard deviation of the noise at each pixel, defects aside."""
        return self._whole["sigma"]

    @property
    def uncertainty(self) -> np.ndarray:
        """The root mean square error that the model expects of `clean` at each pixel."""
        return self._whole["uncertainty"]

    def __str__(self) -> str:
        noise = f"sigma {self.mean_sigma:.3g}" if self.mean_sigma else "none found"
        flagged = self._totals.mean(lambda part: part.prediction.defects > 0.5)
        defects = "none likely"
        if flagged:
            count = round(flagged * self._totals.n_valid)
            defects = f"likely in {100 * flagged:.3g}% of the pixels ({count:,})"
        return f"Noise: {noise}.\nDefects: {defects}.\nEstimated MSE of the image: {self.mse:.4g}."


def _from_channels(source: ImageArgument, channels: Sequence[Channel]) -> Estimate:
    totals = Totals([part for channel in channels for part in channel.sample])
    return Estimate(
        mean_sigma=math.sqrt(totals.mean(lambda part: part.prediction.sigma**2)),
        rate=totals.mean(lambda part: part.prediction.defects),
        mse=totals.mse(source),
        noise_probability=totals.mean(lambda part: part.noise_probability),
        spectrum=totals.spectrum(),
        impulses=totals.impulses(),
        model=channels[0].weights.id,
        _source=source,
        _channels=channels,
        _totals=totals,
    )


def estimate_with(
    weights: Weights,
    source: ImageArgument,
    period: int,
    sigma: float | None = None,
    rate: float | None = None,
    points: str | None = None,
    dark: Any = None,
) -> Estimate:
    planes = channels_of(source, period)
    bad_pixels = [None] * len(planes) if dark is None else bad_pixel_maps(dark, source, period, weights)
    n_pixels = SAMPLE_PIXELS * min(len(planes), _MOST_SAMPLES) // len(planes)
    first_slices = {number: frames[0] for number, frames in enumerate(planes)}
    channels = []
    for number, frames in enumerate(planes):
        companions = [planes[other] for other in companions_of(number, first_slices)]
        channels.append(Channel(weights, frames, companions, n_pixels, sigma, points, bad_pixels[number]))
    if rate is not None:
        shift = shift_for(rate, [part for channel in channels for part in channel.sample])
        channels = [dataclasses.replace(channel, shift=shift) for channel in channels]
    return _from_channels(source, channels)


def estimate(
    image: Any,
    *,
    sigma: float | None = None,
    rate: float | None = None,
    points: str | None = None,
    dark: Any = None,
    channel_axis: int | str | None = None,
    alpha: bool | None = None,
    nodata: Any = None,
    invalid: Any = None,
    mosaic: int | None = None,
) -> Estimate:
    """Estimate an image's noise and defects with a small trained model, from the noisy image alone.

    Parameters
    ----------
    image : array_like
        An image or a stack, of any real dtype, scale and offset. The last two axes, `channel_axis` aside, are rows and
        columns, at least 8 of each. Not modified.
    sigma : float, optional
        The noise's standard deviation, in the data's units; 0 for none. By default the model finds it, or the
        differences between a stack's slices do if its scene stays still.
    rate : float, optional
        The fraction of the pixels that are defects, from 0 to 0.9. The model still says which they are.
    points : {"keep", "remove"}, optional
        Whether stars and other point sources are scene or defects. By default their shape decides.
    dark : array_like, optional
        One dark frame of the same pixels, or a stack of them. The bad pixels that they show are defects for certain.
    channel_axis : int or str, optional
        The axis of the channels, or its name in an xarray. By default there is none.
    alpha : bool, optional
        Whether the last channel is opacity, which has no noise. By default it is if there are four channels on the
        last axis.
    nodata : number or list of numbers, optional
        The values that mark invalid pixels, which enter no estimate. A counting detector's own marks are recognised,
        unless this is an empty list.
    invalid : array_like of bool, optional
        True where a pixel is invalid, in the shape of the image or of one slice. NaN, Inf and masked pixels always are.
    mosaic : int, optional
        The period of a raw colour mosaic, up to 8: 2 for Bayer, and 1 for none. By default it is recognised from the
        image.

    Returns
    -------
    estimate : Estimate
        For each pixel the clean value, the probability of a defect and sigma; and a summary of the whole image.

    Examples
    --------
    >>> image = np.random.default_rng(0).normal(400, 20, (128, 128))
    >>> image[20, 30] = 4000
    >>> found = estimate(image)
    >>> round(found.mean_sigma, -1), np.argwhere(found.defects > 0.5).tolist()
    (20.0, [[20, 30]])
    """
    if sigma is not None:
        sigma = checks.number("sigma", sigma, 0, LARGEST_VALUE)
    if rate is not None:
        rate = checks.number("rate", rate, 0, MAX_RATE)
    if points is not None:
        checks.choice("points", points, ("keep", "remove"))
    source, period = read_layout(image, channel_axis, alpha, nodata, invalid, mosaic)
    return estimate_with(load_weights(), source, period, sigma, rate, points, dark)

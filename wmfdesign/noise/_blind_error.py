"""The error of any filter, as the trained model estimates it."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from wmfdesign._arrays.argument import ImageArgument, argument_of
from wmfdesign._core import arrays, checks
from wmfdesign._core.checks import InputError
from wmfdesign.filters._base import Filter
from wmfdesign.filters._function import check_output
from wmfdesign.noise import _estimation
from wmfdesign.noise._estimation import Estimate
from wmfdesign.noise._totals import Totals

_OPTIONS = list(inspect.signature(_estimation.estimate).parameters)[1:]
_ANEW = "Make it from this image, or leave it out."


def _check_filter(chosen: Any) -> None:
    if isinstance(chosen, type):
        raise InputError(f"{chosen.__name__} is a class. Make a filter of it, by giving it its parameters.")
    if not isinstance(chosen, Filter) and not callable(chosen):
        kind = type(chosen).__name__
        raise InputError(f"The first argument must be a filter or a function, got {kind}. The image comes second.")


def _check_same_image(noisy: Any, estimate: Estimate) -> None:
    source = argument_of(noisy, estimate._source.axis, name="noisy")
    shape = source.pixels.shape
    expected = estimate._source.pixels.shape
    if shape != expected:
        raise InputError(f"`estimate` is of an image of shape {expected}, and `noisy` has {shape}. {_ANEW}")
    for part in estimate._totals.parts:
        pixels = part.plane.of(source).read(part.tile.core)
        if np.any(pixels != part.noisy, where=~np.isnan(part.noisy)):
            raise InputError(f"`estimate` is of other pixels than `noisy` holds. {_ANEW}")


def _estimate_for(noisy: Any, estimate: Any, options: dict[str, Any]) -> Estimate:
    for name in options:
        checks.choice("option", name, _OPTIONS)
    if estimate is None:
        return _estimation.estimate(noisy, **options)
    if not isinstance(estimate, Estimate):
        raise InputError(f"`estimate` must come from noise.estimate, got {type(estimate).__name__}. {_ANEW}")
    for name, value in options.items():
        if value is not None:
            raise InputError(f"`estimate` is made already, so `{name}` has no effect. Give it to noise.estimate.")
    _check_same_image(noisy, estimate)
    return estimate


def _filtered(chosen: Filter | Callable[[Any], Any], noisy: Any, source: ImageArgument) -> np.ndarray:
    if isinstance(chosen, Filter):
        layout = {"channel_axis": source.axis, "alpha": source.alpha, "invalid": source.invalid}
        return np.asarray(chosen.apply(noisy, nodata=source.nodata or None, **layout))
    # A copy in memory, since some functions work in place, and the image may be an array in a file.
    pixels = np.array(source.pixels)
    output = chosen(source.like(pixels))
    if output is None:
        raise InputError("The function returned None. It must return the filtered image.")
    if source.names and set(getattr(output, "dims", ())) == set(source.names):
        output = output.transpose(*source.names)
    values = arrays.as_image(output, "output")
    check_output(values, source.pixels, "Scale its output back to the image's units")
    return values


def _totals_for(output: ImageArgument, estimate: Estimate) -> Totals:
    """The estimate's own, which have already summed the model's error, unless the output needs other tiles."""
    samples = [channel.sample_for(output) for channel in estimate._channels]
    if all(sample is channel.sample for sample, channel in zip(samples, estimate._channels, strict=True)):
        return estimate._totals
    return Totals([part for sample in samples for part in sample])


def estimate_mse(
    filter_or_function: Filter | Callable[[Any], Any], noisy: Any, *, estimate: Estimate | None = None, **options: Any
) -> float:
    """Estimate the mean squared error that a filter leaves, without a clean image.

    The error is the output's distance from the model's clean image, plus the model's own expected error. So no filter
    scores under the latter, and one that beats the model is underrated.

    Parameters
    ----------
    filter_or_function : Filter or callable
        A function gets a copy of `noisy`, and returns an array of the same shape and in the same units.
    noisy : array_like
        The image, as `noise.estimate` takes it. Not modified.
    estimate : noise.Estimate, optional
        The estimate of this image. Give it when you score many filters, since making it takes most of the time.
    **options
        Those under Other Parameters.

    Returns
    -------
    mse : float
        In the data's units squared, over the valid pixels of every channel but alpha. It is infinite if the output is
        not finite there.

    Other Parameters
    ----------------
    sigma, rate, points, dark, channel_axis, alpha, nodata, invalid, mosaic : optional
        As in `noise.estimate`, when no `estimate` is given.

    Examples
    --------
    >>> from scipy import ndimage
    >>> noisy = np.random.default_rng(0).normal(np.linspace(0, 200, 128), 10, (128, 128))
    >>> estimate_mse(lambda image: ndimage.gaussian_filter(image, 2), noisy) < estimate_mse(lambda image: image, noisy)
    True
    """
    _check_filter(filter_or_function)
    estimate = _estimate_for(noisy, estimate, options)
    source = estimate._source
    output = dataclasses.replace(source, pixels=_filtered(filter_or_function, noisy, source), invalid=None, nodata=())
    with np.errstate(over="ignore"):
        mse = _totals_for(output, estimate).mse(output)
    return np.inf if np.isnan(mse) else mse

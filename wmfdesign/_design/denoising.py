"""The public `denoise`."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from wmfdesign._arrays.argument import ImageArgument, argument_of, is_none
from wmfdesign._arrays.invalid import checked_nodata
from wmfdesign._arrays.series import Series
from wmfdesign._core import arrays, plugins
from wmfdesign._core.advice import Topic
from wmfdesign._core.checks import DataWarning
from wmfdesign._design.frames import Group, apply_by_frame, design_groups, filter_for
from wmfdesign._design.settings import make_settings
from wmfdesign._families import to_design
from wmfdesign._layout.input import is_several
from wmfdesign._layout.reading import frames_with_masks, read_input
from wmfdesign.filters._layout import process_series, with_nodata
from wmfdesign.filters._lazy import apply_to


def _as_floats(image: Any, dtype: np.dtype) -> Any:
    """A masked array, an xarray or a Dask array stays one."""
    if is_several(image):
        return [_as_floats(frame, dtype) for frame in image]
    argument_of(image, 0 if np.ndim(image) > 1 else None)  # which refuses what is no image
    keeps_its_kind = np.ma.isMaskedArray(image) or hasattr(image, "compute")
    return image.astype(dtype) if keeps_its_kind else np.asarray(image).astype(dtype)


def _along_a_list(groups: Sequence[Group], frames: list[ImageArgument]) -> list[Any]:
    masked = any(frame.invalid is not None for frame in frames)
    series = Series(len(frames), lambda i: (np.ma.asarray if masked else np.asarray)(frames[i].read()))
    cleaned = process_series(groups[0].filter, series, frames[0].axis, frames[0].alpha, False)
    outputs = []
    for frame, values in zip(frames, cleaned, strict=True):
        own = filter_for(groups, frame.read(), frame.axis, frame.alpha)
        outputs.append(frame.like(values) if own is groups[0].filter else apply_to(own, frame))
    return outputs


def denoise(
    image: Any,
    *,
    channel_axis: int | str | None = None,
    alpha: bool | None = None,
    dtype: DTypeLike | None = None,
    alternative: int | None = None,
    **options: Any,
) -> Any:
    """Estimate an image's noise, design a filter for it, and return the cleaned image.

    To keep the filter and see what was found, call `design(image, family="auto")` instead.

    Parameters
    ----------
    image : array_like, or a list of arrays
        An image, a stack or several frames, of any real dtype. The last two axes, `channel_axis` aside, are rows and
        columns. Not modified.
    channel_axis : int or str, optional
        The axis of the channels, or its name in an xarray. By default there is none.
    alpha : bool, optional
        Whether the last channel is opacity, which is left alone. By default it is if there are four channels on the
        last axis.
    dtype : dtype, optional
        A floating-point type for the output. Whole numbers cannot hold the mean of a few counts. By default the
        output has the input's type.
    alternative : int, optional
        Which of the alternatives to apply, from 0 for the gentlest. By default it is the recommended one.
    **options
        The arguments and options of `design`, as under Other Parameters.

    Returns
    -------
    cleaned : array, or a list of arrays
        In the shape of `image`. A masked array, an xarray or a Dask array comes back as such. Frames whose noise
        differs get filters of their own.

    Other Parameters
    ----------------
    only : {"impulses", "grain"}, optional
        Remove only impulses, which include spots, or only grain, the noise in every pixel. "impulses" leaves every
        other pixel bit-identical, and refuses `sigma`. "grain" refuses `rate`, `points` and `dark`.
    across_frames : bool, default False
        Whether the slices of a stack may take values from their neighbours, against both spots and grain.
    sigma : float, optional
        The grain's standard deviation, in the data's units. By default it is estimated.
    rate : float, optional
        The share of pixels that are impulses, from 0 to 0.9. By default it is estimated.
    points : {"keep", "remove"}, optional
        Whether stars and other point sources are scene or defects. By default their shape decides.
    dark : array_like, or a list of arrays, optional
        Dark frames of the same pixels, which show the sensor's fixed defects.
    family : str, default "auto"
        The kind of filter, as in `design`. `only` belongs to "auto", and `across_frames` to some families.
    nodata, invalid, mosaic, per_channel, mode : optional
        Invalid pixels, colour mosaics, channels and the border, as in `design`.
    objective, reference, optimizer, pick, regions, seed, budget, sample_size, progress, modules : optional
        The search, as in `design`. The optimizer, seed and budget hold for each stage of a chain.
    population, generations, mutation_rate, sampling, crossover, mutation : optional
        As in `design`, with an evolutionary `optimizer`.
    refine, elements, frame, max_weight, max_operations, trim, threshold : optional
        As in `design`, with the family "wmf". The family "circuit" takes `frame` and `max_operations` too.
    max_luts, bits, search_radius : optional
        As in `design`, with a `family` that takes them.

    Warns
    -----
    DataWarning
        If whole numbers cannot hold the result, or a channel was taken for opacity.

    Examples
    --------
    >>> image = np.random.default_rng(0).poisson(400, (128, 128))
    >>> image[20, 30] = 4000
    >>> np.argwhere(denoise(image, only="impulses") != image).tolist()
    [[20, 30]]
    >>> bool(denoise(image).std() < 5)
    True
    """
    if dtype is not None:
        image = _as_floats(image, arrays.float_type(dtype))
    layout = {name: options.pop(name, None) for name in ("nodata", "invalid", "mosaic")}
    reference, progress, per_channel = (options.pop(name, None) for name in ("reference", "progress", "per_channel"))
    seed = options.pop("seed", 0)
    family = to_design(options.pop("family", "auto"))
    modules = plugins.load_all(options.pop("modules", ()))
    settings = dataclasses.replace(make_settings(family, options, modules), offers_alternatives=alternative is not None)
    data = read_input(image, reference, channel_axis, alpha, **layout, **settings.needs)
    groups = design_groups(settings, data, seed, progress, per_channel, alternative)
    for advice in dict.fromkeys((*data.notes, *groups[0].result.advice)):
        if advice.topic is Topic.LOST_COUNTS or (advice.topic is Topic.ALPHA and alpha is None):
            warnings.warn(DataWarning(advice), stacklevel=2)

    pairs = frames_with_masks(image, layout["invalid"])
    frames = [argument_of(frame, channel_axis, alpha, layout["nodata"], mask) for frame, mask in pairs]
    if data.consecutive:
        frames = [frame.in_series() for frame in frames]
    nodata = checked_nodata(*(frame.nodata for frame in frames))
    only = is_none(layout["nodata"])
    groups = [group._replace(filter=with_nodata(group.filter, nodata, only=only)) for group in groups]
    if not is_several(image):
        return apply_by_frame(groups, frames[0]) if frames[0].stacked else apply_to(groups[0].filter, frames[0])
    if groups[0].filter.compares_frames and all(frame.along is None for frame in frames):
        return _along_a_list(groups, frames)
    return [apply_by_frame(groups, frame) for frame in frames]

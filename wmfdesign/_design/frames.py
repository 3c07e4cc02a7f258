"""A filter for each group of frames whose noise is alike, as `denoise` designs and applies them."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wmfdesign._arrays.argument import ImageArgument, is_dask
from wmfdesign._arrays.invalid import marked, needs_marking
from wmfdesign._core import arrays, checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MIN_DESIGN_PIXELS
from wmfdesign._design.pipeline import Progress, run
from wmfdesign._design.result import Result
from wmfdesign._design.settings import Settings
from wmfdesign._layout.input import Input
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import stages_of
from wmfdesign.filters._layout import process
from wmfdesign.filters._lazy import apply_to
from wmfdesign.filters._switching import Switching, idle_filter
from wmfdesign.noise._brief import Brief, brief_of, distance, is_noisier, is_quieter, smooths

_ALIKE = 0.6  # octaves of sigma, within which a shared filter loses little
_MOST_GROUPS = 8

FrameNoise = Sequence[Brief | None]  # of each channel, or of a mosaic's first colour


class Group(NamedTuple):
    """Some frames' design, the filter that is taken from it, and their noise."""

    result: Result
    filter: Filter
    noise: FrameNoise


def _noise_of(data: Input, frames: Sequence[tuple[int, ...]]) -> FrameNoise:
    channels = list(zip(*frames, strict=True))[:: data.mosaic**2]
    return [brief_of([data.planes[number] for number in channel]) for channel in channels]


def _distance(first: FrameNoise, second: FrameNoise) -> float:
    return max(map(distance, first, second))


def _alike_frames(data: Input) -> list[list[int]]:
    """Of the frames that are looked at, the largest group first. Each gathers about the frame that most are like."""
    looked_at = set(data.looked_at())
    noises = {}
    for place, frame in enumerate(data.frames()):
        if frame[0] in looked_at and np.isfinite(data.planes[frame[0]]).sum() >= MIN_DESIGN_PIXELS:
            noises[place] = _noise_of(data, [frame])
    groups: list[list[int]] = []
    while noises and len(groups) < _MOST_GROUPS:
        alike = [
            [place for place, noise in noises.items() if _distance(noise, centre) <= _ALIKE]
            for centre in noises.values()
        ]
        groups.append(max(alike, key=len))
        noises = {place: noise for place, noise in noises.items() if place not in groups[-1]}
    return groups


def _filters(results: Sequence[Result], alternative: int | None) -> list[Filter]:
    """A group with fewer alternatives than another takes its strongest."""
    if alternative is None:
        return [result.best for result in results]
    count = max(len(result.alternatives) for result in results)
    if count == 1 and alternative != 0:
        raise InputError("This design has no alternatives to its one filter. Leave out `alternative` (--alternative).")
    number = checks.integer("alternative", alternative, 0, count - 1)
    return [result.alternatives[min(number, len(result.alternatives) - 1)] for result in results]


def _parts_of_a_series(data: Input, alike: list[list[int]]) -> list[Input]:
    """A series stays whole, but for its plainly quieter or noisier frames. Those are filtered one by one."""
    frames = data.frames()
    usual, *noises = (_noise_of(data, [frames[place] for place in places]) for places in alike)
    series = list(alike[0])
    others = []
    for places, noise in zip(alike[1:], noises, strict=True):
        if any(map(is_quieter, noise, usual)) or any(map(is_noisier, noise, usual)):
            others.append(dataclasses.replace(data.of_frames(places), consecutive=False))
        else:
            series += places
    if not others:
        return [data]
    return [dataclasses.replace(data.of_frames(series), consecutive=len(series) > 1), *others]


def _parts(data: Input) -> list[Input]:
    alike = _alike_frames(data) if len(data.frames()) > 1 else []
    if len(alike) < 2:
        return [data]
    if data.consecutive:
        return _parts_of_a_series(data, alike)
    return [data.of_frames(places) for places in alike]


def design_groups(
    settings: Settings, data: Input, seed: int, progress: Progress, per_channel: bool | None, alternative: int | None
) -> list[Group]:
    """The first group is that of most frames."""
    parts = _parts(data)
    alone = settings
    if data.consecutive:
        alone = dataclasses.replace(settings, options={**settings.options, "across_frames": False})
    results = [run(settings if part.consecutive else alone, part, seed, progress, per_channel) for part in parts]
    noises = [_noise_of(part, part.frames()) for part in parts]
    groups = list(map(Group, results, _filters(results, alternative), noises))
    if all(result.noise["unchanged"] for result in results):
        return groups[:1]
    return groups


def filter_for(groups: Sequence[Group], frame: np.ndarray, axis: int | None, alpha: bool) -> Filter:
    """The one designed for noise most like this frame's; without its smoothing, if that would blur a channel."""
    main = groups[0].filter
    if needs_marking(frame, main.nodata):
        frame = marked(frame, main.nodata)
    noise = [brief_of([plane[:: main.mosaic, :: main.mosaic]]) for plane in arrays.planes(frame, axis, alpha)]
    nearest = min(groups, key=lambda group: _distance(noise, group.noise))
    if smooths(nearest.filter) and any(map(is_quieter, noise, nearest.noise)):
        return _without_smoothing(nearest.filter)
    return nearest.filter


def _without_smoothing(filter_: Filter) -> Filter:
    """For one frame alone."""
    first = stages_of(filter_)[0]
    if filter_.channels or not isinstance(first, Switching):
        return idle_filter(filter_.mode)
    if not (first.spots or first.known or len(first.predictors)):
        return idle_filter(filter_.mode)
    return dataclasses.replace(first, passing=None, keeps_lasting=False, nodata=filter_.nodata, mosaic=filter_.mosaic)


def _amended(
    groups: Sequence[Group], layout: ImageArgument, pixels: np.ndarray, output: np.ndarray, invalid: Any = None
) -> np.ndarray:
    """`output` is that of the first filter. The frames that call for another one are filtered again."""
    masked = pixels if invalid is None else np.ma.masked_array(pixels, invalid)
    sides = range(len(layout.stacked))
    frames, outputs = (np.moveaxis(array, layout.stacked, sides) for array in (masked, output))
    axis = None if layout.axis is None else layout.axis - sum(i < layout.axis for i in layout.stacked)
    for index in np.ndindex(frames.shape[: len(sides)]):
        own = filter_for(groups, frames[index], axis, layout.alpha)
        if own is not groups[0].filter:
            outputs[index] = process(own, frames[index], axis, layout.alpha, False)
    return output


def apply_by_frame(groups: Sequence[Group], image: ImageArgument) -> Any:
    """The result is the same kind of array as was given."""
    bare = dataclasses.replace(image, original=None)
    output = apply_to(groups[0].filter, bare)
    if not is_dask(image.pixels):
        invalid = None if image.invalid is None else np.asarray(image.invalid)
        return image.like(_amended(groups, image, np.asarray(image.pixels), output, invalid))
    import dask.array as da

    chunks = {axis: "auto" if axis in image.stacked else -1 for axis in range(output.ndim)}
    output_frames = output.rechunk(chunks)
    pixels, *masks = (
        da.asarray(one).rechunk(output_frames.chunks) for one in (image.pixels, image.invalid) if one is not None
    )

    def block(before: np.ndarray, after: np.ndarray, *mask: np.ndarray) -> np.ndarray:
        return _amended(groups, dataclasses.replace(image, pixels=before), before, after.copy(), *mask)

    amended = da.map_blocks(block, pixels, output_frames, *masks, dtype=output.dtype, meta=output._meta)
    return image.like(amended.rechunk(output.chunks))

"""A filter for each group of frames whose noise is alike, as `denoise` designs and applies them."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MIN_DESIGN_PIXELS
from wmfdesign._design.pipeline import Progress, run
from wmfdesign._design.result import Result
from wmfdesign._design.settings import Settings
from wmfdesign._layout.input import Input
from wmfdesign.filters._base import Filter
from wmfdesign.filters._given import Given, is_dask
from wmfdesign.filters._layout import process
from wmfdesign.filters._lazy import apply_to
from wmfdesign.noise._brief import brief_of, distance, filter_for

_ALIKE = 0.6  # octaves of sigma, within which a shared filter loses little
_MOST_GROUPS = 8


def _groups(data: Input) -> list[list[int]]:
    """Of the frames that are looked at, the largest first. Each gathers about the frame that most others are like."""
    looked_at = set(data.looked_at())
    briefs = {}
    for place, frame in enumerate(data.frames()):
        if frame[0] in looked_at and np.isfinite(data.planes[frame[0]]).sum() >= MIN_DESIGN_PIXELS:
            briefs[place] = brief_of([data.planes[frame[0]]])
    groups: list[list[int]] = []
    while briefs and len(groups) < _MOST_GROUPS:
        alike = [
            [place for place, brief in briefs.items() if distance(brief, centre) <= _ALIKE]
            for centre in briefs.values()
        ]
        groups.append(max(alike, key=len))
        briefs = {place: brief for place, brief in briefs.items() if place not in groups[-1]}
    return groups


def design_groups(
    settings: Settings, data: Input, seed: int, progress: Progress, per_channel: bool | None
) -> list[Result]:
    """The first result is that of most frames."""
    groups = [] if data.consecutive or len(data.frames()) == 1 else _groups(data)
    if len(groups) < 2:
        return [run(settings, data, seed, progress, per_channel)]
    results = [run(settings, data.of_frames(group), seed, progress, per_channel) for group in groups]
    return results[:1] if all(result.noise["unchanged"] for result in results) else results


def chosen_filters(results: Sequence[Result], alternative: int | None) -> list[Filter]:
    """A group with fewer alternatives than another takes its strongest."""
    if alternative is None:
        return [result.best for result in results]
    count = max(len(result.alternatives) for result in results)
    if count == 1 and alternative != 0:
        raise InputError("This design has no alternatives to its one filter. Leave out `alternative` (--alternative).")
    number = checks.integer("alternative", alternative, 0, count - 1)
    return [result.alternatives[min(number, len(result.alternatives) - 1)] for result in results]


def frame_filter(filters: Sequence[Filter], frame: np.ndarray, axis: int | None) -> Filter:
    return filter_for(filters, frame if axis is None else np.take(frame, 0, axis))


def _amended(
    filters: Sequence[Filter], layout: Given, pixels: np.ndarray, output: np.ndarray, invalid: Any = None
) -> np.ndarray:
    """`output` is that of the first filter. The frames that call for another one are filtered again."""
    masked = pixels if invalid is None else np.ma.masked_array(pixels, invalid)
    sides = range(len(layout.stacked))
    frames, outputs = (np.moveaxis(array, layout.stacked, sides) for array in (masked, output))
    axis = None if layout.axis is None else layout.axis - sum(i < layout.axis for i in layout.stacked)
    for index in np.ndindex(frames.shape[: len(sides)]):
        own = frame_filter(filters, frames[index], axis)
        if own is not filters[0]:
            outputs[index] = process(own, frames[index], axis, layout.alpha, False)
    return output


def apply_by_frame(filters: Sequence[Filter], image: Given) -> Any:
    """The result is the same kind of array as was given."""
    bare = dataclasses.replace(image, original=None)
    output = apply_to(filters[0], bare)
    if not is_dask(image.pixels):
        invalid = None if image.invalid is None else np.asarray(image.invalid)
        return image.like(_amended(filters, image, np.asarray(image.pixels), output, invalid))
    import dask.array as da

    chunks = {axis: "auto" if axis in image.stacked else -1 for axis in range(output.ndim)}
    output_frames = output.rechunk(chunks)
    pixels, *masks = (
        da.asarray(one).rechunk(output_frames.chunks) for one in (image.pixels, image.invalid) if one is not None
    )

    def block(before: np.ndarray, after: np.ndarray, *mask: np.ndarray) -> np.ndarray:
        return _amended(filters, dataclasses.replace(image, pixels=before), before, after.copy(), *mask)

    amended = da.map_blocks(block, pixels, output_frames, *masks, dtype=output.dtype, meta=output._meta)
    return image.like(amended.rechunk(output.chunks))

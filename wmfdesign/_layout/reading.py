"""From what a caller gives to the planes of valid pixels, with each colour of a mosaic apart."""

import dataclasses
import math
from typing import Any

import numpy as np

from wmfdesign._arrays.argument import ImageArgument, argument_of, is_none
from wmfdesign._arrays.invalid import checked_nodata, marked, needs_marking
from wmfdesign._core import checks
from wmfdesign._core.advice import Advice, Topic
from wmfdesign._core.limits import MAX_MOSAIC
from wmfdesign._layout.input import Input, check_twins, input_of, is_several, picks
from wmfdesign._layout.mosaic import mosaic_period
from wmfdesign._layout.sentinels import about_sentinels, find_sentinels

_ALPHA_LIKE_DATA = Advice(
    "The last channel is kept as it is, as alpha. If it is data, set alpha to False (--no-alpha).", Topic.ALPHA
)
_MOST_BYTES = 2**27  # that are fetched from a store, or copied as floats
_WINDOW = 840  # the side of the windows of a larger frame, which every mosaic's period divides
_N_WINDOWS = 3  # along each side


def _places(image: ImageArgument, across_frames: bool, whole_frames: bool) -> list[tuple[slice, ...]]:
    """Some frames of a large array; or if one frame is too much, some windows of the middle one."""
    shape = image.pixels.shape
    *stacked, _, _ = axes = [-2, -1, *(i for i in range(len(shape)) if i != image.axis)]
    stacked = stacked[2:]
    sides = [i for i in axes[-2:] if i >= 0]
    sizes = tuple(shape[i] for i in stacked)
    n_bytes = math.prod(shape) // math.prod(sizes) * image.pixels.dtype.itemsize
    found = []
    for number in picks(math.prod(sizes), n_bytes, _MOST_BYTES, across_frames):
        at = zip(stacked, np.unravel_index(number, sizes) if sizes else (), strict=True)
        found.append({i: slice(int(start), int(start) + 1) for i, start in at})
    for i in sides if n_bytes > _MOST_BYTES and len(sides) > 1 and not (across_frames or whole_frames) else ():
        count = max(shape[i] // _WINDOW, 1)
        starts = np.unique((2 * np.arange(_N_WINDOWS) + 1) * count // (2 * _N_WINDOWS)) * _WINDOW
        found = [at | {i: slice(start, start + _WINDOW)} for at in found for start in starts.tolist()]
    return [tuple(at.get(i, slice(None)) for i in range(len(shape))) for at in found]


def _notes(data: Input, sentinels: tuple[float, ...]) -> list[Advice]:
    notes = [about_sentinels(sentinels)] if sentinels else []
    if data.planes[0].dtype != data.dtype or data.nodata:
        invalid = np.mean([np.mean(~np.isfinite(data.planes[i])) for i in data.looked_at()])
        if invalid:
            text = f"Invalid, and left as they are: {100 * invalid:.3g}% of the pixels."
            notes.append(Advice(text, Topic.INVALID_PIXELS))
    return notes


def _on_its_lattice(data: Input, mosaic: int | None, grey: bool) -> Input:
    found = mosaic is None and grey
    period = mosaic_period(data.planes, data.step) if found else mosaic or 1
    if period == 1:
        return data
    note = f"The image is a {period}x{period} colour mosaic, filtered by colour."
    if found:
        note += " If it is not one, set mosaic to 1 (--mosaic 1)."
    return dataclasses.replace(data.as_mosaic(period), notes=(*data.notes, Advice(note, Topic.MOSAIC)))


def read_input(
    image: Any,
    reference: Any = None,
    channel_axis: Any = None,
    alpha: bool | None = None,
    *,
    nodata: Any = None,
    invalid: Any = None,
    mosaic: int | None = None,
    across_frames: bool = False,
    whole_frames: bool = False,
) -> Input:
    """The arguments are those of `design`. Of a large array that is not in memory, only some frames are fetched."""
    if mosaic is not None:
        checks.integer("mosaic", mosaic, 1, MAX_MOSAIC)
    images = [argument_of(one, channel_axis, alpha, nodata, mask) for one, mask in frames_with_masks(image, invalid)]
    first = images[0]
    axis = channel_axis if isinstance(channel_axis, int) else images[0].axis
    twins = [] if reference is None else reference if is_several(reference) else [reference]
    twins = [
        argument_of(
            twin, axis if getattr(twin, "ndim", 0) == first.pixels.ndim else None, name="reference", names=first.names
        )
        for twin in twins
    ]
    if twins:
        check_twins([one.pixels.shape for one in twins], [one.pixels.shape for one in images])
    if across_frames:
        images, twins = ([one.in_series().middle_series() for one in group] for group in (images, twins))
        first, axis = images[0], axis if images[0].axis == first.axis else images[0].axis
        alpha = first.alpha

    def fetched(thin: bool) -> tuple[list[np.ndarray], list[np.ndarray] | None]:
        large = thin and len(images) == 1 and first.pixels.size * first.pixels.dtype.itemsize > _MOST_BYTES
        places: list[Any] = [*_places(first, across_frames, whole_frames)] if large else [...]
        noisy, clean = ([one.read(at) for one in group for at in places] for group in (images, twins))
        return noisy, clean or None

    def flattened(noisy: list[np.ndarray], clean: list[np.ndarray] | None) -> Input:
        if noisy[0].ndim == 1:  # a list of signals would be one image
            return input_of(noisy[0], clean and clean[0])
        return input_of(noisy, clean, axis, alpha)

    in_memory = isinstance(first.pixels, np.ndarray)
    noisy, clean = fetched(not in_memory)
    values = checked_nodata(*(one.nodata for one in images))
    raw = flattened([np.ma.getdata(frame) for frame in noisy], None)
    sentinels = () if is_none(nodata) else find_sentinels([raw.planes[i] for i in raw.looked_at()], values)
    values = checked_nodata(values, sentinels)
    if any(needs_marking(frame, values) for frame in noisy):
        noisy, clean = fetched(clean is None) if in_memory else (noisy, clean)
        noisy = [marked(frame, values) for frame in noisy]
    given = dataclasses.replace(flattened(noisy, clean), dtype=raw.dtype, nodata=values, consecutive=across_frames)
    unfiltered = [_ALPHA_LIKE_DATA] if first.alpha and _is_like_data(np.take(noisy[0], -1, first.axis)) else []
    given = dataclasses.replace(given, notes=(*_notes(given, sentinels), *unfiltered))
    return _on_its_lattice(given, mosaic, first.axis is None)


def _is_like_data(channel: np.ndarray) -> bool:
    """Opacity is mostly clear or solid, and a stain seldom has the same value twice in a row."""
    values = np.ma.getdata(channel).ravel()
    return bool(np.count_nonzero(values[1:] != values[:-1]) > values.size / 2)


def frames_with_masks(image: Any, invalid: Any) -> list[tuple[Any, Any]]:
    """One image or each of a list, with its `invalid`: its own if those are a list too."""
    if not is_several(image):
        return [(image, invalid)]
    if not is_several(invalid):
        return [(frame, invalid) for frame in image]
    if len(invalid) != len(image):
        raise checks.InputError(f"`invalid` lists {len(invalid)} arrays for {len(image)} frames. Give one for each.")
    return list(zip(image, invalid, strict=True))

"""Running the model on a design's input, and finding which of its channels can share a filter."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_RATE, MIN_DESIGN_PIXELS
from wmfdesign._layout.input import LEAST_THICKNESS, Input, input_of
from wmfdesign._layout.planes import LEAST_SIDE, Plane
from wmfdesign._layout.sample import DEFAULT_SIZE, draw
from wmfdesign._layout.windows import Window
from wmfdesign._model.features import FOLD
from wmfdesign._model.weights import load_weights
from wmfdesign.filters._luma_chroma import LUMA_CHROMA
from wmfdesign.noise._channel import SAMPLE_PIXELS, Channel, Sampled, companions_of
from wmfdesign.noise._hints import shift_for
from wmfdesign.noise._sampled import SampledEstimate
from wmfdesign.noise._tiles import choose_tiles
from wmfdesign.noise._totals import Totals

_MOST_SAMPLES = 1.5  # whole samples, which several channels share
# A filter's error is flat near its best settings. So channels share one if they differ by less than these factors.
_ALIKE = {"span": 1.5, "sigma": 1.15, "rate": 2.0}
_ALIKE_IN_A_PHOTOGRAPH = {"span": np.inf, "sigma": 2.5, "rate": 4.0}
_FEW_DEFECTS = 0.002  # of the pixels: rates under this are alike
_SHARED = 0.6  # the fraction of the detail in the channels' mean: over 0.8 in photographs, a third for unrelated stains


class NoiseHints(NamedTuple):
    """What the user says of the noise."""

    sigma: float | None = None
    rate: float | None = None
    points: str | None = None


def _shown(plane: np.ndarray) -> Plane:
    """The model needs 8 rows and columns. A signal is folded into rows, and a thin image gets invalid pixels."""
    if min(plane.shape) >= LEAST_SIDE:
        return Plane.of_array(plane)
    floats = plane.astype(float)
    if min(plane.shape) == 1:
        floats = np.pad(floats.ravel(), (0, -plane.size % FOLD), constant_values=np.nan).reshape(-1, FOLD)
    return Plane.of_array(
        np.pad(floats, [(0, max(LEAST_SIDE - size, 0)) for size in floats.shape], constant_values=np.nan)
    )


def _in_its_plane(part: Sampled, number: int, shape: tuple[int, ...]) -> Sampled:
    core = part.tile.core
    if min(shape) == 1:
        start = core.top * FOLD
        length = min(core.height * FOLD, max(shape) - start)
        window = Window(0, start, 1, length) if shape[0] == 1 else Window(start, 0, length, 1)
        index: Any = np.unravel_index(np.arange(length).reshape(window.height, window.width), part.noisy.shape)
    else:
        window = Window(core.top, core.left, min(core.height, shape[0]), min(core.width, shape[1]))
        index = np.s_[: window.height, : window.width]
    tile = part.tile._replace(frame=number, core=window)
    return part._replace(tile=tile, noisy=part.noisy[index], prediction=part.prediction.at(index))


def _channel_estimate(
    data: Input, runs: list[list[int]], own: int, known: NoiseHints, size: int, shift: float
) -> SampledEstimate:
    """Frames of one size go through the model together, since they are to share one filter."""
    nearest = []
    if data.mixable or data.mosaic > 1:
        first_planes = {i: _shown(data.planes[run[0]]) for i, run in enumerate(runs) if len(run) == len(runs[own])}
        nearest = companions_of(own, first_planes)
    parts = []
    lingering = 0.0
    for shape in dict.fromkeys(data.planes[number].shape for number in runs[own]):
        places = [place for place, number in enumerate(runs[own]) if data.planes[number].shape == shape]
        frames, *companions = ([_shown(data.planes[runs[one][place]]) for place in places] for one in (own, *nearest))
        channel = Channel(load_weights(), frames, companions, sigma=known.sigma, points=known.points, shift=shift)
        n_pixels = size * len(places) // len(runs[own])
        tiles = []
        if len(runs) == 3 and companions and data.mixable:  # the same tiles for all three, which may be a photograph
            first, *rest = ([_shown(data.planes[run[place]]) for place in places] for run in runs)
            tiles = choose_tiles(first, n_pixels, rest)
        if not tiles or any(np.isnan(frames[tile.frame].read(tile.window)).all() for tile in tiles):
            tiles = choose_tiles(frames, n_pixels)
        if tiles:
            parts += [
                _in_its_plane(part, runs[own][places[part.tile.frame]], shape) for part in channel.sample_as_one(tiles)
            ]
        if channel.stack_noise:
            lingering = channel.stack_noise.lingering
    return SampledEstimate(data, parts, lingering=lingering)


def estimate_channels(data: Input, known: NoiseHints, size: int = SAMPLE_PIXELS) -> list[SampledEstimate]:
    """One for each channel, or colour of a mosaic."""
    draw(data, DEFAULT_SIZE, "mirror")  # which refuses an input with too few valid pixels, or huge ones
    looked_at = set(data.looked_at())
    runs = [[number for number in run if number in looked_at] for run in data.runs()]
    size = int(max(size, SAMPLE_PIXELS) * min(len(runs), _MOST_SAMPLES) / len(runs))

    def estimates(shift: float) -> list[SampledEstimate]:
        return [_channel_estimate(data, runs, own, known, size, shift) for own in range(len(runs))]

    if known.rate is None:
        return estimates(0.0)
    if checks.number("rate", known.rate, 0, MAX_RATE) == 0:
        return estimates(-np.inf)
    return estimates(shift_for(known.rate, pooled(estimates(0.0)).parts))


def pooled(channels: Sequence[SampledEstimate], n_layers: int = 1) -> SampledEstimate:
    parts = [part for channel in channels for part in channel.parts]
    lingering = max(channel.lingering for channel in channels)
    return dataclasses.replace(channels[0], parts=parts, n_layers=n_layers, lingering=lingering)


def estimate_array(
    image: Any, known: NoiseHints, channel_axis: int | None = None, consecutive: bool = False, for_defects: bool = False
) -> SampledEstimate:
    """All channels together."""
    data = input_of(image, None, channel_axis, consecutive=consecutive)
    if for_defects and known.rate != 0:
        check_thickness(data)
    return pooled(estimate_channels(data, known))


def check_thickness(data: Input) -> None:
    if data.is_thin:
        raise InputError(
            f"Finding impulses needs at least {LEAST_THICKNESS} rows and columns. For a 1-D signal, use the family "
            "'similar-bilateral' or 'bilateral', or a WeightedMedian of your own."
        )


def _profile(totals: Totals) -> dict[str, float]:
    clean = np.concatenate([part.prediction.clean.ravel() for part in totals.parts])
    low, high = np.nanquantile(clean, [0.01, 0.99])
    sigma = totals.mean(lambda part: part.prediction.sigma**2) ** 0.5
    rate = totals.mean(lambda part: part.prediction.defects)
    return {"low": low - sigma, "high": high + sigma, "sigma": sigma, "rate": rate + _FEW_DEFECTS}


def _are_alike(profiles: Sequence[dict[str, float]], factors: dict[str, float]) -> bool:
    values = {name: [profile[name] for profile in profiles] for name in profiles[0]}
    spans = np.subtract(values["high"], values["low"])
    values["span"] = [spans.min(), max(values["high"]) - min(values["low"])]
    return all(max(values[name]) / factor <= min(values[name]) for name, factor in factors.items())


def is_photograph(channels: Sequence[SampledEstimate]) -> bool:
    """Whether there are three channels of like noise, which show the same detail or the same noise."""
    if (
        len(channels) != 3
        or not channels[0].data.mixable
        or min(channel.size for channel in channels) < MIN_DESIGN_PIXELS
    ):
        return False
    if len({tuple(part.tile.core for part in channel.parts) for channel in channels}) > 1:
        return False
    energies = np.zeros((2, 3))
    for parts in zip(*(channel.parts for channel in channels), strict=True):
        images = np.array(
            [[part.prediction.clean for part in parts], [part.noisy - part.prediction.clean for part in parts]]
        )
        luma_chroma = np.einsum("oc,icyx->ioyx", LUMA_CHROMA, images)
        energies += np.nansum(np.square(luma_chroma[..., 2:] - luma_chroma[..., :-2]), axis=(2, 3))
    if not np.any(energies[:, 0] > _SHARED * energies.sum(axis=1)):
        return False
    return _are_alike([_profile(channel.totals) for channel in channels], _ALIKE_IN_A_PHOTOGRAPH)


def group_channels(channels: Sequence[SampledEstimate], apart: bool) -> list[list[int]]:
    """Groups whose members are all like each other; or each channel `apart`. Nearly empty ones join the first group."""
    usable = [number for number, channel in enumerate(channels) if channel.size >= MIN_DESIGN_PIXELS]
    if len(usable) < 2:
        return [list(range(len(channels)))]
    profiles = {number: _profile(channels[number].totals) for number in usable}
    groups: list[list[int]] = []
    for number in usable:
        alike = [group for group in groups if _are_alike([profiles[i] for i in (*group, number)], _ALIKE)]
        if alike and not apart:
            alike[0].append(number)
        else:
            groups.append([number])
    groups[0] = sorted(groups[0] + [number for number in range(len(channels)) if number not in usable])
    return groups

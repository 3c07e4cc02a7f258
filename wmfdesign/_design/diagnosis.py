"""The noise of an image as users get it: the model's estimate, and what the filter for its defects finds."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage

from wmfdesign._core.advice import Advice, Topic
from wmfdesign._design.pipeline import run
from wmfdesign._design.settings import make_settings
from wmfdesign._families import FAMILIES
from wmfdesign._layout.input import Input
from wmfdesign._layout.reading import read_input
from wmfdesign._layout.windows import Window, read_window
from wmfdesign.filters._peaks import peaks_over
from wmfdesign.filters._spot_rule import CLIFF, THRESHOLD, WIDE
from wmfdesign.filters._switching import Switching, idle_filter
from wmfdesign.noise._gaussian import GaussianNoise
from wmfdesign.noise._impulses import ImpulseNoise

_CLEAR = 8.0  # times the noise or the texture around it, by which a point source stands out
_FEWEST_POINTS = 3  # a photograph has a glint or two


@dataclass(frozen=True, eq=False, kw_only=True)
class Diagnosis:
    """What `diagnose` found. Print it for a summary, or draw it with `plots.plot_diagnosis`.

    Attributes
    ----------
    grain : GaussianNoise
        The noise that is in every pixel: its variance against brightness, and its spectrum. It is estimated with the
        defects set aside.
    impulses : ImpulseNoise
        Independent single pixels that are too dense, or too well hidden in texture, to be listed one by one.
        Of unlike channels, the densest.
    spots : array, shape (n, 5)
        For each hot or dead pixel, spot or track: its plane, row and column, its height, which is negative if it
        is dark, and its area in pixels at half that height.
    point_sources : array, shape (n, 5)
        The same for the stars and other compact peaks that belong to the scene.
    fixed_defects : int
        The number of pixels that the dark frames show to be bad.
    passing_share : float
        The share of the pixels that lie in spots which the neighbouring frames lack.
    doubts : tuple of Advice
        What was kept or could not be told apart, with the option that settles it.
    """

    grain: GaussianNoise
    impulses: ImpulseNoise
    spots: np.ndarray = field(repr=False)
    point_sources: np.ndarray = field(repr=False)
    fixed_defects: int = 0
    passing_share: float = 0.0
    doubts: tuple[Advice, ...] = ()
    _plane: tuple[int, np.ndarray] = field(repr=False)  # one that was looked at, for the picture
    _period: int = field(default=1, repr=False)  # of a mosaic, of which that plane is one colour

    def __str__(self) -> str:
        heights, areas = self.spots[:, 3:].T
        spots = "none"
        if len(areas):
            largest = "1 pixel" if areas.max() == 1 else f"{areas.max():,.0f} pixels"
            spots = f"{np.sum(heights > 0):,} bright and {np.sum(heights < 0):,} dark, of up to {largest}"
        lines = [
            f"Grain: {self.grain if self.grain.sigma else 'none'}.",
            f"Dense impulses: {self.impulses if self.impulses.rate else 'none'}.",
            f"Hot pixels, dead pixels and spots: {spots}.",
            f"Point sources: {f'{len(self.point_sources):,}' if len(self.point_sources) else 'none'}.",
        ]
        if self.fixed_defects:
            lines.append(f"Fixed defects: {self.fixed_defects:,}.")
        if self.passing_share:
            lines.append(f"Passing spots: {100 * self.passing_share:.2g}% of the pixels.")
        return "\n".join([*lines, *self.doubts])


def _model_of(kind: Any, noise: dict[str, Any]) -> Any:
    """A `GaussianNoise` or an `ImpulseNoise`, from a run's plain data."""
    values = {item.name: noise[item.name] for item in dataclasses.fields(kind) if item.name in noise}
    return kind(**{name: tuple(value) if isinstance(value, list) else value for name, value in values.items()})


def _spots(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The row, column, height and area of each patch of pixels that differ."""
    labels, count = ndimage.label((before != after) & np.isfinite(before), np.ones((3, 3)))
    rows, columns = np.nonzero(labels)
    numbers = labels[rows, columns] - 1
    heights = np.subtract(before[rows, columns], after[rows, columns], dtype=float)
    order = np.lexsort((-np.abs(heights), numbers))
    tops = order[np.searchsorted(numbers[order], np.arange(count))]
    areas = np.bincount(numbers, heights / heights[tops][numbers] > 0.5, count)
    return np.column_stack([rows[tops], columns[tops], heights[tops], areas])


def _point_sources(plane: np.ndarray, noise: GaussianNoise) -> np.ndarray:
    image, valid = read_window(plane, Window(0, 0, *plane.shape))
    heights = THRESHOLD * np.sqrt(noise.variances) + 1e-3 * float(np.ptp(image)) + 1e-30
    peaks = peaks_over(image, 1, np.array(noise.levels), heights, valid)
    compact = (peaks.lengths > 0) & (peaks.lengths < WIDE) & (peaks.softness > CLIFF)
    scales = np.maximum(peaks.roughness, np.sqrt(noise.variance_at(peaks.bases + peaks.heights / 4)))
    peaks = peaks[compact & (peaks.heights > _CLEAR * scales)]
    return np.column_stack([peaks.rows, peaks.columns, peaks.heights, peaks.areas])


def _placed(table: np.ndarray, number: int, data: Input) -> np.ndarray:
    """With the plane, rows and columns of the input as it was given."""
    colour, plane = divmod(number, len(data.planes) // data.mosaic**2)
    places = data.mosaic * table[:, :2] + divmod(colour, data.mosaic)
    return np.column_stack([np.full(len(table), plane), places, table[:, 2:]])


def diagnose_input(data: Input, **known: Any) -> Diagnosis:
    """Unlike channels, and the colours of a mosaic, are estimated apart, as they are designed for."""
    result = run(make_settings(FAMILIES["switching"], known | {"rate": 0 if data.is_thin else None}), data, 0, None)
    noises = result.noise.get("channels", [result.noise] * len(data.runs()))
    stages: Any = result.best.channels or [result.best] * len(noises)
    spots = {}
    sources = [np.empty((0, 5))]
    passing = [0.0] if not any(stage.passing for stage in stages) else []
    for channel, (stage, noise) in enumerate(zip(stages, noises, strict=True)):
        own = data.only([channel])
        numbers = data.runs()[channel]
        idle = idle_filter(stage.mode)
        cleared = own
        if stage.passing:
            cleared = own.after(dataclasses.replace(idle, passing=stage.passing, keeps_lasting=True))
        settled = cleared.after(dataclasses.replace(stage, passing=None, spots=None))
        for i, plane in settled.filtered(dataclasses.replace(idle, spots=stage.spots, fill=stage.fill)):
            if stage.passing:
                passing.append(np.mean((own.planes[i] != cleared.planes[i]) & np.isfinite(plane)))
            spots[numbers[i]] = _placed(_spots(settled.planes[i], plane), numbers[i], data)
            if known["points"] != "remove" and not _is_dense(stage) and not data.is_thin:
                points = _point_sources(plane, _model_of(GaussianNoise, noise))
                sources.append(_placed(points if len(points) >= _FEWEST_POINTS else points[:0], numbers[i], data))

    tables = [np.vstack(list(spots.values())), np.vstack(sources)]
    for table in tables:
        table.flags.writeable = False
    dense = [noise for stage, noise in zip(stages, noises, strict=True) if _is_dense(stage)]
    none = {name: result.noise[name] for name in ("low", "high")}
    doubts = [*data.notes, *(line for line in result.advice if line.topic in (Topic.KEPT, Topic.FRAMES))]
    if result.best.channels:
        sigmas = ", ".join(f"{noise['sigma']:.3g}" for noise in noises)
        doubts.append(Advice(f"By {'colour' if data.mosaic > 1 else 'channel'}, sigma is {sigmas}."))
    shown = max(spots, key=lambda number: (len(spots[number]), -abs(number - len(data.planes) // 2)))
    return Diagnosis(
        grain=_model_of(GaussianNoise, result.noise),
        impulses=_model_of(ImpulseNoise, max(dense, key=lambda noise: noise["rate"], default=none)),
        spots=tables[0],
        point_sources=tables[1],
        fixed_defects=sum(len(stage.known.places) for stage in dict.fromkeys(stages) if stage.known),
        passing_share=float(np.mean(passing)),
        doubts=tuple(doubts),
        _plane=(shown % (len(data.planes) // data.mosaic**2), data.planes[shown]),
        _period=data.mosaic,
    )


def _is_dense(stage: Switching) -> bool:
    return bool(len(stage.predictors) or (stage.known and len(stage.known.values)))


def diagnose(
    image: Any,
    *,
    points: str | None = None,
    across_frames: bool = False,
    dark: Any = None,
    channel_axis: int | str | None = None,
    alpha: bool | None = None,
    nodata: Any = None,
    invalid: Any = None,
    mosaic: int | None = None,
) -> Diagnosis:
    """Estimate an image's noise as `denoise` does: its grain, impulses and spots, and the point sources to keep.

    Parameters
    ----------
    image : array_like, or a list of arrays
        An image, a stack or several frames, of any real dtype. The last two axes, `channel_axis` aside, are rows and
        columns.
    points : {"keep", "remove"}, optional
        Whether stars and other point sources are scene or defects. By default their shape decides.
    across_frames : bool, default False
        Whether to look also for spots that the neighbouring frames of a stack lack.
    dark : array_like, or a list of arrays, optional
        Dark frames of the same pixels, which show the sensor's fixed defects.
    channel_axis : int or str, optional
        The axis of the channels, or its name in an xarray. By default there is none.
    alpha : bool, optional
        Whether the last channel is opacity, which is left alone. By default it is if there are four channels on the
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
    found : Diagnosis
        Print it for a summary.

    Examples
    --------
    >>> image = np.random.default_rng(0).poisson(400, (128, 128))
    >>> image[20, 30:32] = 4000, 3500
    >>> found = diagnose(image)
    >>> round(found.grain.sigma), found.spots[:, [1, 2, 4]].tolist()
    (20, [[20.0, 30.0, 2.0]])
    """
    needs = {"across_frames": bool(across_frames), "whole_frames": dark is not None}
    given = read_input(image, None, channel_axis, alpha, nodata=nodata, invalid=invalid, mosaic=mosaic, **needs)
    return diagnose_input(given, points=points, across_frames=across_frames, dark=dark)


def shown_plane(diagnosis: Diagnosis) -> tuple[int, np.ndarray, int]:
    """For its picture: a plane's number, its pixels, and the period of the mosaic that it is a colour of."""
    return *diagnosis._plane, diagnosis._period

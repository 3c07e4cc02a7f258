"""The reading of an image's noise, as users get it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wmfdesign._core.advice import Advice
from wmfdesign.noise._channels import Tolerance, by_group, group_channels, group_name
from wmfdesign.noise._diagnosis import Reading, check_options
from wmfdesign.noise._doubts import about_defects, about_grain, counted
from wmfdesign.noise._estimate import estimate_noise
from wmfdesign.noise._gaussian import GaussianNoise, mean_of
from wmfdesign.noise._impulses import ImpulseNoise
from wmfdesign.noise._input import read_input
from wmfdesign.noise._sample import DEFAULT_SIZE, Input, draw_whole
from wmfdesign.noise._survey import Listing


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
        spots = f"{np.sum(heights > 0):,} bright and {np.sum(heights < 0):,} dark"
        spots = f"{spots}, of up to {counted(int(areas.max()), 'pixel')}" if len(areas) else "none"
        lines = [
            f"Grain: {self.grain if self.grain.sigma else 'none'}.",
            f"Dense impulses: {self.impulses if self.impulses.rate else 'none'}.",
            f"Hot pixels, dead pixels and spots: {spots}.",
            f"Point sources: {f'{len(self.point_sources):,}' if len(self.point_sources) else 'none'}.",
        ]
        lines += [f"Fixed defects: {self.fixed_defects:,}."] * bool(self.fixed_defects)
        lines += [f"Passing spots: {100 * self.passing_share:.2g}% of the pixels."] * bool(self.passing_share)
        return "\n".join([*lines, *self.doubts])


def _tables(found: Reading) -> tuple[np.ndarray, np.ndarray]:
    def table(listing: Listing, side: int) -> np.ndarray:
        peaks = listing.peaks
        # A hot pixel on top of something large has that thing's footprint.
        areas = np.where(peaks.lengths > 0, peaks.areas, 1)
        return np.column_stack([listing.frames, peaks.rows, peaks.columns, side * peaks.heights, areas])

    if not (found.spots and found.has_spots):
        return np.empty((0, 5)), np.empty((0, 5))
    points = table(found.spots.kept_points, 1)
    spots = np.vstack([table(listing, side) for side, listing in found.spots.defects.items()])
    return spots, points if found.spots.keeps_points and not found.impulses else points[:0]


def diagnose_input(given: Input, *, points: str | None, across_frames: bool, dark: Any) -> Diagnosis:
    """Unlike channels, and the colours of a mosaic, are read apart, as they are designed for."""
    check_options(points, across_frames)
    groups = group_channels(given, None if given.mosaic > 1 else Tolerance())
    parts = [_diagnosis(given.only(group), points, across_frames, dark) for group in groups]
    numbers = [np.flatnonzero(np.isin(given.channels, group)) for group in groups]
    tables = [
        np.vstack([_placed(getattr(part, name), at, given) for part, at in zip(parts, numbers, strict=True)])
        for name in ("spots", "point_sources")
    ]
    for table in tables:
        table.flags.writeable = False
    grain, shown = mean_of([part.grain for part in parts]), max(range(len(parts)), key=lambda i: len(parts[i].spots))
    sigmas = [f"{part.grain.sigma:.3g} in {' and '.join(map(str, g))}" for part, g in zip(parts, groups, strict=True)]
    unlike = [Advice(f"By {'colour' if given.mosaic > 1 else 'channel'}, sigma is {', '.join(sigmas)}.")] * (
        len(parts) > 1
    )
    doubts = by_group([part.doubts for part in parts], [group_name(group, given) for group in groups])
    number = int(numbers[shown][parts[shown]._plane[0]])
    return Diagnosis(
        grain=grain,
        impulses=max((part.impulses for part in parts), key=lambda noise: noise.rate),
        spots=tables[0],
        point_sources=tables[1],
        fixed_defects=sum(part.fixed_defects for part in parts),
        passing_share=float(np.mean([part.passing_share for part in parts])),
        doubts=(*given.notes, *unlike, *doubts),
        _plane=(number % (len(given.planes) // given.mosaic**2), given.planes[number]),
        _period=given.mosaic,
    )


def _placed(table: np.ndarray, numbers: np.ndarray, given: Input) -> np.ndarray:
    """A table of some of the planes, with the planes, rows and columns of the input as it was given."""
    colour, plane = np.divmod(numbers[table[:, 0].astype(int)], len(given.planes) // given.mosaic**2)
    places = given.mosaic * table[:, 1:3] + np.transpose(np.divmod(colour, given.mosaic))
    return np.column_stack([plane, places, table[:, 3:]])


def _diagnosis(given: Input, points: str | None, across_frames: bool, dark: Any) -> Diagnosis:
    sample, none = draw_whole(given, 2 * DEFAULT_SIZE, "mirror"), np.empty((0, 5))
    numbers = np.array([i for run in given.series() for i in run] if across_frames else given.looked_at())
    low, high = float(sample.pixels.min()), float(sample.pixels.max())
    plane = int(numbers[len(numbers) // 2]), given.planes[numbers[len(numbers) // 2]]
    estimate = estimate_noise(sample, points=points, across_frames=across_frames, dark=dark)
    found, checked, grain = estimate.defects, estimate.checked, estimate.checked.grain
    if not found:
        return Diagnosis(grain=grain, impulses=ImpulseNoise(low, high), spots=none, point_sources=none, _plane=plane)
    numbers = numbers if found.passing else np.array(given.looked_at())
    spots, sources = _tables(found)
    for table in (spots, sources):
        table[:, 0] = numbers[table[:, 0].astype(int)]
    if len(spots) and plane[0] not in spots[:, 0]:
        most = int(np.bincount(spots[:, 0].astype(int)).argmax())
        plane = most, given.planes[most]
    return Diagnosis(
        grain=grain,
        impulses=found.independent or found.no_impulses,
        spots=spots,
        point_sources=sources,
        fixed_defects=len(found.fixed.places) if found.fixed else 0,
        passing_share=found.passing_share,
        doubts=(*about_defects(found, points, across_frames), *about_grain(checked)),
        _plane=plane,
    )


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
    >>> image[20, 30:32] = 4000
    >>> found = diagnose(image)
    >>> round(found.grain.sigma), found.spots[:, [1, 2, 4]].tolist()
    (20, [[20.0, 30.0, 2.0]])
    """
    needs = {"across_frames": bool(across_frames), "whole_frames": dark is not None, "for_grain": True}
    given = read_input(image, None, channel_axis, alpha, nodata=nodata, invalid=invalid, mosaic=mosaic, **needs)
    return diagnose_input(given, points=points, across_frames=across_frames, dark=dark)


def shown_plane(found: Diagnosis) -> tuple[int, np.ndarray, int]:
    """For its picture: a plane's number, its pixels, and the period of the mosaic that it is a colour of."""
    return *found._plane, found._period

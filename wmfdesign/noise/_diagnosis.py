"""The one reading of an input's defects. Each stage is read from what the stages before it leave.

passing spots -> fixed defects, or dense salt and pepper -> independent impulses -> spots and point sources
"""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._kernels import switching
from wmfdesign.filters._canvas import Canvas
from wmfdesign.filters._fill import PLAIN_FILL
from wmfdesign.filters._known import KnownDefects
from wmfdesign.filters._spot_rule import SpotRule
from wmfdesign.filters._switching import Switching
from wmfdesign.noise._dark import Fixed, read_dark
from wmfdesign.noise._impulses import ImpulseNoise
from wmfdesign.noise._passing import read_passing, scene_moves
from wmfdesign.noise._pilot import Pilot, fit_pilot
from wmfdesign.noise._removal import Removal
from wmfdesign.noise._sample import Sample, draw
from wmfdesign.noise._scatter import THRESHOLD, Scatter, read_scatter
from wmfdesign.noise._spots import Spots, read_spots
from wmfdesign.noise._stuck import find_stuck
from wmfdesign.noise._survey import Survey, survey
from wmfdesign.noise._windows import WINDOW_SIDE, Window, read_window, sample_windows

_DENSE = 0.1  # from this rate on, impulses touch so often that no peak's shape can be read
_HIDDEN = 0.1  # the share of the stark impulses that the spot rule may leave, before the passes are called for
_SOME_DARK = 0.1  # the share of impulses that must lower a pixel, for them not to be hot pixels
_BEYOND_A_DETECTOR = 0.008  # from this rate on, impulses of both signs are not a detector's hot and dead pixels
_HARM = 0.02  # the share of point sources that may lose a tenth of their height
_CHECKED, _TRIES = 2**20, 3  # the pixels on which a spot rule is checked, and how often it may be raised
_LONGEST_FLASH = 8  # frames
_WITNESSES = 100  # the point sources on which that is tried


@dataclass(frozen=True)
class Reading:
    """What was found. A part that is None was not asked for, or does not describe this input.

    Attributes
    ----------
    passing_share : float
        The share of the pixels in spots that the neighbouring frames lack.
    fixed : Fixed
    stuck : dict
        The values of dense salt and pepper, and their rates.
    settled : Switching
        The filter of those three stages.
    sample : Sample
        What `settled` leaves of the sample.
    impulses : Pilot
    planes : list of array
        What `settled` and the impulses' filter leave of the input. `scatter` and `spots` are read from these.
    overruled : bool
        Whether the check refused the impulses that were read.
    """

    passing_share: float
    fixed: Fixed | None
    stuck: dict[float, float]
    settled: Switching
    sample: Sample
    impulses: Pilot | None
    planes: Sequence[np.ndarray]
    scatter: Scatter | None
    spots: Spots | None
    overruled: bool = False

    @property
    def passing(self) -> SpotRule | None:
        return self.settled.passing

    @property
    def has_spots(self) -> bool:
        """Whether the spot rule is called for. Without impulses it always is, since other frames may bring spots."""
        return bool(self.spots and (self.spots.stand_alone or not self.impulses))

    @property
    def no_impulses(self) -> ImpulseNoise:
        low, high = float(self.sample.pixels.min()), float(self.sample.pixels.max())
        return ImpulseNoise(
            low, high if high > low else low + max(abs(low), 1), background=float(np.median(self.sample.pixels))
        )

    @property
    def independent(self) -> ImpulseNoise | None:
        if not self.stuck:
            return self.impulses.noise if self.impulses else None
        none = self.no_impulses
        return dataclasses.replace(none, pepper=self.stuck.get(none.low, 0), salt=self.stuck.get(none.high, 0))

    @property
    def filter(self) -> Switching:
        """Every stage that is called for, before any search."""
        first = self.impulses.filter if self.impulses else self.settled
        spots = self.spots.rule if self.spots and self.has_spots else None
        earlier = {name: getattr(self.settled, name) for name in ("passing", "keeps_lasting", "known")}
        return dataclasses.replace(first, **earlier, spots=spots)


def idle_filter(mode: str) -> Switching:
    """A switching filter with no stage."""
    return Switching(
        predictors=np.empty((0, switching.N_TERMS)),
        scales=np.empty((0, 3)),
        start_radius=1,
        start_rank=0,
        start_scale=np.ones(2),
        max_scale=1,
        softness=1,
        value_range=np.arange(2),
        value_odds=np.zeros(1),
        end_odds=np.zeros(2),
        line_odds=1,
        added=np.arange(2),
        threshold=1,
        mode=mode,
    )


def _without_flashes(spots: Spots, found: Survey, planes: Sequence[np.ndarray]) -> Spots:
    """A defect is in one frame, or in most. The rule is raised over what is in a few, unless more is lost by that."""
    heights, values, brief = [], [], []
    for side, listing in spots.defects.items():
        peaks = listing.peaks
        own = np.array([plane[peaks.rows, peaks.columns] for plane in planes], float)
        like = np.sum(np.abs(own - own[listing.frames, np.arange(len(peaks))]) < peaks.heights / 2, axis=0)
        brief.append((like > 1) & (like <= min(_LONGEST_FLASH, len(planes) // 2)))
        heights.append(peaks.heights)
        values.append(side * peaks.values)
    height, value, flash = np.concatenate(heights), np.concatenate(values), np.concatenate(brief)
    if not flash.any() or np.sum(height[flash] ** 2) < np.sum(height[~flash & (height < height[flash].max())] ** 2):
        return spots
    return spots.raised_over(height[flash], value[flash], found)


def _read(planes: Sequence[np.ndarray], points: str | None, lasting: bool, mode: str) -> tuple[Scatter, Spots]:
    """Unless the user says that every peak is a defect, the rule is raised over those that fail the check."""
    scatter = read_scatter(planes)
    found = survey(planes, scatter)
    spots = read_spots(found, scatter, points, lasting=lasting)
    if points == "remove":
        return scatter, spots
    spots = _without_flashes(spots, found, planes) if lasting else spots
    windows = [read_window(planes[i], window) for i, window in sample_windows(planes, _CHECKED, 4 * WINDOW_SIDE)]
    for _ in range(_TRIES):
        removal = Removal.under(dataclasses.replace(idle_filter(mode), spots=spots.rule), windows)
        if not (tails := removal.follows_the_light()) and removal.are_spots():
            break
        _, heights, values, _ = removal.rivals[(removal.rivals[:, 3] > 0) | tails | removal.are_specks()].T
        spots = spots.raised_over(heights, values, found)
    return scatter, spots


def _harms_points(pilot: Pilot, planes: Sequence[np.ndarray], spots: Spots) -> bool:
    """Whether the passes would cut point sources. Only calm parts count: an impulse on an edge can pass for one."""
    points = spots.kept_points
    points = points[(points.peaks.heights > spots.highest_speck) & (points.calm > 0)]
    if not spots.keeps_points or not len(points.peaks):
        return False
    cut = []
    for n in np.unique(np.linspace(0, len(points.peaks) - 1, _WITNESSES).astype(int)):
        plane, row, column = planes[points.frames[n]], points.peaks.rows[n], points.peaks.columns[n]
        window = Window.about(row, column, WINDOW_SIDE // 4, plane.shape)
        after = pilot.filter.apply(read_window(plane, window)[0])[row - window.top, column - window.left]
        cut.append(points.peaks.values[n] - after > points.peaks.heights[n] / 10)
    return bool(np.mean(cut) > _HARM)


def _hide_in_texture(pilot: Pilot, spots: Spots) -> bool:
    """Whether the spot rule leaves lone impulses that stand well clear of the grain, as it does among fine detail."""
    canvas = Canvas(pilot.sample.pixels)
    stark = np.abs(canvas.image - pilot.guess) > THRESHOLD * spots.rule.scale_at(pilot.guess)
    stark &= pilot.sample.core & (pilot.chance > 0.5)
    alone = ndimage.correlate(stark.astype(np.uint8), np.ones((3, 3)), mode="constant") == 1
    spots.rule.remove(canvas, PLAIN_FILL)
    return bool(np.sum(stark & alone & ~canvas.flagged()) > _HIDDEN * stark.sum())


def _calls_for_passes(pilot: Pilot, planes: Sequence[np.ndarray], spots: Spots, points: str | None) -> bool:
    # Values drawn from the whole range lie at every distance from the scene, and the nearer ones make no peak.
    # On a dark field, though, hot pixels look like such values too.
    sure, even = pilot.sample.core & (pilot.chance > 0.5), pilot.noise.kind == "random-valued"
    dark = np.sum(sure & (pilot.sample.pixels < pilot.guess)) > _SOME_DARK * sure.sum()
    if spots.spread_out and not dark:
        return False
    if (dark and pilot.noise.rate > _BEYOND_A_DETECTOR) or (even and _hide_in_texture(pilot, spots)):
        return points != "keep" or not _harms_points(pilot, planes, spots)
    hidden = dark if even else _hide_in_texture(pilot, spots)
    return bool(hidden) and (points == "remove" or not _harms_points(pilot, planes, spots))


def check_options(points: Any, across_frames: Any) -> None:
    if points is not None:
        checks.choice("value of `points`", points, ("keep", "remove"))
    if not isinstance(across_frames, bool):
        raise InputError(f"`across_frames` must be True or False, got {across_frames!r}.")


def read_defects(
    sample: Sample,
    *,
    rate: float | None = None,
    points: str | None = None,
    across_frames: bool = False,
    dark: Any = None,
) -> Reading:
    """Read the defects of the whole input behind `sample`. The other arguments are what the user knows."""
    assert sample.whole is not None
    given, settled = sample.whole, idle_filter(sample.mode)
    darks = None if dark is None else given.planes_like(dark, "dark")
    planes = [given.planes[i] for i in given.looked_at()]
    share, fixed = 0.0, None
    if across_frames:
        series = [[given.planes[i] for i in run] for run in given.series()]
        passing = read_passing(series)
        if not any(scene_moves(passing, run) for run in series):
            settled = dataclasses.replace(settled, passing=passing, keeps_lasting=True)
    if lasting := bool(settled.passing):
        planes = [plane for _, plane in given.filtered(settled)]
        pairs = zip(itertools.chain(*series), planes, strict=True)
        share = float(np.mean([np.mean((before != after) & np.isfinite(before)) for before, after in pairs]))
    stuck = find_stuck(sample)
    if darks is not None:
        fixed = read_dark(darks, planes)
    if stuck or (fixed and len(fixed.places)):
        places, shape = (fixed.places, planes[0].shape) if fixed else (np.empty(0), (0, 0))
        known = KnownDefects(values=np.array(list(stuck)), places=places, shape=np.array(shape))
        settled = dataclasses.replace(settled, known=known)
        planes = [settled.apply(plane) for plane in planes]
    if stuck:  # what is left is mostly interpolated, and shows no more
        return Reading(share, fixed, stuck, settled, sample, None, planes, None, None)
    if settled.passing or settled.known:
        sample = draw(planes, None, sample.size, sample.mode)

    pilot = fit_pilot(sample, rate)
    if not rate and (pilot.overruled or pilot.noise.rate < _DENSE):
        scatter, spots = _read(planes, points, lasting, sample.mode)
        if pilot.overruled or not (pilot.noise.rate and _calls_for_passes(pilot, planes, spots, points)):
            return Reading(share, fixed, stuck, settled, sample, None, planes, scatter, spots, pilot.overruled)
    planes = [pilot.filter.apply(plane) for plane in planes]
    return Reading(share, fixed, stuck, settled, sample, pilot, planes, *_read(planes, points, lasting, sample.mode))

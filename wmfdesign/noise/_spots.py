"""Spots: the peaks and pits that are defects, and the rule that finds them.

The model: defects fall anywhere, whatever the scene shows. A scene has sharp specks too, but mostly among its detail.
A sharp peak that is higher than those can be is a defect. Lower ones are defects if the calm parts of the image have
their share of them.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from wmfdesign._kernels.spots import LONGEST
from wmfdesign.filters._spot_rule import CLIFF, NO_HALO, SIDES, SMALL, WIDE, SpotRule
from wmfdesign.noise._detail import Detail, read_detail
from wmfdesign.noise._points import DEFAULT_LIMIT, HOT_LIMIT, KEEP_NONE, Points, fit_points
from wmfdesign.noise._scatter import THRESHOLD, Scatter
from wmfdesign.noise._survey import CALM_SHARE, Listing, Survey

_SURE = 2.0  # standard errors, for a false alarm in about one scene of 50
_GROWTH = 2.0  # how many times as many hits an octave of height may hold as the one above it
_LEAST_RUN = 3  # defects in an octave, for there to be a run of them; a clean photograph has a glint or two
_MOSTLY = 0.8  # the share of defects among the peaks that the calm cells must show
_LEAST_POOL = 20  # peaks, for the normal approximation to hold
_HALO, _FALL = 1.5, 0.45  # generous, so that the spots that are cut out for a rehearsal are whole
_SPREAD_SHARE = 0.25  # at 10% impulses, about half as many are softened by a neighbour
_CLEAR_OF = 1.3  # times the highest of the scene's own peaks that was tried, since others are a little higher
_CLEAR = 8.0  # scales: from here up, grain moves a peak's blur by under 0.05


@dataclass(frozen=True)
class Spots:
    """The rule, with the defects that its first round finds on each side, and what it keeps."""

    rule: SpotRule
    defects: dict[int, Listing]
    points: Points
    kept_points: Listing
    kept_lines: int  # peaks on anything long or large
    unsure: int  # sharp peaks and pits that are kept because the scene's own specks are as high
    highest_speck: float  # how high the scene's own sharp specks can be
    n_pixels: int
    overruled: bool = False  # the check refused lower floors

    def raised_over(self, heights: np.ndarray, values: np.ndarray, found: Survey) -> "Spots":
        """With peaks and pits of those heights and values taken as the scene's own."""
        margins = (_CLEAR_OF - 1) * np.abs(heights)
        ends = (
            min(self.rule.scene_range[0], np.min(values - margins)),
            max(self.rule.scene_range[1], np.max(values + margins)),
        )
        floors = np.maximum(self.rule.floors, _CLEAR_OF * np.abs(heights).max())
        rule = dataclasses.replace(self.rule, floors=floors, scene_range=np.array(ends))
        defects = {side: _sharp(rule, found.listings[side], side) for side in SIDES}
        return dataclasses.replace(self, rule=rule, defects=defects, overruled=True)

    @property
    def spread_out(self) -> bool:
        return _spread_out(self.defects[1])

    @property
    def keeps_points(self) -> bool:
        return self.rule.blur < KEEP_NONE and (self.points.found or self.rule.blur == HOT_LIMIT)

    @property
    def stand_alone(self) -> bool:
        """Whether the defects outnumber the point sources, and so are not just the sharpest of those."""
        return self.count > len(self.kept_points.peaks)

    @property
    def count(self) -> int:
        return sum(len(listing.peaks) for listing in self.defects.values())


def _calm_share(listing: Listing) -> tuple[float, float]:
    """The share of the peaks' energy that lies in calm cells, and its standard error if they fall anywhere."""
    energy = (listing.peaks.heights / listing.peaks.heights.max()) ** 2
    weights = energy / energy.sum()
    return float(weights @ listing.calm), float(np.sqrt(CALM_SHARE * (1 - CALM_SHARE) * (weights @ weights)))


def _floor(sharp: Listing, detail: Detail, ceiling: float) -> float:
    """The height down to which the sharp peaks are defects, found an octave at a time from the scene's own.

    Peaks are taken if they carry on the run of defects above them and do not surely avoid the calm cells; or else if
    the calm cells show that surely most of them are defects, or most are stark.
    An octave that is not taken is judged with the next.
    """
    top, stark = detail.height, sharp.starkness > detail.starkness
    witnesses = stark | (sharp.peaks.lengths < WIDE)  # the many peaks along one whisker are not so many witnesses
    sharp, stark = sharp[witnesses], stark[witnesses]
    heights, values = sharp.peaks.heights, sharp.peaks.values
    if not top or not len(heights):
        return top
    # The height of a saturated defect says nothing of how many lower ones there are.
    above = np.sum((heights > top) & (heights <= 2 * top) & (values < values.max()))
    floor = low = top
    while low > heights.min() / 2:
        low /= 2
        pool = sharp[chosen := (heights > low) & (heights <= floor) & (values <= ceiling)]
        if not len(pool.peaks):
            above = np.sum((heights > low) & (heights <= 2 * low) & (values < values.max()))
            continue
        share, error = _calm_share(pool)
        carries_on = _LEAST_RUN <= above >= len(pool.peaks) / _GROWTH and share + _SURE * error > CALM_SHARE
        on_calm_ground = len(pool.peaks) >= _LEAST_POOL and share - _SURE * error > _MOSTLY * CALM_SHARE
        if carries_on or on_calm_ground or stark[chosen].sum() >= max(_LEAST_RUN, len(pool.peaks) / 2):
            floor, above = low, np.sum((heights > low) & (heights <= 2 * low))
    return floor


def _sharp(rule: SpotRule, listing: Listing, side: int) -> Listing:
    measures = listing.peaks, side, listing.grain
    return listing[(rule.stands_out(*measures) & rule.is_sharp(*measures)) | rule.is_spike(*measures)]


def _bleeds(defects: Listing) -> bool:
    """Whether more edges are soft than grain and texture explain; those make as many come out below zero."""
    soft, under = (np.sum(sign * defects.peaks.softness > CLIFF) for sign in (1, -1))
    return bool(soft - under > (_SURE + 1) * np.sqrt(soft + under)) or _spread_out(defects)


def _spread_out(defects: Listing) -> bool:
    """Whether a good share of the defects have an edge that is soft beyond doubt, as no independent impulse has."""
    peaks = defects.peaks[defects.peaks.lengths > 0]
    sure = peaks.softness > CLIFF + _SURE * peaks.roughness / peaks.heights
    return bool(sure.sum() > max(_SPREAD_SHARE * len(peaks), 1))


def _soft(softness: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """Which edges are soft. Of a few counts none is so beyond doubt, but a sign test can show that such peaks are."""
    soft, unsure = softness > CLIFF, (np.abs(softness - CLIFF) <= doubt) & (doubt > 1 / _CLEAR)
    together = np.sum(np.where(soft[unsure], 1, -1)) > _SURE * np.sqrt(unsure.sum())
    return np.asarray((softness - doubt > CLIFF) | (soft & unsure & together))


def _with_blocks(rule: SpotRule, bright: Listing) -> SpotRule:
    """No lens draws a cliff. Texture gives some by chance, but not on calm ground, where blocks of bad pixels fall too.

    If they are much of what stands out there, the rule takes nothing but cliffs, from their lowest value up.
    """
    calm = bright[(bright.calm > 0) & (bright.starkness > _CLEAR) & (bright.peaks.lengths > 0)].peaks
    blocks = calm[(calm.lengths < WIDE) & (calm.areas > 2 * SMALL) & (np.abs(calm.softness) < CLIFF)]
    top = float(np.quantile(blocks.values - blocks.heights * CLIFF, 0.2)) if len(blocks) else np.inf
    if len(blocks) < max(_LEAST_RUN, len(calm) / 4) or top > rule.ceiling(1):
        return rule
    floors = np.r_[rule.floors[0], rule.floors[:2].max(), rule.floors[2:]]  # the blocks are no reason to lower it
    return dataclasses.replace(rule, blur=CLIFF, floors=floors, scene_range=np.array([rule.scene_range[0], top]))


def read_spots(found: Survey, scatter: Scatter, points: str | None, *, lasting: bool = False) -> Spots:
    """`points` is "keep" or "remove" if the user knows. If all peaks are `lasting` over frames, none is a hit."""
    dark_detail = read_detail(found)
    rule = SpotRule(
        levels=np.array(scatter.levels),
        scales=scatter.scales,
        threshold=THRESHOLD,
        floors=np.zeros(4),
        scene_range=np.array(dark_detail.scene_range),
        blur=KEEP_NONE if points == "remove" else DEFAULT_LIMIT,
        halo=NO_HALO,
        fall=_FALL,
        rounds=3,
    )
    # Blurred spots that touch look like a scene's bright detail.
    detail = dark_detail if points == "remove" else read_detail(found, _sharp(rule, found.listings[1], 1))
    rule = dataclasses.replace(rule, scene_range=np.array(detail.scene_range))
    sharp = {side: _sharp(rule, found.listings[side], side) for side in SIDES}
    # Hot pixels say nothing of larger spots, and a larger speck of the scene is a greater loss.
    sizes = [(side, (sharp[side].peaks.areas <= SMALL) == small) for side in SIDES for small in (True, False)]
    floors = [_floor(sharp[side][chosen], detail, rule.ceiling(side)) for side, chosen in sizes]
    rule = dataclasses.replace(rule, floors=np.array(floors))

    bright = found.listings[1]
    standing = bright[rule.stands_out(bright.peaks, 1, bright.grain)]
    doubt = np.maximum(standing.grain, standing.peaks.roughness) / standing.peaks.heights
    counted = (standing.peaks.lengths < WIDE) & ((doubt < 1 / _CLEAR) | (standing.peaks.values > rule.ceiling(1)))
    mixture = fit_points(standing.peaks.blur[counted], _soft(standing.peaks.softness[counted], doubt[counted]))
    if points != "remove":
        # Point sources that the user vouches for, and the mixture does not show, are as sharp as hits.
        only_hot = lasting or (points == "keep" and not mixture.found)
        rule = dataclasses.replace(rule, blur=HOT_LIMIT if only_hot else mixture.limit)
        rule = _with_blocks(rule, bright)
    defects = {side: _sharp(rule, found.listings[side], side) for side in SIDES}
    kept = standing[~rule.is_sharp(standing.peaks, 1, standing.grain)]
    large = (bright.peaks.lengths == 0) & (bright.peaks.areas >= LONGEST)
    large &= bright.peaks.heights > np.maximum(THRESHOLD * bright.peaks.roughness, detail.height)
    return Spots(
        dataclasses.replace(rule, halo=_HALO) if _bleeds(defects[1]) else rule,
        defects,
        mixture,
        kept[kept.peaks.lengths < WIDE],
        int(np.sum(kept.peaks.lengths >= WIDE) + np.sum(large & ~rule.is_spike(bright.peaks, 1, bright.grain))),
        sum(len(sharp[side].peaks) - len(_sharp(rule, sharp[side], side).peaks) for side in SIDES),
        detail.height,
        found.n_pixels,
    )

"""The switching filter: find the defects, and replace only them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY
from typing import Annotated

import numpy as np
from pydantic import Field

from wmfdesign._arrays.series import Series
from wmfdesign._core import arrays, checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.declared import (
    Flag,
    Integer,
    Number,
    Positive,
    Probability,
    declared,
    numbers,
)
from wmfdesign._kernels import switching
from wmfdesign._kernels.canvas import MARGIN
from wmfdesign._kernels.fill import FILL_RADIUS
from wmfdesign._tiling.canvas import Canvas
from wmfdesign._tiling.tiles import Tile
from wmfdesign.filters._base import EVERYWHERE, Filter
from wmfdesign.filters._detector import Deliver, Places, TiledDetector, deliver_flagged, delivering
from wmfdesign.filters._fill import PLAIN_FILL, Fill
from wmfdesign.filters._frames import N_NEIGHBOURS, without_passing
from wmfdesign.filters._known import KnownDefects
from wmfdesign.filters._spot_rule import SpotRule

MAX_PASSES = 16


@declared
class Switching(TiledDetector):
    """Up to four stages that each flag some pixels and replace them. Every other pixel stays bit-identical.

    In order: `passing` takes the spots that neighbouring frames lack, and `known` the pixels that are bad by place or
    by value. Then come the passes, for independent impulses: each predicts every pixel from its neighbours and weighs
    whether it is an impulse, and in the last those whose chance passes `threshold` move to their expected clean value.
    Last, `spots` takes spots, tracks and rare hot pixels. Get a filter from `design(image, family="switching")`, which
    sets the stages that the image calls for. Grey levels are in the data's own units.

    Parameters
    ----------
    predictors : array_like, shape (passes, 25)
        Each pass's weights for the 24 opposite pairs of the 7x7 window, and for the directional mean. There are up to
        16 passes. With none, the arguments from here to `threshold` are not used.
    scales : array_like, shape (passes, 3)
        Each pass's residual scale: a constant, and gains on the local activity and the local residual.
    start_radius : int
        The radius of the window for the first guess: 1 or 2, or also 3 with `mode_start`.
    start_rank : {-1, 0, 1}
        Whether the first guess is that window's lower quartile, median or upper quartile.
    start_scale : (float, float)
        The first guess's scale: a constant, and a gain on the median distance from the guess.
    max_scale : float
        The bound on every scale.
    softness : float
        The difference at which a direction counts a quarter in the directional mean.
    value_range : (float, float)
        The lowest and the highest value of an impulse.
    value_odds : array_like, shape (bins,)
        The prior odds of an impulse, per unit of value, in equal bins over that range.
    end_odds : (float, float)
        The same at the range's two ends, for pepper and salt.
    line_odds : float
        The least share of those odds that is left to a pixel on a thin line, from 0 to 1.
    added : (float, float)
        The prior odds of an impulse that adds to the pixel, and its typical size.
    threshold : float
        The chance of being an impulse, from 0 to 1, above which the last pass changes a pixel.
    mode_start : bool, default False
        Whether the first guess is instead the value about which the window's pixels crowd, for very dense impulses.
    passing, known, spots : optional
        The other stages, as `design` sets them; None leaves a stage out. With `passing`, the slices of a stack are
        taken as frames in order.
    fill : optional
        How `known` and `spots` replace a pixel. By default, with a mean of the nearest unflagged ones.
    keeps_lasting : bool, default False
        Whether `passing` keeps what any two of the four nearest frames show, such as a flash of three frames, or the
        scene beside a cut. Otherwise it keeps what both of the two nearest show.
    """

    family = "switching"

    _: KW_ONLY
    predictors: Annotated[np.ndarray, numbers(-100, 100, shape=(-1, switching.N_TERMS))]
    scales: Annotated[np.ndarray, numbers(0, 1e30, shape=(-1, 3))]
    start_radius: Annotated[Integer, Field(ge=1, le=3)]
    start_rank: Annotated[Integer, Field(ge=-1, le=1)]
    start_scale: Annotated[np.ndarray, numbers(0, 1e30, shape=(2,))]
    max_scale: Annotated[Number, Field(ge=1e-30, le=2e30)]
    softness: Positive
    value_range: Annotated[np.ndarray, numbers(-1e30, 1e30, shape=(2,))]
    value_odds: Annotated[np.ndarray, numbers(0, 1e35)]
    end_odds: Annotated[np.ndarray, numbers(0, 1e35, shape=(2,))]
    line_odds: Probability
    added: Annotated[np.ndarray, numbers(0, 1e30, shape=(2,))]
    threshold: Probability
    mode_start: Flag = False
    passing: SpotRule | None = None
    known: KnownDefects | None = None
    spots: SpotRule | None = None
    fill: Fill | None = None
    keeps_lasting: Flag = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not len(self.scales) == len(self.predictors) <= MAX_PASSES:
            raise InputError(f"`predictors` and `scales` need a row for each of up to {MAX_PASSES} passes.")
        if self.start_radius == 3 and not self.mode_start:
            raise InputError("`start_radius` can be 3 only with `mode_start`.")
        checks.integer("the length of `value_odds`", len(self.value_odds), 1, 4096)
        checks.positive("the constant of each scale", self.scales[:, 0].min(initial=self.start_scale[0]))
        checks.positive("the width of `value_range`", self.value_range[1] - self.value_range[0], 2e30)
        checks.positive("the size in `added`", self.added[1])

    @property
    def filler(self) -> Fill:
        return self.fill or PLAIN_FILL

    @property
    def passes_only(self) -> bool:
        return bool(len(self.predictors)) and not (self.passing or self.known or self.spots)

    @property
    def tile_reach(self) -> int:
        return self.start_radius + switching.RADIUS * len(self.predictors)

    @property
    def gap_reach(self) -> int:
        return self.tile_reach if self.passes_only else max(self.tile_reach, 2 * FILL_RADIUS)

    @property
    def frame_reach(self) -> int:
        return N_NEIGHBOURS if self.passing else 0

    @property
    def reach(self) -> int:
        if self.passes_only:
            return self.tile_reach
        if self.mode == "wrap" or self.passing or (self.known and len(self.known.places)):  # only the passes wrap
            return EVERYWHERE
        return (self.spots.reach(self.filler) if self.spots else 0) + self.tile_reach + self.filler.reach

    def _scan(self, plane: np.ndarray, deliver: Deliver, passed: np.ndarray | None = None) -> None:
        """If the plane has lost its passing spots, `passed` flags them."""
        if self.passes_only:
            super()._scan(plane, deliver)
            return
        masks = [] if passed is None else [passed]  # of the stages before the spots
        canvas = Canvas(plane)
        if self.known:
            masks.append(self.known.mask(canvas.image))
            self.filler.replace_masked(canvas, masks[-1])
        if len(self.predictors):
            masks.append(hit := np.zeros(plane.shape, bool))

            def take(places: Places, new: np.ndarray) -> None:
                canvas.image[places] = new
                hit[places] = True

            super()._scan(canvas.image.copy(), take)
            canvas.mirror()
        if self.spots:
            self.spots.remove(canvas, self.filler)
        canvas.in_bands(lambda band: deliver_flagged(deliver, *canvas.filled(band, masks), band.start, -MARGIN))

    def _along(self, frames: Series, axis: int | None, alpha: bool, mask: bool) -> Series:
        if (rule := self.passing) is None or len(frames) == 1:
            return self._each_alone(frames, axis, alpha, mask)
        frames = frames.kept(N_NEIGHBOURS)

        @functools.cache
        def channels(count: int) -> list[Callable[[int], tuple[np.ndarray, np.ndarray]]]:
            planes = frames.parts(lambda frame, n: self._finite(list(arrays.planes(frame, axis, alpha))[n]), count)
            return [without_passing(rule, one, self.keeps_lasting) for one in planes]

        def one(i: int) -> np.ndarray:
            frame = frames[i]
            out = np.zeros(frame.shape, bool) if mask else frame.copy()
            targets, planes = (list(arrays.planes(array, axis, alpha)) for array in (out, frame))
            for target, plane, cleared in zip(targets, planes, channels(len(planes)), strict=True):
                rest, passed = cleared(i)
                self._scan(rest, delivering(target, plane, mask=mask), passed)
            return out

        return Series(len(frames), one)

    @property
    def mode_grey(self) -> float:
        return switching.MODE_GREY * float(np.ptp(self.value_range))

    @property
    def limits(self) -> np.ndarray:
        """As the kernel for the prior takes them."""
        low, high = self.value_range
        return np.array([low, high, len(self.value_odds) / (high - low), *self.end_odds, self.line_odds])

    def _replacements(self, tile: Tile) -> np.ndarray:
        pixels = tile.pixels
        dtype = tile.pixels.dtype
        pairs = switching.PAIRS[:, 0] * tile.stride + switching.PAIRS[:, 1]
        odds = tile.blank(zeroed=False)
        added = np.array([*self.added, self.max_scale], dtype)
        span = tile.span(self.start_radius)
        switching.prior(pixels, *span, pairs, self.limits.astype(dtype), self.value_odds.astype(dtype), odds)
        before, after = ((tile.blank(zeroed=False), tile.blank(zeroed=False)) for _ in range(2))
        if self.mode_start:
            switching.modes(self.start_radius)(pixels, *span, pairs, self.mode_grey, *before)
        else:
            switching.medians(self.start_radius, self.start_rank)(pixels, *span, pairs, *before)
        switching.begin(pixels, odds, *span, self.start_scale.astype(dtype), added, *before)
        for i, (terms, scale) in enumerate(zip(self.predictors, self.scales, strict=True), 1):
            model = (terms.astype(dtype), scale.astype(dtype), added, self.softness)
            span = tile.span(self.start_radius + i * switching.RADIUS)
            switching.advance(
                pixels,
                odds,
                *span,
                pairs,
                model,
                before,
                after,
                1 - self.threshold if i == len(self.predictors) else np.inf,
            )
            before, after = after, before
        return before[0]

    def _summary(self) -> str:
        lines = []
        if self.passing:
            lines.append(f"spots that the neighbouring frames lack, from {self.passing.threshold:.2g} times the grain")
        if self.known:
            lines.append(str(self.known))
        if len(self.predictors):
            side = 2 * self.start_radius + 1
            start = "mode" if self.mode_start else "median"
            lines.append(
                f"a {side}x{side} {start} start, then {len(self.predictors)} passes of a fitted 7x7 predictor;"
            )
            lines.append(f"it changes a pixel when the chance of an impulse is over {self.threshold:.0%}")
        if self.spots:
            lines.append(str(self.spots))
        return "\n".join(lines) or "it changes nothing"


def idle_filter(mode: str) -> Switching:
    """With no stage, so that it changes nothing."""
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


def frame_shapes(stages: Sequence[Filter]) -> list[list[int]]:
    """Of those that hold fixed defects."""
    known = (stage.known for stage in stages if isinstance(stage, Switching))
    return [defects.shape.tolist() for defects in known if defects and len(defects.places)]

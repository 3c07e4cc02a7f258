"""The switching filter: find the impulses, and replace only them."""

from dataclasses import dataclass

import numpy as np

from wmfdesign import _checks
from wmfdesign._checks import InputError
from wmfdesign._kernels import switching
from wmfdesign.filters._base import frozen_array
from wmfdesign.filters._detector import TiledDetector
from wmfdesign.filters._tiles import Tile

MAX_PASSES = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Switching(TiledDetector):
    """A few passes that each predict every pixel from its neighbours and weigh whether it is an impulse.

    Pixels whose chance passes `threshold` in the last pass move to their expected clean value. Every
    other pixel stays bit-identical. Get one from `design(image, family="switching")`. Grey levels are in
    the data's own units.

    Attributes
    ----------
    predictors : array, shape (passes, 25)
        Each pass's weights for the 24 opposite pairs of the 7x7 window, and for the directional mean.
    scales : array, shape (passes, 3)
        Each pass's residual scale: a constant, and gains on the local activity and the local residual.
    start_radius, start_rank, start_scale
        The first guess is the median of this window, or with rank -1 or 1 its lower or upper quartile.
        Its scale is a constant, and a gain on the median distance from it.
    max_scale : float
        The bound on every scale.
    softness : float
        The difference at which a direction counts a quarter in the directional mean.
    value_range, value_odds, end_odds
        The prior odds of an impulse, per unit of value, in equal bins over the range, and at its two ends.
    line_odds : float
        The least share of those odds that is left to a pixel on a thin line.
    added : (float, float)
        The prior odds of an impulse that adds to the pixel, and its typical size.
    threshold : float
    """

    family = "switching"

    predictors: np.ndarray
    scales: np.ndarray
    start_radius: int
    start_rank: int
    start_scale: np.ndarray
    max_scale: float
    softness: float
    value_range: np.ndarray
    value_odds: np.ndarray
    end_odds: np.ndarray
    line_odds: float
    added: np.ndarray
    threshold: float

    def __post_init__(self) -> None:
        super().__post_init__()
        passes = _checks.integer("passes", len(frozen_array("predictors", self.predictors, 2)), 1, MAX_PASSES)
        n_bins = _checks.integer("bins", len(frozen_array("value_odds", self.value_odds, 1)), 1, 4096)
        for name, shape, low, high in (
            ("predictors", (passes, switching.N_TERMS), -100, 100),
            ("scales", (passes, 3), 0, 1e30),
            ("start_scale", (2,), 0, 1e30),
            ("value_range", (2,), -1e30, 1e30),
            ("value_odds", (n_bins,), 0, 1e35),
            ("end_odds", (2,), 0, 1e35),
            ("added", (2,), 0, 1e30),
        ):
            values = frozen_array(name, frozen_array(name, getattr(self, name), len(shape)) * 1.0, len(shape))
            if values.shape != shape or values.min() < low or values.max() > high:
                raise InputError(f"`{name}` needs shape {shape} and values from {low:g} to {high:g}.")
            self._set(**{name: values})
        _checks.positive("the constant of each scale", min(self.scales[:, 0].min(), self.start_scale[0]))
        _checks.positive("the width of `value_range`", self.value_range[1] - self.value_range[0], 2e30)
        _checks.positive("the size in `added`", self.added[1])
        self._set(
            start_radius=_checks.integer("start_radius", self.start_radius, 1, 2),
            start_rank=_checks.integer("start_rank", self.start_rank, -1, 1),
            max_scale=_checks.positive("max_scale", self.max_scale, 2e30),
            softness=_checks.positive("softness", self.softness),
            line_odds=_checks.number("line_odds", self.line_odds, 0, 1),
            threshold=_checks.number("threshold", self.threshold, 0, 1),
        )

    @property
    def _reach(self) -> int:
        return self.start_radius + switching.RADIUS * len(self.predictors)

    def _limits(self) -> np.ndarray:
        low, high = self.value_range
        return np.array([low, high, len(self.value_odds) / (high - low), *self.end_odds, self.line_odds])

    def _replacements(self, tile: Tile) -> np.ndarray:
        pixels, dtype = tile.pixels, tile.pixels.dtype
        pairs = switching.PAIRS[:, 0] * tile.stride + switching.PAIRS[:, 1]
        odds, added = tile.blank(zeroed=False), np.array([*self.added, self.max_scale], dtype)
        span = tile.span(self.start_radius)
        switching.prior(pixels, *span, pairs, self._limits().astype(dtype), self.value_odds.astype(dtype), odds)
        before, after = ((tile.blank(zeroed=False), tile.blank(zeroed=False)) for _ in range(2))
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
        side = 2 * self.start_radius + 1
        return (
            f"a {side}x{side} median start, then {len(self.predictors)} passes of a fitted 7x7 predictor;\n"
            f"it changes a pixel when the chance of an impulse is over {self.threshold:.0%}"
        )

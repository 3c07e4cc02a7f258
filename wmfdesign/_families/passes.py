"""Fitting the least-squares passes of a switching filter, for dense independent impulses.

The model says how many impulses there are, and which values they have. Each pass's predictor is then fitted to what
the passes before it leave, so that it suits this very image.
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from wmfdesign._families.tuning import AxisSpace, Grid
from wmfdesign._kernels import buffers, switching
from wmfdesign._layout.sample import DEFAULT_SIZE
from wmfdesign._tiling.borders import pad
from wmfdesign.filters._base import Filter
from wmfdesign.filters._switching import Switching
from wmfdesign.noise._impulses import N_BINS, ImpulseNoise
from wmfdesign.noise._risk import Risk

_PASSES = 8
_THRESHOLD = 0.3  # below one half, since a doubtful pixel moves only part of the way
_UNSEEN = 1e-4  # the rate allowed for values that no impulse had here, which other frames may bring
_UNSEEN_VALUES = 3  # times the mean rate of a value, which each has at least while the impulses are few
_ENOUGH = 300  # impulses
_LINE_RATE = 0.02  # a value of this rate falls three in a row as often as a picture has a thin line
_FIT_PIXELS = 12_000
# A pixel leaks into its own prediction through neighbours that were restored from it. Early passes, which still hold
# impulses, suffer most, and get the stiffest predictor. After a start from the mode little is left of the picture.
_RIDGES = np.geomspace(0.3, 0.01, _PASSES)
_MODE_RIDGES = np.geomspace(1, 0.2, _PASSES)
_MODE_RATE = 0.4  # of random values, from which a median can lean so far towards them that the passes never recover
_WORTH_FITTING = 0.02  # a rate
_STRENGTHS = (0.35, 0.5, 0.7, 1.3, 1.7, 2.3, 3.2, 4.5)  # factors on the scales, for the alternatives


def _evened(noise: ImpulseNoise, n_pixels: int) -> ImpulseNoise:
    """A few impulses say little of their values, and those that are near the scene's go unseen."""
    rate = sum(noise.bins)
    least = _UNSEEN_VALUES * rate / N_BINS / (1 + rate * n_pixels / _ENOUGH)
    least = min(least, (1 - noise.rate) / 2 / N_BINS)
    return dataclasses.replace(noise, bins=tuple(max(share, least) for share in noise.bins))


class _Fit:
    """The risk's pixels as a padded flat array that runs from 0 to 1."""

    def __init__(self, risk: Risk) -> None:
        self.risk = risk
        self.noise = _evened(risk.impulses, int(risk.core.sum()))
        self.span = (self.noise.high - self.noise.low) or 1.0
        self.values = (risk.pixels - np.float64(self.noise.low)) / self.span
        gap = float(np.diff(np.unique(self.values)).min(initial=1))
        self.step = float(np.clip(gap, 1e-6, 1 / 255))
        self.stride = self.values.shape[1] + 2 * switching.RADIUS
        self.pairs = switching.PAIRS[:, 0] * self.stride + switching.PAIRS[:, 1]
        self.size = (self.values.shape[0] + 2 * switching.RADIUS) * self.stride
        first = switching.RADIUS * (self.stride + 1)
        self.inside = first, self.size - first
        self.chosen = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(risk.core))[:_FIT_PIXELS])
        rows, columns = np.divmod(self.chosen, self.values.shape[1])
        self.places = first + rows * self.stride + columns

        self.line_odds = min((max(*self.noise.bins, self.noise.pepper, self.noise.salt) / _LINE_RATE) ** 2, 1.0)
        [off_line] = self.run(switching.off_line, 1, self.pad(self.values))
        density = N_BINS * np.array(self.noise.bins, float)[(self.values * N_BINS).astype(int).clip(0, N_BINS - 1)]
        density += (self.noise.pepper * (self.values == 0) + self.noise.salt * (self.values == 1)) / self.step
        self.odds = density * np.maximum(off_line, self.line_odds) / (1 - self.noise.rate)

    def pad(self, image: np.ndarray) -> np.ndarray:
        flat = buffers.flat(self.size, np.float32)
        flat[: self.size] = pad(image, switching.RADIUS, self.risk.mode).ravel()
        return flat

    def crop(self, flat: np.ndarray) -> np.ndarray:
        edge = switching.RADIUS
        return flat[: self.size].reshape(-1, self.stride)[edge:-edge, edge:-edge]

    def run(self, kernel: Any, n_outputs: int, image: np.ndarray, *settings: Any) -> list[np.ndarray]:
        outputs = [buffers.flat(self.size, np.float32) for _ in range(n_outputs)]
        kernel(image, *self.inside, self.pairs, *settings, *outputs)
        return [self.crop(output) for output in outputs]

    def probability(self, guess: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """That each pixel is an impulse, if a clean one's residual has Student's distribution."""
        tail = 1 + np.minimum(np.abs(self.values - guess) / scale, switching.FAR) ** 2 / 5
        return np.asarray(self.odds / (self.odds + switching.T_PEAK / (scale * tail * tail * tail)))

    def predictor(self, image: np.ndarray, weights: np.ndarray, softness: float, ridge: float) -> np.ndarray:
        mean, along = (buffers.flat(self.size, np.float32) for _ in range(2))
        switching.near_means(image, *self.inside, self.pairs, softness, mean, along)
        sums = np.zeros(switching.MOMENTS_SHAPE)
        switching.moments(image, mean, along, self.pairs, self.places, self.values.flat[self.chosen], weights, sums)
        n = switching.N_TERMS
        used = np.arange(n)
        if self.risk.core.sum() > DEFAULT_SIZE and ridge > _RIDGES[-2]:  # the outer ring costs more than it gains
            used = np.r_[: switching.N_INNER, n - 1]
        stiffness = ridge * np.trace(sums[:n, :n]) / n + 1e-30
        terms = np.zeros(n, np.float32)
        terms[used] = np.linalg.solve(sums[np.ix_(used, used)] + stiffness * np.eye(len(used)), sums[used, n])
        return terms.clip(-10, 10)  # an almost empty image leaves the fit ill-posed

    def filter(self, start: str) -> Switching:
        """`start` is the first guess, such as "median 1" with its radius."""
        kind = start.split()[0]
        radius = int(start.split()[1])
        rank = {"lower": -1, "upper": 1}.get(kind, 0)
        if kind == "mode":
            guess, spread = self.run(switching.modes(radius), 2, self.pad(self.values), switching.MODE_GREY)
        else:
            guess, spread = self.run(switching.medians(radius, rank), 2, self.pad(self.values))
        typical = float(np.median(spread[self.risk.core])) + self.step
        # A missed impulse goes on to shelter its neighbours, so dense noise needs a strict opening. A mode misses few.
        opening = 1.2 if kind == "mode" else float(np.clip(1.4 - 2.2 * self.noise.rate, 0.5, 1.3))
        start_scale = opening * np.array([0.7 * typical, 1.4])
        scale = np.minimum(start_scale[0] + start_scale[1] * spread, 1)
        gains = np.array([0.2 * typical, 0.2, 0.3])
        predictors = []
        scales = []
        for i, ridge in enumerate(_MODE_RIDGES if kind == "mode" else _RIDGES):
            probability = self.probability(guess, scale)
            kept = (1 - probability) * (self.values - guess)
            image = self.pad(guess + kept)
            trust = 1 - probability.flat[self.chosen] + 1e-9
            predictors.append(self.predictor(image, trust / (scale.flat[self.chosen] + typical) ** 2, typical, ridge))
            outputs = tuple(buffers.flat(self.size, np.float32) for _ in range(3))
            switching.describe(
                image, self.pad(np.abs(kept)), *self.inside, self.pairs, predictors[-1], typical, outputs
            )
            guess, activity, spread = map(self.crop, outputs)
            features = np.array([np.ones(len(trust)), activity.flat[self.chosen], spread.flat[self.chosen]])
            gains = _fit_scale(features, (self.values - guess).flat[self.chosen], trust, gains, 0.3 * self.step)
            strictness = np.interp(i, [0, _PASSES - 3], [min(opening, 1), 1])
            scales.append(strictness * (gains + np.array([0.3 * self.step, 0, 0])))
            scale = np.minimum(scales[-1][0] + scales[-1][1] * activity + scales[-1][2] * spread, 1)
        odds = 1 / (1 - self.noise.rate) / self.span
        return Switching(
            predictors=np.array(predictors, float),
            scales=np.array(scales) * (self.span, 1, 1),
            start_radius=radius,
            start_rank=rank,
            mode_start=kind == "mode",
            start_scale=start_scale * (self.span, 1),
            max_scale=self.span,
            softness=typical * self.span,
            value_range=np.array([self.noise.low, self.noise.high]),
            value_odds=np.maximum(N_BINS * np.array(self.noise.bins), _UNSEEN) * odds,
            end_odds=np.array([self.noise.pepper, self.noise.salt]) * odds / self.step,
            line_odds=self.line_odds,
            added=np.array([0, self.span]),
            threshold=_THRESHOLD,
            mode=self.risk.mode,
        )


def _fit_scale(
    features: np.ndarray, residual: np.ndarray, weights: np.ndarray, gains: np.ndarray, floor: float
) -> np.ndarray:
    """Multiplicative steps towards the gains, none negative, under which the t residuals are likeliest."""
    gains = np.maximum(gains, [floor, 0.02, 0.02])
    for _ in range(8):
        scale = np.einsum("i,in", gains, features) + floor
        ratio = (residual / scale) ** 2
        pull = weights / scale
        wanted = np.einsum("in,n", features, pull * 6 * ratio / (5 + ratio))
        gains = gains * wanted / (np.einsum("in,n", features, pull) + 1e-30)
    return gains


def _widened(passes: Switching, opening: float, tolerance: float) -> Switching:
    """With its scales times `opening` at the start, and times `tolerance` in the later passes."""
    factors = np.geomspace(opening, tolerance, 3)[np.minimum(np.arange(len(passes.scales)) + 1, 2)]
    return dataclasses.replace(
        passes, scales=passes.scales * factors[:, None], start_scale=passes.start_scale * opening
    )


def passes_grid(risk: Risk, judge: Risk) -> Grid:
    fit = _Fit(risk)
    fitted = functools.cache(fit.filter)
    rate = fit.noise.rate
    lean = risk.mean(risk.prediction.defects * np.sign(risk.pixels - risk.prediction.fill))
    starts = ["median 1"]
    if rate > _MODE_RATE / 2:
        starts.append("median 2")
    if sum(fit.noise.bins) > _MODE_RATE:
        starts += ["mode 2", "mode 3"]
    if abs(lean) > _MODE_RATE / 2:  # the quartile away from the impulses
        starts.append("lower 2" if lean > 0 else "upper 2")
    passes = fitted(min(starts, key=lambda start: judge(fitted(start))))

    def build(opening: float, tolerance: float, n_passes: int) -> Filter:
        kept = np.linspace(0, _PASSES - 1, n_passes).round().astype(int)
        fewer = dataclasses.replace(passes, predictors=passes.predictors[kept], scales=passes.scales[kept])
        return _widened(fewer, opening, tolerance)

    axes: dict[str, Any] = {
        "opening": np.round(1.25 ** np.arange(-3, 7), 3),
        "tolerance": np.round(1.15 ** np.arange(-2, 9), 3),
        "n_passes": [2, 3, 4, 6, _PASSES],
    }
    space = AxisSpace(axes, {"opening": 1, "tolerance": 1, "n_passes": _PASSES})
    return Grid(space, build, lambda best: [_widened(best, factor, factor) for factor in _STRENGTHS])


def with_second_opinion(risk: Risk, passes: Filter) -> Risk:
    """A predictor that is fitted to the image finds impulses in texture that the model misses.

    It also takes stars. Those are all bright, so it is trusted as far as both find bright and dark pixels alike.
    """
    if risk.is_true:
        return risk
    output = risk.output(passes)
    change = np.subtract(risk.pixels, output, dtype=float) * risk.core
    defects, _, _, _, fill, _ = risk.prediction
    extra = (change != 0) * (1 - defects)
    trust = min(_balance(defects, risk.pixels - fill), _balance(extra, change))
    probability = defects + trust * extra
    share = trust * (change != 0)
    prediction = risk.prediction._replace(defects=probability, fill=fill + share * (output - fill))
    return dataclasses.replace(risk, prediction=prediction)


def with_fitted_fill(risk: Risk) -> Risk:
    """For other filters of dense impulses. On a fine regular texture, the model alone would mislead their search."""
    if risk.mean(risk.prediction.defects) < _WORTH_FITTING or risk.is_signal:
        return risk
    return with_second_opinion(risk, passes_grid(risk, risk.held_out()).start)


def _balance(weights: np.ndarray, heights: np.ndarray) -> float:
    """From 0 if all have one sign, to 1 if a quarter or more have the other."""
    bright = float(np.sum(weights * (heights > 0)))
    dark = float(np.sum(weights * (heights < 0)))
    return min(4 * min(bright, dark) / (bright + dark or 1), 1)

"""Setting the rule for spots: first which peaks it takes, by the model's verdict on each, and then their margins."""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy import ndimage

from wmfdesign._families.task import Task
from wmfdesign._families.tuning import AxisSpace, Grid, short
from wmfdesign._kernels.fill import PAIRS
from wmfdesign._tiling.canvas import Canvas
from wmfdesign.filters._base import Filter
from wmfdesign.filters._fill import PLAIN_FILL, Fill
from wmfdesign.filters._peaks import Peaks, peaks_over
from wmfdesign.filters._spot_rule import ANY_BLUR, CLIFF, NO_HALO, SIDES, THRESHOLD, SpotRule
from wmfdesign.filters._switching import idle_filter
from wmfdesign.noise._risk import Risk
from wmfdesign.problems import TuningProblem

_THRESHOLDS = (3.6, 4.3, THRESHOLD, 6.2, 7.5, 9, 11, 14, 18, 25, 40)
_BLURS = (CLIFF, 0.1, 0.125, 0.15, 0.175, 0.2, 0.22, 0.25, 0.28, 0.32, 0.4, ANY_BLUR)
_FLOORS = (0, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.5, 3, 10)  # of the scene's range
_TOPS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 1.05, 1.3, 2, 10)  # likewise, from its other end
_HALOS = (1, 1.5, 2, 3, 5, 10, NO_HALO)  # scales: from the noise's own level up to no halo at all
_FALLS = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8)  # from the edge of a hot pixel to the wings of a wide, blurred spot
_STRENGTHS = (0.7, 1.5, 2.5, 5)  # factors on the threshold, for the alternatives
_LOSS = 2.5  # how much worse it is to cut a star than to leave a spot of its size
_HALO_LOSS = 0.25  # the same for a pixel beside a spot, whose faint wings the model is trained to pass over
_HALO_PAYS = 0.88  # of the cost without a halo. The model suspects any bright pixel beside a spot.
_LEAST_SCALE = 0.002  # of the scene's range, for an image without noise
_FILL_PASSES = 12  # enough to carry a line across a track five pixels wide
_RIDGE = 1e-3  # keeps the predictor tame on an image that is nearly flat
_FIT_PIXELS = 2**15


def plain_rule(risk: Risk) -> SpotRule:
    """For the risk's noise, before any search."""
    low, high = np.quantile(risk.clean[risk.core], [0, 1]).tolist()
    usual = np.ptp(np.quantile(risk.clean[risk.core], [0.01, 0.99]))
    least = max(_LEAST_SCALE * usual, 0.5 * np.all(risk.pixels % 1 == 0), 1e-6 * risk.span)
    return SpotRule(
        levels=np.array(risk.noise.levels),
        scales=np.array(short(np.maximum(np.sqrt(risk.noise.variances), least))),
        threshold=THRESHOLD,
        floors=np.zeros(4),
        scene_range=np.array([low, high]),
        blur=0.22,  # just below a star 1.5 pixels wide
        halo=NO_HALO,
        fall=0.45,
        rounds=3,
    )


def _size(errors: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """It grows slowly, so that faint spots and stars count beside the few brightest."""
    return np.asarray(np.log1p(np.square(errors / (2 * scales))))


def refilled(risk: Risk) -> Risk:
    """The model's fill of a wide spot keeps some of its light, so spots are filled from the good pixels about them."""
    if risk.is_true:
        return risk
    canvas = Canvas(risk.pixels)
    wide = ndimage.binary_opening(risk.prediction.defects > 0.5, np.ones((2, 2)))
    spots = ndimage.binary_dilation(wide, np.ones((3, 3)))
    PLAIN_FILL.replace_masked(canvas, spots | (risk.prediction.defects > 0.5))
    fill = np.where(spots, canvas.image, risk.prediction.fill)
    return dataclasses.replace(risk, prediction=risk.prediction._replace(fill=fill))


class SpotCost:
    """The mean of two measures, each over its value for the input: the squared error, and the errors' `_size`."""

    def __init__(self, risk: Risk) -> None:
        self._risk = risk
        self._scales = plain_rule(risk).scale_at(risk.clean)
        self._before = self._pixel_costs(np.s_[:], risk.pixels)
        self._totals = np.maximum(self._before.sum(axis=(1, 2)), 1e-300)

    def _pixel_costs(self, index: Any, values: np.ndarray) -> np.ndarray:
        prediction = self._risk.prediction.at(index)
        costs = []
        for error, probability in (
            (values - prediction.fill, prediction.defects),
            (values - prediction.denoised, _HALO_LOSS * (1 - prediction.defects)),
        ):
            measures = np.array([error**2, _size(error, self._scales[index])])
            costs.append(probability * self._risk.weights[index] * measures)
        return np.asarray(costs[0] + costs[1])

    def fraction_left(self, candidate: Any) -> float:
        output = self._risk.output(candidate)
        rows, columns = changed = np.nonzero(output != self._risk.pixels)
        change = (self._pixel_costs(changed, output[changed]) - self._before[:, rows, columns]).sum(axis=1)
        with np.errstate(over="ignore"):
            fraction = float(1 + np.mean(change / self._totals))
        if candidate.spots.halo < NO_HALO:
            return fraction / _HALO_PAYS
        return fraction

    def __call__(self, candidate: Filter) -> float:
        """In the units of the risk."""
        if self._risk.is_true:
            return self._risk(candidate)
        return self._risk.untouched + self._totals[0] * (self.fraction_left(candidate) - 1)


def _detector(task: Task, risk: Risk) -> SpotRule:
    """The peaks are measured once, and each candidate only sorts them."""
    plain = plain_rule(risk)
    tables: list[tuple[int, Peaks, np.ndarray, np.ndarray, np.ndarray]] = []
    for side in SIDES:
        peaks = peaks_over(risk.pixels, side, plain.levels, _THRESHOLDS[0] * plain.scales, risk.core)
        scales = plain.scale_at(side * peaks.bases)
        probability = risk.prediction.defects[peaks.rows, peaks.columns]
        weights = risk.weights[peaks.rows, peaks.columns] * peaks.areas.clip(1)
        sizes = np.array(
            [weights * peaks.heights**2, weights * _size(peaks.heights, scales) / np.sqrt(peaks.areas.clip(1))]
        )
        tables.append((side, peaks, scales, sizes, probability))
    # As in `SpotCost`, each of the two measures counts against its sum over the defects.
    totals = sum(np.sum(sizes * probability, axis=1, keepdims=True) for *_, sizes, probability in tables)
    losses = [(sizes / (totals + 1e-100)).sum(axis=0) * (_LOSS * (1 - p) - p) for *_, sizes, p in tables]
    low, high = plain.scene_range
    span = (high - low) or risk.span

    def build(threshold: float, blur: float, top: float, bottom: float, **floors: float) -> SpotRule:
        heights = span * np.array([floors["small"], floors["large"], floors["small_pits"], floors["large_pits"]])
        ends = np.array([high - bottom * span, low + top * span])
        return dataclasses.replace(plain, threshold=threshold, blur=blur, floors=heights, scene_range=ends)

    @functools.cache
    def sharp_peaks(blur: float) -> list[np.ndarray]:
        rule = dataclasses.replace(plain, blur=blur)
        return [rule.is_sharp(peaks, side, scales) for side, peaks, scales, *_ in tables]

    def cost(rule: SpotRule) -> float:
        total = 0.0
        for (side, peaks, scales, *_), loss, sharp in zip(tables, losses, sharp_peaks(rule.blur), strict=True):
            taken = (rule.stands_out(peaks, side, scales) & sharp) | rule.is_spike(peaks, side, scales)
            total += loss[taken].sum()
        return total

    floors = ("small", "large", "small_pits", "large_pits")
    axes: dict[str, Any] = {"threshold": _THRESHOLDS, "blur": _BLURS, "top": _TOPS, "bottom": _TOPS}
    axes |= dict.fromkeys(floors, _FLOORS)
    searches = []
    for floor in (0, 1):  # from a rule that takes much, and from one that takes only what is beyond the scene
        start = {"threshold": THRESHOLD, "blur": plain.blur, "top": 1.05, "bottom": 1.05} | dict.fromkeys(floors, floor)
        if task.options["points"] == "remove":
            start["blur"] = ANY_BLUR
        problem = TuningProblem(AxisSpace(axes, start, len(_FLOORS)), cost, build)
        searches.append(task.searcher.minimize(problem))
    rule: SpotRule = problem.decode(min(searches, key=lambda search: search.F.min()).X[0])
    return rule


def fitted_fill(risk: Risk) -> Fill:
    """Least squares on the good pixels. Each counts by its size and not its square, or the brightest would decide."""
    flagged = risk.prediction.defects > 0.5
    usable = np.flatnonzero(risk.core & ~ndimage.binary_dilation(flagged, np.ones((3, 3))))
    y, x = np.divmod(usable[:: len(usable) // _FIT_PIXELS + 1], flagged.shape[1])
    wide = np.pad(np.where(flagged, risk.prediction.fill, risk.pixels), 2, "reflect")
    table = np.array(
        [*(wide[y + 2 + i, x + 2 + j] + wide[y + 2 - i, x + 2 - j] for i, j in PAIRS), 2 * wide[y + 2, x + 2]]
    )
    terms = table - table[:-1].mean(axis=0)
    if len(usable) < _FIT_PIXELS // 64 or not terms.any():
        return PLAIN_FILL
    terms /= np.abs(terms).max()
    size = np.sqrt(np.mean(terms[:-1] ** 2, axis=0))
    weighted = terms / (size + size.mean() + 1e-30)
    sums = np.einsum("in,jn->ij", weighted, terms)  # a BLAS's sums can depend on its threads
    stiff = sums[:-1, :-1] + (_RIDGE * np.trace(sums[:-1, :-1]) / len(PAIRS) + 1e-30) * np.eye(len(PAIRS))
    weights = np.linalg.solve(stiff, sums[:-1, -1]).clip(-10, 10)
    return Fill((weights - weights.mean() + 1 / len(PAIRS)) / 2, _FILL_PASSES)


def spots_grid(task: Task, risk: Risk) -> Grid:
    rule = _detector(task.aside(), risk)
    idle = dataclasses.replace(idle_filter(risk.mode), fill=fitted_fill(risk))

    def with_rule(base: SpotRule, **parameters: Any) -> Filter:
        return dataclasses.replace(idle, spots=dataclasses.replace(base, **parameters))

    def variants(best: Any) -> list[Filter]:
        own = best.spots
        others = [
            with_rule(own, threshold=round(factor * own.threshold, 2), floors=factor * own.floors)
            for factor in _STRENGTHS
        ]
        return others + [with_rule(own, halo=halo) for halo in _HALOS if halo != own.halo]

    thresholds = [threshold for threshold in _THRESHOLDS if threshold >= rule.threshold]
    axes: dict[str, Any] = {"threshold": thresholds, "halo": _HALOS, "fall": _FALLS}
    space = AxisSpace(axes, {"threshold": rule.threshold, "halo": 5, "fall": rule.fall}, len(_HALOS))
    return Grid(space, lambda **parameters: with_rule(rule, **parameters), variants)

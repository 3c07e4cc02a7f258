"""The grid of the graph impulse detector."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from wmfdesign._families.tuning import Grid, Tunable, steps
from wmfdesign._tiling.tiles import Tile
from wmfdesign.filters._base import Filter
from wmfdesign.filters._graph import GraphSwitchingMedian, scores_of
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.noise._risk import Risk
from wmfdesign.problems import GridSpace

_NEVER = 1e30
_STRENGTHS = (0.4, 0.6, 0.8, 1.25, 1.6, 2.5)  # factors on the threshold, for the alternatives


def _grid(risk: Risk, options: Mapping[str, Any]) -> Grid:
    """The best threshold swings with the other parameters, so it is solved for at each point and not searched."""
    median = risk.output(WeightedMedian(np.ones((3, 3)), mode=risk.mode))
    gains = (risk.weights * (np.square(risk.pixels - risk.clean) - np.square(median - risk.clean)))[risk.core]
    floats = risk.in_floats().pixels

    @functools.cache
    def build(sigma_spatial: float, sigma_range: float, self_weight: float) -> Filter:
        detector = GraphSwitchingMedian(sigma_spatial, sigma_range, self_weight=self_weight, mode=risk.mode)
        tile = Tile.around(floats, 2, risk.mode)
        scores = tile.inside(scores_of(detector, tile), 2)[risk.core]
        order = np.argsort(-scores, kind="stable")
        totals = np.cumsum(gains[order])
        threshold = max(float(scores[order[totals.argmax()]]) * (1 - 1e-4), 1e-3) if totals.max() > 0 else _NEVER
        return dataclasses.replace(detector, threshold=threshold)

    def variants(best: Any) -> list[Filter]:
        return [dataclasses.replace(best, threshold=min(factor * best.threshold, _NEVER)) for factor in _STRENGTHS]

    root = (risk.span / 255) ** 0.5  # the weight falls with the difference over twice the square of this width
    axes: dict[str, Any] = {
        "sigma_range": steps(root, 16 * root, 1.2),
        "sigma_spatial": [0.7, 1, 1.5, 2, 3, 5, 10],
        "self_weight": np.arange(9) / 8,
    }
    return Grid(GridSpace(axes, {"sigma_range": 3 * root, "sigma_spatial": 3, "self_weight": 0.5}), build, variants)


design = Tunable(_grid, "impulses")

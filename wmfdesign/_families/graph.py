"""Tuning the graph impulse detector."""

import functools
from typing import Any

import numpy as np

from wmfdesign._families.grain import steps
from wmfdesign._families.impulses import ImpulseTuner
from wmfdesign.filters._base import Filter
from wmfdesign.filters._graph import GraphSwitchingMedian, scores_of
from wmfdesign.filters._tiles import Tile
from wmfdesign.problems import GridSpace

_NEVER = 1e30


class GraphDesigner(ImpulseTuner):
    """The best threshold swings with the other parameters, so it is solved for at each point and not searched."""

    def prepare(self) -> None:
        super().prepare()
        self._training = self.sample if self.objective == "reference" else self.rehearsal
        pixels, clean, core = self._training.pixels, self._training.reference, self._training.core
        assert clean is not None
        errors = [np.subtract(a, clean, dtype=float)[core] ** 2 for a in (pixels, self.plain_median.apply(pixels))]
        self._gains = errors[0] - errors[1]
        self._threshold = functools.cache(self._best_threshold)

    def space(self) -> GridSpace:
        # The weight falls with the difference over twice the square of this width.
        root = ((self.pilot.noise.high - self.pilot.noise.low) / 255) ** 0.5
        axes: dict[str, Any] = {
            "sigma_range": steps(root, 16 * root, 1.2),
            "sigma_spatial": [0.7, 1, 1.5, 2, 3, 5, 10],
            "self_weight": np.arange(9) / 8,
        }
        return GridSpace(axes, {"sigma_range": 3 * root, "sigma_spatial": 3, "self_weight": 0.5})

    def _best_threshold(self, sigma_spatial: float, sigma_range: float, self_weight: float) -> float:
        pixels = self._training.pixels
        tile = Tile.around(pixels.astype(np.promote_types(pixels.dtype, np.float32)), 2, self.sample.mode)
        scores = tile.inside(
            scores_of(GraphSwitchingMedian(sigma_spatial, sigma_range, self_weight=self_weight), tile), 2
        )[self._training.core]
        order = np.argsort(-scores, kind="stable")
        gains = np.cumsum(self._gains[order])
        return max(float(scores[order[gains.argmax()]]) * (1 - 1e-4), 1e-3) if gains.max() > 0 else _NEVER

    def build(self, **parameters: Any) -> Filter:
        return GraphSwitchingMedian(**parameters, threshold=self._threshold(**parameters), mode=self.sample.mode)

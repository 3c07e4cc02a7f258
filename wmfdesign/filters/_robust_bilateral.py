"""The robust bilateral filter, and its rival RSCBF."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from wmfdesign._core.declared import (
    Integer,
    Number,
    Positive,
    Probability,
    declared,
)
from wmfdesign._kernels import bilateral
from wmfdesign._tiling.tiles import Tile
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Radius, exponent, squared_distances
from wmfdesign.filters._weighted_median import plain_median

_LEAST_TRUST = 1e-18
_Coefficient = Annotated[Number, Field(ge=0, le=1e30)]
_Rounds = Annotated[Integer, Field(ge=1, le=20)]


@declared
class RobustBilateral(Filter):
    """A bilateral filter that also removes impulses (Inoue, Hara and Urahama).

    Each pixel gets a trust: the sum over its neighbours within `trust_radius` of
    exp(-trust_alpha distance^2 - trust_beta difference^2), and at least 1e-18. The output is the mean within
    `radius`, weighted by exp(-alpha distance^2) max(exp(-beta difference^2), epsilon) trust.

    The defaults are the paper's, for grey levels 0 to 255, with its alpha and beta exchanged back.

    Parameters
    ----------
    alpha : float, default 0.5
        The coefficient of the squared distance, which is in pixels.
    beta : float, default 0.0001
        The coefficient of the squared difference, which is in the data's units.
    trust_alpha, trust_beta : float, default 0.5 and 0.001
        The same two for the trust.
    epsilon : float, default 0.61
        The least weight on difference, from 0 to 1. It lets the neighbours outweigh an impulse.
    radius, trust_radius : int, default 7 and 3
        The radii of the square windows for the mean and for the trust, from 1 to 64 pixels.
    """

    family = "robust-bilateral"

    alpha: _Coefficient = 0.5
    beta: _Coefficient = 0.0001
    trust_alpha: _Coefficient = 0.5
    trust_beta: _Coefficient = 0.001
    epsilon: Probability = 0.61
    radius: Radius = 7
    trust_radius: Radius = 3

    @property
    def reach(self) -> int:
        return self.radius + self.trust_radius

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        near = squared_distances(self.trust_radius)
        wide = squared_distances(self.radius)
        floor = math.log2(self.epsilon) if self.epsilon else -math.inf

        def compute(tile: Tile) -> np.ndarray:
            pixels = tile.pixels
            trust = tile.blank()
            result = tile.blank(zeroed=False)
            spatial = (near[near > 0] * exponent(self.trust_alpha)).astype(pixels.dtype)
            window = tile.offsets(near > 0), spatial, exponent(self.trust_beta)
            bilateral.trust(pixels, *tile.span(self.trust_radius), *window, _LEAST_TRUST, trust)
            spatial = (wide.ravel() * exponent(self.alpha)).astype(pixels.dtype)
            window = tile.offsets(wide >= 0), spatial, exponent(self.beta)
            bilateral.guided((pixels, pixels, pixels, trust), *tile.span(self.reach), *window, floor, result)
            return result

        self._run(plane, out, compute, cost=10 * wide.size)


@declared
class RobustSelfCrossBilateral(Filter):
    """The robust self-cross bilateral filter, RSCBF, as appendix 1 of Inoue, Hara and Urahama gives it.

    A mode filter, started from the 11x11 median, makes a guide. A cross bilateral filter on that guide then
    trusts each pixel by how little the last round changed it. The numbers of rounds are not given there.

    Parameters
    ----------
    beta : float, default 0.01
        A neighbour's weight falls as `exp(-beta difference^2)`. The default suits grey levels 0 to 255.
    gamma : float, default 0.0001
        A pixel's trust is `exp(-gamma change^2)`. The default suits the same levels.
    mode_rounds, rounds : int, default 5 and 3
        The rounds of the mode filter and of the cross bilateral filter, from 1 to 20.
    """

    family = "rscbf"

    beta: Positive = 0.01
    gamma: Positive = 0.0001
    mode_rounds: _Rounds = 5
    rounds: _Rounds = 3

    @property
    def reach(self) -> int:
        return 5 + 4 * self.rounds  # the mode filter looks at the input alone, however often it runs

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        distances = np.sqrt(squared_distances(4))

        def compute(tile: Tile) -> np.ndarray:
            pixels = tile.pixels
            trust = tile.blank()
            result = tile.blank()
            spatial = 2 * np.log2(1 - distances[distances < 5] / 5).astype(pixels.dtype)
            window = tile.offsets(distances < 5), spatial, exponent(self.beta), -math.inf
            modes = plain_median(tile, 5)
            trust[:] = 1
            for _ in range(self.mode_rounds):
                bilateral.guided((pixels, pixels, modes, trust), *tile.span(5), *window, modes)
            for i in range(1, self.rounds + 1):
                bilateral.guided((pixels, modes, modes, trust), *tile.span(5 + 4 * i), *window, result)
                trust[:] = np.exp(-np.minimum(self.gamma * (result - pixels).astype(float) ** 2, 40))
            return result

        self._run(plane, out, compute, cost=5000)

"""Tuning the robust and the similar-region bilateral filters."""

from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.limits import MAX_RADIUS
from wmfdesign._families.grain import GrainTuner, steps
from wmfdesign._families.mixed import MixedTuner
from wmfdesign.filters._base import Filter
from wmfdesign.filters._robust_bilateral import RobustBilateral
from wmfdesign.filters._similar_bilateral import SimilarBilateral, check_search_size, default_search_radius
from wmfdesign.noise._sample import DEFAULT_SIZE
from wmfdesign.optimizers import Optimizer
from wmfdesign.problems import GridSpace

_EPSILONS = np.array([1e-4, 1e-3, 0.003, 0.01, 0.03, 0.08, 0.2, 0.4, 0.61, 1.0])  # finer near the paper's 0.61
_START_EPSILON = 0.4
_START_RANGES = {"sigma_range": 3.5, "trust_range": 1.1}  # in sigmas of the noise: the paper's, which are for 20


class RobustBilateralDesigner(MixedTuner):
    """The search runs over Gaussian widths, and starts from the paper's values scaled to the noise."""

    def space(self) -> GridSpace:
        unit = max(self.unit, self.span / 50) if self.pilot.noise.rate or self.objective == "reference" else self.unit
        # The probe takes the impulses that the pilot missed for detail, and would loosen the trust to keep them.
        misled = self.objective == "risk" and self.pilot.noise.rate and self.unit == unit
        loosest = 1.5 if misled else 16
        axes = {
            "sigma_spatial": steps(0.3, 4, 1.15),
            "sigma_range": steps(unit / 2, 16 * unit, 1.25),
            "trust_range": steps(unit / 2, loosest * unit, 1.3),
            "epsilon": _EPSILONS,
        }
        ranges = {name: sigmas * unit for name, sigmas in _START_RANGES.items()}
        return GridSpace(axes, {"sigma_spatial": 1, **ranges, "epsilon": _START_EPSILON})

    def build(self, **parameters: Any) -> Filter:
        return RobustBilateral(
            alpha=0.5 / parameters["sigma_spatial"] ** 2,
            beta=min(0.5 / parameters["sigma_range"] ** 2, 1e30),
            trust_beta=min(0.5 / parameters["trust_range"] ** 2, 1e30),
            epsilon=parameters["epsilon"],
            radius=min(max(int(np.ceil(3 * parameters["sigma_spatial"])), 2), 7),
            mode=self.sample.mode,
        )


class SimilarBilateralDesigner(GrainTuner):
    """The threshold is searched as a multiple of the distance that noise alone puts between two windows."""

    sample_size = DEFAULT_SIZE // 2

    @classmethod
    def check(cls, objective: str, optimizer: Optimizer, options: dict[str, Any]) -> None:
        if options["search_radius"] is not None:
            checks.integer("search_radius", options["search_radius"], 0, MAX_RADIUS)

    def prepare(self) -> None:
        assert self.sample.whole is not None
        if self.options["search_radius"] == 0:
            check_search_size(max(pixels.size for pixels in (self.sample.pixels, *self.sample.whole.planes)))
        super().prepare()

    def space(self) -> GridSpace:
        axes = {
            "threshold_multiple": steps(0.5, 16, 1.25),
            "sigma_spatial": steps(0.5, 4, 1.25),
            "sigma_range": steps(self.unit / 2, 16 * self.unit, 1.4),
        }
        wide = 2 if len(self.sample.pixels) == 1 else 1
        return GridSpace(axes, {"threshold_multiple": 2, "sigma_spatial": wide, "sigma_range": 2 * self.unit})

    def build(self, **parameters: Any) -> Filter:
        signal, width = len(self.sample.pixels) == 1, parameters["sigma_spatial"]
        radius = 4 if signal else 1 if width < 0.8 else 2
        weights = np.exp(-((np.arange(-radius, radius + 1) / width) ** 2)).sum() ** (1 if signal else 2)
        threshold = max(parameters["threshold_multiple"] * 2 * self.unit**2 * float(weights), 1e-30)
        search = self.options["search_radius"]
        if search is None and not signal:  # in a small image too, the nearest windows are the useful ones
            search = default_search_radius((DEFAULT_SIZE, 1))
        return SimilarBilateral(
            sigma_spatial=width,
            sigma_range=parameters["sigma_range"],
            sigma_mean=width,
            sigma_similarity=(threshold / 4) ** 0.5,
            threshold=threshold,
            radius=radius,
            search_radius=search,
            mode=self.sample.mode,
        )

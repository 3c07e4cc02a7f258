"""The grids of the robust and the similar-region bilateral filters."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.limits import MAX_RADIUS
from wmfdesign._families.smoothing import SmoothingCost, storing
from wmfdesign._families.task import Run, Task
from wmfdesign._families.tuning import Grid, Tunable, short, steps, tuned
from wmfdesign._layout.sample import DEFAULT_SIZE
from wmfdesign.filters._base import Filter
from wmfdesign.filters._robust_bilateral import RobustBilateral
from wmfdesign.filters._similar_bilateral import SimilarBilateral, check_search_size, default_search_radius
from wmfdesign.noise._risk import Risk
from wmfdesign.optimizers import Optimizer
from wmfdesign.problems import GridSpace

_EPSILONS = np.array([1e-4, 1e-3, 0.003, 0.01, 0.03, 0.08, 0.2, 0.4, 0.61, 1.0])  # finer near the paper's 0.61
_STRENGTHS = (0.35, 0.6, 1.6, 3)  # factors on the widths in grey levels, for the alternatives


def _robust_grid(risk: Risk, options: Mapping[str, Any]) -> Grid:
    """The search runs over Gaussian widths, and starts from the paper's values scaled to the noise."""
    unit = max(risk.unit, risk.span / 50) if risk.is_true or (risk.prediction.defects > 0.5).any() else risk.unit
    axes = {
        "sigma_spatial": steps(0.3, 4, 1.15),
        "sigma_range": steps(unit / 2, 16 * unit, 1.25),
        "trust_range": steps(unit / 2, 16 * unit, 1.3),
        "epsilon": _EPSILONS,
    }
    start = {"sigma_spatial": 1, "sigma_range": 3.5 * unit, "trust_range": 1.1 * unit, "epsilon": 0.4}

    def build(sigma_spatial: float, sigma_range: float, trust_range: float, epsilon: float) -> Filter:
        return RobustBilateral(
            alpha=0.5 / sigma_spatial**2,
            beta=min(0.5 / sigma_range**2, 1e30),
            trust_beta=min(0.5 / trust_range**2, 1e30),
            epsilon=epsilon,
            radius=min(max(int(np.ceil(3 * sigma_spatial)), 2), 7),
            mode=risk.mode,
        )

    def variants(best: Any) -> list[Filter]:
        return [
            dataclasses.replace(best, alpha=best.alpha / factor, beta=min(best.beta / factor**2, 1e30))
            for factor in _STRENGTHS
        ]

    return Grid(GridSpace(axes, start), build, variants)


def _similar_grid(risk: Risk, options: Mapping[str, Any]) -> Grid:
    """The threshold is searched as a multiple of the distance that noise alone puts between two windows."""
    axes = {
        "threshold_multiple": steps(0.5, 16, 1.25),
        "sigma_spatial": steps(0.5, 4, 1.25),
        "sigma_range": steps(risk.unit / 2, 16 * risk.unit, 1.4),
    }
    start = {"threshold_multiple": 2, "sigma_spatial": 2 if risk.is_signal else 1, "sigma_range": 2 * risk.unit}
    search_radius = options["search_radius"]
    if search_radius is None and not risk.is_signal:  # in a small image too, the nearest windows are the useful ones
        search_radius = default_search_radius((DEFAULT_SIZE, 1))

    def build(threshold_multiple: float, sigma_spatial: float, sigma_range: float) -> Filter:
        radius = 1 if sigma_spatial < 0.8 else 2
        if risk.is_signal:
            radius = 4
        weights = np.exp(-((np.arange(-radius, radius + 1) / sigma_spatial) ** 2)).sum() ** (1 if risk.is_signal else 2)
        [threshold] = short(max(threshold_multiple * 2 * risk.unit**2 * weights, 1e-30))
        return SimilarBilateral(
            sigma_spatial=sigma_spatial,
            sigma_range=sigma_range,
            sigma_mean=sigma_spatial,
            sigma_similarity=(threshold / 4) ** 0.5,
            threshold=threshold,
            radius=radius,
            search_radius=search_radius,
            mode=risk.mode,
        )

    def variants(best: Any) -> list[Filter]:
        return [
            dataclasses.replace(best, sigma_range=factor * best.sigma_range, threshold=factor * best.threshold)
            for factor in _STRENGTHS
        ]

    return Grid(GridSpace(axes, start), build, variants)


design_robust = Tunable(_robust_grid, "both")


def check_similar(objective: str, optimizer: Optimizer, options: Mapping[str, Any]) -> None:
    if options["search_radius"] is not None:
        checks.integer("search_radius", options["search_radius"], 0, MAX_RADIUS)


def design_similar(task: Task) -> Run:
    if task.options["search_radius"] == 0:
        check_search_size(max(plane.size for plane in task.estimate.data.planes))
    risk = task.risk().keeping_defects().in_floats()
    run = tuned(task, _similar_grid(risk, task.options), risk, SmoothingCost(risk), smooths=True)
    return run.with_stages(storing(run, risk, run.best))

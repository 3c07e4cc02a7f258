"""Tuning the bilateral filter: by its estimated error, or by distribution distance."""

import dataclasses
import functools

import numpy as np

from wmfdesign._families.smoothing import SmoothingCost, storing
from wmfdesign._families.task import Run, Task
from wmfdesign._families.tuning import Grid, residuals_of, steps, tuned, with_histograms
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral
from wmfdesign.noise._risk import Risk
from wmfdesign.problems import GridSpace
from wmfdesign.problems._distances import DISTANCES

_WIDTHS = steps(0.4, 7.5, 1.1)  # pixels: from next to no smoothing up to the widest of the paper's grid
_WIDEST_RANGE = 60  # sigmas of the noise, by which the filter is a plain Gaussian blur
_RANGE_STEP = 1.12  # about a decibel
_STRENGTHS = (0.3, 0.5, 0.7, 1.4, 2, 4)  # factors on the range, for the alternatives


def _variants(best: Bilateral) -> list[Filter]:
    return [dataclasses.replace(best, sigma_range=float(f"{factor * best.sigma_range:.4g}")) for factor in _STRENGTHS]


def _papers_space(task: Task) -> GridSpace:
    residuals = residuals_of(task)
    axes = {"sigma_spatial": np.arange(5, 76) / 10, "sigma_range": np.arange(2, 76) * residuals.step}
    return GridSpace(axes, {"sigma_spatial": 1.2, "sigma_range": 3 * residuals.sigma})


def space_for(risk: Risk, ratio: float = _RANGE_STEP, every: int = 1) -> GridSpace:
    # A black ground has no noise, and only dilutes the mean sigma.
    variances = (risk.prediction.sigma / risk.unit) ** 2
    sigma = risk.unit * max(risk.mean(variances**2), 1) ** 0.5
    most = max(_WIDEST_RANGE * sigma, risk.span * risk.is_true)
    axes = {"sigma_spatial": _WIDTHS[::every], "sigma_range": steps(risk.unit / 2, most, ratio)}
    return GridSpace(axes, {"sigma_spatial": 1.2, "sigma_range": 2.5 * sigma})


def search(task: Task, risk: Risk, space: GridSpace) -> Run:
    grid = Grid(space, functools.partial(Bilateral, mode=task.mode), _variants)
    return tuned(task, grid, risk, SmoothingCost(risk), smooths=True)


def design(task: Task) -> Run:
    risk = task.risk().keeping_defects().in_floats()
    if task.objective in DISTANCES:
        return with_histograms(search(task, risk, _papers_space(task)))
    run = with_histograms(search(task, risk, space_for(risk)))
    return run.with_stages(storing(run, risk, run.best))

"""Families with a few parameters on a grid, ours and users' alike."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._families.details import Details, Histograms
from wmfdesign._families.task import Run, Task
from wmfdesign.filters._base import Filter
from wmfdesign.noise._risk import Risk
from wmfdesign.problems import GridSpace, TuningProblem
from wmfdesign.problems._distances import DISTANCES, Residuals

_STRIDES = (1, 2, 4)  # along an axis, from the best point to its variants
_TAKEN_WHOLE = 512**2  # pixels, up to which a distance is measured on the whole image, as in its paper


class AxisSpace(GridSpace):
    """A local search moves along one axis at a time, by up to `stride` steps, which crosses short plateaus."""

    def __init__(self, axes: Mapping[str, Any], start: Mapping[str, Any], stride: int = 1) -> None:
        super().__init__(axes, start)
        self._steps = [step for size in range(1, stride + 1) for step in (-size, size)]

    def neighbours(self, genome: np.ndarray) -> np.ndarray:
        return _along_axes(self, genome, self._steps)


def _along_axes(space: GridSpace, genome: np.ndarray, steps: list[int]) -> np.ndarray:
    moved = genome + np.vstack([step * np.eye(len(genome), dtype=np.int64) for step in steps])
    return moved[((moved >= 0) & (moved <= space.upper)).all(axis=1)]


@dataclass(frozen=True)
class Grid:
    """The parameters' values, and the filter that each point of them stands for.

    `variants` gives gentler and stronger filters than one. By default they lie along the axes. With `threaded`,
    several points may be scored at once.
    """

    space: GridSpace
    build: Callable[..., Filter]
    variants: Callable[[Any], list[Filter]] | None = None
    threaded: bool = True

    @property
    def start(self) -> Filter:
        return self.build(**self.space.parameters(self.space.start()))


def short(values: Any) -> list[float]:
    """Rounded to four digits, so that they read well."""
    return [float(f"{value:.4g}") for value in np.ravel(values)]


def steps(first: float, last: float, ratio: float) -> np.ndarray:
    """A geometric series."""
    return np.array(short(first * ratio ** np.arange(np.log(last / first) / np.log(ratio) + 1e-9)))


def residuals_of(task: Task) -> Residuals:
    n_pixels = sum(plane.size for plane in task.estimate.data.planes)
    if task.objective in DISTANCES and n_pixels <= _TAKEN_WHOLE:
        task = dataclasses.replace(task, sample_size=max(task.sample_size, _TAKEN_WHOLE))
    return Residuals.of(task.sample(), task.options["sigma"])


def tuned(task: Task, grid: Grid, risk: Risk, cost: Callable[[Filter], float], *, smooths: bool) -> Run:
    """Search the grid for the task's objective, which is `cost` unless it is a distance between distributions."""
    residuals = functools.cache(lambda: residuals_of(task))

    def problem_for(name: str) -> TuningProblem:
        def distance(candidate: Filter) -> float:
            return residuals().distance(name, candidate)

        return TuningProblem(
            grid.space, distance if name in DISTANCES else cost, grid.build, name=name, threaded=grid.threaded
        )

    def variants(genome: np.ndarray) -> list[Filter]:
        if grid.variants:
            return grid.variants(own.decode(genome))
        moved = _along_axes(grid.space, genome, [sign * stride for stride in _STRIDES for sign in (-1, 1)])
        return [own.decode(other) for other in moved]

    def column(name: str, genomes: np.ndarray) -> np.ndarray:
        return (own if name in own.objectives else problem_for(name)).score(genomes)[:, 0]

    own = problem_for({"risk": "estimated_mse", "reference": "mse"}.get(task.objective, task.objective))
    columns: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        name: functools.partial(column, name) for name in (*own.objectives, *DISTANCES)
    }
    if task.objective != "risk" and task.mixer:
        blind = task.risk(blind=True)
        columns["estimated_mse"] = lambda genomes: np.array([blind(own.decode(one)) for one in genomes])
    problem, search = task.minimize(own, columns, risk)
    details = Details()
    if problem is own:
        scored = [
            [*grid.space.parameters(np.frombuffer(key, np.int64)).values(), float(value)]
            for key, (value,) in search.scores.items()
            if np.isfinite(value)
        ]
        path = [list(grid.space.parameters(X[F[:, 0].argmin()]).values()) for _, X, F in search.history]
        details = Details(list(grid.space.axes), scored, path)
    return Run(task, problem, search, own.decode, smooths, variants=variants, details=details)


def with_histograms(run: Run) -> Run:
    """With what its best filter removes, beside the noise that the distances assume."""
    histograms = Histograms(*residuals_of(run.task).shown(run.best))
    return dataclasses.replace(run, details=dataclasses.replace(run.details, residuals=histograms))


@dataclass(frozen=True)
class Tunable:
    """The `design` of a family that is a grid alone. `removes` is "impulses", "grain" or "both"."""

    grid: Callable[[Risk, Mapping[str, Any]], Grid]
    removes: str

    def __call__(self, task: Task) -> Run:
        risk = task.risk()
        if self.removes == "impulses":
            risk = risk.keeping_noise()
        if self.removes == "grain":
            risk = risk.keeping_defects()
        return tuned(task, self.grid(risk, task.options), risk, risk, smooths=self.removes != "impulses")

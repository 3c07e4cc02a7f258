"""A family's run on one task, the choice from its front, and the alternatives about that choice."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._core import plugins
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_SAMPLE_PIXELS
from wmfdesign._design.result import COST, Columns, frame, with_luts_column
from wmfdesign._design.settings import Settings
from wmfdesign._families import resolved
from wmfdesign._families.task import Run, Task
from wmfdesign._families.tradeoff import worth_choosing
from wmfdesign._layout.input import Input
from wmfdesign._layout.sample import DEFAULT_SIZE
from wmfdesign.filters._base import Filter
from wmfdesign.filters._function import like_the_image
from wmfdesign.noise._risk import Risk
from wmfdesign.optimizers._base import front_rows

ERRORS = ["mse", "mse_clean", "mse_noisy"]


@dataclass(frozen=True)
class Choice:
    """`filters` are those of the `front`, whose rows are some of the last `population`'s.

    `genome` is that of the chosen `row`, or was refined from it. The functions judge a stage on the whole sample.
    """

    run: Run
    population: Columns
    front: Columns
    filters: list[Filter]
    row: int
    genome: np.ndarray
    output_of: Callable[[Filter], np.ndarray]
    error_of: Callable[[Filter], float]

    @functools.cached_property
    def stage(self) -> Filter:
        return self.run.stage(self.genome)

    @property
    def best(self) -> Filter:
        return self.run.complete(self.stage)


def whole_risk(task: Task) -> Risk:
    """On all that the model has seen. Every family reports its errors by this one measure."""
    return task.risk(2 * MAX_SAMPLE_PIXELS, blind=True)


def choose(task: Task, settings: Settings, data: Input | None = None) -> Choice:
    """If the input's `data` has a clean twin, the tables get the true errors."""
    with plugins.seeded(task.searcher.seed) if settings.runs_plugins else contextlib.nullcontext():
        run: Run = resolved(settings.family.design or "")(task)

        risk = whole_risk(run.task)
        output_of = functools.lru_cache(1)(risk.output)

        @functools.cache
        def error_of(stage: Filter) -> float:
            return run.errors(stage).total if run.errors else risk.of_output(output_of(stage))

        distinct, member = np.unique(run.search.X, axis=0, return_inverse=True)
        stages = [run.stage(genome) for genome in distinct]
        members = [run.complete(stage) for stage in stages]
        population = dict(zip(run.problem.objectives, run.search.F.T, strict=True))
        rows = front_rows(run.search.F)
        if COST in population:
            population[COST] = population[COST].astype(int)
            rows = rows[np.argsort(population[COST][rows], kind="stable")]
        if run.estimate:
            errors = run.estimate(distinct)  # which is quick, and right but for a constant
            population["estimated_mse"] = (errors - errors.min() + error_of(stages[errors.argmin()]))[member]
        elif not (settings.mixed and "estimated_mse" in population):
            population["estimated_mse"] = np.array([error_of(stage) for stage in stages])[member]
        if data and data.clean is not None:
            errors = np.array([true_errors(candidate, data, run.smooths) for candidate in members])[member]
            population |= zip(ERRORS, errors.T, strict=True)
        front = {name: column[rows] for name, column in population.items()}
        filters = [members[i] for i in member[rows]]

        if settings.pick:
            laid_out = [dataclasses.replace(filter_, mosaic=task.estimate.data.mosaic) for filter_ in filters]
            row = _picked(settings.pick, with_luts_column(frame(front), laid_out))
        elif run.recommend and not settings.mixed:
            row = run.recommend(run.search.X[rows])
        else:
            row = int(front["mse" if "mse" in run.problem.objectives else "estimated_mse"].argmin())
        genome = run.search.X[rows[row]]
        if run.refine and settings.refines:
            genome = run.refine(genome)
    return Choice(run, population, front, filters, row, genome, output_of, error_of)


def _picked(pick: Callable[[Any], Any], front: Any) -> int:
    with plugins.blamed("`pick`"):
        label = pick(front.copy())
    if isinstance(label, bool) or not isinstance(label, int | np.integer) or label not in front.index:
        found = repr(label) if np.ndim(label) == 0 else f"a {type(label).__name__}"
        raise InputError(f"`pick` must give the label of a row of the front, from 0 to {len(front) - 1}; got {found}.")
    return int(label)


def alternatives(choice: Choice) -> tuple[list[Filter], np.ndarray, int]:
    """The filters from the gentlest to the strongest, a row of `Errors` for each, and the chosen one's place."""
    run = choice.run
    stages = list(dict.fromkeys([choice.stage, *run.variants(choice.genome)]))
    risk = run.task.risk(min(run.task.sample_size, DEFAULT_SIZE // 2 if run.smooths else 2 * DEFAULT_SIZE), blind=True)
    judge = risk if run.smooths else risk.keeping_noise()
    errors = np.array([run.errors(stage) if run.errors else judge.errors(stage, run.smooths) for stage in stages])
    # The noise that a filter of defects leaves is the same for all, and would hide how they differ.
    common = 0.0 if run.smooths else judge.least_on_good_pixels
    rows = worth_choosing(errors - [common, 0, common], judge.untouched - common)
    if not run.smooths:
        errors[rows, 2] = [risk(stages[row]) for row in rows]
    errors[:, 2] *= choice.error_of(choice.stage) / (errors[0, 2] or 1)
    return [run.complete(stages[row]) for row in rows], errors[rows], rows.index(0)


def true_errors(candidate: Filter, data: Input, smooths: bool = False) -> np.ndarray:
    """The MSE over the whole input, and the two parts of `Errors`: MSE_O and MSE_N, unless the filter `smooths`."""
    assert data.clean is not None
    candidate = candidate.for_one_use()
    without_noise = {}
    if smooths:
        planes = [like_the_image(candidate, plane, data.planes[0].dtype) for plane in data.clean]
        without_noise = dict(dataclasses.replace(data, planes=planes).filtered(candidate, every=True))
    sums = np.zeros(3)
    counts = np.zeros(3)
    for i, output in data.filtered(candidate, every=True):
        valid = np.isfinite(data.planes[i])
        truth = data.clean[i][valid].astype(float)
        errors = output[valid] - truth
        hit = data.planes[i][valid] != truth
        parts = [errors, errors[~hit], errors[hit]]
        if smooths:
            damage = without_noise[i][valid] - truth
            parts = [errors, damage, errors - damage]
        sums += [np.sum(part**2) for part in parts]
        counts += [part.size for part in parts]
    return np.asarray(sums / np.maximum(counts, 1))

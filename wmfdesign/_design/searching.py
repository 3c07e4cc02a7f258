"""One search on one sample, and the choice from its front."""

import contextlib
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._core import outside
from wmfdesign._core.checks import InputError
from wmfdesign._design.recipe import Recipe
from wmfdesign._design.result import COST, Columns, frame, with_luts_column
from wmfdesign._families.base import Choice, Designer, Searcher
from wmfdesign.filters._base import Filter
from wmfdesign.filters._traits import for_one_use
from wmfdesign.noise._sample import Input, Sample
from wmfdesign.optimizers import Search
from wmfdesign.optimizers._base import front_rows
from wmfdesign.problems import FilterProblem

ERRORS = ["mse", "mse_clean", "mse_noisy"]
Report = Callable[[str, float | None], bool]


@dataclass(frozen=True)
class Found:
    """`filters` are those of the `front`, whose rows are some of the last `population`'s."""

    designer: Designer
    problem: FilterProblem
    search: Search
    population: Columns
    front: Columns
    filters: list[Filter]
    choice: Choice


def search_on(sample: Sample, recipe: Recipe, searcher: Searcher, known: Input | None = None) -> Found:
    """If the input is `known` with its clean twin, the tables get the true errors."""
    with outside.seeded(searcher.seed) if recipe.runs_outside_code else contextlib.nullcontext():
        designer = recipe.designer(sample, recipe.objective, recipe.optimizer, recipe.options)
        if recipe.mixed:
            searcher = designer.ready(searcher)
            search = searcher.minimize(problem := recipe.mixed.problem_for(designer))
        else:
            search, problem = designer.search(searcher), designer.problem
        distinct, member = np.unique(search.X, axis=0, return_inverse=True)
        members = [problem.decode(genome) for genome in distinct]
        population, rows = dict(zip(problem.objectives, search.F.T, strict=True)), front_rows(search.F)
        if COST in population:
            population[COST] = population[COST].astype(int)
            rows = rows[np.argsort(population[COST][rows], kind="stable")]
        population["estimated_mse"] = designer.estimate(distinct)[member]
        if known and known.clean is not None:
            errors = np.array([true_errors(candidate, known) for candidate in members])[member]
            population |= zip(ERRORS, errors.T, strict=True)
        front, filters = {name: column[rows] for name, column in population.items()}, [members[i] for i in member[rows]]

        def refining(fraction: float | None) -> bool | None:
            return searcher.progress("refining", fraction)

        if recipe.pick:
            laid_out = [dataclasses.replace(one, mosaic=known.mosaic) for one in filters] if known else filters
            row = _picked(recipe.pick, with_luts_column(frame(front), laid_out))
            choice = designer.take(search.X[rows], row, bool(recipe.refine), refining)
        elif recipe.mixed:
            row = int(front["mse" if "mse" in problem.objectives and "mse" in front else "estimated_mse"].argmin())
            choice = designer.take(search.X[rows], row, bool(recipe.refine), refining)
        else:
            choice = designer.choose(search, search.X[rows], recipe.refine, refining)
    return Found(designer, problem, search, population, front, filters, choice)


def _picked(pick: Callable[[Any], Any], front: Any) -> int:
    with outside.blamed("`pick`"):
        label = pick(front.copy())
    if isinstance(label, bool) or not isinstance(label, int | np.integer) or label not in front.index:
        found = repr(label) if np.ndim(label) == 0 else f"a {type(label).__name__}"
        raise InputError(f"`pick` must give the label of a row of the front, from 0 to {len(front) - 1}; got {found}.")
    return int(label)


def true_errors(candidate: Filter, given: Input) -> np.ndarray:
    """MSE, MSE_O and MSE_N over the whole input."""
    sums, counts = np.zeros(2), np.zeros(2)
    assert given.clean is not None
    for i, output in given.filtered(for_one_use(candidate), every=True):
        plane, truth = given.planes[i], given.clean[i]
        usable = np.isfinite(plane)
        hit = (plane != truth)[usable]
        sums += np.bincount(hit, np.subtract(output[usable], truth[usable], dtype=float) ** 2, 2)
        counts += np.bincount(hit, minlength=2)
    return np.array([sums.sum() / counts.sum(), *(sums / np.maximum(counts, 1))])

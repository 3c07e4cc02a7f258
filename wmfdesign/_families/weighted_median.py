"""Designing a weighted median: the paper's search, a pick from its front, and a refinement."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.advice import Advice, Topic
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_SCORED_WEIGHT
from wmfdesign._families import COSTS, SUPERVISED, WMF
from wmfdesign._families.passes import with_fitted_fill
from wmfdesign._families.task import Run, Task
from wmfdesign._families.tradeoff import worth_choosing
from wmfdesign.filters._base import Filter
from wmfdesign.optimizers import LocalSearch, Optimizer
from wmfdesign.problems import (
    FilterProblem,
    ReferenceProblem,
    RiskProblem,
    RoldProblem,
    WeightedMedianProblem,
    WindowSpace,
)
from wmfdesign.problems._free_space import FreeWindowSpace
from wmfdesign.problems._window_cost import CostProblem
from wmfdesign.problems._window_error import whole_error_over
from wmfdesign.problems._window_space import operations_of

BAND = (0.2, 0.5)  # ranks 200 to 500 of 1,000, by falling F1
_MAX_REFINED_ELEMENTS = 15  # more gained nothing measurable, and costs time
_CLEARLY = 0.1  # of the defects' error, which a filter must take away
_SQUARE = np.ones((3, 3))
_CROSS = [[0, 1, 0], [1, 1, 1], [0, 1, 0]]


def band(f1: np.ndarray) -> np.ndarray:
    """The indices of the paper's band among a population's, or several pooled ones', F1 values."""
    first, last = (int(share * len(f1)) for share in BAND)
    return np.argsort(-f1, kind="stable")[first : max(last, first + 1)]


def _under_every_centre(genome: np.ndarray) -> np.ndarray:
    """The centre's weight sets a filter's strength. Odd totals have no ties, and it cannot outweigh all the rest."""
    others = int(genome.sum() - genome[genome.size // 2])
    weights = np.arange(1 + others % 2, min(others, MAX_SCORED_WEIGHT) + 1, 2)
    found = np.tile(genome, (len(weights), 1))
    found[:, genome.size // 2] = weights
    return found


def _space(objective: str, options: Mapping[str, Any]) -> WindowSpace:
    elements = options["elements"]
    frame = options["frame"]
    bound = options["max_operations"]
    space = WindowSpace(
        2 if elements is None else elements,
        frame,
        options["max_weight"],
        max_operations=bound,
        across_frames=options["across_frames"],
    )
    if objective in COSTS and space.fewest < space.elements:
        raise InputError("A front of costs has windows of every size. Give `elements` as one number, the most.")
    return FreeWindowSpace(space, elements or _MAX_REFINED_ELEMENTS) if objective in COSTS else space


def check(objective: str, optimizer: Optimizer, options: Mapping[str, Any]) -> None:
    space = _space(objective, options)
    if objective in ("f1f2", *COSTS) and not optimizer.multi_objective:
        raise InputError(
            f"The optimizer {optimizer.name!r} minimises one objective, and {objective!r} is two. "
            "Use 'nsga2', or the objective 'rold' or 'risk'."
        )
    for name, owner in (("trim", "f1f2"), ("threshold", "rold")):
        if options[name] != WMF.defaults[name] and objective != owner:
            raise InputError(f"`{name}` belongs to the objective {owner!r}, not {objective!r}. Leave it out.")
    if options["trim"] is not None:
        most = (space.fewest - 1) // 2
        if checks.integer("trim", options["trim"], 0, (np.min(options["elements"]) - 1) // 2) > most:
            raise InputError(f"`max_operations` leaves {space.elements} elements. Lower `trim` to {most}.")
    if options["threshold"] is not None:
        checks.number("threshold", options["threshold"], 0, 1020)


def _genome(space: WindowSpace, weights: Any) -> np.ndarray:
    weights = np.array(weights, np.int64, ndmin=len(space.shape))
    return np.pad(weights, [[margin] * 2 for margin in np.subtract(space.shape, weights.shape) // 2]).ravel()


class _Refinement:
    """A local search with any weight at the centre. What it scores on its way are the alternatives."""

    def __init__(self, task: Task, space: WindowSpace, judge: RiskProblem | ReferenceProblem) -> None:
        self._task = task
        self._space = space
        self._judge = judge
        self._seen: list[tuple[np.ndarray, np.ndarray]] = []
        # A range of sizes holds for every filter of the result. One size holds for the search alone.
        self._bounds_size = space.fewest < space.elements
        self._identity = _genome(space, [[1]])
        self._untouched = judge.errors(self._identity[None])[0]

    def __call__(self, start: np.ndarray) -> np.ndarray:
        if isinstance(self._judge, RiskProblem) and not self._task.estimate.has_defects:
            return self._identity
        space = FreeWindowSpace(self._space, max(self._space.elements, _MAX_REFINED_ELEMENTS), start, 1)
        if self._bounds_size:
            space = FreeWindowSpace(self._space, self._space.elements, start, self._space.fewest)
        progress = functools.partial(self._task.searcher.progress, "refining")
        search = LocalSearch().minimize(whole_error_over(self._judge, space, self._seen), progress=progress)
        on_clean, _, total = self._untouched
        if isinstance(self._judge, RiskProblem) and total - search.F.min() < _CLEARLY * (total - on_clean):
            return self._identity
        return np.asarray(search.X[0])

    def variants(self, best: np.ndarray) -> list[Filter]:
        """Also from some good windows under every weight of their centre."""
        seen = [(best[None], self._judge.errors(best[None])), *self._seen]

        def chosen() -> np.ndarray:
            genomes, errors = (np.vstack(column) for column in zip(*seen, strict=True))
            errors[:, 0] -= self._untouched[0]
            return genomes[worth_choosing(errors, self._untouched[2])]

        windows = np.vstack([best, chosen()[::3], _genome(self._space, _SQUARE), _genome(self._space, _CROSS)])
        swept = self._space.affordable(np.vstack([_under_every_centre(window) for window in windows]))
        if self._bounds_size:
            swept = swept[self._space.fits(swept)]
        if len(swept):
            seen.append((swept, self._judge.errors(swept)))
        return [self._judge.decode(genome) for genome in chosen() if (genome != best).any()]


def design(task: Task) -> Run:
    options = task.options
    space = _space(task.objective, options)
    split = task.searcher.optimizer.multi_objective
    risk = with_fitted_fill(task.risk(blind=True).keeping_noise())
    blind = RiskProblem(risk, space, split=split)
    judge = ReferenceProblem(task.sample(), None, space, split=split) if task.objective in SUPERVISED else blind

    @functools.cache
    def papers(objective: str) -> FilterProblem:
        if objective == "f1f2":
            return WeightedMedianProblem(task.sample(), space, trim=options["trim"])
        threshold = {} if options["threshold"] is None else {"threshold": options["threshold"]}
        return RoldProblem(task.sample(), space, **threshold)

    own: FilterProblem = judge
    if task.objective in ("f1f2", "rold"):
        own = papers(task.objective)
    if task.objective in COSTS:
        own = CostProblem(judge, space)
    columns = {
        "estimated_mse": lambda genomes: blind.errors(genomes)[:, 2],
        "mse": lambda genomes: judge.errors(genomes)[:, 2],
        "operations": operations_of,
        "f1": lambda genomes: papers("f1f2").score(genomes)[:, 0],
        "f2": lambda genomes: papers("f1f2").score(genomes)[:, 1],
        "rold_cost": lambda genomes: papers("rold").score(genomes)[:, 0],
    }
    problem, search = task.minimize(own, columns, risk)

    def recommend(front: np.ndarray) -> int:
        if options["pick"] != "band":
            return int(columns["mse"](front).argmin())
        middle = np.median(search.F[band(search.F[:, 0]), 0])
        return int(np.abs(columns["f1"](front) - middle).argmin())

    refinement = _Refinement(task, space, judge)
    run = Run(
        task,
        problem,
        search,
        own.decode,
        smooths=False,
        estimate=columns["estimated_mse"],
        recommend=recommend,
        refine=refinement,
        variants=refinement.variants,
    )
    if task.objective not in COSTS and space.elements < np.max(options["elements"]):
        text = f"To keep to `max_operations`, the front's windows have {space.elements} elements."
        return run.advising(Advice(f"{text} The objective 'cost' searches all sizes.", Topic.OTHER_FAMILY))
    return run

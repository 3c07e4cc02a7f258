"""The optimizer interface: budget, progress and history, around a generator of steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import moocore
import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign.problems import FilterProblem

Population = tuple[np.ndarray, np.ndarray]
_HISTORY_SPACING = 1.08
_REMEMBERED_BYTES = 2**24  # of genomes, of which those that recur are mostly recent


@dataclass(frozen=True)
class Search:
    """What an optimizer found.

    Attributes
    ----------
    X : ndarray of int, shape (n, n_var)
        The last population, with one genome in each row. Local and grid search keep the best alone, and the archive
        search and annealing their whole front.
    F : ndarray of float, shape (n, n_obj)
        Each genome's objectives.
    n_evaluations : int
        How many genomes were scored.
    history : tuple of (n_evaluations, X, F)
        The population along the way: at every step of a local search, and ever more rarely otherwise.
    stopped : {"finished", "budget", "exhausted", "interrupted"}
        Why the search ended: it ran its course, reached `budget`, had no new genome left to score, or was stopped by
        `progress`.
    objectives : tuple of str
        The names of the columns of `F`.
    scores : dict
        The objectives of the genomes that were scored, by their bytes as int64. It is empty for a problem whose scores
        are not remembered, and a very long search keeps only the recent ones.
    """

    X: np.ndarray
    F: np.ndarray
    n_evaluations: int
    history: tuple[tuple[int, np.ndarray, np.ndarray], ...]
    stopped: str
    objectives: tuple[str, ...] = ()
    scores: dict[bytes, np.ndarray] = field(default_factory=dict, repr=False)


def front_rows(scores: np.ndarray) -> np.ndarray:
    """The non-dominated rows, by rising first objective. Of those that score alike, the first stays."""
    if scores.shape[1] == 1:
        return scores.argmin(axis=0)
    order = np.lexsort(scores.T[::-1])
    return order[moocore.is_nondominated(scores[order])]


class OutOfBudget(Exception):
    pass


class Exhausted(Exception):
    """Raised by `steps` when the space has nothing left to score."""


class _Evaluator:
    """It keeps the budget, and the one cache of scores. Most children of a settled population are not new."""

    def __init__(self, problem: FilterProblem, budget: int) -> None:
        self._problem = problem
        self.budget = budget
        self.spent = 0
        self.scores: dict[bytes, np.ndarray] = {}

    def spend(self, count: int) -> None:
        if self.spent + count > self.budget:
            raise OutOfBudget
        self.spent += count

    def __call__(self, genomes: np.ndarray) -> np.ndarray:
        self.spend(len(genomes))
        genomes = np.ascontiguousarray(genomes, np.int64)
        if not self._problem.remembers_scores:
            return self._problem.score(genomes)
        if len(self.scores) * genomes[:1].nbytes > _REMEMBERED_BYTES:
            self.scores.clear()
        keys = [genome.tobytes() for genome in genomes]
        new = {key: row for row, key in enumerate(keys) if key not in self.scores}
        if new:
            self.scores.update(zip(new, self._problem.score(genomes[list(new.values())]), strict=True))
        return np.array([self.scores[key] for key in keys]).reshape(len(keys), self._problem.n_obj)


class Optimizer(ABC):
    """The base class of the searches of a `FilterProblem`.

    A subclass implements `steps` and sets the class attribute `name`. It sets `multi_objective` to True if it takes
    several objectives.
    """

    name: ClassVar[str]
    multi_objective: ClassVar[bool] = False
    _records_every_step: ClassVar[bool] = False

    @abstractmethod
    def steps(
        self, problem: FilterProblem, evaluate: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator
    ) -> Iterator[Population]:
        """Run the search one step at a time. `minimize` calls this, and keeps the budget and the history.

        Parameters
        ----------
        problem : FilterProblem
            The problem to be searched.
        evaluate : callable
            Takes genomes of shape (n, n_var), and returns their objectives in shape (n, n_obj). All scoring goes
            through it. It ends the search with an exception where the budget would be passed.
        rng : numpy.random.Generator
            The source of all random draws.

        Yields
        ------
        X, F : ndarray
            The population after each step, and its objectives.
        """

    def n_evaluations(self, problem: FilterProblem) -> int | None:
        """Tell how many genomes a whole search scores.

        Parameters
        ----------
        problem : FilterProblem
            The problem to be searched.

        Returns
        -------
        count : int or None
            None if that is not known beforehand.
        """
        return None

    def minimize(
        self,
        problem: FilterProblem,
        *,
        seed: int = 0,
        budget: int | None = None,
        progress: Callable[[float | None], bool | None] | None = None,
    ) -> Search:
        """Run the search.

        Parameters
        ----------
        problem : FilterProblem
            The problem to be searched. It may have several objectives only if the optimizer is `multi_objective`.
        seed : int, default 0
            From 0 to 2**64 - 1. One seed gives one result, whatever the number of threads.
        budget : int, optional
            The most genomes to score. The search ends before a step that would pass it, and it must cover the first
            step.
        progress : callable, optional
            Called after each step with the fraction done, or None if that is unknown. If it returns True, the search
            ends with what it has.

        Returns
        -------
        search : Search
            The last population, its objectives and the history.
        """
        if problem.n_obj > 1 and not self.multi_objective:
            raise InputError(
                f"The optimizer {self.name!r} minimises one objective, and this problem has "
                f"{' and '.join(problem.objectives)}. Use 'nsga2', or another objective."
            )
        budget = None if budget is None else checks.integer("budget", budget, 1, checks.UNBOUNDED)
        evaluate = _Evaluator(problem, budget or checks.UNBOUNDED)
        planned = self.n_evaluations(problem)
        history: list[tuple[int, np.ndarray, np.ndarray]] = []
        last = None
        stopped = "finished"
        try:
            for genomes, scores in self.steps(problem, evaluate, np.random.default_rng(checks.seed(seed))):
                last = (evaluate.spent, genomes, scores)
                if not history or self._records_every_step or last[0] >= _HISTORY_SPACING * history[-1][0]:
                    history.append(last)
                if progress and progress(planned and evaluate.spent / min(planned, evaluate.budget)):
                    stopped = "interrupted"
                    break
        except OutOfBudget:
            stopped = "budget"
        except Exhausted:
            stopped = "exhausted"
        if last is None:
            raise InputError(
                f"A budget of {budget} does not cover the first step of {self.name!r}. Raise it, or lower `population`."
            )
        if history[-1] is not last:
            history.append(last)
        _, genomes, scores = last
        return Search(genomes, scores, evaluate.spent, tuple(history), stopped, problem.objectives, evaluate.scores)

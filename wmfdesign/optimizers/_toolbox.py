"""A DEAP toolbox for any problem.

It does not use DEAP's `creator`, whose global classes break in worker processes.
"""

import array
import copy
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from deap import base, tools

from wmfdesign._core import checks
from wmfdesign.optimizers._evolution import Breeder
from wmfdesign.optimizers._settings import operator_of
from wmfdesign.problems import FilterProblem


class _Fitness(base.Fitness):
    def __init__(self, n_objectives: int) -> None:
        self.weights = (-1.0,) * n_objectives

    def __deepcopy__(self, memo: Any) -> "_Fitness":
        return copy.copy(self)


class _Individual(array.array):
    """A genome that compares and slices as a list does, and becomes an array without a copy."""

    fitness: _Fitness

    def __deepcopy__(self, memo: Any) -> "_Individual":
        twin = _Individual("q", self)
        twin.fitness = copy.copy(self.fitness)
        return twin


def genomes_of(individuals: Sequence[Any]) -> np.ndarray:
    packed = [
        individual if isinstance(individual, _Individual) else array.array("q", individual)
        for individual in individuals
    ]
    return np.frombuffer(bytearray().join(packed), np.int64).reshape(len(packed), -1)


class _Evaluation:
    """It stands apart from the toolbox, so that a pool of processes can pickle it without the toolbox's `map`."""

    def __init__(self, problem: FilterProblem) -> None:
        self.score: Callable[[np.ndarray], np.ndarray] = problem.score

    def __call__(self, individual: Any) -> tuple[float, ...]:
        return tuple(self.score(genomes_of([individual]))[0].tolist())


class Toolbox(base.Toolbox):
    """A `deap.base.Toolbox` with the problem's operators, which for windows are the paper's.

    It has what DEAP's algorithms ask for: `individual`, `population`, `evaluate`, `mate`, `mutate` and `select`, which
    is a tournament of two, or NSGA-II's for several objectives. Its `map` scores a whole generation in one call,
    `breed` mates and mutates one, and `decode` gives an individual's filter. Any of them can be registered anew.

    Parameters
    ----------
    problem : FilterProblem
        The problem that gives the operators and the fitness, which is minimised.
    seed : int or numpy.random.Generator, default 0
        For the operators. DEAP's own algorithms and selections also draw from the module `random`.
    sampling, crossover, mutation : pymoo operator or dict, optional
        Operators in place of the search space's own, as for `NSGA2`.

    Examples
    --------
    >>> from deap import algorithms, tools
    >>> from wmfdesign.problems import RoldProblem
    >>> toolbox = Toolbox(RoldProblem(np.random.default_rng(0).integers(0, 256, (32, 32), np.uint8)))
    >>> best = tools.HallOfFame(1)
    >>> _ = algorithms.eaSimple(toolbox.population(n=20), toolbox, 0.9, 0.1, 5, halloffame=best, verbose=False)
    >>> int(np.count_nonzero(toolbox.decode(best[0]).weights))
    9
    """

    def __init__(
        self,
        problem: FilterProblem,
        *,
        seed: int | np.random.Generator = 0,
        sampling: Any = None,
        crossover: Any = None,
        mutation: Any = None,
    ) -> None:
        super().__init__()
        rng = seed if isinstance(seed, np.random.Generator) else np.random.default_rng(checks.seed(seed))
        given = {"sampling": sampling, "crossover": crossover, "mutation": mutation}
        given = {name: operator_of(name, operator) for name, operator in given.items() if operator is not None}
        self._problem = problem
        self._breeder = Breeder(problem, 1, None, rng, given)
        self._evaluate = _Evaluation(problem)
        for name in ("individual", "population", "evaluate", "mate", "mutate", "breed", "decode", "map"):
            self.register(name, getattr(self, f"_{name}"))
        one = problem.n_obj == 1
        self.register("select", functools.partial(tools.selTournament, tournsize=2) if one else tools.selNSGA2)

    def _made(self, genomes: np.ndarray) -> list[_Individual]:
        made = [_Individual("q", genome.tobytes()) for genome in genomes]
        for one in made:
            one.fitness = _Fitness(self._problem.n_obj)
        return made

    def _population(self, n: int) -> list[_Individual]:
        return self._made(self._breeder.sample(n))

    def _individual(self) -> _Individual:
        return self._population(1)[0]

    def _map(self, function: Callable[..., Any], items: Iterable[Any], *more: Iterable[Any]) -> list[Any]:
        if getattr(function, "func", None) != self._evaluate or not (items := list(items)):
            return list(map(function, items, *more))
        return list(map(tuple, self._evaluate.score(genomes_of(items)).tolist()))

    def _mate(self, first: Any, second: Any) -> tuple[Any, Any]:
        children = self._breeder.cross(genomes_of([first, second])[:, None])
        first[:], second[:] = (array.array("q", child.tobytes()) for child in children)
        return first, second

    def _mutate(self, individual: Any) -> tuple[Any]:
        individual[:] = array.array("q", self._breeder.mutate(genomes_of([individual]), 1.0).tobytes())
        return (individual,)

    def _breed(self, firsts: Sequence[Any], seconds: Sequence[Any], mutpb: float) -> list[_Individual]:
        """Each pair's first child, and then each one's second."""
        children = self._breeder.cross(np.array([genomes_of(firsts), genomes_of(seconds)]))
        return self._made(self._breeder.mutate(children, mutpb))

    def _decode(self, individual: Any) -> Any:
        return self._problem.decode(np.asarray(individual))

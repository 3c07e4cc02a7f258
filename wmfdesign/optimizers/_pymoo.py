"""Any pymoo algorithm as an optimizer, with the space's own operators in place of those for real numbers."""

import copy
import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign.optimizers._base import Optimizer, Population
from wmfdesign.optimizers._evolution import Evolution, operators_for
from wmfdesign.optimizers._settings import record_of_algorithm
from wmfdesign.problems import FilterProblem
from wmfdesign.problems._base import box_of

Evaluate = Callable[[np.ndarray], np.ndarray]
_MOST_NEIGHBOURS = 20  # pymoo's own number for MOEA/D


class _Counted(Problem):
    """The problem as an algorithm sees it: scored through the budget, and divided by `scale`."""

    def __init__(self, problem: FilterProblem, evaluate: Evaluate, scale: np.ndarray | float) -> None:
        super().__init__(n_var=problem.n_var, n_obj=problem.n_obj, xl=problem.xl, xu=problem.xu, vtype=int)
        self.space = problem.space
        self._score = evaluate
        self._scale = scale
        self.spent = 0

    def __deepcopy__(self, memo: Any) -> "_Counted":
        return self  # an algorithm that keeps its history copies itself in each generation

    def genomes(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(np.rint(np.asarray(x, float)).clip(0, self.space.upper), np.int64)

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        self.space.check(genomes := self.genomes(x))
        out["scores"] = self._score(genomes)
        out["F"] = out["scores"] / self._scale
        self.spent = self.spent + len(x)


def _fill_in(algorithm: Any, operators: dict[str, Any]) -> Any:
    """Operators for real numbers are pymoo's defaults. One that has a repair, or any other kind, was chosen."""
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.sampling.lhs import LHS
    from pymoo.operators.sampling.rnd import FloatRandomSampling

    for holder, (name, operator) in zip(("initialization", "mating", "mating"), operators.items(), strict=True):
        found = getattr(getattr(algorithm, holder, None), name, None)
        if type(found) in (FloatRandomSampling, LHS, SBX, PM) and found.repair is None:  # type: ignore[union-attr]
            setattr(getattr(algorithm, holder), name, operator)
    return algorithm


def _directions(n_objectives: int, most: int) -> np.ndarray:
    """The finest even lattice of weights (Das and Dennis 1998) with at most that many points."""
    if n_objectives == 2:
        return np.column_stack([shares := np.linspace(0, 1, most), 1 - shares])
    from pymoo.util.reference_direction import das_dennis

    too_fine = next(n for n in itertools.count(1) if math.comb(n + n_objectives - 1, n) > most)
    return np.asarray(das_dennis(too_fine - 1, n_objectives))


def _generations(algorithm: Any, problem: _Counted, total: int, rng: np.random.Generator) -> Iterator[Population]:
    if (count := np.asarray(getattr(algorithm, "ref_dirs", ())).shape[1:]) not in ((), (problem.n_obj,)):
        raise InputError(
            f"The algorithm's `ref_dirs` are for {count[0]} objectives, and this problem has {problem.n_obj}. "
            "Give others, or another algorithm."
        )
    algorithm.setup(problem, termination=("n_eval", total), seed=int(rng.integers(1, 2**31)))
    last = 0
    reported = 0
    while problem.spent + last <= total and algorithm.has_next():
        number = algorithm.n_iter
        algorithm.next()
        if algorithm.n_iter != number:  # some take one child at a time
            last = problem.spent - reported
            reported = problem.spent
            genomes, scores = algorithm.pop.get("X", "scores")
            yield problem.genomes(genomes), np.reshape(scores, (len(genomes), problem.n_obj))
            if not last:
                return


@dataclass(frozen=True)
class PymooSearch(Optimizer):
    """Run a copy of a pymoo `Algorithm` as an `Optimizer`. `design` wraps one by itself.

    Parameters
    ----------
    algorithm : pymoo.core.algorithm.Algorithm
        Its sampling, crossover and mutation become the space's own, unless it was given others than pymoo's defaults
        for real numbers. Windows need a genetic algorithm.
    evaluations : int, default 60000
        It ends after scoring about this many genomes, whatever the algorithm's own termination says.

    Examples
    --------
    >>> from pymoo.algorithms.moo.spea2 import SPEA2
    >>> from wmfdesign.problems import WeightedMedianProblem
    >>> problem = WeightedMedianProblem(np.random.default_rng(0).integers(0, 256, (32, 32), np.uint8))
    >>> PymooSearch(SPEA2(pop_size=20), evaluations=100).minimize(problem).F.shape
    (20, 2)
    """

    algorithm: Any
    evaluations: int = 60_000

    def __post_init__(self) -> None:
        if not isinstance(self.algorithm, Algorithm):
            raise InputError(f"`algorithm` must be a pymoo Algorithm, such as NSGA2(), got {self.algorithm!r}.")
        checks.integer("evaluations", self.evaluations, 1, 2**62)

    @property
    def name(self) -> str:  # type: ignore[override]
        """The word "pymoo" and the name of the algorithm's class, as a run records them."""
        return f"pymoo {type(self.algorithm).__name__}"

    @property
    def multi_objective(self) -> bool:  # type: ignore[override]
        """Whether it takes several objectives, as told by the package of pymoo that the algorithm comes from."""
        kinds = (kind.__module__.split(".") for kind in type(self.algorithm).__mro__)
        return next(
            (path[2] == "moo" for path in kinds if path[:2] == ["pymoo", "algorithms"] and path[2] != "base"), True
        )

    def n_evaluations(self, problem: FilterProblem) -> int:
        return self.evaluations

    def steps(self, problem: FilterProblem, evaluate: Evaluate, rng: np.random.Generator) -> Iterator[Population]:
        yield from _generations(self._for(problem), _Counted(problem, evaluate, 1.0), self.evaluations, rng)

    def _for(self, problem: FilterProblem) -> Any:
        size = getattr(self.algorithm, "pop_size", None) or 1
        return _fill_in(copy.deepcopy(self.algorithm), operators_for(problem, size, None, {}))

    def record(self, problem: FilterProblem) -> dict[str, Any]:
        """Describe the algorithm as plain data, for a run's `settings`.

        Parameters
        ----------
        problem : FilterProblem
            The problem whose space supplies the operators.

        Returns
        -------
        record : dict
            The algorithm's "class", its numbers and its operators.
        """
        return record_of_algorithm(self._for(problem))


class _Named(Evolution):
    """One of pymoo's algorithms, with the settings and the operators of `NSGA2`."""

    multi_objective = True

    @abstractmethod
    def _algorithm(self, directions: np.ndarray) -> Any: ...

    def steps(self, problem: FilterProblem, evaluate: Evaluate, rng: np.random.Generator) -> Iterator[Population]:
        if problem.n_obj < 2:
            raise InputError(f"The optimizer {self.name!r} needs two objectives or more. Use 'nsga2' or 'archive'.")
        if self.population < problem.n_obj:
            raise InputError(f"The optimizer {self.name!r} needs a member for each objective. Raise `population`.")
        algorithm = _fill_in(self._algorithm(_directions(problem.n_obj, self.population)), self.operators(problem))
        box = box_of(problem)  # weights, unlike ranks, need objectives of one size
        scale = 1.0 if box is None else box[1]
        yield from _generations(algorithm, _Counted(problem, evaluate, scale), self.n_evaluations(problem), rng)


class MOEAD(_Named):
    """pymoo's MOEA/D (Zhang and Li 2007), with evenly spread weights. It needs two objectives or more.

    Parameters
    ----------
    population : int, default 50
        At least the number of objectives, and at most 10,000. With three objectives or more, it uses the largest even
        lattice of weights that fits in this number.
    generations : int, default 1200
        From 1 to 1,000,000. The search scores at most `population * generations` genomes.
    mutation_rate : float, optional
        The chance that a child is mutated, from 0 to 1. By default it is the mutation's own, as for `NSGA2`.
    sampling, crossover, mutation : pymoo operator or dict, optional
        Operators in place of the search space's own, as for `NSGA2`.
    """

    name = "moead"

    def _algorithm(self, directions: np.ndarray) -> Any:
        from pymoo.algorithms.moo import moead

        return moead.MOEAD(directions, n_neighbors=min(_MOST_NEIGHBOURS, len(directions)))


class SMSEMOA(_Named):
    """pymoo's SMS-EMOA (Beume et al. 2007), which selects by hypervolume. It needs two objectives or more.

    Parameters
    ----------
    population : int, default 50
        At least the number of objectives, and at most 10,000.
    generations : int, default 1200
        From 1 to 1,000,000. The search scores at most `population * generations` genomes.
    mutation_rate : float, optional
        The chance that a child is mutated, from 0 to 1. By default it is the mutation's own, as for `NSGA2`.
    sampling, crossover, mutation : pymoo operator or dict, optional
        Operators in place of the search space's own, as for `NSGA2`.
    """

    name = "sms-emoa"

    def _algorithm(self, directions: np.ndarray) -> Any:
        from pymoo.algorithms.moo import sms

        return sms.SMSEMOA(pop_size=self.population)


class NSGA3(_Named):
    """pymoo's NSGA-III (Deb and Jain 2014), with evenly spread directions. It needs two objectives or more.

    Parameters
    ----------
    population : int, default 50
        At least the number of objectives, and at most 10,000.
    generations : int, default 1200
        From 1 to 1,000,000. The search scores at most `population * generations` genomes.
    mutation_rate : float, optional
        The chance that a child is mutated, from 0 to 1. By default it is the mutation's own, as for `NSGA2`.
    sampling, crossover, mutation : pymoo operator or dict, optional
        Operators in place of the search space's own, as for `NSGA2`.
    """

    name = "nsga3"

    def _algorithm(self, directions: np.ndarray) -> Any:
        from pymoo.algorithms.moo import nsga3

        return nsga3.NSGA3(directions, pop_size=self.population)

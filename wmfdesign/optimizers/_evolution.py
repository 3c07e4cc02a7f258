"""What the two evolutionary optimizers share: their settings, and breeding with the space's operators."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign import _checks
from wmfdesign._limits import MAX_GENERATIONS, MAX_POPULATION
from wmfdesign.optimizers._base import Optimizer
from wmfdesign.problems import FilterProblem


@dataclass(frozen=True, kw_only=True)
class Evolution(Optimizer):
    population: int = 50
    generations: int = 1200
    mutation_rate: float | None = None

    def __post_init__(self) -> None:
        _checks.integer("population", self.population, 2, MAX_POPULATION)
        _checks.integer("generations", self.generations, 1, MAX_GENERATIONS)
        if self.mutation_rate is not None:
            _checks.number("mutation_rate", self.mutation_rate, 0, 1)

    def n_evaluations(self, problem: FilterProblem) -> int:
        return self.population * self.generations


class Breeder:
    """The space's pymoo operators, called on arrays."""

    def __init__(self, problem: FilterProblem, settings: Evolution, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self.sampling, self.crossover, self.mutation = problem.space.operators(settings.population)
        self._rate = self.mutation.prob.value if settings.mutation_rate is None else settings.mutation_rate

    def sample(self, count: int) -> Any:
        return self.sampling._do(self._problem, count, random_state=self._rng)

    def breed(self, parents: np.ndarray) -> np.ndarray:
        """From parents of shape (2, pairs, genes), every pair's first child and then every second."""
        children = self.crossover._do(self._problem, parents, random_state=self._rng)
        children = children.reshape(-1, parents.shape[2])
        mutants = np.flatnonzero(self._rng.random(len(children)) < self._rate)
        if mutants.size:
            children[mutants] = self.mutation._do(self._problem, children[mutants], random_state=self._rng)
        return children

"""What the evolutionary optimizers share: their settings, and breeding with the space's operators."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.variable import get

from wmfdesign._core import checks
from wmfdesign._core.limits import MAX_GENERATIONS, MAX_POPULATION
from wmfdesign.operators._window import with_chance
from wmfdesign.optimizers._base import Optimizer
from wmfdesign.problems import FilterProblem


@dataclass(frozen=True, kw_only=True)
class Evolution(Optimizer):
    population: int = 50
    generations: int = 1200
    mutation_rate: float | None = None

    def __post_init__(self) -> None:
        checks.integer("population", self.population, 2, MAX_POPULATION)
        checks.integer("generations", self.generations, 1, MAX_GENERATIONS)
        if self.mutation_rate is not None:
            checks.number("mutation_rate", self.mutation_rate, 0, 1)

    def n_evaluations(self, problem: FilterProblem) -> int:
        return self.population * self.generations


class Breeder:
    """The space's pymoo operators, called on arrays, each with its own `prob` and `repair`."""

    def __init__(
        self, problem: FilterProblem, population: int, mutation_rate: float | None, rng: np.random.Generator
    ) -> None:
        self._problem, self._rng = problem, rng
        self.sampling, self.crossover, self.mutation = operators_for(problem, population, mutation_rate)

    def _done(self, operator: Any, given: Any) -> np.ndarray:
        return np.asarray(operator._do(self._problem, given, random_state=self._rng))

    def _repaired(self, operator: Any, genomes: np.ndarray) -> np.ndarray:
        if operator.repair is not None:
            genomes = operator.repair.do(self._problem, Population.new(X=genomes), random_state=self._rng).get("X")
        return genomes if genomes.dtype == np.int64 else np.rint(genomes).astype(np.int64)

    def sample(self, count: int) -> np.ndarray:
        return self._repaired(self.sampling, self._done(self.sampling, count))

    def cross(self, parents: np.ndarray) -> np.ndarray:
        """From parents of shape (2, pairs, genes), every pair's first child and then every second."""
        children, chance = self._done(self.crossover, parents), get(self.crossover.prob)
        if chance < 1:
            children = np.where(self._rng.random((parents.shape[1], 1)) < chance, children, parents)
        return self._repaired(self.crossover, children.reshape(-1, parents.shape[2]))

    def mutate(self, genomes: np.ndarray, chance: float | None = None) -> np.ndarray:
        """Each genome with that chance, which is by default the mutation's own. They are changed in place."""
        chance = get(self.mutation.prob) if chance is None else chance
        if (rows := np.flatnonzero(self._rng.random(len(genomes)) < chance)).size:
            changed = self._done(self.mutation, genomes[rows])
            genomes = genomes.astype(np.result_type(genomes, changed), copy=False)
            genomes[rows] = changed
        return self._repaired(self.mutation, genomes)

    def breed(self, parents: np.ndarray) -> np.ndarray:
        return self.mutate(self.cross(parents))


def operators_for(problem: FilterProblem, population: int, mutation_rate: float | None) -> tuple[Any, Any, Any]:
    """The space's sampling, crossover and mutation, with the mutation's chance settled."""
    sampling, crossover, mutation = problem.space.operators(population)
    return sampling, crossover, with_chance(mutation, mutation_rate, population)

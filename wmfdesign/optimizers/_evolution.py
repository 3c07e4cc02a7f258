"""What the evolutionary optimizers share: their settings, and breeding with the space's operators or a user's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.variable import get

from wmfdesign._core import checks, plugins
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_GENERATIONS, MAX_POPULATION
from wmfdesign.operators._window import with_chance
from wmfdesign.optimizers._base import Optimizer
from wmfdesign.optimizers._settings import KINDS, in_place_of, operator_of
from wmfdesign.problems import FilterProblem


@dataclass(frozen=True, kw_only=True)
class Evolution(Optimizer):
    population: int = 50
    generations: int = 1200
    mutation_rate: float | None = None
    sampling: Any = None
    crossover: Any = None
    mutation: Any = None

    def __post_init__(self) -> None:
        checks.integer("population", self.population, 2, MAX_POPULATION)
        checks.integer("generations", self.generations, 1, MAX_GENERATIONS)
        if self.mutation_rate is not None:
            checks.number("mutation_rate", self.mutation_rate, 0, 1)
        for name, given in self._given.items():
            object.__setattr__(self, name, operator_of(name, given))

    @property
    def _given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in KINDS if getattr(self, name) is not None}

    def n_evaluations(self, problem: FilterProblem) -> int:
        return self.population * self.generations

    def operators(self, problem: FilterProblem) -> dict[str, Any]:
        """Give the operators that it uses on a problem.

        Parameters
        ----------
        problem : FilterProblem
            The problem to be searched.

        Returns
        -------
        operators : dict
            The pymoo operators under "sampling", "crossover" and "mutation". Any that it does not use is left out.
        """
        return operators_for(problem, self.population, self.mutation_rate, self._given)

    def _breeder(self, problem: FilterProblem, rng: np.random.Generator) -> "Breeder":
        return Breeder(problem, self.population, self.mutation_rate, rng, self._given)


class Breeder:
    """pymoo operators, called on arrays, each with its own `prob` and `repair`. What the `given` make is checked."""

    def __init__(
        self,
        problem: FilterProblem,
        population: int,
        mutation_rate: float | None,
        rng: np.random.Generator,
        given: dict[str, Any] | None = None,
    ) -> None:
        self._problem = problem
        self._rng = rng
        operators = operators_for(problem, population, mutation_rate, given or {})
        self.sampling, self.crossover, self.mutation = operators.values()
        self._doubted = {id(operators[name]): f"The {name} {type(operators[name]).__name__}" for name in given or ()}

    def _done(self, operator: Any, given: Any, *shape: int) -> np.ndarray:
        if not (who := self._doubted.get(id(operator))):
            return np.asarray(operator._do(self._problem, given, random_state=self._rng))
        with plugins.blamed(who):
            made = np.asarray(operator._do(self._problem, np.copy(given)[()], random_state=self._rng), float)
        if made.shape != (wanted := (*shape, self._problem.n_var)) or not np.isfinite(made).all():
            raise InputError(f"{who} gave shape {made.shape}. Its `_do` must return finite genomes, in shape {wanted}.")
        return made

    def _repaired(self, operator: Any, genomes: np.ndarray) -> np.ndarray:
        if operator.repair is not None:
            genomes = operator.repair.do(self._problem, Population.new(X=genomes), random_state=self._rng).get("X")
        genomes = genomes if genomes.dtype == np.int64 else np.rint(genomes).astype(np.int64)
        if (who := self._doubted.get(id(operator))) and len(genomes):
            try:
                self._problem.space.check(genomes)
                if ((genomes < 0) | (genomes > np.maximum(self._problem.xu, self._problem.space.start()))).any():
                    raise InputError("Each gene must lie from 0 to `problem.xu`. Clip them, or give it a `repair`.")
            except InputError as error:
                raise InputError(f"{who} left the search space. {error}") from None
        return genomes

    def sample(self, count: int) -> np.ndarray:
        return self._repaired(self.sampling, self._done(self.sampling, count, count))

    def _two_children(self, parents: np.ndarray) -> np.ndarray:
        """A crossover of more than two parents gets the others from the other pairs. One of one child runs twice."""
        crossover = self.crossover
        n_pairs = parents.shape[1]
        pool = parents.reshape(-1, parents.shape[2])
        made = []
        for pair in (parents, parents[::-1])[: 1 + (crossover.n_offsprings < 2)]:
            if crossover.n_parents > 2:
                pair = np.vstack([pair, pool[self._rng.integers(len(pool), size=(crossover.n_parents - 2, n_pairs))]])
            made.append(self._done(crossover, pair[: crossover.n_parents], crossover.n_offsprings, n_pairs))
        return made[0][:2] if len(made) == 1 else np.vstack(made)

    def cross(self, parents: np.ndarray) -> np.ndarray:
        """From parents of shape (2, pairs, genes), every pair's first child and then every second."""
        if not parents.size:
            return parents[0]
        children = self._two_children(parents)
        chance = get(self.crossover.prob)
        if chance < 1:
            children = np.where(self._rng.random((parents.shape[1], 1)) < chance, children, parents)
        return self._repaired(self.crossover, children.reshape(-1, parents.shape[2]))

    def mutate(self, genomes: np.ndarray, chance: float | None = None) -> np.ndarray:
        """Each genome with that chance, which is by default the mutation's own. They are changed in place."""
        chance = get(self.mutation.prob) if chance is None else chance
        if (rows := np.flatnonzero(self._rng.random(len(genomes)) < chance)).size:
            changed = self._done(self.mutation, genomes[rows], len(rows))
            genomes = genomes.astype(np.result_type(genomes, changed), copy=False)
            genomes[rows] = changed
        return self._repaired(self.mutation, genomes)

    def breed(self, parents: np.ndarray) -> np.ndarray:
        return self.mutate(self.cross(parents))


def operators_for(
    problem: FilterProblem, population: int, mutation_rate: float | None, given: dict[str, Any]
) -> dict[str, Any]:
    """The space's sampling, crossover and mutation, or those `given`, with the mutation's chance settled."""
    pairs = zip(KINDS, problem.space.operators(population), strict=True)
    found = {name: in_place_of(own, given.get(name)) for name, own in pairs}
    return found | {"mutation": with_chance(found["mutation"], mutation_rate, population)}

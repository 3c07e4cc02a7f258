"""pymoo's NSGA-II, without the bookkeeping that takes longer than our scores."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo import nsga2
from pymoo.core import population
from pymoo.core.individual import Individual

from wmfdesign.operators import CrowdedTournament, RankAndCrowding
from wmfdesign.optimizers._evolution import Breeder


class _Member(Individual):
    """An individual that is only a genome and its scores; pymoo's own takes ten times as long to make."""

    X = F = None  # plain attributes, in place of its properties

    def __init__(self, genome: np.ndarray) -> None:
        self.X, self.data = genome, {}  # type: ignore[var-annotated]


class _Offspring(population.Population):
    def set(self, key: str, value: Any) -> None:
        """pymoo stamps each generation's number on its members. Nothing here reads it."""


class Algorithm(nsga2.NSGA2):
    """pymoo's NSGA-II, mating a whole generation at once."""

    def __init__(self, size: int, breeder: Breeder) -> None:
        super().__init__(
            pop_size=size,
            sampling=breeder.sampling,
            selection=CrowdedTournament(),
            crossover=breeder.crossover,
            mutation=breeder.mutation,
            survival=RankAndCrowding(),
            eliminate_duplicates=False,  # it would change the operators' rates, and can end a run early
        )
        self._breeder = breeder

    def _initialize_infill(self) -> Any:
        return self._offspring(self._breeder.sample(self.pop_size))

    def _infill(self) -> Any:
        n_pairs = -(-self.n_offsprings // 2)
        pairs = self.mating.selection._do(self.problem, self.pop, n_pairs, 2, random_state=self.random_state)
        return self._offspring(self._breeder.breed(self.genomes[pairs.T])[: self.n_offsprings])

    def _offspring(self, children: np.ndarray) -> Any:
        self.children = children
        return np.fromiter(map(_Member, children), object, len(children)).view(_Offspring)

    def _set_optimum(self, **kwargs: Any) -> None:
        # Nothing is constrained, and asking each individual whether it is feasible is slow.
        self.opt = self.pop[[individual.data["rank"] == 0 for individual in self.pop.tolist()]]
        self.genomes = np.array([individual.X for individual in self.pop.tolist()])

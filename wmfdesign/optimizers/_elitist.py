"""Elitist Recombination on DEAP.

It uses neither DEAP's `creator`, whose global classes break in worker processes, nor its random tools,
which share one global generator.
"""

from collections.abc import Callable, Iterator

import numpy as np
from deap import base, tools

from wmfdesign.optimizers._base import Population
from wmfdesign.optimizers._evolution import Breeder, Evolution
from wmfdesign.problems import FilterProblem


class _Cost(base.Fitness):
    weights = (-1.0,)


class _Individual:
    __slots__ = ("cost", "fitness", "genome")

    def __init__(self, genome: np.ndarray, cost: float) -> None:
        self.genome, self.cost, self.fitness = genome, cost, _Cost((cost,))


class ElitistRecombination(Evolution):
    """Shuffle into pairs; each pair has two children, and the best two of the four survive.

    After Thierens and Goldberg (1994). It takes one objective, and the settings and budget of `NSGA2`.
    In an odd population one member sits out each round.
    """

    name = "er"

    def steps(
        self, problem: FilterProblem, evaluate: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator
    ) -> Iterator[Population]:
        def scored(genomes: np.ndarray) -> list[_Individual]:
            return list(map(_Individual, genomes, evaluate(genomes)[:, 0].tolist()))

        breeder, n_pairs = Breeder(problem, self, rng), self.population // 2
        members = scored(breeder.sample(self.population))
        for _ in range((self.n_evaluations(problem) - self.population) // (2 * n_pairs)):
            genomes, costs = _arrays(members)
            yield genomes, costs
            order = rng.permutation(self.population)
            pairs = order[: 2 * n_pairs].reshape(2, n_pairs)
            children = scored(breeder.breed(genomes[pairs]))
            for i, (a, b) in enumerate(pairs.T.tolist()):
                family = [children[i], children[n_pairs + i], members[a], members[b]]
                members[a], members[b] = tools.selBest(family, 2)
        yield _arrays(members)


def _arrays(members: list[_Individual]) -> Population:
    return np.array([member.genome for member in members]), np.array([[member.cost] for member in members])

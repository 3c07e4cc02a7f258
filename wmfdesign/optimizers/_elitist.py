"""Elitist Recombination on DEAP. It does not use DEAP's random tools, which share one global generator."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from deap import tools
from pymoo.core.variable import get

from wmfdesign.optimizers._base import Population
from wmfdesign.optimizers._evolution import Evolution
from wmfdesign.optimizers._toolbox import Toolbox, genomes_of
from wmfdesign.problems import FilterProblem


class ElitistRecombination(Evolution):
    """Shuffle the population into pairs; each pair has two children, and the best two of the four survive.

    After Thierens and Goldberg (1994), on the `Toolbox`. It takes one objective.

    Parameters
    ----------
    population : int, default 50
        From 2 to 10,000. In an odd population, one member sits out each round.
    generations : int, default 1200
        From 1 to 1,000,000. The search scores at most `population * generations` genomes.
    mutation_rate : float, optional
        The chance that a child is mutated, from 0 to 1. By default it is the mutation's own, as for `NSGA2`.
    sampling, crossover, mutation : pymoo operator or dict, optional
        Operators in place of the search space's own, as for `NSGA2`.
    """

    name = "er"

    def steps(
        self, problem: FilterProblem, evaluate: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator
    ) -> Iterator[Population]:
        toolbox = Toolbox(problem, seed=rng, **self._given)
        n_pairs = self.population // 2
        toolbox._evaluate.score = evaluate
        chance = get(self.operators(problem)["mutation"].prob)
        toolbox.register("select", tools.selBest)

        def scored(individuals: list[Any]) -> list[Any]:
            for one, values in zip(individuals, toolbox.map(toolbox.evaluate, individuals), strict=True):
                one.fitness.values = values
            return individuals

        members = scored(toolbox.population(self.population))
        for _ in range((self.n_evaluations(problem) - self.population) // (2 * n_pairs)):
            yield _arrays(members)
            firsts, seconds = rng.permutation(self.population)[: 2 * n_pairs].reshape(2, n_pairs).tolist()
            children = scored(toolbox.breed([members[a] for a in firsts], [members[b] for b in seconds], chance))
            for i, (a, b) in enumerate(zip(firsts, seconds, strict=True)):
                family = [children[i], children[n_pairs + i], members[a], members[b]]
                members[a], members[b] = toolbox.select(family, 2)
        yield _arrays(members)


def _arrays(members: list[Any]) -> Population:
    return genomes_of(members), -np.array([member.fitness.wvalues for member in members])

"""NSGA-II on pymoo."""

from collections.abc import Callable, Iterator

import numpy as np
from pymoo.core.termination import NoTermination

from wmfdesign.optimizers._base import Population
from wmfdesign.optimizers._evolution import Evolution
from wmfdesign.problems import FilterProblem


class NSGA2(Evolution):
    """NSGA-II (Deb et al. 2002), for one objective or several. The defaults are the paper's.

    Parameters
    ----------
    population : int, default 50
        From 2 to 10,000.
    generations : int, default 1200
        From 1 to 1,000,000. It scores `population * generations` genomes; the first generation is the random one.
    mutation_rate : float, optional
        The chance that a child is mutated, from 0 to 1. By default it is the mutation's own: `1 / population` for
        windows, 0.5 for grids and 1 for circuits.
    sampling, crossover, mutation : pymoo operator or dict, optional
        Operators in place of the search space's own. Each is called through its `_do`, at its own `prob` and with its
        own `repair`. A dict such as `{"prob": 0.5}` changes the `prob` or `repair` of the space's own instead.
    """

    name = "nsga2"
    multi_objective = True

    def steps(
        self, problem: FilterProblem, evaluate: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator
    ) -> Iterator[Population]:
        from wmfdesign.optimizers._nsga2_algorithm import Algorithm  # it imports scipy.spatial, which is slow

        algorithm = Algorithm(self.population, self._breeder(problem, rng))
        algorithm.setup(problem, termination=NoTermination(), seed=rng)
        for _ in range(self.generations):
            offspring = algorithm.ask()
            for individual, scores in zip(offspring.tolist(), evaluate(algorithm.children), strict=True):
                individual.F = scores
            algorithm.tell(infills=offspring)
            yield algorithm.genomes, np.array([individual.F for individual in algorithm.pop.tolist()])

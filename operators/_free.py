"""Sampling, crossover and mutation for windows of any size, whose centre may outweigh the rest.

Such a filter clips a pixel to a range of its neighbours. How far they outweigh the centre, the margin, sets that range,
and so the filter's strength. The operators pass the margin on, and not the centre's weight.
"""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling


class FreeSampling(Sampling):
    """The identity, and then windows of every size and strength."""

    def _do(self, problem: Any, n_samples: int, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        space = problem.space
        rng = random_state
        sizes, heaviest = (rng.integers(1, most, (n_samples, 1)) for most in (space.elements, space.max_weight + 1))
        sizes[0] = 0
        places = np.argsort(np.argsort(-space.drawn(space.nearness, n_samples, rng)))
        neighbours = (places < sizes) * rng.integers(1, heaviest + 1, places.shape)
        return np.asarray(space.joined(neighbours, 2 * rng.integers(0, neighbours.sum(axis=1) // 2 + 1) + 1))


class FreeCrossover(Crossover):
    """Each cell, and the margin, goes from either parent to one child, and from the other parent to the other."""

    def __init__(self) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=1.0)

    def _do(self, problem: Any, X: np.ndarray, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        neighbours, margins = problem.space.parted(X.reshape(-1, X.shape[2]))
        genes = np.column_stack([neighbours, margins]).reshape(2, X.shape[1], X.shape[2] + 1)
        mixed = np.where(random_state.random(genes.shape[1:]) < 0.5, genes, genes[::-1]).reshape(-1, genes.shape[2])
        return np.asarray(problem.space.joined(mixed[:, :-1], mixed[:, -1]).reshape(X.shape))


class FreeMutation(Mutation):
    """One of the space's random steps."""

    def _do(self, problem: Any, X: np.ndarray, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        return np.asarray(problem.space.steps_from(X, X, 1, random_state))

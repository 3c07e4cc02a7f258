"""Sampling, crossover and mutation for circuits. Each keeps to the space's bounds on operations and LUTs."""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling

_STEPS_FROM_A_SEED = 3


class CircuitSampling(Sampling):
    """Sample the first circuits of a search from a `CircuitSpace`.

    The identity comes first, then the space's other `seeds` in a random order that favours the earlier ones, and then
    variants of those.
    """

    def _do(self, problem: Any, n_samples: int, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        seeds = problem.space.seeds
        order = np.argsort(random_state.random(len(seeds)) * np.arange(len(seeds)))
        found = seeds[np.resize(order, n_samples)]
        found[len(seeds) :] = problem.space.steps_from(found[len(seeds) :], seeds, _STEPS_FROM_A_SEED, random_state)
        return np.asarray(found)


class CircuitCrossover(Crossover):
    """Each child is one parent with a part of the other, in place of one of its values or combined with it.

    Parameters
    ----------
    prob : float, default 0.3
        The chance that a pair of parents is crossed.
    """

    def __init__(self, prob: float = 0.3) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=prob)

    def _do(self, problem: Any, X: np.ndarray, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        parents, mates = (pairs.reshape(-1, X.shape[2]) for pairs in (X, X[::-1]))
        return np.asarray(problem.space.changed(parents, mates, random_state, crossing=True).reshape(X.shape))


class CircuitMutation(Mutation):
    """Make one change to a circuit: to an operation, an operand, a tap or a constant; or add or bypass a value.

    Parameters
    ----------
    prob : float, default 1
        The chance that a child is mutated.
    prob_var : float, optional
        pymoo's chance for each gene, which this mutation does not use.
    **kwargs
        Passed on to pymoo's `Mutation`, such as `repair`.
    """

    def _do(self, problem: Any, X: np.ndarray, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        return np.asarray(problem.space.changed(X, X, random_state))

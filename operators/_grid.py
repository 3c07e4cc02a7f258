"""Operators for a `GridSpace`, whose genome is one index an axis."""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling


class GridSampling(Sampling):
    """Sample points of a `GridSpace` uniformly."""

    def _do(self, problem: Any, n_samples: int, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        return random_state.integers(problem.space.upper + 1, size=(n_samples, problem.n_var))


class GridCrossover(Crossover):
    """Cross two points of a `GridSpace`. Each of the two children is uniform in the box that the parents span.

    Parameters
    ----------
    prob : float, default 1
        The chance that a pair of parents is crossed.
    repair : pymoo.core.repair.Repair, optional
        Applied to the children.
    """

    def __init__(self, prob: float = 1.0, *, repair: Any = None) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=prob, repair=repair)

    def _do(self, problem: Any, X: np.ndarray, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        return random_state.integers(X.min(axis=0), X.max(axis=0) + 1, size=X.shape)


class GridMutation(Mutation):
    """Step along one axis of a `GridSpace`, by about a tenth of its length and at least one point.

    Parameters
    ----------
    prob : float, default 0.5
        The chance that a child is mutated.
    repair : pymoo.core.repair.Repair, optional
        Applied to the children.
    """

    def __init__(self, prob: float = 0.5, *, repair: Any = None) -> None:
        super().__init__(prob=prob, repair=repair)

    def _do(self, problem: Any, X: np.ndarray, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        upper = problem.space.upper
        moved = np.array(X, np.int64)
        axes = random_state.integers(problem.n_var, size=len(X))
        steps = random_state.normal(0, 0.1 * upper[axes] + 0.1)
        moved[np.arange(len(X)), axes] += (np.sign(steps) * np.ceil(np.abs(steps))).astype(np.int64)
        return moved.clip(0, upper)

"""The sampling, crossover and mutation of Nabetani, Hanada and Orito (2013), section 4.2.

A genome is the frame's weights, row by row, with 0 outside the window. The sizes come from
`problem.space`, a `WindowSpace`, and so does any bound on the operations.
"""

import copy
from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling
from pymoo.core.variable import Real

from wmfdesign._core.checks import InputError
from wmfdesign._kernels import genetics


def _space_of(problem: Any) -> Any:
    if not hasattr(getattr(problem, "space", None), "frame"):
        raise InputError("The window operators need a problem with a WindowSpace. For a grid, use the Grid operators.")
    return problem.space


class WindowSampling(Sampling):
    """Grow a connected window from the centre, one 8-neighbour at a time, with uniform weights."""

    def _do(self, problem: Any, n_samples: int, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        space = _space_of(problem)
        masks = np.zeros((n_samples, problem.n_var), np.int64)
        genetics.grow(masks, space.frame, space.max_weight, random_state.random((n_samples, space.elements, 2)))
        return np.asarray(space.cheapened(masks))


class WindowCrossover(Crossover):
    """Take half of the off-centre elements from one parent, and the rest from other cells of the other.

    The centre weight is either parent's, with even odds. Each pair is crossed twice, and detached cells
    are not repaired.
    """

    def __init__(self, prob: float = 1.0, *, repair: Any = None) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=prob, repair=repair)

    def _do(self, problem: Any, X: np.ndarray, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        draws = random_state.random((2, X.shape[1], _space_of(problem).elements))
        children = genetics.cross(np.ascontiguousarray(X, np.int64), draws)
        return np.asarray(problem.space.cheapened(children.reshape(-1, X.shape[2])).reshape(X.shape))


class WindowMutation(Mutation):
    """Move one random element to a free cell beside the window, and draw it a new weight.

    The centre only changes its weight.

    Parameters
    ----------
    prob : float, optional
        The chance for each child. By default it is one over the population's size.
    """

    def __init__(self, prob: float | None = None, *, repair: Any = None) -> None:
        super().__init__(prob=1.0 if prob is None else prob, repair=repair)
        self._follows_population = prob is None

    def do(self, problem: Any, pop: Any, *args: Any, **kwargs: Any) -> Any:
        if self._follows_population:
            size = getattr(kwargs.get("algorithm"), "pop_size", None) or max(len(pop), 1)
            self.prob = Real(1 / size)
        return super().do(problem, pop, *args, **kwargs)

    def _do(self, problem: Any, X: np.ndarray, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        space, masks = _space_of(problem), np.array(X, np.int64, order="C")
        genetics.mutate(masks, space.frame, space.max_weight, random_state.random((len(X), 3)))
        return np.asarray(space.cheapened(masks))


def with_chance(mutation: Any, chance: float | None, population: int) -> Any:
    """Any mutation, at that chance if one is given. One that follows the population's size is fixed at this one's."""
    if chance is None and not (isinstance(mutation, WindowMutation) and mutation._follows_population):
        return mutation
    settled = copy.copy(mutation)
    settled.prob, settled._follows_population = Real(1 / population if chance is None else chance), False
    return settled

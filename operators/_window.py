"""The sampling, crossover and mutation of Nabetani, Hanada and Orito (2013), section 4.2.

A genome is the frame's weights, row by row, with 0 outside the window. The sizes come from
`problem.space`, a `WindowSpace`, and so does any bound on the operations. Where the space has one size,
nothing is drawn for it, so that seeded runs stay the paper's.
"""

import copy
from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.variable import Real

from wmfdesign._core.checks import InputError
from wmfdesign._kernels import genetics


def _space_of(problem: Any) -> Any:
    if not hasattr(getattr(problem, "space", None), "frame"):
        raise InputError("The window operators need a problem with a WindowSpace. For a grid, use the Grid operators.")
    return problem.space


class WindowSampling(Sampling):
    """Grow a connected window from the centre, one 8-neighbour at a time, with uniform weights and size."""

    def _do(self, problem: Any, n_samples: int, *args: Any, random_state: Any, **kwargs: Any) -> np.ndarray:
        space = _space_of(problem)
        masks = np.zeros((n_samples, problem.n_var), np.int64)
        sizes = np.full(n_samples, space.elements)
        if space.fewest < space.elements:
            sizes = random_state.integers(max(space.fewest, 2), space.elements + 1, n_samples)
        genetics.grow(masks, sizes, space.frame, space.max_weight, random_state.random((n_samples, space.elements, 2)))
        return np.asarray(space.cheapened(masks))


class WindowCrossover(Crossover):
    """Take half of the off-centre elements from one parent, and the rest from other cells of the other.

    The centre weight is either parent's, with even odds. Each pair is crossed twice, and detached cells
    are not repaired. Where sizes vary, a child's lies between its parents'.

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
        space = _space_of(problem)
        sizes = np.full(X.shape[:2], space.elements)
        draws = random_state.random((2, X.shape[1], space.elements))
        if space.fewest < space.elements:
            theirs = np.count_nonzero(X, axis=2)
            sizes = random_state.integers(theirs.min(axis=0), theirs.max(axis=0) + 1, X.shape[:2])
        children = genetics.cross(np.ascontiguousarray(X, np.int64), sizes, draws)
        return np.asarray(space.cheapened(children.reshape(-1, X.shape[2])).reshape(X.shape))


class WindowMutation(Mutation):
    """Move one random element to a free cell beside the window, and draw it a new weight.

    The centre only changes its weight. Where sizes vary, it is as likely to add such an element instead, or drop one.

    Parameters
    ----------
    prob : float, optional
        The chance for each child. By default it is one over the population's size.
    repair : pymoo.core.repair.Repair, optional
        Applied to the children.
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
        space = _space_of(problem)
        masks, kept = resized(space, np.array(X, np.int64, order="C"), random_state)
        moved = masks[kept]
        genetics.mutate(moved, space.frame, space.max_weight, random_state.random((len(moved), 3)))
        masks[kept] = moved
        return np.asarray(space.cheapened(masks))


class WindowRepair(Repair):
    """Make a window of any row of numbers, so that operators that know nothing of windows can be used.

    Weights are rounded and clipped, and the centre gets at least 1. Of too many cells, the heaviest and then the
    nearest stay. Too few are made up from the nearest free cells, with a weight of 1.

    Parameters
    ----------
    name, vtype, repair : optional
        The arguments of pymoo's `Operator`. None of them is needed.
    """

    def _do(self, problem: Any, X: np.ndarray, **kwargs: Any) -> np.ndarray:
        space = _space_of(problem)
        masks = np.rint(np.asarray(X, float)).clip(0, space.upper).astype(np.int64)
        distances = np.broadcast_to(space.squared_distances(), masks.shape)
        masks[distances == 0] = np.maximum(masks[distances == 0], 1)
        places = np.argsort(np.lexsort((distances, -masks, distances > 0)))
        masks = np.where(places < space.fewest, np.maximum(masks, 1), masks) * (places < space.elements)
        return np.asarray(space.cheapened(masks))


def resized(space: Any, masks: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The masks, of which a third each gain and lose an element if the space allows it; and which kept their size."""
    if space.fewest == space.elements:
        return masks, np.ones(len(masks), bool)
    sizes = np.count_nonzero(masks, axis=1)
    steps = (sizes + rng.integers(-1, 2, len(masks))).clip(space.fewest, space.elements) - sizes
    genetics.resize(masks, steps, space.frame, space.max_weight, rng.random((len(masks), 2)))
    return masks, steps == 0


def with_chance(mutation: Any, chance: float | None, population: int) -> Any:
    """Any mutation, at that chance if one is given. One that follows the population's size is fixed at this one's."""
    if chance is None and not (isinstance(mutation, WindowMutation) and mutation._follows_population):
        return mutation
    settled = copy.copy(mutation)
    settled.prob = Real(1 / population if chance is None else chance)
    settled._follows_population = False
    return settled

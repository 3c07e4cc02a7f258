"""Searches that draw no random numbers."""

from collections.abc import Callable, Iterator

import numpy as np

from wmfdesign.optimizers._base import Optimizer, Population
from wmfdesign.problems import FilterProblem


class LocalSearch(Optimizer):
    """From the space's start, step to the best neighbour until none is better (Makishi et al. 2018).

    Points are remembered, so none is scored twice, and each step's new ones are scored together.
    """

    name = "local"
    _records_every_step = True

    def steps(
        self, problem: FilterProblem, evaluate: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator
    ) -> Iterator[Population]:
        here = problem.space.start()[None]
        cost = evaluate(here)
        seen = {here[0].tobytes()}
        while True:
            yield here, cost
            # A point scored earlier lost to one on the path, so it cannot beat this one.
            fresh = {row.tobytes(): row for row in problem.space.neighbours(here[0])}
            rows = np.array([row for key, row in fresh.items() if key not in seen])
            seen.update(fresh)
            if not len(rows):
                return
            costs = evaluate(rows)
            best = int(costs[:, 0].argmin())
            if costs[best, 0] >= cost[0, 0]:
                return
            here = rows[[best]]
            cost = costs[[best]]


class GridSearch(Optimizer):
    """Score every point of the space, for one objective. The space must be small enough to list."""

    name = "grid"
    _BATCH = 8

    def n_evaluations(self, problem: FilterProblem) -> int:
        return len(problem.space.points())

    def steps(
        self, problem: FilterProblem, evaluate: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator
    ) -> Iterator[Population]:
        points = problem.space.points()
        best = points[:1], evaluate(points[:1])
        yield best
        for first in range(1, len(points), self._BATCH):
            batch = points[first : first + self._BATCH]
            costs = evaluate(batch)
            row = int(costs[:, 0].argmin())
            if costs[row, 0] < best[1][0, 0]:
                best = batch[[row]], costs[[row]]
            yield best

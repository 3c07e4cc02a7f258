"""Tuning a few named parameters against any cost."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from wmfdesign.problems._base import FilterProblem
from wmfdesign.problems._grid_space import GridSpace

from wmfdesign._core.threads import share


class TuningProblem(FilterProblem):
    """Minimise `cost(build(**parameters))` over a grid. A search computes each point once.

    Parameters
    ----------
    space : GridSpace
        The values to try for each parameter.
    cost : callable
        Takes what `build` returns, and gives the number to minimise. NaN counts as infinitely bad.
    build : callable, default dict
        Makes a filter, or anything else, from the parameters as keyword arguments.
    name : str, default "cost"
        The objective's name.
    threaded : bool, default False
        Whether to score several points at once. `cost` and `build` must then be safe in threads.

    Examples
    --------
    >>> from wmfdesign.optimizers import LocalSearch
    >>> problem = TuningProblem(GridSpace({"x": range(10)}), lambda p: (p["x"] - 7) ** 2)
    >>> problem.decode(LocalSearch().minimize(problem).X[0])
    {'x': 7}
    """

    space: GridSpace
    remembers_scores = True

    def __init__(
        self,
        space: GridSpace,
        cost: Callable[[Any], float],
        build: Callable[..., Any] = dict,
        *,
        name: str = "cost",
        threaded: bool = False,
    ) -> None:
        super().__init__(space, (name,))
        self._cost = cost
        self._build = build
        self._threaded = threaded

    def decode(self, genome: np.ndarray) -> Any:
        return self._build(**self.space.parameters(genome))

    def score(self, genomes: np.ndarray) -> np.ndarray:
        costs = np.empty((len(genomes), 1))

        def work(rows: Sequence[int]) -> None:
            for row in rows:
                costs[row] = float(self._cost(self.decode(genomes[row])))

        share(work, range(len(genomes)), worthwhile=self._threaded)
        return np.where(np.isnan(costs), np.inf, costs)

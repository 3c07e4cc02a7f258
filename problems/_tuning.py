"""Tuning a few named parameters against any cost."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from wmfdesign.problems._base import FilterProblem
from wmfdesign.problems._grid_space import GridSpace

from wmfdesign._core.threads import share


class TuningProblem(FilterProblem):
    """Minimise `cost(build(**parameters))` over a grid. Each point is computed once and remembered.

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
        self._cost, self._build, self._threaded = cost, build, threaded
        self._known: dict[tuple[int, ...], float] = {}

    def decode(self, genome: np.ndarray) -> Any:
        return self._build(**self.space.parameters(genome))

    def score(self, genomes: np.ndarray) -> np.ndarray:
        def work(part: Sequence[tuple[int, ...]]) -> None:
            for key in part:
                cost = float(self._cost(self._build(**self.space.parameters(np.array(key)))))
                self._known[key] = math.inf if math.isnan(cost) else cost

        keys = list(map(tuple, genomes.tolist()))
        share(work, list(set(keys) - self._known.keys()), worthwhile=self._threaded)
        return np.array([[self._known[key]] for key in keys])


def known_costs(problem: TuningProblem) -> list[tuple[dict[str, Any], float]]:
    """The parameters of each point that has been scored, and its cost, in the grid's order."""
    return [(problem.space.parameters(np.array(key)), cost) for key, cost in sorted(problem._known.items())]

"""The search space of a filter with a few numbers to set."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from wmfdesign.operators import GridCrossover, GridMutation, GridSampling
from wmfdesign.problems._base import Space

from wmfdesign._core.checks import InputError, choice
from wmfdesign._core.limits import MAX_GRID_POINTS


class GridSpace(Space):
    """Every combination of the values listed for some named parameters.

    Parameters
    ----------
    axes : mapping of str to values
        The values of each parameter, in an order in which neighbours behave alike. A genome holds an index into each
        list.
    start : mapping of name to value, optional
        Where a local search begins; the nearest listed value is taken. By default, the middle of each list.

    Examples
    --------
    >>> space = GridSpace({"sigma": [0.5, 1.0, 2.0], "mode": ["mirror", "wrap"]}, start={"sigma": 1.9})
    >>> space.parameters(space.start())
    {'sigma': 2.0, 'mode': 'mirror'}
    """

    def __init__(self, axes: Mapping[str, Iterable[Any]], start: Mapping[str, Any] | None = None) -> None:
        if not isinstance(axes, Mapping) or not axes:
            raise InputError("The search space must map names to values, such as {'sigma': [1, 2, 4]}.")
        self.axes: dict[str, list[Any]] = {}
        for name, values in axes.items():
            listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
            if not listed:
                raise InputError(f"The parameter {name!r} needs a list of values to try, got {values!r}.")
            self.axes[name] = [value.item() if isinstance(value, np.generic) else value for value in listed]
        self.upper = np.array([len(values) - 1 for values in self.axes.values()])
        self._start = self.upper // 2
        for name, wanted in (start or {}).items():
            values = self.axes[choice("parameter", name, self.axes)]
            nearest = values.index(wanted) if wanted in values else np.abs(np.subtract(values, wanted)).argmin()
            self._start[list(self.axes).index(name)] = nearest

    def parameters(self, genome: np.ndarray) -> dict[str, Any]:
        """Look up the values that a genome picks.

        Parameters
        ----------
        genome : ndarray of int, shape (n_var,)
            An index into each parameter's values.

        Returns
        -------
        parameters : dict
            The values, by name.
        """
        return {name: values[int(i)] for (name, values), i in zip(self.axes.items(), genome, strict=True)}

    def operators(self, population: int) -> tuple[Any, Any, Any]:
        return GridSampling(), GridCrossover(), GridMutation()

    def start(self) -> np.ndarray:
        return self._start.copy()

    def neighbours(self, genome: np.ndarray) -> np.ndarray:
        """List the points that are a step away along one axis or along two: the 8 neighbours in a plane.

        Parameters
        ----------
        genome : ndarray of int, shape (n_var,)
            One genome of this space.

        Returns
        -------
        neighbours : ndarray of int, shape (n, n_var)
            Those that lie within the grid.
        """
        units = np.vstack([np.eye(len(genome), dtype=np.int64) * sign for sign in (-1, 1)])
        pairs = [a + b for a, b in itertools.combinations(units, 2) if (a + b).any()]
        found = genome + np.vstack([units, *pairs])
        return found[((found >= 0) & (found <= self.upper)).all(axis=1)]

    def points(self) -> np.ndarray:
        shape = [len(values) for values in self.axes.values()]
        if math.prod(shape) > MAX_GRID_POINTS:
            raise InputError(
                f"The grid has {math.prod(shape):,} points; the limit is {MAX_GRID_POINTS:,}. "
                "List fewer values, or use the optimizer 'local'."
            )
        return np.indices(shape).reshape(len(shape), -1).T

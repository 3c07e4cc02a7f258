"""The search space of the weighted median: a window's shape and weights."""

import itertools
import math
from typing import Any

import numpy as np
from wmfdesign.operators import WindowCrossover, WindowMutation, WindowSampling
from wmfdesign.operators._window import resized
from wmfdesign.problems._base import Space

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_ELEMENTS, MAX_FRAME, MAX_WEIGHT
from wmfdesign._kernels import genetics, masks
from wmfdesign._kernels.program import length_of
from wmfdesign.filters._weighted_median import N_LAYERS

_LEANING = 0.5  # the power of a cell's use that gives its chance, so that rarer cells are tried too
_ANYWHERE = 0.2  # the share of the moves that go to any cell
_N_TARGETS = 1024  # cells drawn with those chances, for a batch of steps to pick from
_PAPERS_SIZE = 9  # so that a range about it measures hypervolume from the paper's corner
_MOST_LISTED = 2**24  # weights, in all the genomes of a space


class WindowSpace(Space):
    """The windows of a weighted median: some weighted cells of a square frame, with the centre among them.

    A genome is the frame's weights, row by row, with 0 outside the window. The defaults are the paper's.

    Parameters
    ----------
    elements : int or (int, int), default 9
        The number of cells in a window, from 2 to 49 and no more than the frame holds. With `(fewest, most)` the number
        varies; the attributes `fewest` and `elements` are then its bounds.
    frame : int, default 9
        The side of the square. It is odd, from 3 to 15.
    max_weight : int, default 5
        The largest weight, from 1 to 50.
    max_operations : int, optional
        A bound on `WeightedMedian.operations`. `elements` is lowered until a plain median keeps to it.
    across_frames : bool, default False
        Whether there are three such frames: for a stack's slice before, the slice itself, and the slice after.
    """

    def __init__(
        self,
        elements: int | tuple[int, int] = 9,
        frame: int = 9,
        max_weight: int = 5,
        *,
        max_operations: int | None = None,
        across_frames: bool = False,
    ) -> None:
        self.frame = checks.integer("frame", frame, 3, MAX_FRAME, odd=True)
        self.shape = (*[N_LAYERS] * across_frames, self.frame, self.frame)
        given = elements if isinstance(elements, list | tuple) else (elements, elements)
        sizes = [checks.integer("elements", size, 2, min(MAX_ELEMENTS, self.n_cells)) for size in given]
        if len(sizes) != 2 or sizes[0] > sizes[1]:
            raise InputError(f"`elements` must be a number, or the fewest and the most, as (5, 15); got {elements}.")
        self.fewest, self.elements = sizes
        self.max_weight = checks.integer("max_weight", max_weight, 1, MAX_WEIGHT)
        self.upper = np.full(self.n_cells, self.max_weight)
        self.max_operations = max_operations
        if max_operations is not None:
            self.max_operations = checks.integer("max_operations", max_operations, 0, checks.UNBOUNDED)
            while self.elements > 2 and length_of([1] * self.elements) > max_operations:
                self.elements -= 1
            if sizes[1] > self.fewest > self.elements:
                raise InputError(f"`max_operations` allows {self.elements} elements. Raise it, or lower `elements`.")
            self.fewest = min(self.fewest, self.elements)

    @property
    def n_cells(self) -> int:
        """The number of cells that a window may choose from, which is the length of a genome."""
        return math.prod(self.shape)

    def squared_distances(self) -> np.ndarray:
        """Give the squared distance of each cell from the centre.

        Returns
        -------
        distances : ndarray of int, shape (n_var,)
            In the order of a genome. A neighbouring slice is one pixel away.
        """
        return np.asarray(
            np.sum((np.indices(self.shape).reshape(len(self.shape), -1).T - np.array(self.shape) // 2) ** 2, axis=1)
        )

    def fits(self, genomes: np.ndarray) -> np.ndarray:
        """Tell which genomes have a number of cells that the space allows.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row.

        Returns
        -------
        fits : ndarray of bool, shape (n,)
            True for those with `fewest` to `elements` cells.
        """
        sizes = np.count_nonzero(genomes, axis=1)
        return np.asarray((sizes >= self.fewest) & (sizes <= self.elements))

    def too_costly(self, genomes: np.ndarray) -> np.ndarray:
        """Tell which genomes exceed `max_operations`.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row.

        Returns
        -------
        too_costly : ndarray of bool, shape (n,)
            All False if there is no bound.
        """
        bound = self.max_operations
        return np.zeros(len(genomes), bool) if bound is None else operations_of(genomes) > bound

    def affordable(self, genomes: np.ndarray) -> np.ndarray:
        """Select the genomes that keep to `max_operations`.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row.

        Returns
        -------
        affordable : ndarray of int64, shape (m, n_var)
            Those rows, in their order.
        """
        return genomes[~self.too_costly(genomes)]

    def cheapened(self, genomes: np.ndarray) -> np.ndarray:
        """Even out the weights of each genome that exceeds `max_operations`, until it keeps to it.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row. They are changed in place.

        Returns
        -------
        genomes : ndarray of int64, shape (n, n_var)
            The same array.
        """
        rows = np.flatnonzero(self.too_costly(genomes))
        centre = genomes.shape[1] // 2
        while rows.size:
            # The neighbours come first, since the centre's weight sets the filter's strength.
            heaviest = np.where(np.arange(genomes.shape[1]) == centre, 1.5, genomes[rows]).argmax(axis=1)
            genomes[rows, heaviest] -= 1
            genomes[rows[genomes[rows, centre] == 0], centre] = self.elements  # nothing but the identity is left
            rows = rows[self.too_costly(genomes[rows])]
        return genomes

    def operators(self, population: int) -> tuple[Any, Any, Any]:
        return WindowSampling(), WindowCrossover(), WindowMutation(1 / population)

    def start(self) -> np.ndarray:
        """Give the genome at which a local search begins.

        Returns
        -------
        genome : ndarray of int64, shape (n_var,)
            The plain median of the cells nearest the centre: nine, or as near to that as the space allows.
        """
        genome = np.zeros(self.n_cells, np.int64)
        size = np.clip(_PAPERS_SIZE, self.fewest, self.elements)
        genome[np.argsort(self.squared_distances(), kind="stable")[:size]] = 1
        return np.asarray(self.cheapened(genome[None])[0])

    def neighbours(self, genome: np.ndarray) -> np.ndarray:
        """List the windows with one weight changed, or one off-centre cell moved to any free place, added or dropped.

        Parameters
        ----------
        genome : ndarray of int, shape (n_var,)
            One genome of this space.

        Returns
        -------
        neighbours : ndarray of int, shape (n, n_var)
            Those that keep to the space's sizes and to `max_operations`.
        """
        cells = np.flatnonzero(genome)
        free = np.flatnonzero(genome == 0)
        reweighed = changed(genome, cells, np.arange(1, self.max_weight + 1))
        others = cells[cells != genome.size // 2]
        light = np.arange(2)
        found = np.vstack([reweighed, moved(genome, others, free)])
        if self.fewest < self.elements:
            grown = np.vstack([changed(genome, others, light[:1]), changed(genome, free, light[1:])])
            found = np.vstack([found, grown[self.fits(grown)]])
        return self.affordable(found)

    def check(self, genomes: np.ndarray) -> None:
        if not (genetics.heaviest(genomes, 0) and self.fits(genomes).all()):
            size = f"{self.fewest} to {self.elements}" if self.fewest < self.elements else self.elements
            raise InputError(
                f"A genome must hold {size} positive weights, the centre among them. Give your operator "
                "repair=WindowRepair(); or use a genetic algorithm with WindowSampling, WindowCrossover and "
                "WindowMutation from wmfdesign.operators, or a Toolbox's own."
            )
        if self.too_costly(genomes).any():
            raise InputError("A genome passes `max_operations`. Use wmfdesign.operators, which keep to it.")

    def points(self) -> np.ndarray:
        size = self.n_cells
        count = math.comb(size - 1, self.elements - 1) * self.max_weight**self.elements
        if count * size > _MOST_LISTED or self.fewest < self.elements:
            return super().points()
        others = itertools.combinations(np.delete(np.arange(size), size // 2).tolist(), self.elements - 1)
        windows = np.array([(size // 2, *cells) for cells in others])
        weights = np.array(list(itertools.product(range(1, self.max_weight + 1), repeat=self.elements)))
        found = np.zeros((len(windows), len(weights), size), np.int64)
        np.put_along_axis(found, windows[:, None], weights[None], axis=2)
        listed = self.affordable(found.reshape(-1, size))
        return listed if len(listed) else self.start()[None]  # the identity, whose centre outweighs the rest

    def steps_from(self, genomes: np.ndarray, good: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
        """Move each genome by some random steps, each of which draws a new weight or moves a cell.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            Where the steps begin. Not modified.
        good : ndarray of int64, shape (m, n_var)
            Good windows, such as the front. Cells mostly move to places that these use.
        most : int
            Each genome takes from one to this many steps.
        rng : numpy.random.Generator
            The source of all random draws.

        Returns
        -------
        moved : ndarray of int64, shape (n, n_var)
            Where the steps end. If sizes vary, a window may also gain or lose a cell.
        """
        use = np.count_nonzero(good, axis=0) ** _LEANING
        targets = rng.choice(len(use), _N_TARGETS, p=(1 - _ANYWHERE) * use / use.sum() + _ANYWHERE / len(use))
        found = genomes.copy()
        n_steps = rng.integers(1, most + 1, len(genomes))
        masks.step(found, n_steps, targets, self.max_weight, rng.random((len(genomes), most, 4)))
        return self.cheapened(resized(self, found, rng)[0])


def operations_of(genomes: np.ndarray) -> np.ndarray:
    most = np.count_nonzero(genomes, axis=1).max(initial=1)
    return np.array([length_of(weights) for weights in np.sort(genomes)[:, -most:].tolist()], np.int64)


def changed(genome: np.ndarray, cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Every other genome that has one of `cells` set to one of `weights`."""
    cell, weight = (axis.ravel() for axis in np.meshgrid(cells, weights))
    found = np.tile(genome, (cell.size, 1))
    found[np.arange(cell.size), cell] = weight
    return found[genome[cell] != weight]


def moved(genome: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Every genome that has one of `sources` moved to one of `targets`."""
    source, target = (axis.ravel() for axis in np.meshgrid(sources, targets))
    found = np.tile(genome, (source.size, 1))
    found[np.arange(source.size), source] = 0
    found[np.arange(source.size), target] = genome[source]
    return found

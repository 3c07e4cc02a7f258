"""The search space of the weighted median: a window's shape and weights."""

import itertools
import math
from typing import Any

import numpy as np
from scipy import ndimage

from wmfdesign import _checks
from wmfdesign._checks import InputError
from wmfdesign._kernels import genetics, masks
from wmfdesign._limits import MAX_ELEMENTS, MAX_FRAME, MAX_WEIGHT
from wmfdesign.operators import WindowCrossover, WindowMutation, WindowSampling
from wmfdesign.problems._base import Space

_LEANING = 0.5  # the power of a cell's use that gives its chance, so that rarer cells are tried too
_ANYWHERE = 0.2  # the share of the moves that go to any cell
_MOST_LISTED = 2**24  # weights, in all the genomes of a space


class WindowSpace(Space):
    """Windows of `elements` cells, the centre among them, in a square frame, weighing 1 to `max_weight`.

    A genome is the frame's weights, row by row, with 0 outside the window. The defaults are the paper's.
    """

    def __init__(self, elements: int = 9, frame: int = 9, max_weight: int = 5) -> None:
        self.frame = _checks.integer("frame", frame, 3, MAX_FRAME, odd=True)
        self.elements = _checks.integer("elements", elements, 2, min(MAX_ELEMENTS, self.frame**2))
        self.max_weight = _checks.integer("max_weight", max_weight, 1, MAX_WEIGHT)
        self.upper = np.full(self.frame**2, self.max_weight)

    def operators(self, population: int) -> tuple[Any, Any, Any]:
        return WindowSampling(), WindowCrossover(), WindowMutation(1 / population)

    def start(self) -> np.ndarray:
        """The plain median of the cells nearest the centre."""
        rows, columns = np.indices((self.frame, self.frame)) - self.frame // 2
        genome = np.zeros(self.frame**2, np.int64)
        genome[np.argsort((rows**2 + columns**2).ravel(), kind="stable")[: self.elements]] = 1
        return genome

    def neighbours(self, genome: np.ndarray) -> np.ndarray:
        """One weight changed, or one off-centre element moved to any free cell."""
        cells, free = np.flatnonzero(genome), np.flatnonzero(genome == 0)
        reweighed = changed(genome, cells, np.arange(1, self.max_weight + 1))
        return np.vstack([reweighed, moved(genome, cells[cells != genome.size // 2], free)])

    def check(self, genomes: np.ndarray) -> None:
        if not genetics.heaviest(genomes, self.elements):
            raise InputError(
                f"A genome must hold {self.elements} positive weights, the centre among them. Use a genetic algorithm, "
                "with WindowSampling, WindowCrossover and WindowMutation from wmfdesign.operators, or a Toolbox's own."
            )

    def points(self) -> np.ndarray:
        size = self.frame**2
        if math.comb(size - 1, self.elements - 1) * self.max_weight**self.elements * size > _MOST_LISTED:
            return super().points()
        others = itertools.combinations(np.delete(np.arange(size), size // 2).tolist(), self.elements - 1)
        windows = np.array([(size // 2, *cells) for cells in others])
        weights = np.array(list(itertools.product(range(1, self.max_weight + 1), repeat=self.elements)))
        found = np.zeros((len(windows), len(weights), size), np.int64)
        np.put_along_axis(found, windows[:, None], weights[None], axis=2)
        return found.reshape(-1, size)

    def steps_from(self, genomes: np.ndarray, good: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
        """A step draws a new weight, or moves an element: mostly to a cell that the good windows use."""
        use = np.count_nonzero(good, axis=0) ** _LEANING
        targets = rng.choice(len(use), 1024, p=(1 - _ANYWHERE) * use / use.sum() + _ANYWHERE / len(use))
        found, n_steps = genomes.copy(), rng.integers(1, most + 1, len(genomes))
        masks.step(found, n_steps, targets, self.max_weight, rng.random((len(genomes), most, 4)))
        return found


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


class FreeWindowSpace(WindowSpace):
    """The refinement's space: windows of any size near one start, whose centre may outweigh the rest."""

    def __init__(self, start: np.ndarray, searched: WindowSpace, max_elements: int) -> None:
        super().__init__(min(max(max_elements, searched.elements), start.size), searched.frame, searched.max_weight)
        self._start = start

    def start(self) -> np.ndarray:
        return self._start.copy()

    def neighbours(self, genome: np.ndarray) -> np.ndarray:
        """One element reweighed, dropped, added or moved, with the centre's weight to match."""
        centre = genome.size // 2
        cells = np.flatnonzero(genome)
        cells, free = cells[cells != centre], np.flatnonzero(genome == 0)
        steps = [changed(genome, cells, np.arange(self.max_weight + 1)), genome[None]]
        if cells.size + 1 < self.elements:
            steps.append(changed(genome, free, np.array([1])))
            steps.append(changed(genome, _beside(genome, self.frame), np.array([2])))
        found = np.vstack(steps)
        # The centre's weight against the rest sets the filter's strength, which a step should be able to keep.
        nudged = np.vstack([found + step * (np.arange(genome.size) == centre) for step in (-1, 0, 1)])
        others = [
            moved(genome, cells, _beside(genome, self.frame)),
            changed(genome, np.array([centre]), genome[centre] + np.arange(-4, 5)),
        ]
        if 2 * genome[cells].max(initial=0) <= self.max_weight:
            doubled = 2 * genome
            others.append(changed(doubled, cells, np.arange(1, self.max_weight + 1)))
        found = np.vstack([nudged, *others])
        return found[(found[:, centre] > 0) & (found[:, centre] <= 255)]


def _beside(genome: np.ndarray, frame: int) -> np.ndarray:
    """The free cells that touch the window."""
    window = genome.reshape(frame, frame) > 0
    return np.flatnonzero(ndimage.binary_dilation(window, np.ones((3, 3))) & ~window)

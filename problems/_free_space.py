"""Windows of any size, whose centre may outweigh the rest: the space of the refinement, and of the search for cost."""

from typing import Any

import numpy as np
from scipy import ndimage
from wmfdesign.operators._free import FreeCrossover, FreeMutation, FreeSampling
from wmfdesign.problems._base import Space
from wmfdesign.problems._window_space import WindowSpace, changed, moved

from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_SCORED_WEIGHT
from wmfdesign._kernels import genetics

_MUTATED_SHARE = 0.5  # a crossover brings no new cell, and a front of costs is mostly short of those
_N_KINDS = 5  # of step, all equally likely


class FreeWindowSpace(WindowSpace):
    """From `fewest` to `elements` cells, with the frame, the weights and the bound on operations of the space `like`.

    A local search begins at `start`, by default the identity.
    """

    far_enough = 8  # the steps that replace every cell of a cheap window; a bound leaves few filters further out

    def __init__(self, like: WindowSpace, elements: int, start: np.ndarray | None = None, fewest: int = 1) -> None:
        size = like.n_cells
        bound = like.max_operations
        # Each cell beyond the first takes an operation.
        super().__init__(
            min(elements, size, size if bound is None else max(bound + 1, 2)),
            like.frame,
            like.max_weight,
            across_frames=len(like.shape) > 2,
        )
        self.max_operations = bound
        self._centre = size // 2
        self.fewest = fewest
        self.upper[self._centre] = MAX_SCORED_WEIGHT
        self._start = (np.arange(size) == self._centre).astype(np.int64) if start is None else start
        squares = self.squared_distances()
        self.nearness = np.divide(1, squares**2, out=np.zeros(size), where=squares > 0)

    def operators(self, population: int) -> tuple[Any, Any, Any]:
        return FreeSampling(), FreeCrossover(), FreeMutation(prob=_MUTATED_SHARE)

    def start(self) -> np.ndarray:
        return self._start.copy()

    def points(self) -> np.ndarray:
        return Space.points(self)

    def check(self, genomes: np.ndarray) -> None:
        fits = genetics.heaviest(genomes, 0) and self.fits(genomes).all()
        if not (fits and len(self.affordable(genomes)) == len(genomes)):
            raise InputError(
                f"A genome must hold up to {self.elements} positive weights, the centre among them, and keep to "
                "`max_operations`. Use a genetic algorithm, and leave out its sampling, crossover and mutation."
            )

    def neighbours(self, genome: np.ndarray) -> np.ndarray:
        """One element reweighed, dropped, added or moved, with the centre's weight to match."""
        centre = self._centre
        cells = np.flatnonzero(genome)
        cells = cells[cells != centre]
        free = np.flatnonzero(genome == 0)
        steps = [changed(genome, cells, np.arange(self.max_weight + 1)), genome[None]]
        if cells.size + 1 < self.elements:
            steps.append(changed(genome, free, np.array([1])))
            steps.append(changed(genome, self._beside(genome), np.array([2])))
        found = np.vstack(steps)
        # The centre's weight against the rest sets the filter's strength, which a step should be able to keep.
        nudged = np.vstack([found + step * (np.arange(genome.size) == centre) for step in (-1, 0, 1)])
        others = [
            moved(genome, cells, self._beside(genome)),
            changed(genome, np.array([centre]), genome[centre] + np.arange(-4, 5)),
        ]
        if 2 * genome[cells].max(initial=0) <= self.max_weight:
            doubled = 2 * genome
            others.append(changed(doubled, cells, np.arange(1, self.max_weight + 1)))
        found = np.vstack([nudged, *others])
        found = found[self.fits(found)] if self.fewest > 1 else found
        return self.affordable(found[(found[:, centre] > 0) & (found[:, centre] <= MAX_SCORED_WEIGHT)])

    def _beside(self, genome: np.ndarray) -> np.ndarray:
        """The free cells that touch the window."""
        window = genome.reshape(self.shape) > 0
        return np.flatnonzero(ndimage.binary_dilation(window, np.ones((3,) * window.ndim)) & ~window)

    def parted(self, genomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights without the centre's, and the margin by which they outweigh it."""
        neighbours = np.array(genomes, np.int64)
        neighbours[:, self._centre] = 0
        return neighbours, neighbours.sum(axis=1) - np.asarray(genomes[:, self._centre], np.int64)

    def joined(self, neighbours: np.ndarray, margins: np.ndarray) -> np.ndarray:
        """The genomes of those parts. One that is too large or too costly loses its lightest and farthest cells."""
        genomes = np.array(neighbours, np.int64, order="C")
        rows = np.arange(len(neighbours))
        while rows.size:
            genomes[rows, self._centre] = 0
            genomes[rows, self._centre] = np.clip(genomes[rows].sum(axis=1) - margins[rows], 1, MAX_SCORED_WEIGHT)
            over = np.count_nonzero(genomes[rows], axis=1) > self.elements
            over[~over] = self.too_costly(genomes[rows[~over]])
            rows = rows[over]
            worth = np.where((genomes[rows] > 0) & (self.nearness > 0), genomes[rows] + self.nearness, np.inf)
            genomes[rows, worth.argmin(axis=1)] = 0
        return genomes

    def cheapened(self, genomes: np.ndarray) -> np.ndarray:
        return self.joined(*self.parted(genomes))

    @staticmethod
    def drawn(chances: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` rows of keys. In each, a cell has the largest key with its share of the chances."""
        return np.asarray(chances / rng.exponential(size=(count, chances.shape[-1])))

    def steps_from(self, genomes: np.ndarray, good: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
        """A step adds, drops, moves or reweighs a neighbour, or changes the strength. New cells are mostly near, or
        used by the good windows.
        """
        (neighbours, margins) = self.parted(genomes)
        n_steps = rng.integers(1, most + 1, len(genomes))
        chances = self.nearness + (self.nearness > 0) * np.mean(good > 0, axis=0)
        for step in range(most):
            rows = np.flatnonzero(n_steps > step)
            kinds = rng.integers(_N_KINDS, size=rows.size)
            used = neighbours[rows] > 0
            source = self.drawn(used, rows.size, rng).argmax(axis=1)
            target = self.drawn(chances * ~used, rows.size, rng).argmax(axis=1)
            old = neighbours[rows, source]
            other = neighbours[rows, target]
            # Light weights are likelier, since cells of equal weight make the shortest programs.
            new = np.minimum(rng.geometric(0.5, rows.size), self.max_weight)
            adds, drops, moves, reweighs, shifts = (kinds == kind for kind in range(_N_KINDS))
            neighbours[rows, target] = np.select([adds, moves], [new, old], other)
            kept = neighbours[rows, source]
            neighbours[rows, source] = np.select([drops, moves, reweighs & (old > 0)], [0, other, new], kept)
            margins[rows] += shifts * rng.choice([-2, -1, 1, 2], rows.size)
            margins[rows] = np.maximum(margins[rows], 0)  # with less, the filter is the identity whatever its cells
        return self.joined(neighbours, margins)

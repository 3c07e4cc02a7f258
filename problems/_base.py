"""What an optimizer may ask of a problem and of its search space."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from wmfdesign._core.checks import InputError


class Space(ABC):
    """The base class of search spaces: a set of genomes, and the ways to move through it.

    A genome is a row of `n_var` whole numbers. A subclass sets `upper`, and implements `operators`, `start` and
    `neighbours`.

    Attributes
    ----------
    upper : ndarray of int, shape (n_var,)
        The highest value of each gene. The lowest is 0.
    """

    upper: np.ndarray

    @abstractmethod
    def operators(self, population: int) -> tuple[Any, Any, Any]:
        """Make the space's own pymoo operators.

        Parameters
        ----------
        population : int
            The size of the population, on which the chance of a mutation may depend.

        Returns
        -------
        sampling, crossover, mutation : pymoo operator
            The crossover takes two parents and gives two children.
        """

    @abstractmethod
    def start(self) -> np.ndarray:
        """Give the genome at which a local search begins.

        Returns
        -------
        genome : ndarray of int, shape (n_var,)
            One genome of this space.
        """

    @abstractmethod
    def neighbours(self, genome: np.ndarray) -> np.ndarray:
        """List the genomes that are one step away.

        Parameters
        ----------
        genome : ndarray of int, shape (n_var,)
            One genome of this space.

        Returns
        -------
        neighbours : ndarray of int, shape (n, n_var)
            One genome in each row.
        """

    def check(self, genomes: np.ndarray) -> None:
        """Raise `InputError` for rows that are within `upper`, and still no genomes of this space.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row.
        """

    def steps_from(self, genomes: np.ndarray, good: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
        """Move each genome by some random steps.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            Where the steps begin. Not modified.
        good : ndarray of int64, shape (m, n_var)
            Good genomes, such as the front, towards which the steps may lean.
        most : int
            Each genome takes from one to this many steps.
        rng : numpy.random.Generator
            The source of all random draws.

        Returns
        -------
        moved : ndarray of int64, shape (n, n_var)
            Where the steps end.
        """
        found = genomes.copy()
        for genome, n_steps in zip(found, rng.integers(1, most + 1, len(found)), strict=True):
            for _ in range(n_steps):
                near = self.neighbours(genome)
                genome[:] = near[rng.integers(len(near))] if len(near) else genome
        return found

    def points(self) -> np.ndarray:
        """List every genome, or raise `InputError` if there are too many.

        Returns
        -------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row.
        """
        raise InputError("This search space is too large to list. Use another optimizer than 'grid'.")


class FilterProblem(Problem):
    """A pymoo problem made of a search space and named objectives, all minimised.

    A subclass implements `score` and `decode`. Both arguments are kept as attributes.

    Parameters
    ----------
    space : Space
        The genomes that may be tried.
    objectives : sequence of str
        The names of the columns of `F`.
    """

    remembers_scores = False  # whether a genome's scores never vary, and take far longer than looking them up

    def __init__(self, space: Space, objectives: Sequence[str]) -> None:
        super().__init__(n_var=len(space.upper), n_obj=len(objectives), xl=0, xu=space.upper, vtype=int)
        self.space = space
        self.objectives = tuple(objectives)

    def score(self, genomes: np.ndarray) -> np.ndarray:
        """Compute the objectives of some genomes.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row.

        Returns
        -------
        F : ndarray of float, shape (n, n_obj)
            A column for each of the `objectives`. Lower is better.
        """
        raise NotImplementedError

    def decode(self, genome: np.ndarray) -> Any:
        """Build what a genome stands for.

        Parameters
        ----------
        genome : ndarray of int, shape (n_var,)
            One genome, such as a row of a search's `X`.

        Returns
        -------
        decoded : Filter or object
            A `WeightedMedian` for windows, a `Circuit` for circuits, and what `build` returns for a `TuningProblem`.
        """
        raise NotImplementedError

    def fingerprints(self, genomes: np.ndarray) -> np.ndarray:
        """Hash each genome, so that a search can tell what it has scored before.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row.

        Returns
        -------
        fingerprints : ndarray of uint64, shape (n,)
            Genomes with the same number must have the same scores.
        """
        digests = (hashlib.blake2b(genome.tobytes(), digest_size=8).digest() for genome in genomes)
        return np.frombuffer(b"".join(digests), np.uint64)

    def reference_point(self) -> np.ndarray | None:
        """Give the corner from which hypervolume is measured. It does not depend on any run.

        Returns
        -------
        point : ndarray of shape (n_obj,), or None
            None if the problem has no such corner.
        """
        return None

    def _bounds(self) -> tuple[np.ndarray | float, np.ndarray | None]:
        """The corner opposite to the reference point, and that point."""
        return 0.0, self.reference_point()

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.score(np.ascontiguousarray(x if x.dtype.kind == "i" else np.rint(x), np.int64))


def box_of(problem: FilterProblem) -> tuple[np.ndarray | float, np.ndarray] | None:
    """The lowest corner and the sides of the box in which its hypervolume is measured, if it has one."""
    low, high = problem._bounds()
    return None if high is None else (low, np.where(high > low, high - low, 1))

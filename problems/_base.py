"""What an optimizer may ask of a problem and of its search space."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from wmfdesign._core.checks import InputError

_MOST_REMEMBERED = 2**14  # genomes, of which those that recur are mostly recent


class Space(ABC):
    """A set of genomes, each a row of whole numbers from 0 to `upper`, and the ways to move through it."""

    upper: np.ndarray

    @abstractmethod
    def operators(self, population: int) -> tuple[Any, Any, Any]:
        """pymoo's sampling, crossover (two parents, two children) and mutation for this space."""

    @abstractmethod
    def start(self) -> np.ndarray:
        """Where a local search begins."""

    @abstractmethod
    def neighbours(self, genome: np.ndarray) -> np.ndarray:
        """The genomes one step away, a row each."""

    def check(self, genomes: np.ndarray) -> None:
        """Refuse rows that are within `upper`, and still no genomes of this space."""

    def steps_from(self, genomes: np.ndarray, good: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
        """Each genome after one to `most` random steps, which may lean towards what the `good` genomes have."""
        found = genomes.copy()
        for genome, n_steps in zip(found, rng.integers(1, most + 1, len(found)), strict=True):
            for _ in range(n_steps):
                near = self.neighbours(genome)
                genome[:] = near[rng.integers(len(near))] if len(near) else genome
        return found

    def points(self) -> np.ndarray:
        """Every genome, a row each."""
        raise InputError("This search space is too large to list. Use another optimizer than 'grid'.")


class FilterProblem(Problem):
    """A pymoo problem made of a search space and named objectives, all minimised.

    A subclass implements `score` and `decode`.

    Attributes
    ----------
    space : Space
    objectives : tuple of str
        The names of the columns of `F`.
    """

    _worth_remembering = False  # whether a genome's scores never vary, and take far longer than looking them up

    def __init__(self, space: Space, objectives: Sequence[str]) -> None:
        super().__init__(n_var=len(space.upper), n_obj=len(objectives), xl=0, xu=space.upper, vtype=int)
        self.space = space
        self.objectives = tuple(objectives)

    def score(self, genomes: np.ndarray) -> np.ndarray:
        """The objectives, shape (n, n_obj), of n genomes given as int64."""
        raise NotImplementedError

    def decode(self, genome: np.ndarray) -> Any:
        """What a genome stands for, such as a `Filter`."""
        raise NotImplementedError

    def fingerprints(self, genomes: np.ndarray) -> np.ndarray:
        """A 64-bit number for each genome. Those with the same number must have the same scores."""
        digests = (hashlib.blake2b(genome.tobytes(), digest_size=8).digest() for genome in genomes)
        return np.frombuffer(b"".join(digests), np.uint64)

    def reference_point(self) -> np.ndarray | None:
        """The corner from which hypervolume is measured. It does not depend on any run."""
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


def scorer_of(problem: FilterProblem) -> Callable[[np.ndarray], np.ndarray]:
    """`problem.score` for one search. Most children of a settled population have been scored before."""
    known: dict[bytes, np.ndarray] = {}

    def score(genomes: np.ndarray) -> np.ndarray:
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        keys = [genome.tobytes() for genome in genomes]
        if fresh := {key: row for row, key in enumerate(keys) if key not in known}:
            known.update(zip(fresh, problem.score(genomes[list(fresh.values())]), strict=True))
        return np.array([known[key] for key in keys]).reshape(len(keys), problem.n_obj)

    return score if problem._worth_remembering else problem.score

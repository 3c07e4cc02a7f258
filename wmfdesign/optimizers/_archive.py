"""A search that keeps the whole front, and scores nothing twice."""

import contextlib
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign.optimizers._base import Exhausted, OutOfBudget, Population, front_rows
from wmfdesign.optimizers._evolution import Breeder, Evolution
from wmfdesign.problems import FilterProblem
from wmfdesign.problems._free_space import FreeWindowSpace

_N_BATCHES = 150  # more would follow the front more closely, at a fixed cost for each
_LARGEST_BATCH = 2048
_CROSSED_SHARE = 0.3
_NEARBY = 0.05  # of the front: how far along it a mate typically is
_STEPS = (3, 30)  # the most that a child takes: at first, and when the front's surroundings are all known
_PICKED_OVER = 0.1  # the share of new ones in a batch, below which the next goes further
_PATIENCE = 20_000  # tries in a row with nothing new, after which a space too large to list counts as exhausted


class _Memory:
    """What has been scored, by its fingerprint."""

    def __init__(self, problem: FilterProblem, room: int, batch: int, rng: np.random.Generator) -> None:
        self._problem = problem
        self._batch = batch
        self._rng = rng
        self._seen = set[int]()
        self.room = room

    def take(self, genomes: np.ndarray, most: int) -> np.ndarray:
        """Those that are new, which from now on are not."""
        keys = self._problem.fingerprints(genomes).tolist()
        fresh = list({key: row for row, key in enumerate(keys) if key not in self._seen}.items())
        fresh = fresh[: min(most, self.room)]
        self._seen.update(key for key, _ in fresh)
        self.room -= len(fresh)
        return genomes[[row for _, row in fresh]]

    @cached_property
    def listing(self) -> Iterator[np.ndarray] | None:
        """All that is new in a small space, in a random order and a little at a time."""
        with contextlib.suppress(InputError):
            points = self._rng.permutation(self._problem.space.points())
            parts = (self.take(part, len(part)) for part in np.array_split(points, -(-len(points) // self._batch)))
            return (part for part in parts if len(part))
        return None


class ArchiveSearch(Evolution):
    """Keep every non-dominated genome, and try new ones: a few steps from those, or crosses of neighbours on the front.

    It never scores the same thing twice, and masks that give the same filter count as one. It stops as "exhausted" when
    the space has nothing new: surely, if it is small enough to list, and else after 20,000 vain tries in a row. On a
    front of costs it finishes sooner, once nine in ten of its tries near the front are known.

    Parameters
    ----------
    population : int, default 50
        The number of random genomes that it starts from, from 2 to 10,000.
    generations : int, default 1200
        From 1 to 1,000,000. The search scores at most `population * generations` genomes.
    mutation_rate : None
        It must be left out.
    sampling, crossover, mutation : pymoo operator or dict, optional
        As for `NSGA2`. A mutation takes the place of each step, whatever its `prob`, and cannot be a dict without a
        class.
    """

    name = "archive"
    multi_objective = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mutation_rate is not None:
            raise InputError("`mutation_rate` does not apply to the optimizer 'archive'. Leave it out.")
        if isinstance(self.mutation, dict):
            raise InputError("The optimizer 'archive' takes its own steps. Give a whole `mutation`, or use 'nsga2'.")

    def operators(self, problem: FilterProblem) -> dict[str, Any]:
        return {name: one for name, one in super().operators(problem).items() if name != "mutation" or self.mutation}

    def steps(
        self, problem: FilterProblem, evaluate: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator
    ) -> Iterator[Population]:
        planned = self.n_evaluations(problem)
        breeder = self._breeder(problem, rng)
        total = min(planned, getattr(evaluate, "budget", planned))
        size = int(np.clip(total // _N_BATCHES, self.population, _LARGEST_BATCH))
        memory = _Memory(problem, total, size, rng)
        genomes = memory.take(breeder.sample(self.population), self.population)
        genomes, scores = _front(genomes, evaluate(genomes))
        yield genomes, scores
        n_steps = _STEPS[0]
        n_in_vain = 0
        while memory.room:
            if isinstance(problem.space, FreeWindowSpace) and n_steps == problem.space.far_enough:
                return
            first = rng.integers(len(genomes), size=int(_CROSSED_SHARE * size) // 2)
            second = np.rint(first + rng.laplace(0, 1 + _NEARBY * len(genomes), len(first))).astype(int)
            crossed = breeder.cross(genomes[np.array([first, second.clip(0, len(genomes) - 1)])])
            parents = genomes[rng.integers(len(genomes), size=size - len(crossed))]
            if self.mutation is None:
                moved = problem.space.steps_from(parents, genomes, n_steps, rng)
            else:
                moved = _mutated(breeder, parents, rng.integers(1, n_steps + 1, len(parents)))
            children = memory.take(np.vstack([crossed, moved]), size)
            n_steps = int(np.clip(n_steps + (1 if len(children) < _PICKED_OVER * size else -1), *_STEPS))
            if not len(children) and memory.listing:
                n_in_vain = _PATIENCE
                children = next(memory.listing, children)
            if len(children):
                n_in_vain = 0
                genomes, scores = _front(np.vstack([genomes, children]), np.vstack([scores, evaluate(children)]))
                yield genomes, scores
            elif (n_in_vain := n_in_vain + size) > _PATIENCE:
                raise Exhausted
        if total < planned:
            raise OutOfBudget


def _mutated(breeder: Breeder, genomes: np.ndarray, n_steps: np.ndarray) -> np.ndarray:
    for step in range(n_steps.max()):
        genomes[n_steps > step] = breeder.mutate(genomes[n_steps > step], 1.0)
    return genomes


def _front(genomes: np.ndarray, scores: np.ndarray) -> Population:
    rows = front_rows(scores)
    return genomes[rows], scores[rows]

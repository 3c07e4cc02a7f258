"""Simulated annealing of circuits, in a population of chains that share their best finds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.threads import share
from wmfdesign.optimizers._base import OutOfBudget, Population, front_rows
from wmfdesign.optimizers._evolution import Evolution
from wmfdesign.problems import CircuitProblem, FilterProblem
from wmfdesign.problems._circuit import Walk, advance

_N_ROUNDS = 20
_COOLING = 0.1  # the last round's temperature, as a share of the first's
# In temperatures: the price of as many operations as a chain may have, and how far it may lag before it starts again.
_PRICE = 4
_LEFT_BEHIND = 12
_LEAST = 0.13  # of the bound on operations: that of the smallest chain. Below it, the seeds are seldom beaten


@dataclass(frozen=True, kw_only=True)
class Annealing(Evolution):
    """Simulated annealing (Kirkpatrick et al. 1983) for a `CircuitProblem`, which keeps the best circuit at each cost.

    Each chain has its own bound on operations. Between rounds, one that lags starts again from the best within its
    bound, and all may graft parts of the front. A child is dropped as soon as some windows show that it will not be
    accepted, and so most cost a small part of a whole score. Each counts as one evaluation.

    Parameters
    ----------
    population : int, default 8
        The number of chains, from 2 to 10,000.
    generations : int, default 300000
        The number of children that each chain tries, up to 1,000,000.
    mutation_rate, sampling, crossover, mutation : None
        These must be left out, since it makes its own changes.
    temperature : float, default 0.3
        At the start, in the logarithm of the error. It is divided by a chain's bound, since each operation of a large
        circuit matters less. The default refines the space's `seeds`; about 1 finds new circuits, given more children.
    """

    name = "anneal"
    multi_objective = True

    population: int = 8
    generations: int = 300_000
    temperature: float = 0.3

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.positive("temperature", self.temperature)
        for name in (*self._given, "mutation_rate"):
            if getattr(self, name) is not None:
                raise InputError(f"`{name}` does not apply to the optimizer 'anneal'. Leave it out, or use 'nsga2'.")

    def operators(self, problem: FilterProblem) -> dict[str, Any]:
        return {}

    def steps(
        self, problem: FilterProblem, evaluate: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator
    ) -> Iterator[Population]:
        if not isinstance(problem, CircuitProblem):
            raise InputError("The optimizer 'anneal' is for circuits, under their own objectives. Use 'nsga2'.")
        counter: Any = evaluate
        space = problem.space
        total = min(self.n_evaluations(problem), counter.budget)
        genomes, scores = _front(space.seeds[:total], evaluate(space.seeds[:total]))
        yield genomes, scores
        bounds = np.ceil(space.max_operations * _LEAST ** np.linspace(0, 1, self.population) ** 1.5).astype(int)
        walks = [Walk(space.start(), int(most), space.scratch(rng), self.temperature / max(most, 1)) for most in bounds]
        reached = np.full(len(walks), np.inf)
        for left, cooled in zip(range(_N_ROUNDS, 0, -1), np.geomspace(1, _COOLING, _N_ROUNDS), strict=True):
            if not (n_steps := (total - counter.spent) // (left * len(walks))) or not scores[0, 0]:
                continue
            for walk, error in zip(walks, reached, strict=True):
                leader = np.argmax(scores[:, 1] <= walk.most)
                if error > scores[leader, 0] * (1 + _LEFT_BEHIND * walk.temperature * left / _N_ROUNDS):
                    walk.genome = genomes[leader]
            counter.spend(n_steps * len(walks))
            _advance(problem, walks, n_steps, cooled, genomes)
            reached = np.array([walk.errors.min() for walk in walks])
            found = np.vstack([np.column_stack([walk.errors, np.arange(walk.most + 1)]) for walk in walks])
            kept = np.isfinite(found[:, 0])
            genomes, scores = _front(
                np.vstack([genomes, np.vstack([walk.genomes for walk in walks])[kept]]),
                np.vstack([scores, found[kept]]),
            )
            yield genomes, scores
        if total < self.n_evaluations(problem):
            raise OutOfBudget


def _advance(problem: CircuitProblem, walks: list[Walk], n_steps: int, cooled: float, mates: np.ndarray) -> None:
    waiting = iter(walks)  # the chains differ in cost, so each thread takes the next when it is free

    def work(_: Sequence[Walk]) -> None:
        for walk in waiting:
            advance(
                problem, walk, n_steps, cooled * walk.temperature, _PRICE * walk.temperature / max(walk.most, 1), mates
            )

    share(work, walks)


def _front(genomes: np.ndarray, scores: np.ndarray) -> Population:
    rows = front_rows(scores)
    return genomes[rows], scores[rows]

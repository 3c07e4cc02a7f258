"""Designing a circuit: the front of error against operations, on the cleaned image under fresh defects."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.advice import Advice, Topic
from wmfdesign._core.checks import InputError
from wmfdesign._families import impulses
from wmfdesign._families.base import SIGHTED, Choice, Designer, Progress, Searcher, plain_medians
from wmfdesign._families.defects import described_defects
from wmfdesign.filters._base import Filter
from wmfdesign.filters._circuit import LEAST_BITS
from wmfdesign.filters._traits import for_one_use
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.noise._diagnosis import check_options, read_defects
from wmfdesign.noise._doubts import about_defects
from wmfdesign.noise._practice import Practice, practice_for
from wmfdesign.optimizers import Annealing, Optimizer, Search
from wmfdesign.optimizers._base import front_rows
from wmfdesign.problems import CircuitProblem, CircuitSpace
from wmfdesign.problems._circuit import SAMPLE_SIZE, ends_of, scale_for

_FRAME, _FRAME_IN_A_MOSAIC = 5, 3  # either takes four line buffers on a Bayer frame or a grey one
_OPERATIONS = 30  # those of a 3x3 median
_GENERATIONS = 400  # for the optimizers that score every child whole: about as long as the annealing takes
_NOTHING_FOUND = Advice(f"{impulses.NOTHING_TO_REMOVE} If you can see some, give its `rate`.", Topic.NOTHING_TO_REMOVE)
_CUTS_POINTS = Advice(
    "A circuit may cut the peaks of stars and other point sources. The family 'switching' keeps them.",
    Topic.OTHER_FAMILY,
)


def _space(options: dict[str, Any], mosaic: int = 1, bits: int = LEAST_BITS, ends: Any = None) -> CircuitSpace:
    frame, most = options["frame"], options["max_operations"]
    return CircuitSpace(
        (_FRAME if mosaic == 1 else _FRAME_IN_A_MOSAIC) if frame is None else frame,
        _OPERATIONS if most is None else most,
        max_luts=options["max_luts"],
        mosaic=mosaic,
        bits=bits if options["bits"] is None else options["bits"],
        ends=ends,
    )


class CircuitDesigner(Designer):
    against = "the impulses and spots alone"
    optimizers = ("anneal", "archive", "nsga2", "moead", "sms-emoa", "nsga3")
    evolution: ClassVar[dict[str, int]] = {"population": 50, "generations": _GENERATIONS}
    sample_size = SAMPLE_SIZE
    shares_a_mosaic = True
    terms = ("operations",)
    by_region = False  # its cost in hardware is that of one circuit

    @classmethod
    def evolution_for(cls, objective: str, optimizer: Any = None) -> dict[str, int]:
        return {} if optimizer == Annealing.name else cls.evolution

    @classmethod
    def check(cls, objective: str, optimizer: Optimizer, options: dict[str, Any]) -> None:
        check_options(options["points"], False)
        _space(options | {"max_luts": None})
        if options["max_luts"] is not None:
            checks.integer("max_luts", options["max_luts"], 1, checks.UNBOUNDED)
        if not optimizer.multi_objective:
            raise InputError(
                f"The optimizer {optimizer.name!r} minimises one objective, and circuits have two. Use 'anneal'."
            )

    def prepare(self) -> None:
        blind = dataclasses.replace(self.sample, reference=None)
        self.found = read_defects(blind, rate=self.options["rate"], points=self.options["points"])
        self.practice = practice_for(self.found, blind)
        self.judge = Practice.of_pair(self.sample) if self.objective in SIGHTED else self.practice
        self._estimates: dict[Filter, float] = {}

    @cached_property
    def problem(self) -> CircuitProblem:
        assert self.sample.whole is not None
        scale = scale_for(self.sample, self.judge, self.options["bits"])
        space = _space(self.options, self.sample.whole.mosaic, scale.bits, ends_of(self.sample, scale))
        return CircuitProblem(self.sample, self.judge, space)

    def _estimate(self, candidate: Filter) -> float:
        if candidate not in self._estimates:
            self._estimates[candidate] = self.practice.error(for_one_use(candidate).apply)
        return self._estimates[candidate]

    def _each(self, score: Callable[[Filter], float], genomes: np.ndarray) -> np.ndarray:
        return np.array([score(self.problem.decode(genome)) for genome in genomes])

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        return self._each(self._estimate, genomes)

    def column(self, name: str, genomes: np.ndarray) -> np.ndarray:
        if name == "mse":
            return self._each(lambda one: self.judge.error(for_one_use(one).apply), genomes)
        return self.problem.space.operations(genomes) if name == "operations" else self.estimate(genomes)

    def search(self, searcher: Searcher) -> Search:
        """Its front is scored again, on whole pictures and noise that the search has not seen, with the identity."""
        found = super().search(searcher)
        genomes = np.vstack([self.problem.space.start(), found.X[front_rows(found.F)]])
        true = self.judge is not self.practice
        errors = self._each(lambda one: self.judge.error(one.apply) if true else self._estimate(one), genomes)
        scores = np.column_stack([errors, self.problem.space.operations(genomes)])
        rows = front_rows(scores)
        return dataclasses.replace(found, X=genomes[rows], F=scores[rows])

    def choose(self, search: Search, front: np.ndarray, refine: bool | None, progress: Progress) -> Choice:
        return self.take(front, len(front) - 1, False, progress)

    def baselines(self, choice: Choice) -> tuple[float, float]:
        return self.practice.error(np.asarray), self._estimate(self.plain_median)

    def yardsticks(self) -> dict[str, tuple[WeightedMedian, float]]:
        return {name: (one, self._estimate(one)) for name, one in plain_medians(self.sample.mode).items()}

    def noise(self) -> dict[str, Any]:
        return described_defects(self.found, self.practice.share)

    def advice(self, best: Filter) -> list[Advice]:
        advice = [_NOTHING_FOUND] * (not self.judge.share)
        advice += about_defects(self.found, self.options["points"], False)
        scene = self.practice.held_out[0]
        grain = impulses.grain_advice(scene.clean, scene.weights > 0, self._estimate(best), bool(self.practice.share))
        return advice + grain + [_CUTS_POINTS] * bool(self.practice.share and self.noise()["kept_points"])

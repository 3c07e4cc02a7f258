"""Designing a weighted median: the paper's search, a pick from its front, and a refinement."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.advice import Advice, Topic
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_SCORED_WEIGHT
from wmfdesign._families import WMF, impulses
from wmfdesign._families.base import MEDIAN_SIDES, SIGHTED, Choice, Designer, Progress, plain_medians
from wmfdesign._families.tradeoff import Tradeoff, worth_choosing
from wmfdesign.filters._base import Filter
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.noise._diagnosis import check_options
from wmfdesign.noise._pilot import fit_pilot
from wmfdesign.noise._sample import Input, Sample, draw_beside
from wmfdesign.optimizers import LocalSearch, Optimizer, Search
from wmfdesign.problems import (
    FilterProblem,
    ReferenceProblem,
    RiskProblem,
    RoldProblem,
    WeightedMedianProblem,
    WindowSpace,
)
from wmfdesign.problems._free_space import FreeWindowSpace
from wmfdesign.problems._window_cost import CostProblem
from wmfdesign.problems._window_error import errors_of, whole_error_over
from wmfdesign.problems._window_space import operations_of

BAND = (0.2, 0.5)  # ranks 200 to 500 of 1,000, by falling F1
_MAX_REFINED_ELEMENTS = 15  # more gained nothing measurable, and costs time
_COSTS = ("cost", "reference-cost")
_COST_FRAME = 5  # each further row is a line buffer
_COST_GENERATIONS = 400  # three times as many gain under 0.1 dB
_SQUARE, _CROSS = np.ones((3, 3)), [[0, 1, 0], [1, 1, 1], [0, 1, 0]]


def band(f1: np.ndarray) -> np.ndarray:
    """The indices of the paper's band among a population's, or several pooled ones', F1 values."""
    first, last = (int(share * len(f1)) for share in BAND)
    return np.argsort(-f1, kind="stable")[first : max(last, first + 1)]


def _under_every_centre(genome: np.ndarray) -> np.ndarray:
    """The centre's weight sets a filter's strength. Odd totals have no ties, and it cannot outweigh all the rest."""
    others = int(genome.sum() - genome[genome.size // 2])
    weights = np.arange(1 + others % 2, min(others, MAX_SCORED_WEIGHT) + 1, 2)
    found = np.tile(genome, (len(weights), 1))
    found[:, genome.size // 2] = weights
    return found


class WeightedMedianDesigner(Designer):
    optimizers = ("nsga2", "er", "local", "archive", "moead", "sms-emoa", "nsga3")
    evolution: ClassVar[dict[str, int]] = {"population": 50, "generations": 1200}
    terms = ("f1", "f2", "operations")

    @classmethod
    def objective_behind(cls, listed: tuple[str, ...], options: dict[str, Any]) -> str:
        papers = "rold" if "rold" in listed else "f1f2" if {"f1", "f2", "f1f2"} & set(listed) else None
        sighted = bool(set(listed) & set(SIGHTED))
        if not set(listed) & set(_COSTS):
            return "reference" if sighted else papers or "risk"
        if papers:
            raise InputError("'cost' searches other windows than the paper's objectives take. List 'operations'.")
        return _COSTS[sighted]

    @classmethod
    def default_optimizer(cls, objective: str) -> str:
        return "er" if objective == "rold" else "archive" if objective in _COSTS else "nsga2"

    @classmethod
    def defaults_for(cls, objective: str) -> dict[str, Any]:
        return {"elements": None, "frame": _COST_FRAME} if objective in _COSTS else {}

    @classmethod
    def evolution_for(cls, objective: str, optimizer: Any = None) -> dict[str, int]:
        return cls.evolution | ({"generations": _COST_GENERATIONS} if objective in _COSTS else {})

    @staticmethod
    def _space(objective: str, options: dict[str, Any]) -> WindowSpace:
        elements, frame, bound = options["elements"], options["frame"], options["max_operations"]
        space = WindowSpace(
            2 if elements is None else elements,
            frame,
            options["max_weight"],
            max_operations=bound,
            across_frames=options["across_frames"],
        )
        if objective in _COSTS and space.fewest < space.elements:
            raise InputError("A front of costs has windows of every size. Give `elements` as one number, the most.")
        return FreeWindowSpace(space, elements or _MAX_REFINED_ELEMENTS) if objective in _COSTS else space

    @classmethod
    def check(cls, objective: str, optimizer: Optimizer, options: dict[str, Any]) -> None:
        check_options(None, options["across_frames"])
        space = cls._space(objective, options)
        if objective in ("f1f2", *_COSTS) and not optimizer.multi_objective:
            raise InputError(
                f"The optimizer {optimizer.name!r} minimises one objective, and {objective!r} is two. "
                "Use 'nsga2', or the objective 'rold' or 'risk'."
            )
        checks.choice("pick", options["pick"], ("estimate", "band"))
        for name, owner in (("trim", "f1f2"), ("pick", "f1f2"), ("threshold", "rold")):
            if options[name] != WMF.defaults[name] and objective != owner:
                raise InputError(f"`{name}` belongs to the objective {owner!r}, not {objective!r}. Leave it out.")
        if options["trim"] is not None:
            most = (space.fewest - 1) // 2
            if checks.integer("trim", options["trim"], 0, (np.min(options["elements"]) - 1) // 2) > most:
                raise InputError(f"`max_operations` leaves {space.elements} elements. Lower `trim` to {most}.")
        if options["threshold"] is not None:
            checks.number("threshold", options["threshold"], 0, 1020)

    @classmethod
    def draw(cls, given: Input, mode: str, size: int | None = None) -> Sample:
        return (
            draw_beside(given, size or cls.sample_size, mode) if given.consecutive else super().draw(given, mode, size)
        )

    def prepare(self) -> None:
        sample, options, split = self.sample, self.options, self.optimizer.multi_objective
        self.space = space = self._space(self.objective, options)
        self.pilot = fit_pilot(sample, options["rate"])
        self.blind = RiskProblem(self.pilot, space, split=split)
        self._seen: list[tuple[np.ndarray, np.ndarray]] = []  # by the refinement
        sighted = self.objective in SIGHTED
        self.judge = ReferenceProblem(sample, None, space, split=split) if sighted else self.blind

    @cached_property
    def _f1f2(self) -> FilterProblem:
        return WeightedMedianProblem(self.sample, self.space, trim=self.options["trim"])

    @cached_property
    def _rold(self) -> FilterProblem:
        given = {} if self.options["threshold"] is None else {"threshold": self.options["threshold"]}
        return RoldProblem(self.sample, self.space, **given)

    @cached_property
    def problem(self) -> FilterProblem:
        if self.objective in ("f1f2", "rold"):
            return self._f1f2 if self.objective == "f1f2" else self._rold
        return CostProblem(self.judge, self.space) if self.objective in _COSTS else self.judge

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        return errors_of(self.blind, genomes)[:, 2]

    def risk(self, candidate: Filter) -> float:
        assert isinstance(candidate, WeightedMedian)
        return float(errors_of(self.judge, self._genome(candidate.weights)[None])[0, 2])

    def column(self, name: str, genomes: np.ndarray) -> np.ndarray:
        if name in ("estimated_mse", "mse"):
            return errors_of(self.judge if name == "mse" else self.blind, genomes)[:, 2]
        if name == "operations":
            return operations_of(genomes)
        problem = self._rold if name == "rold_cost" else self._f1f2
        return problem.score(genomes)[:, problem.objectives.index(name)]

    def choose(self, search: Search, front: np.ndarray, refine: bool | None, progress: Progress) -> Choice:
        by_band = self.options["pick"] == "band"
        if by_band:
            middle = np.median(search.F[band(search.F[:, 0]), 0])
            row = int(np.abs(self.problem.score(front)[:, 0] - middle).argmin())
        else:
            row = int(errors_of(self.judge, front)[:, 2].argmin())
        # The baseline and the band are asked for to see what the paper gets. A front of costs is free already.
        usual = not by_band and self.objective not in ("rold", *_COSTS)
        return self.take(front, row, usual if refine is None else refine, progress)

    def take(self, front: np.ndarray, row: int, refine: bool, progress: Progress) -> Choice:
        genome = front[row]
        if refine:
            if self.judge is self.blind and not self.pilot.noise.rate:
                return Choice(WeightedMedian([[1]], self.sample.mode), row, 0.0)
            genome = self._refine(genome, progress)
        return Choice(self.problem.decode(genome), row, float(self.estimate(genome[None])[0]))

    def _refine(self, start: np.ndarray, progress: Progress) -> np.ndarray:
        most = self.space.elements if self._bounds_size else max(self.space.elements, _MAX_REFINED_ELEMENTS)
        space = FreeWindowSpace(self.space, most, start, self.space.fewest if self._bounds_size else 1)
        return LocalSearch().minimize(whole_error_over(self.judge, space, self._seen), progress=progress).X[0]

    @property
    def _bounds_size(self) -> bool:
        """A range of sizes holds for every filter of the result. One size holds for the search alone."""
        return self.space.fewest < self.space.elements

    def _genome(self, weights: Any) -> np.ndarray:
        weights = np.array(weights, np.int64, ndmin=len(self.space.shape))
        return np.pad(weights, [[margin] * 2 for margin in np.subtract(self.space.shape, weights.shape) // 2]).ravel()

    def baselines(self, choice: Choice) -> tuple[float, float]:
        noisy, median = self.estimate(np.array([self._genome([[1]]), self._genome(_SQUARE)]))
        return float(noisy), float(median)

    def tradeoff(self, search: Search, choice: Choice) -> Tradeoff:
        """From what the refinement has scored, and from some good windows under every weight of their centre."""
        assert isinstance(choice.filter, WeightedMedian)
        best, identity, median = map(self._genome, (choice.filter.weights, [[1]], _SQUARE))
        noisy, seen = (
            float(errors_of(self.judge, identity[None])[0, 2]),
            [(best[None], errors_of(self.judge, best[None]))],
        )

        def chosen() -> np.ndarray:
            genomes, errors = (np.vstack(column) for column in zip(*seen, *self._seen, strict=True))
            return genomes[worth_choosing(errors, noisy)]

        windows = np.vstack([best, chosen()[::3], median, self._genome(_CROSS)])
        swept = self.space.affordable(np.vstack([_under_every_centre(window) for window in windows]))
        if len(swept := swept[self.space.fits(swept)] if self._bounds_size else swept):
            seen.append((swept, errors_of(self.judge, swept)))
        genomes = chosen()
        errors, row = errors_of(self.blind, np.vstack([genomes, median])), int((genomes == best).all(axis=1).argmax())
        filters = [choice.filter if i == row else self.problem.decode(genome) for i, genome in enumerate(genomes)]
        return Tradeoff(filters, errors[:-1], row, errors[-1])

    def yardsticks(self) -> dict[str, tuple[WeightedMedian, float]]:
        if self.objective not in _COSTS:
            return {}
        side = max(MEDIAN_SIDES)
        risk = (
            self.blind
            if self.space.shape == (self.space.frame,) * 2 and self.space.frame >= side
            else RiskProblem(self.pilot, WindowSpace(frame=side))
        )
        found = {}
        for name, median in plain_medians(self.sample.mode).items():
            genome = np.pad(median.weights, (risk.space.frame - len(median.weights)) // 2).reshape(1, -1)
            found[name] = median, float(errors_of(risk, genome)[0, 2])
        return found

    def noise(self) -> dict[str, Any]:
        return impulses.fields_of(self.pilot.noise)

    def advice(self, best: Filter) -> list[Advice]:
        # The rehearsal is one slice, so it cannot set a window that reaches others against `switching`.
        advice = impulses.advise(self.pilot, self.pilot.rehearsal(), self.pilot.filter if self.sample.beside else best)
        if self.objective not in _COSTS and self.space.elements < np.max(self.options["elements"]):
            text = f"To keep to `max_operations`, the front's windows have {self.space.elements} elements."
            advice.append(Advice(f"{text} The objective 'cost' searches all sizes.", Topic.OTHER_FAMILY))
        return advice

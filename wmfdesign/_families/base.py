"""What `design` asks of a family."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from wmfdesign._core.advice import Advice
from wmfdesign._families.details import Details
from wmfdesign._families.tradeoff import Tradeoff
from wmfdesign.filters._base import Filter
from wmfdesign.filters._traits import for_one_use
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.noise._channels import Tolerance
from wmfdesign.noise._sample import DEFAULT_SIZE, TILE_SIDE, Input, Sample, draw_whole
from wmfdesign.optimizers import Optimizer, Search
from wmfdesign.problems import FilterProblem, GridSpace, TuningProblem
from wmfdesign.problems._tuning import known_costs

SIGHTED = ("reference", "reference-cost")  # the objectives that are shown the clean image
MEDIAN_SIDES = (3, 5)
Progress = Callable[[float | None], bool | None]


@dataclass(frozen=True)
class Choice:
    """The recommended filter, the row of the front that it came from, and its estimated error."""

    filter: Filter
    row: int
    estimated_mse: float


@dataclass(frozen=True)
class Searcher:
    """A run's optimizer, and its progress. A search fills the part of the progress from `done` to `done + share`."""

    optimizer: Optimizer
    seed: int = 0
    budget: int | None = None
    progress: Callable[[str, float | None], bool | None] = lambda stage, fraction: None
    done: float = 0.0
    share: float = 1.0

    def report(self, stage: str) -> None:
        self.progress(stage, None)

    def split(self, count: int) -> list["Searcher"]:
        """For that many searches in turn."""
        share = self.share / count
        return [dataclasses.replace(self, done=self.done + i * share, share=share) for i in range(count)]

    def minimize(self, problem: FilterProblem) -> Search:
        def progress(fraction: float | None) -> bool | None:
            alone = self.share == 1
            return self.progress("searching", fraction if alone else self.done + self.share * (fraction or 0))

        return self.optimizer.minimize(problem, seed=self.seed, budget=self.budget, progress=progress)


class Designer(ABC):
    """One design run's view of a family. It is given the clean image only to optimise against it."""

    against: ClassVar[str] = "the impulses alone"  # the noise that its estimates count
    optimizers: ClassVar[tuple[str, ...]] = ("local", "grid", "er", "nsga2", "archive")
    evolution: ClassVar[dict[str, int]] = {"population": 12, "generations": 15}
    sample_size: ClassVar[int] = DEFAULT_SIZE
    whole_up_to: ClassVar[int] = 0  # a larger input that is still quick enough to use whole
    tile_side: ClassVar[int] = TILE_SIDE
    shares_a_mosaic: ClassVar[bool] = False  # whether its colours get one filter, unless the user asks otherwise
    terms: ClassVar[tuple[str, ...]] = ()  # what a list of objectives may hold, beside the family's whole objectives
    by_region: ClassVar[bool] = True  # whether it keeps to the sample's core, and so can design for a region

    def __init__(self, sample: Sample, objective: str, optimizer: Optimizer, options: dict[str, Any]) -> None:
        self.sample, self.objective, self.optimizer, self.options = sample, objective, optimizer, options

    @classmethod
    def default_optimizer(cls, objective: str) -> str:
        return cls.optimizers[0]

    @classmethod
    def objective_behind(cls, listed: tuple[str, ...], options: dict[str, Any]) -> str:
        """For a list with those of its objectives: the one whose search space, and whose view of the noise, serve."""
        return "reference" if set(listed) & set(SIGHTED) else "risk"

    @classmethod
    def defaults_for(cls, objective: str) -> dict[str, Any]:
        """The options whose defaults differ under that objective."""
        return {}

    @classmethod
    def evolution_for(cls, objective: str, optimizer: Any = None) -> dict[str, int]:
        return cls.evolution

    @classmethod
    def check(cls, objective: str, optimizer: Optimizer, options: dict[str, Any]) -> None:
        """Refuse options and pairings that make no sense, before any work."""

    @classmethod
    def tolerance(cls, given: Input) -> Tolerance:
        """How unlike channels may be, and still share a filter."""
        return Tolerance()

    @classmethod
    def draw(cls, given: Input, mode: str, size: int | None = None) -> Sample:
        """The sample that this family designs on."""
        if size in (None, cls.sample_size) and sum(plane.size for plane in given.planes) <= cls.whole_up_to:
            size = cls.whole_up_to
        return draw_whole(given, size or cls.sample_size, mode, cls.tile_side)

    def prepare(self) -> None:
        """Estimate the noise."""

    @property
    @abstractmethod
    def problem(self) -> FilterProblem:
        """What is searched, once the designer is prepared."""

    def search(self, searcher: Searcher) -> Search:
        self.prepare()
        return searcher.minimize(self.problem)

    def ready(self, searcher: Searcher) -> Searcher:
        """Prepare for a search of the problem's space under other objectives, and give the searcher for that."""
        self.prepare()
        return searcher

    def column(self, name: str, genomes: np.ndarray) -> np.ndarray:
        """Each genome's value of one of the family's objectives, by the name of its column."""
        if name == "estimated_mse":
            return self.estimate(genomes)
        return self.problem.score(genomes)[:, self.problem.objectives.index(name)]

    def filtered(self, genome: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sample under a genome's filter, and as it is."""
        candidate, pixels, beside = for_one_use(self.problem.decode(genome)), self.sample.pixels, self.sample.beside
        return candidate.apply(np.array([beside[0], pixels, beside[1]]))[1] if beside else candidate.apply(
            pixels
        ), pixels

    def risk(self, candidate: Filter) -> float:
        """The MSE of any filter of the family, estimated from the noisy image alone."""
        raise NotImplementedError

    @abstractmethod
    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        """Each genome's MSE, estimated from the noisy image alone."""

    @abstractmethod
    def baselines(self, choice: Choice) -> tuple[float, float]:
        """The estimated MSE of the noisy image, and of its 3x3 median."""

    @abstractmethod
    def noise(self) -> dict[str, Any]:
        """The noise that was found, as plain data with a `description`."""

    def choose(self, search: Search, front: np.ndarray, refine: bool | None, progress: Progress) -> Choice:
        return self.take(front, 0, bool(refine), progress)

    def take(self, front: np.ndarray, row: int, refine: bool, progress: Progress) -> Choice:
        """That row of the front."""
        return Choice(self.problem.decode(front[row]), row, float(self.estimate(front[[row]])[0]))

    def tradeoff(self, search: Search, choice: Choice) -> Tradeoff | None:
        """The alternatives, if the family tells clean pixels from corrupted ones."""
        return None

    def yardsticks(self) -> dict[str, tuple[WeightedMedian, float]]:
        """Well-known filters to mark beside a front of costs, each with its estimated MSE."""
        return {}

    def advice(self, best: Filter) -> list[Advice]:
        return []

    def details(self, search: Search, best: Filter) -> Details:
        return Details()

    @property
    def plain_median(self) -> WeightedMedian:
        return WeightedMedian(np.ones((3, 3)), self.sample.mode)


class Tuner(Designer):
    """A family with a few parameters on a grid."""

    threaded: ClassVar[bool] = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._given = self.sample

    @cached_property
    def problem(self) -> TuningProblem:
        name = {"risk": "estimated_mse", "reference": "mse"}.get(self.objective, self.objective)
        return TuningProblem(self.space(), self.cost, self.build, name=name, threaded=self.threaded)

    @abstractmethod
    def space(self) -> GridSpace: ...

    @abstractmethod
    def build(self, **parameters: Any) -> Filter: ...

    @abstractmethod
    def risk(self, candidate: Filter) -> float: ...

    def cost(self, candidate: Filter) -> float:
        return error_on(self._given, candidate) if self.objective == "reference" else self.risk(candidate)

    @cached_property
    def _risks(self) -> TuningProblem:
        return self.problem if self.objective == "risk" else TuningProblem(self.problem.space, self.risk, self.build)

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        return self._risks.score(genomes)[:, 0]

    def details(self, search: Search, best: Filter) -> Details:
        space = self.problem.space
        return Details(
            parameters=list(space.axes),
            scored=[[*point.values(), cost] for point, cost in known_costs(self.problem) if np.isfinite(cost)],
            path=[list(space.parameters(X[F[:, 0].argmin()]).values()) for _, X, F in search.history],
        )


def plain_medians(mode: str) -> dict[str, WeightedMedian]:
    """Those that a front of costs is seen against."""
    return {f"{side}x{side} median": WeightedMedian(np.ones((side, side)), mode) for side in MEDIAN_SIDES}


def error_on(sample: Sample, candidate: Filter) -> float:
    assert sample.reference is not None
    return sample.mse(candidate.apply(sample.pixels), sample.reference)

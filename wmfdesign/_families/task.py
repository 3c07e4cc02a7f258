"""What a family is given, and what it gives back. A family's `design` is a function from a `Task` to a `Run`."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wmfdesign._core.advice import Advice
from wmfdesign._families import SUPERVISED
from wmfdesign._families.details import Details
from wmfdesign._layout.sample import Sample, draw
from wmfdesign.filters._base import Filter
from wmfdesign.filters._switching import Switching
from wmfdesign.noise._risk import Errors, Risk
from wmfdesign.noise._sampled import SampledEstimate
from wmfdesign.optimizers import LocalSearch, Optimizer, Search
from wmfdesign.problems import FilterProblem

Columns = Mapping[str, Callable[[np.ndarray], np.ndarray]]  # each objective's value for some genomes
# From a family's problem, its columns and a risk to the problem under the user's list of objectives.
Mixer = Callable[[FilterProblem, Columns, Risk], FilterProblem]


@dataclass(frozen=True)
class Searcher:
    """A run's optimizer, and its progress. A search fills the part of the progress from `done` to `done + share`."""

    optimizer: Optimizer
    seed: int = 0
    budget: int | None = None
    progress: Callable[[str, float | None], bool | None] = lambda stage, fraction: None
    done: float = 0.0
    share: float = 1.0

    def minimize(self, problem: FilterProblem) -> Search:
        def progress(fraction: float | None) -> bool | None:
            if self.share < 1:
                fraction = self.done + self.share * (fraction or 0)
            return self.progress("searching", fraction)

        return self.optimizer.minimize(problem, seed=self.seed, budget=self.budget, progress=progress)


@dataclass(frozen=True)
class Task:
    """`fixed` replaces the defects of the dark frames, and `earlier` are the stages that run before the one to design.

    With `is_region`, the estimate is of a region.
    """

    estimate: SampledEstimate
    objective: str
    options: Mapping[str, Any]
    searcher: Searcher
    mode: str
    sample_size: int
    mixer: Mixer | None = None
    fixed: Switching | None = None
    earlier: tuple[Filter, ...] = ()
    is_region: bool = False

    def risk(self, size: int | None = None, *, blind: bool = False) -> Risk:
        """On about that many pixels. It is the true error if the objective is, unless it is to be `blind`."""
        sample = self.estimate.thinned(size or self.sample_size)
        return self._after_earlier(sample.risk(self.mode, supervised=self.objective in SUPERVISED and not blind))

    @functools.cached_property
    def _after_earlier(self) -> Callable[[Risk], Risk]:
        return functools.cache(lambda risk: functools.reduce(Risk.after, self.earlier, risk))

    def sample(self) -> Sample:
        """For the papers' objectives, which know nothing of the estimate."""
        if not self.is_region:
            return draw(self.estimate.data, self.sample_size, self.mode)
        risk = self.risk()
        return Sample(risk.pixels, risk.core, risk.clean if risk.is_true else None, self.mode)

    def split(self, count: int) -> list["Task"]:
        """For that many searches in turn."""
        share = self.searcher.share / count
        starts = [self.searcher.done + i * share for i in range(count)]
        searchers = [dataclasses.replace(self.searcher, done=done, share=share) for done in starts]
        return [dataclasses.replace(self, searcher=searcher) for searcher in searchers]

    def aside(self) -> "Task":
        """For a search that only prepares the one that the user's objectives and optimizer are for."""
        searcher = dataclasses.replace(self.searcher, optimizer=LocalSearch(), budget=None)
        return dataclasses.replace(self, searcher=searcher, mixer=None)

    def minimize(self, problem: FilterProblem, columns: Columns, risk: Risk) -> tuple[FilterProblem, Search]:
        if self.mixer:
            problem = self.mixer(problem, columns, risk)
        return problem, self.searcher.minimize(problem)


@dataclass(frozen=True)
class Run:
    """A finished search for one stage, which comes after those of its `task`.

    Attributes
    ----------
    stage
        The filter of a genome.
    complete
        The whole filter, from a stage.
    estimate
        The estimated error of some genomes. By default it is the risk of their stages.
    recommend
        The row to take of a front's genomes. By default it is the one with the lowest error.
    refine
        A better genome than the one that was taken.
    variants
        Gentler and stronger stages than that of a genome.
    errors
        Those of a stage that the task's risk cannot judge.
    """

    task: Task
    problem: FilterProblem
    search: Search
    stage: Callable[[np.ndarray], Filter]
    smooths: bool
    complete: Callable[[Filter], Filter] = lambda stage: stage
    estimate: Callable[[np.ndarray], np.ndarray] | None = None
    recommend: Callable[[np.ndarray], int] | None = None
    refine: Callable[[np.ndarray], np.ndarray] | None = None
    variants: Callable[[np.ndarray], Sequence[Filter]] = lambda genome: ()
    errors: Callable[[Filter], Errors] | None = None
    details: Details = field(default_factory=Details)
    advice: tuple[Advice, ...] = ()

    @property
    def best(self) -> Filter:
        """The stage with the lowest first objective."""
        return self.stage(self.search.X[self.search.F[:, 0].argmin()])

    def with_stages(self, change: Callable[[Any], Filter]) -> "Run":
        """With that done to its stages and their variants."""
        return dataclasses.replace(
            self,
            stage=lambda genome: change(self.stage(genome)),
            variants=lambda genome: [change(variant) for variant in self.variants(genome)],
        )

    def advising(self, *advice: Advice) -> "Run":
        return dataclasses.replace(self, advice=(*self.advice, *advice))

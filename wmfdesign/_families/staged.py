"""Designs that are made in stages, each with a search of its own."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from wmfdesign._core.advice import Advice
from wmfdesign._families.base import Choice, Designer, Searcher, Tuner
from wmfdesign._families.details import Details
from wmfdesign.filters._base import Filter
from wmfdesign.optimizers import LocalSearch, Search
from wmfdesign.problems._tuning import completed

Kind = TypeVar("Kind", bound=Tuner, covariant=True)
Own = TypeVar("Own", bound=Tuner)


@dataclass(frozen=True)
class Tuned(Generic[Kind]):
    """A finished search. `complete` makes the whole filter from a point of it, and the other stages leave `beside`.

    The other numbers are the estimated MSE with the best filter, without it, and with a 3x3 median.
    """

    designer: Kind
    search: Search
    best: Filter
    error: float
    noisy: float
    median: float
    complete: Callable[[Filter], Filter] = lambda made: made
    beside: float = 0.0
    advice: Sequence[Advice] = ()

    @property
    def own(self) -> Filter:
        """The best filter, without the other stages."""
        return self.designer.problem.decode(self.search.X[self.search.F[:, 0].argmin()])

    def within(self, wrap: Callable[[Filter], Filter], error: float, noisy: float, median: float = 0) -> "Tuned[Kind]":
        """As a part of a larger filter, whose other parts add those errors."""
        return dataclasses.replace(
            self,
            best=wrap(self.best),
            error=self.error + error,
            noisy=self.noisy + noisy,
            median=self.median + median,
            complete=lambda made: wrap(self.complete(made)),
            beside=self.beside + error,
        )


def tuned(designer: Own, searcher: Searcher) -> Tuned[Own]:
    search = designer.search(searcher)
    choice = designer.choose(search, search.X[search.F.argmin(axis=0)], None, lambda _: None)
    return Tuned(designer, search, choice.filter, choice.estimated_mse, *designer.baselines(choice))


class Staged(Designer):
    """The run shows the search of the stage that `stages` gives."""

    shown: Tuned[Tuner]
    by_region = False

    @abstractmethod
    def stages(self, searcher: Searcher) -> Tuned[Tuner]: ...

    def search(self, searcher: Searcher) -> Search:
        self.shown = self.stages(searcher)
        return self.shown.search

    def ready(self, searcher: Searcher) -> Searcher:
        """The other stages keep to the family's own objective."""
        first, second = searcher.split(2)
        self.shown = self.stages(Searcher(LocalSearch(), first.seed, None, first.progress, first.done, first.share))
        return second

    def column(self, name: str, genomes: np.ndarray) -> np.ndarray:
        return self.estimate(genomes) if name == "estimated_mse" else self.shown.designer.column(name, genomes)

    def filtered(self, genome: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.shown.designer.filtered(genome)

    @property
    def problem(self) -> Any:
        return completed(self.shown.designer.problem, self.shown.complete)

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        return self.shown.designer.estimate(genomes) + self.shown.beside

    def baselines(self, choice: Choice) -> tuple[float, float]:
        return self.shown.noisy, self.shown.median

    def noise(self) -> dict[str, Any]:
        return self.shown.designer.noise()

    def advice(self, best: Filter) -> list[Advice]:
        return self.shown.designer.advice(best)

    def details(self, search: Search, best: Filter) -> Details:
        return Tuner.details(self.shown.designer, search, best)

"""A search space under any list of objectives."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from wmfdesign.problems._base import FilterProblem

_N_ANCHORS = 16  # random genomes, which show the size of each objective
_BEYOND = 0.2  # of their spread: as for the paper's front, the corner for hypervolume lies a fifth past the worst


class MixedProblem(FilterProblem):
    """The space and the filters of `like`. `scores` gives the named objectives of some genomes, a row each."""

    remembers_scores = True

    def __init__(self, like: FilterProblem, names: Sequence[str], scores: Callable[[np.ndarray], np.ndarray]) -> None:
        super().__init__(like.space, names)
        self._like = like
        self._scores = scores
        self._box: tuple[np.ndarray, np.ndarray] | None = None

    def score(self, genomes: np.ndarray) -> np.ndarray:
        return self._scores(genomes)

    def decode(self, genome: np.ndarray) -> Any:
        return self._like.decode(genome)

    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """An objective may have any sign and size. The anchors are the same in every run, so that runs compare."""
        if self._box is None:
            drawn = self.space.operators(_N_ANCHORS)[0]._do(self, _N_ANCHORS, random_state=np.random.default_rng(0))
            scores = self.score(np.vstack([self.space.start(), drawn]))
            low = scores.min(axis=0)
            high = scores.max(axis=0)
            spread = np.where(high > low, high - low, np.abs(high) + (high == 0))
            self._box = low - spread, high + _BEYOND * spread
        return self._box

    def reference_point(self) -> np.ndarray:
        return self._bounds()[1]

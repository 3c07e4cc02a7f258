"""The error of a weighted median against what it costs."""

import numpy as np
from wmfdesign.problems._window import WindowProblem
from wmfdesign.problems._window_error import ReferenceProblem, RiskProblem, whole_error_over
from wmfdesign.problems._window_space import WindowSpace, operations_of

_BEYOND = 1.2  # as for the paper's front: the corner for hypervolume lies a fifth past the extremes


class CostProblem(WindowProblem):
    """The whole MSE that `judge` measures or estimates, and `operations`, over a space with the judge's frame."""

    _reads_idle_cells = False

    def __init__(self, judge: RiskProblem | ReferenceProblem, space: WindowSpace) -> None:
        self._judge = whole_error_over(judge, space, None)
        super().__init__(space, (*self._judge.objectives, "operations"), judge._mode)

    def score(self, genomes: np.ndarray) -> np.ndarray:
        return np.column_stack([self._judge.score(genomes), operations_of(genomes)])

    def reference_point(self) -> np.ndarray:
        """Past the identity's error; and the bound on operations, or else those of the largest plain median."""
        bound = self.space.max_operations
        most = operations_of(np.ones((1, self.space.elements), np.int64))[0] if bound is None else bound
        return _BEYOND * np.array([self._judge.score(self.space.start()[None])[0, 0], most])

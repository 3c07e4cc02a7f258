"""pymoo problems: a family's search space and an objective."""

from wmfdesign.problems._base import FilterProblem, Space
from wmfdesign.problems._circuit import CircuitProblem
from wmfdesign.problems._circuit_space import CircuitSpace
from wmfdesign.problems._grid_space import GridSpace
from wmfdesign.problems._rold import RoldProblem
from wmfdesign.problems._tuning import TuningProblem
from wmfdesign.problems._window import WeightedMedianProblem
from wmfdesign.problems._window_error import ReferenceProblem, RiskProblem
from wmfdesign.problems._window_space import WindowSpace

__all__ = [
    "CircuitProblem",
    "CircuitSpace",
    "FilterProblem",
    "GridSpace",
    "ReferenceProblem",
    "RiskProblem",
    "RoldProblem",
    "Space",
    "TuningProblem",
    "WeightedMedianProblem",
    "WindowSpace",
]

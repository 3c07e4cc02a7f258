"""One interface for every search: `optimizer.minimize(problem, seed=...)` returns a `Search`."""

from wmfdesign.optimizers._base import Optimizer, Search
from wmfdesign.optimizers._direct import GridSearch, LocalSearch
from wmfdesign.optimizers._elitist import ElitistRecombination
from wmfdesign.optimizers._nsga2 import NSGA2

__all__ = ["NSGA2", "ElitistRecombination", "GridSearch", "LocalSearch", "Optimizer", "Search"]

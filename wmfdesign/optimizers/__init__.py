"""One interface for every search: `optimizer.minimize(problem, seed=...)` returns a `Search`."""

from wmfdesign.optimizers._annealing import Annealing
from wmfdesign.optimizers._archive import ArchiveSearch
from wmfdesign.optimizers._base import Optimizer, Search
from wmfdesign.optimizers._direct import GridSearch, LocalSearch
from wmfdesign.optimizers._elitist import ElitistRecombination
from wmfdesign.optimizers._nsga2 import NSGA2
from wmfdesign.optimizers._pymoo import MOEAD, NSGA3, SMSEMOA, PymooSearch
from wmfdesign.optimizers._toolbox import Toolbox

__all__ = [
    "MOEAD",
    "NSGA2",
    "NSGA3",
    "SMSEMOA",
    "Annealing",
    "ArchiveSearch",
    "ElitistRecombination",
    "GridSearch",
    "LocalSearch",
    "Optimizer",
    "PymooSearch",
    "Search",
    "Toolbox",
]

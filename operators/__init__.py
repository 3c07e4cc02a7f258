"""pymoo operators: the paper's three for windows and a repair, three each for circuits and for parameter grids, and
NSGA-II's two in arrays."""

from wmfdesign.operators._circuit import CircuitCrossover, CircuitMutation, CircuitSampling
from wmfdesign.operators._grid import GridCrossover, GridMutation, GridSampling
from wmfdesign.operators._ranking import CrowdedTournament, RankAndCrowding
from wmfdesign.operators._window import WindowCrossover, WindowMutation, WindowRepair, WindowSampling

__all__ = [
    "CircuitCrossover",
    "CircuitMutation",
    "CircuitSampling",
    "CrowdedTournament",
    "GridCrossover",
    "GridMutation",
    "GridSampling",
    "RankAndCrowding",
    "WindowCrossover",
    "WindowMutation",
    "WindowRepair",
    "WindowSampling",
]

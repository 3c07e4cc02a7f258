"""Every filter that a file can hold, by the name stored in it."""

from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral
from wmfdesign.filters._chain import Chain
from wmfdesign.filters._colour_bilateral import ColourBilateral
from wmfdesign.filters._graph import GraphSwitchingMedian
from wmfdesign.filters._rivals import ProgressiveSwitchingMedian, RoldEpr, SwitchingMedian
from wmfdesign.filters._robust_bilateral import RobustBilateral, RobustSelfCrossBilateral
from wmfdesign.filters._similar_bilateral import SimilarBilateral
from wmfdesign.filters._switching import Switching
from wmfdesign.filters._weighted_median import WeightedMedian

_KINDS: tuple[type[Filter], ...] = (
    WeightedMedian,
    Switching,
    Bilateral,
    RobustBilateral,
    SimilarBilateral,
    GraphSwitchingMedian,
    SwitchingMedian,
    ProgressiveSwitchingMedian,
    RoldEpr,
    RobustSelfCrossBilateral,
    ColourBilateral,
    Chain,
)
FILTERS = {kind.family: kind for kind in _KINDS}

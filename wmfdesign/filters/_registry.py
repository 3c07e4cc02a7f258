"""Every filter that a file can hold, by the name stored in it."""

from wmfdesign.filters._base import Filter
from wmfdesign.filters._rivals import ProgressiveSwitchingMedian, RoldEpr, SwitchingMedian
from wmfdesign.filters._switching import Switching
from wmfdesign.filters._weighted_median import WeightedMedian

_KINDS: tuple[type[Filter], ...] = (
    WeightedMedian,
    Switching,
    SwitchingMedian,
    ProgressiveSwitchingMedian,
    RoldEpr,
)
FILTERS = {kind.family: kind for kind in _KINDS}

"""How each family of filters is designed: its search space, objectives, estimates and advice."""

from wmfdesign._families.base import Designer
from wmfdesign._families.switching import SwitchingDesigner
from wmfdesign._families.weighted_median import WeightedMedianDesigner

_DESIGNERS: tuple[type[Designer], ...] = (WeightedMedianDesigner, SwitchingDesigner)
FAMILIES = {designer.family: designer for designer in _DESIGNERS}

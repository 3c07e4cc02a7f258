"""How each family of filters is designed: its search space, objectives, estimates and advice."""

from wmfdesign._families.auto import AutoDesigner
from wmfdesign._families.base import Designer
from wmfdesign._families.bilateral import BilateralDesigner
from wmfdesign._families.graph import GraphDesigner
from wmfdesign._families.smoothers import RobustBilateralDesigner, SimilarBilateralDesigner
from wmfdesign._families.switching import SwitchingDesigner
from wmfdesign._families.weighted_median import WeightedMedianDesigner

_DESIGNERS: tuple[type[Designer], ...] = (
    WeightedMedianDesigner,
    SwitchingDesigner,
    BilateralDesigner,
    RobustBilateralDesigner,
    SimilarBilateralDesigner,
    GraphDesigner,
    AutoDesigner,
)
FAMILIES = {designer.family: designer for designer in _DESIGNERS}

"""The filters that the papers compare themselves with. Each is a `Filter`.

The plain and the centre-weighted median are `WeightedMedian(np.ones((3, 3)))` and
`WeightedMedian([[1, 1, 1], [1, 3, 1], [1, 1, 1]])`.
"""

from wmfdesign.filters._rivals import ProgressiveSwitchingMedian, RoldEpr, SwitchingMedian
from wmfdesign.filters._robust_bilateral import RobustSelfCrossBilateral

__all__ = ["ProgressiveSwitchingMedian", "RobustSelfCrossBilateral", "RoldEpr", "SwitchingMedian"]

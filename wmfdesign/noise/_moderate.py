"""Moderate impulses under strong grain, which the pilot's heavy-tailed model takes for grain.

The model: in the calm half of the image the residual is Gaussian, but for impulses that are uniform over the range.
What lies beyond a limit, less the Gaussian's own share, is the impulses that land beyond it.
"""

import numpy as np
from scipy import special

from wmfdesign.noise._distances import MAD_TO_SIGMA
from wmfdesign.noise._pilot import Pilot, fit_pilot
from wmfdesign.noise._sample import Sample

_LIMIT = 3.3  # sigmas, which one Gaussian pixel in 1,000 passes
# Of the range. Under weaker grain the pilot sees the impulses itself, and under stronger too few land beyond the limit.
_USEFUL_LIMITS = 0.1, 0.4
_MOST_RATE = 0.5  # beyond it, the median residual is an impulse's
_SURELY_MORE = 1.5  # times the pilot's rate: the error of this estimate


def _rate_beyond_the_grain(pilot: Pilot) -> float:
    calm = pilot.sample.core & (pilot.scale <= np.median(pilot.scale))
    residuals, span = np.abs(pilot.sample.pixels - pilot.guess)[calm], pilot.noise.high - pilot.noise.low
    limit = _LIMIT * MAD_TO_SIGMA * float(np.median(residuals)) if calm.any() else 0.0
    if not _USEFUL_LIMITS[0] * span < limit < _USEFUL_LIMITS[1] * span:
        return 0.0
    return min(float(np.mean(residuals > limit) - 2 * special.ndtr(-_LIMIT)) / (1 - 2 * limit / span), _MOST_RATE)


def fit_pilot_under_grain(sample: Sample, rate: float | None) -> Pilot:
    """The pilot for a filter that also smooths, and that every impulse matters to. `rate` is given if it is known."""
    pilot = fit_pilot(sample, rate)
    if rate is not None or not sum(pilot.noise.bins):
        return pilot
    rate = _rate_beyond_the_grain(pilot)
    return fit_pilot(sample, rate) if rate > _SURELY_MORE * pilot.noise.rate else pilot

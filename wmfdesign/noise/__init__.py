"""Noise models, and estimates of the noise from a noisy image alone."""

from typing import TYPE_CHECKING

from wmfdesign._core.lazy import getter

if TYPE_CHECKING:
    from wmfdesign._design.diagnosis import Diagnosis, diagnose
    from wmfdesign.noise._estimation import Estimate, estimate
    from wmfdesign.noise._gaussian import GaussianNoise
    from wmfdesign.noise._impulses import ImpulseNoise
    from wmfdesign.noise._models import add_noise
    from wmfdesign.noise._summaries import estimate_gaussian, estimate_impulses

_HOMES = {
    "Diagnosis": "._design.diagnosis",
    "Estimate": "_estimation",
    "GaussianNoise": "_gaussian",
    "ImpulseNoise": "_impulses",
    "add_noise": "_models",
    "diagnose": "._design.diagnosis",
    "estimate": "_estimation",
    "estimate_gaussian": "_summaries",
    "estimate_impulses": "_summaries",
}
__all__ = [
    "Diagnosis",
    "Estimate",
    "GaussianNoise",
    "ImpulseNoise",
    "add_noise",
    "diagnose",
    "estimate",
    "estimate_gaussian",
    "estimate_impulses",
]

__getattr__ = getter(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__

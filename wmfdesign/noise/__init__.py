"""Noise models, and estimates of the noise from a noisy image alone."""

from typing import TYPE_CHECKING

from wmfdesign._core.lazy import getter

if TYPE_CHECKING:
    from wmfdesign.noise._estimation import Estimate, estimate
    from wmfdesign.noise._gaussian import GaussianNoise
    from wmfdesign.noise._grain import estimate_gaussian
    from wmfdesign.noise._impulses import ImpulseNoise
    from wmfdesign.noise._models import add_noise
    from wmfdesign.noise._pilot import estimate_impulses
    from wmfdesign.noise._report import Diagnosis, diagnose

_HOMES = {
    "Diagnosis": "_report",
    "Estimate": "_estimation",
    "GaussianNoise": "_gaussian",
    "ImpulseNoise": "_impulses",
    "add_noise": "_models",
    "diagnose": "_report",
    "estimate": "_estimation",
    "estimate_gaussian": "_grain",
    "estimate_impulses": "_pilot",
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

"""Noise models, and estimates of the noise from a noisy image alone."""

from wmfdesign.noise._gaussian import GaussianNoise
from wmfdesign.noise._grain import estimate_gaussian
from wmfdesign.noise._impulses import ImpulseNoise
from wmfdesign.noise._models import add_noise
from wmfdesign.noise._pilot import estimate_impulses
from wmfdesign.noise._report import Diagnosis, diagnose

__all__ = [
    "Diagnosis",
    "GaussianNoise",
    "ImpulseNoise",
    "add_noise",
    "diagnose",
    "estimate_gaussian",
    "estimate_impulses",
]

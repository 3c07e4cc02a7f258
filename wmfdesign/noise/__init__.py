"""Noise models, and estimates of the noise from a noisy image alone."""

from wmfdesign.noise._impulses import ImpulseNoise
from wmfdesign.noise._models import add_noise
from wmfdesign.noise._pilot import estimate_impulses

__all__ = ["ImpulseNoise", "add_noise", "estimate_impulses"]

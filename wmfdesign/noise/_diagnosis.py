"""Users look for these here. They design a filter, so their code is in `_design`."""

from wmfdesign._design.diagnosis import Diagnosis, diagnose

__all__ = ["Diagnosis", "diagnose"]

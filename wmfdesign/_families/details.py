"""What a designer keeps for the figures of its run."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Histograms:
    """At each of the `values`, the share of pixels that a filter moved by it; and that of a Gaussian of `sigma`."""

    values: list[float]
    found: list[float]
    assumed: list[float]
    sigma: float


@dataclass(frozen=True, eq=False)
class Overview:
    """A whole slice at a small size: its `greys` from 0 to 255, and the number of each pixel's region."""

    greys: np.ndarray
    regions: np.ndarray


@dataclass(frozen=True)
class Details:
    """A row of `scored` has a value for each of the `parameters`, and its cost. `path` is the best after each step.

    `medians` holds, for each plain median beside a front of costs, its values for the front's columns.
    """

    parameters: list[str] = field(default_factory=list)
    scored: list[list[Any]] = field(default_factory=list)
    path: list[list[Any]] = field(default_factory=list)
    residuals: Histograms | None = None
    medians: dict[str, dict[str, float]] = field(default_factory=dict)
    overview: Overview | None = None

    def as_data(self) -> dict[str, Any]:
        return {name: value for name, value in dataclasses.asdict(self).items() if value}

    @classmethod
    def from_data(cls, stored: Any) -> "Details":
        fields = dict(stored)
        if histograms := fields.get("residuals"):
            fields["residuals"] = Histograms(**histograms)
        if overview := fields.get("overview"):
            fields["overview"] = None if overview["greys"] is None else Overview(**overview)
        return cls(**fields)

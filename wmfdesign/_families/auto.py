"""Designing what the noise calls for: a filter for the defects, one for the grain, or a chain of both."""

from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._families import SWITCHING, colour
from wmfdesign._families.base import Choice, Designer, Tuned, Tuner, tuned
from wmfdesign._families.bilateral import BilateralDesigner, tune_bilateral, worth_smoothing
from wmfdesign._families.details import Details
from wmfdesign._families.grain import fields_of
from wmfdesign._families.switching import SwitchingDesigner
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import Chain
from wmfdesign.noise._channels import Tolerance
from wmfdesign.noise._grain import read_grain, white_grain
from wmfdesign.noise._pilot import has_sides
from wmfdesign.noise._sample import Input
from wmfdesign.optimizers import Optimizer, Search
from wmfdesign.problems._tuning import completed

# Smoothing the colour apart from the brightness gains more than settings for each channel would.
_IN_A_PHOTOGRAPH = Tolerance(scale=5, grain=2.2, rate=4)
# Other channels may be stains, of which only one has point sources. Only those as alike as a spectrum's bands share.
_IN_ONE_SCENE = Tolerance(scale=1.1, grain=1.05, rate=1.5)
_DEFECT_OPTIONS = tuple(SWITCHING.defaults)


class AutoDesigner(Designer):
    """Each stage is searched in turn. The run shows the last one's search."""

    against = "all the noise that was found"
    sample_size = SwitchingDesigner.sample_size

    @classmethod
    def check(cls, objective: str, optimizer: Optimizer, options: dict[str, Any]) -> None:
        SwitchingDesigner.check(objective, optimizer, options)
        if options["only"] is not None:
            checks.choice("value of `only`", options["only"], ("impulses", "grain"))
        for name in {"grain": _DEFECT_OPTIONS, "impulses": ("sigma",)}.get(options["only"], ()):
            if options[name] is not None and options[name] is not False:
                raise InputError(f"`{name}` has no use with only={options['only']!r}. Leave one of them out.")

    @classmethod
    def tolerance(cls, given: Input) -> Tolerance:
        return _IN_A_PHOTOGRAPH if colour.is_photograph(given) else _IN_ONE_SCENE

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        given, only = self.sample.whole, self.options["only"]
        assert given is not None
        self.defects = self._tuned_for_defects()
        self.has_defects = bool(self.defects and self.defects.designer.removed.share)
        if self.defects and self.has_defects:
            given = given.after(self.defects.best)
        # Dense salt and pepper leaves little but interpolated pixels.
        interpolated = bool(self.defects and self.defects.designer.found.stuck) and not self.options["sigma"]
        self.grain = white_grain(0.0) if interpolated else read_grain(given, self.options["sigma"])
        self.smoother: Tuned[BilateralDesigner] | colour.TunedColour | None = None
        if only != "impulses" and (self.grain.sigma or only or not self.defects):
            how = self.sample.mode, self.optimizer
            smoother = colour.tune(given, self.options["sigma"], *how) or tune_bilateral(given, self.grain, *how)
            worthwhile = worth_smoothing(smoother.noisy, smoother.error, self.grain) or self.options["sigma"]
            self.smoother = smoother if worthwhile or only == "grain" or not self.defects else None
        self._last = self.smoother or self.defects
        assert self._last is not None
        self.problem = completed(self._last.designer.problem, self._whole)

    def _tuned_for_defects(self) -> Tuned[SwitchingDesigner] | None:
        """They are read even if only the grain is to go, since they would pass for it. A signal has none."""
        if not has_sides(self.sample) and self.options["only"] != "impulses":
            return None
        options = {name: self.options[name] for name in _DEFECT_OPTIONS}
        return tuned(SwitchingDesigner(self.sample, "risk", self.optimizer, options))

    @property
    def _chained(self) -> bool:
        return bool(self.smoother and self.has_defects and self.options["only"] != "grain")

    def _whole(self, last: Filter) -> Filter:
        last = self.smoother.completed(last) if self.smoother else last
        return Chain([self.defects.best, last], mode=last.mode) if self.defects and self._chained else last

    def estimate(self, genomes: np.ndarray) -> np.ndarray:
        assert self._last is not None
        errors = self._last.estimate(genomes)
        if not self.smoother:
            return errors + self.grain.sigma**2
        if not (self.defects and self.has_defects):
            return errors
        return errors + (self._defects_left if self._chained else self.defects.noisy)

    @property
    def _defects_left(self) -> float:
        """A filled pixel's error is measured against its own lost grain, which the grain's error counts already."""
        assert self.defects is not None
        return max(self.defects.error - self.defects.designer.removed.share * self.grain.sigma**2, 0.0)

    def baselines(self, choice: Choice) -> tuple[float, float]:
        assert self._last is not None
        defects = self.defects.noisy if self.defects and self.has_defects else 0.0
        if self.smoother:
            return self.smoother.noisy + defects, self.smoother.median
        return self.grain.sigma**2 + defects, self._last.median

    def noise(self) -> dict[str, Any]:
        found = self.defects.designer.noise() if self.defects else {}
        parts = [found["description"]] if self.has_defects else []
        parts += [str(self.grain)] if self.grain.sigma else []
        return found | fields_of(self.grain) | {"description": "; and ".join(parts) or "none"}

    def advice(self, best: Filter) -> list[str]:
        advice = self.defects.designer.doubts() if self.defects and self.options["only"] != "grain" else []
        if self.smoother:
            advice += self.smoother.designer.advice(self.smoother.best) if self.grain.sigma else []
            if self.has_defects and not self._chained:
                advice.append("The image also has defects, which stay. Leave out `only` to remove them too.")
        elif self.grain.sigma and not self.options["only"]:
            advice.append(
                "The grain is too faint to be worth smoothing, and stays. To smooth it, give sigma (--sigma)."
            )
        return advice or ([] if self.smoother or self.has_defects else ["Nothing was found to remove."])

    def details(self, search: Search, best: Filter) -> Details:
        assert self._last is not None
        return Tuner.details(self._last.designer, search, best)

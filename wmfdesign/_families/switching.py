"""Designing a switching filter. The reading picks its stages, and the tuner of the one that matters most sets that."""

from typing import Any

from wmfdesign._core.checks import InputError
from wmfdesign._families.base import Choice, Searcher
from wmfdesign._families.defects import DefectTuner
from wmfdesign._families.fixed import FixedTuner
from wmfdesign._families.passes import PassesTuner
from wmfdesign._families.spots import SpotTuner
from wmfdesign._families.staged import Staged, Tuned, tuned
from wmfdesign._families.tradeoff import Tradeoff
from wmfdesign.noise._diagnosis import Reading, check_options, read_defects
from wmfdesign.noise._sample import DEFAULT_SIZE, Sample
from wmfdesign.optimizers import Optimizer, Search


def known_defects(options: dict[str, Any]) -> dict[str, Any]:
    """What the user has said of them."""
    return {name: options[name] for name in ("rate", "points", "across_frames", "dark")}


def tune_switching(
    sample: Sample, found: Reading, objective: str, options: dict[str, Any], searcher: Searcher
) -> Tuned[DefectTuner]:
    kind = FixedTuner if found.stuck else PassesTuner if found.impulses else SpotTuner
    return tuned(kind(sample, objective, searcher.optimizer, options, found=found), searcher)


class SwitchingDesigner(Staged):
    against = "the impulses and spots alone"
    sample_size = 2 * DEFAULT_SIZE

    @classmethod
    def check(cls, objective: str, optimizer: Optimizer, options: dict[str, Any]) -> None:
        check_options(options["points"], options["across_frames"])

    @classmethod
    def objective_behind(cls, listed: tuple[str, ...], options: dict[str, Any]) -> str:
        if options.get("dark") is not None or options.get("across_frames"):
            raise InputError("Your objectives see a sample of one frame. Leave out `dark` and `across_frames`.")
        return super().objective_behind(listed, options)

    def stages(self, searcher: Searcher) -> Tuned[DefectTuner]:
        found = read_defects(self.sample, **known_defects(self.options))
        return tune_switching(self.sample, found, self.objective, self.options, searcher)

    def tradeoff(self, search: Search, choice: Choice) -> Tradeoff | None:
        return self.shown.designer.tradeoff(search, choice)

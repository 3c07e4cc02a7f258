"""Designing what the noise calls for. The reading proposes filters, and the check decides between them and none."""

from typing import Any

from wmfdesign._core import checks
from wmfdesign._core.advice import Advice, Topic
from wmfdesign._core.checks import InputError
from wmfdesign._families import SWITCHING, colour
from wmfdesign._families.base import Searcher, Tuner
from wmfdesign._families.bilateral import BilateralDesigner
from wmfdesign._families.dct import tune_photograph, with_frames
from wmfdesign._families.defects import DefectTuner, IdleTuner
from wmfdesign._families.grain import CheckedTuner, fields_of, worth_smoothing
from wmfdesign._families.shrinkage import DctTuner
from wmfdesign._families.staged import Staged, Tuned, tuned
from wmfdesign._families.switching import SwitchingDesigner, known_defects, tune_switching
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import Chain
from wmfdesign.noise._channels import Tolerance
from wmfdesign.noise._doubts import about_grain
from wmfdesign.noise._estimate import estimate_noise
from wmfdesign.noise._grain import Checked
from wmfdesign.noise._pilot import check_sides, has_sides
from wmfdesign.noise._sample import Input
from wmfdesign.optimizers import Optimizer

# Other channels may be stains, of which only one has point sources. Only those as alike as a spectrum's bands share.
_IN_ONE_SCENE = Tolerance(scale=1.1, grain=1.05, rate=1.5)
_FOR_DEFECTS_ALONE = tuple(name for name in SWITCHING.defaults if name != "across_frames")
_SMOOTHERS = (DctTuner, BilateralDesigner)  # the second suits hard edges on plain ground
_CLEARLY = 0.15  # of the error, by which it must lead. Stein's estimate flatters it under skewed noise
_TOO_FAINT = Advice(
    "The grain is too faint to be worth smoothing, and stays. To smooth it, give sigma (--sigma).",
    Topic.NOTHING_TO_REMOVE,
)
_LIKE_TEXTURE = Advice(
    "Any grain here cannot be told from the image's fine texture, and stays. To smooth it, give sigma (--sigma).",
    Topic.UNCERTAIN_GRAIN,
)
_DEFECTS_STAY = Advice("The image also has defects, which stay. Leave out `only` to remove them too.", Topic.KEPT)
_SPIKES_STAY = Advice(
    "Spikes are not looked for in a signal, and stay. Apply a WeightedMedian to remove them.", Topic.KEPT
)
_FLOOR = Advice(
    "The dark parts lie on a noise floor, as in a magnitude image. It stays, and counts against the expected gain.",
    Topic.LESS_GAIN,
)
_NOTHING = Advice("Nothing was found to remove.", Topic.NOTHING_TO_REMOVE)


def _same(made: Filter) -> Filter:
    return made


class AutoDesigner(Staged):
    against = "all the noise that was found"
    sample_size = SwitchingDesigner.sample_size

    @classmethod
    def check(cls, objective: str, optimizer: Optimizer, options: dict[str, Any]) -> None:
        SwitchingDesigner.check(objective, optimizer, options)
        if options["only"] is not None:
            checks.choice("value of `only`", options["only"], ("impulses", "grain"))
        for name in {"grain": _FOR_DEFECTS_ALONE, "impulses": ("sigma",)}.get(options["only"], ()):
            if options[name] is not None and options[name] is not False:
                raise InputError(f"`{name}` has no use with only={options['only']!r}. Leave one of them out.")

    @classmethod
    def objective_behind(cls, listed: tuple[str, ...], options: dict[str, Any]) -> str:
        raise InputError("The family 'auto' keeps to its own objective. Name another family, such as 'wmf' or 'dct'.")

    @classmethod
    def tolerance(cls, given: Input) -> Tolerance:
        return colour.IN_A_PHOTOGRAPH if colour.is_photograph(given) else _IN_ONE_SCENE

    def stages(self, searcher: Searcher) -> Tuned[Tuner]:
        """Estimate the noise, tune a candidate for each kind of it, check the smoother, and join those that stand."""
        sample, options, (for_defects, for_grain) = self.sample, self.options, searcher.split(2)
        if options["only"] == "impulses" and options["rate"] != 0 and not (sample.whole and sample.whole.untouchable):
            check_sides(sample)
        noise = estimate_noise(sample, sigma=options["sigma"], report=searcher.report, **known_defects(options))
        found, rest, checked = noise.defects, noise.rest, noise.checked

        defects = tune_switching(sample, found, "risk", options, for_defects) if found else self._idle(for_defects)
        spare = options["only"] == "grain" and bool(defects.designer.share)
        wanted = checked.grain.sigma and options["only"] != "impulses"
        candidate = self._smoother(rest, checked, for_grain, spare) if wanted else None

        smoother = candidate if candidate and self._passes(candidate, checked) else None

        self._noise = self._described(defects.designer, checked)
        self._advice = self._advised(defects.designer, checked, candidate, bool(smoother))
        joined = self._joined(defects, smoother, checked.grain.sigma**2, for_grain)
        return joined.within(_same, checked.floor, checked.floor, checked.floor)

    def _idle(self, searcher: Searcher) -> Tuned[DefectTuner]:
        return tuned(IdleTuner(self.sample, "risk", self.optimizer, {}), searcher)

    def _smoother(self, given: Input, checked: Checked, searcher: Searcher, spare: bool) -> Tuned[CheckedTuner]:
        if colour.is_photograph(given) and (given.consecutive or not spare):
            return tune_photograph(given, "risk", self.options["sigma"], searcher, self.sample.mode)
        return with_frames(lambda own: self._for_a_slice(given, checked, own, spare), given, searcher)

    def _for_a_slice(self, given: Input, checked: Checked, searcher: Searcher, spare: bool) -> Tuned[CheckedTuner]:
        """Each family's best, and of those the one that the check prefers. Only a bilateral one can `spare` defects."""
        how = DctTuner.draw(given, self.sample.mode), "risk", self.optimizer, {"sigma": None}
        if spare:
            return tuned(BilateralDesigner(*how, checked=checked), searcher)
        parts = zip(_SMOOTHERS, searcher.split(len(_SMOOTHERS)), strict=True)
        blocks, bilateral = (tuned(kind(*how, checked=checked), own) for kind, own in parts)
        lead = blocks.designer.risk(blocks.best) - blocks.designer.risk(bilateral.best)
        return bilateral if lead > _CLEARLY * blocks.error else blocks

    def _passes(self, candidate: Tuned[CheckedTuner], checked: Checked) -> bool:
        """It keeps the mean, and gains enough; or at all, if the user has asked for smoothing."""
        asked = self.options["sigma"] or self.options["only"]
        gains = (
            candidate.error < candidate.noisy
            if asked
            else worth_smoothing(candidate.noisy, candidate.error, checked, candidate.designer.span)
        )
        return bool(gains and candidate.designer.verdict_on(candidate.own).passes)

    def _joined(
        self, defects: Tuned[DefectTuner], smoother: Tuned[CheckedTuner] | None, variance: float, searcher: Searcher
    ) -> Tuned[Tuner]:
        def chained(made: Filter) -> Filter:
            return Chain([defects.best, made], mode=made.mode)

        share = defects.designer.share
        if self.options["only"] == "grain":
            last = smoother or self._idle(searcher).within(_same, variance, variance, defects.median + variance)
            return last.within(_same, defects.noisy, defects.noisy)
        if not smoother:
            return defects.within(_same, variance, variance)
        # A filled pixel's error is measured against its own lost grain, which the grain's error counts already.
        return smoother.within(chained, max(defects.error - share * variance, 0), defects.noisy) if share else smoother

    @staticmethod
    def _described(defects: DefectTuner, checked: Checked) -> dict[str, Any]:
        found = defects.noise()
        parts = [found["description"]] * bool(defects.share) + [str(checked.grain)] * bool(checked.grain.sigma)
        return found | fields_of(checked.grain) | {"description": "; and ".join(parts) or "none"}

    def _advised(
        self, defects: DefectTuner, checked: Checked, candidate: Tuned[CheckedTuner] | None, smooths: bool
    ) -> list[Advice]:
        only = self.options["only"]
        advice = [_DEFECTS_STAY] * bool(defects.share) if only == "grain" else defects.doubts()
        advice += [_SPIKES_STAY] * (not has_sides(self.sample) and only is None)
        advice += about_grain(checked) if smooths or checked.lowered else []
        advice += [_FLOOR] * bool(smooths and checked.floor)
        if candidate:
            stays = _LIKE_TEXTURE if checked.grain.among_texture else _TOO_FAINT
            advice += candidate.designer.about_rounding() or [stays] * (not smooths)
            advice += candidate.advice
        return advice or [_NOTHING] * (not (smooths or defects.share))

    def noise(self) -> dict[str, Any]:
        return self._noise

    def advice(self, best: Filter) -> list[Advice]:
        return self._advice

"""Search for the defects, then for the noise, and keep a stage only if the risk clearly falls."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.advice import Advice, Topic
from wmfdesign._core.checks import InputError
from wmfdesign._families import WMF, bilateral, dct, switching, weighted_median
from wmfdesign._families.smoothing import storing
from wmfdesign._families.task import Run, Task
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import Chain
from wmfdesign.filters._switching import idle_filter
from wmfdesign.noise._risk import Risk
from wmfdesign.noise._sampled import SampledEstimate
from wmfdesign.optimizers import Optimizer

_LEAST_GAIN_DB = 1.0  # smoothing changes every pixel, and where it gains less, the noise is as often the finest detail
_LEAST_UNSURE_GAIN_DB = 1.5
_LEAST_GAIN_IN_COLOUR_DB = 0.5  # the model underrates what a camera's noise costs
_NEAR_THE_MODEL = 1.4  # times the model's own error, within which the DCT filter needs no rival
_EDGES_PAY = 0.9  # of the DCT filter's error, which a bilateral one must come under
_UNSURE = Advice(
    "Any noise here is too faint, or too like fine texture, so it stays. To smooth it, give sigma (--sigma).",
    Topic.UNCERTAIN_GRAIN,
)
_LOST_COUNTS = Advice(
    "Whole numbers cannot hold the mean of so few counts, so less of the noise goes. Ask for floats (--dtype float32).",
    Topic.LOST_COUNTS,
)


def check(objective: str, optimizer: Optimizer, options: Mapping[str, Any]) -> None:
    if options["only"] is not None:
        checks.choice("value of `only`", options["only"], ("impulses", "grain"))
    for name in {"grain": ("rate", "points", "dark"), "impulses": ("sigma",)}.get(options["only"], ()):
        if options[name] is not None:
            raise InputError(f"`{name}` has no use with only={options['only']!r}. Leave one of them out.")


def _levels(estimate: SampledEstimate) -> np.ndarray:
    values = np.unique(np.concatenate([np.unique(part.noisy) for part in estimate.parts]))
    return np.asarray(values[~np.isnan(values)])


def _for_defects(task: Task) -> Run:
    estimate = task.estimate
    levels = _levels(estimate) if estimate.has_defects else np.empty(0)
    # The model does not know the data's unit. One or two counts above a black ground are photons.
    are_photons = estimate.has_defects and task.options["rate"] is None and np.isin(levels, (0, 1, 2, 3)).all()
    if task.options["only"] == "grain" or estimate.data.is_thin or are_photons:
        alone = dataclasses.replace(task, options={**task.options, "across_frames": False})
        return switching.design(alone, searches=False)
    if len(levels) == 2:
        # A median keeps the two levels, which a predictor would blend.
        options = {**task.options, **WMF.defaults}
        run = weighted_median.design(dataclasses.replace(task.aside(), options=options, sample_size=2**16))
        assert run.refine is not None
        refined = run.stage(run.refine(run.search.X[0]))
        return dataclasses.replace(run, stage=lambda genome: refined, refine=None, variants=lambda genome: ())
    return switching.design(task, searches=estimate.has_defects)


def _for_noise(task: Task, risk: Risk) -> tuple[Run, float]:
    """With its error. A bilateral filter suits hard edges on plain ground, and can leave defects as they are."""
    first, second = task.split(2)
    run = dct.design(first)
    error = risk(run.best)
    if run.errors or risk.n_layers > 1 or error < _NEAR_THE_MODEL * risk.least:
        return run, error
    floats = risk.in_floats()
    rival = bilateral.search(second, floats, bilateral.space_for(floats, 1.4, 3))
    rival = rival.with_stages(storing(rival, floats, rival.best))
    output = risk.output(rival.best)
    if risk.of_output(output) < _EDGES_PAY * error and risk.shift(output) < 1:
        return rival, risk.of_output(output)
    return run, error


def _least_gain(task: Task) -> float:
    """In dB, for smoothing to be kept."""
    if task.options["only"] or task.estimate.totals.is_certain:
        return 0
    if task.estimate.n_layers == 3:
        return _LEAST_GAIN_IN_COLOUR_DB
    if task.estimate.totals.is_unsure:
        return _LEAST_UNSURE_GAIN_DB
    return _LEAST_GAIN_DB


def design(task: Task) -> Run:
    first, second = task.split(2)
    defects = _for_defects(first)
    if task.options["only"] == "impulses" or not task.estimate.totals.mean(lambda part: part.prediction.sigma):
        return defects
    stage = defects.best
    before = defects.task.risk()
    is_idle = stage == idle_filter(task.mode) or np.array_equal(before.output(stage), before.pixels)
    earlier = () if is_idle else (stage,)
    sample_size = min(task.sample_size, 2**16)
    second = dataclasses.replace(second, estimate=defects.task.estimate, earlier=earlier, sample_size=sample_size)
    risk = second.risk().keeping_defects()
    noise, whole_error = _for_noise(second, risk)

    # The defects' own error would hide what smoothing gains.
    fixed = risk.mean(risk.prediction.defects * risk.prediction.fill_variance)
    error = noise.errors(noise.best).total if noise.errors else whole_error - fixed
    advice = []
    if noise.best.dither and not noise.errors and whole_error > 1.25 * risk.in_floats()(noise.best):
        advice.append(_LOST_COUNTS)
    if error * 10 ** (_least_gain(task) / 10) >= risk.untouched - fixed:
        return defects.advising(*(advice or [_UNSURE]))
    whole = defects.complete(idle_filter(task.mode) if is_idle else stage)

    def complete(smoother: Filter) -> Filter:
        return smoother if whole == idle_filter(task.mode) else Chain([whole, smoother], mode=task.mode)

    return dataclasses.replace(noise, complete=complete).advising(*defects.advice, *advice)

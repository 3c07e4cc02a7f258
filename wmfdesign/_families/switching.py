"""Designing a switching filter. Other frames settle its first stages, and the risk chooses among the later ones."""

import dataclasses
from typing import Any

import numpy as np

from wmfdesign._core.advice import Advice, Topic
from wmfdesign._families import frames
from wmfdesign._families.passes import passes_grid, with_second_opinion
from wmfdesign._families.spots import SpotCost, fitted_fill, plain_rule, refilled, spots_grid
from wmfdesign._families.task import Run, Task
from wmfdesign._families.tuning import Grid, tuned
from wmfdesign.filters._base import Filter
from wmfdesign.filters._known import KnownDefects
from wmfdesign.filters._spot_rule import THRESHOLD
from wmfdesign.filters._switching import Switching, idle_filter
from wmfdesign.noise._risk import Risk
from wmfdesign.problems import GridSpace

_SPARSE = 0.0003  # a rate under which the passes have too little to fit
_DENSE = 0.1  # a rate from which defects touch so often that no peak's shape can be read
_STUCK = 0.3  # a rate of salt and pepper from which it pays to replace every pixel of those values
_PASSES_PIXELS = 2**17  # on which they are fitted
_ENOUGH_DEFECTS = 3000  # pixels, to set the spot rule by. Its search takes time for each.
_LEAST_PIXELS = 2**16
_CLEARLY = 0.9  # of the defects' error, which a stage must come under
_PASSES_PAY = 0.95  # of the spot rule's, likewise
_NEGLIGIBLE = 0.002  # of the defects' error: a smaller lead does not pay for the passes, which cannot spare stars
_NO_FIXED = Advice(
    "The image does not show the dark frames' defects. Is it from the same detector, uncorrected?", Topic.FRAMES
)
_MOVES = Advice(
    "The scene moves or flickers between frames, so each one's spots were judged alone. Align them first.", Topic.FRAMES
)


def one_point(stage: Filter) -> Grid:
    return Grid(GridSpace({"threshold": [THRESHOLD]}), lambda threshold: stage)


def _idle(task: Task, risk: Risk) -> Run:
    return tuned(task, one_point(idle_filter(task.mode)), risk, risk, smooths=False)


def _with_passing(task: Task) -> tuple[Task, Switching | None]:
    """The task after the stage for passing spots, and that stage; unless the scene moves."""
    data = task.estimate.data
    risk = task.risk(blind=True)
    rule = frames.passing_rule(plain_rule(risk), step=float(np.all(risk.pixels % 1 == 0)))
    if any(frames.scene_moves(rule, [data.planes[i] for i in run]) for run in data.series()):
        return task, None
    passing = dataclasses.replace(idle_filter(task.mode), passing=rule, keeps_lasting=True)
    cleared = data.after(passing)
    estimate = dataclasses.replace(task.estimate.with_known_defects(cleared), data=cleared)
    return dataclasses.replace(task, estimate=estimate), passing


def _stuck_grid(risk: Risk) -> Grid:
    noise = risk.impulses
    values = [value for value, rate in ((noise.low, noise.pepper), (noise.high, noise.salt)) if rate > noise.rate / 20]
    known = KnownDefects(values=np.array(values), places=np.empty(0), shape=np.zeros(2))
    return one_point(dataclasses.replace(idle_filter(risk.mode), known=known, fill=fitted_fill(risk)))


def _reported_by(judge: Risk, run: Run) -> Run:
    """Dense impulses are filled better than the model fills them, so held-out pixels give their errors."""
    if judge.is_true:
        return run
    return dataclasses.replace(run, errors=lambda stage: judge.errors(stage, smooths=False))


def _with_passes(task: Task, risk: Risk, spots: Run | None) -> tuple[Run, Risk]:
    """The passes, unless the rule for `spots` does nearly as well; and the risk by which they were compared."""
    sample = task.risk(min(task.sample_size, _PASSES_PIXELS)).keeping_noise()
    judge = sample.held_out()
    grid = passes_grid(sample, judge)
    if spots:
        risk = with_second_opinion(risk, grid.start)
        if _excess(risk, grid.start) >= _PASSES_PAY * _excess(risk, spots.best) - _NEGLIGIBLE * _excess(risk, None):
            return spots, risk
        sample = with_second_opinion(sample, grid.start)
        judge = sample.held_out()
    run = tuned(task, grid, sample, judge, smooths=False)
    if spots:  # the passes leave clusters
        rule: Any = spots.best
        both = run.with_stages(lambda stage: dataclasses.replace(stage, spots=rule.spots, fill=rule.fill))
        if _excess(risk, both.best) < _PASSES_PAY * _excess(risk, run.best):
            run = both
    return _reported_by(judge, run), risk


def _search(task: Task) -> Run:
    risk = task.risk().keeping_noise()
    if risk.impulses.salt + risk.impulses.pepper > _STUCK and not task.fixed:
        return _reported_by(risk.held_out(), tuned(task, _stuck_grid(risk), risk, risk, smooths=False))
    first, second = task.split(2)
    rate = risk.mean(risk.prediction.defects * (risk.pixels != risk.prediction.fill))
    if rate >= _DENSE:
        return _with_passes(task, risk, None)[0]
    if rate * task.estimate.size > _ENOUGH_DEFECTS:
        risk = task.risk(min(task.sample_size, max(int(_ENOUGH_DEFECTS / rate), _LEAST_PIXELS))).keeping_noise()
    risk = refilled(risk)
    cost = SpotCost(risk)
    spots = tuned(first, spots_grid(first, risk), risk, cost, smooths=False)
    run = spots
    if rate > _SPARSE:
        run, risk = _with_passes(second, risk, spots)
    left = cost.fraction_left(run.best) if run is spots else _excess(risk, run.best) / _excess(risk, None)
    if task.estimate.has_defects and not risk.is_true and left > _CLEARLY:
        return _idle(task, risk)
    return run


def _excess(risk: Risk, stage: Filter | None) -> float:
    """The error, less the noise that every such stage leaves."""
    return (risk(stage) if stage else risk.untouched) - risk.least_on_good_pixels


def design(task: Task, *, searches: bool = True) -> Run:
    """Unless it `searches`, it has only the stages that other frames settle."""
    settled: dict[str, Any] = {}
    advice = []
    if task.options["across_frames"]:
        nonnegative = task.estimate.data.dtype.kind in "if" and task.risk(blind=True).noisy.min() >= 0
        task, passing = _with_passing(task)
        if passing:
            settled = {"passing": passing.passing, "keeps_lasting": True, "nonnegative": nonnegative}
        else:
            advice.append(_MOVES)
    if (fixed := task.fixed) and fixed.known:
        settled["known"] = fixed.known
        estimate = dataclasses.replace(task.estimate, data=task.estimate.data.after(fixed))
        task = dataclasses.replace(task, estimate=estimate)
    elif fixed:
        advice.append(_NO_FIXED)
    run = _search(task) if searches else _idle(task, task.risk(2**12))
    return dataclasses.replace(run, complete=lambda stage: dataclasses.replace(stage, **settled)).advising(*advice)

"""From a checked input to a `Result`: estimate the noise, group the channels, and run the family on each group."""

import dataclasses
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._design.advice import advice_on, described_noise
from wmfdesign._design.changes import changes_under, preview_of, series_preview
from wmfdesign._design.regions import by_region, check_fits
from wmfdesign._design.result import (
    COST,
    ESTIMATES,
    Columns,
    Evidence,
    Result,
    with_alternatives,
    with_fields,
    with_filters,
    with_luts_column,
)
from wmfdesign._design.searching import ERRORS, Choice, alternatives, choose, true_errors, whole_risk
from wmfdesign._design.settings import Settings
from wmfdesign._families import SUPERVISED
from wmfdesign._families.details import Details
from wmfdesign._families.frames import fixed_defects
from wmfdesign._families.task import Searcher, Task
from wmfdesign._layout.input import Input
from wmfdesign._model.weights import weights_id
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import detector_of
from wmfdesign.filters._function import PluginFilter
from wmfdesign.filters._regional import Regional
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.noise._brief import brief_of
from wmfdesign.noise._risk import Risk
from wmfdesign.noise._sampled import SampledEstimate
from wmfdesign.noise._sampling import check_thickness, estimate_channels, group_channels, is_photograph, pooled
from wmfdesign.optimizers import Search
from wmfdesign.problems import FilterProblem
from wmfdesign.problems._base import box_of

Progress = Callable[[str, float | None], bool | None] | None


def _check(settings: Settings, data: Input, per_channel: Any) -> None:
    if not isinstance(per_channel, bool | None):
        raise InputError(f"`per_channel` must be True or False, got {per_channel!r}.")
    if data.mosaic > 1 and per_channel is False and settings.options["dark"] is not None:
        raise InputError("Each colour of a mosaic has its own fixed defects. Leave out `per_channel`, or `dark`.")
    if data.mosaic > 1 and per_channel and settings.options.get("max_luts"):
        raise InputError("`max_luts` bounds one circuit for all a mosaic's colours. Leave out `per_channel`.")
    if settings.objective in SUPERVISED and data.clean is None:
        raise InputError(
            f"The objective {settings.objective!r} needs a clean image. Give one as `reference` (--reference)."
        )
    if settings.regions is not None:
        check_fits(settings.regions, data)


def _groups(
    channels: list[SampledEstimate], settings: Settings, per_channel: bool | None
) -> tuple[list[list[int]], int]:
    """The channels that share a filter; and 3 if that filter is to mix them, or else 1."""
    together = [list(range(len(channels)))]
    is_mosaic = channels[0].data.mosaic > 1
    if settings.family.mixes_colours and not per_channel and settings.regions is None and is_photograph(channels):
        return together, 3
    if per_channel is False or (is_mosaic and settings.family.shares_a_mosaic and not per_channel):
        return together, 1
    # A mosaic's colours lie on different pixels, so they share neither their fixed defects nor, always, their size.
    return group_channels(channels, apart=bool(per_channel) or is_mosaic), 1


def run(settings: Settings, data: Input, seed: int, progress: Progress, per_channel: bool | None = None) -> Result:
    _check(settings, data, per_channel)
    stopped = False

    def report(stage: str, fraction: float | None) -> bool:
        nonlocal stopped
        if progress and progress(stage, fraction):
            stopped = True
        return stopped

    searcher = Searcher(settings.optimizer, checks.seed(seed), settings.budget, report)
    report("estimating the noise", None)
    channels = estimate_channels(data, settings.known, settings.sample_size if settings.sample_size > 2**19 else 0)
    if "impulses" in (settings.family.removes, settings.options.get("only")) and settings.options["rate"] != 0:
        check_thickness(data)
    groups, n_layers = _groups(channels, settings, per_channel)
    results = []
    for group in groups:
        estimate = pooled([channels[number] for number in group], n_layers)
        results.append(_run_group(settings, estimate.only(group) if len(groups) > 1 else estimate, searcher))
    result = results[0]
    if len(groups) > 1:
        from wmfdesign._design.combined import combine  # which needs pandas

        result = combine(results, groups, data)

    note = f"{'x'.join(map(str, data.shape))} {data.dtype.name} data with {result.noise['description']}"
    brief = brief_of([data.planes[i] for i in data.runs()[0]])
    result = with_filters(result, designed_for=note, designed_noise=brief, nodata=data.nodata, mosaic=data.mosaic)
    if settings.family.name == "circuit":  # its logic depends on the layout, and its front is its whole population
        front = with_luts_column(result.front, result.filters)
        result = with_fields(result, front=front, population=front)
    if data.notes:
        result = with_fields(result, noise=result.noise | {"notes": list(data.notes)})
    return with_fields(result, stopped="interrupted") if stopped else result


def _task(settings: Settings, estimate: SampledEstimate, searcher: Searcher) -> Task:
    data = estimate.data
    fixed = None
    if settings.options["dark"] is not None:
        fixed = fixed_defects(data, data.darks_of(settings.options["dark"]), settings.mode)
        estimate = estimate.with_known_defects(data.after(fixed))
    if settings.objective not in SUPERVISED:
        estimate = dataclasses.replace(estimate, data=dataclasses.replace(data, clean=None))
    mixer = settings.mixed.mixer(data.planes[0].dtype) if settings.mixed else None
    return Task(
        estimate, settings.objective, settings.options, searcher, settings.mode, settings.sample_size, mixer, fixed
    )


def _run_group(settings: Settings, estimate: SampledEstimate, searcher: Searcher) -> Result:
    data = estimate.data
    task = _task(settings, estimate, searcher)
    first, *later = task.split(1 + (settings.regions is not None))
    choice = choose(first, settings, data)
    found = choice.run
    # The family may have found more defects than the model did, by comparing frames.
    known = dataclasses.replace(found.task.estimate, data=task.estimate.data)
    risk = whole_risk(task if known.parts is task.estimate.parts else dataclasses.replace(task, estimate=known))
    details = found.details
    if later:
        best, overview = by_region(choice, later[0], settings)
        details = dataclasses.replace(details, overview=overview)
        output = dataclasses.replace(known, data=data.after(best.for_one_use())).risk(settings.mode).pixels
        error = risk.of_output(output)
    else:
        best = choice.best
        output = choice.output_of(choice.stage)
        error = choice.error_of(choice.stage)

    if COST in choice.front:
        details = dataclasses.replace(details, medians=_medians(risk, data))
    evidence = _evidence(best, data, details)
    unchanged = not np.any((output != risk.noisy) & risk.core) and not (evidence.changes and evidence.changes.count)
    advice = advice_on(risk, output, settings, found.smooths, known.has_defects)
    median = WeightedMedian(np.ones((3, 3)), mode=settings.mode)
    result = Result(
        best=best,
        filters=tuple(choice.filters),
        front=choice.front,
        best_row=choice.row,
        objectives=found.problem.objectives,
        estimated_mse={"noisy": risk.untouched, "median": risk(median), "best": error},
        noise=described_noise(risk, known.has_defects)
        | {"unchanged": unchanged, "totals": _totals(known, risk, output)},
        advice=(*found.advice, *advice),
        population=choice.population,
        history=_history(found.problem, found.search),
        settings={
            **settings.recorded_for(found.problem),
            "seed": searcher.seed,
            "n_pixels": task.estimate.thinned(settings.sample_size).size,
        },
        stopped=found.search.stopped,
        model=weights_id(),
        evidence=evidence,
    )
    # The alternatives lie about a single filter that was chosen for its error.
    if settings.offers_alternatives and not later and not settings.mixed:
        judge = risk if found.smooths else risk.keeping_noise()
        result = _with_alternatives(result, choice, data, judge.errors(median, found.smooths))
    return with_filters(result, designed_range=(float(risk.noisy.min()), float(risk.noisy.max())))


def _with_alternatives(result: Result, choice: Choice, data: Input, median: tuple[float, ...]) -> Result:
    filters, errors, place = alternatives(choice)
    columns = dict(zip(ESTIMATES, errors.T, strict=True))
    if data.clean is not None:
        measured = np.array([true_errors(filter_, data, choice.run.smooths) for filter_ in filters])
        columns |= zip(ERRORS, measured.T, strict=True)
    return with_alternatives(result, filters, columns, place, [*median[:2], result.estimated_mse["median"]])


def _evidence(best: Filter, data: Input, details: Details) -> Evidence:
    middle = data.planes[len(data.planes) // 2]
    detector = detector_of(best)
    changes = changes_under(detector, data) if detector else None
    preview = changes.preview.before if changes and changes.preview else preview_of(middle)
    beside, cleaned = series_preview(best, data, changes)
    if cleaned is not None:
        preview = beside[1]
    if isinstance(best, Regional | PluginFilter):  # one needs the whole plane, and the other its code
        cleaned = preview_of(best.for_one_use().apply(middle))
    return Evidence(preview, details, changes, beside[::2], cleaned)


def _totals(estimate: SampledEstimate, risk: Risk, output: np.ndarray) -> list[float]:
    """The fraction by which each channel's total changes."""
    numbers = sorted(set(estimate.data.channels))
    labels = [
        np.full(part.noisy.shape, numbers.index(estimate.data.channels[part.tile.frame])) for part in estimate.parts
    ]
    channels = estimate.sheet(risk.mode).lay(labels).ravel()
    change, total = (
        np.bincount(channels, (risk.weights * values).ravel(), len(numbers))
        for values in (np.subtract(output, risk.noisy, dtype=float), risk.noisy)
    )
    return list(map(float, change / np.where(total, np.abs(total), np.inf)))


def _medians(risk: Risk, data: Input) -> dict[str, dict[str, float]]:
    """For a front of costs: by its name, each plain median's values for the front's columns."""
    medians: dict[str, dict[str, float]] = {}
    for side in (3, 5):
        median = WeightedMedian(np.ones((side, side)), mode=risk.mode)
        values = {COST: median.operations, "estimated_mse": risk.keeping_noise()(median)}
        if data.clean is not None:
            values["mse"] = float(true_errors(median, data)[0])
        medians[f"{side}x{side} median"] = values
    return medians


def _history(problem: FilterProblem, search: Search) -> Columns:
    spent = [count for count, _, _ in search.history]
    box = box_of(problem) if problem.n_obj > 1 else None
    if box is None:
        return {"evaluations": spent, problem.objectives[0]: [F[:, 0].min() for *_, F in search.history]}
    volumes = [moocore.hypervolume((F - box[0]) / box[1], ref=np.ones(problem.n_obj)) for *_, F in search.history]
    return {"evaluations": spent, "hypervolume": volumes}

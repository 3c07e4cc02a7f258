"""A design run: a family, an objective and an optimizer, from a noisy image to a `Result`."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import moocore
import numpy as np
import pandas as pd
from pymoo.core.algorithm import Algorithm

from wmfdesign._core import checks, outside
from wmfdesign._core.advice import Topic
from wmfdesign._core.checks import DataWarning, InputError
from wmfdesign._design.changes import changes_under, preview_of, series_preview
from wmfdesign._design.combined import combine
from wmfdesign._design.recipe import Recipe, make_recipe
from wmfdesign._design.regions import by_region, check_fits
from wmfdesign._design.result import COST, ESTIMATES, Evidence, Result, tradeoff_table, with_filters, with_luts_column
from wmfdesign._design.searching import ERRORS, search_on, true_errors
from wmfdesign._families import to_design
from wmfdesign._families.base import SIGHTED, Designer, Searcher
from wmfdesign._families.details import Details
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import Chain, detector_of
from wmfdesign.filters._circuit import Circuit
from wmfdesign.filters._function import OutsideFilter
from wmfdesign.filters._given import given_of, is_none
from wmfdesign.filters._invalid import checked_nodata
from wmfdesign.filters._layout import process_series, with_nodata
from wmfdesign.filters._lazy import apply_to
from wmfdesign.filters._regional import Regional
from wmfdesign.filters._series import Series
from wmfdesign.filters._traits import for_one_use, traits
from wmfdesign.noise._brief import brief_of
from wmfdesign.noise._channels import group_channels
from wmfdesign.noise._input import frames_with_masks, read_input
from wmfdesign.noise._sample import Input, Sample, is_several
from wmfdesign.optimizers import Optimizer, Search
from wmfdesign.problems import FilterProblem
from wmfdesign.problems._base import box_of

Progress = Callable[[str, float | None], bool | None] | None


def design(
    image: Any,
    *,
    family: str = "wmf",
    objective: str | Callable[..., float] | Sequence[str | Callable[..., float]] | None = None,
    optimizer: str | Optimizer | Algorithm | None = None,
    reference: Any = None,
    refine: bool | None = None,
    seed: int = 0,
    channel_axis: int | str | None = None,
    alpha: bool | None = None,
    nodata: Any = None,
    invalid: Any = None,
    mosaic: int | None = None,
    per_channel: bool | None = None,
    progress: Callable[[str, float | None], bool | None] | None = None,
    modules: Iterable[str] = (),
    **options: Any,
) -> Result:
    """Design a filter for a noisy image, with no clean one.

    Parameters
    ----------
    image : array of any real dtype, or a list of them
        An image, a stack or several frames; one filter is designed for all their slices. Of a Dask, Zarr or HDF5 array
        over 128 MB, only that much is fetched.
    family : str
        "wmf", "circuit", "switching", "bilateral", "dct", "robust-bilateral", "similar-bilateral", "graph" or "auto".
        "auto" reads the noise, and designs a filter for the defects, one for the grain, or a `Chain` of both. "circuit"
        evolves a `Circuit` for impulses, with a front of `estimated_mse` against `operations`, and their `luts`.
        It may also be the name of a `Family` that you have registered.
    objective, optimizer : optional
        By default the family's first. `optimizer` may also be an `Optimizer`, or a pymoo `Algorithm`. For "wmf", the
        objective "cost" gives the front of `estimated_mse` against `operations`, from the identity upwards.
        `objective` may also be a function `mine(filtered, noisy)` that gives a number to minimise, or a list of such
        functions and of the family's names. Each function's column is its `__name__`. Both arrays are 2-D and have
        the image's dtype; for a large image they are a sample of its tiles.
    reference : array, optional
        The clean image. The objectives "reference" and "reference-cost" optimise against it. With any other it only
        adds the columns `mse`, `mse_clean` and `mse_noisy`.
    refine : bool, optional
        For "wmf": improve the front's best member, free of the paper's size and centre weight. It is on by
        default, except for the paper's baseline and band, for cost, and for your own objectives or pick. Without it,
        `best` is one of `filters`.
    seed : int
        One seed gives one result, whatever the number of threads.
    channel_axis, alpha, nodata, invalid
        As in `Filter.apply`. A counting detector's own marks are recognised, unless `nodata` is an empty list. The
        filter keeps the values, but not `invalid`.
    mosaic : int, optional
        The period of a raw colour mosaic. One of 2 is recognised, unless this is 1.
    per_channel : bool, optional
        Whether each channel gets its own settings. By default, those of unlike scale or noise do.
    progress : callable, optional
        Called with the stage's name and the fraction of it done, or None. If it returns True the run ends
        with what it has.
    modules : list of str, optional
        Modules to import. Objectives, operators and `pick` may then be named in text, as "module:name".
    **options
        `population`, `generations`, `mutation_rate`, `budget` (evaluations), `sample_size` (pixels), `mode`,
        and the family's own, such as `elements`, `frame`, `max_weight`, `trim`, `threshold`, `rate`, `sigma`.
        `max_operations` bounds the `operations` of every weighted median or circuit in the result. A circuit also
        takes `max_luts`, and its depth in `bits`.

        - `sampling`, `crossover`, `mutation`: instances of pymoo's operator classes, in place of the family's own.
        - `pick`: a function from the front's DataFrame to the label of the row that is to be `best`.
        - `elements=(fewest, most)`: lets a weighted median's number of cells evolve.
        - `regions`: a number of regions to find by texture, or a 2-D array of labels. `best` is then a `Regional`
          filter with a member for each, and the front is that of the whole image.

    Examples
    --------
    >>> from wmfdesign.noise import add_noise
    >>> clean = np.tile(np.arange(0, 192, 4, dtype=np.uint8), (48, 1))
    >>> result = design(add_noise(clean, rate=0.1), generations=20)
    >>> result.noise["kind"], list(result.front)
    ('random-valued', ['f1', 'f2', 'estimated_mse'])
    """
    modules, options = outside.load_all(modules), {"objective": objective, "optimizer": optimizer, **options}
    recipe = make_recipe(to_design(family), options | {"refine": refine}, modules)
    layout = {"nodata": nodata, "invalid": invalid, "mosaic": mosaic}
    given = read_input(image, reference, channel_axis, alpha, **layout, **recipe.needs)
    return run(recipe, given, seed, progress, per_channel)


def denoise(image: Any, *, channel_axis: int | str | None = None, alpha: bool | None = None, **options: Any) -> Any:
    """Read an image's noise, design what it calls for, and give the cleaned image, in the same shape and dtype.

    It takes the arguments of `design`, whose family is here "auto" by default. Use that to keep the filter, and to see
    what was found.

    Parameters
    ----------
    only : {"impulses", "grain"}, optional
        "impulses" includes spots, and leaves every other pixel bit-identical.
    across_frames : bool, optional
        Whether a stack's slices may take values from each other: for spots that pass, and for grain.

    Examples
    --------
    >>> image = np.random.default_rng(0).poisson(400, (128, 128))
    >>> image[20, 30] = 4000
    >>> np.argwhere(denoise(image, only="impulses") != image).tolist()
    [[20, 30]]
    >>> bool(denoise(image).std() < 5)
    True
    """
    result = design(image, **{"family": "auto", **options}, channel_axis=channel_axis, alpha=alpha)
    best = result.best
    how: dict[str, Any] = {"channel_axis": channel_axis, "alpha": alpha, "nodata": options.get("nodata")}
    warned = {Topic.LOST_COUNTS, Topic.WRAPPED_PHASE, *[Topic.ALPHA] * (alpha is None)}
    for advice in (*result.noise.get("notes", ()), *result.advice):
        if advice.topic in warned:
            warnings.warn(DataWarning(advice), stacklevel=2)
    frames = [given_of(one, invalid=mask, **how) for one, mask in frames_with_masks(image, options.get("invalid"))]
    frames = [one.in_series() for one in frames] if options.get("across_frames") else frames
    if not (is_several(image) and traits(best).compares_frames) or any(one.along is not None for one in frames):
        outputs = [apply_to(with_nodata(best, one.nodata, only=is_none(how["nodata"])), one) for one in frames]
        return outputs if is_several(image) else outputs[0]
    best = with_nodata(best, checked_nodata(*(one.nodata for one in frames)), only=is_none(how["nodata"]))
    masked = any(one.invalid is not None for one in frames)
    series = Series(len(frames), lambda i: (np.ma.asarray if masked else np.asarray)(frames[i].read()))
    cleaned = process_series(best, series, frames[0].axis, frames[0].alpha, False)
    return [one.like(values) for one, values in zip(frames, cleaned, strict=True)]


def run(recipe: Recipe, given: Input, seed: int, progress: Progress, per_channel: bool | None = None) -> Result:
    if not isinstance(per_channel, bool | None):
        raise InputError(f"`per_channel` must be True or False, got {per_channel!r}.")
    if per_channel is False and given.mosaic > 1 and recipe.options.get("dark") is not None:
        raise InputError("Each colour of a mosaic has its own fixed defects. Leave out `per_channel`, or `dark`.")
    if given.mosaic > 1 and recipe.designer.shares_a_mosaic:
        if per_channel and recipe.options.get("max_luts"):
            raise InputError("`max_luts` bounds one circuit for all a mosaic's colours. Leave out `per_channel`.")
        per_channel = bool(per_channel)
    if recipe.regions is not None:
        check_fits(recipe.regions, given)
    # A mosaic's colours lie on different pixels, so they share neither their fixed defects nor, always, their size.
    apart = per_channel or given.mosaic > 1
    groups = [] if per_channel is False else group_channels(given, None if apart else recipe.designer.tolerance(given))
    if len(groups) > 1:
        result = combine([_run(recipe, given.only(group), seed, progress) for group in groups], groups, given)
    else:
        result = _run(recipe, given, seed, progress)
    note = f"{'x'.join(map(str, given.shape))} {given.dtype.name} data with {result.noise['description']}"
    noise = result.noise | ({"notes": list(given.notes)} if given.notes else {})
    brief = brief_of([given.planes[i] for i in given.runs()[0]])
    layout = {name: getattr(given, name) for name in ("nodata", "mosaic", "keep_noiseless")}
    result = with_filters(result, designed_for=note, designed_noise=brief, **layout)
    if isinstance(result.best, Circuit):  # its logic depends on the layout, and its front is its whole population
        front = with_luts_column(result.front, result.filters)
        result = dataclasses.replace(result, front=front, population=front)
    return dataclasses.replace(result, noise=noise)


def _run(recipe: Recipe, given: Input, seed: int, progress: Progress) -> Result:
    seed, stopped, planes, clean = checks.seed(seed), False, given.planes, given.clean

    def report(stage: str, fraction: float | None) -> bool:
        nonlocal stopped
        stopped = bool(progress and progress(stage, fraction)) or stopped
        return stopped

    sighted = recipe.objective in SIGHTED
    if sighted and clean is None:
        raise InputError(
            f"The objective {recipe.objective!r} needs a clean image. Give one as `reference` (--reference)."
        )
    report("estimating the noise", None)
    shown = given if sighted else dataclasses.replace(given, clean=None)
    sample = recipe.designer.draw(shown, recipe.mode, recipe.sample_size)
    first, *later = Searcher(recipe.optimizer, seed, recipe.budget, report).split(1 + (recipe.regions is not None))
    found = search_on(sample, recipe, first, given)
    designer, search, choice = found.designer, found.search, found.choice
    details = Details() if recipe.mixed else designer.details(search, choice.filter)
    details = dataclasses.replace(details, medians=_yardsticks(designer, given))
    advice, (noisy, median) = designer.advice(choice.filter), designer.baselines(choice)
    for searcher in later:
        choice, overview = by_region(found, shown, recipe, searcher)
        details = dataclasses.replace(details, overview=overview)

    notes: dict[str, Any] = {"designed_range": (float(sample.pixels.min()), float(sample.pixels.max()))}
    detector = detector_of(choice.filter)
    changes = changes_under(detector, given) if detector else None
    # A filter that changes nothing gains nothing, whatever an estimate says.
    idle = not changes.count if changes and detector is choice.filter else _changes_nothing(choice.filter, sample)
    preview = changes.preview.before if changes and changes.preview else preview_of(planes[len(planes) // 2])
    beside, cleaned = series_preview(choice.filter, given, changes)
    preview = preview if cleaned is None else beside[1]
    if isinstance(choice.filter, Regional | OutsideFilter):  # one needs the whole plane, and the other its code
        cleaned = preview_of(for_one_use(choice.filter).apply(planes[len(planes) // 2]))
    result = Result(
        best=dataclasses.replace(choice.filter, **notes),
        filters=tuple(dataclasses.replace(member, **notes) for member in found.filters),
        front=found.front,
        best_row=choice.row,
        objectives=found.problem.objectives,
        estimated_mse={"noisy": noisy, "median": median, "best": noisy if idle else choice.estimated_mse},
        noise=designer.noise() | {"against": designer.against, "unchanged": idle},
        advice=tuple(advice),
        population=found.population,
        history=_history(found.problem, search),
        settings={**recipe.settings(found.problem), "seed": seed, "n_pixels": sample.size},
        stopped="interrupted" if stopped else search.stopped,
        _evidence=Evidence(preview, details, changes, beside[::2], cleaned),
    )
    # The alternatives lie about a single filter that was chosen for its error.
    if not (later or recipe.mixed) and (others := designer.tradeoff(search, choice)):
        errors = pd.DataFrame(np.maximum(others.errors, 0), columns=ESTIMATES)
        errors.loc[others.best, "estimated_mse"] = result.estimated_mse["best"]
        if clean is not None:
            errors[ERRORS] = [true_errors(candidate, given) for candidate in others.filters]
        filters = tuple(dataclasses.replace(member, **notes) for member in others.filters)
        table = tradeoff_table(errors, others.best, np.maximum(others.median, 0))
        result = dataclasses.replace(result, alternatives=filters, tradeoff=table)
    return result


def _yardsticks(designer: Designer, given: Input) -> dict[str, dict[str, float]]:
    """For a front of costs: by its name, each median's values for the front's columns."""
    found: dict[str, dict[str, float]] = {}
    for name, (median, estimate) in designer.yardsticks().items():
        found[name] = {COST: median.operations, "estimated_mse": estimate}
        if given.clean is not None:
            found[name]["mse"] = float(true_errors(median, given)[0])
    return found


def _changes_nothing(chosen: Filter, sample: Sample) -> bool:
    if isinstance(chosen, Chain | Regional) or traits(chosen).joins_channels or traits(chosen).compares_frames:
        # None of those is chosen unless it gains.
        return False
    return not np.any((for_one_use(chosen).apply(sample.pixels) != sample.pixels) & sample.core)


def _history(problem: FilterProblem, search: Search) -> pd.DataFrame:
    spent, box = [n for n, _, _ in search.history], box_of(problem) if problem.n_obj > 1 else None
    if box is None:
        return pd.DataFrame({"evaluations": spent, problem.objectives[0]: [F[:, 0].min() for *_, F in search.history]})
    volumes = [moocore.hypervolume((F - box[0]) / box[1], ref=np.ones(problem.n_obj)) for *_, F in search.history]
    return pd.DataFrame({"evaluations": spent, "hypervolume": volumes})

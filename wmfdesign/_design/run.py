"""A design run: a family, an objective and an optimizer, from a noisy image to a `Result`."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import moocore
import numpy as np
from pymoo.core.algorithm import Algorithm

from wmfdesign._core import checks, outside
from wmfdesign._core.advice import Topic
from wmfdesign._core.checks import DataWarning, InputError
from wmfdesign._design.changes import changes_under, preview_of, series_preview
from wmfdesign._design.recipe import Recipe, make_recipe
from wmfdesign._design.regions import by_region, check_fits
from wmfdesign._design.result import (
    COST,
    ESTIMATES,
    Columns,
    Evidence,
    Result,
    frame,
    tradeoff_table,
    with_fields,
    with_filters,
    with_luts_column,
)
from wmfdesign._design.searching import ERRORS, search_on, true_errors
from wmfdesign._families import to_design
from wmfdesign._families.base import SIGHTED, Designer, Searcher
from wmfdesign._families.details import Details
from wmfdesign._model.weights import weights_id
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
    """Design a filter for a noisy image, without a clean one.

    Each of the Other Parameters names the families that take it; with any other family it raises `InputError`.
    An option that is None takes its default.

    Parameters
    ----------
    image : array_like, or a list of arrays
        An image, a stack or several frames, of any real dtype. The last two axes, `channel_axis` aside, are rows and
        columns. One filter is designed for all the slices. Of a Dask, Zarr or HDF5 array over 128 MB, only that much is
        fetched. A 1-D array is a signal, which the families for impulses refuse.
    family : str, default "wmf"
        The kind of filter. Impulses are isolated bad pixels, and grain is the noise in every pixel.

        - "wmf": a `WeightedMedian`, for impulses.
        - "circuit": a `Circuit`, for impulses and small spots in hardware.
        - "switching": a `Switching` filter, which replaces only impulses, spots and tracks.
        - "graph": a `GraphSwitchingMedian`, for impulses.
        - "dct", "bilateral", "similar-bilateral": a `DctShrinkage`, `Bilateral` or `SimilarBilateral`, for grain.
        - "robust-bilateral": a `RobustBilateral`, for grain and impulses together.
        - "auto": a filter for the defects, one for the grain or a `Chain` of both, as the noise calls for.
        - The name of a `Family` that you have registered.
    objective : str, callable, or a list of them, optional
        What the search minimises. "risk" is the mean squared error (MSE) as estimated from the noisy image, and
        "reference" is the true MSE. The default comes first:

        - "wmf": "f1f2" (the paper's two objectives), "risk", "rold" (the paper's baseline), "reference", "cost"
          (estimated MSE against operations) or "reference-cost".
        - "circuit": "cost" or "reference-cost". "risk" and "reference" are other names for these.
        - "bilateral", and a `Family` that removes grain: "risk", "reference", or a distance between the distributions
          of the residual and of the noise: "hellinger", "kl", "skl", "js", "l1" or "linf".
        - "auto": "risk" alone.
        - Any other family: "risk" or "reference".

        Every family but "auto" also takes a function `mine(filtered, noisy)` that returns one finite number, or a list
        of functions and names with up to eight objectives in all. Both arrays are 2-D and have the image's dtype; for a
        large image they are a sample of its tiles. A function's column in the front is its `__name__`. A list may also
        name "operations" for "wmf" and "circuit", and "f1" and "f2" for "wmf".
    optimizer : str, Optimizer or pymoo Algorithm, optional
        The search. "er", "local" and "grid" minimise one objective; "moead", "sms-emoa" and "nsga3" need several, and
        any family takes them then. The default comes first:

        - "wmf": "nsga2", "archive", "er" or "local". The default is "er" for "rold", and "archive" for the costs.
        - "circuit": "anneal", "archive" or "nsga2".
        - Any other family: "local", "grid", "er", "nsga2" or "archive".

        Where the default cannot take your objectives or operators, it is "nsga2". A pymoo algorithm's own termination
        is not used, so give `budget` or `generations`.
    reference : array_like, or a list of arrays, optional
        The clean image, in the shape of `image`. The objectives "reference" and "reference-cost" optimise against it.
        With any other it only adds the columns `mse`, `mse_clean` and `mse_noisy`.
    refine : bool, optional
        For "wmf": whether a local search improves the front's best filter, with any centre weight and up to 15 cells,
        or `elements` if that is more. It is on by default, except with "rold", the costs, `pick="band"`, and your own
        objectives or pick. Without it, `best` is one of `filters`.
    seed : int, default 0
        From 0 to 2**64 - 1. One seed gives one result, whatever the number of threads.
    channel_axis : int or str, optional
        The axis of the channels, or its name in an xarray. By default there is none.
    alpha : bool, optional
        Whether the last channel is opacity, which is left alone. By default it is if there are four channels on the
        last axis.
    nodata : number or list of numbers, optional
        The values that mark invalid pixels, which enter no estimate and stay as they are. The filter stores them. A
        counting detector's own marks are recognised, unless this is an empty list.
    invalid : array_like of bool, optional
        True where a pixel is invalid, in the shape of the image or of one slice. The filter does not store it. NaN, Inf
        and masked pixels are always invalid.
    mosaic : int, optional
        The period of a raw colour mosaic, up to 8: 2 for Bayer, 4 for Quad Bayer, 6 for X-Trans, and 1 for none. By
        default it is recognised from the image.
    per_channel : bool, optional
        Whether each channel gets its own settings. By default, those of unlike scale or noise do.
    progress : callable, optional
        `progress(stage, fraction)` is given the stage's name and the fraction of it done, which may be None. If it
        returns True, the run ends with what it has.
    modules : list of str, optional
        Modules to import. Their objectives, operators, optimizers and picks may then be named as "module:name".
    **options
        Those under Other Parameters.

    Returns
    -------
    result : Result
        The recommended filter as `best`, with its alternatives, the front and the noise estimate.

    Other Parameters
    ----------------
    population : int, optional
        Any family, with any optimizer but "local" and "grid". From 2 to 10,000. The default is 50 for "wmf" and
        "circuit", 8 for the optimizer "anneal", and otherwise 12.
    generations : int, optional
        Likewise, from 1 to 1,000,000. The default is 1,200 for "wmf", 400 for its costs and for "circuit", 300,000 for
        the optimizer "anneal", and otherwise 15.
    mutation_rate : float, optional
        Any family. The chance that a child is mutated. The default is `1 / population` for "wmf", 1 for "circuit", and
        otherwise 0.5. The optimizers "archive", "anneal", "local" and "grid" refuse it.
    sampling, crossover, mutation : pymoo operator, str or dict, optional
        Any family. Operators in place of the family's own: an instance, a name such as "mylab:Swap", or a record such
        as `{"class": "mylab:Swap", "share": 0.1}`. Without a class, `{"prob": 0.5}` changes the family's own operator.
        The optimizers "anneal", "local" and "grid" refuse them.
    budget : int, optional
        Any family. The most filters that each search scores; refinement is not counted. It only caps "nsga2", "er",
        "local" and "grid". The other optimizers spend it, unless `generations` is given.
    sample_size : int, optional
        Any family. A larger input is designed on this many pixels, in tiles spread over its frames. From 1,024 to
        4,194,304. The default is 65,536; half that for "similar-bilateral", twice for "switching" and "auto", and four
        times for "circuit". By default "bilateral" takes up to 512x512 pixels whole. Spots are also looked for outside
        the sample.
    mode : {"mirror", "reflect", "nearest", "wrap"}, default "mirror"
        Any family. What lies beyond the edge, named as in `scipy.ndimage`.
    pick : callable or {"estimate", "band"}, optional
        How `best` is chosen from the front. Any family takes a function from the front's DataFrame to the label of a
        row. "wmf" also takes "estimate" (the default), for the lowest estimated error; and with the objective "f1f2" it
        takes "band", for the middle of the part of the front that the paper recommends.
    regions : int or array_like of shape (M, N), optional
        "wmf", "graph", the three bilateral families and your own. From 2 to 16 regions to find by texture, or an image
        of up to 16 whole-number labels. `best` is then a `Regional` filter, and the front is that of the whole image.
        It cannot be combined with `across_frames` or with a function as `pick`.
    elements : int or (int, int), default 9
        "wmf". The number of cells in the window, from 2 to 49. With `(fewest, most)` the number evolves. For the costs
        it is the largest number, by default 15.
    frame : int, optional
        "wmf" and "circuit". The odd side of the square that holds the window. For "wmf" it is from 3 to 15: by default
        9, or 5 for the costs. For "circuit" it is from 3 to 9: by default 5, or 3 in a mosaic.
    max_weight : int, default 5
        "wmf". The largest weight, up to 50. The centre may weigh more after refinement, and on a front of costs.
    max_operations : int, optional
        "wmf" and "circuit". A bound on the `operations` of every filter in the result; a 3x3 median takes 30. By
        default "wmf" has none. For "circuit" it is at most 250, and by default 30.
    trim : int, optional
        "wmf" with the objective "f1f2". How many values the trimmed mean of F2 drops at each end. The default is a
        quarter of the window's cells, which is 2 of 9.
    threshold : float, default 400
        "wmf" with the objective "rold". The ROLD statistic at which a pixel counts as noisy, from 0 to 1020 at any bit
        depth.
    max_luts : int, optional
        "circuit". A bound on `luts`, the look-up tables of an FPGA for 4K frames at one pixel a clock.
    bits : int, optional
        "circuit". The sensor's depth, from 8 to 16. The default is what the image's values need, so give it for a dark
        image.
    rate : float, optional
        "wmf", "circuit", "switching", "graph", "robust-bilateral", "auto", and a `Family` that removes impulses. The
        share of pixels that are impulses, from 0 to 0.9. By default it is estimated.
    sigma : float, optional
        "dct", "bilateral", "robust-bilateral", "similar-bilateral", "auto", and a `Family` that removes grain. The
        grain's standard deviation, in the data's units. By default it is estimated.
    points : {"keep", "remove"}, optional
        "switching", "circuit" and "auto". Whether stars and other point sources are scene or defects. By default their
        shape decides.
    dark : array_like, or a list of arrays, optional
        "switching" and "auto". Dark frames of the same pixels. The filter stores the fixed defects that they show, and
        then takes only frames of that size.
    across_frames : bool, default False
        "wmf", "switching", "dct" and "auto". Whether the slices of a stack may take values from their neighbours.
    only : {"impulses", "grain"}, optional
        "auto". Remove only that kind of noise. "impulses" includes spots, and leaves every other pixel bit-identical.
    search_radius : int, optional
        "similar-bilateral". How far to look for similar windows, up to 64 pixels; 0 looks everywhere, in quadratic
        time. The default is 5 for an image. For a signal it is 0, or 64 beyond 10,000 samples.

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
    """Estimate an image's noise, design a filter for it, and return the cleaned image.

    To keep the filter and see what was found, call `design(image, family="auto")` instead.

    Parameters
    ----------
    image : array_like, or a list of arrays
        An image, a stack or several frames, of any real dtype. The last two axes, `channel_axis` aside, are rows and
        columns. Not modified.
    channel_axis : int or str, optional
        The axis of the channels, or its name in an xarray. By default there is none.
    alpha : bool, optional
        Whether the last channel is opacity, which is left alone. By default it is if there are four channels on the
        last axis.
    **options
        The arguments and options of `design`, as under Other Parameters.

    Returns
    -------
    cleaned : array, or a list of arrays
        In the shape and dtype of `image`. A masked array, an xarray or a Dask array comes back as such.

    Other Parameters
    ----------------
    only : {"impulses", "grain"}, optional
        Remove only impulses, which include spots, or only grain, the noise in every pixel. "impulses" leaves every
        other pixel bit-identical, and refuses `sigma`. "grain" refuses `rate`, `points` and `dark`.
    across_frames : bool, default False
        Whether the slices of a stack may take values from their neighbours, against both spots and grain.
    sigma : float, optional
        The grain's standard deviation, in the data's units. By default it is estimated.
    rate : float, optional
        The share of pixels that are impulses, from 0 to 0.9. By default it is estimated.
    points : {"keep", "remove"}, optional
        Whether stars and other point sources are scene or defects. By default their shape decides.
    dark : array_like, or a list of arrays, optional
        Dark frames of the same pixels, which show the sensor's fixed defects.
    family : str, default "auto"
        The kind of filter, as in `design`. The options above are those of "auto"; other families take some of them.
    nodata, invalid, mosaic, per_channel, mode : optional
        Invalid pixels, colour mosaics, channels and the border, as in `design`.
    objective, reference, optimizer, pick, seed, budget, sample_size, progress, modules : optional
        The search, as in `design`. The optimizer, seed and budget hold for each stage of a chain.
    population, generations, mutation_rate, sampling, crossover, mutation : optional
        As in `design`, with an evolutionary `optimizer`.
    refine, elements, frame, max_weight, max_operations, trim, threshold : optional
        As in `design`, with the family "wmf". The family "circuit" takes `frame` and `max_operations` too.
    max_luts, bits, search_radius, regions : optional
        As in `design`, with a `family` that takes them.

    Warns
    -----
    DataWarning
        If whole numbers cannot hold the result, the image is a wrapped phase, or a channel was taken for opacity.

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
        from wmfdesign._design.combined import combine  # which needs pandas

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
        result = with_fields(result, front=front, population=front)
    return with_fields(result, noise=noise)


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
        model=weights_id(),
        _evidence=Evidence(preview, details, changes, beside[::2], cleaned),
    )
    # The alternatives lie about a single filter that was chosen for its error.
    if not (later or recipe.mixed) and (others := designer.tradeoff(search, choice)):
        errors = frame(np.maximum(others.errors, 0), columns=ESTIMATES)
        errors.loc[others.best, "estimated_mse"] = result.estimated_mse["best"]
        if clean is not None:
            errors[ERRORS] = [true_errors(candidate, given) for candidate in others.filters]
        filters = tuple(dataclasses.replace(member, **notes) for member in others.filters)
        table = tradeoff_table(errors, others.best, np.maximum(others.median, 0))
        result = with_fields(result, alternatives=filters, tradeoff=table)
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


def _history(problem: FilterProblem, search: Search) -> Columns:
    spent, box = [n for n, _, _ in search.history], box_of(problem) if problem.n_obj > 1 else None
    if box is None:
        return {"evaluations": spent, problem.objectives[0]: [F[:, 0].min() for *_, F in search.history]}
    volumes = [moocore.hypervolume((F - box[0]) / box[1], ref=np.ones(problem.n_obj)) for *_, F in search.history]
    return {"evaluations": spent, "hypervolume": volumes}

"""The public `design`."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pymoo.core.algorithm import Algorithm

from wmfdesign._core import plugins
from wmfdesign._design.pipeline import run
from wmfdesign._design.result import Result
from wmfdesign._design.settings import make_settings
from wmfdesign._families import to_design
from wmfdesign._layout.reading import read_input
from wmfdesign.optimizers import Optimizer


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
        4,194,304. The default is 65,536; half that for "similar-bilateral", four times for "circuit", and eight times
        for defects under "switching" and "auto". The distances of "bilateral" take up to 512x512 pixels whole.
    mode : {"mirror", "reflect", "nearest", "wrap"}, default "mirror"
        Any family. What lies beyond the edge, named as in `scipy.ndimage`.
    pick : callable or {"estimate", "band"}, optional
        Any family. How `best` is chosen from the front: a function from the front's DataFrame to the label of a row;
        or "estimate" (the default), for the lowest estimated error. "wmf" with the objective "f1f2" also takes "band",
        for the middle of the part of the front that the paper recommends.
    regions : int or array_like of shape (M, N), optional
        Any family. From 2 to 16 regions to find by texture, or an image of up to 16 whole-number labels. `best` is then
        a `Regional` filter, and the front is that of the whole image. It cannot be combined with `across_frames`.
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
        Any family. The share of pixels that are impulses, from 0 to 0.9. By default it is estimated.
    sigma : float, optional
        Any family. The noise's standard deviation, in the data's units. By default it is estimated.
    points : {"keep", "remove"}, optional
        Any family. Whether stars and other point sources are scene or defects. By default the model decides.
    dark : array_like, or a list of arrays, optional
        Any family. Dark frames of the same pixels, which show the fixed defects. A filter of "switching" or "auto"
        stores those, and then takes only frames of that size.
    across_frames : bool, default False
        "wmf", "switching", "dct" and "auto". Whether the slices of a stack may take values from their neighbours.
    only : {"impulses", "grain"}, optional
        "auto". Remove only that kind of noise. "impulses" includes spots, and leaves every other pixel bit-identical.
    search_radius : int, optional
        "similar-bilateral". How far to look for similar windows, up to 64 pixels; 0 looks everywhere, in quadratic
        time. The default is 5 for an image. For a signal it is 0, or 64 beyond 10,000 samples.

    Examples
    --------
    >>> import numpy as np
    >>> from wmfdesign.noise import add_noise
    >>> clean = np.tile(np.arange(0, 192, 4, dtype=np.uint8), (48, 1))
    >>> result = design(add_noise(clean, rate=0.1), generations=20)
    >>> result.noise["kind"], list(result.front)
    ('random-valued', ['f1', 'f2', 'estimated_mse'])
    """
    options |= {"objective": objective, "optimizer": optimizer, "refine": refine}
    settings = make_settings(to_design(family), options, plugins.load_all(modules))
    layout = {"nodata": nodata, "invalid": invalid, "mosaic": mosaic}
    data = read_input(image, reference, channel_axis, alpha, **layout, **settings.needs)
    return run(settings, data, seed, progress, per_channel)

"""Tuning a user's own filter function."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from wmfdesign._core.checks import InputError
from wmfdesign._design.pipeline import run
from wmfdesign._design.result import Result
from wmfdesign._design.settings import make_settings
from wmfdesign._families.function import grid_of, spec_for
from wmfdesign._layout.reading import read_input
from wmfdesign.filters._function import FunctionFilter
from wmfdesign.problems import GridSpace


def tune(
    function: Callable[..., Any],
    image: Any,
    space: Mapping[str, Iterable[Any]] | GridSpace,
    *,
    reference: Any = None,
    seed: int = 0,
    channel_axis: int | None = None,
    **options: Any,
) -> Result:
    """Find the parameters of your own filter from a noisy image alone.

    All channels share the parameters.

    Parameters
    ----------
    function : callable
        `function(plane, **parameters)` takes a 2-D grey image, or a 1-D signal, and returns one of the same
        shape and scale.
    image : array_like, or a list of arrays
        The noisy image, stack or frames, of any real dtype.
    space : mapping of str to values, or GridSpace
        The values to try for each parameter, in an order in which neighbours behave alike.
    reference : array_like, optional
        The clean image, in the shape of `image`. Only the objective "reference" optimises against it.
    seed : int, default 0
        From 0 to 2**64 - 1. One seed gives one result, whatever the number of threads.
    channel_axis : int, optional
        The axis of the channels. By default there is none.
    **options
        Those under Other Parameters.

    Returns
    -------
    result : Result
        `best.parameters` holds what was found, and `best.apply` runs the function with them. To save such a filter,
        make the function a `Family`.

    Other Parameters
    ----------------
    objective : str, callable, or a list of them, default "risk"
        "risk" is the mean squared error as estimated under Gaussian noise, shot noise and impulses, and "reference" is
        the true one. The distances "hellinger", "kl", "skl", "js", "l1" and "linf", and functions of your own, are as
        in `design`.
    optimizer : str, Optimizer or pymoo Algorithm, default "local"
        "local", "grid", "er", "nsga2" or "archive"; with several objectives, also "moead", "sms-emoa" or "nsga3".
    sigma : float, optional
        The standard deviation of the Gaussian noise, in the data's units. By default it is estimated.
    rate : float, optional
        The share of pixels that are impulses, from 0 to 0.9. By default it is estimated.
    population, generations, mutation_rate, sampling, crossover, mutation : optional
        As in `design`, with an evolutionary `optimizer`. The first three default to 12, 15 and 0.5.
    points, dark, budget, sample_size, mode, pick, regions, nodata, invalid, mosaic : optional
        As in `design`.
    refine : bool, optional
        Accepted as in `design`, but without effect here.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> from wmfdesign.noise import add_noise
    >>> noisy = add_noise(np.full((64, 64), 0.5), sigma=0.1)
    >>> tune(gaussian_filter, noisy, {"sigma": [0.3, 0.6, 1.2]}).best.parameters
    {'sigma': 1.2}
    """
    if not callable(function):
        raise InputError(f"`function` must be callable, got {type(function).__name__}. The image comes second.")
    grid = grid_of(space)
    layout = {name: options.pop(name, None) for name in ("nodata", "invalid", "mosaic")}
    family = spec_for("function", "both", lambda _: grid, partial(FunctionFilter, function))
    settings = make_settings(family, options)
    data = read_input(image, reference, channel_axis, **layout, **settings.needs)
    return run(settings, data, seed, None, per_channel=False)

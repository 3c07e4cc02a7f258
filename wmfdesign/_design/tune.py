"""Tuning a user's own filter function."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from wmfdesign._core.checks import InputError
from wmfdesign._design.recipe import make_recipe
from wmfdesign._design.result import Result
from wmfdesign._design.run import run
from wmfdesign._families.function import grid_of, record_for
from wmfdesign.filters._function import FunctionFilter
from wmfdesign.noise._input import read_input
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

    Parameters
    ----------
    function : callable
        `function(plane, **parameters)` takes a 2-D grey image, or a 1-D signal, and returns one of the same
        shape and scale.
    image, reference, seed, channel_axis
        As in `design`.
    space : mapping of name to values, or a GridSpace
        The values to try for each parameter, in order.
    **options
        As in `design`, but all channels share the parameters. `objective` is "risk" (the default, for Gaussian
        noise, shot noise and impulses), "reference" or a distribution distance; `optimizer` is
        "local" (the default), "grid", "er", "nsga2" or "archive".

    Returns
    -------
    Result
        `best.parameters` holds what was found, and `best.apply` runs the function with them.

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
    given = read_input(image, reference, channel_axis, **layout)
    if len(given.planes[0]) == 1:  # impulses are not looked for in a signal
        options.setdefault("rate", 0)
    family = record_for("function", "both", lambda _: grid, partial(FunctionFilter, function))
    return run(make_recipe(family, options), given, seed, None, per_channel=False)

"""Tuning a user's own filter function."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._core import arrays
from wmfdesign._core.checks import InputError
from wmfdesign._design.recipe import make_recipe
from wmfdesign._design.result import Result
from wmfdesign._design.run import run
from wmfdesign._families import DISTANCE_OBJECTIVES, RATE, SIGMA, Family
from wmfdesign._families.mixed import MixedTuner
from wmfdesign.filters._base import EVERYWHERE, Filter
from wmfdesign.noise._distances import DISTANCES, Residuals, grey_step
from wmfdesign.noise._input import read_input
from wmfdesign.problems import GridSpace


@dataclass(frozen=True, eq=False)
class FunctionFilter(Filter):
    """A function and the `parameters` that were found for it."""

    family = "function"
    _reach = EVERYWHERE

    function: Callable[..., Any]
    parameters: dict[str, Any]

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        given = np.array(plane[0] if len(plane) == 1 else plane, plane.dtype.newbyteorder("="), order="C")
        values = np.asarray(self.function(given, **self.parameters))
        if values.shape != given.shape:
            raise InputError(f"The function made shape {values.shape} of {given.shape}. It must keep the shape.")
        if given.dtype.kind != "f" == values.dtype.kind and values.max() <= 1 and np.mean(given) > 2:
            raise InputError("The function rescales its output to 0..1. Give it a float image on that scale.")
        out[:] = values if values.dtype == out.dtype else arrays.cast(values.astype(float), out.dtype)

    def _summary(self) -> str:
        return "\n".join(f"{name} = {value}" for name, value in self.parameters.items())

    def _document(self) -> dict[str, Any]:
        raise InputError("A filter made from a function cannot be stored. Keep its `parameters` instead.")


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
    >>> from scipy.ndimage import gaussian_filter
    >>> from wmfdesign.noise import add_noise
    >>> noisy = add_noise(np.full((64, 64), 0.5), sigma=0.1)
    >>> tune(gaussian_filter, noisy, {"sigma": [0.3, 0.6, 1.2]}).best.parameters
    {'sigma': 1.2}
    """
    if not callable(function):
        raise InputError(f"`function` must be callable, got {type(function).__name__}. The image comes second.")
    grid = space if isinstance(space, GridSpace) else GridSpace(space)

    class FunctionDesigner(MixedTuner):
        threaded = False

        def space(self) -> GridSpace:
            return grid

        def build(self, /, **parameters: Any) -> Filter:
            return FunctionFilter(function, parameters)

        @cached_property
        def residuals(self) -> Residuals:
            return Residuals(self.sample, self.grain.sigma, grey_step(self.sample.pixels))

        def cost(self, candidate: Filter) -> float:
            if self.objective in DISTANCES:
                return self.residuals.distance(self.objective, candidate.apply(self.sample.pixels))
            return super().cost(candidate)

    layout = {name: options.pop(name, None) for name in ("nodata", "invalid", "mosaic")}
    given = read_input(image, reference, channel_axis, **layout)
    if len(given.planes[0]) == 1:  # impulses are not looked for in a signal
        options.setdefault("rate", 0)
    family = Family(name="function", designer=FunctionDesigner, objectives=DISTANCE_OBJECTIVES, options=(SIGMA, RATE))
    return run(make_recipe(family, options), given, seed, None, per_channel=False)

"""Families that are a user's function and the values to try for its parameters."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from wmfdesign._core import checks, plugins
from wmfdesign._core.checks import InputError
from wmfdesign._families import DISTANCE_OBJECTIVES, FAMILIES, FamilySpec, checked_name
from wmfdesign._families.tuning import Grid, Tunable
from wmfdesign.filters._base import Filter
from wmfdesign.filters._function import PluginFilter, check_storable
from wmfdesign.noise._risk import Risk
from wmfdesign.problems import GridSpace

Values = Mapping[str, Iterable[Any]] | GridSpace
_OBJECTIVES = {"impulses": FamilySpec.objectives, "grain": DISTANCE_OBJECTIVES, "both": DISTANCE_OBJECTIVES}


@dataclass(frozen=True)
class Family:
    """A kind of filter of your own, for `register_family`.

    Parameters
    ----------
    name : str
        Up to 60 letters, digits, hyphens and underscores. Stored filters refer to it, so do not change it later.
    function : callable
        `function(plane, **parameters)` takes a 2-D grey image, or a 1-D signal, of any real dtype. It returns one of
        the same shape and scale. Stacks, channels, mosaics and invalid pixels are handled around it.
    space : mapping of name to values, GridSpace, or callable
        The values to try for each parameter, in order: numbers, text, booleans or None. A callable is given the noisy
        pixels and returns those, so that they can follow the image's scale.
    removes : {"both", "impulses", "grain"}, default "both"
        The noise that it is for. It is tuned to leave the other kind as it is.

    Examples
    --------
    >>> import numpy as np, wmfdesign as wd
    >>> from scipy.ndimage import gaussian_filter
    >>> wd.register_family(wd.Family("blur", gaussian_filter, {"sigma": [0.3, 0.6, 1.2]}, removes="grain"))
    >>> wd.design(wd.noise.add_noise(np.full((64, 64), 0.5), sigma=0.1), family="blur").best.parameters
    {'sigma': 1.2}
    """

    name: str
    function: Callable[..., Any]
    space: Values | Callable[[Any], Values]
    removes: str = "both"

    def __post_init__(self) -> None:
        checked_name(self.name)
        checks.choice("kind of noise", self.removes, _OBJECTIVES)
        if not callable(self.function):
            raise InputError(f"`function` must be callable, got {type(self.function).__name__}. It comes second.")
        if not callable(self.space):
            object.__setattr__(self, "space", _storable(self.space))


def grid_of(space: Values) -> GridSpace:
    return space if isinstance(space, GridSpace) else GridSpace(space)


def _storable(space: Values) -> GridSpace:
    for name, values in (grid := grid_of(space)).axes.items():
        for value in values:
            check_storable(name, value)
    return grid


def spec_for(
    name: str, removes: str, space: Callable[[Any], GridSpace], make: Callable[[dict[str, Any]], Filter], **more: Any
) -> FamilySpec:
    """`space` takes the noisy pixels, and `make` a point's parameters."""

    def grid(risk: Risk, options: Mapping[str, Any]) -> Grid:
        return Grid(space(risk.pixels.copy()), lambda **parameters: make(parameters), threaded=False)

    return FamilySpec(
        name=name, design=Tunable(grid, removes), removes=removes, objectives=_OBJECTIVES[removes], **more
    )


def register(family: Any, module: str) -> None:
    """`module` is where it comes from. A worker process imports that to get it."""
    if not isinstance(family, Family):
        raise InputError(f"A family must be a wmfdesign.Family, got {type(family).__name__}.")
    known = FAMILIES.get(family.name)
    if known and known.function is not family.function and known.module != module:
        owner = f"the module {known.module!r}" if known.module else "wmfdesign"
        raise InputError(f"The family {family.name!r} belongs to {owner}. Give yours another name.")

    def space(pixels: Any) -> GridSpace:
        with plugins.blamed(f"The space of the family {family.name!r}"):
            return _storable(family.space(pixels) if callable(family.space) else family.space)

    make = partial(PluginFilter, family.name)
    values = family.space if callable(family.space) else (grid := grid_of(family.space)).axes | {"": grid.start()}
    FAMILIES[family.name] = spec_for(
        family.name,
        family.removes,
        space,
        make,
        function=family.function,
        module=module,
        made_of=(family.function, values, family.removes),
    )


def register_family(family: Family) -> None:
    """Let `design`, stored filters and studies use a `Family`, by its name.

    Call it at the top level of a module, which commands and studies then take as `--module`. An installed package can
    instead name its `Family` in the entry-point group "wmfdesign.families". A module may register a name anew.

    Parameters
    ----------
    family : Family
        Its name must not be that of a built-in family, or of another module's.
    """
    register(family, sys._getframe(1).f_globals.get("__name__", plugins.SCRIPT))

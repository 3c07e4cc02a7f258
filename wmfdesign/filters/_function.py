"""Filters that are a user's function of one plane."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from wmfdesign import _families
from wmfdesign._core import arrays, plugins
from wmfdesign._core.checks import InputError
from wmfdesign._core.declared import (
    declared,
)
from wmfdesign.filters._base import EVERYWHERE, Filter


def _call(function: Callable[..., Any], parameters: Mapping[str, Any], plane: np.ndarray, out: np.ndarray) -> None:
    given = np.array(plane[0] if len(plane) == 1 else plane, plane.dtype.newbyteorder("="), order="C")
    values = np.asarray(function(given, **parameters))
    check_output(values, given)
    out[:] = values if values.dtype == out.dtype else arrays.cast(values.astype(float), out.dtype)


_SHRUNK = 100  # times. scikit-image divides 8 bits by 255, and 16 by more.


def check_output(values: np.ndarray, given: np.ndarray, remedy: str = "Give it a float image on that scale") -> None:
    if values.shape != given.shape:
        raise InputError(f"The function made shape {values.shape} of {given.shape}. It must keep the shape.")
    became_float = given.dtype.kind != "f" and values.dtype.kind == "f"
    if became_float and np.abs(values).max() <= 1 and 0 < _SHRUNK * np.abs(values).mean() < np.abs(given).mean():
        raise InputError(f"The function rescales its output to 0..1. {remedy}.")


def like_the_image(filter_: Filter, clean: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """A clean image to filter. A user's function may take only the noisy image's type, and ours get floats."""
    if isinstance(filter_, FunctionFilter | PluginFilter):
        return arrays.cast(clean, dtype)
    return clean.astype(np.promote_types(dtype, np.float32))


def _listed(parameters: Mapping[str, Any]) -> str:
    return "\n".join(
        f"{name} = {f'{value:.6g}' if isinstance(value, float) else value}" for name, value in parameters.items()
    )


def check_storable(name: str, value: Any) -> None:
    if not (isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value))):
        raise InputError(
            f"A filter file cannot hold {name} = {str(value)[:40]}. Use finite numbers, text, True, False or None."
        )


@declared
class FunctionFilter(Filter):
    """A function and the `parameters` that were found for it."""

    family = "function"
    reach = EVERYWHERE

    function: Callable[..., Any]
    parameters: dict[str, Any]

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        _call(self.function, self.parameters, plane, out)

    def _summary(self) -> str:
        return _listed(self.parameters)

    def document(self) -> dict[str, Any]:
        raise InputError(
            "A filter made from a function cannot be stored. Keep its `parameters`, or register it as a `Family`."
        )


@declared
class PluginFilter(Filter):
    """The `parameters` for a registered family. It is opened without that family's code, and applied with it."""

    family = "outside"
    reach = EVERYWHERE

    name: str
    parameters: dict[str, Any]

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in self.parameters.items():
            check_storable(name, value)
        self._set(family=_families.checked_name(self.name))

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        function = _families.function_of(self.name)
        with plugins.blamed(f"The family {self.name!r}"):
            _call(function, self.parameters, plane, out)

    def _summary(self) -> str:
        return _listed(self.parameters)


def plugin_families(document: Any) -> Iterator[str]:
    """The names of those in a filter file's content, at any depth."""
    if isinstance(document, dict) and document.get("family") == PluginFilter.family:
        yield document["parameters"]["name"]
    elif isinstance(document, dict | list):
        for item in document.values() if isinstance(document, dict) else document:
            yield from plugin_families(item)


def check_registered(filter_: Filter) -> None:
    """So that a lack of code is said once, before any work."""
    for name in plugin_families(filter_.document()):
        _families.function_of(name)

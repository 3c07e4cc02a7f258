"""Reading the filter file."""

import dataclasses
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, FiniteFloat

from wmfdesign import _families
from wmfdesign._core import checks, storage
from wmfdesign._core.checks import InputError
from wmfdesign._core.migrations import upgraded_parameters
from wmfdesign.filters._base import FORMAT, NOTES, VERSION, Filter
from wmfdesign.filters._layout import LAYOUT, SWITCHES


class _Document(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: str
    version: int
    family: str
    designed_for: str = ""
    designed_range: tuple[FiniteFloat, FiniteFloat] | None = None
    designed_noise: tuple[FiniteFloat, FiniteFloat, FiniteFloat] | None = None
    parameters: dict[str, Any]
    nodata: list[Any] = []
    mosaic: Any = 1
    channels: list[dict[str, Any]] = []
    keep_noiseless: Any = False
    dither: Any = False
    nonnegative: Any = False


def load_filter(path: storage.PathLike) -> Filter:
    """Read a filter that `Filter.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path-like
        The JSON file, or a run's folder that holds it as `filter.json`.

    Returns
    -------
    filter : Filter
        An instance of the class that was saved.
    """
    path = Path(path, "filter.json") if Path(path, "filter.json").is_file() else path
    return from_document(storage.read_json(path), path)


def _class_of(family: str) -> type[Filter]:
    """Ours; or else a user's own subclass of `Filter`, if the program has defined it."""
    kinds = [Filter] if family not in (*_families.stored(), "function") else []
    for kind in kinds:
        kinds += kind.__subclasses__()
    if own := [kind for kind in kinds if vars(kind).get("family") == family]:
        return own[-1]
    return _families.FAMILIES[checks.choice("family", family, _families.stored())].filter_class


def from_document(document: Any, source: object) -> Filter:
    storage.check_format(document, FORMAT, VERSION, source)
    stored = storage.validate(_Document, document, source)
    try:
        kind = _class_of(stored.family)
        # A default must never stand in for a value that a damaged file has lost.
        names = [item.name for item in dataclasses.fields(kind) if item.name not in (*NOTES, *LAYOUT)]
        parameters = upgraded_parameters(stored.family, stored.version, stored.parameters)
        for name in parameters.keys() - names:
            raise InputError(f"unknown parameter {name!r}. {checks.suggest(name, names)}")
        for name in set(names) - parameters.keys():
            raise InputError(f"the parameter {name!r} is missing. Add it, or design the filter again.")
        if any("channels" in member for member in stored.channels):
            raise InputError("one of its `channels` has channels itself. Design the filter again.")
        channels = [from_document(member, "one of the `channels`") for member in stored.channels]
        others = {name: getattr(stored, name) for name in (*NOTES, "nodata", "mosaic", *SWITCHES)}
        return kind(**parameters, **others, channels=channels)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

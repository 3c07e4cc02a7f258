"""Reading the filter file."""

from pathlib import Path
from typing import Any

from wmfdesign import _families
from wmfdesign._core import checks, storage
from wmfdesign._core.checks import InputError
from wmfdesign._core.migrations import upgraded_parameters
from wmfdesign.filters._base import FORMAT, NOTES, VERSION, Filter
from wmfdesign.filters._layout import LAYOUT

_KEYS = ("format", "version", "family", "parameters", *NOTES, *LAYOUT)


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


def from_document(document: Any, source: object) -> Filter:
    storage.check_format(document, FORMAT, VERSION, source)
    try:
        for key in document.keys() - _KEYS:
            raise InputError(f"unknown key `{key}`. {checks.suggest(key, _KEYS)}")
        family = checks.choice("family", document.get("family"), _families.stored())
        if not isinstance(document.get("parameters"), dict):
            raise InputError("`parameters` is wrong. It must map names to values.")
        kind = _families.FAMILIES[family].filter_class
        parameters = upgraded_parameters(family, document["version"], document["parameters"])
        kind.check_complete(parameters)
        return kind(**parameters, **{name: document[name] for name in (*NOTES, *LAYOUT) if name in document})
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

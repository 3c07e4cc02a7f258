"""Bringing a stored filter, run or study up to the newest version of its format. No other module knows of older ones.

Each step works on the plain content of a file. A part that is damaged is left as it is, for the loader to refuse.
"""

from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign._core.advice import Topic

# By version and family: the parameters that came with it, each with the value under which nothing changes.
_NEW_PARAMETERS: dict[int, dict[str, dict[str, Any]]] = {
    2: {"switching": {"mode_start": False, "passing": None, "known": None, "spots": None, "fill": None}},
    3: {"switching": {"keeps_lasting": False}},
    4: {"dct": {"spread": [0, 0], "flatten": 0.01, "keep_means": False}},
}


def upgraded_parameters(family: str, version: int, parameters: dict[str, Any]) -> dict[str, Any]:
    """Those of a filter. One that is a part of another states its own version, except for a DCT filter's `colour`."""
    for later, families in _NEW_PARAMETERS.items():
        if version < later:
            parameters = families.get(family, {}) | parameters
    if family == "dct" and isinstance(colour := parameters.get("colour"), dict):
        return parameters | {"colour": upgraded_parameters(family, version, colour)}
    return parameters


def upgraded_run(document: dict[str, Any]) -> dict[str, Any]:
    """With its crops as arrays, where version 3 refers to another file."""
    if document["version"] >= 3:
        return document
    run = {"model": None, "topics": [Topic.OTHER] * len(document["advice"])} | _with_arrays(document)
    run |= run.pop("series", {})
    if overview := run["details"].get("overview"):
        run["details"]["overview"] = {name: np.array(rows, np.uint8) for name, rows in overview.items()}
    return run


def study_table(folder: Path, name: str) -> Path:
    """The first studies have their results in `results.csv` alone."""
    if (folder / name).exists():
        return folder / name
    return folder / "results.csv"


def _with_arrays(value: Any) -> Any:
    if isinstance(value, dict) and value.keys() == {"dtype", "pixels"}:
        return np.array(value["pixels"], value["dtype"], ndmin=2)
    if isinstance(value, dict):
        return {key: _with_arrays(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_arrays(item) for item in value]
    return value

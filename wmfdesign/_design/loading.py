"""Reading a stored run, of any released version."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign._core import storage
from wmfdesign._core.advice import Advice
from wmfdesign._core.checks import InputError
from wmfdesign._core.migrations import upgraded_run
from wmfdesign._design.changes import Changes
from wmfdesign._design.result import (
    CROPS,
    ESTIMATES,
    FILE,
    FORMAT,
    TABLES,
    VERSION,
    Evidence,
    Result,
    frame,
    tradeoff_table,
)
from wmfdesign._families.details import Details
from wmfdesign.filters._base import Filter
from wmfdesign.filters._file import from_document


def load_result(folder: storage.PathLike) -> Result:
    """Read a run that `Result.save` or the command `design` wrote, in this release or an earlier one.

    Parameters
    ----------
    folder : str or path-like
        The run's folder, or its `run.json`.

    Returns
    -------
    result : Result
        The run as it was saved.
    """
    path = _file_of(folder)
    return result_from(storage.read_json(path), path, path.with_name(CROPS))


def load_best(folder: storage.PathLike) -> Filter:
    """A run's filter alone. Its tables would load pandas, which takes longer than filtering an image."""
    stored = storage.read_json(path := _file_of(folder))
    storage.check_format(stored, FORMAT, VERSION, path)
    return from_document(stored.get("best"), path)


def _file_of(folder: storage.PathLike) -> Path:
    path = Path(folder) / FILE if Path(folder).is_dir() else Path(folder)
    if not path.exists():
        remedy = "Give a folder that `design` wrote"
        if (alone := Path(folder) / "filter.json").is_file():
            remedy = f"For its filter alone, give {alone}"
        raise InputError(f"{folder} is not a run: there is no {FILE}. {remedy}.")
    return path


def _evidence(stored: dict[str, Any]) -> Evidence:
    changes = Changes.from_data(stored["changes"]) if "changes" in stored else None
    details = Details.from_data(stored["details"])
    preview = stored["preview"]
    if preview is None:
        return Evidence(None, details, changes)
    cleaned = stored.get("cleaned")
    beside = tuple(stored.get("beside", ()))
    others = beside if cleaned is None else (cleaned, *beside)
    if len(beside) not in (0, 2) or any(crop.shape != preview.shape for crop in (preview, *others)):
        raise ValueError("its previews differ in shape")
    return Evidence(preview, details, changes, beside, cleaned)


def _with_alternatives(result: Result, stored: dict[str, Any], path: Path) -> Result:
    filters = tuple(from_document(member, path) for member in stored["filters"])
    errors = frame(stored["errors"]).astype(float)
    best = range(len(filters)).index(stored["best"])
    if len(errors[ESTIMATES]) != len(filters) or filters[best] != result.best:
        raise ValueError("its alternatives do not match their table")
    table = tradeoff_table(errors, best, np.array(stored["median"], float).reshape(3))
    return replace(result, alternatives=filters, tradeoff=table)


def _result(stored: dict[str, Any], path: Path) -> Result:
    from pandas import to_numeric

    result = Result(
        best=from_document(stored["best"], path),
        filters=tuple(from_document(member, path) for member in stored["filters"]),
        best_row=range(len(stored["filters"])).index(stored["best_row"]),
        objectives=tuple(stored["objectives"]),
        estimated_mse={name: float(stored["estimated_mse"][name]) for name in ("noisy", "median", "best")},
        noise=dict(stored["noise"]),
        advice=tuple(itertools.starmap(Advice, zip(stored["advice"], stored["topics"], strict=True))),
        settings=dict(stored["settings"]),
        stopped=stored["stopped"],
        model=stored["model"],
        evidence=_evidence(stored),
        **{name: frame(stored[name]).apply(to_numeric) for name in TABLES},
    )
    if len(result.front[[*result.objectives, "estimated_mse"]]) != len(result.filters):
        raise ValueError("the front and the filters differ in number")
    if result.history.shape[1] != 2 or result.history.empty or "description" not in result.noise:
        raise ValueError("its history or its noise is missing")
    if "alternatives" in stored:
        return _with_alternatives(result, stored["alternatives"], path)
    return result


def result_from(document: Any, path: Path, crops_path: Path) -> Result:
    from wmfdesign._design import crops

    storage.check_format(document, FORMAT, VERSION, path)
    try:
        return _result(crops.attached(upgraded_run(document), crops_path), path)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}). Design the filter again.") from None

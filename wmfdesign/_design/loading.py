"""Reading a stored run, of any released version."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign._core import storage
from wmfdesign._core.advice import Advice, Topic
from wmfdesign._core.checks import InputError
from wmfdesign._design.changes import Changes, read_pixels
from wmfdesign._design.result import (
    ESTIMATES,
    FILE,
    FORMAT,
    TABLES,
    VERSION,
    Evidence,
    Result,
    frame,
    tradeoff_table,
    with_evidence,
)
from wmfdesign._families.details import Details
from wmfdesign.filters._base import Filter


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
    return result_from(storage.read_json(path), path)


def load_best(folder: storage.PathLike) -> Filter:
    """A run's filter alone. Its tables would load pandas, which takes longer than filtering an image."""
    from wmfdesign.filters._file import from_document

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


def result_from(stored: Any, path: Path) -> Result:
    from pandas import to_numeric

    from wmfdesign.filters._file import from_document

    storage.check_format(stored, FORMAT, VERSION, path)
    try:
        changes = Changes.from_data(stored["changes"]) if stored["version"] > 1 and "changes" in stored else None
        topics = stored.get("topics", [Topic.OTHER] * len(stored["advice"]))
        result = Result(
            best=from_document(stored["best"], path),
            filters=tuple(from_document(member, path) for member in stored["filters"]),
            best_row=range(len(stored["filters"])).index(stored["best_row"]),
            objectives=tuple(stored["objectives"]),
            estimated_mse={name: float(stored["estimated_mse"][name]) for name in ("noisy", "median", "best")},
            noise=dict(stored["noise"]),
            advice=tuple(itertools.starmap(Advice, zip(stored["advice"], topics, strict=True))),
            settings=dict(stored["settings"]),
            stopped=stored["stopped"],
            model=stored.get("model"),
            _evidence=Evidence(read_pixels(stored["preview"]), Details.from_data(stored["details"]), changes),
            **{name: frame(stored[name]).apply(to_numeric) for name in TABLES},
        )
        if "cleaned" in (more := stored.get("series", stored)):
            cleaned, *beside = map(read_pixels, (more["cleaned"], *more.get("beside", ())))
            if {one.shape for one in (cleaned, *beside)} != {result._evidence.preview.shape} or len(beside) not in (
                0,
                2,
            ):
                raise ValueError("its previews differ in shape")
            result = with_evidence(result, beside=tuple(beside), cleaned=cleaned)
        if stored["version"] > 1 and (more := stored.get("alternatives")):
            filters, errors = tuple(from_document(one, path) for one in more["filters"]), frame(more["errors"])
            if (
                len(errors[ESTIMATES]) != len(filters)
                or filters[range(len(filters)).index(more["best"])] != result.best
            ):
                raise ValueError("its alternatives do not match their table")
            table = tradeoff_table(errors.astype(float), more["best"], np.array(more["median"], float).reshape(3))
            result = replace(result, alternatives=filters, tradeoff=table)
        if len(result.front[[*result.objectives, "estimated_mse"]]) != len(result.filters):
            raise ValueError("the front and the filters differ in number")
        if result.history.shape[1] != 2 or result.history.empty or "description" not in result.noise:
            raise ValueError("its history or its noise is missing")
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}). Design the filter again.") from None
    return result

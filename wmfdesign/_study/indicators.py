"""Each trial's front against the pooled front of all the trials on the same noisy image, with the same objectives."""

from collections.abc import Iterable, Iterator
from typing import Any

import moocore
import numpy as np
import pandas as pd

from wmfdesign._study.store import Study, read_trial

_CORNER = 1.1  # of the way from the pooled front's ideal point to its nadir


def front_of(run: dict[str, Any] | None) -> np.ndarray | None:
    """Of a stored run with several objectives."""
    if not run or len(run["objectives"]) < 2:
        return None
    return np.array([run["front"][name] for name in run["objectives"]], float).T


def kind_of(run: dict[str, Any]) -> tuple[Any, ...]:
    """What two runs on one image must share for their objectives to compare."""
    return tuple(run["objectives"]), run["settings"]["n_pixels"]


def runs_of(study: Study, rows: pd.DataFrame) -> Iterator[tuple[Any, dict[str, Any], np.ndarray]]:
    """The rows that have a front, each with its stored run and that front."""
    for row in rows.itertuples():
        if (front := front_of(run := read_trial(study.folder, str(row.id))["run"])) is not None:
            yield row, run, front


def by_objectives(study: Study, rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The rows that have a front, in groups whose indicators compare. If there are several, each has a name."""
    firsts = runs_of(study, rows.drop_duplicates("method"))
    names = rows["method"].map({row.method: " and ".join(run["objectives"]) for row, run, _ in firsts})
    return [(str(name) * (names.nunique() > 1), part) for name, part in rows.groupby(names, sort=False)]


def pooled(fronts: Iterable[np.ndarray]) -> np.ndarray:
    """In the order of the first objective."""
    return np.unique(moocore.filter_dominated(np.vstack(list(fronts))), axis=0)


def against(front: np.ndarray, best: np.ndarray) -> dict[str, float]:
    """Its share of the hypervolume of `best`, and its IGD+. Each objective runs from 0 to 1 over `best`."""
    low = best.min(axis=0)
    span = np.ptp(best, axis=0)
    ours, theirs = ((points - low) / np.where(span > 0, span, np.abs(low) + (low == 0)) for points in (front, best))
    volumes = [moocore.hypervolume(points, ref=np.full(len(low), _CORNER)) for points in (ours, theirs)]
    return {"hypervolume": float(volumes[0] / volumes[1]), "igd_plus": float(moocore.igd_plus(ours, ref=theirs))}

"""The figure of a score against a swept setting."""

from typing import Any

import numpy as np
import pandas as pd

from wmfdesign._study.store import Study
from wmfdesign._study.tables import METRICS
from wmfdesign.plots import _style

_PREFIX = "sweep_"
_MOST_SCORES = 2
_WIDE = 30  # values that span more than this ratio get a logarithmic axis


def _is_set(values: pd.Series) -> pd.Series:
    return values.notna() & (values != "")


def _draw(ax: Any, rows: pd.DataFrame, column: str, metric: str) -> None:
    swept = rows[_is_set(rows[column])]
    others = [name for name in rows if name.startswith(_PREFIX) and name != column]
    numeric = pd.api.types.is_numeric_dtype(swept[column])
    values = list(dict.fromkeys(swept[column]))
    labels = [
        " ".join([row["group"], *(f"{name[len(_PREFIX) :]}={row[name]}" for name in others if _is_set(row)[name])])
        for _, row in swept.iterrows()
    ]
    for label, part in swept.groupby(np.array(labels), sort=False):
        # Images differ far more than trials do, so the bars show the spread of the mean over the images.
        means = part.groupby([column, "draw", "trial"], sort=numeric)[metric].mean().groupby(column, sort=False)
        places = means.mean().index if numeric else [values.index(value) for value in means.mean().index]
        spread = means.std().fillna(0)
        style = "o-" if numeric else "o"
        ax.errorbar(places, means.mean(), spread, fmt=style, capsize=3, markersize=4, label=_style.literal(str(label)))
    unswept = rows[~rows.filter(like=_PREFIX).apply(_is_set).any(axis=1)]
    for i, (name, part) in enumerate(unswept.groupby("method", sort=False), len(set(labels))):
        ax.axhline(part[metric].mean(), color=f"C{i}", linestyle="--", linewidth=1, label=_style.literal(str(name)))
    if not numeric:
        ax.set_xticks(range(len(values)), [_style.literal(str(value)) for value in values])
        ax.set_xlim(-0.5, len(values) - 0.5)
    elif min(values) > 0 and max(values) > _WIDE * min(values):
        ax.set_xscale("log")
    _style.finish(ax, column[len(_PREFIX) :], metric).set_ylabel(METRICS[metric].partition(",")[0])


def figure_of(study: Study, rows: pd.DataFrame) -> Any:
    """A column of panels for each swept setting, and a row for each of the first scores among the study's tables."""
    columns = [name for name in rows if name.startswith(_PREFIX)]
    metrics = [name for name in study.settings["study"]["tables"] if name in METRICS] or ["mse"]
    scored = {name: rows[np.isfinite(rows[name].astype(float))] for name in metrics}
    scored = {name: own for name, own in scored.items() if columns and all(_is_set(own[c]).any() for c in columns)}
    if not (metrics := list(scored)[:_MOST_SCORES]):
        return None
    figure, axes = _style.new_figure(6 * len(columns), 3.8 * len(metrics), len(columns), len(metrics))
    for i, ax in enumerate(axes):
        metric = metrics[i // len(columns)]
        _draw(ax, scored[metric], columns[i % len(columns)], metric)
    return figure

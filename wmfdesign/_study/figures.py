"""A study's figures. Fronts are shown for one noise draw, since objectives compare only on one noisy image."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import pandas as pd

from wmfdesign._core import outputs, storage
from wmfdesign._study import indicators, sweeps
from wmfdesign._study.store import Study
from wmfdesign._study.tables import by_noise, populations
from wmfdesign.plots import _style, save_plots

_MOST_POPULATIONS = 200
_N_TIMES = 200
_MOST_IN_A_ROW = 3
_INDEX = "index.json"


def _methods(rows: pd.DataFrame) -> list[tuple[str, str, str, pd.DataFrame]]:
    """Each method's label, colour, marker and rows."""
    groups = rows.groupby("method", sort=False)
    styles = zip(itertools.cycle(f"C{i}" for i in range(10)), itertools.cycle("osD^vP<X>ph"), groups)
    return [(_style.literal(str(name)), colour, marker, part) for colour, marker, (name, part) in styles]


def _draw_front(ax: Any, points: np.ndarray, colour: str, label: str | None = None) -> None:
    ax.plot(
        *indicators.pooled([points]).T,
        ".-",
        drawstyle="steps-post",
        color=colour,
        markersize=3,
        linewidth=1.2,
        label=label,
    )


def _fronts(study: Study, rows: pd.DataFrame) -> Any:
    """The paper's figure 5: pooled fronts, and on them each method's best result."""
    figure, (left, right) = _style.new_figure(12.5, 4.6, 2)
    for label, colour, marker, part in _methods(rows):
        pooled = pd.concat(populations(study, part, "front") or [pd.DataFrame()], ignore_index=True)
        if len(pooled) > len(part):
            _draw_front(right, pooled[["mse_clean", "mse_noisy"]].to_numpy(float), colour)
        if {"f1", "f2"} <= set(pooled):
            _draw_front(left, pooled[["f1", "f2"]].dropna().to_numpy(float), colour, label)
            top = pooled.nsmallest(max(len(pooled) // 20, 1), "mse")
            left.plot(
                top["f1"], top["f2"], marker, markersize=4.5, color=colour, markeredgecolor="black", markeredgewidth=0.5
            )
        best = part.loc[part["mse"].idxmin()]
        if best["group"] != "identity":  # far off, it would squeeze the rest into a corner
            right.plot(
                best["mse_clean"],
                best["mse_noisy"],
                marker,
                color=colour,
                markeredgecolor="black",
                label=label,
            )
    if not right.has_data():
        return None
    _style.finish(right, "mse_clean", "mse_noisy").legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    if left.has_data():
        left.plot(
            [], [], "o", markersize=4.5, color="white", markeredgecolor="black", label="each one's best 5% by MSE"
        )
        _style.finish(left, "f1", "f2")
    else:
        left.remove()
        right.set_subplotspec(figure.add_gridspec()[0])
        figure.set_figwidth(8)
    return figure


def _populations(study: Study, rows: pd.DataFrame) -> Any:
    """The paper's figure 6: every last population, with the values of a sweep pooled."""
    figure, (ax,) = _style.new_figure(7.5, 4.6)
    for (group, part), marker in zip(rows.groupby("group", sort=False), itertools.cycle("ox+^"), strict=False):
        if found := populations(study, part.head(_MOST_POPULATIONS)):
            pooled = pd.concat(found)
            ax.scatter(
                pooled["mse_clean"],
                pooled["mse_noisy"],
                s=12,
                marker=marker,
                alpha=0.6,
                label=_style.literal(str(group)),
            )
    if not ax.has_data():
        return None
    _style.finish(ax, "mse_clean", "mse_noisy")
    return figure


def _attainment(study: Study, rows: pd.DataFrame) -> Any:
    """For each pair of objectives: what half of a method's trials reach, between what one does and what all do."""
    kinds: dict[Any, list[tuple[str, str, list[np.ndarray]]]] = {}
    for label, colour, _, part in _methods(rows):
        if runs := list(indicators.runs_of(study, part)):
            names, size = indicators.kind_of(runs[0][1])
            for x, y in itertools.combinations(range(len(names)), 2):
                fronts = [moocore.filter_dominated(front[:, [x, y]]) for *_, front in runs]
                kinds.setdefault(((names[x], names[y]), (names, size)), []).append((label, colour, fronts))
    if not kinds:
        return None
    figure, axes = _panels(len(kinds))
    for ax, ((objectives, _), methods) in zip(axes, kinds.items(), strict=True):
        every = np.vstack([front for *_, fronts in methods for front in fronts])
        edge = every.max(axis=0) + 0.04 * np.ptp(every, axis=0)
        for label, colour, fronts in methods:
            sets = np.repeat(np.arange(1, len(fronts) + 1), [len(front) for front in fronts])
            levels = 100 * np.array([1, -(-len(fronts) // 2), len(fronts)]) / len(fronts)
            surfaces = (moocore.eaf(np.vstack(fronts), sets, percentiles=[level])[:, :2] for level in levels)
            best, median, worst = (_staircase(surface, edge) for surface in surfaces)
            ax.fill(*np.vstack([best, worst[::-1]]).T, color=colour, alpha=0.2, linewidth=0)
            ax.plot(*median.T, color=colour, linewidth=1.3, label=label)
        _style.finish(ax, *objectives).legend(
            title="median, and best to worst", fontsize="small", title_fontsize="small"
        )
    return figure


def _panels(count: int) -> tuple[Any, Any]:
    columns = min(count, _MOST_IN_A_ROW)
    figure, axes = _style.new_figure(6.4 * columns, 4.8 * -(-count // columns), columns, -(-count // columns))
    for ax in axes[count:]:
        ax.remove()
    return figure, axes[:count]


def _pairs(study: Study, rows: pd.DataFrame) -> Any:
    """Each method's pooled front, in each pair of its objectives."""
    kinds: dict[Any, list[tuple[str, str, str, np.ndarray]]] = {}
    for label, colour, marker, part in _methods(rows):
        if runs := list(indicators.runs_of(study, part)):
            names = tuple(runs[0][1]["objectives"])
            front = indicators.pooled(front for *_, front in runs)
            for x, y in itertools.combinations(range(len(names)), 2):
                kinds.setdefault((names[x], names[y], names), []).append((label, colour, marker, front[:, [x, y]]))
    if not kinds:
        return None
    figure, axes = _panels(len(kinds))
    for ax, ((across, up, _), methods) in zip(axes, kinds.items(), strict=True):
        for label, colour, marker, points in methods:
            ax.scatter(*points.T, s=14, color=colour, marker=marker, alpha=0.7, linewidths=0, label=label)
        _style.finish(ax, across, up)
    return figure


def _staircase(front: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """The border of what the points dominate, out to the `edge`."""
    x, y = np.unique(front, axis=0).T
    return np.column_stack([np.r_[np.repeat(x, 2), edge[0]], np.r_[edge[1], np.repeat(y, 2)]])


def _hypervolume(study: Study, rows: pd.DataFrame) -> Any:
    """A panel for each kind of objectives."""
    if not (kinds := indicators.by_objectives(study, rows)):
        return None
    figure, axes = _style.new_figure(6.4 * len(kinds), 4.4, len(kinds))
    for ax, (name, part) in zip(axes, kinds, strict=True):
        _draw_progress(ax, study, part, rows)
        ax.set_title(name)
    return figure


def _draw_progress(ax: Any, study: Study, rows: pd.DataFrame, every: pd.DataFrame) -> None:
    """Every trial of every draw, each of which keeps its last value until it has another. `every` sets the colours."""
    curves: dict[str, list[tuple[Any, np.ndarray, np.ndarray]]] = {}
    tops: dict[Any, float] = {}
    for row, run, _ in indicators.runs_of(study, rows):
        key = (row.image, row.noise, row.draw, indicators.kind_of(run))
        history = run["history"]
        curves.setdefault(row.method, []).append(
            (key, np.array(history["evaluations"]), np.array(history["hypervolume"]))
        )
        tops[key] = max(tops.get(key, 0.0), *history["hypervolume"])
    for label, colour, marker, part in _methods(every):
        if own := curves.get(part["method"].iloc[0]):
            times = np.geomspace(max(spent[0] for _, spent, _ in own), max(spent[-1] for _, spent, _ in own), _N_TIMES)
            shares = [found[np.searchsorted(spent, times + 0.5) - 1] / (tops[key] or 1) for key, spent, found in own]
            low, median, high = np.quantile(shares, [0.25, 0.5, 0.75], axis=0)
            ax.plot(times, median, color=colour, label=label, marker=marker, markevery=[-1], markersize=4)
            ax.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0)
    ax.set_xscale("log")
    _style.finish(ax, "evaluations", "hypervolume, as a share of the best trial's")
    ax.legend(title="median and quartiles", fontsize="small", title_fontsize="small")


_POOLED: dict[str, Callable[[Study, pd.DataFrame], Any]] = {
    "fronts": _fronts,
    "hypervolume": _hypervolume,
    "populations": _populations,
    "attainment": _attainment,
    "pairs": _pairs,
}
FIGURES = (*_POOLED, "runs", "anytime", "sweep")


def _stem(*parts: Any) -> str:
    return re.sub(r"[^\w.]+", "-", " ".join(map(str, parts)))[:80]


def write(study: Study) -> None:
    settings = study.settings["study"]
    folder = study.folder / "figures"
    written: list[Path] = []
    groups = study.results.groupby(["image", "noise"], sort=False)
    if "anytime" in settings["figures"] and (figure := _hypervolume(study, study.results)):
        figure.suptitle("All images and noises")
        written += _style.write(figure, folder / "anytime", settings["formats"], overwrite=True)
    for i, (name, rows) in enumerate(by_noise(study.results), 1):
        if "sweep" in settings["figures"] and (figure := sweeps.figure_of(study, rows)):
            figure.suptitle(_style.literal(f"Mean over the images; noise: {name}"))
            written += _style.write(figure, folder / _stem("sweep", i, name), settings["formats"], overwrite=True)
    for i, ((image, noise), every_draw) in enumerate(groups, 1):
        rows = every_draw[every_draw["draw"] == 0]
        stem = _stem(i, image, noise)
        for kind in settings["figures"]:
            if kind == "runs":  # the first design's own figures, among them the paper's figures 3 and 4
                for trial_id in rows.dropna(subset="seed")["id"].head(1):
                    written += save_plots(
                        study.run(trial_id), folder / stem, formats=settings["formats"], overwrite=True
                    )
            elif kind in _POOLED and (figure := _POOLED[kind](study, every_draw if kind == "hypervolume" else rows)):
                figure.suptitle(_style.literal(f"{image}; noise: {noise}"))
                written += _style.write(figure, folder / f"{stem}-{kind}", settings["formats"], overwrite=True)
    # Figures of an earlier form of the study would pass for current ones. Nothing else is removed.
    names = [path.relative_to(folder).as_posix() for path in written]
    stale = set(storage.read_json(folder / _INDEX)) - set(names) if (folder / _INDEX).exists() else set()
    for path in list(folder.rglob("*")):
        if path.relative_to(folder).as_posix() in stale:
            path.unlink()
    outputs.write_text(folder / _INDEX, storage.to_json(names) + "\n", overwrite=True)

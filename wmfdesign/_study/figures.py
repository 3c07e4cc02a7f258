"""A study's figures. Each shows one noise draw, since objectives compare only on one noisy image."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from wmfdesign import _storage
from wmfdesign._study.store import Study
from wmfdesign._study.tables import populations
from wmfdesign.plots import _style, save_plots

_MOST_TRIALS = 50
_INDEX = "index.json"


def _methods(rows: pd.DataFrame) -> list[tuple[str, str, str, pd.DataFrame]]:
    """Each method's label, colour, marker and rows."""
    groups = rows.groupby("method", sort=False)
    styles = zip(itertools.cycle(f"C{i}" for i in range(10)), itertools.cycle("osD^vP<X>ph"), groups)
    return [
        (_style.literal(str(name)), colour, marker, part.head(_MOST_TRIALS)) for colour, marker, (name, part) in styles
    ]


def _fronts(study: Study, rows: pd.DataFrame) -> Any:
    """The paper's figure 5: pooled fronts, and on them each method's best result."""
    figure, (left, right) = _style.new_figure(12.5, 4.6, 2)
    for label, colour, marker, part in _methods(rows):
        pooled = pd.concat(populations(study, part, "front") or [pd.DataFrame()], ignore_index=True)
        if len(pooled) > len(part):
            right.scatter(pooled["mse_clean"], pooled["mse_noisy"], s=5, color=colour, alpha=0.35, linewidths=0)
        if "f1" in pooled:
            left.scatter(pooled["f1"], pooled["f2"], s=6, color=colour, alpha=0.5, linewidths=0, label=label)
            top = pooled.nsmallest(max(len(pooled) // 20, 1), "mse")
            left.scatter(
                top["f1"],
                top["f2"],
                s=22,
                color=colour,
                edgecolors="black",
                linewidths=0.6,
                label="its best 5% by MSE",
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
        if found := populations(study, part.head(4 * _MOST_TRIALS)):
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


def _hypervolume(study: Study, rows: pd.DataFrame) -> Any:
    figure, (ax,) = _style.new_figure(6, 4.2)
    for label, colour, _, part in _methods(rows):
        histories = [history for history in populations(study, part, "history") if "hypervolume" in history]
        if histories:
            volumes = pd.concat(histories).groupby("evaluations")["hypervolume"]
            ax.plot(volumes.median(), color=colour, label=f"{label}: median and range")
            ax.fill_between(volumes.min().index, volumes.min(), volumes.max(), color=colour, alpha=0.2, linewidth=0)
    if not ax.has_data():
        return None
    ax.set_xscale("log")
    _style.finish(ax, "evaluations", "hypervolume")
    return figure


_POOLED: dict[str, Callable[[Study, pd.DataFrame], Any]] = {
    "fronts": _fronts,
    "hypervolume": _hypervolume,
    "populations": _populations,
}
FIGURES = (*_POOLED, "runs")


def write(study: Study) -> None:
    settings, folder = study.settings["study"], study.folder / "figures"
    written: list[Path] = []
    first_draw = study.results[study.results["draw"] == 0]
    for i, ((image, noise), rows) in enumerate(first_draw.groupby(["image", "noise"], sort=False), 1):
        stem = re.sub(r"[^\w.]+", "-", f"{i} {image} {noise}")[:80]
        for kind in settings["figures"]:
            if kind == "runs":  # the first design's own figures, among them the paper's figures 3 and 4
                for trial_id in rows.dropna(subset="seed")["id"].head(1):
                    written += save_plots(
                        study.run(trial_id), folder / stem, formats=settings["formats"], overwrite=True
                    )
            elif figure := _POOLED[kind](study, rows):
                figure.suptitle(_style.literal(f"{image}; noise: {noise}"))
                written += _style.write(figure, folder / f"{stem}-{kind}", settings["formats"], overwrite=True)
    # Figures of an earlier form of the study would pass for current ones. Nothing else is removed.
    names = [path.relative_to(folder).as_posix() for path in written]
    stale = set(_storage.read_json(folder / _INDEX)) - set(names) if (folder / _INDEX).exists() else set()
    for path in list(folder.rglob("*")):
        if path.relative_to(folder).as_posix() in stale:
            path.unlink()
    _storage.write_text(folder / _INDEX, _storage.to_json(names) + "\n", overwrite=True)

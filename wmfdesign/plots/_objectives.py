"""A front of any number of objectives, from any optimizer: by pairs, and in parallel coordinates."""

import itertools
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from pymoo.core.result import Result as PymooResult

from wmfdesign._core.checks import InputError
from wmfdesign._design.result import Result
from wmfdesign.optimizers import Search
from wmfdesign.optimizers._base import front_rows
from wmfdesign.plots import _style

AnyResult: TypeAlias = Result | Search | PymooResult
_PANEL = 2.3  # inches


class Front(NamedTuple):
    """`scores` has a column for each of the `names`. A design also has a `chosen` row."""

    names: tuple[str, ...]
    scores: np.ndarray
    chosen: int | None = None


def front_of(result: AnyResult) -> Front:
    if isinstance(result, Result):
        return Front(result.objectives, result.front[list(result.objectives)].to_numpy(float), result.best_row)
    if not isinstance(result, Search | PymooResult) or result.F is None:
        raise InputError(f"This {type(result).__name__} has no front. Give what `design` or a `minimize` returns.")
    names = getattr(result if isinstance(result, Search) else result.problem, "objectives", ())
    scores = np.array(result.F, float, ndmin=2)
    names = tuple(names) or tuple(f"objective {i + 1}" for i in range(scores.shape[1]))
    return Front(names, scores[front_rows(scores)])


def _several(result: AnyResult) -> Front:
    if len((front := front_of(result)).names) < 2:
        raise InputError("This result has one objective, and so no trade-off. Use plot_front or plot_convergence.")
    return front


def _short(name: str) -> str:
    return _style.label(name).partition(":")[0]


def plot_pairs(result: AnyResult, ax: Axes | None = None) -> Axes:
    """Draw the front in each pair of its objectives, as a triangle of panels. A design's chosen filter is a star.

    Parameters
    ----------
    result : Result, Search or pymoo Result
        A run or a search with two objectives or more.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that hold the panels as insets.
    """
    names, scores, chosen = _several(result)
    ax = _style.axes(ax, pairs_size(len(names)))
    side = len(names) - 1
    ax.set_axis_off()
    for x, y in itertools.combinations(range(len(names)), 2):
        panel = ax.inset_axes((x / side, 1 - y / side, 0.92 / side, 0.92 / side))
        panel.scatter(scores[:, x], scores[:, y], s=12, color="#0072B2", alpha=0.8, linewidths=0)
        if chosen is not None:
            panel.plot(*scores[chosen, [x, y]], "*", **_style.STAR)
        panel.set(xlabel=_short(names[x]) * (y == side), ylabel=_short(names[y]) * (x == 0))
        panel.tick_params(labelbottom=y == side, labelleft=x == 0, labelsize="small")
        panel.locator_params(nbins=3)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter("{x:.4g}")
        panel.grid(alpha=0.25, linewidth=0.5)
    return ax


def pairs_size(count: int) -> tuple[float, float]:
    return (side := max(_PANEL * (count - 1) + 0.8, 4.2)) + 0.2, side


def parallel_size(count: int) -> tuple[float, float]:
    return max(1.5 * count, 5.6), 4.2


def plot_parallel(result: AnyResult, ax: Axes | None = None) -> Axes:
    """Draw the front in parallel coordinates: a line for each point, across an axis for each objective.

    Lower is better on every axis. The lines' colours follow the first objective.

    Parameters
    ----------
    result : Result, Search or pymoo Result
        A run or a search with two objectives or more.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that were drawn on.
    """
    names, scores, chosen = _several(result)
    ax = _style.axes(ax, parallel_size(len(names)))
    places = np.arange(len(names))
    low = scores.min(axis=0)
    high = scores.max(axis=0)
    heights = np.divide(scores - low, high - low, out=np.full(scores.shape, 0.5), where=high > low)
    lines: Any = [np.column_stack([places, line]) for line in heights]
    ax.add_collection(LineCollection(lines, array=heights[:, 0], cmap="viridis_r", linewidths=0.9, alpha=0.6))
    ax.vlines(places, 0, 1, color="0.2", linewidth=1)
    for place in range(len(names)):
        ax.text(place, 1.02, f"{high[place]:.4g}", ha="center", va="bottom", fontsize="small")
        ax.text(place, -0.02, f"{low[place]:.4g}", ha="center", va="top", fontsize="small")
    if chosen is not None:
        ax.plot(places, heights[chosen], "o-", color=_style.CHOSEN, linewidth=2.2, label="chosen")
        ax.legend(fontsize="small", loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    ax.set(xlim=(-0.35, len(names) - 0.65), ylim=(-0.09, 1.09), yticks=[], frame_on=False)
    ax.set_xticks(places, map(_short, names))
    ax.tick_params(length=0)
    return ax

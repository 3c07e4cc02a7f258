"""The front, in objectives and in errors, and how the search converged."""

from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._design.result import COST, ESTIMATES, Result, best_alternative
from wmfdesign.filters._regional import Regional
from wmfdesign.optimizers import Search
from wmfdesign.plots import _style
from wmfdesign.plots._objectives import AnyResult, Front, front_of

_FAR = 4  # times the alternatives' range: a median beyond that would squeeze them into a corner
_HEADROOM = 0.16  # of the points' range: room for the top row's number, in a figure of one journal column
_COST_TICKS = (0, 2, 4, 8, 16, 30, 60, 120, 240)
_LEADER = {"arrowstyle": "-", "color": "0.4", "linewidth": 0.6, "shrinkA": 0}
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}  # a number may fall on another point
_NUMBER: dict[str, Any] = {"fontsize": "small", "arrowprops": _LEADER, "bbox": _BACKING, "in_layout": False}


def _mark_choice(result: Result, ax: Axes, x: Any, y: Any, *, named: bool = True) -> None:
    name = "chosen" if result.best == result.filters[result.best_row] else "chosen, then refined"
    point = x[result.best_row], y[result.best_row]
    ax.plot(*point, "*", label=name if named else None, zorder=5, **_style.STAR)


def _number(result: Result, ax: Axes, x: Any, y: Any) -> None:
    for row in _style.landmarks(result):
        ax.annotate(str(row), (x[row], y[row]), (10, 14), textcoords="offset points", **_NUMBER)
    ax.margins(0.08, _HEADROOM)


def plot_front(
    result: AnyResult, ax: Axes | None = None, *, label: str | None = None, objectives: Sequence[str] | None = None
) -> Axes:
    """Draw the front, coloured by estimated error, with the chosen filter marked and some rows numbered.

    A run with a single objective shows the expected errors with and without the filter instead. A front of costs shows
    error against operations, with the 3x3 and 5x5 medians, and the true error too if it is known.

    Parameters
    ----------
    result : Result, Search or pymoo Result
        What `design`, an optimizer's `minimize` or pymoo's own `minimize` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.
    label : str, optional
        A name for the legend. The points then take one colour, so that several runs can share the axes.
    objectives : (str, str), optional
        The two objectives to show, by default the first two. `plot_pairs` and `plot_parallel` show them all.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that were drawn on.
    """
    found = front_of(result)
    if objectives is not None and (isinstance(objectives, str) or len(objectives) != 2):
        raise InputError(f"`objectives` must name two of {', '.join(found.names)}; got {objectives!r}.")
    names = [checks.choice("objective", name, found.names) for name in objectives or found.names[:2]]
    ax = _style.axes(ax)
    pair = list(map(found.names.index, names))
    if not isinstance(result, Result):
        return _plot_plain(found, pair, ax, label) if len(pair) > 1 else _plot_best(result, found, ax, label)
    if len(result.objectives) == 1:
        return _plot_gain(result, ax, label)
    if objectives is None and is_front_of_costs(result):
        return _plot_costs(result, ax, label)
    front = result.front
    (x, y) = found.scores[:, pair].T
    if label is None:
        errors = front["estimated_mse"]
        points = ax.scatter(x, y, c=errors, s=26, cmap="viridis_r", vmax=min(errors.max(), 4 * errors.min()))
        ax.figure.colorbar(points, ax=ax, label=_style.label("estimated_mse"), extend="max")
        _number(result, ax, x, y)
    else:
        _plot_plain(found, pair, ax, label)
    _mark_choice(result, ax, x, y, named=label is None)
    return _style.finish(ax, *names)


def is_front_of_costs(result: Result) -> bool:
    return result.objectives in (("estimated_mse", COST), ("mse", COST))


def _plot_best(result: AnyResult, front: Front, ax: Axes, label: str | None) -> Axes:
    """One objective has a front of one point. A search shows how it got there."""
    if isinstance(result, Search):
        return plot_convergence(result, ax, label=label)
    ax.bar_label(ax.barh([_style.literal(label or "best")], front.scores[0], color=_style.CHOSEN), fmt="%.4g")
    ax.set_xlabel(_style.label(front.names[0]))
    return ax


def _plot_costs(result: Result, ax: Axes, label: str | None) -> Axes:
    front = result.front
    medians = result.evidence.details.medians
    kinds = {"mse": "true", "estimated_mse": "estimated"} if "mse" in front else {"estimated_mse": "estimated"}
    for i, column in enumerate(list(kinds)[: 1 if label else None]):
        look: dict[str, Any] = {"markerfacecolor": "white", "alpha": 0.6, "zorder": 1.9} if i else {}
        own: dict[str, Any] = {"label": "hollow: estimated" if i else f"front, {kinds[column]}", "color": "#0072B2"}
        own = {"label": _style.literal(label)} if label else own
        ax.step(front[COST], front[column], "o:" if i else "o-", where="post", markersize=4, **own, **look)
        for (name, median), marker in zip(medians.items(), "sD", strict=False):
            named = not i and name not in ax.get_legend_handles_labels()[1]
            ax.plot(median[COST], median[column], marker, color="0.3", label=name if named else None, **look)
    shown = next(iter(kinds))
    x = front[COST].to_numpy()
    y = front[shown].to_numpy()
    _mark_choice(result, ax, x, y, named=label is None)
    if label is None:
        _number(result, ax, x, y)
    # The first operations buy the most, and the 5x5 median lies far out.
    ax.set_xscale("symlog", linthresh=4, linscale=0.5)
    ax.set_xticks(_COST_TICKS, map(str, _COST_TICKS))
    ax.set_xlim(-0.6, 1.4 * max([*x, *(median[COST] for median in medians.values()), 4]))
    if front[list(kinds)].to_numpy().min() > 0:
        ax.set_yscale("log")
        ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter())
    return _style.finish(ax, COST, shown)


def _plot_plain(front: Front, pair: list[int], ax: Axes, label: str | None) -> Axes:
    points = np.unique(front.scores[:, pair], axis=0)
    line = "o-" if len(front.names) == 2 else "o"  # in two of several objectives, a front is no curve
    ax.plot(*points.T, line, markersize=3, linewidth=0.7, label=label and _style.literal(label))
    return _style.finish(ax, *(front.names[i] for i in pair))


def plot_tradeoff(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the alternatives by their estimated damage and the noise that they leave, with `best` and a 3x3 median.

    Parameters
    ----------
    result : Result
        A run that has alternatives.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that were drawn on.
    """
    table = result.tradeoff
    names = ESTIMATES[:2]
    if table[names].isna().any(axis=None):
        raise InputError("This run has no alternatives. Design without `regions` and with one objective.")
    ax = _style.axes(ax)
    points = table[names].to_numpy()
    ax.plot(*points.T, "o-", color="#0072B2", markersize=5, linewidth=0.8, label="alternatives")
    for number, point in enumerate(points):
        ax.annotate(str(number), point, xytext=(5, 5), textcoords="offset points", fontsize="small")
    ax.plot(*points[best_alternative(result)], "*", label="recommended", zorder=5, **_style.STAR)
    ax.plot(*(table.attrs["median"][name] for name in names), "s", color="0.35", label="3x3 median")
    for name, top, set_scale in zip(names, points.max(axis=0), (ax.set_xscale, ax.set_yscale), strict=True):
        if table.attrs["median"][name] > _FAR * top > 0:
            set_scale("symlog", linthresh=10 ** np.ceil(np.log10(top)), linscale=4)
    ax.update_datalim([(0, 0)])
    ax.margins(0.08)
    _style.finish(ax, *names).set(xlabel="damage to the scene (estimated MSE)")
    ax.set_ylabel("noise left (estimated MSE)")
    return ax


def _plot_gain(result: Result, ax: Axes, label: str | None) -> Axes:
    names = {
        "noisy": "no filter",
        "median": "3x3 median",
        "best": _style.literal(label or result.best.family),
    }
    values = [result.estimated_mse[key] for key in names]
    bars = ax.barh(list(names.values()), values, color=["0.7", "0.7", _style.CHOSEN])
    ax.bar_label(bars, [f"{value:.4g}" for value in values], padding=3)
    ax.margins(x=0.25)
    ax.xaxis.set_major_locator(MaxNLocator(4))  # few enough for numbers of six digits
    ax.set_xlabel(_style.label("estimated_mse"))
    return ax


def plot_estimate(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the estimated error along the front, beside those of a 3x3 median and of `best`.

    Parameters
    ----------
    result : Result
        Any run. If it was given a `reference`, the true error is drawn too.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = _style.axes(ax)
    front = result.front
    rows = np.arange(len(front))
    estimates = front["estimated_mse"].to_numpy()
    ax.plot(rows, estimates, "o-", markersize=3, linewidth=0.8, label="estimated")
    if "mse" in front:
        ax.plot(rows, front["mse"], "x", markersize=4, color="black", label="true")
    ax.axhline(result.estimated_mse["median"], color="0.5", linestyle=":", label="3x3 median, estimated")
    if result.best != result.filters[result.best_row]:
        how = "by region" if isinstance(result.best, Regional) else "refined"
        ax.axhline(result.estimated_mse["best"], color=_style.CHOSEN, linestyle="--", label=f"{how}, estimated")
    _mark_choice(result, ax, rows, estimates, named=False)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    label = "row of the front"
    if result.objectives in (("f1", "f2"), tuple(ESTIMATES[:2]), ("mse_clean", "mse_noisy")):
        label += ": detail kept (left) to noise removed (right)"
    return _style.finish(ax, label, "mse")


def plot_errors(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the front's true errors on clean pixels (MSE_O) and on corrupted ones (MSE_N): the paper's figure 3.

    Parameters
    ----------
    result : Result
        A run that was given a `reference`. Its rows are numbered as in `plot_front`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if "mse" not in result.front:
        raise InputError("This run has no true errors. Design with a clean image as `reference`.")
    ax = _style.axes(ax)
    x = result.front["mse_clean"].to_numpy()
    y = result.front["mse_noisy"].to_numpy()
    ax.scatter(x, y, s=26, color="#0072B2")
    _number(result, ax, x, y)
    _mark_choice(result, ax, x, y)
    return _style.finish(ax, "mse_clean", "mse_noisy")


def _history_of(search: Search) -> pd.DataFrame:
    names, spent, scores = front_of(search).names, *zip(*((n, F) for n, _, F in search.history), strict=True)
    if len(names) == 1:
        return pd.DataFrame({"evaluations": spent, names[0]: [F.min() for F in scores]})
    every = np.vstack(scores)
    low = every.min(axis=0)
    span = np.ptp(every, axis=0)
    volumes = [moocore.hypervolume((F - low) / np.where(span > 0, span, 1), ref=np.full(len(low), 1.1)) for F in scores]
    return pd.DataFrame({"evaluations": spent, "hypervolume": volumes})


def plot_convergence(result: Result | Search, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """Draw the hypervolume, or the best value of a single objective, against the number of evaluations.

    Parameters
    ----------
    result : Result or Search
        The hypervolume of a `Search` is measured over the range of its own scores, and so does not compare with
        another's.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.
    label : str, optional
        A name for the legend, where several runs share the axes.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if not isinstance(result, Result | Search):
        raise InputError(f"This {type(result).__name__} has no history. Give what `design` or our `minimize` returns.")
    ax = _style.axes(ax)
    history = result.history if isinstance(result, Result) else _history_of(result)
    x, y = history.columns
    ax.plot(history[x], history[y], ".-", markersize=4, label=label and _style.literal(label))
    if history[x].iloc[-1] > 50 * history[x].iloc[0]:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))  # a search may end where it starts
    return _style.finish(ax, x, y)

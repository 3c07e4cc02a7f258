"""The front, in objectives and in errors, and how the search converged."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from pymoo.core.result import Result as PymooResult

from wmfdesign._core.checks import InputError
from wmfdesign._design.result import COST, ESTIMATES, Result, best_alternative, evidence_of
from wmfdesign.plots import _style

_FAR = 4  # times the alternatives' range: a median beyond that would squeeze them into a corner
_COST_TICKS = (0, 2, 4, 8, 16, 30, 60, 120, 240)
_LEADER = {"arrowstyle": "-", "color": "0.4", "linewidth": 0.6, "shrinkA": 0}
_NUMBER: dict[str, Any] = {"fontsize": "small", "arrowprops": _LEADER, "in_layout": False}
_STAR: dict[str, Any] = {"markersize": 15, "color": _style.CHOSEN, "markeredgecolor": "white"}


def _mark_choice(result: Result, ax: Axes, x: Any, y: Any, *, named: bool = True) -> None:
    name = "chosen" if result.best == result.filters[result.best_row] else "chosen, then refined"
    point = x[result.best_row], y[result.best_row]
    ax.plot(*point, "*", label=name if named else None, zorder=5, **_STAR)


def _number(result: Result, ax: Axes, x: Any, y: Any) -> None:
    for row in _style.landmarks(result):
        ax.annotate(str(row), (x[row], y[row]), (10, 14), textcoords="offset points", **_NUMBER)
    ax.margins(0.08, 0.12)


def plot_front(result: Result | PymooResult, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """The front, coloured by estimated error, with the chosen filter marked and some rows numbered.

    With a `label` the points take one colour, so that several runs can share the axes. A single objective
    has no trade-off, and shows the expected errors with and without the filter instead.
    A front of costs shows error against operations, with the 3x3 and 5x5 medians: the true error too, if it is known.
    It also takes what pymoo's own `minimize` returns, for any problem of two objectives.
    """
    if isinstance(result, PymooResult):
        return _plot_plain(result, ax, label)
    ax, front = _style.axes(ax), result.front
    if len(result.objectives) == 1:
        return _plot_gain(result, ax, label)
    if COST in result.objectives:
        return _plot_costs(result, ax, label)
    x, y = (front[name].to_numpy() for name in result.objectives)
    if label is None:
        errors = front["estimated_mse"]
        points = ax.scatter(x, y, c=errors, s=26, cmap="viridis_r", vmax=min(errors.max(), 4 * errors.min()))
        ax.figure.colorbar(points, ax=ax, label=_style.label("estimated_mse"), extend="max")
        _number(result, ax, x, y)
    else:
        ax.plot(x, y, "o-", markersize=3, linewidth=0.7, label=_style.literal(label))
    _mark_choice(result, ax, x, y, named=label is None)
    return _style.finish(ax, *result.objectives)


def _plot_costs(result: Result, ax: Axes, label: str | None) -> Axes:
    front, medians = result.front, evidence_of(result).details.medians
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
    x, y = front[COST].to_numpy(), front[shown].to_numpy()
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


def _plot_plain(result: PymooResult, ax: Axes | None, label: str | None) -> Axes:
    if np.shape(result.F)[1:] != (2,):
        raise InputError("This pymoo result has no front of two objectives. Give one that has.")
    ax, scores = _style.axes(ax), np.unique(result.F, axis=0)
    ax.plot(*scores.T, "o-", markersize=3, linewidth=0.7, label=label and _style.literal(label))
    return _style.finish(ax, *getattr(result.problem, "objectives", ("objective 1", "objective 2")))


def plot_tradeoff(result: Result, ax: Axes | None = None) -> Axes:
    """The alternatives by their estimated damage and noise left, numbered, with `best` and a 3x3 median marked."""
    table, names = result.tradeoff, ESTIMATES[:2]
    if table[names].isna().any(axis=None):
        raise InputError("This run has no alternatives. Design with the family 'wmf' or 'switching'.")
    ax, points = _style.axes(ax), table[names].to_numpy()
    ax.plot(*points.T, "o-", color="#0072B2", markersize=5, linewidth=0.8, label="alternatives")
    for number, point in enumerate(points):
        ax.annotate(str(number), point, xytext=(5, 5), textcoords="offset points", fontsize="small")
    ax.plot(*points[best_alternative(result)], "*", label="recommended", zorder=5, **_STAR)
    ax.plot(*(table.attrs["median"][name] for name in names), "s", color="0.35", label="3x3 median")
    for name, top, set_scale in zip(names, points.max(axis=0), (ax.set_xscale, ax.set_yscale), strict=True):
        if table.attrs["median"][name] > _FAR * top > 0:
            set_scale("symlog", linthresh=10 ** np.ceil(np.log10(top)), linscale=4)
    ax.update_datalim([(0, 0)])
    ax.margins(0.08)
    _style.finish(ax, *names).set(xlabel="damage: estimated MSE on clean pixels")
    ax.set_ylabel("noise left: estimated MSE on corrupted pixels")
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
    """The estimated error along the front, beside the true one if it is known, a 3x3 median's and `best`'s."""
    ax, front = _style.axes(ax), result.front
    rows, estimates = np.arange(len(front)), front["estimated_mse"].to_numpy()
    ax.plot(rows, estimates, "o-", markersize=3, linewidth=0.8, label="estimated")
    if "mse" in front:
        ax.plot(rows, front["mse"], "x", markersize=4, color="black", label="true")
    ax.axhline(result.estimated_mse["median"], color="0.5", linestyle=":", label="3x3 median, estimated")
    if result.best != result.filters[result.best_row]:
        ax.axhline(result.estimated_mse["best"], color=_style.CHOSEN, linestyle="--", label="refined, estimated")
    _mark_choice(result, ax, rows, estimates, named=False)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _style.finish(ax, "row of the front: detail kept (left) to noise removed (right)", "mse")


def plot_errors(result: Result, ax: Axes | None = None) -> Axes:
    """The front's filters by MSE_O and MSE_N, numbered as in `plot_front`: the paper's figure 3."""
    if "mse" not in result.front:
        raise InputError("This run has no true errors. Design with a clean image as `reference`.")
    ax = _style.axes(ax)
    x, y = result.front["mse_clean"].to_numpy(), result.front["mse_noisy"].to_numpy()
    ax.scatter(x, y, s=26, color="#0072B2")
    _number(result, ax, x, y)
    _mark_choice(result, ax, x, y)
    return _style.finish(ax, "mse_clean", "mse_noisy")


def plot_convergence(result: Result, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """Hypervolume, or the best value of a single objective, against the number of evaluations."""
    ax = _style.axes(ax)
    x, y = result.history.columns
    ax.plot(result.history[x], result.history[y], ".-", markersize=4, label=label and _style.literal(label))
    if result.history[x].iloc[-1] > 50 * result.history[x].iloc[0]:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))  # a search may end where it starts
    return _style.finish(ax, x, y)

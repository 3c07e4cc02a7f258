"""The search over a filter's parameters, and the residuals that distribution distance compares."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from wmfdesign._core.checks import InputError
from wmfdesign._design.result import Result
from wmfdesign.plots import _style


def plot_surface(result: Result, ax: Axes | None = None, *, surface: Result | None = None) -> Axes:
    """Draw the objective over the first two parameters, with the search's path.

    It shows the points that were scored. Where there are more parameters, each cell holds its best value.

    Parameters
    ----------
    result : Result
        A run that tuned two parameters or more.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.
    surface : Result, optional
        The same design under the optimizer "grid", to show the path on the whole surface.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that were drawn on.
    """
    details = result.evidence.details
    if len(details.parameters) < 2:
        raise InputError("This run tuned fewer than two parameters, so it has no surface. Use plot_front.")
    if surface and (surface.objectives, surface.best.family) != (result.objectives, result.best.family):
        raise InputError("`surface` is a run of another family or objective. Change only the optimizer.")
    ax = _style.axes(ax)
    points = details.scored + (surface.evidence.details.scored if surface else [])
    scored = pd.DataFrame([[row[0], row[1], row[-1]] for row in points], columns=["x", "y", "cost"])
    costs = scored.pivot_table("cost", "y", "x", "min")
    cells = ax.imshow(costs, origin="lower", aspect="auto", cmap="viridis_r", interpolation="nearest")
    ax.figure.colorbar(cells, ax=ax, label=_style.label(result.objectives[0]))
    for axis, values in ((ax.xaxis, costs.columns), (ax.yaxis, costs.index)):
        ticks = np.arange(0, len(values), -(-len(values) // 8))
        axis.set_ticks(ticks, [f"{v:.3g}" if isinstance(v, float) else _style.literal(str(v)) for v in values[ticks]])
    x = costs.columns.get_indexer([point[0] for point in details.path])
    y = costs.index.get_indexer([point[1] for point in details.path])
    ax.plot(x, y, "o-", color="black", markerfacecolor="white", markersize=4, linewidth=1, label="best so far")
    ax.plot(x[-1], y[-1], "*", markersize=15, color=_style.CHOSEN, markeredgecolor="white", label="chosen")
    _style.finish(ax, *details.parameters[:2]).grid(False)
    return ax


def plot_residuals(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the histogram of what a bilateral filter removed, against the Gaussian noise that was assumed.

    Parameters
    ----------
    result : Result
        A run of the family "bilateral".
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if (residuals := result.evidence.details.residuals) is None:
        raise InputError("Only a run of the family 'bilateral' has a residual histogram.")
    ax = _style.axes(ax)
    ax.fill_between(residuals.values, residuals.found, step="mid", alpha=0.6, label="input minus output")
    ax.plot(residuals.values, residuals.assumed, color=_style.CHOSEN, label="assumed noise")
    ax.set_ylim(bottom=0)
    ax.locator_params("x", nbins=5)  # few enough for numbers of six digits
    return _style.finish(ax, "grey levels", "share of pixels")


def residuals_panels(result: Result) -> _style.Panels | None:
    return _style.Panels([plot_residuals]) if result.evidence.details.residuals else None

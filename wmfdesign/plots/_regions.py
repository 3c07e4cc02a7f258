"""The regions of a design, and each one's filter."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from wmfdesign._core.checks import InputError
from wmfdesign._design.result import NO_CROPS, Result
from wmfdesign.filters._regional import Regional
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.plots import _style
from wmfdesign.plots._filters import draw_mask, inset

_COLOURS = np.array([colormaps["tab20"](i)[:3] for i in (*range(0, 20, 2), *range(1, 20, 2))])
_TINT = 0.45
_MAP = 4.2  # inches
_PANEL = 2.0  # inches


def _grid(count: int) -> tuple[int, int]:
    rows = 1 if count < 3 else 2 if count < 9 else 3
    return rows, -(-count // rows)


def _size(count: int) -> tuple[float, float]:
    return _MAP + _PANEL * _grid(count)[1], _MAP


def plot_regions(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the image with each region in a colour, beside the regions' filters.

    Parameters
    ----------
    result : Result
        A run that was designed with `regions`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that hold the panels as insets.
    """
    best = result.best
    if not isinstance(best, Regional):
        raise InputError("This run has one filter for the whole image. Design with `regions`.")
    if (overview := result.evidence.details.overview) is None:
        raise InputError(NO_CROPS)
    size = _size(len(best.members))
    (rows, columns) = _grid(len(best.members))
    ax = _style.axes(ax, size)
    left = _MAP / size[0]
    ax.set_axis_off()
    picture = inset(ax, (0, 0, 0.96 * left, 0.93), "regions")
    colours = _COLOURS[overview.regions % len(_COLOURS)]
    tinted = (1 - _TINT) * overview.greys[..., None] / 255 + _TINT * colours
    picture.imshow(tinted.clip(0, 1), interpolation="nearest", aspect="auto" if len(tinted) == 1 else "equal")
    picture.set_axis_off()
    width = (1 - left) / columns
    for number, member in enumerate(best.members):
        row, column = divmod(number, columns)
        bounds = left + column * width, 1 - (row + 1) / rows, 0.92 * width, 0.84 / rows
        title = f"region {number}"
        if member == best.guide:
            title += ", as for the whole"
        panel = inset(ax, bounds, title, color=0.8 * _COLOURS[number], fontsize="small", fontweight="bold")
        if isinstance(member, WeightedMedian):
            draw_mask(panel, member.weights, max(member.weights.shape), member.weights.max())
        else:
            panel.text(0.5, 0.95, _style.literal(member.describe()), ha="center", va="top", fontsize="small")
            panel.set_axis_off()
    return ax


def regions_panels(result: Result) -> _style.Panels:
    return _style.Panels([plot_regions], _size(len(getattr(result.best, "members", ()))))

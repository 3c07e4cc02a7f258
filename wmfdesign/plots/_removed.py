"""What a detector took from the image."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from wmfdesign._core.checks import InputError
from wmfdesign._design.changes import Place
from wmfdesign._design.result import Result
from wmfdesign.plots import _style

_GAP = 0.06  # of the width, for a grey scale and its numbers


def size_of(result: Result) -> tuple[float, float]:
    return 11.5, 0.3 + 2.6 * max(len(_places(result)), 1)


def _places(result: Result) -> tuple[Place, ...]:
    if (changes := result.evidence.changes) is None:
        raise InputError("This run does not record what was removed. Design with the family 'switching' or 'graph'.")
    return changes.places


def _draw(ax: Axes, place: Place, bottom: float, height: float, several: bool) -> None:
    rows, columns = place.before.shape
    extent = (place.left - 0.5, place.left + columns - 0.5, place.top + rows - 0.5, place.top - 0.5)
    difference = place.difference
    (black, white) = _style.grey_limits(place.after)
    brighter = min(white + (white - black) * 0.7, float(np.nanmax(place.before)))  # so that a spot outshines the scene
    greys = black, max(white, brighter) if difference.max() > 0 else white
    # One huge spot would turn all the others black.
    top = float(np.quantile(np.abs(difference[difference != 0]), 0.75))
    panels = (
        (f"input, plane {place.plane}" if several else "input", place.before, greys, False),
        ("filtered", place.after, greys, True),
        ("difference: input less filtered", difference, (-top * (difference.min() < 0), top), True),
        (f"mask: {np.count_nonzero(difference)} changed", difference != 0, (0, 1), False),
    )
    width = (1 - 2 * _GAP - 0.04) / len(panels)
    left = 0.04
    for i, (title, pixels, (low, high), with_scale) in enumerate(panels):
        panel = ax.inset_axes((left, bottom + 0.1 * height, 0.96 * width, 0.78 * height))
        shown = panel.imshow(pixels, cmap=_style.GREYS, vmin=low, vmax=high, extent=extent, interpolation="nearest")
        panel.set_title(title, fontsize="small")
        panel.tick_params(labelsize="x-small", left=not i, labelleft=not i)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(4, integer=True))
        if with_scale:
            scale = ax.figure.colorbar(shown, cax=panel.inset_axes((1.03, 0, 0.05, 1)), extend="max")
            scale.ax.tick_params(labelsize="x-small")
        left += width + _GAP * with_scale


def plot_removed(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the places that changed most: the input, the output, their difference and the mask, in the data's units.

    Parameters
    ----------
    result : Result
        A run whose filter flags pixels: one of "switching" or "graph", or of "auto" where it found defects.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that hold the panels as insets.
    """
    places = _places(result)
    ax = _style.axes(ax, size_of(result))
    ax.set_axis_off()
    changes = result.evidence.changes
    several = bool(changes and changes.n_planes > 1)
    for i, place in enumerate(places, 1):
        _draw(ax, place, 1 - i / len(places), 1 / len(places), several)
    if not places:
        text = "This run keeps no pictures of its changes." if result.changed else "No pixel was changed."
        ax.text(0.5, 0.5, text, ha="center", va="center")
    return ax

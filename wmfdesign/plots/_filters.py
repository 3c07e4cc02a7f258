"""What filters look like, and what they do to the image."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._design.result import COST, Result, best_alternative, input_preview, previewed
from wmfdesign.filters._base import Filter
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.plots import _style


def _show(ax: Axes, image: np.ndarray, limits: tuple[float, float]) -> None:
    if len(image) == 1:
        ax.plot(image[0], linewidth=0.7)
        ax.set_in_layout(True)  # for its ticks
    else:
        ax.imshow(image, cmap=_style.GREYS, vmin=limits[0], vmax=limits[1], interpolation="nearest")
        ax.set_axis_off()


def inset(ax: Axes, bounds: tuple[float, float, float, float], title: str = "", **font: Any) -> Axes:
    """A panel that lies within the axes, title and all. matplotlib would take long to find that out."""
    panel = ax.inset_axes(bounds, in_layout=False)
    panel.set_title(title, y=1, **font)
    return panel


def draw_mask(ax: Axes, weights: np.ndarray, side: int, most: int) -> None:
    weights = np.pad(weights, [((side - size) // 2,) * 2 for size in weights.shape])
    ax.imshow(np.sqrt(weights / most), cmap="Blues", vmin=0, vmax=1.1)
    for row, column in zip(*np.nonzero(weights), strict=True):
        colour = "white" if weights[row, column] > 0.4 * most else "black"
        ax.text(
            column,
            row,
            weights[row, column],
            ha="center",
            va="center",
            color=colour,
            fontsize=72 / max(side, 7),
            in_layout=False,
        )
    edges = np.arange(side + 1) - 0.5
    ax.hlines(edges, edges[0], edges[-1], color="0.85", linewidth=0.5)
    ax.vlines(edges, edges[0], edges[-1], color="0.85", linewidth=0.5)
    ax.plot(
        side // 2 + np.array([-1, 1, 1, -1, -1]) / 2,
        side // 2 + np.array([-1, -1, 1, 1, -1]) / 2,
        _style.CHOSEN,
    )
    ax.xaxis.set_visible(False)
    ax.yaxis.set_visible(False)


def _draw_layers(ax: Axes, weights: np.ndarray, side: int) -> None:
    """A window that reaches into other slices has three masks, side by side."""
    if weights.ndim == 2:
        draw_mask(ax, weights, side, weights.max())
        return
    ax.set_axis_off()
    for i, (name, layer) in enumerate(zip(("before", "this slice", "after"), weights, strict=True)):
        draw_mask(
            panel := inset(ax, (i / 3 + 0.01, 0.05, 0.31, 0.8), name, fontsize="x-small"), layer, side, weights.max()
        )
        for text in panel.texts:
            text.set_fontsize(50 / max(side, 7))


def _shown_rows(result: Result, count: int = 5) -> list[int]:
    """Beside the chosen filter, which may be one of the front's."""
    return [row for row in _style.landmarks(result, count) if result.filters[row] != result.best]


def plot_masks(result: Result, ax: Axes | None = None, *, count: int = 5) -> Axes:
    """Draw windows from along the front and the chosen one, each above its output: the paper's figure 4.

    Parameters
    ----------
    result : Result
        A run whose `best` is a `WeightedMedian`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.
    count : int, default 5
        How many evenly spread rows of the front to show beside the chosen filter, from 1 to 20.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that hold the panels as insets.
    """
    if not isinstance(result.best, WeightedMedian):
        raise InputError(f"The family {result.best.family!r} has no masks. Use plot_before_after.")
    rows = _shown_rows(result, checks.integer("count", count, 1, 20))
    costs = {row: f", {result.front[COST][row]} operations" if COST in result.front else "" for row in rows}
    shown = [(f"row {row}{costs[row]}", result.filters[row], result.front["estimated_mse"][row]) for row in rows]
    title = "chosen"
    if result.best == result.filters[result.best_row]:
        title += f": row {result.best_row}"
    if COST in result.front:
        title += f", {result.best.operations} operations"
    shown.append((title, result.best, result.estimated_mse["best"]))
    return _draw_filters(result, shown, ax)


def _shown_alternatives(result: Result, count: int = 5) -> list[int]:
    """Some that are evenly spread, with the recommended one in place of the nearest."""
    numbers = np.unique(np.linspace(0, len(result.alternatives) - 1, count).round().astype(int))
    numbers[np.abs(numbers - best_alternative(result)).argmin()] = best_alternative(result)
    return list(numbers.tolist())


def plot_alternatives(result: Result, ax: Axes | None = None, *, count: int = 5) -> Axes:
    """Draw some alternatives of a weighted median, each window above its output.

    Parameters
    ----------
    result : Result
        A run whose `best` is a `WeightedMedian`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.
    count : int, default 5
        How many to show at most, from 1 to 20. They are evenly spread, and the recommended one is among them.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that hold the panels as insets.
    """
    if not isinstance(result.best, WeightedMedian):
        raise InputError(f"The family {result.best.family!r} has no masks. Use plot_tradeoff.")
    shown = []
    for number in _shown_alternatives(result, checks.integer("count", count, 1, 20)):
        name = f"{number}, recommended" if number == best_alternative(result) else f"alternative {number}"
        shown.append((name, result.alternatives[number], result.tradeoff["estimated_mse"][number]))
    return _draw_filters(result, shown, ax)


def _size(result: Result, n_filters: int) -> tuple[float, float]:
    return (3.2 if result.filters[0].compares_frames else 1.9) * (n_filters + 1), 4.3


def _draw_filters(result: Result, shown: list[tuple[str, Filter, float]], ax: Axes | None) -> Axes:
    ax = _style.axes(ax, _size(result, len(shown)))
    ax.set_axis_off()
    width = 1 / (len(shown) + 1)
    limits = _style.grey_limits(previewed(result, result.best))

    def panel(column: int, bottom: float, name: str = "", error: float = 0) -> Axes:
        title = name and f"{name}\nest. MSE {error:.4g}"
        return inset(ax, (width * (column + 0.03), bottom, width * 0.94, 0.43), title, fontsize="small")

    _show(panel(0, 0.0, "input", result.estimated_mse["noisy"]), input_preview(result), limits)
    masks = [member.weights for _, member, _ in shown if isinstance(member, WeightedMedian)]
    for column, (name, member, error) in enumerate(shown, 1):
        _draw_layers(panel(column, 0.46, name, error), masks[column - 1], max(max(mask.shape) for mask in masks))
        _show(panel(column, 0.0), previewed(result, member), limits)
    return ax


def plot_before_after(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the middle of the input, beside the same under the recommended filter.

    Parameters
    ----------
    result : Result
        Any run.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that hold the panels as insets.
    """
    ax = _style.axes(ax, (8, 4.2))
    ax.set_axis_off()
    restored = previewed(result, result.best)
    for left, title, image in ((0.0, "input", input_preview(result)), (0.52, "filtered", restored)):
        panel = inset(ax, (left, 0.0, 0.48, 0.93), title)
        _show(panel, image, _style.grey_limits(restored))
        if left and len(image) == 1:
            panel.yaxis.tick_right()
    return ax


def masks_panels(result: Result) -> _style.Panels:
    return _style.Panels([plot_masks], _size(result, len(_shown_rows(result)) + 1))


def alternatives_panels(result: Result) -> _style.Panels | None:
    several = len(result.alternatives) > 1
    return _style.Panels([plot_alternatives], _size(result, len(_shown_alternatives(result)))) if several else None

"""Writing every figure that suits a run, or several runs."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from wmfdesign import _checks, _storage
from wmfdesign._checks import InputError
from wmfdesign._result import COST, Result
from wmfdesign.plots import _style
from wmfdesign.plots._filters import plot_alternatives, plot_before_after, plot_masks, shown_alternatives
from wmfdesign.plots._fronts import plot_convergence, plot_errors, plot_estimate, plot_front, plot_tradeoff
from wmfdesign.plots._removed import plot_removed, size_of
from wmfdesign.plots._tuning import plot_residuals, plot_surface

_PANEL = (5.4, 4.2)
NAMES = (
    "front",
    "convergence",
    "before-after",
    "removed",
    "masks",
    "errors",
    "surface",
    "residuals",
    "tradeoff",
    "alternatives",
)


def _figures(result: Result) -> dict[str, tuple[tuple[float, float], list[Callable[..., Any]]]]:
    """Each file's name, the size of a panel, and the panels."""
    trade_off = len(result.objectives) > 1 and COST not in result.objectives  # a front of costs shows its own errors
    figures: dict[str, tuple[tuple[float, float], list[Callable[..., Any]]]] = {
        "front": (_PANEL, [plot_front, plot_estimate] if trade_off else [plot_front]),
        "convergence": (_PANEL, [plot_convergence]),
        "before-after": ((8, 4.2), [plot_before_after]),
    }
    if len(result.alternatives) > 1:
        figures["tradeoff"] = (_PANEL, [plot_tradeoff])
        if result.best.family == "wmf":
            figures["alternatives"] = ((1.9 * (len(shown_alternatives(result)) + 1), 4.3), [plot_alternatives])
    if result._changes and result._changes.places:
        figures["removed"] = (size_of(result), [plot_removed])
    if result.best.family == "wmf":
        figures["masks"] = ((1.9 * (len(_style.landmarks(result)) + 2), 4.3), [plot_masks])
    if trade_off and "mse" in result.front:
        figures["errors"] = (_PANEL, [plot_front, plot_errors])
    if len(result._details.get("parameters", ())) > 1:
        figures["surface"] = (_PANEL, [plot_surface])
    if "residuals" in result._details:
        figures["residuals"] = (_PANEL, [plot_residuals])
    return figures


def save_plots(
    result: Result, folder: _storage.PathLike, *, formats: Iterable[str] = ("png",), overwrite: bool = False
) -> list[Path]:
    """Write every figure that suits the run into `folder`, as PNG, SVG or PDF, and return the paths."""
    figures, formats = _figures(result), check_names(folder, _figures(result), formats, overwrite)
    written = []
    for name, ((width, height), panels) in figures.items():
        figure, axes = _style.new_figure(width * len(panels), height, len(panels))
        for draw, ax in zip(panels, axes, strict=True):
            draw(result, ax)
        written += _style.write(figure, Path(folder, name), formats, overwrite)
    return written


def save_overlay(results: Mapping[str, Result], folder: Path, formats: Iterable[str], overwrite: bool) -> list[Path]:
    if len({result.objectives for result in results.values()}) > 1:
        found = "; ".join(f"{name} has {', '.join(result.objectives)}" for name, result in results.items())
        raise InputError(f"These runs have different objectives ({found}). Overlay runs of one objective.")
    figures = {"fronts": plot_front, "convergences": plot_convergence}
    formats, written = check_names(folder, figures, formats, overwrite), []
    for name, draw in figures.items():
        figure, (ax,) = _style.new_figure(6.4, 4.6)
        for label, result in results.items():
            draw(result, ax, label=label)
        written += _style.write(figure, folder / name, formats, overwrite)
    return written


def check_names(folder: _storage.PathLike, names: Iterable[str], formats: Iterable[str], overwrite: bool) -> list[str]:
    formats = [formats] if isinstance(formats, str) else list(dict.fromkeys(formats))
    for name in names:
        for suffix in formats:
            _storage.check_free(
                Path(folder, f"{name}.{_checks.choice('figure format', suffix, _style.FORMATS)}"), overwrite
            )
    return formats

"""Labels, colours and files, the same in every figure. No global matplotlib setting is left changed."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from wmfdesign._core import checks, outputs
from wmfdesign._core.limits import FIGURE_FORMATS
from wmfdesign._design.result import Result
from wmfdesign.plots._fonts import add_fallbacks

CHOSEN = "#D55E00"
STAR: dict[str, Any] = {"markersize": 15, "color": CHOSEN, "markeredgecolor": "white"}
GREYS = colormaps["gray"].with_extremes(bad="#CC79A7")  # so that invalid pixels do not pass for white ones
_TRUE_TYPE: Any = {"pdf.fonttype": 42}  # publishers refuse the default, Type 3
_DPI = 150
_OPTIONS: Any = {".png": {"pil_kwargs": {"compress_level": 3}}}  # much quicker than the default, and hardly larger
_LABELS = {
    "f1": "$F_1$: change to the image",
    "f2": "$F_2$: distance from the trimmed mean",
    "mse": "MSE",
    "mse_clean": "MSE$_O$: error on clean pixels",
    "mse_noisy": "MSE$_N$: error on corrupted pixels",
    "estimated_mse": "estimated MSE",
    "estimated_mse_clean": "estimated MSE$_O$: error on clean pixels",
    "estimated_mse_noisy": "estimated MSE$_N$: error on corrupted pixels",
    "operations": "operations a pixel",
    "luts": "LUTs, modelled for 4K",
    "rold_cost": "ROLD-split cost",
    "igd_plus": "IGD+",
    "hellinger": "Hellinger distance",
    "kl": "Kullback-Leibler divergence",
    "skl": "symmetric Kullback-Leibler divergence",
    "js": "Jensen-Shannon divergence",
    "l1": "$L_1$ distance",
    "linf": r"$L_\infty$ distance",
}


class Panels(NamedTuple):
    """A figure: functions `(result, ax)` that each draw a panel, side by side; and the size of one, in inches."""

    draws: Sequence[Callable[..., Any]]
    size: tuple[float, float] = (5.4, 4.2)


def literal(text: str) -> str:
    """A user's text, which matplotlib would read as a formula, or drop from a legend for its underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def label(column: str) -> str:
    return _LABELS.get(column, literal(column.replace("_", " ")))


def axes(ax: Axes | None, size: tuple[float, float] = (5.6, 4.2)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def finish(ax: Axes, x: str, y: str) -> Axes:
    ax.set(xlabel=label(x), ylabel=label(y))
    ax.grid(alpha=0.25, linewidth=0.5)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small").set_in_layout(False)  # it lies within the axes
    return ax


def landmarks(result: Result, count: int = 5) -> list[int]:
    """Rows spread evenly along the front, which several figures point out."""
    return sorted(set(np.linspace(0, len(result.filters) - 1, count).round().astype(int).tolist()))


def grey_limits(*images: np.ndarray) -> tuple[float, float]:
    """Black and white for display, from restored images so that impulses do not set the contrast."""
    values = np.concatenate([image[np.isfinite(image)] for image in images]).astype(float)
    low, high = np.quantile(values, [0.005, 0.995]) if values.size else (0, 1)
    return float(low), float(high if high > low else low + 1)


def new_figure(width: float, height: float, columns: int = 1, rows: int = 1) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)  # so that the layout and the drawing measure each text once between them
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def write(figure: Figure, stem: Path, formats: Iterable[str], overwrite: bool) -> list[Path]:
    paths = [stem.with_name(f"{stem.name}.{checks.choice('figure format', name, FIGURE_FORMATS)}") for name in formats]
    add_fallbacks(figure)
    with rc_context(_TRUE_TYPE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # that has been said, once
        if engine := figure.get_layout_engine():  # once; `savefig` would draw the whole figure twice for each format
            figure.set_dpi(_DPI)
            engine.execute(figure)
            figure.set_layout_engine(None)
        for path in paths:
            with outputs.atomic(path, overwrite=overwrite) as partial:
                figure.savefig(partial, dpi=_DPI, **_OPTIONS.get(path.suffix, {}))
    return paths

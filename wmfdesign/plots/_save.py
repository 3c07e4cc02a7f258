"""Writing every figure that suits a run, or several runs."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from wmfdesign._core import checks, outputs, storage
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import FIGURE_FORMATS
from wmfdesign._design.result import Result
from wmfdesign._families import family_of, resolved
from wmfdesign.plots import _style
from wmfdesign.plots._filters import plot_before_after
from wmfdesign.plots._fronts import (
    is_front_of_costs,
    plot_convergence,
    plot_errors,
    plot_estimate,
    plot_front,
    plot_tradeoff,
)
from wmfdesign.plots._objectives import pairs_size, parallel_size, plot_pairs, plot_parallel
from wmfdesign.plots._removed import plot_removed, size_of
from wmfdesign.plots._style import Panels
from wmfdesign.plots._tuning import plot_surface

_OF_CROPS = ("before-after", "alternatives", "masks", "regions")
_LONGEST_LABEL = 60  # characters that fit a legend; it is the end of a path that tells runs apart


def _figures(result: Result) -> dict[str, Panels]:
    trade_off = len(result.objectives) > 1 and not is_front_of_costs(result)  # that shows its own errors
    evidence = result.evidence
    figures = {
        "front": Panels([plot_front, plot_estimate] if trade_off else [plot_front]),
        "convergence": Panels([plot_convergence]),
        "before-after": Panels([plot_before_after], (8, 4.2)),
    }
    if (count := len(result.objectives)) > 2:
        figures["pairs"] = Panels([plot_pairs], pairs_size(count))
        figures["parallel"] = Panels([plot_parallel], parallel_size(count))
    if len(result.alternatives) > 1:
        figures["tradeoff"] = Panels([plot_tradeoff])
    if evidence.changes and evidence.changes.places:
        figures["removed"] = Panels([plot_removed], size_of(result))
    if trade_off and "mse" in result.front:
        figures["errors"] = Panels([plot_front, plot_errors])
    if len(evidence.details.parameters) > 1:
        figures["surface"] = Panels([plot_surface])
    own = {name: resolved(code)(result) for name, code in family_of(result.best).figures.items()}
    figures |= {name: panels for name, panels in own.items() if panels}
    if evidence.preview is None:
        return {name: panels for name, panels in figures.items() if name not in _OF_CROPS}
    return figures


def save_plots(
    result: Result, folder: storage.PathLike, *, formats: Iterable[str] = ("png",), overwrite: bool = False
) -> list[Path]:
    """Write every figure that suits a run into a folder.

    Parameters
    ----------
    result : Result
        Any run.
    folder : str or path-like
        It is made if it does not exist. The files have fixed names, such as `front.png`.
    formats : iterable of {"png", "svg", "pdf"}, default ("png",)
        Each figure is written in each of these.
    overwrite : bool, default False
        Whether existing files may be replaced. Otherwise they raise `InputError`.

    Returns
    -------
    paths : list of Path
        The files that were written.
    """
    figures = _figures(result)
    formats = check_names(folder, figures, formats, overwrite)
    written = []
    with outputs.together(folder, "figures", overwrite) as stage:
        for name, (panels, (width, height)) in figures.items():
            figure, axes = _style.new_figure(width * len(panels), height, len(panels))
            for draw, ax in zip(panels, axes, strict=True):
                draw(result, ax)
            written += _style.write(figure, stage / name, formats, overwrite=False)
    return [Path(folder, path.name) for path in written]


def save_overlay(results: Mapping[str, Result], folder: Path, formats: Iterable[str], overwrite: bool) -> list[Path]:
    if len({result.objectives for result in results.values()}) > 1:
        found = "; ".join(f"{name} has {', '.join(result.objectives)}" for name, result in results.items())
        raise InputError(f"These runs have different objectives ({found}). Overlay runs of one objective.")
    figures = {"fronts": plot_front, "convergences": plot_convergence}
    formats = check_names(folder, figures, formats, overwrite)
    written = []
    for name, draw in figures.items():
        figure, (ax,) = _style.new_figure(6.4, 4.6)
        for label, result in results.items():
            draw(result, ax, label=label if len(label) <= _LONGEST_LABEL else "…" + label[-_LONGEST_LABEL:])
        written += _style.write(figure, folder / name, formats, overwrite)
    return written


def check_names(folder: storage.PathLike, names: Iterable[str], formats: Iterable[str], overwrite: bool) -> list[str]:
    formats = [formats] if isinstance(formats, str) else list(dict.fromkeys(formats))
    for name in names:
        for suffix in formats:
            outputs.check_free(
                Path(folder, f"{name}.{checks.choice('figure format', suffix, FIGURE_FORMATS)}"), overwrite
            )
    return formats

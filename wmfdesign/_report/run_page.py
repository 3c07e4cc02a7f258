"""The report: one offline page on which to step along the alternatives or the front, and pick a filter by eye."""

import contextlib
import io
import json
import shlex
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign._core import outputs, storage
from wmfdesign._core.checks import InputError
from wmfdesign._design.result import FILE, Result, best_alternative, input_preview, previewed
from wmfdesign._families import FAMILIES, family_of, look_for
from wmfdesign._report.pages import render
from wmfdesign._report.pictures import inline, picture, removed_by
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import stages_of
from wmfdesign.filters._circuit import Circuit
from wmfdesign.filters._function import PluginFilter, plugin_families
from wmfdesign.filters._regional import Regional
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.plots._diagram import diagram_of
from wmfdesign.plots._removed import plot_removed, size_of
from wmfdesign.plots._style import grey_limits, landmarks, new_figure

_MOST_ROWS = 200


def _removed(result: Result) -> str | None:
    changes = result.evidence.changes
    if not (changes and changes.places):
        return None
    figure, (ax,) = new_figure(*size_of(result))
    plot_removed(result, ax)
    figure.savefig(encoded := io.BytesIO(), format="png", dpi=110)
    return inline(encoded)


def _holds(folder: Path, result: Result) -> bool:
    with contextlib.suppress(InputError, KeyError, TypeError):
        stored = storage.read_json(folder / FILE)
        own = [member.document() for member in (result.best, *result.filters)]
        return bool([stored["best"], *stored["filters"]] == json.loads(json.dumps(own)))
    return False


def _command(member: Filter, source: str, stem: str) -> dict[str, str]:
    stages = [stage for channel in (member, *member.channels) for stage in stages_of(channel)]
    if all("python" in family_of(stage).exporters for stage in stages):
        return {"does": "export", "line": f"wmfdesign export {source} -o {stem.replace('-', '_')}.py"}
    specs = (FAMILIES.get(name) for name in plugin_families(member.document()))
    modules = {spec.module if spec and spec.module != "__main__" else "MODULE" for spec in specs}
    flags = "".join(f" --module {shlex.quote(module)}" for module in sorted(modules))
    return {"does": "apply", "line": f"wmfdesign apply {source} IMAGE -o OUTPUT{flags}"}


def _windows(member: Filter) -> list[Any]:
    """A weighted median's, with one for each slice that it reaches; or one for each region."""
    members = member.members if isinstance(member, Regional) else [member]
    masks = [np.array(one.weights, ndmin=3) for one in members if isinstance(one, WeightedMedian)]
    layers = [layer.tolist() for mask in masks for layer in mask]
    if isinstance(member, Regional):
        return [(f"region {i}", layer) for i, layer in enumerate(layers)]
    return list(zip(("slice before", "this slice", "slice after") if len(layers) > 1 else ("",), layers, strict=False))


def write_report(result: Result, path: storage.PathLike, *, overwrite: bool = False) -> None:
    """Write a run as one HTML file that works offline.

    Picking a point of a chart shows that filter, what it does, and the command that exports it. The command is for the
    page's own folder if the run has been saved there, and else for the file that the page offers.

    Parameters
    ----------
    result : Result
        The run to show.
    path : str or path-like
        The HTML file to write.
    overwrite : bool, default False
        Whether an existing file may be replaced. Otherwise it raises `InputError`.
    """
    folder = Path(path).parent
    outputs.write_text(path, page_of(result, _holds(folder, result)), overwrite=overwrite)


def _shown_alternatives(result: Result) -> list[int]:
    """A run holds the output of its best filter, and any other one needs its family's code."""
    if isinstance(result.best, PluginFilter) and not look_for(result.best.name):
        return [best_alternative(result)]
    return list(range(len(result.alternatives)))


def page_of(result: Result, is_saved: bool) -> str:
    """`is_saved` says that the run lies beside the page. No folder is named, since pages are passed on."""
    before = input_preview(result)
    cleaned = previewed(result, result.best)
    limits = grey_limits(cleaned)
    (_, size) = removed_by(before, cleaned)

    def entry(flag: str, label: str, member: Filter, scores: dict[str, float]) -> dict[str, Any]:
        after = previewed(result, member)
        stem = "-".join(["filter", *flag.removeprefix("--").split()])
        return {
            "label": label,
            "scores": [
                (key, value) for key, value in scores.items() if isinstance(value, float) and np.isfinite(value)
            ],
            "windows": _windows(member),
            "circuit": diagram_of(member)._asdict() if isinstance(member, Circuit) else None,
            "text": member.describe(),
            "picture": picture(after, *limits),
            "removed": picture(removed_by(before, after)[0], -size, size),
            "name": f"{stem}.json",
            "command": _command(member, f". {flag}".strip() if is_saved else f"{stem}.json", stem),
            "file": storage.to_json(member.document()) + "\n",
        }

    numbers = _shown_alternatives(result)
    several = len(numbers) > 1
    alternatives = []
    for i in numbers:
        member = result.alternatives[i]
        scores = result.tradeoff.to_dict("records")[i]
        named = ("", f"Recommended: alternative {i}" if several else "Recommended")
        flag, label = named if i == best_alternative(result) else (f"--alternative {i}", f"Alternative {i}")
        scores = (
            result.front.iloc[result.best_row].to_dict() | scores
            if member == result.filters[result.best_row]
            else scores
        )
        alternatives.append(entry(flag, label, member, {str(key): value for key, value in scores.items()}))
    rows = sorted({*landmarks(result, _MOST_ROWS), result.best_row}) if len(result.objectives) > 1 else []
    data = {
        "alternatives": alternatives,
        "recommended": numbers.index(best_alternative(result)),
        "median": list(result.tradeoff.attrs["median"].values())[:2] if several else None,
        "front": [entry(f"--row {i}", f"Row {i}", result.filters[i], result.front.iloc[i].to_dict()) for i in rows],
        "origin": rows.index(result.best_row) if rows else None,
        "axes": result.objectives,
    }
    return render(
        "report",
        title=result.best.designed_for,
        summary=[line for line in result.summary().splitlines() if not line.startswith(" ")],
        before=picture(before, *limits),
        removed=_removed(result),
        data=data,
        saved=is_saved,
    )

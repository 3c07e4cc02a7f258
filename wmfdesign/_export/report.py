"""The report: one offline page on which to step along the alternatives or the front, and pick a filter by eye."""

import io
from typing import Any

import numpy as np

from wmfdesign._core import storage
from wmfdesign._design.result import Result, best_alternative, evidence_of, previewed
from wmfdesign._export.pictures import inline, picture, removed_by
from wmfdesign._export.rendering import template
from wmfdesign.filters._base import Filter
from wmfdesign.filters._circuit import Circuit
from wmfdesign.filters._traits import described, document_of
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.plots._diagram import diagram_of
from wmfdesign.plots._removed import plot_removed, size_of
from wmfdesign.plots._style import grey_limits, landmarks, new_figure

_MOST_ROWS = 200


def _removed(result: Result) -> str | None:
    changes = evidence_of(result).changes
    if not (changes and changes.places):
        return None
    figure, (ax,) = new_figure(*size_of(result))
    plot_removed(result, ax)
    figure.savefig(encoded := io.BytesIO(), format="png", dpi=110)
    return inline(encoded)


def write_report(result: Result, path: storage.PathLike, *, overwrite: bool = False) -> None:
    """Write a run as one HTML file that works offline."""
    before, cleaned = evidence_of(result).preview, previewed(result, result.best)
    limits, (_, size) = grey_limits(cleaned), removed_by(before, cleaned)

    def entry(name: str, label: str, member: Filter, scores: dict[str, float]) -> dict[str, Any]:
        after = previewed(result, member)
        return {
            "label": label,
            "scores": [
                (key, value) for key, value in scores.items() if isinstance(value, float) and np.isfinite(value)
            ],
            "weights": member.weights.tolist()
            if isinstance(member, WeightedMedian) and member.weights.ndim == 2
            else None,
            "circuit": diagram_of(member)._asdict() if isinstance(member, Circuit) else None,
            "text": described(member),
            "picture": picture(after, *limits),
            "removed": picture(removed_by(before, after)[0], -size, size),
            "name": f"filter{name}.json",
            "file": storage.to_json(document_of(member)) + "\n",
        }

    alternatives, several = [], len(result.alternatives) > 1
    for i, (member, scores) in enumerate(zip(result.alternatives, result.tradeoff.to_dict("records"), strict=True)):
        named = ("", "Recommended" + f": alternative {i}" * several)
        name, label = named if i == best_alternative(result) else (f"-alternative-{i}", f"Alternative {i}")
        alternatives.append(entry(name, label, member, {str(key): value for key, value in scores.items()}))
    rows = sorted({*landmarks(result, _MOST_ROWS), result.best_row}) if len(result.objectives) > 1 else []
    data = {
        "alternatives": alternatives,
        "recommended": best_alternative(result),
        "median": list(result.tradeoff.attrs["median"].values())[:2] if several else None,
        "front": [entry(f"-row-{i}", f"Row {i}", result.filters[i], result.front.iloc[i].to_dict()) for i in rows],
        "origin": rows.index(result.best_row) if rows else None,
        "axes": result.objectives,
    }
    page = template("report.html.jinja").render(
        title=result.best.designed_for,
        summary=[line for line in result.summary().splitlines() if not line.startswith(" ")],
        before=picture(before, *limits),
        removed=_removed(result),
        data=data,
    )
    storage.write_text(path, page, overwrite=overwrite)

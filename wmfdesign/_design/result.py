"""The result of a design run, and what it stores of itself. `loading` reads that back."""

import copy
import html
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wmfdesign._core import outputs, storage
from wmfdesign._core.advice import Advice, Topic
from wmfdesign._core.checks import InputError
from wmfdesign._core.version import VERSION as RELEASE
from wmfdesign._design.changes import Changes
from wmfdesign._families.details import Details
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import Chain, after_detector
from wmfdesign.filters._circuit import Circuit
from wmfdesign.filters._layout import bare
from wmfdesign.filters._regional import Regional
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.filters._windowed import Windowed

if TYPE_CHECKING:
    from pandas import DataFrame

Columns = dict[str, Any]  # a table, before anyone needs pandas for it

FORMAT = "wmfdesign-run"
VERSION = 3
FILE = "run.json"
CROPS = "crops.tif"
NO_CROPS = f"This run was opened without its {CROPS}, so it has no pictures. Put that file beside its {FILE}."
ESTIMATES = ["estimated_mse_clean", "estimated_mse_noisy", "estimated_mse"]
COST = "operations"  # the column of a front of costs
TABLES = ("front", "population", "history")
_MARKS = ["best", "beats_median"]


def frame(data: Any, **options: Any) -> "DataFrame":
    import pandas as pd  # it takes a tenth of the time of `denoise`, which shows no table

    return pd.DataFrame(data, **options)


def tradeoff_table(errors: "DataFrame", best: int, median: Any) -> "DataFrame":
    """`median` is the 3x3 median's three estimates."""
    table = errors.drop(columns=_MARKS, errors="ignore").reset_index(drop=True)
    table["best"], table["beats_median"] = table.index == best, table["estimated_mse"] < median[2]
    table.attrs["median"] = dict(zip(ESTIMATES, map(float, median), strict=True))
    return table


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a run keeps for its figures. `preview` is the middle of the input, or None if the crops are missing.

    If its filters smooth across frames, it also keeps those of the frames `beside`, and the best one's as `cleaned`.
    That is kept too for a filter that needs the whole plane, or outside code.
    """

    preview: np.ndarray | None
    details: Details
    changes: Changes | None
    beside: tuple[np.ndarray, ...] = ()
    cleaned: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What `design` or `tune` found.

    The front is the set of filters that the search found, of which none beats another in every objective.

    Attributes
    ----------
    best : Filter
        The recommended filter.
    filters : tuple of Filter
        The front's distinct filters, in the order of `front`. A single objective has a front of one.
    front : DataFrame
        The objectives and `estimated_mse`; with a reference, also `mse`, `mse_clean` and `mse_noisy`. Its rows
        rise in `operations`, if that is an objective, or else in the first. Circuits also have their `luts`.
    alternatives : tuple of Filter
        The filters worth choosing, from the gentlest to the strongest, with `best` among them. A run with regions or
        a list of objectives has `best` alone.
    tradeoff : DataFrame
        A row for each: its damage `estimated_mse_clean`, the noise left `estimated_mse_noisy`, `estimated_mse`, whether
        it is `best`, and whether it `beats_median`; with a reference, also the true errors. `attrs["median"]` holds a
        3x3 median's estimates. A filter of defects does its damage on clean pixels, and leaves noise on corrupted ones.
        For a filter that smooths, the damage is its change to the clean image.
    best_row : int
        The row of the front that `best` is, or was refined from.
    objectives : tuple of str
        The columns that were minimised.
    estimated_mse : dict
        The estimates for the image as it is ("noisy"), a 3x3 median ("median") and "best".
    noise : dict
        The noise that was found: a `description`, and numbers such as `rate` and `sigma`. `totals` has the fraction by
        which `best` changes each channel's sum, and `unchanged` says whether it changes nothing. If the channels were
        designed for apart, `channels` lists each one's.
    advice : tuple of Advice
        Remarks on the noise and the filter: strings, each with a `topic`.
    population : DataFrame
        The columns of `front` for the whole last population, repeats included.
    history : DataFrame
        `evaluations`, and the `hypervolume` or the best value of the one objective.
    settings : dict
        The arguments of the run, with their defaults. Each operator is a dict of its "class" and its settings.
    stopped : {"finished", "budget", "exhausted", "interrupted"}
        Why the search ended: it ran its course, reached `budget`, had no new filter left to score, or was stopped by
        `progress`.
    model : str or None
        The identifier of the weights with which the noise was estimated. It is None for a run
        of release 0.1.
    """

    best: Filter
    filters: tuple[Filter, ...] = field(repr=False)
    front: "DataFrame" = field(repr=False)
    best_row: int
    objectives: tuple[str, ...]
    estimated_mse: dict[str, float]
    noise: dict[str, Any] = field(repr=False)
    advice: tuple[Advice, ...]
    population: "DataFrame" = field(repr=False)
    history: "DataFrame" = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    stopped: str
    model: str | None = field(default=None, repr=False)
    alternatives: tuple[Filter, ...] = field(default=(), repr=False)
    tradeoff: "DataFrame" = field(default_factory=dict, repr=False)
    evidence: Evidence = field(repr=False)

    def __post_init__(self) -> None:
        """Tables that come as `Columns`, and the trade-off of a lone filter, are made when they are first read."""
        own = vars(self)
        own["_columns"] = {name: own.pop(name) for name in TABLES if isinstance(own[name], dict)}
        if not self.alternatives:
            own["alternatives"] = (self.best,)
            del own["tradeoff"]

    if not TYPE_CHECKING:  # or else any attribute would pass

        def __getattr__(self, name: str) -> "DataFrame":
            if name == "tradeoff" and name in self._columns:
                errors, best, median = self._columns[name]
                table = tradeoff_table(frame(errors), best, median)
            elif name == "tradeoff":
                best, median = ([math.nan, math.nan, self.estimated_mse[key]] for key in ("best", "median"))
                table = tradeoff_table(frame([best], columns=ESTIMATES), 0, median)
            elif name in TABLES:
                table = frame(self._columns[name])
            else:
                raise AttributeError(f"'Result' object has no attribute {name!r}", name=name, obj=self)
            return vars(self).setdefault(name, table)

    def _repr_html_(self) -> str:
        table = self.tradeoff.to_html(float_format="{:.4g}".format) if len(self.alternatives) > 1 else ""
        return f"<pre>{html.escape(self.summary())}</pre>{table}"

    @property
    def changed(self) -> float | None:
        """The share of the input's pixels that `best`, or a chain's first stage, changes; None unless it flags them."""
        return self.evidence.changes.share if self.evidence.changes else None

    def summary(self) -> str:
        """Describe the noise, the filter, the expected gains and the advice.

        Returns
        -------
        text : str
            Several lines, to be printed.
        """
        origin = f"row {self.best_row} of {len(self.filters)} on the front"
        origin = origin if self.best == self.filters[self.best_row] else f"refined from {origin}"
        origin = (
            f"beside a front of {len(self.filters)} for the whole image" if isinstance(self.best, Regional) else origin
        )
        kind = "one for each " + ("colour" if self.best.mosaic > 1 else "channel")
        kind = kind if self.best.channels else self.best.family
        lines = [
            f"Noise: {self.noise['description']}.",
            f"Filter: {kind}" + (f", {origin}" if len(self.filters) > 1 else ""),
            *(f"    {line}" for line in self.best.describe().splitlines()),
            *self.noise.get("notes", ()),
        ]
        counted = COST in self.objectives or self.settings.get("max_operations") is not None
        if counted and isinstance(self.best, Windowed):
            lines.append(self._about_cost(self.best))
        if self.evidence.changes:
            what = "Replaced as defects" if isinstance(self.best, Chain) else "Changed"
            lines.append(
                f"{what}: {100 * self.evidence.changes.share:.3g}% of the pixels ({self.evidence.changes.count:,})."
            )
        if self.estimated_mse["noisy"] > 0:
            gain = "none, since it changes no pixel" if self.noise.get("unchanged") else self._gain("best")
            lines.append(f"Expected gain: {gain}; a plain 3x3 median: {self._gain('median')}. Both are estimates.")
        if "totals" in self.noise and not self.noise["unchanged"]:
            totals = ", ".join(f"{round(100 * change, 2) + 0:+.2f}%" for change in self.noise["totals"])
            lines.append(f"Change in the total{' of each channel' if len(self.noise['totals']) > 1 else ''}: {totals}.")
        if len(self.alternatives) > 1:
            lines.append(self._about_alternatives())
        if self.stopped == "interrupted":
            lines.append("The search was interrupted; this is what it had found.")
        if self.stopped == "exhausted":
            lines.append(f"The search space is exhausted, after {self.history['evaluations'].iloc[-1]:,} filters.")
        return "\n".join([*lines, *self.advice])

    def _about_cost(self, best: Windowed) -> str:
        plain = WeightedMedian(np.ones((3, 3))).operations
        unit = "minima and maxima" if isinstance(best, WeightedMedian) else "operations"
        line = f"Cost: {best.operations} {unit} a pixel; a plain 3x3 median: {plain}."
        rows = np.flatnonzero(self.front["estimated_mse"] <= self.estimated_mse["median"])
        if COST in self.objectives and rows.size and rows[0] > 0:
            line += f" Row {rows[0]} should do as well as that with {self.front[COST][rows[0]]}."
        return line + (f" On an FPGA, this filter takes about {best.luts} LUTs for 4K." if "luts" in self.front else "")

    def _about_alternatives(self) -> str:
        errors, place, _ = vars(self)["_columns"].get("tradeoff") or (self.tradeoff, best_alternative(self), None)
        parts = np.transpose([errors[name] for name in ESTIMATES[:2]])
        better = np.flatnonzero((parts < parts[place]).all(axis=1))
        beaten = f", and {better[-1]} should beat it on both counts" if len(better) else ""
        ends = f"0 keeps most detail and {parts[:, 1].argmin()} removes most noise"
        return f"Alternatives: {ends}. This filter is {place}{beaten}."

    def _gain(self, name: str) -> str:
        ratio = self.estimated_mse[name] / self.estimated_mse["noisy"]
        return f"{-10 * math.log10(ratio) + 0.0:+.1f} dB" if ratio > 1e-6 else "over +60 dB"

    def save(self, folder: storage.PathLike, *, overwrite: bool = False) -> None:
        """Write the run into a folder, for `load_result`.

        `run.json` holds everything but pixels. The crops of the input that its figures show are in `crops.tif`, without
        which the run still opens. For convenience, `filter.json` holds `best`, `front.csv` the front, and
        `tradeoff.csv` the alternatives if there are several.

        Parameters
        ----------
        folder : str or path-like
            It is made if it does not exist.
        overwrite : bool, default False
            Whether existing files may be replaced. Otherwise they raise `InputError`.
        """
        folder = Path(folder)
        from wmfdesign._design import crops

        document, tiff = crops.detached(run_document(self))
        files = {
            FILE: storage.to_json(document) + "\n",
            "front.csv": storage.csv_text(self.front.reset_index(names="row")),
        }
        if len(self.alternatives) > 1:
            files["tradeoff.csv"] = storage.csv_text(self.tradeoff.reset_index(names="alternative"))
        stale = [folder / "tradeoff.csv", folder / CROPS] if overwrite and (folder / FILE).exists() else []
        with outputs.together(folder, FILE, overwrite, stale) as stage:
            self.best.save(stage / "filter.json")
            crops.write(stage / CROPS, tiff, overwrite=False)
            for name, text in files.items():
                outputs.write_text(stage / name, text, overwrite=False)


def with_fields(result: Result, **changed: Any) -> Result:
    """Like `dataclasses.replace`, which would read every table."""
    other = copy.copy(result)
    vars(other).update(changed)
    return other


def with_evidence(result: Result, **changed: Any) -> Result:
    return with_fields(result, evidence=replace(result.evidence, **changed))


def with_filters(result: Result, **notes: Any) -> Result:
    """With those fields set in each of its filters."""
    best, *others = (replace(member, **notes) for member in (result.best, *result.filters, *result.alternatives))
    count = len(result.filters)
    return with_fields(result, best=best, filters=tuple(others[:count]), alternatives=tuple(others[count:]))


def with_alternatives(result: Result, filters: Sequence[Filter], errors: Columns, best: int, median: Any) -> Result:
    """Their table is made when it is first read."""
    return with_fields(
        result, alternatives=tuple(filters), _columns=vars(result)["_columns"] | {"tradeoff": (errors, best, median)}
    )


def with_luts_column(front: "DataFrame", filters: Sequence[Filter]) -> "DataFrame":
    """A front of circuits gets their LUTs, beside any operations."""
    if luts := [member.luts for member in filters if isinstance(member, Circuit)]:
        front = front.copy()
        front.insert(list(front).index(COST) + 1 if COST in front else front.shape[1], "luts", luts)
    return front


def best_alternative(result: Result) -> int:
    return int(result.tradeoff["best"].argmax())


def input_preview(result: Result) -> np.ndarray:
    if result.evidence.preview is None:
        raise InputError(NO_CROPS)
    return result.evidence.preview


def previewed(result: Result, member: Filter) -> np.ndarray:
    """The preview under one of the run's filters. One that needs whole frames, or several, has left it ready."""
    preview = input_preview(result)
    changes = result.evidence.changes
    if (cleaned := result.evidence.cleaned) is not None and member == result.best:
        return cleaned
    if beside := result.evidence.beside:
        return np.asarray(bare(member).apply(np.array([beside[0], preview, beside[1]]))[1])
    ready = changes and member == result.best and changes.preview
    return after_detector(member, ready.after) if ready else bare(member).apply(preview)


def run_document(result: Result) -> dict[str, Any]:
    """The content of its `run.json`, with the crops still in it as arrays."""
    evidence = result.evidence
    plain = ("settings", "stopped", "model", "noise", "estimated_mse", "advice", "objectives", "best_row")
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": RELEASE,
        **{name: getattr(result, name) for name in plain},
        "topics": [getattr(line, "topic", Topic.OTHER).value for line in result.advice],
        "best": result.best.document(),
        "filters": [member.document() for member in result.filters],
        **{name: getattr(result, name).to_dict("list") for name in TABLES},
        "details": evidence.details.as_data(),
        "preview": evidence.preview,
        "cleaned": evidence.cleaned,
        "beside": list(evidence.beside),
    }
    if evidence.changes:
        changes = asdict(evidence.changes)
        document["changes"] = changes | {"places": list(changes["places"])}
    if result.tradeoff[ESTIMATES].notna().all(axis=None):
        document["alternatives"] = {
            "filters": [member.document() for member in result.alternatives],
            "errors": result.tradeoff.drop(columns=_MARKS).to_dict("list"),
            "best": best_alternative(result),
            "median": list(result.tradeoff.attrs["median"].values()),
        }
    return document

"""The runs of several groups of channels, as one result.

Its filters have settings for each channel. Its front pairs each row of the noisiest group's front with the row at the
same place on every other's, and holds their mean scores. So do its alternatives.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from wmfdesign._core.advice import Advice
from wmfdesign._design.changes import Changes, largest
from wmfdesign._design.result import COST, Result, best_alternative, tradeoff_table, with_evidence
from wmfdesign._layout.input import Input
from wmfdesign.filters._base import Filter
from wmfdesign.filters._layout import bare
from wmfdesign.noise._brief import smooths


def _group_name(group: Sequence[int], data: Input) -> str:
    kind = "colour" if data.mosaic > 1 else "channel"
    return f"{kind}{'s' if len(group) > 1 else ''} {', '.join(map(str, group))}"


def _by_group(lines: Sequence[Sequence[Advice]], names: Sequence[str]) -> tuple[Advice, ...]:
    """What holds for every group, once; and then what holds for each, under its name."""
    common = [line for line in lines[0] if all(line in own for own in lines)]
    named = zip(names, lines, strict=True)
    own = (Advice(f"In {name}: {line}", line.topic) for name, group in named for line in group if line not in common)
    return (*common, *own)


def _rows_beside(lead: tuple[int, int], other: tuple[int, int]) -> np.ndarray:
    """Each is a table's chosen row and its length. The ends of the two are paired, and so are their chosen rows."""
    ours, theirs = ([0, chosen, count - 1] for chosen, count in (lead, other))
    rows = np.rint(np.interp(np.arange(lead[1]), ours, theirs)).astype(int)
    rows[lead[0]] = other[0]
    return rows


def _mean(tables: Sequence[pd.DataFrame], rows: list[np.ndarray], weights: np.ndarray) -> pd.DataFrame:
    parts = zip(tables, rows, weights, strict=True)
    return pd.DataFrame(sum(weight * table.iloc[at].reset_index(drop=True) for table, at, weight in parts))


def _changes(runs: Sequence[Result], numbers: list[list[int]], weights: np.ndarray, lead: Result) -> Changes | None:
    if (leading := lead.evidence.changes) is None:
        return None
    parts = zip((run.evidence.changes for run in runs), numbers, weights, strict=True)
    found = [(changes, planes, weight) for changes, planes, weight in parts if changes]
    places = [dataclasses.replace(p, plane=planes[p.plane]) for changes, planes, _ in found for p in changes.places]
    return Changes(
        sum(changes.count for changes, _, _ in found),
        float(sum(changes.share * weight for changes, _, weight in found)),
        sum(changes.n_planes for changes, _, _ in found),
        leading.preview,
        largest(places),
    )


def _noise(runs: Sequence[Result], names: list[str], weights: np.ndarray, lead: Result) -> dict[str, Any]:
    noise = dict(lead.noise)
    for key, power in (("rate", 1), ("sigma", 2)):
        noise[key] = float(np.dot(weights, [run.noise[key] ** power for run in runs]) ** (1 / power))
    descriptions = [f"{run.noise['description']} ({name})" for name, run in zip(names, runs, strict=True)]
    alike = len({run.noise["description"] for run in runs}) == 1
    noise["description"] = noise["description"] if alike else "; ".join(descriptions)
    return noise | {"unchanged": all(run.noise["unchanged"] for run in runs)}


def combine(runs: Sequence[Result], groups: list[list[int]], data: Input) -> Result:
    lead = max(runs, key=lambda run: (bool(run.changed), run.estimated_mse["noisy"]))
    owners = [next(i for i, group in enumerate(groups) if c in group) for c in range(len(data.runs()))]
    numbers = [[i for i, channel in enumerate(data.channels) if channel in group] for group in groups]
    sizes = np.array([sum(data.planes[i].size for i in planes) for planes in numbers])
    weights = sizes / sizes.sum()
    names = [_group_name(group, data) for group in groups]
    rows = [_rows_beside(*((one.best_row, len(one.filters)) for one in (lead, run))) for run in runs]
    ranges = np.array([run.best.designed_range for run in runs], float)
    noise = _noise(runs, names, weights, lead)

    noise["totals"] = [runs[i].noise["totals"][groups[i].index(channel)] for channel, i in enumerate(owners)]

    def joined(members: Sequence[Filter]) -> Filter:
        own = next(member for member, run in zip(members, runs, strict=True) if run is lead)
        switches: dict[str, Any] = {"dither": any(member.dither for member in members)}
        smoothers = [member for member in members if smooths(member)]
        switches["nonnegative"] = bool(smoothers) and all(member.nonnegative for member in smoothers)
        switches["keep_noiseless"] = all(member.keep_noiseless for member in members)
        designed_range = (float(ranges.min()), float(ranges.max()))
        return dataclasses.replace(
            own, channels=[bare(members[i]) for i in owners], designed_range=designed_range, **switches
        )

    def paired(filters: Sequence[Sequence[Filter]], rows: list[np.ndarray]) -> tuple[Filter, ...]:
        return tuple(joined([own[i] for own, i in zip(filters, at, strict=True)]) for at in np.transpose(rows))

    front = _mean([run.front for run in runs], rows, weights)
    details = lead.evidence.details
    if COST in front:  # the costliest channel sets the cost
        front[COST] = np.max([run.front[COST].to_numpy()[at] for run, at in zip(runs, rows, strict=True)], axis=0)
        medians = sum(
            weight * pd.DataFrame(run.evidence.details.medians) for run, weight in zip(runs, weights, strict=True)
        )
        details = dataclasses.replace(details, medians=pd.DataFrame(medians).to_dict())
    places = [(best_alternative(run), len(run.alternatives)) for run in runs]
    longest = max(places, key=lambda place: place[1])
    others = [_rows_beside(longest, place) for place in places]
    median = np.dot(weights, [list(run.tradeoff.attrs["median"].values()) for run in runs])
    return dataclasses.replace(
        with_evidence(lead, details=details, changes=_changes(runs, numbers, weights, lead)),
        best=joined([run.best for run in runs]),
        filters=paired([run.filters for run in runs], rows),
        alternatives=paired([run.alternatives for run in runs], others),
        tradeoff=tradeoff_table(_mean([run.tradeoff for run in runs], others, weights), longest[0], median),
        front=front,
        population=front,
        estimated_mse={key: float(np.dot(weights, [r.estimated_mse[key] for r in runs])) for key in lead.estimated_mse},
        noise=noise | {"channels": [runs[i].noise for i in owners]},
        advice=_by_group([run.advice for run in runs], names),
        settings=lead.settings | {"n_pixels": sum(run.settings["n_pixels"] for run in runs)},
        stopped="interrupted" if any(run.stopped == "interrupted" for run in runs) else lead.stopped,
    )

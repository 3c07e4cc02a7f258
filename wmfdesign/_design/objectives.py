"""A list of objectives, in which a user's functions may stand beside the family's own."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._core import checks, outside
from wmfdesign._core.checks import InputError
from wmfdesign._families import Record
from wmfdesign._families.base import Designer
from wmfdesign.problems._mixed import MixedProblem

MOST = 8  # the hypervolume's cost grows steeply with their number
# The columns that each of our objectives adds to a list. Any other has its own name.
_COLUMNS = {
    "risk": ("estimated_mse",),
    "reference": ("mse",),
    "f1f2": ("f1", "f2"),
    "rold": ("rold_cost",),
    "cost": ("estimated_mse", "operations"),
    "reference-cost": ("mse", "operations"),
}
# What a run's tables and figures take these columns for is fixed.
_TAKEN = ("row", "evaluations", "hypervolume", "operations", "luts", "mse", "mse_clean", "mse_noisy")


@dataclass(frozen=True)
class Objectives:
    """`columns` maps each column to a user's function, or to None. `listed` is the list as a run records it."""

    ours: tuple[str, ...]
    columns: dict[str, Callable[..., Any] | None]
    listed: list[str]

    def problem_for(self, designer: Designer) -> MixedProblem:
        functions = {name: function for name, function in self.columns.items() if function}

        def of_users(genome: np.ndarray) -> list[float]:
            pair = designer.filtered(genome)
            return [_value(name, function, *pair) for name, function in functions.items()]

        def scores(genomes: np.ndarray) -> np.ndarray:
            theirs = dict(zip(functions, np.transpose([of_users(g) for g in genomes if functions]), strict=False))
            return np.column_stack([theirs[n] if n in theirs else designer.column(n, genomes) for n in self.columns])

        return MixedProblem(designer.problem, list(self.columns), scores)


def _value(name: str, function: Callable[..., Any], filtered: np.ndarray, noisy: np.ndarray) -> float:
    with outside.blamed(f"The objective {name!r}"):
        value = function(filtered.copy(), noisy.copy())
    if np.ndim(value) or np.asarray(value).dtype.kind not in "buif" or not math.isfinite(value):
        found = f"shape {np.shape(value)}" if np.ndim(value) else repr(value)
        raise InputError(f"The objective {name!r} gave {found}. It must give one finite number for every filter.")
    return float(value)


def objectives_of(family: Record, given: Any, modules: Iterable[str]) -> str | Objectives:
    """One of the family's objectives, by its name; or else a list."""
    items = list(given) if isinstance(given, list | tuple) else [given]
    own = family.objectives
    if len(items) == 1 and isinstance(items[0], str) and items[0] in own:
        return items[0]
    ours, columns, listed = [], dict[str, Any](), []
    for item in items:
        found: dict[str, Any]
        if callable(item) or outside.is_name(item):
            function = outside.function_of("objective", item, modules)
            found = {_column_of(function, item): function}
        elif isinstance(item, str) and item in (*own, *family.designer_class.terms):
            found = dict.fromkeys(_COLUMNS.get(item, (item,)))
            ours.append(item)
        else:
            raise InputError(f"The family {family.name!r} has no objective {item!r}. {checks.suggest(item, own)}")
        for name in found.keys() & columns.keys():
            raise InputError(f"Two objectives give the column {name!r}. Drop one, or give it another `__name__`.")
        columns |= found
        listed.append(item if isinstance(item, str) else outside.name_of(item))
    if not 0 < len(columns) <= MOST:
        raise InputError(f"`objective` must list 1 to {MOST} objectives, got {len(columns)}.")
    return Objectives(tuple(ours), columns, listed)


def _column_of(function: Any, given: Any) -> str:
    named = getattr(function, "func", function)  # a partial has the name of what it wraps
    fallback = given.partition(":")[2] if isinstance(given, str) else getattr(named, "__name__", type(named).__name__)
    name = str(getattr(function, "__name__", fallback))
    if name in _TAKEN or name.startswith("estimated_mse"):
        raise InputError(f"A run has its own column {name!r}. Give the objective another name.")
    return name

"""A list of objectives, in which a user's functions may stand beside the family's own."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._core import arrays, checks, plugins
from wmfdesign._core.checks import InputError
from wmfdesign._families import COSTS, SUPERVISED, FamilySpec
from wmfdesign._families.task import Columns, Mixer
from wmfdesign.noise._risk import Risk
from wmfdesign.problems import FilterProblem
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

    @property
    def behind(self) -> str:
        """The one of ours whose search space, and whose view of the clean image, serve the whole list."""
        ours = set(self.ours)
        papers = "rold" if "rold" in ours else "f1f2" if ours & {"f1", "f2", "f1f2"} else None
        supervised = bool(ours & set(SUPERVISED))
        if not ours & set(COSTS):
            return "reference" if supervised else papers or "risk"
        if papers:
            raise InputError("'cost' searches other windows than the paper's objectives take. List 'operations'.")
        return COSTS[supervised]

    def mixer(self, dtype: np.dtype) -> Mixer:
        """The user's functions see pixels of that type."""
        functions = {name: function for name, function in self.columns.items() if function}

        def mixed(problem: FilterProblem, columns: Columns, risk: Risk) -> FilterProblem:
            def stored(pixels: np.ndarray) -> np.ndarray:
                return arrays.cast(pixels, dtype) if pixels.dtype.kind == "f" else pixels

            def of_users(genome: np.ndarray) -> list[float]:
                pair = stored(risk.output(problem.decode(genome))), stored(risk.pixels)
                return [_value(name, function, *pair) for name, function in functions.items()]

            def scores(genomes: np.ndarray) -> np.ndarray:
                theirs = dict(zip(functions, np.transpose([of_users(g) for g in genomes if functions]), strict=False))
                return np.column_stack(
                    [theirs[name] if name in theirs else columns[name](genomes) for name in self.columns]
                )

            return MixedProblem(problem, list(self.columns), scores)

        return mixed


def _value(name: str, function: Callable[..., Any], filtered: np.ndarray, noisy: np.ndarray) -> float:
    with plugins.blamed(f"The objective {name!r}"):
        value = function(filtered.copy(), noisy.copy())
    if np.ndim(value) or np.asarray(value).dtype.kind not in "buif" or not math.isfinite(value):
        found = f"shape {np.shape(value)}" if np.ndim(value) else repr(value)
        raise InputError(f"The objective {name!r} gave {found}. It must give one finite number for every filter.")
    return float(value)


def objectives_of(family: FamilySpec, given: Any, modules: Iterable[str]) -> str | Objectives:
    """One of the family's objectives, by its name; or else a list."""
    items = list(given) if isinstance(given, list | tuple) else [given]
    own = family.objectives
    if len(items) == 1 and isinstance(items[0], str) and items[0] in own:
        return items[0]
    ours = []
    columns = dict[str, Any]()
    listed = []
    for item in items:
        found: dict[str, Any]
        if callable(item) or plugins.is_name(item):
            function = plugins.function_of("objective", item, modules)
            found = {_column_of(function, item): function}
        elif isinstance(item, str) and item in (*own, *family.terms):
            found = dict.fromkeys(_COLUMNS.get(item, (item,)))
            ours.append(item)
        else:
            raise InputError(f"The family {family.name!r} has no objective {item!r}. {checks.suggest(item, own)}")
        for name in found.keys() & columns.keys():
            raise InputError(f"Two objectives give the column {name!r}. Drop one, or give it another `__name__`.")
        columns |= found
        listed.append(item if isinstance(item, str) else plugins.name_of(item))
    if len(own) == 1:
        raise InputError(
            f"The family {family.name!r} keeps to its own objective. Name another, such as 'wmf' or 'dct'."
        )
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

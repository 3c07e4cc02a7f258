"""The settings of a design run, checked and completed before any pixel is read."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm

from wmfdesign import _checks
from wmfdesign._checks import InputError
from wmfdesign._families import FAMILIES, Designer
from wmfdesign._limits import MAX_GENERATIONS, MAX_SAMPLE_PIXELS
from wmfdesign._sample import check_mode
from wmfdesign.optimizers import (
    MOEAD,
    NSGA2,
    NSGA3,
    SMSEMOA,
    ArchiveSearch,
    ElitistRecombination,
    GridSearch,
    LocalSearch,
    Optimizer,
    PymooSearch,
)
from wmfdesign.optimizers._evolution import Evolution

# A budget only caps the paper's two searches. These spend it, unless they are given their generations.
_SPEND_A_BUDGET = (ArchiveSearch, MOEAD, SMSEMOA, NSGA3)
_KINDS: tuple[type[Optimizer], ...] = (NSGA2, ElitistRecombination, LocalSearch, GridSearch, *_SPEND_A_BUDGET)
OPTIMIZERS = {kind.name: kind for kind in _KINDS}
_EVOLUTION = ("population", "generations", "mutation_rate")
_COMMON = ("objective", "optimizer", "refine", "budget", "sample_size", "mode", *_EVOLUTION)


@dataclass(frozen=True)
class Recipe:
    designer: type[Designer]
    objective: str
    optimizer: Optimizer
    refine: bool | None
    budget: int | None
    sample_size: int
    mode: str
    options: dict[str, Any]

    def settings(self) -> dict[str, Any]:
        evolution = dataclasses.asdict(self.optimizer) if isinstance(self.optimizer, Evolution) else {}
        named = {
            "family": self.designer.family,
            "objective": self.objective,
            "optimizer": self.optimizer.name,
        }
        common = {name: getattr(self, name) for name in ("refine", "budget", "sample_size", "mode")}
        # Frames that were given as an option are not stored.
        options = {k: v if isinstance(v, str | float | int | None) else "given" for k, v in self.options.items()}
        return {**named, **evolution, **common, **options}


def _supported(designer: type[Designer], what: str, name: Any, names: tuple[str, ...]) -> str:
    if name not in names:
        raise InputError(f"The family {designer.family!r} has no {what} {name!r}. {_checks.suggest(name, names)}")
    return str(name)


def _optimizer(
    designer: type[Designer], objective: str, given: Any, settings: dict[str, Any], budget: int | None
) -> Optimizer:
    """`given` is a name, an `Optimizer` or a pymoo algorithm, and `settings` are those of an evolution."""
    usual = designer.evolution_for(objective)
    if isinstance(given, type):
        raise InputError(f"`optimizer` is the class {given.__name__}. Give an instance of it, or a name.")
    if isinstance(given, Algorithm):
        for name in settings.keys() - {"generations"}:
            raise InputError(f"`{name}` does not apply to a pymoo algorithm. Set it on that algorithm.")
        if "generations" not in settings:
            return PymooSearch(given, budget or usual["population"] * usual["generations"])
        count = _checks.integer("generations", settings["generations"], 1, MAX_GENERATIONS)
        return PymooSearch(given, count * (getattr(given, "pop_size", None) or 1))
    kind = (
        None
        if isinstance(given, Optimizer)
        else OPTIMIZERS[_supported(designer, "optimizer", given, designer.optimizers)]
    )
    if kind and issubclass(kind, Evolution):
        made = kind(**{**usual, **settings})
        if budget and kind in _SPEND_A_BUDGET and "generations" not in settings:
            return dataclasses.replace(made, generations=min(-(-budget // made.population), MAX_GENERATIONS))
        return made
    if settings:
        name = (kind or given).name
        raise InputError(f"`{next(iter(settings))}` does not apply to this optimizer, {name!r}. Use 'nsga2' or 'er'.")
    return kind() if kind else given


def make_recipe(designer: type[Designer], given: dict[str, Any]) -> Recipe:
    """An option that is None takes its default."""
    given = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items() if v is not None}
    family, known = designer.family, (*designer.defaults, *_COMMON)
    for name in given:
        if name not in known:
            owners = " or ".join(repr(other) for other, kind in FAMILIES.items() if name in kind.defaults)
            remedy = f"Leave it out, or use the family {owners}." if owners else _checks.suggest(name, known)
            raise InputError(f"The family {family!r} has no option {name!r}. {remedy}")

    objective = _supported(designer, "objective", given.get("objective", designer.objectives[0]), designer.objectives)
    budget = _checks.integer("budget", given["budget"], 1, 2**62) if "budget" in given else None
    settings = {name: given[name] for name in _EVOLUTION if name in given}
    named = given.get("optimizer", designer.default_optimizer(objective))
    optimizer = _optimizer(designer, objective, named, settings, budget)
    if not isinstance(given.get("refine", True), bool):
        raise InputError(f"`refine` must be True or False, got {given['refine']!r}.")
    options = {name: given.get(name, default) for name, default in designer.defaults_for(objective).items()}
    if options.get("rate") is not None:
        _checks.number("rate", options["rate"], 0, 0.9)
    if options.get("sigma") is not None:
        _checks.positive("sigma", options["sigma"])
    designer.check(objective, optimizer, options)
    return Recipe(
        designer,
        objective,
        optimizer,
        given.get("refine"),
        budget,
        _checks.integer("sample_size", given.get("sample_size", designer.sample_size), 1024, MAX_SAMPLE_PIXELS),
        check_mode(given.get("mode", "mirror")),
        options,
    )

"""The settings of a design run, checked and completed before any pixel is read."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_GENERATIONS, MAX_SAMPLE_PIXELS
from wmfdesign._families import FAMILIES, Family
from wmfdesign._families.base import Designer
from wmfdesign.noise._sample import check_mode
from wmfdesign.optimizers import (
    MOEAD,
    NSGA2,
    NSGA3,
    SMSEMOA,
    Annealing,
    ArchiveSearch,
    ElitistRecombination,
    GridSearch,
    LocalSearch,
    Optimizer,
    PymooSearch,
)
from wmfdesign.optimizers._evolution import Evolution

# A budget only caps the paper's two searches. These spend it, unless they are given their generations.
_SPEND_A_BUDGET = (Annealing, ArchiveSearch, MOEAD, SMSEMOA, NSGA3)
_KINDS: tuple[type[Optimizer], ...] = (NSGA2, ElitistRecombination, LocalSearch, GridSearch, *_SPEND_A_BUDGET)
OPTIMIZERS = {kind.name: kind for kind in _KINDS}
_EVOLUTION = ("population", "generations", "mutation_rate")
_COMMON = ("objective", "optimizer", "refine", "budget", "sample_size", "mode", *_EVOLUTION)


@dataclass(frozen=True)
class Recipe:
    family: Family
    objective: str
    optimizer: Optimizer
    refine: bool | None
    budget: int | None
    sample_size: int
    mode: str
    options: dict[str, Any]

    @property
    def designer(self) -> type[Designer]:
        return self.family.designer_class

    @property
    def needs(self) -> dict[str, bool]:
        """How the input is to be read. The papers' objectives take it as it is, and so does a user who gives a rate."""
        return {
            "across_frames": bool(self.options.get("across_frames")),
            "whole_frames": self.options.get("dark") is not None,
            "for_grain": self.family.removes in ("grain", "both")
            and self.objective == "risk"
            and not self.options.get("rate"),
        }

    def settings(self) -> dict[str, Any]:
        evolution = dataclasses.asdict(self.optimizer) if isinstance(self.optimizer, Evolution) else {}
        named = {
            "family": self.family.name,
            "objective": self.objective,
            "optimizer": self.optimizer.name,
        }
        common = {name: getattr(self, name) for name in ("refine", "budget", "sample_size", "mode")}
        # Frames that were given as an option are not stored.
        options = {k: v if isinstance(v, str | float | int | None) else "given" for k, v in self.options.items()}
        return {**named, **evolution, **common, **options}


def _supported(family: Family, what: str, name: Any, names: tuple[str, ...]) -> str:
    if name not in names:
        raise InputError(f"The family {family.name!r} has no {what} {name!r}. {checks.suggest(name, names)}")
    return str(name)


def _optimizer(family: Family, objective: str, given: Any, settings: dict[str, Any], budget: int | None) -> Optimizer:
    """`given` is a name, an `Optimizer` or a pymoo algorithm, and `settings` are those of an evolution."""
    designer = family.designer_class
    usual = designer.evolution_for(objective, given)
    if isinstance(given, type):
        raise InputError(f"`optimizer` is the class {given.__name__}. Give an instance of it, or a name.")
    if isinstance(given, Algorithm):
        for name in settings.keys() - {"generations"}:
            raise InputError(f"`{name}` does not apply to a pymoo algorithm. Set it on that algorithm.")
        if "generations" not in settings:
            return PymooSearch(given, budget or usual["population"] * usual["generations"])
        count = checks.integer("generations", settings["generations"], 1, MAX_GENERATIONS)
        return PymooSearch(given, count * (getattr(given, "pop_size", None) or 1))
    kind = (
        None
        if isinstance(given, Optimizer)
        else OPTIMIZERS[_supported(family, "optimizer", given, designer.optimizers)]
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


def make_recipe(family: Family, given: dict[str, Any]) -> Recipe:
    """An option that is None takes its default."""
    given = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items() if v is not None}
    designer, known = family.designer_class, (*family.defaults, *_COMMON)
    for name in given:
        if name not in known:
            owners = " or ".join(repr(other) for other, kind in FAMILIES.items() if name in kind.defaults)
            remedy = f"Leave it out, or use the family {owners}." if owners else checks.suggest(name, known)
            raise InputError(f"The family {family.name!r} has no option {name!r}. {remedy}")

    objective = _supported(family, "objective", given.get("objective", family.objectives[0]), family.objectives)
    budget = checks.integer("budget", given["budget"], 1, checks.UNBOUNDED) if "budget" in given else None
    settings = {name: given[name] for name in _EVOLUTION if name in given}
    named = given.get("optimizer", designer.default_optimizer(objective))
    optimizer = _optimizer(family, objective, named, settings, budget)
    if not isinstance(given.get("refine", True), bool):
        raise InputError(f"`refine` must be True or False, got {given['refine']!r}.")
    defaults = family.defaults | designer.defaults_for(objective)
    options = {name: given.get(name, default) for name, default in defaults.items()}
    if options.get("rate") is not None:
        checks.number("rate", options["rate"], 0, 0.9)
    if options.get("sigma") is not None:
        checks.positive("sigma", options["sigma"])
    designer.check(objective, optimizer, options)
    return Recipe(
        family,
        objective,
        optimizer,
        given.get("refine"),
        budget,
        checks.integer("sample_size", given.get("sample_size", designer.sample_size), 1024, MAX_SAMPLE_PIXELS),
        check_mode(given.get("mode", "mirror")),
        options,
    )

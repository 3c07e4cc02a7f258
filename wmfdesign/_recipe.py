"""The settings of a design run, checked and completed before any pixel is read."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign import _checks
from wmfdesign._checks import InputError
from wmfdesign._families import FAMILIES, Designer
from wmfdesign._limits import MAX_SAMPLE_PIXELS
from wmfdesign._sample import check_mode
from wmfdesign.optimizers import NSGA2, ElitistRecombination, GridSearch, LocalSearch, Optimizer
from wmfdesign.optimizers._evolution import Evolution

_KINDS: tuple[type[Optimizer], ...] = (NSGA2, ElitistRecombination, LocalSearch, GridSearch)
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


def make_recipe(designer: type[Designer], given: dict[str, Any]) -> Recipe:
    """An option that is None takes its default."""
    given = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items() if v is not None}
    family, known = designer.family, (*designer.defaults, *_COMMON)
    for name in given:
        if name not in known:
            owners = " or ".join(repr(other) for other, kind in FAMILIES.items() if name in kind.defaults)
            remedy = f"Leave it out, or use the family {owners}." if owners else _checks.suggest(name, known)
            raise InputError(f"The family {family!r} has no option {name!r}. {remedy}")

    def supported(what: str, name: Any, names: tuple[str, ...]) -> str:
        if name not in names:
            raise InputError(f"The family {family!r} has no {what} {name!r}. {_checks.suggest(name, names)}")
        return str(name)

    objective = supported("objective", given.get("objective", designer.objectives[0]), designer.objectives)
    optimizer = given.get("optimizer", designer.default_optimizer(objective))
    evolution = {name: given[name] for name in _EVOLUTION if name in given}
    kind = (
        None if isinstance(optimizer, Optimizer) else OPTIMIZERS[supported("optimizer", optimizer, designer.optimizers)]
    )
    if kind and issubclass(kind, Evolution):
        optimizer = kind(**{**designer.evolution, **evolution})
    elif evolution:
        name = kind.name if kind else optimizer.name
        raise InputError(f"`{next(iter(evolution))}` does not apply to this optimizer, {name!r}. Use 'nsga2' or 'er'.")
    elif kind:
        optimizer = kind()
    if not isinstance(given.get("refine", True), bool):
        raise InputError(f"`refine` must be True or False, got {given['refine']!r}.")
    options = {name: given.get(name, default) for name, default in designer.defaults.items()}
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
        _checks.integer("budget", given["budget"], 1, 2**62) if "budget" in given else None,
        _checks.integer("sample_size", given.get("sample_size", designer.sample_size), 1024, MAX_SAMPLE_PIXELS),
        check_mode(given.get("mode", "mirror")),
        options,
    )

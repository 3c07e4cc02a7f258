"""The settings of a design run, checked and completed before any pixel is read."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm

from wmfdesign._core import checks, plugins
from wmfdesign._core.checks import DataWarning, InputError
from wmfdesign._core.limits import MAX_GENERATIONS, MAX_RATE, MAX_SAMPLE_PIXELS
from wmfdesign._design.objectives import Objectives, objectives_of
from wmfdesign._families import FAMILIES, FamilySpec, resolved
from wmfdesign._layout.sample import DEFAULT_SIZE, check_mode
from wmfdesign.filters._regional import checked_regions
from wmfdesign.noise._sampling import NoiseHints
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
from wmfdesign.optimizers._settings import CLASS, DEFAULT, KINDS, instance_of, operator_of, record_of
from wmfdesign.problems import FilterProblem

# A budget only caps the paper's two searches. These spend it, unless they are given their generations.
_SPEND_A_BUDGET = (Annealing, ArchiveSearch, MOEAD, SMSEMOA, NSGA3)
_KINDS: tuple[type[Optimizer], ...] = (NSGA2, ElitistRecombination, LocalSearch, GridSearch, *_SPEND_A_BUDGET)
OPTIMIZERS = {kind.name: kind for kind in _KINDS}
_FOR_FRONTS = (MOEAD.name, SMSEMOA.name, NSGA3.name)  # any family takes them, once it has several objectives
_EVOLUTION = ("population", "generations", "mutation_rate", *KINDS)
_COMMON = ("objective", "optimizer", "refine", "budget", "sample_size", "mode", "regions", *_EVOLUTION)


@dataclass(frozen=True)
class Settings:
    """Under a `mixed` list of objectives, `objective` is the family's own that sets the search space."""

    family: FamilySpec
    objective: str
    optimizer: Optimizer
    refine: bool | None
    budget: int | None
    sample_size: int
    mode: str
    options: dict[str, Any]
    mixed: Objectives | None = None
    pick: Callable[..., Any] | None = None
    regions: int | np.ndarray | None = None
    recorded: dict[str, Any] = dataclasses.field(default_factory=dict)  # the user's operators, before they have run
    offers_alternatives: bool = True

    @property
    def runs_plugins(self) -> bool:
        operators = any(getattr(self.optimizer, name, None) for name in KINDS)
        return bool(self.mixed or self.pick or self.family.function or operators)

    @property
    def refines(self) -> bool:
        """Unless the user says, only the family's own choice is refined. The band is asked for to see the paper's."""
        if self.refine is not None:
            return self.refine
        is_usual = not (self.pick or self.mixed) and self.options["pick"] != "band"
        return is_usual and _defaults(self.family, self.objective)["refine"]

    @property
    def known(self) -> NoiseHints:
        points = self.options["points"]
        if self.options.get("across_frames") and self.family.name in ("switching", "auto"):
            points = points or "keep"  # the frames show which peaks pass, and a peak that lasts may well be a star
        return NoiseHints(self.options["sigma"], self.options["rate"], points)

    @property
    def needs(self) -> dict[str, bool]:
        """How the input is to be read."""
        return {
            "across_frames": bool(self.options.get("across_frames")),
            "whole_frames": self.options["dark"] is not None,
        }

    def recorded_for(self, problem: FilterProblem) -> dict[str, Any]:
        """As plain data, with every operator that is used on that problem."""
        optimizer = self.optimizer
        evolution = {}
        if isinstance(optimizer, Evolution):
            names = (item.name for item in dataclasses.fields(optimizer) if item.name not in KINDS)
            evolution = {name: _stored(getattr(optimizer, name)) for name in names}
            for name, operator in optimizer.operators(problem).items():
                evolution[name] = self.recorded.get(name) or record_of(operator)
                evolution[name] |= {} if getattr(optimizer, name) else {DEFAULT: True}
        elif isinstance(optimizer, PymooSearch):
            evolution = {"algorithm": optimizer.record(problem), "evaluations": optimizer.evaluations}
        elif type(optimizer) not in _KINDS:
            evolution = {"algorithm": record_of(optimizer)}
        objective = self.mixed.listed if self.mixed else self.objective
        named = {"family": self.family.name, "objective": objective, "optimizer": optimizer.name}
        common = {name: getattr(self, name) for name in ("refine", "budget", "sample_size", "mode")}
        options = self.options | ({} if self.regions is None else {"regions": self.regions})
        options |= {"pick": plugins.name_of(self.pick)} if self.pick else {}
        return {**named, **evolution, **common, **{name: _stored(value) for name, value in options.items()}}


def _defaults(family: FamilySpec, objective: str) -> dict[str, Any]:
    """Of its searches' settings, and of its options."""
    usual = {
        "optimizer": family.optimizers[0],
        "population": 12,
        "generations": 15,
        "sample_size": DEFAULT_SIZE,
        "refine": True,
    }
    return {**usual, **family.defaults, **family.settings, **family.by_objective.get(objective, {})}


def _stored(value: Any) -> Any:
    """Frames and labels that were given as an option are not stored."""
    if isinstance(value, list | tuple) and all(isinstance(item, int | np.integer) for item in value):
        return list(map(int, value))
    return value if isinstance(value, str | float | int | None) else "given"


def _pymoo_search(algorithm: Algorithm, settings: dict[str, Any], budget: int | None, usual: int) -> Optimizer:
    for name in settings.keys() - {"generations"}:
        raise InputError(f"`{name}` does not apply to a pymoo algorithm. Set it on that algorithm.")
    if "generations" in settings:
        count = checks.integer("generations", settings["generations"], 1, MAX_GENERATIONS)
        return PymooSearch(algorithm, count * (getattr(algorithm, "pop_size", None) or 1))
    if not budget:  # most algorithms replace a termination that they are given, so there is no telling if one was
        message = f"A pymoo algorithm's own termination is not used, so this one will score {usual:,} filters."
        warnings.warn(f"{message} Give `generations` or `budget`.", DataWarning, stacklevel=5)
    return PymooSearch(algorithm, budget or usual)


def _optimizer(
    family: FamilySpec, objective: str, several: bool, given: Any, settings: dict[str, Any], budget: int | None
) -> Optimizer:
    """`given` is a name, an `Optimizer` or a pymoo algorithm, and `settings` are those of an evolution."""
    usual = {name: _defaults(family, objective)[name] for name in ("population", "generations")}
    if isinstance(given, type):
        raise InputError(f"`optimizer` is the class {given.__name__}. Give an instance of it, or a name.")
    if isinstance(given, Algorithm):
        return _pymoo_search(given, settings, budget, usual["population"] * usual["generations"])
    if isinstance(given, Evolution) and settings and settings.keys() <= KINDS.keys():
        return dataclasses.replace(given, **settings)
    names = (*family.optimizers, *(name for name in _FOR_FRONTS if several and name not in family.optimizers))
    if not isinstance(given, Optimizer) and given not in names:
        raise InputError(f"The family {family.name!r} has no optimizer {given!r}. {checks.suggest(given, names)}")
    kind = None if isinstance(given, Optimizer) else OPTIMIZERS[given]
    if kind and issubclass(kind, Evolution):
        made = kind(**settings) if kind is Annealing else kind(**{**usual, **settings})
        if budget and kind in _SPEND_A_BUDGET and "generations" not in settings:
            return dataclasses.replace(made, generations=min(-(-budget // made.population), MAX_GENERATIONS))
        return made
    if settings:
        name = (kind or given).name
        raise InputError(f"`{next(iter(settings))}` does not apply to this optimizer, {name!r}. Use 'nsga2' or 'er'.")
    return kind() if kind else given


def _default_optimizer(family: FamilySpec, objective: str, mixed: Objectives | None, breeds: bool) -> str:
    """The family's own, unless that cannot take the objectives or the operators that were given."""
    usual = OPTIMIZERS[_defaults(family, objective)["optimizer"]]
    unfit = (usual is Annealing and (mixed or breeds)) or (breeds and not issubclass(usual, Evolution))
    return NSGA2.name if unfit or (mixed and len(mixed.columns) > 1 and not usual.multi_objective) else usual.name


def _checked_regions(given: dict[str, Any]) -> int | np.ndarray | None:
    if "regions" not in given:
        return None
    if given.get("across_frames"):
        raise InputError("`regions` and `across_frames` cannot be combined. Leave one of them out.")
    return checked_regions(given["regions"])


def _check_options(options: dict[str, Any], objective: str) -> None:
    if options["rate"] is not None:
        checks.number("rate", options["rate"], 0, MAX_RATE)
    if options["sigma"] is not None:
        checks.positive("sigma", options["sigma"])
    if options["points"] is not None:
        checks.choice("value of `points`", options["points"], ("keep", "remove"))
    if not isinstance(options.get("across_frames", False), bool):
        raise InputError(f"`across_frames` must be True or False, got {options['across_frames']!r}.")
    if checks.choice("pick", options["pick"], ("estimate", "band")) == "band" and objective != "f1f2":
        raise InputError(
            f"`pick` belongs to the objective 'f1f2', not {objective!r}. Leave it out, or give a function."
        )


def make_settings(family: FamilySpec, given: dict[str, Any], modules: Iterable[str] = ()) -> Settings:
    """An option that is None takes its default. One may name code in the `modules`."""
    given = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items() if v is not None}
    given = {k: v for k, v in given.items() if not (k in KINDS and isinstance(v, Mapping) and v.get(DEFAULT))}
    own_pick = callable(given.get("pick")) or plugins.is_name(given.get("pick"))
    pick = plugins.function_of("pick", given.pop("pick"), modules) if own_pick else None
    known = (*family.defaults, *_COMMON)
    for name in given:
        if name not in known:
            owners = " or ".join(repr(other) for other, kind in FAMILIES.items() if name in kind.defaults)
            remedy = f"Leave it out, or use the family {owners}." if owners else checks.suggest(name, known)
            raise InputError(f"The family {family.name!r} has no option {name!r}. {remedy}")

    found = objectives_of(family, given.get("objective", family.objectives[0]), modules)
    mixed = None if isinstance(found, str) else found
    objective = found if isinstance(found, str) else found.behind
    budget = checks.integer("budget", given["budget"], 1, checks.UNBOUNDED) if "budget" in given else None
    settings = {name: given[name] for name in _EVOLUTION if name in given}
    settings |= {name: operator_of(name, given[name], modules) for name in KINDS if name in given}
    named = given.get("optimizer", _default_optimizer(family, objective, mixed, bool(settings.keys() & KINDS)))
    if plugins.is_name(named) or (isinstance(named, Mapping) and CLASS in named):
        named = instance_of("optimizer", named, Optimizer, modules)
    several = bool(mixed and len(mixed.columns) > 1)
    optimizer = _optimizer(family, objective, several, named, settings, budget)
    if several and not optimizer.multi_objective:
        raise InputError(f"The optimizer {optimizer.name!r} minimises one objective. Use 'nsga2', or list only one.")
    if not isinstance(given.get("refine", True), bool):
        raise InputError(f"`refine` must be True or False, got {given['refine']!r}.")
    defaults = _defaults(family, objective)
    options = {name: given.get(name, defaults[name]) for name in family.defaults}
    if mixed and options.get("pick") == "band":
        raise InputError("The band is a part of the paper's own front. Leave out `pick`, or give a function.")
    _check_options(options, objective)
    if family.check:
        resolved(family.check)(objective, optimizer, options)
    return Settings(
        family,
        objective,
        optimizer,
        given.get("refine"),
        budget,
        checks.integer("sample_size", given.get("sample_size", defaults["sample_size"]), 1024, MAX_SAMPLE_PIXELS),
        check_mode(given.get("mode", "mirror")),
        options,
        mixed,
        pick,
        _checked_regions(given),
        {
            name: record_of(one)
            for name, kind in KINDS.items()
            if isinstance(one := getattr(optimizer, name, None), kind)
        },
    )

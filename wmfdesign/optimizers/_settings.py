"""Operators as plain data, and back: `{"class": "mylab:Crossover", "prob": 0.5}`.

Runs record them in this form, and study files and commands give them in it.
"""

import copy
import inspect
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.operator import Operator
from pymoo.core.sampling import Sampling
from pymoo.core.variable import Real, Variable

from wmfdesign._core import checks, plugins
from wmfdesign._core.checks import InputError
from wmfdesign.operators._window import with_chance

KINDS = {"sampling": Sampling, "crossover": Crossover, "mutation": Mutation}
CLASS = "class"
DEFAULT = "default"  # marks the record of an operator that nobody chose. It follows the other settings of a new run
UNRECORDED = "not recorded"  # in place of an argument that is no plain data
_MOST_LISTED = 1000  # values of an array
_USUAL = {"n_parents": 2, "n_offsprings": 2}
_OF_AN_ALGORITHM = {
    "initialization": ("sampling",),
    "mating": ("selection", "crossover", "mutation", "repair"),
}


def _arguments(kind: type) -> list[str]:
    parameters = inspect.signature(kind).parameters.values()
    return [
        parameter.name
        for parameter in parameters
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    ]


def _plain(value: Any) -> Any:
    value = value.value if isinstance(value, Variable) else value
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) and value.size <= _MOST_LISTED else value
    if isinstance(value, Operator):
        return record_of(value)
    if isinstance(value, list | tuple):
        items = [_plain(item) for item in value]
        return UNRECORDED if UNRECORDED in items else items
    is_plain = isinstance(value, str | int | None) or (isinstance(value, float) and np.isfinite(value))
    return value if is_plain else UNRECORDED


def record_of(operator: Any) -> dict[str, Any]:
    """Its class, the arguments that it keeps under their names, and its other attributes that are plain data."""
    own = vars(operator)
    arguments = _arguments(type(operator))
    record = {name: _plain(own.get(name, own.get(f"_{name}", UNRECORDED))) for name in arguments}
    for name in own.keys() - record.keys() - {"name"}:
        if name[0] != "_" and (value := _plain(own[name])) not in (None, UNRECORDED, _USUAL.get(name)):
            record[name] = value
    if getattr(operator, "_follows_population", False):
        record.pop("prob")
    return {CLASS: plugins.name_of(type(operator))} | {k: v for k, v in sorted(record.items()) if v is not None}


def record_of_algorithm(algorithm: Any) -> dict[str, Any]:
    """A pymoo algorithm's class, its numbers and its operators."""
    record: dict[str, Any] = {CLASS: plugins.name_of(type(algorithm))}
    for name in (*_arguments(type(algorithm)), "pop_size", "n_offsprings"):
        if (value := _plain(getattr(algorithm, name, None))) not in (None, UNRECORDED):
            record[name] = value
    for holder, names in _OF_AN_ALGORITHM.items():
        found = {name: getattr(getattr(algorithm, holder, None), name, None) for name in names}
        record |= {name: _plain(operator) for name, operator in found.items() if operator is not None}
    return record


def _set(operator: Any, name: str, value: Any) -> None:
    known = [key for key in dir(operator) if key[0] != "_" and not inspect.isroutine(getattr(operator, key))]
    if name not in known:
        named = sorted({*_arguments(type(operator)), *known} - {"name", "vtype"})
        raise InputError(f"{type(operator).__name__} has no setting {name!r}. {checks.suggest(name, named)}")
    setattr(operator, name, Real(value) if isinstance(getattr(operator, name), Variable) else value)


def _resolved(settings: Mapping[str, Any], modules: Iterable[str]) -> dict[str, Any]:
    if "prob" in settings:
        checks.number("prob", settings["prob"], 0, 1)
    found = {name: value for name, value in settings.items() if name != CLASS and value != UNRECORDED}
    for name, value in found.items():
        if (isinstance(value, Mapping) and CLASS in value) or (name == "repair" and isinstance(value, str)):
            found[name] = instance_of(name, value, Operator, modules)
    return found


def instance_of(what: str, given: Any, kind: type, modules: Iterable[str]) -> Any:
    """From an instance, its name, or its record."""
    if isinstance(given, kind):
        return given
    if isinstance(given, type):
        raise InputError(f"`{what}` is the class {given.__name__}. Give an instance of it.")
    record = {CLASS: given} if isinstance(given, str) else given
    if not isinstance(record, Mapping) or not isinstance(record.get(CLASS), str):
        raise InputError(f"`{what}` must be a pymoo {kind.__name__}, or name one as 'module:Class'; got {given!r}.")
    made = plugins.find(record[CLASS], modules)
    settings = _resolved(record, modules)
    if isinstance(made, kind):
        made = copy.copy(made)
    elif isinstance(made, type) and issubclass(made, kind):
        with plugins.blamed(f"Making {record[CLASS]!r}"):
            made = made(**{name: settings.pop(name) for name in _arguments(made) if name in settings})
    else:
        raise InputError(f"`{what}` must be a pymoo {kind.__name__}, and {record[CLASS]!r} is none.")
    for name, value in settings.items():
        _set(made, name, value)
    return made


def operator_of(what: str, given: Any, modules: Iterable[str] = ()) -> Any:
    """An operator; or, from settings without a class, the changes to make to the search space's own."""
    if isinstance(given, Mapping) and CLASS not in given:
        for name in given:
            checks.choice(f"setting of our own {what}:", name, ["repair", "prob"][: 1 + (what != "sampling")])
        return _resolved(given, modules)
    return instance_of(what, given, KINDS[what], modules)


def in_place_of(own: Any, given: Any) -> Any:
    """The operator to use, where `given` is from `operator_of`, or None."""
    if not isinstance(given, Mapping):
        return own if given is None else given
    changed = copy.copy(with_chance(own, given.get("prob"), 1) if "prob" in given else own)
    changed.repair = given.get("repair", own.repair)
    return changed

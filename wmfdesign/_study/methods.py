"""A study's methods: designs, fixed and saved filters, and a user's functions."""

import dataclasses
import functools
import inspect
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign._core import checks, outputs, plugins, storage
from wmfdesign._core.checks import InputError
from wmfdesign._design.loading import load_result
from wmfdesign._design.settings import make_settings
from wmfdesign._families import FAMILIES, SUPERVISED, look_for, stored, to_design
from wmfdesign._study import code, file
from wmfdesign.filters._base import Filter
from wmfdesign.filters._file import from_document
from wmfdesign.filters._function import PluginFilter, check_output, check_registered, plugin_families
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.optimizers._settings import CLASS, KINDS

_MOST_SETTINGS = 10_000
_MEDIANS = {
    "identity": [[1]],
    "median": [[1, 1, 1], [1, 1, 1], [1, 1, 1]],
    "centre-weighted-median": [[1, 1, 1], [1, 3, 1], [1, 1, 1]],
}
_NAMING_CODE = ("objective", "optimizer", "pick", *KINDS)


@dataclass(frozen=True)
class Rival:
    """A user's function with its options. It gets the whole noisy array, and its output is scored as it is."""

    name: str
    function: Callable[..., Any]
    options: dict[str, Any]

    def apply(self, noisy: np.ndarray, **_: Any) -> np.ndarray:
        with plugins.blamed(f"The function {self.name!r}"):
            output = np.asarray(self.function(noisy.copy(), **self.options))
        check_output(output, noisy, "Wrap it in one that scales it back")
        if output.dtype.kind not in "buif" or not np.isfinite(output[np.isfinite(noisy)]).all():
            raise InputError(f"The function {self.name!r} gave values that are no finite numbers. Mend it.")
        return output


@dataclass(frozen=True)
class Method:
    """A fixed `filter`, a `saved` one or a `function`; or else a design, with `family` among its options."""

    name: str
    group: str  # the name before the sweep
    swept: dict[str, Any]
    filter: str | None
    options: dict[str, Any]
    best_of: dict[str, list[Any]]
    trials: int
    function: str | None = None
    saved: Any = None  # a filter file's content
    train: tuple[str, ...] = ()
    told: bool = False
    code: dict[str, str] = field(default_factory=dict)  # the digest of each outside module that it runs
    state: str = ""  # a digest of what that code holds beyond its files
    modules: tuple[str, ...] = ()  # those in which its options may name code
    in_script: tuple[str, ...] = ()  # the names of its code that the caller's script or notebook defines

    @property
    def designs(self) -> bool:
        return not (self.filter or self.function or self.saved)

    @property
    def supervised(self) -> bool:
        return self.designs and _is_supervised(self.options.get("objective"))

    @property
    def blind(self) -> bool:
        """Our own families mean the noise by `rate` and `sigma`. Outside code may mean anything."""
        told = {"rate", "sigma"} & self.options.keys() and (self.designs or not self.code)
        return not (self.told or told or self.supervised or self.best_of or self.filter == "rold-epr")

    @property
    def content(self) -> tuple[Any, ...]:
        """All that its results depend on. What is not used is left out, which keeps stored trials valid."""
        more = {name: getattr(self, name) for name in ("function", "saved", "code", "state") if getattr(self, name)}
        return self.filter, self.options, self.best_of, *([more] if more else [])

    def candidates(self, rate: float) -> list[tuple[dict[str, Any], Filter | Rival]]:
        """The fixed filter at each setting of `best_of`. ROLD-EPR is told the true rate, as in the paper."""
        make = self._maker()
        known = {"rate": rate} if self.filter == "rold-epr" else {}
        settings = [
            dict(zip(self.best_of, values, strict=True)) for values in itertools.product(*self.best_of.values())
        ]
        return [(setting, make(**{**known, **self.options, **setting})) for setting in settings]

    def _maker(self) -> Callable[..., Filter | Rival]:
        given = [*self.options, *self.best_of]
        if self.saved:
            return lambda: from_document(self.saved, "the filter file")
        if text := self.function:
            function = _taking(given, text, plugins.function_of("function", text, self.modules))
            return lambda **options: Rival(text, function, options)
        if self.filter not in _MEDIANS and (spec := look_for(self.filter)) and spec.function:
            _taking(given, spec.name, spec.function)
            return lambda **options: PluginFilter(spec.name, options)
        name = checks.choice("filter", self.filter, [*_MEDIANS, *stored()])
        kind = None if name in _MEDIANS else FAMILIES[name].filter_class
        fields = (kind or Filter).parameter_fields()
        for key in given:
            checks.choice(f"option of {name!r}:", key, [item.name for item in fields])
        for item in fields:
            if item.default is dataclasses.MISSING and item.name not in given:
                raise InputError(f"The filter {name!r} needs the option {item.name!r}. Add it.")
        return kind or functools.partial(WeightedMedian, _MEDIANS[name])


def _taking(options: list[str], name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        inspect.signature(function).bind(None, **dict.fromkeys(options))
    except TypeError as error:
        raise InputError(f"{name!r} cannot take an image and these `options`: {error}. Correct them.") from None
    except ValueError:  # a compiled function may not tell its arguments
        pass
    return function


def _flattened(sweep: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """TOML reads `crossover.prob = [...]` as a table within a table."""
    for key, values in sweep.items():
        if isinstance(values, Mapping):
            yield from _flattened(values, f"{prefix}{key}.")
        elif isinstance(values, list) and values:
            yield f"{prefix}{key}", values
        else:
            raise InputError(f"`sweep.{prefix}{key}` must be a list of one value or more, got {values!r}.")


def _with(options: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A key with a dot is a setting of an operator."""
    name, dot, rest = key.partition(".")
    inner = options.get(name, {})
    if dot and not (plugins.is_name(inner) or isinstance(inner, Mapping)):
        raise InputError(f"`{key}` sweeps a setting of `{name}`, which has none. Name it as 'module:Class'.")
    return {**options, name: _with({CLASS: inner} if isinstance(inner, str) else inner, rest, value) if dot else value}


def _label(value: Any) -> Any:
    """An operator by its class and its own numbers, which is short enough for a table or an axis."""
    if not isinstance(value, Mapping):
        return value
    settings = (
        f"{k}={v}" for k, v in value.items() if k != CLASS and not isinstance(v, Mapping) and (k, v) != ("prob", 1)
    )
    return f"{str(value.get(CLASS, '')).partition(':')[2]}({', '.join(settings)})"


def _names_of_code(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        value = [item for key, item in value.items() if key in (CLASS, "repair") or isinstance(item, Mapping)]
    if isinstance(value, list):
        for item in value:
            yield from _names_of_code(item)
    elif plugins.is_name(value):
        yield value


def _with_code(method: Method) -> Method:
    """The method has been checked, so every module that it names is allowed."""
    options = method.options if method.designs else {}
    texts = list(_names_of_code([method.function, *(options.get(name) for name in _NAMING_CODE)]))
    parts = [plugins.find(text, method.modules) for text in texts]
    modules = [text.partition(":")[0] for text in texts]
    modules += [plugins.home_of(part) for part in parts if hasattr(part, "__qualname__")]
    for name in (options.get("family"), method.filter, *plugin_families(method.saved)):
        if (spec := FAMILIES.get(name or "")) and spec.function:
            modules += [spec.module, plugins.home_of(spec.function)]
            parts += spec.made_of
    modules = [module for module in modules if module and not plugins.is_within(module, ["wmfdesign"])]
    if not modules:
        return method
    return dataclasses.replace(
        method,
        code=code.load(*modules, *method.modules),
        state=outputs.digest(code.described(parts)),
        in_script=tuple(text.partition(":")[2] for text in texts if text.startswith(f"{plugins.SCRIPT}:")),
    )


def _saved(name: str, folders: list[Path]) -> tuple[Any, bool]:
    """A filter file's content; and whether it is that of a run which is known to have seen a clean image."""
    path = next((folder / name for folder in folders if (folder / name).exists()), folders[0] / name)
    objective = load_result(path).settings.get("objective") if path.is_dir() else None
    path = path / "filter.json" if path.is_dir() else path
    check_registered(from_document(document := storage.read_json(path), path))
    return document, _is_supervised(objective)


def _is_supervised(objective: Any) -> bool:
    return any(one in SUPERVISED for one in (objective if isinstance(objective, list) else [objective]))


def methods_of(entry: file.MethodEntry, trials: int, modules: tuple[str, ...], folders: list[Path]) -> Iterator[Method]:
    """One for each point of the entry's sweep. A saved filter is looked for in each of the `folders`."""
    kinds = [one for one in (entry.family, entry.filter, entry.function, entry.file) if one is not None]
    if len(kinds) != 1 or not kinds[0]:
        raise InputError(
            "Give either `family`, to design a filter, or `filter`, for a fixed one; or else `function` or `file`."
        )
    if entry.family and entry.best_of:
        raise InputError("`best_of` is for a fixed `filter`. For a design, use `sweep` or the objective 'reference'.")
    if entry.file and (entry.options or entry.sweep or entry.best_of):
        raise InputError("A saved filter has no `options`, `sweep` or `best_of`. Leave them out.")
    sweep = dict(_flattened(entry.sweep))
    if math.prod(map(len, [*sweep.values(), *entry.best_of.values()])) > _MOST_SETTINGS:
        raise InputError(f"`sweep` and `best_of` make over {_MOST_SETTINGS:,} settings. List fewer values.")
    group = entry.name or kinds[0]
    (saved, supervised) = _saved(entry.file, folders) if entry.file else (None, False)
    count = entry.trials or trials if entry.family else entry.trials or 1 if entry.function else 1
    for values in itertools.product(*sweep.values()):
        swept = dict(zip(sweep, values, strict=True))
        options = entry.options
        for key in sorted(swept, key=lambda key: key.count(".")):
            options = _with(options, key, swept[key])
        swept = {key: _label(value) for key, value in swept.items()}
        name = " ".join([group, *(f"{k}={v}" for k, v in swept.items())])
        train = tuple(dict.fromkeys(entry.train or ()))
        own = {"family": entry.family, **options} if entry.family else options
        method = Method(name, group, swept, entry.filter, own, entry.best_of, count, entry.function, saved, train)
        method = dataclasses.replace(method, told=supervised or not entry.blind, modules=modules)
        if entry.family:
            make_settings(to_design(entry.family), options, modules)
        else:
            method.candidates(0.0)
        yield _with_code(method)

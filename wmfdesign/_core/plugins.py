"""Code from outside the package, named in text as "module:name". It comes only from modules that the caller names."""

import contextlib
import functools
import importlib
import random
import sys
import threading
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any

from wmfdesign._core.checks import InputError, suggest

OUR_OPERATORS = "wmfdesign.operators"
SCRIPT = "__main__"  # the module of a script or a notebook
_global_state = threading.RLock()


def is_name(text: Any) -> bool:
    return isinstance(text, str) and ":" in text


def is_within(module: str, packages: Iterable[str]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def home_of(code: Any) -> str:
    return getattr(code, "__module__", None) or ""


def name_of(code: Any) -> str:
    """Of a function or a class. Any other callable goes by its class."""
    if isinstance(code, functools.partial):  # no name finds it again
        return f"{name_of(code.func)}({', '.join(f'{name}={value!r:.40}' for name, value in code.keywords.items())})"
    code = code if hasattr(code, "__qualname__") else type(code)
    module = home_of(code)
    if is_within(module, [OUR_OPERATORS]) and hasattr(sys.modules[OUR_OPERATORS], code.__qualname__):
        module = OUR_OPERATORS
    return f"{module}:{code.__qualname__}"


def load(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except Exception as error:
        missing = isinstance(error, ModuleNotFoundError) and is_within(module, [error.name or ""])
        remedy = "Install it, or put its folder on PYTHONPATH" if missing else "Mend it, and run again"
        raise InputError(f"Cannot import {module!r} ({type(error).__name__}: {error}). {remedy}.") from error


def module_names(modules: Any) -> tuple[str, ...]:
    names: Any = [modules] if isinstance(modules, str | ModuleType) or not isinstance(modules, Iterable) else modules
    names = [name.__name__ if isinstance(name, ModuleType) else name for name in names if name is not None]
    for name in names:
        if not isinstance(name, str) or not all(part.isidentifier() for part in name.split(".")) or name[-3:] == ".py":
            raise InputError(f"Name a module as for `import`, such as 'mylab', with no folder or .py; got {name!r}.")
    return tuple(dict.fromkeys(names))


def load_all(modules: Any) -> tuple[str, ...]:
    """Import the caller's modules, which may register families, and give their names."""
    names = module_names(modules)
    for name in names:
        load(name)
    return names


def find(text: str, modules: Iterable[str]) -> Any:
    """What the text names. It must be that module's own, and not something that the module has imported."""
    module, _, name = text.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), name)):
        raise InputError(f"Code is named as 'module:name', at the top level of its module; got {text!r}.")
    ours = is_within(module, [OUR_OPERATORS])
    if not (ours or is_within(module, modules)):
        raise InputError(
            f"{text!r} is outside code, which runs only from modules that you name. If you trust it, give "
            f"--module {module}, or modules=[{module!r}]."
        )
    members = {key: value for key, value in vars(load(module)).items() if key[:2] != "__"}
    if name not in members:
        own = [key for key, value in members.items() if callable(value) and is_within(home_of(value), [module])]
        raise InputError(f"The module {module!r} has no {name!r}. {suggest(name, own)}")
    found = members[name]
    home = home_of(found) if hasattr(found, "__qualname__") else ""
    if home and not is_within(home, [OUR_OPERATORS] if ours else [one.partition(".")[0] for one in modules]):
        raise InputError(f"{text!r} is only imported there, from {home!r}. Name that module too, if you trust it.")
    return found


def function_of(what: str, given: Any, modules: Iterable[str]) -> Any:
    found = find(given, modules) if isinstance(given, str) else given
    if not callable(found):
        raise InputError(f"`{what}` must be a function, or name one as 'module:name'; got {given!r}.")
    return found


@contextlib.contextmanager
def blamed(what: str) -> Iterator[None]:
    """An error in outside code becomes one line that names it. Python's traceback still shows the cause."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        said = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"{what} failed ({type(error).__name__}: {said}). Mend it, and run again.") from error


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Outside code may draw from the global generators. They are seeded for it, and then put back."""
    import numpy as np

    legacy: Any = np.random
    with _global_state:
        before = random.getstate(), legacy.get_state()
        random.seed(seed)
        legacy.seed(seed % 2**32)
        try:
            yield
        finally:
            random.setstate(before[0])
            legacy.set_state(before[1])

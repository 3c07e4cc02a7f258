"""Packages whose names are imported when they are first used, so that a command loads only what it needs."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def getter(package: str, homes: Mapping[str, str], packages: tuple[str, ...] = ()) -> Callable[[str], Any]:
    """The package's `__getattr__`. `homes` gives the module that defines each name, relative to it."""

    def get(name: str) -> Any:
        if name in packages:
            return importlib.import_module(f"{package}.{name}")
        if name in homes:
            return getattr(importlib.import_module(f".{homes[name]}", package), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return get

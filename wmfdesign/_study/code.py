"""Digests of outside code, so that a change to it makes its trials run again, and every worker runs the same."""

import ast
import contextlib
import functools
import hashlib
import importlib
import importlib.util
import inspect
import os
import re
import sys
import threading
from collections.abc import Iterable, Mapping, Set
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from wmfdesign._core import outside
from wmfdesign._core.version import IMPORTED_AT

_imported: dict[Path, bytes] = {}  # each source file's digest, when this process last looked at it
_lock = threading.Lock()


def _is_installed(path: Path) -> bool:
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(Path(os.__file__).parent)


def _imports(path: Path) -> set[str]:
    with contextlib.suppress(SyntaxError, ValueError):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
        return {name.partition(".")[0] for name in names}
    return set()


def _places(folders: Iterable[str] | None, file: str | None) -> list[Path]:
    return [Path(place).absolute() for place in folders or [file or ""] if place]


def _sources(module: ModuleType) -> dict[str, Path]:
    """Its package's files; and unless that is installed, those of what it imports that is not installed."""
    top = sys.modules.get(module.__name__.partition(".")[0], module)
    found, waiting = dict[str, Path](), _places(getattr(top, "__path__", None), getattr(top, "__file__", None))
    for start in waiting:
        for path in sorted(start.rglob("*.py")) if start.is_dir() else [start] * start.is_file():
            found[path.relative_to(start.parent).as_posix()] = path
            for name in () if _is_installed(path) else sorted(_imports(path) - {"wmfdesign", ""}):
                if name != "__main__" and (spec := PathFinder.find_spec(name)):
                    places = _places(spec.submodule_search_locations, spec.origin)
                    waiting += [one for one in places if one not in waiting and not _is_installed(one)]
    return found


def _of_file(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest()


def described(value: Any, seen: frozenset[int] = frozenset()) -> Any:
    """Data, or a function with all that its file's digest does not cover. Code without a file is described whole."""
    if id(value) in seen:
        return "again"
    inner = functools.partial(described, seen=seen | {id(value)})
    if isinstance(value, Mapping | list | tuple):
        return [inner(item) for item in (value.items() if isinstance(value, Mapping) else value)]
    if isinstance(value, np.ndarray):
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if inspect.iscode(value):
        return value.co_code, value.co_names, inner(value.co_consts)
    if not (inspect.isfunction(value) or inspect.isclass(value)):
        return re.sub(r" at 0x\w+", "", repr(sorted(map(repr, value)) if isinstance(value, Set) else value))
    parts = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
    if (home := sys.modules.get(outside.home_of(value))) and not _has_file(home):
        if inspect.isclass(value):
            parts += [value.__bases__, {k: v for k, v in vars(value).items() if k[:2] != "__" or inspect.isfunction(v)}]
        else:
            read = {name: value.__globals__[name] for name in _names_in(value.__code__) if name in value.__globals__}
            parts += [value.__code__, value.__defaults__, value.__kwdefaults__, read]
    return outside.name_of(value), inner(parts)


def _names_in(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for one in filter(inspect.iscode, code.co_consts) for name in _names_in(one))]


def _has_file(module: ModuleType) -> bool:
    return hasattr(module, "__path__") or Path(getattr(module, "__file__", None) or "").is_file()


def _forget_if_changed(files: Iterable[Path]) -> None:
    """A module that was edited since this process imported it would run its old code under the new digest."""
    now = {path: _of_file(path) for path in files}
    changed = any(
        _imported[path] != digest if path in _imported else path.stat().st_mtime > IMPORTED_AT
        for path, digest in now.items()
    )
    for name, module in list(sys.modules.items()) if changed else ():
        if name not in outside.SCRIPT and (path := Path(getattr(module, "__file__", None) or "").absolute()) in now:
            del sys.modules[name]
            with contextlib.suppress(OSError):  # compiled code is told from its source only by the second and the size
                Path(importlib.util.cache_from_source(str(path))).unlink()
    _imported.update(now)


def _digest(module: ModuleType) -> str:
    parts = [(name, _of_file(path)) for name, path in sorted(_sources(module).items())]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


_digest_once = functools.cache(_digest)


def load(name: str) -> str:
    """Import the module as it now stands on the disk, and give its digest."""
    with _lock:
        importlib.invalidate_caches()
        if known := sys.modules.get(name):
            if _is_installed(Path(getattr(known, "__file__", None) or "")):
                return _digest_once(known)
            _forget_if_changed(_sources(known).values())
        module = outside.load(name)
        if not known:
            _imported.update({path: _of_file(path) for path in _sources(module).values()})
        return _digest(module)


def fault_in(digests: Mapping[str, str]) -> str:
    """What keeps this process from running the code with those digests, if anything."""
    for name, digest in digests.items():
        try:
            if load(name) != digest:
                return f"has another version of the module {name!r}"
        except Exception as error:
            return f"cannot import the module {name!r} ({error.__cause__ or error})"
    return ""

"""Digests of a user's code, so that a change to it makes its trials run again, and every worker runs the same."""

import functools
import hashlib
import importlib
import importlib.util
import inspect
import re
import sys
import threading
from collections.abc import Mapping, Set
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from wmfdesign._core import plugins
from wmfdesign._core.version import IMPORTED_AT

_digests: dict[str, str] = {}  # of each package, when this process last imported it
_lock = threading.Lock()


def _source_files(module: ModuleType) -> dict[str, Path]:
    """Those of its whole package, by their names within that. A notebook has none."""
    package = sys.modules.get(module.__name__.partition(".")[0], module)
    if hasattr(package, "__path__"):
        folders = map(Path, package.__path__)
        return {path.relative_to(folder).as_posix(): path for folder in folders for path in folder.rglob("*.py")}
    path = Path(getattr(package, "__file__", None) or "")
    if path.is_file():
        return {path.name: path}
    return {}


def _digest(files: Mapping[str, Path]) -> str:
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        digest.update(name.encode())
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:20]


@functools.cache
def _digest_of_installed(module: ModuleType) -> str:
    return _digest(_source_files(module))


def _is_installed(module: ModuleType) -> bool:
    folders = Path(getattr(module, "__file__", None) or "").parts
    return "site-packages" in folders or "dist-packages" in folders


def _was_edited(package: str, files: Mapping[str, Path]) -> bool:
    if package in _digests:
        return _digests[package] != _digest(files)
    return any(path.stat().st_mtime > IMPORTED_AT for path in files.values())


def _forget(package: str, files: Mapping[str, Path]) -> None:
    for name in list(sys.modules):
        if plugins.is_within(name, [package]):
            del sys.modules[name]
    for path in files.values():  # Python tells compiled code from its source only by the second and the size
        Path(importlib.util.cache_from_source(str(path))).unlink(missing_ok=True)


def load(*names: str) -> dict[str, str]:
    """Import the modules as they now stand on the disk, and give their digests.

    One may import another, so an edit to any of them makes all be imported again.
    """
    with _lock:
        importlib.invalidate_caches()
        imported = {name: sys.modules[name] for name in names if name in sys.modules and name != plugins.SCRIPT}
        editable = {name: module for name, module in imported.items() if not _is_installed(module)}
        packages = {name.partition(".")[0]: _source_files(module) for name, module in editable.items()}
        if any(_was_edited(package, files) for package, files in packages.items()):
            for package, files in packages.items():
                if files:
                    _forget(package, files)
        return {name: _import(name) for name in names}


def _import(name: str) -> str:
    module = plugins.load(name)
    if _is_installed(module):
        return _digest_of_installed(module)
    digest = _digest(_source_files(module))
    _digests[name.partition(".")[0]] = digest
    return digest


def fault_in(digests: Mapping[str, str]) -> str:
    """What keeps this process from running the code with those digests, if anything."""
    try:
        found = load(*digests)
    except Exception as error:
        cause = error.__cause__ or error
        return f"cannot import the module {getattr(cause, 'name', None) or ', '.join(digests)!r} ({cause})"
    for name, digest in digests.items():
        if found[name] != digest:
            return f"has another version of the module {name!r}"
    return ""


def described(value: Any, seen: frozenset[int] = frozenset()) -> Any:
    """Data, or a function with all that its file's digest does not cover. Code without a file is described whole."""
    if id(value) in seen:
        return "again"
    describe = functools.partial(described, seen=seen | {id(value)})
    if isinstance(value, Mapping):
        return describe(list(value.items()))
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, Set):
        return sorted(repr(describe(item)) for item in value)
    if isinstance(value, np.ndarray):
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, functools.partial):
        return describe([value.func, value.args, value.keywords])
    if inspect.iscode(value):
        return value.co_code, value.co_names, describe(value.co_consts)
    if inspect.isfunction(value):
        return plugins.name_of(value), describe(_parts_of_function(value))
    if inspect.isclass(value):
        return plugins.name_of(value), describe(_parts_of_class(value))
    return re.sub(r" at 0x\w+", "", repr(value))


def _is_in_a_notebook(code: Any) -> bool:
    module = sys.modules.get(plugins.home_of(code))
    return module is not None and not hasattr(module, "__path__") and not _source_files(module)


def _parts_of_function(function: FunctionType) -> list[Any]:
    parts = [cell.cell_contents for cell in function.__closure__ or ()]
    if _is_in_a_notebook(function):
        scope = function.__globals__
        used = {name: scope[name] for name in _names_in(function.__code__) if name in scope}
        parts += [function.__code__, function.__defaults__, function.__kwdefaults__, used]
    return parts


def _parts_of_class(kind: type) -> list[Any]:
    if not _is_in_a_notebook(kind):
        return []
    members = vars(kind).items()
    return [kind.__bases__, {name: value for name, value in members if name[:2] != "__" or inspect.isfunction(value)}]


def _names_in(code: CodeType) -> list[str]:
    names = list(code.co_names)
    for inner in filter(inspect.iscode, code.co_consts):
        names += _names_in(inner)
    return names

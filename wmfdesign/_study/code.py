"""Digests of outside code, so that a change to it makes its trials run again, and every worker runs the same."""

import ast
import contextlib
import functools
import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
import threading
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType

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


def _sources(module: ModuleType) -> dict[str, Path]:
    """Its package's files; and unless that is installed, those of the modules beside it that it imports."""
    top = sys.modules.get(module.__name__.partition(".")[0], module)
    starts = [Path(place) for place in getattr(top, "__path__", [getattr(top, "__file__", None) or ""]) if place]
    found, waiting = dict[str, Path](), [start.absolute() for start in starts]
    for start in waiting:
        for path in sorted(start.rglob("*.py")) if start.is_dir() else [start] * start.is_file():
            found[path.relative_to(start.parent).as_posix()] = path
            for name in () if _is_installed(path) else sorted(_imports(path) - {"wmfdesign", ""}):
                beside = (start.parent / f"{name}.py", start.parent / name)
                waiting += [one for one in beside if one.exists() and one not in waiting]
    return found


def _of_file(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest()


def _of_definitions(module: ModuleType) -> str:
    """For a module without a file, such as a notebook: the code of its functions and methods."""
    own = [one for one in vars(module).values() if outside.home_of(one) == module.__name__]
    functions = [member for one in own for member in (vars(one).values() if inspect.isclass(one) else [one])]
    codes = [one.__code__ for one in functions if inspect.isfunction(one)]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
    return repr([(code.co_code, code.co_names, [c for c in code.co_consts if not inspect.iscode(c)]) for code in codes])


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
    parts = [(name, _of_file(path)) for name, path in sorted(_sources(module).items())] or _of_definitions(module)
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

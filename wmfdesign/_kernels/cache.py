"""Compiled kernels on disk, in a form that no state of the folder can make wrong.

numba's own cache numbers its entries through a shared index, so two processes that compile at once can swap
them; and it checks a kernel's own file alone, not the helpers that are compiled into it. Here an entry is one
file, written whole under a name that digests all that the code depends on. It begins with a checksum of that
name and its content, so one that is cut short, damaged or renamed is simply compiled again.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

from wmfdesign._core.version import VERSION

MAX_BYTES = 2**26  # several times what every family needs in every dtype; the rest is weighted medians
_SUFFIX = ".kernel"
# Our entries, what a killed process left of one, and the index and entries of releases that used numba's cache.
_OWN_SUFFIXES = (_SUFFIX, ".partial", ".nbi", ".nbc")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _toolchain() -> str:
    """A digest of every kernel's source, and of the releases that compile it."""
    digest = hashlib.sha256(repr((VERSION, numba.__version__, llvmlite.__version__, sys.version)).encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


_TOOLCHAIN = _toolchain()


class _Entries:
    """One kernel's entries, behind the interface of numba's `IndexDataCacheFile`."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder = folder
        self._name = name

    def _path(self, key: Any) -> Path:
        signature, *target_and_code = key
        identity = repr((_TOOLCHAIN, self._name, str(signature), target_and_code))
        return self._folder / (hashlib.sha256(identity.encode()).hexdigest()[:40] + _SUFFIX)

    def load(self, key: Any) -> Any:
        path = self._path(key)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        content = stored[_CHECKSUM_BYTES:]
        if stored[:_CHECKSUM_BYTES] != _checksum(path, content):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # the entries used longest ago are the first to go
        stored_key, compiled = pickle.loads(content)
        return compiled if stored_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        path = self._path(key)
        content = serialize.dumps((key, compiled))
        partial = path.with_name(f"{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(_checksum(path, content) + content)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
        _prune(self._folder)

    def flush(self) -> None:
        """An entry cannot go stale, so there is none to discard."""


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _prune(folder: Path) -> None:
    """Keep the most recently used files, up to `MAX_BYTES`. Other processes may be pruning too."""
    files = []
    for entry in os.scandir(folder):
        if entry.name.endswith(_OWN_SUFFIXES):
            with contextlib.suppress(OSError):
                files.append((entry.stat().st_mtime_ns, entry.stat().st_size, entry.path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > MAX_BYTES:
            with contextlib.suppress(OSError):
                os.unlink(path)


class KernelCache(caching.FunctionCache):
    """numba chooses the folder and serialises the code. It raises RuntimeError where no folder is writable."""

    def __init__(self, function: Any, allocates: bool) -> None:
        super().__init__(function)
        self._allocates = allocates
        self._cache_file = _Entries(Path(self.cache_path), f"{function.__module__}.{function.__qualname__}")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import and register all that it can compile, which takes longer than most commands' work.
        Stored code needs none of that but the allocator, and a compilation does it for itself.
        """
        with contextlib.suppress(Exception):  # these are numba's private parts, and compiling anew is always right
            if self._allocates:
                rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk or a changed numba costs the next run time, and nothing else
            super().save_overload(sig, data)

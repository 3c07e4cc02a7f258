"""Several outputs that take their places together, or not at all.

They wait in a hidden folder, which its process keeps locked. A journal is written there before the first one moves, and
whatever is replaced goes there too. So a failure is undone at once, and a kill by the next writer to that place.
"""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path

PARTIAL = ".partial-"
_STAGE, _JOURNAL = f"{PARTIAL}outputs-", "journal"


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    with contextlib.suppress(OSError):
        path.unlink()


def flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def flush_folders(folders: Iterable[Path]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):  # not every system can flush a folder
            flush(folder)


def _locked(folder: Path) -> int | None:
    """A descriptor that holds the folder's lock; or None, if another has it or the system has no locks."""
    with contextlib.suppress(ImportError, OSError), contextlib.ExitStack() as stack:
        import fcntl

        stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        stack.pop_all()
        return descriptor
    return None


def _identity(path: Path) -> list[int] | None:
    return [(found := path.lstat()).st_ino, found.st_mtime_ns] if os.path.lexists(path) else None


def _undo(stage: Path) -> None:
    """A file that has been changed since is left alone."""
    try:
        journal = json.loads((stage / _JOURNAL).read_text())
    except (FileNotFoundError, ValueError):  # nothing moves before the journal is whole
        return
    for target, old, new in reversed(journal["moves"]):
        target, old = Path(os.path.normpath(stage / target)), Path(os.path.normpath(stage / old))
        if (found := _identity(target)) in (None, new):
            if found and (target.is_dir() or not os.path.lexists(old)):
                remove(target)
            if os.path.lexists(old):
                os.replace(old, target)
    for folder in journal["folders"]:
        with contextlib.suppress(OSError):
            (stage / folder).resolve().rmdir()
    (stage / _JOURNAL).unlink()


def recover(folder: Path) -> None:
    """Undo and clear away what killed writers of this user have left there."""
    for stage in folder.glob(f"{_STAGE}*") if folder.is_dir() else ():
        with contextlib.suppress(OSError):
            # An empty one may be so new that its writer has yet to lock it.
            if (
                stage.stat().st_uid == getattr(os, "getuid", int)()
                and any(stage.iterdir())
                and (lock := _locked(stage))
            ):
                try:
                    _undo(stage.resolve())
                    remove(stage)
                finally:
                    os.close(lock)


def missing_folders(folder: Path) -> list[Path]:
    """The innermost comes first."""
    return [one for one in (folder, *folder.parents) if not one.exists()]


class Transaction:
    """Outputs in or below `folder`. Nothing is made there before the first one is begun."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(os.path.realpath(folder))
        self._stage = self.folder / f"{_STAGE}{uuid.uuid4().hex[:12]}"
        self._moves: dict[Path, Path | None] = {}
        self._made: list[Path] = []
        self._lock: int | None = None

    def holds(self, path: Path) -> bool:
        return path.is_relative_to(self._stage)

    def place_for(self, target: Path) -> Path:
        """Where a file can wait, and then be renamed to `target`."""
        if not self._stage.exists():
            self._made = missing_folders(self.folder)
            self._stage.mkdir(parents=True)
            self._lock = _locked(self._stage)
            (self._stage / "begun").touch()
        nearest = next(folder for folder in target.parents if folder.exists())
        return self._stage if nearest.stat().st_dev == self._stage.stat().st_dev else nearest

    def add(self, target: Path, new: Path | None) -> None:
        """Without a `new` file, the target is to go."""
        self._moves[target] = new

    def commit(self) -> None:
        if not self._moves:
            return
        olds = {one: self.place_for(one) / f"{PARTIAL}old-{uuid.uuid4().hex[:12]}" for one in self._moves}
        folders = {folder for target in self._moves for folder in missing_folders(target.parent)}

        def name(path: Path) -> str:
            return os.path.relpath(path, self._stage)

        moves = [[name(one), name(olds[one]), new and _identity(new)] for one, new in self._moves.items()]
        journal = {"moves": moves, "folders": sorted(map(name, folders), reverse=True)}
        (self._stage / _JOURNAL).write_text(json.dumps(journal))
        flush(self._stage / _JOURNAL)
        for target, new in self._moves.items():
            if os.path.lexists(target) and not (new and _linked(target, olds[target])):
                os.rename(target, olds[target])
            if new:
                target.parent.mkdir(parents=True, exist_ok=True)
                os.replace(new, target)
        flush_folders({target.parent for target in self._moves})
        (self._stage / _JOURNAL).unlink()
        for old in olds.values():
            remove(old)

    def close(self) -> None:
        """If even undoing fails, the earlier files stay in the hidden folder, for the next writer to put back."""
        try:
            _undo(self._stage)
            for path in (*filter(None, self._moves.values()), self._stage):
                remove(path)
            for folder in self._made:
                folder.rmdir()
        except OSError:
            pass
        finally:
            if self._lock is not None:
                os.close(self._lock)


def _linked(path: Path, name: Path) -> bool:
    """A file with a second name can be replaced in one step, so that a reader never finds it missing."""
    with contextlib.suppress(OSError):
        os.link(path, name)
        return True
    return False

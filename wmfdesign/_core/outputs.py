"""Writing files so that each appears whole or not at all, and replaces another only if that is allowed.

An output is made in a hidden folder beside its place, and then renamed. Nothing here needs a lock, so it also works on
Windows and on a disk that several machines share.
"""

import contextlib
import errno
import hashlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from wmfdesign._core.checks import DiskFullError, InputError, OutputExistsError, WriteError

PARTIAL = ".partial-"  # how the name of anything unfinished begins
_FULL = (errno.ENOSPC, errno.EDQUOT)
_NO_WORKSPACE = 2**16  # bytes
_PRIVATE = 0o700 if os.name == "posix" else 0o777  # on Windows, the finished files would stay private


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()[:12]


def _exists_error(path: Path) -> OutputExistsError:
    return OutputExistsError(f"{path} exists. Choose another name, or overwrite it (--overwrite).")


def check_free(path: Path, overwrite: bool, *, store: bool = False) -> None:
    """With `store`, the caller knows that what stands there is a folder of the kind that it writes."""
    if path.is_dir() and not store:
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a device or a pipe. Give the name of a file to write.")
    is_empty_store = store and path.is_dir() and not any(path.iterdir())
    if path.exists() and not (overwrite or is_empty_store):
        raise _exists_error(path)


def is_empty(folder: Path) -> bool:
    """Apart from what unfinished commands have there."""
    return all(path.name.startswith(PARTIAL) for path in folder.iterdir())


def check_free_folder(path: Path, overwrite: bool) -> None:
    existing = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file. Give the name of a folder to write into.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write in {existing}. Choose another folder.")
    if existing == path and not overwrite and not is_empty(path):
        raise OutputExistsError(f"{path} is not empty. Choose another folder, or overwrite (--overwrite).")


def _identity(path: Path) -> object:
    """The same under every name of a file. Some network disks do not number their files."""
    status = path.stat()
    return status.st_dev, status.st_ino or os.path.realpath(path)


def among(paths: Iterable[Path], others: Iterable[Path]) -> list[Path]:
    """The paths that name an existing file or folder which one of the others names too."""
    identities = {_identity(other) for other in others if other.exists()}
    return [path for path in paths if path.exists() and _identity(path) in identities]


def check_not_inputs(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    if clashes := among(targets, inputs):
        raise InputError(f"{clashes[0]} is an input, and the output would replace it. Choose another name or folder.")


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    with contextlib.suppress(OSError):
        path.unlink()


def _is_full(error: BaseException, folder: Path) -> bool:
    """Some libraries drop the system's error number, so the disk is asked too."""
    if getattr(error, "errno", None) in _FULL or any(os.strerror(number) in str(error) for number in _FULL):
        return True
    with contextlib.suppress(OSError):
        return shutil.disk_usage(folder).free < _NO_WORKSPACE
    return False


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """A failure of the disk becomes one line about that output."""
    try:
        yield
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        cause = error.__context__ if isinstance(error.__context__, OSError) else error  # closing the file failed too
        if _is_full(error, path.parent) or _is_full(cause, path.parent):
            raise DiskFullError(f"The disk is full, so {path} was not written. Make room, and run again.") from error
        if not isinstance(cause, OSError):
            raise
        reason = os.strerror(cause.errno) if cause.errno else cause
        raise WriteError(f"Cannot write {path}: {reason}. Make room, or choose another place.") from error


@contextlib.contextmanager
def staging(folder: Path, name: str) -> Iterator[Path]:
    """Yield an empty hidden folder inside that one, in which to make the output of that name."""
    new_folders = [parent for parent in (folder, *folder.parents) if not parent.exists()]
    holder = folder / f"{PARTIAL}{digest(name)}-{uuid.uuid4().hex[:8]}"
    stage = holder / "new"
    try:
        with writing(folder / name):
            holder.mkdir(_PRIVATE, parents=True)
            (holder / "begun").touch()
            stage.mkdir()
        yield stage
    except InputError as error:
        error.args = (str(error).replace(f"{stage}{os.sep}", "" if folder == Path() else f"{folder}{os.sep}"),)
        raise
    finally:
        remove(holder)
        with contextlib.suppress(OSError):  # unless an output has come
            for parent in new_folders:
                parent.rmdir()


def clear_leftovers(folder: Path, names: Iterable[str]) -> None:
    """Remove what killed writers of those outputs left. Call it once they are written, when a live one has lost."""
    owners = {digest(name) for name in names}
    for path in folder.glob(f"{PARTIAL}*"):
        if path.name.removeprefix(PARTIAL).partition("-")[0] in owners:
            remove(path)


def _check_whole(stage: Path, path: Path) -> None:
    """A library may make a folder anew after `clear_leftovers` has removed it, and would then leave only a part."""
    if not stage.with_name("begun").exists():
        raise OutputExistsError(f"Another command has written {path} meanwhile. Choose another name.")


def _flush(path: Path) -> None:
    for file in path.rglob("*") if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb" if os.name == "posix" else "r+b") as opened:
                os.fsync(opened.fileno())


def _inherit(new: Path, old: Path) -> None:
    with contextlib.suppress(OSError, AttributeError):  # only root may give a file away, and Windows cannot
        os.chown(new, -1, old.stat().st_gid)
        os.chown(new, old.stat().st_uid, -1)
    with contextlib.suppress(PermissionError):  # some file systems have no modes
        shutil.copymode(old, new)


def _move_to_free_name(new: Path, path: Path) -> None:
    """Of two commands that race for the name, one gets `FileExistsError`."""
    if new.is_dir():
        with contextlib.suppress(OSError):
            path.rmdir()
        if path.exists():
            raise FileExistsError
        new.rename(path)  # which fails if the other has come just now
        return
    try:
        os.link(new, path)
    except FileExistsError:
        raise
    except OSError:  # FAT has no links, so an empty file claims the name
        path.touch(exist_ok=False)
        os.replace(new, path)


def _publish(new: Path, path: Path, overwrite: bool) -> None:
    """A symbolic link is written through."""
    real = Path(os.path.realpath(path))
    real.parent.mkdir(parents=True, exist_ok=True)
    if not (overwrite and real.exists()):
        try:
            _move_to_free_name(new, real)
            return
        except FileExistsError:
            if not overwrite:
                raise _exists_error(path) from None
    _inherit(new, real)
    if not real.is_dir():
        os.replace(new, real)
        return
    old = real.rename(new.with_name(f"{PARTIAL}old-{new.name}"))  # no single step can replace a folder
    try:
        new.rename(real)
    except BaseException:
        old.rename(real)
        raise


@contextlib.contextmanager
def atomic(path: str | os.PathLike[str], *, overwrite: bool, store: bool = False) -> Iterator[Path]:
    """Yield a temporary name, which takes the place of `path` if the block succeeds. A `store` is a folder."""
    path = Path(path)
    check_free(path, overwrite, store=store)
    with staging(Path(os.path.realpath(path)).parent, path.name) as stage, writing(path):
        yield stage / path.name
        _check_whole(stage, path)
        _flush(stage)
        _publish(stage / path.name, path, overwrite)


def write_text(path: str | os.PathLike[str], text: str, *, overwrite: bool) -> None:
    with atomic(path, overwrite=overwrite) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def staged_outputs(stage: Path) -> list[Path]:
    """Relative to the stage. A Zarr store is one output, and any other folder only holds outputs."""
    found = []
    for path in sorted(stage.iterdir()):
        if path.is_dir() and path.suffix != ".zarr":
            found += [path.name / inner for inner in staged_outputs(path)]
        else:
            found.append(Path(path.name))
    return found


def publish_all(stage: Path, folder: Path, overwrite: bool, stale: Iterable[Path] = ()) -> None:
    """Move what the stage holds into the folder, and remove the `stale` outputs that nothing replaces."""
    _check_whole(stage, folder)
    names = staged_outputs(stage)
    for name in names:
        check_free(folder / name, overwrite, store=(stage / name).is_dir())
    with writing(folder), contextlib.ExitStack() as undo:
        _flush(stage)
        for path in set(stale) - {folder / name for name in names}:
            remove(path)
            with contextlib.suppress(OSError):  # a subfolder goes with its last file
                path.parent.rmdir()
        for name in names:
            _publish(stage / name, folder / name, overwrite)
            if not overwrite:
                undo.callback(remove, folder / name)
        undo.pop_all()


@contextlib.contextmanager
def together(folder: str | os.PathLike[str], name: str, overwrite: bool, stale: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a folder in which to write several files. None of them appears unless all could be written."""
    folder = Path(folder)
    with staging(folder, name) as stage:
        yield stage
        publish_all(stage, folder, overwrite, stale)
    clear_leftovers(folder, [name])

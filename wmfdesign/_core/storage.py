"""Atomic writes, and the versioned JSON documents that filters, runs and studies are stored in."""

import codecs
import contextlib
import errno
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from wmfdesign._core.checks import DiskFullError, InputError, OutputExistsError, WriteError, suggest
from wmfdesign._core.limits import MAX_DOCUMENT_BYTES
from wmfdesign._core.transaction import PARTIAL, Transaction, flush, flush_folders, recover, remove

if TYPE_CHECKING:
    import pandas as pd
    import pydantic

PathLike = str | os.PathLike[str]
Model = TypeVar("Model", bound="pydantic.BaseModel")

_open: ContextVar[Transaction | None] = ContextVar("transaction", default=None)
_FULL = (errno.ENOSPC, errno.EDQUOT)
_NO_ROOM = 2**16  # bytes

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_free(path: Path, overwrite: bool, *, store: bool = False) -> None:
    """With `store`, the caller knows that what stands there is a folder of the kind that it writes."""
    if path.is_dir() and not store:
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a device or a pipe. Give the name of a file to write.")
    if path.exists() and not overwrite:
        raise OutputExistsError(f"{path} exists. Choose another name, or overwrite it (--overwrite).")


def check_free_folder(path: Path, overwrite: bool) -> None:
    recover(path)
    existing = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file. Give the name of a folder to write into.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write in {existing}. Choose another folder.")
    if existing == path and not overwrite and any(not p.name.startswith(PARTIAL) for p in path.iterdir()):
        raise OutputExistsError(f"{path} is not empty. Choose another folder, or overwrite (--overwrite).")


def is_same(path: Path, other: Path) -> bool:
    return path.exists() and other.exists() and path.samefile(other)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()[:12]


def clear_partials(folder: Path, names: Iterable[str]) -> None:
    """Remove what killed writers of those files left. Another process may still be writing other files there."""
    ours = {digest(name) for name in names}
    for path in folder.glob(f"{PARTIAL}*"):
        owner, named, _ = path.name.removeprefix(PARTIAL).partition("-")
        if owner in ours or not named:  # release 1 did not name a partial file's owner
            remove(path)


def _ready(partial: Path, path: Path) -> None:
    """Put the file or folder on the disk, with the owner and mode of any that it is to replace."""
    for part in partial.rglob("*") if partial.is_dir() else [partial]:
        if part.is_file():
            flush(part)
    if path.exists():
        with contextlib.suppress(OSError, AttributeError):  # only root may give a file away, and Windows cannot
            os.chown(partial, -1, path.stat().st_gid)
            os.chown(partial, path.stat().st_uid, -1)
        with contextlib.suppress(PermissionError):  # some file systems have no modes
            shutil.copymode(path, partial)


def _is_full(error: BaseException, folder: Path) -> bool:
    """Some libraries drop the system's error number, so the disk is asked too."""
    if getattr(error, "errno", None) in _FULL or any(os.strerror(number) in str(error) for number in _FULL):
        return True
    with contextlib.suppress(OSError):
        return shutil.disk_usage(folder).free < _NO_ROOM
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
def together(folder: PathLike) -> Iterator[Transaction]:
    """What the block writes, in or below that folder, appears when it ends; or not at all, if it fails."""
    if outer := _open.get():
        yield outer
        return
    recover(Path(folder))
    token = _open.set(own := Transaction(Path(folder)))
    try:
        yield own
        with writing(Path(folder)):
            own.commit()
    finally:
        _open.reset(token)
        own.close()


@contextlib.contextmanager
def atomic(path: PathLike, *, overwrite: bool, store: bool = False) -> Iterator[Path]:
    """Yield a temporary name, which takes the place of `path` only if the block succeeds.

    A link is written through. With `store`, the block makes a folder, and no single rename can replace one of those.
    """
    path = Path(path)
    with together(path.parent) if store else contextlib.nullcontext(_open.get()) as waiting:
        check_free(path, overwrite, store=store)
        real = Path(os.path.realpath(path))
        waiting = None if waiting and waiting.holds(real) else waiting
        with contextlib.ExitStack() as unless_kept, writing(path):
            (place := waiting.place_for(real) if waiting else real.parent).mkdir(parents=True, exist_ok=True)
            partial = place / f"{PARTIAL}{digest(path.name)}-{uuid.uuid4().hex[:8]}{path.suffix}"
            unless_kept.callback(remove, partial)
            if real.is_file() and not store:  # a private file's successor is private while it is written, too
                partial.touch(real.stat().st_mode & 0o777 | 0o600)
            yield partial
            _ready(partial, real)
            if waiting:
                waiting.add(real, partial)
                unless_kept.pop_all()
            else:
                os.replace(partial, real)
                flush_folders([real.parent])


def discard(path: Path) -> None:
    """Remove a file, when the other outputs appear."""
    if os.path.lexists(path):
        with together(path.parent) as waiting:
            waiting.add(Path(os.path.realpath(path.parent), path.name), None)


def write_text(path: PathLike, text: str, *, overwrite: bool) -> None:
    with atomic(path, overwrite=overwrite) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def csv_text(table: "pd.DataFrame", *, header: bool = True) -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    import pandas as pd

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    text = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: pd.Series(map(inert, text[name]), table.index, object) for name in text.columns})
    return str(safe.rename(columns=inert).to_csv(index=False, header=header, lineterminator="\n"))


def read_text(path: PathLike, most: int = MAX_DOCUMENT_BYTES) -> str:
    """The text of a file as Unix and Windows editors save it: UTF-8, -16 or -32, any line ending."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            data = file.read(min(most, max(path.stat().st_size, MAX_DOCUMENT_BYTES)) + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
    if len(data) > most:
        raise InputError(f"{path} is over the limit of {most >> 20} MB. Is it the right file?")
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(b"\0", 0, 2), "utf-8-sig")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), unmarked)
    try:
        return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not Unicode text. If it is the right file, save it as UTF-8.") from None


def to_json(value: Any, indent: str = "") -> str:
    """JSON with one key a line and each row of numbers on one line, so that a mask can be read."""
    inner = indent + "  "
    if isinstance(value, Mapping) and value:
        lines = [f"{inner}{json.dumps(key)}: {to_json(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple | Mapping):
        return "[\n" + ",\n".join(inner + to_json(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)


def read_json(path: PathLike) -> Any:
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Is it the right file, and whole?") from None


def check_format(document: Any, name: str, newest: int, source: object) -> None:
    """Refuse a document of another kind, or from a later release."""
    found = document.get("format") if isinstance(document, dict) else None
    if found != name:
        seen = f"its format is {found!r}" if isinstance(found, str) else "it names no format"
        raise InputError(f"{source} is not a {name} file: {seen}. Give a file that wmfdesign wrote.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{source} has no valid format version, got {version!r}. Restore the original file.")
    if version > newest:
        raise InputError(
            f"{source} is {name} version {version}, and this release reads up to version {newest}. Upgrade wmfdesign."
        )


def validate(model: type[Model], document: Any, source: object) -> Model:
    """Check `document` against `model`, and report the first mistake by its key."""
    import pydantic

    try:
        return model.model_validate(document)
    except pydantic.ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    *parents, last = first["loc"] or ("",)
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"])[1:]
    if first["type"] == "extra_forbidden":
        for part in parents:
            if isinstance(part, str):
                model = get_args(model.model_fields[part].annotation)[0]
        raise InputError(f"{source}: unknown key `{key}`. {suggest(last, model.model_fields)}")
    if first["type"] == "missing":
        raise InputError(f"{source}: `{key}` is missing. Add it.")
    raise InputError(f"{source}: `{key}` is wrong. {first['msg']}, got {str(first['input'])[:40]!r}.")

"""The versioned JSON documents that filters, runs and studies are stored in."""

import json
import os
import tomllib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from wmfdesign._core.checks import InputError, suggest
from wmfdesign._core.limits import MAX_DOCUMENT_BYTES

if TYPE_CHECKING:
    import pandas as pd
    import pydantic

PathLike = str | os.PathLike[str]
Model = TypeVar("Model", bound="pydantic.BaseModel")


def csv_text(table: "pd.DataFrame", *, header: bool = True) -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    import pandas as pd

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    text = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: pd.Series(map(inert, text[name]), table.index, object) for name in text.columns})
    return str(safe.rename(columns=inert).to_csv(index=False, header=header, lineterminator="\n"))


def _read_bytes(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_DOCUMENT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
    if len(data) > MAX_DOCUMENT_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_DOCUMENT_BYTES >> 20} MB. Is it the right file?")
    return data


def read_toml(path: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(_read_bytes(path).decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. If it is the right file, save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None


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
    data = _read_bytes(path)
    try:
        return json.loads(data)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not Unicode text. If it is the right file, save it as UTF-8.") from None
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

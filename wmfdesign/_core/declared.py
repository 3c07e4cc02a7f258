"""Frozen classes that declare their fields. pydantic checks the arguments, and their plain data follows."""

import dataclasses
import inspect
import reprlib
from abc import ABCMeta
from typing import Annotated, Any, TypeVar, dataclass_transform

import numpy as np
import pydantic
from pydantic import BeforeValidator, Field, PlainValidator, Strict, ValidationError, ValidationInfo

from wmfdesign._core.checks import InputError, suggest

Class = TypeVar("Class", bound=type)


def _as_python(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return value


Flag = Annotated[bool, Strict(), BeforeValidator(_as_python)]
Integer = Annotated[int, Strict(), BeforeValidator(_as_python)]
Number = Annotated[float, Strict(), Field(allow_inf_nan=False), BeforeValidator(_as_python)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Positive = Annotated[Number, Field(ge=1e-30, le=1e30)]  # so that its reciprocal fits float32


def frozen_array(name: str, values: Any, *ndims: int) -> np.ndarray:
    """A read-only copy of an array of finite numbers."""
    try:
        array = np.array(values)
    except ValueError:
        raise InputError(f"`{name}` must be a rectangular array; its rows differ in length.") from None
    if array.dtype.kind not in "buif" or array.ndim not in ndims:
        found = f"shape {array.shape} of {array.dtype}"
        raise InputError(f"`{name}` must be a {ndims[0]}-D array of finite numbers of ordinary size, got {found}.")
    if not np.isfinite(array).all():
        raise InputError(f"`{name}` holds NaN or infinity. Give finite numbers.")
    array.flags.writeable = False
    return array


def numbers(low: float, high: float, *, shape: tuple[int, ...] = (-1,), dtype: type = float) -> PlainValidator:
    """Annotates a read-only array with values in that range. A first side of -1 may have any length."""

    def check(values: Any, info: ValidationInfo) -> np.ndarray:
        name = info.field_name or ""
        if isinstance(values, list) and not values:  # JSON keeps no shape
            values = np.empty((0, *shape[1:]))
        array = frozen_array(name, values, len(shape))
        if array.shape[1:] != shape[1:] or shape[0] not in (-1, len(array)):
            raise InputError(f"`{name}` needs shape {str(shape).replace('-1', 'n')}, got {array.shape}.")
        if (array < low).any() or (array > high).any():
            raise InputError(f"`{name}` needs values from {low:g} to {high:g}.")
        if dtype is not float and (array % 1).any():
            raise InputError(f"`{name}` needs whole numbers.")
        return frozen_array(name, array.astype(dtype), len(shape))

    return PlainValidator(check)


def _explained(error: ValidationError, kind: Any) -> str:
    """The first mistake, in one line. A misspelt name also shows as a missing one, and is the cause."""
    mistake = min(error.errors(), key=lambda item: item["type"] != "unexpected_keyword_argument")
    fields = dataclasses.fields(kind)
    positional = dict[int | str, str](enumerate(field.name for field in fields if not field.kw_only))
    path = [positional.get(part, part) for part in mistake["loc"][:1]] + list(mistake["loc"][1:])
    key = ".".join(map(str, path))
    if mistake["type"] == "value_error":
        message = str(mistake["ctx"]["error"])
        if key not in message:
            return f"in `{path[0]}`, {message}"
        return message
    if mistake["type"] == "unexpected_keyword_argument" and len(path) == 1:
        return f"Unknown parameter {key!r}. {suggest(key, [field.name for field in fields])}"
    if mistake["type"] == "unexpected_positional_argument":
        return f"{kind.__name__} takes {len(positional)} arguments by position. Give the others by name."
    if mistake["type"] == "missing":
        return f"`{key}` is missing. Add it."
    rule = mistake["msg"]
    for bound, words in {"ge": "at least", "le": "at most"}.items():
        if bound in mistake.get("ctx", {}):
            rule = f"It must be {words} {mistake['ctx'][bound]:g}"
    return f"`{key}` is wrong. {rule}, got {reprlib.repr(mistake['input'])}."


class _RaisesInputErrors(ABCMeta):
    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().__call__(*arguments, **keywords)
        except ValidationError as error:
            raise InputError(_explained(error, cls)) from None


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(dataclasses.field,))
def declared(kind: Class) -> Class:
    """Make a subclass of `Declared` a frozen dataclass."""
    config = pydantic.ConfigDict(extra="forbid", validate_default=True)
    checked: Any = pydantic.dataclasses.dataclass(kind, frozen=True, eq=False, config=config)
    # The annotations would fill the page of `help`, and the docstring gives the types.
    parameters = inspect.signature(checked).parameters.values()
    checked.__signature__ = inspect.Signature([item.replace(annotation=item.empty) for item in parameters])
    return checked


@dataclasses.dataclass(frozen=True, eq=False)
class Declared(metaclass=_RaisesInputErrors):
    def as_data(self) -> dict[str, Any]:
        """As it is stored within a file."""
        return {field.name: plain(getattr(self, field.name)) for field in dataclasses.fields(self)}

    def _set(self, **values: Any) -> None:
        vars(self).update(values)


def plain(value: Any) -> Any:
    if isinstance(value, Declared):
        return value.as_data()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return value

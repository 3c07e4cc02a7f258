"""What the parts of a filter share: they are frozen, checked, and stored as plain data inside the filter's file."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign.filters._base import frozen_array


@dataclass(frozen=True, eq=False)
class Part:
    @classmethod
    def coerce(cls, name: str, value: Any) -> Self | None:
        """A part, or None, from itself or from its stored form."""
        if value is None or isinstance(value, cls):
            return value
        names = [item.name for item in dataclasses.fields(cls)]
        if not isinstance(value, Mapping) or set(value) != set(names):
            raise InputError(f"`{name}` must be null, or hold exactly {', '.join(names)}. Design the filter again.")
        try:
            return cls(**value)
        except InputError as error:
            raise InputError(f"in `{name}`, {error}") from None

    def as_data(self) -> dict[str, Any]:
        values = {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}
        return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in values.items()}

    def _number(self, name: str, low: float, high: float) -> None:
        object.__setattr__(self, name, checks.number(name, getattr(self, name), low, high))

    def _integer(self, name: str, low: int, high: int) -> None:
        object.__setattr__(self, name, checks.integer(name, getattr(self, name), low, high))

    def _list(self, name: str, size: int | None, low: float, high: float, *, whole: bool = False) -> None:
        values = frozen_array(name, getattr(self, name), 1)
        if size not in (None, len(values)) or ((values < low) | (values > high) | (whole & (values % 1 != 0))).any():
            count, kind = "" if size is None else f"{size} ", "whole numbers" if whole else "values"
            raise InputError(f"`{name}` needs {count}{kind} from {low:g} to {high:g}.")
        object.__setattr__(self, name, frozen_array(name, values.astype(np.int64 if whole else float), 1))

"""The package's error types, and checks of single arguments."""

import contextlib
import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

UNBOUNDED = 2**62


class InputError(ValueError):
    """Bad input. The message is one line that gives the cause and the remedy."""


class OutputExistsError(InputError, FileExistsError):
    """An output would replace something, and that was not asked for."""


class WriteError(InputError):
    """The system could not write an output."""


class DiskFullError(WriteError):
    """There is no room for an output, and so none for the next."""


class DataWarning(UserWarning):
    """The work was done, but something about the data deserves a look."""


def suggest(name: object, valid: Iterable[str]) -> str:
    """The end of a message about a wrong name: the nearest valid one, and all of them."""
    names = list(valid)
    if not names:
        return "There are none to choose from."
    nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(names)}."


def choice(name: str, value: Any, valid: Iterable[str]) -> str:
    names = list(valid)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"Unknown {name} {reprlib.repr(value)}. {suggest(value, names)}")
    return value


def integer(name: str, value: Any, low: int, high: int, *, odd: bool = False) -> int:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not low <= value <= high or (odd and value % 2 == 0):
        kind = "an odd whole number" if odd else "a whole number"
        span = (
            f"of {low:,} or more" if high == UNBOUNDED and not (whole and value > high) else f"from {low:,} to {high:,}"
        )
        raise InputError(f"`{name}` must be {kind} {span}, got {reprlib.repr(value)}.")
    return int(value)


def number(name: str, value: Any, low: float = -1e300, high: float = 1e300) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not low <= value <= high:  # type: ignore[operator]
        span = f" from {low:g} to {high:g}" if math.isfinite(high) and high < 1e300 else ""
        raise InputError(f"`{name}` must be a finite number{span}, got {reprlib.repr(value)}.")
    return float(value)


def parsed(text: str) -> float | None:
    """The number in a text, if it is one. A whole one stays an int, which keeps all 64 bits of a pixel's value."""
    with contextlib.suppress(ValueError):
        if -(2**63) <= int(text) < 2**64:
            return int(text)
    with contextlib.suppress(ValueError):
        return float(text)
    return None


def positive(name: str, value: Any, high: float = 1e30) -> float:
    """A width or a gain; the bounds keep its reciprocal inside float32."""
    return number(name, value, 1e-30, high)


def seed(value: Any) -> int:
    return integer("seed", value, 0, 2**64 - 1)

"""Reading CSV, also after a spreadsheet has saved it again."""

import csv
import decimal
import io
import re
from collections.abc import Sequence
from pathlib import Path

from wmfdesign._core import storage
from wmfdesign._core.checks import UNBOUNDED, InputError

_SEPARATORS = ",;\t"
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


def read_rows(path: Path, needed: Sequence[str]) -> list[dict[str, str]]:
    """Cells as text. The header is the first line with the `needed` columns, and it shows the separator."""
    lines = io.StringIO(storage.read_text(path, UNBOUNDED)).readlines()
    for number, line in enumerate(lines[:10]):
        for separator in _SEPARATORS:
            if set(needed) <= set(
                names := [name.strip() for name in next(csv.reader([line], delimiter=separator), [])]
            ):
                return _rows(path, lines[number + 1 :], names, separator, number + 1)
    raise InputError(f"{path} has no header with the columns {', '.join(needed)}. Restore it, or save it as plain CSV.")


def _rows(path: Path, lines: list[str], names: list[str], separator: str, before: int) -> list[dict[str, str]]:
    rows, reader = [], csv.reader(lines, delimiter=separator)
    for cells in reader:
        if not any(map(str.strip, cells)):
            continue
        if any(cells[len(names) :]) or len(cells) < len(list(filter(None, names))):
            raise InputError(
                f"{path}: line {before + reader.line_num} has {len(cells)} cells, and the header {len(names)}. "
                "Restore it, or save it as plain CSV."
            )
        rows.append({name: cell for name, cell in zip(names, cells, strict=False) if name})
    return rows


def with_point(cell: str) -> str:
    """A number with a decimal comma, as Python writes it."""
    return cell.strip().replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell.strip()) else cell


def is_resaved(cell: str, original: str) -> bool:
    """Whether a spreadsheet could have made that of the original: by rounding it, or spelling it in its own way."""
    cell, original = cell.strip(), original.strip()
    if cell == original.removeprefix("'") or cell == original or cell.upper() == original.upper() in ("TRUE", "FALSE"):
        return True
    for text in (with_point(cell), re.sub(r"[,.'\s](?=\d{3}(\D|$))", "", cell).replace(",", ".")):
        try:
            shown, exact = decimal.Decimal(text), decimal.Decimal(original)
            last = max(int(shown.as_tuple().exponent), exact.adjusted() - 14)  # a spreadsheet keeps 15 digits
            if abs(shown - exact) <= decimal.Decimal(10) ** last / 2:
                return True
        except (ArithmeticError, ValueError):
            continue
    return False

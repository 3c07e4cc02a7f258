"""The templates, and what the code of every language needs to know of a filter."""

import functools
import textwrap
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign._export.scopes import with_suffix
from wmfdesign._families import FAMILIES, family_of, resolved
from wmfdesign.filters import _dither
from wmfdesign.filters._base import Filter
from wmfdesign.filters._layout import bare
from wmfdesign.filters._noiseless import GAP, RUN

_FOLDER = Path(__file__).parent / "templates"
_LINE_LENGTH = 110


def c_float(value: float) -> str:
    return f"{float(np.float32(value)):.9e}f"


def _wrapped(values: Any, indent: int = 4) -> str:
    return textwrap.fill(", ".join(map(str, values)), _LINE_LENGTH, subsequent_indent=" " * indent)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_FOLDER / name for name in ("python", "c", "verilog")]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(c_float=c_float, wrapped=_wrapped, with_suffix=with_suffix)
    environment.filters["format_as"] = lambda value, pattern: pattern % value
    environment.globals.update(noiseless_gap=GAP, noiseless_run=RUN, dither=_dither)
    return environment


def template(name: str) -> jinja2.Template:
    return _environment().get_template(name)


def render(name: str, filter_: Filter, **values: Any) -> str:
    common = {"f": filter_, "reach": filter_.reach, "gap_reach": filter_.gap_reach}
    return template(f"{name}.jinja").render(common | values)


def render_python(stem: str, filter_: Filter, **values: Any) -> str:
    return render(f"{stem}.py", filter_, **{"part": None} | values)


def exporter(filter_: Filter, language: str) -> Any:
    """The function that the record of the filter's family names."""
    if code := family_of(filter_).exporters.get(language):
        return resolved(code)
    able = ", ".join(repr(name) for name, family in FAMILIES.items() if language in family.exporters)
    remedy = "Reuse the filter through its filter file, with `wmfdesign apply` or wmfdesign.load_filter"
    if others := " or ".join(family_of(filter_).exporters):
        remedy = f"Design with one of those, or export to {others}"
    raise InputError(f"The family {filter_.family!r} cannot be exported to {language}; {able} can. {remedy}.")


def members_of(filter_: Filter) -> tuple[list[Filter], list[int]]:
    """A filter's distinct settings without their layout, its own first; and which of them each channel has."""
    members = list(dict.fromkeys((bare(filter_), *filter_.channels)))
    return members, [members.index(member) for member in filter_.channels]

"""Writing a filter as source code that needs nothing of this package.

A family's record names a function for each language that it has:

- "python": `(filter, **header)` gives a module's text. The header has `version` and `purpose`; or, for a part of a
  larger module, its title as `part`.
- "c": `(filter, keys)` gives the `Part` for those pixel types.
- "verilog": `(filter, name, header)` gives the module and its test bench.
"""

import re
import warnings
from pathlib import Path

from wmfdesign._core import checks, outputs, storage
from wmfdesign._core.checks import DataWarning, InputError
from wmfdesign._core.version import VERSION
from wmfdesign._export import c, python
from wmfdesign._export.rendering import exporter
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import stages_of
from wmfdesign.filters._detector import Detector
from wmfdesign.filters._layout import bare

_LANGUAGES = {"python": (".py",), "c": (".c",), "verilog": (".v", ".sv")}
_NAMES = {"c": "wmfdesign_apply", "verilog": "wmfdesign_filter"}
_REPLACEABLE = "/* wmfdesign replaces this file with the code beside it, unless this line is removed. */\n"


def _comment(text: str) -> str:
    """A user's text as one line of ASCII that can neither end a comment nor continue it."""
    escaped = re.sub(r"[^ -~]|[*?\\]", lambda match: f"<U+{ord(match[0]):04X}>", text)
    return escaped[:400] or "no particular image"


def _may_write_beside(path: Path, text: str, overwrite: bool) -> bool:
    """The code needs no header or bench, so one that is in the way does not stop it. A user's own is never replaced."""
    if not path.exists():
        return True
    found = path.read_bytes() if path.is_file() else b""
    ours = found.startswith(_REPLACEABLE.encode())
    if found != text.encode() and not (ours and overwrite):
        remedy = "Add --overwrite to replace it" if ours else "Move it away, and export again"
        warnings.warn(f"{path} exists, so it was not written. {remedy}.", DataWarning, stacklevel=4)
    return ours and overwrite


def write_code(filter_: Filter, path: Path, to: str | None, name: str | None, overwrite: bool) -> list[Path]:
    """`export`, which gives the files that it wrote."""
    if not isinstance(filter_, Filter):
        raise InputError(f"`filter` must be a Filter, such as result.best, got {type(filter_).__name__}.")
    to = to or next((key for key, suffixes in _LANGUAGES.items() if path.suffix.lower() in suffixes), None)
    if to is None:
        raise InputError(f"The suffix of {path} names no language. Give --to python, --to c or --to verilog.")
    checks.choice("language", to, _LANGUAGES)
    if name is not None and to not in _NAMES:
        raise InputError("`name` is for C and Verilog. Leave it out for Python.")
    if name is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,50}", name):
        raise InputError(f"`name` must be a letter, then at most 50 letters, digits and underscores; got {name!r}.")
    stages = [stage for member in (filter_, *filter_.channels) for stage in stages_of(bare(member))]
    if to != "python" and any(one.compares_frames and not isinstance(one, Detector) for one in stages):
        raise InputError(
            f"A filter that smooths across frames cannot be exported to {to}. Export to python, or design it "
            "without across_frames."
        )
    outputs.check_free(path, overwrite)
    header = {"version": VERSION, "purpose": _comment(filter_.designed_for)}
    beside = None
    companion = ""
    if to == "python":
        code = python.source(filter_, header)
    elif to == "c":
        code, companion = c.sources(filter_, name or _NAMES[to], header)
        beside = None if path.suffix.lower() == ".h" else path.with_suffix(".h")
    else:
        code, companion = exporter(filter_, "verilog")(filter_, name or _NAMES[to], header)
        beside = path.with_stem(f"{path.stem}_tb")
    files = {path: code}
    if beside and _may_write_beside(beside, _REPLACEABLE + companion, overwrite):
        files[beside] = _REPLACEABLE + companion
    with outputs.together(path.parent, path.name, overwrite) as stage:
        for target, text in files.items():
            outputs.write_text(stage / target.name, text, overwrite=False)
    return list(files)


def export(
    filter: Filter, path: storage.PathLike, *, to: str | None = None, name: str | None = None, overwrite: bool = False
) -> None:
    """Write a filter as source code. The comment at its top says how to use it.

    It can be a weighted median, a circuit, a switching, DCT, bilateral or colour bilateral filter, or a chain of those.
    Verilog is for weighted medians, circuits and their chains. Filters that smooth across frames go to Python alone.

    Parameters
    ----------
    filter : Filter
        The filter to export, such as `result.best`.
    path : str or path-like
        The file to write.
    to : {"python", "c", "verilog"}, optional
        In that order: a module that imports only NumPy; C99 with no dependency, and a header of the same stem; or an
        AXI4-Stream module, and a test bench whose stem ends in `_tb`. By default the suffix of `path` decides, which is
        then `.py`, `.c`, `.v` or `.sv`.
    name : str, optional
        How the names of the C functions begin, by default "wmfdesign_apply"; or the Verilog module's name, by default
        "wmfdesign_filter". It is a letter, and then up to 50 letters, digits and underscores. Python takes none.
    overwrite : bool, default False
        Whether an existing file may be replaced. A header or test bench that wmfdesign did not write is never replaced.
    """
    write_code(filter, Path(path), to, name, overwrite)

"""Turning arguments into files and filters."""

import re
from pathlib import Path

from wmfdesign import _checks
from wmfdesign._checks import InputError
from wmfdesign._images import SUFFIXES
from wmfdesign.filters._base import Filter
from wmfdesign.filters._file import load_filter


def _by_number(path: Path) -> tuple[list[int | str], str]:
    """So that frame2 comes before frame10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", path.name))], path.name


def image_paths(arguments: list[Path]) -> list[Path]:
    """A folder stands for the images directly in it."""
    paths = []
    for argument in arguments:
        if not argument.is_dir():
            paths.append(argument)
            continue
        found = [
            p
            for p in sorted(argument.iterdir(), key=_by_number)
            if p.suffix.lower() in SUFFIXES and not p.name.startswith(".")
        ]
        if not found:
            raise InputError(f"{argument} holds no images. They must end in one of {' '.join(SUFFIXES)}.")
        paths += found
    return paths


def chosen_filter(source: Path, row: int | None) -> Filter:
    if not source.is_dir() and source.name != "run.json":
        if row is not None:
            raise InputError(f"--row needs a run's folder, and {source} is not one. Give the folder.")
        return load_filter(source)
    from wmfdesign._result import load_result

    result = load_result(source)
    return result.best if row is None else result.filters[_checks.integer("--row", row, 0, len(result.filters) - 1)]

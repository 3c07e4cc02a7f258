"""Turning arguments into files and filters."""

import re
import sys
from pathlib import Path

import wmfdesign
from wmfdesign._core import checks, outputs, plugins
from wmfdesign._core.checks import InputError
from wmfdesign._images import open_parts
from wmfdesign._images.formats import FORMATS, SUFFIXES, is_dicom_folder, is_store, named_format
from wmfdesign._images.source import Source
from wmfdesign.filters._base import Filter

_CONTAINERS = ("HDF5", "Zarr", "MRC", "CBF", "EDF", None)


def _by_number(path: Path) -> tuple[list[int | str], str]:
    """So that frame2 comes before frame10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", path.name))], path.name


def _opens(path: Path) -> bool:
    try:
        return bool(open_parts(path))
    except InputError as error:
        Source.warn(f"{error} It is passed over.")
        return False


def image_paths(arguments: list[Path]) -> list[Path]:
    """A folder stands for the images directly in it."""
    paths = []
    for argument in arguments:
        if not argument.is_dir() or is_store(argument) or is_dicom_folder(argument):
            paths.append(argument)
            continue
        found = [p for p in sorted(argument.iterdir(), key=_by_number) if not p.name.startswith(".")]
        found = [p for p in found if is_store(p) or (named_format(p) and not p.is_dir())]
        found = [p for p in found if not FORMATS[named_format(p) or "Zarr"].gives_way] or found
        # Beside plain images, a container is as often a log of the experiment.
        if plain := {p for p in found if named_format(p) not in _CONTAINERS}:
            found = [p for p in found if p in plain or _opens(p)]
        if not found:
            raise InputError(f"{argument} holds no images. They must end in one of {' '.join(SUFFIXES)}.")
        paths += found
    return paths


def module_names(names: list[str] | None) -> tuple[str, ...]:
    """The modules of --module may lie in the current folder, which the installed command does not search by itself."""
    if names and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    return plugins.module_names(names)


def load_modules(names: list[str] | None) -> tuple[str, ...]:
    return plugins.load_all(module_names(names))


def check_not_source(output: Path, source: Path) -> None:
    if outputs.among([output], (source, source / "filter.json", source / "run.json")):
        raise InputError(f"{output} holds the filter itself. Give another output.")


def chosen_filter(source: Path, row: int | None, alternative: int | None) -> Filter:
    if row is not None and alternative is not None:
        raise InputError("--row picks from the front, and --alternative from the alternatives. Give one of them.")
    flag, number = ("--row", row) if alternative is None else ("--alternative", alternative)
    if not source.is_dir() and source.name != "run.json":
        if number is not None:
            raise InputError(f"{flag} needs a run's folder, and {source} is not one. Give the folder.")
        if named_format(source):
            raise InputError(f"{source} is an image. Give a filter file or a run's folder first; `design` makes them.")
        return wmfdesign.load_filter(source)
    if number is None and (source / "filter.json").exists():
        return wmfdesign.load_filter(source)
    from wmfdesign._design.loading import load_best, load_result

    if number is None:
        return load_best(source)
    result = load_result(source)
    filters = result.filters if alternative is None else result.alternatives
    if len(filters) == 1 and number:
        raise InputError(f"{source} has only one filter for {flag} to pick, number 0. Leave out {flag}.")
    return filters[checks.integer(flag, number, 0, len(filters) - 1)]

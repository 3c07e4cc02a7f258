"""Flags and help from the families' specs."""

import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from wmfdesign._families import DARK, HINTS, WMF, FamilySpec, Option, designed


def design_options() -> list[Option]:
    """The choice of a family and an objective, and every family's own."""
    by_noise: dict[str, list[str]] = {}
    for name, family in designed().items():
        by_noise.setdefault(family.removes, []).append(name)
    families = " ".join(f"For {noise}: {', '.join(names)}." for noise, names in by_noise.items())
    own = (
        f"{name}: {', '.join(f.objectives)}." for name, f in designed().items() if f.objectives != FamilySpec.objectives
    )
    several = "Commas join several, and MODULE:FUNCTION is your own."
    return [
        Option("family", str, f"{families} Or one of your own. Default: {WMF.name}."),
        Option(
            "objective",
            str,
            f"{' '.join(own)} Others: {', '.join(FamilySpec.objectives)}. Default: the first. {several}",
        ),
        *HINTS,
        *(option for family in designed().values() for option in family.options),
    ]


def _parameter(option: Option) -> inspect.Parameter:
    metavar = "IMAGE" if option is DARK else None
    flag = typer.Option(f"--{option.name.replace('_', '-')}", metavar=metavar, help=option.help)
    kind, default = (bool, False) if option.kind is bool else (option.kind | None, None)
    place = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Parameter(option.name, place, default=default, annotation=Annotated[kind, flag])


def add_flags(command: Callable[..., Any], options: Iterable[Option]) -> None:
    """Show typer a flag for each option, after the command's input and output, in place of its `**own`."""
    vars(command).pop("__signature__", None)
    source, output, *others, _ = inspect.signature(command).parameters.values()
    flags = {option.name: _parameter(option) for option in options}
    vars(command)["__signature__"] = inspect.Signature([source, output, *flags.values(), *others])

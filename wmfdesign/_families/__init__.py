"""Every family of filters, each as one record. The modules beside this one design them.

A record names its code as "module:attribute" within the package, or holds the code itself. Names are imported when they
are asked for, so any room may read the records, and `--help` and `apply` load no search.
"""

import functools
import pkgutil
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wmfdesign._core import checks
from wmfdesign._core.checks import DataWarning, InputError

if TYPE_CHECKING:
    from wmfdesign.filters._base import Filter

ENTRY_POINTS = "wmfdesign.families"
SUPERVISED = ("reference", "reference-cost")  # the objectives that are shown the clean image
COSTS = ("cost", "reference-cost")
Code = str | Callable[..., Any]


def resolved(code: Code) -> Any:
    return pkgutil.resolve_name(f"wmfdesign.{code}") if isinstance(code, str) else code


@dataclass(frozen=True)
class Option:
    """An argument of `design`, and the command's flag of the same name. `kind` is what the flag takes."""

    name: str
    kind: Any
    help: str
    default: Any = None


@dataclass(frozen=True, kw_only=True)
class FamilySpec:
    """All that the other subpackages know of a family.

    Attributes
    ----------
    filter
        The `Filter` subclass whose `family` is `name`. With it, files and studies can hold such filters.
    design
        A function from a `Task` to a `Run`. With it, `design` takes the name, its `objectives` and `optimizers` (the
        defaults first), the `HINTS` and its own `options`.
    check
        Given an objective, an optimizer and the options, it refuses what makes no sense, before any work.
    settings, by_objective
        The defaults of its searches; and those of its settings and options that differ under an objective.
    terms
        What a list of objectives may hold, beside the family's whole objectives.
    mixes_colours, shares_a_mosaic
        Whether one filter takes a photograph's three channels; and all the colours of a mosaic, by default.
    figures
        By file name: a function from a `Result` to its `Panels`, or to None for no figure.
    exporters
        By language: a function that `_export` describes.
    function, module, made_of
        For a family from outside the package: its filter, the module that registered it, and all that defines it.
    """

    name: str
    filter: Code | None = None
    design: Code | None = None
    check: Code | None = None
    removes: str = ""
    objectives: tuple[str, ...] = ("risk", "reference")
    optimizers: tuple[str, ...] = ("local", "grid", "er", "nsga2", "archive")
    options: tuple[Option, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    by_objective: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    terms: tuple[str, ...] = ()
    mixes_colours: bool = False
    shares_a_mosaic: bool = False
    figures: Mapping[str, Code] = field(default_factory=dict)
    exporters: Mapping[str, Code] = field(default_factory=dict)
    function: Callable[..., Any] | None = None
    module: str = ""
    made_of: tuple[Any, ...] = ()

    @property
    def defaults(self) -> dict[str, Any]:
        return {option.name: option.default for option in (*HINTS, *self.options)}

    @property
    def filter_class(self) -> "type[Filter]":
        return resolved(self.filter or "")


RATE = Option("rate", float, "The share of pixels hit by impulses, if known.")
SIGMA = Option("sigma", float, "The grain's standard deviation, if known.")
POINTS = Option("points", str, "keep or remove stars and other point sources. Default: by their shape.")
ACROSS_FRAMES = Option("across_frames", bool, "Use the neighbouring frames or slices of a stack too.", False)
DARK = Option("dark", list[Path], "Dark frames, for the fixed defects: FILE or FILE::NAME; may repeat.")
PICK = Option("pick", str, "MODULE:FUNCTION; estimate (default); or for f1f2, the paper's band.", "estimate")
HINTS = (RATE, SIGMA, POINTS, DARK, PICK)  # which every family takes
ONLY = Option("only", str, "auto: remove only impulses, which include spots, or only grain.")
FRAME = Option(
    "frame", int, "The side of the window's square. Default: 9; for cost and circuit, 5; for its mosaics, 3.", 9
)
MAX_OPERATIONS = Option("max_operations", int, "The most operations a pixel. A 3x3 median takes 30, circuit's default.")
DISTANCE_OBJECTIVES = ("risk", "hellinger", "kl", "skl", "js", "l1", "linf", "reference")
_FOR_FRONTS = ("moead", "sms-emoa", "nsga3")
# Each further row of a frame is a line buffer, and three times the generations gain under 0.1 dB.
_FOR_COSTS = {"optimizer": "archive", "generations": 400, "elements": None, "frame": 5, "refine": False}
_WHOLE_ESTIMATE = {"sample_size": 2**19}  # rare defects need every tile that the model has seen
_VERILOG = "_export.verilog:sources"

WMF = FamilySpec(
    name="wmf",
    filter="filters._weighted_median:WeightedMedian",
    design="_families.weighted_median:design",
    check="_families.weighted_median:check",
    optimizers=("nsga2", "er", "local", "archive", *_FOR_FRONTS),
    settings={"population": 50, "generations": 1200},
    # The baseline is asked for to see what the paper gets, so it is not refined.
    by_objective={"rold": {"optimizer": "er", "refine": False}, **dict.fromkeys(COSTS, _FOR_COSTS)},
    terms=("f1", "f2", "operations"),
    removes="impulses",
    objectives=("f1f2", "risk", "rold", "reference", "cost", "reference-cost"),
    options=(
        Option("elements", str, "wmf: cells in the window, or a range as 5,15. Default: 9; for cost, up to 15.", 9),
        FRAME,
        Option("max_weight", int, "wmf: largest weight, but for a refined or cost centre. Default: 5.", 5),
        MAX_OPERATIONS,
        Option("trim", int, "f1f2: values dropped at each end of F2's mean. Default: 2 of 9."),
        Option("threshold", float, "rold: where a pixel counts as noisy. Default: 400."),
        ACROSS_FRAMES,
    ),
    figures={"alternatives": "plots._filters:alternatives_panels", "masks": "plots._filters:masks_panels"},
    exporters={"python": "_export.windowed:python", "c": "_export.windowed:median_c", "verilog": _VERILOG},
)
CIRCUIT = FamilySpec(
    name="circuit",
    filter="filters._circuit:Circuit",
    design="_families.circuit:design",
    check="_families.circuit:check",
    optimizers=("anneal", "archive", "nsga2", *_FOR_FRONTS),
    settings={"population": 50, "generations": 400, "sample_size": 2**18},
    terms=("operations",),
    shares_a_mosaic=True,
    removes="impulses",
    objectives=("cost", "reference-cost", "risk", "reference"),  # each pair is one objective under both families' names
    options=(
        replace(FRAME, default=None),
        MAX_OPERATIONS,
        Option("max_luts", int, "circuit: the most LUTs of an FPGA, for 4K frames at one pixel a clock."),
        Option("bits", int, "circuit: the sensor's depth, from 8 to 16. Default: what the image's values need."),
    ),
    figures={"circuit": "plots._circuit:circuit_panels"},
    exporters={"python": "_export.windowed:python", "c": "_export.windowed:circuit_c", "verilog": _VERILOG},
)
SWITCHING = FamilySpec(
    name="switching",
    filter="filters._switching:Switching",
    design="_families.switching:design",
    settings=_WHOLE_ESTIMATE,
    removes="impulses",
    options=(ACROSS_FRAMES,),
    exporters={"python": "_export.switching:python", "c": "_export.switching:c"},
)
BILATERAL = FamilySpec(
    name="bilateral",
    filter="filters._bilateral:Bilateral",
    design="_families.bilateral:design",
    removes="grain",
    objectives=DISTANCE_OBJECTIVES,
    figures={"residuals": "plots._tuning:residuals_panels"},
    exporters={"python": "_export.bilateral:python", "c": "_export.bilateral:c"},
)
DCT = FamilySpec(
    name="dct",
    filter="filters._dct:DctShrinkage",
    design="_families.dct:design",
    mixes_colours=True,
    removes="grain",
    options=(ACROSS_FRAMES,),
    exporters={"python": "_export.dct:python", "c": "_export.dct:c"},
)
_OTHERS = (
    FamilySpec(
        name="robust-bilateral",
        filter="filters._robust_bilateral:RobustBilateral",
        design="_families.smoothers:design_robust",
        removes="both",
    ),
    FamilySpec(
        name="similar-bilateral",
        filter="filters._similar_bilateral:SimilarBilateral",
        design="_families.smoothers:design_similar",
        check="_families.smoothers:check_similar",
        settings={"sample_size": 2**15},
        removes="grain",
        options=(Option("search_radius", int, "similar-bilateral: how far to look; 0 is everywhere."),),
    ),
    FamilySpec(
        name="graph",
        filter="filters._graph:GraphSwitchingMedian",
        design="_families.graph:design",
        removes="impulses",
    ),
    FamilySpec(
        name="auto",
        design="_families.auto:design",
        check="_families.auto:check",
        settings=_WHOLE_ESTIMATE,
        mixes_colours=True,
        removes="both",
        objectives=("risk",),
        options=(ONLY, ACROSS_FRAMES),
    ),
    # Those that are built from others.
    FamilySpec(
        name="colour-bilateral",
        filter="filters._colour_bilateral:ColourBilateral",
        exporters={"python": "_export.bilateral:colour_python", "c": "_export.bilateral:colour_c"},
    ),
    FamilySpec(
        name="chain",
        filter="filters._chain:Chain",
        exporters={"python": "_export.chain:python", "c": "_export.chain:c", "verilog": _VERILOG},
    ),
    FamilySpec(
        name="regional", filter="filters._regional:Regional", figures={"regions": "plots._regions:regions_panels"}
    ),
    FamilySpec(name="outside", filter="filters._function:PluginFilter"),
    # The papers' rivals.
    FamilySpec(name="switching-median", filter="filters._rivals:SwitchingMedian"),
    FamilySpec(name="psm", filter="filters._rivals:ProgressiveSwitchingMedian"),
    FamilySpec(name="rold-epr", filter="filters._rivals:RoldEpr"),
    FamilySpec(name="rscbf", filter="filters._robust_bilateral:RobustSelfCrossBilateral"),
)
FAMILIES = {family.name: family for family in (WMF, CIRCUIT, SWITCHING, BILATERAL, DCT, *_OTHERS)}


def designed() -> dict[str, FamilySpec]:
    return {name: family for name, family in FAMILIES.items() if family.design}


def stored() -> dict[str, FamilySpec]:
    return {name: family for name, family in FAMILIES.items() if family.filter}


def checked_name(name: Any) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[^\W_][\w-]{0,59}", name):
        raise InputError(f"A family's name is up to 60 letters, digits, hyphens and underscores; got {name!r:.80}.")
    return name


@functools.cache
def _add_entry_point(name: str, value: str) -> None:
    from importlib.metadata import EntryPoint

    point = EntryPoint(name, value, ENTRY_POINTS)
    try:
        found = point.load()
        if point.attr:  # a whole module registers its own
            resolved("_families.function:register")(found, point.module)
    except Exception as error:
        message = f"The installed family {value!r} cannot be loaded ({type(error).__name__}: {error})."
        warnings.warn(f"{message} Mend or remove its package.", DataWarning, stacklevel=2)


def look_for(name: Any) -> FamilySpec | None:
    """The families of installed packages are imported only when a name is asked for that no other has."""
    if isinstance(name, str) and name not in FAMILIES:
        from importlib.metadata import entry_points

        for point in sorted(entry_points(group=ENTRY_POINTS), key=lambda point: point.name != name):
            if name not in FAMILIES:
                _add_entry_point(point.name, point.value)
    return FAMILIES.get(name) if isinstance(name, str) else None


def function_of(name: str) -> Callable[..., Any]:
    if (spec := look_for(name)) and spec.function:
        return spec.function
    raise InputError(
        f"The family {name!r} is not registered. Install its package, or import the module that adds it (--module)."
    )


def to_design(name: Any) -> FamilySpec:
    name = getattr(name, "name", name)  # a `Family` stands for its name
    look_for(name)
    return FAMILIES[checks.choice("family", name, designed())]


def family_of(filter_: "Filter") -> FamilySpec:
    """A user's own kind of filter has an empty record."""
    return FAMILIES.get(filter_.family) or FamilySpec(name=filter_.family)


def figure_names() -> list[str]:
    """Of all the figures that any run may have."""
    common = ("front", "convergence", "before-after", "tradeoff", "removed", "errors", "surface", "pairs", "parallel")
    return [*common, *(name for family in FAMILIES.values() for name in family.figures)]

"""The templates, and what the code of every language needs to know of a filter."""

import functools
import textwrap
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from wmfdesign._checks import InputError
from wmfdesign._export.scopes import with_suffix
from wmfdesign._kernels import spots, switching
from wmfdesign._kernels.simd import EXP2
from wmfdesign.filters import _frames, _spot_rule
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral, exponent, squared_distances
from wmfdesign.filters._chain import Chain
from wmfdesign.filters._colour_bilateral import OPPONENTS, ColourBilateral
from wmfdesign.filters._switching import Switching
from wmfdesign.filters._weighted_median import WeightedMedian

_FOLDER = Path(__file__).parent / "templates"
_LINE_LENGTH = 110


def c_float(value: float) -> str:
    return f"{float(np.float32(value)):.9e}f"


def _wrapped(values: Any, indent: int = 4) -> str:
    return textwrap.fill(", ".join(map(str, values)), _LINE_LENGTH, subsequent_indent=" " * indent)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_FOLDER, *(_FOLDER / name for name in ("python", "c", "verilog"))]),
        autoescape=jinja2.select_autoescape(["html.jinja"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(c_float=c_float, wrapped=_wrapped, with_suffix=with_suffix)
    environment.filters["format_as"] = lambda value, pattern: pattern % value
    return environment


def template(name: str) -> jinja2.Template:
    return _environment().get_template(name)


def _switching_values(chosen: Switching) -> dict[str, Any]:
    """Only the passes work on a padded image, so a filter without them has no `reach`."""
    known = chosen.known if chosen.known and len(chosen.known.values) + len(chosen.known.places) else None
    return {
        "reach": chosen._tile_reach if len(chosen.predictors) else None,
        "pairs": switching.PAIRS.tolist(),
        "limits": chosen._limits().tolist(),
        "grey": chosen._mode_grey,
        "known": known,
        "frame_shape": known.shape.tolist() if known and len(known.places) else None,
        "fitted_fill": chosen._filler if (known or chosen.spots) and chosen._filler.passes else None,
        "rules": {name: rule for name, rule in (("PASSING", chosen.passing), ("SPOTS", chosen.spots)) if rule},
        # The modules whose constants the templates quote.
        "kernel": switching,
        "spots": spots,
        "spot_rule": _spot_rule,
        "frames": _frames,
    }


def values_of(chosen: Filter) -> dict[str, Any]:
    """What the templates of a filter's family need."""
    common = {"f": chosen, "reach": chosen._reach, "gap_reach": chosen._gap_reach}
    if isinstance(chosen, WeightedMedian | Chain):
        return common
    if isinstance(chosen, Bilateral):
        spatial = squared_distances(chosen._reach).ravel() * exponent(0.5 / chosen.sigma_spatial**2)
        return common | {
            "spatial": spatial.tolist(),
            "gain": exponent(0.5 / chosen.sigma_range**2),
            "exp2": EXP2[32][2],
        }
    if isinstance(chosen, ColourBilateral):
        return common | {"forward": OPPONENTS.tolist(), "back": (3 * OPPONENTS.T).tolist()}
    if isinstance(chosen, Switching):
        return common | _switching_values(chosen)
    raise InputError(
        f"The family {chosen.family!r} cannot be exported as code; 'wmf', 'switching', 'bilateral', "
        "'colour-bilateral' and chains of them can. Reuse the filter through its filter file, with `wmfdesign apply` "
        "or wmfdesign.load_filter."
    )


def stages_of(chosen: Filter) -> list[Filter]:
    return list(chosen.stages) if isinstance(chosen, Chain) else [chosen]


def members_of(chosen: Filter) -> tuple[list[Filter], list[int]]:
    """A filter's distinct settings without their layout, its own first; and which of them each channel has."""
    members = list(dict.fromkeys((chosen._bare(), *chosen.channels)))
    return members, [members.index(member) for member in chosen.channels]


def frame_shapes(chosen: Filter) -> list[Any]:
    """Of the stages that hold fixed defects."""
    return [shape for stage in stages_of(chosen) if (shape := values_of(stage).get("frame_shape"))]

"""Writing a filter as source code that needs nothing of this package."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from wmfdesign import _checks, _storage
from wmfdesign._checks import InputError
from wmfdesign._export.scopes import with_suffix
from wmfdesign._kernels import spots, switching
from wmfdesign._kernels.simd import EXP2
from wmfdesign._version import VERSION
from wmfdesign.filters import _frames, _spot_rule
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral, exponent, squared_distances
from wmfdesign.filters._chain import Chain
from wmfdesign.filters._colour_bilateral import OPPONENTS, ColourBilateral
from wmfdesign.filters._invalid import held_by
from wmfdesign.filters._switching import Switching
from wmfdesign.filters._weighted_median import WeightedMedian

_LANGUAGES = {"python": ".py", "c": ".c"}
_C_TYPES = {"u8": ("uint8_t", np.uint8), "u16": ("uint16_t", np.uint16), "f32": ("float", np.float32)}


def _comment(text: str) -> str:
    """A user's text as one line of ASCII that can neither end a comment nor continue it."""
    escaped = re.sub(r"[^ -~]|[*?\\]", lambda match: f"<U+{ord(match[0]):04X}>", text)
    return escaped[:400] or "no particular image"


def _c_float(value: float) -> str:
    return f"{float(np.float32(value)):.9e}f"


def _wrapped(values: Any, indent: int = 4) -> str:
    return textwrap.fill(", ".join(map(str, values)), 110, subsequent_indent=" " * indent)


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=jinja2.select_autoescape(["html.jinja"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(c_float=_c_float, wrapped=_wrapped, with_suffix=with_suffix)
    return environment.get_template(name)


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


def _values(chosen: Filter) -> dict[str, Any]:
    """What the family's templates need beside the filter itself."""
    if isinstance(chosen, WeightedMedian):
        weights, reach = chosen.weights, chosen._reach
        cells = np.argwhere(weights) - np.array(weights.shape) // 2
        return {"cells": cells.tolist(), "counts": weights[weights > 0].tolist(), "reach": reach}
    if isinstance(chosen, Bilateral):
        spatial = squared_distances(chosen._reach).ravel() * exponent(0.5 / chosen.sigma_spatial**2)
        return {"spatial": spatial.tolist(), "gain": exponent(0.5 / chosen.sigma_range**2), "exp2": EXP2[32][2]}
    if isinstance(chosen, Switching):
        return _switching_values(chosen)
    raise InputError(
        f"The family {chosen.family!r} cannot be exported as code; 'wmf', 'switching', 'bilateral', "
        "'colour-bilateral' and chains of them can. Reuse the filter through its filter file, with `wmfdesign apply` "
        "or wmfdesign.load_filter."
    )


def _types(chosen: Filter, keys: Iterable[str] = _C_TYPES) -> dict[str, tuple[str, Any]]:
    """Each C type, and the constant beyond the edge as that type holds it."""
    fills = {key: chosen._fill(np.dtype(_C_TYPES[key][1])).item() for key in keys}
    return {key: (_C_TYPES[key][0], _c_float(fill) if key == "f32" else fill) for key, fill in fills.items()}


def _render(stem: str, chosen: Filter, suffix: str, **values: Any) -> str:
    common = {"f": chosen, "types": _types(chosen), "reach": chosen._reach, "gap_reach": chosen._gap_reach}
    return template(f"{stem}{suffix}.jinja").render(common | {"part": None, "name": "apply"} | values)


def _single(chosen: Filter, suffix: str, **values: Any) -> str:
    return _render(chosen.family, chosen, suffix, **_values(chosen), **values)


def _stage(chosen: Filter, suffix: str, part: str, keys: Sequence[str]) -> str:
    """The code of one stage of a chain, for the chain's template to put in a scope of its own."""
    if not isinstance(chosen, ColourBilateral):
        return _single(chosen, suffix, part=part, types=_types(chosen, keys))
    mean, colour = chosen._parts
    grey = {"part": f"{part}, for grey images and the mean colour", "gap_reach": chosen._gap_reach}
    return _render(
        chosen.family,
        chosen,
        suffix,
        types=_types(chosen, keys),
        mean=_single(mean, suffix, types=_types(mean, keys), **grey),
        colour=_single(colour, suffix, part=f"{part}, for colour differences", types=_types(colour, ["f32"])),
        forward=OPPONENTS.tolist(),
        back=(3 * OPPONENTS.T).tolist(),
    )


def _frame_shapes(chosen: Filter) -> list[Any]:
    stages = chosen.stages if isinstance(chosen, Chain) else [chosen]
    return [shape for s in stages if isinstance(s, Switching) and (shape := _values(s)["frame_shape"])]


def _bare(chosen: Filter, suffix: str, keys: Sequence[str], **header: Any) -> str:
    """The code of a filter without a layout, with the C functions of those types."""
    if not isinstance(chosen, Chain | ColourBilateral):
        return _single(chosen, suffix, types=_types(chosen, keys), **header)
    stages, shapes = chosen.stages if isinstance(chosen, Chain) else [chosen], _frame_shapes(chosen)
    return _render(
        "chain",
        chosen,
        suffix,
        types=_types(chosen, keys),
        stages=stages,
        sources=[_stage(stage, suffix, f"Stage {number}", keys) for number, stage in enumerate(stages, 1)],
        frame_shapes=shapes,
        frame_shape=shapes[0] if shapes else None,
        **header,
    )


def _source(chosen: Filter, suffix: str, name: str) -> str:
    header = {"version": VERSION, "purpose": _comment(chosen.designed_for), "name": name}
    if not chosen._layout():
        return _bare(chosen, suffix, list(_C_TYPES), **header)
    members = list(dict.fromkeys((chosen._bare(), *chosen.channels)))
    marks = {key: held_by(np.dtype(dtype), chosen.nodata).tolist() for key, (_, dtype) in _C_TYPES.items()}
    works = {key: "f32" if marks[key] else key for key in marks}  # invalid pixels are filtered as NaN
    keys = list(dict.fromkeys(works.values()))
    return _render(
        "layout",
        chosen,
        suffix,
        members=members,
        sources=[_bare(member, suffix, keys, part=f"Settings {i}") for i, member in enumerate(members)],
        numbers=[members.index(member) for member in chosen.channels],
        marks=marks,
        works=works,
        has_fixed_defects=any(map(_frame_shapes, members)),
        **header,
    )


def export(
    filter: Filter, path: _storage.PathLike, *, to: str | None = None, name: str | None = None, overwrite: bool = False
) -> None:
    """Write a filter as source code. Its header says how to call it.

    It can be a weighted median, switching, bilateral or colour bilateral filter, or a chain of those.

    Parameters
    ----------
    to : {"python", "c"}, optional
        A module that imports only NumPy, or C99 with no dependency. By default the suffix of `path` decides.
    name : str, optional
        For C: how the names of the functions begin. By default "wmfdesign_apply".
    """
    if not isinstance(filter, Filter):
        raise InputError(f"`filter` must be a Filter, such as result.best, got {type(filter).__name__}.")
    to = to or next((key for key, suffix in _LANGUAGES.items() if Path(path).suffix.lower() == suffix), None)
    if to is None:
        raise InputError(f"The suffix of {path} names no language. Give --to python or --to c.")
    _checks.choice("language", to, _LANGUAGES)
    if name is not None and (to != "c" or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,50}", name)):
        raise InputError(f"`name` is for C, and must be letters, digits and underscores, got {name!r}.")
    _storage.write_text(path, _source(filter, _LANGUAGES[to], name or "wmfdesign_apply"), overwrite=overwrite)

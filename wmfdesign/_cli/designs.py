"""A design's settings and input, from the command's flags and from as much of the files as it needs."""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign._arrays.invalid import checked_nodata
from wmfdesign._cli import inputs, opening, series
from wmfdesign._cli.opening import Flags
from wmfdesign._core import arrays, checks
from wmfdesign._core.checks import InputError
from wmfdesign._design.settings import Settings, make_settings
from wmfdesign._families import to_design
from wmfdesign._images import read_image
from wmfdesign._images.source import Source
from wmfdesign._layout.input import Input, picks
from wmfdesign._layout.reading import read_input
from wmfdesign.optimizers._settings import KINDS

_MOST_BYTES = 2**26  # the design holds a few copies, and must stay under 600 MB


def _frames(views: list[Source], like: list[Source], consecutive: bool) -> Iterator[tuple[Source, np.ndarray]]:
    """As many frames as fit in memory with ease, with their channels last."""
    totals = [len(opening.slice_numbers(view)) for view in like]
    rows = [series.main_series(v) if consecutive else np.arange(n) for v, n in zip(like, totals, strict=True)]
    counts = list(map(len, rows))
    largest = max(view.n_bytes // count for view, count in zip(like, totals, strict=True))
    ends = np.cumsum(counts)
    chosen = picks(int(ends[-1]), largest, _MOST_BYTES, consecutive)
    for view, own, first, end in zip(views, rows, ends - counts, ends, strict=True):
        with opening.masked_reader(view) as get:
            for numbers in opening.slice_numbers(view)[own[chosen[(chosen >= first) & (chosen < end)] - first]]:
                yield view, opening.frame_of(view, get, numbers)


def _layout(views: list[Source]) -> tuple[int | None, bool]:
    """The channel axis and alpha of their frames, if all have the same channels."""
    kinds = {(v.slice_shape[2:], opening.slice_numbers(v).shape[1], v.alpha, opening.has_channels(v)) for v in views}
    return (-1, views[0].alpha) if len(kinds) == 1 and opening.has_channels(views[0]) else (None, False)


def _arrays_of(views: list[Source], like: list[Source], consecutive: bool = False) -> list[np.ndarray]:
    """Those frames; or their planes, if the channels differ."""
    frames = _frames(views, like, consecutive)
    if _layout(like)[0] is not None:
        return [frame for _, frame in frames]
    return [p for v, frame in frames for p in arrays.planes(frame, 2 if opening.has_channels(v) else None, v.alpha)]


def read(noisy: list[Source], clean: list[Source], flags: Flags, across_frames: bool) -> Input:
    if across_frames and len(sizes := {"x".join(map(str, view.slice_shape)) for view in noisy}) > 1:
        found = " and ".join(sorted(sizes)[:3])
        raise InputError(f"--across-frames needs frames of one size, got {found}. Crop them alike, or leave it out.")
    frames, truths = (_arrays_of(views, noisy, across_frames) if views else None for views in (noisy, clean))
    nodata = checked_nodata(*(view.nodata for view in noisy))
    how: dict[str, Any] = {
        "nodata": nodata or ([] if flags.all_valid else None),
        "mosaic": flags.mosaic or noisy[0].mosaic,
    }
    return read_input(frames, truths, *_layout(noisy), **how, across_frames=across_frames, whole_frames=True)


def _dark_files(argument: Path) -> tuple[list[Path], str]:
    """FILE::NAME is one image of a file."""
    if argument.exists():
        return inputs.image_paths([argument]), ""
    file, _, name = str(argument).partition("::")
    return inputs.image_paths([Path(file)]), name


def with_darks(options: dict[str, Any], flags: Flags) -> dict[str, Any]:
    """The options, with the dark frames in place of their paths."""
    if not options.get("dark"):
        return options
    darks = []
    for paths, name in map(_dark_files, options["dark"]):
        own = dataclasses.replace(flags, dataset=[name] if name else flags.dataset, invalid=None)
        darks += [view for path in paths for view in own.views(path)]
    return options | {"dark": _arrays_of(darks, darks)}


def _parsed(name: str, text: Any) -> Any:
    """The value of a flag whose text may stand for a number, a list, an operator's settings or an image."""
    if not isinstance(text, str):
        return text
    if name in ("objective", "elements"):
        parts = [part.strip() for part in text.split(",")]
        values = [part if (number := checks.parsed(part)) is None else number for part in parts]
        return values if len(values) > 1 else values[0]
    if name in KINDS and text.lstrip().startswith("{"):
        try:
            return json.loads(text)
        except ValueError as error:
            example = '{"class": "mylab:Cross", "prob": 0.5}'
            raise InputError(f"--{name} is not valid JSON ({error}). Write it as '{example}'.") from None
    if name == "regions":
        return read_image(text).pixels if (number := checks.parsed(text)) is None else number
    return text


def settings_of(options: dict[str, Any], flags: Flags) -> Settings:
    modules = inputs.load_modules(options.get("modules"))
    others = {k: _parsed(k, value) for k, value in options.items() if k not in ("family", "per_channel", "modules")}
    settings = make_settings(to_design(options["family"]), others, modules)
    return dataclasses.replace(settings, options=with_darks(settings.options, flags))


def further_inputs(options: dict[str, Any], flags: Flags) -> list[Path]:
    """The files that the options name."""
    darks = [path for argument in options.get("dark") or () for path in _dark_files(argument)[0]]
    return [*darks, *(Path(path) for path in (flags.invalid, options.get("regions")) if path)]


def input_of(settings: Settings, views: dict[Path, list[Source]], clean: list[Source], flags: Flags) -> Input:
    across_frames = settings.needs["across_frames"]
    wanted = set(series.main_files(list(views)) if across_frames and not clean else views)
    noisy = [view for path, parts in views.items() if path in wanted for view in parts]
    return read(noisy, clean, flags, across_frames)

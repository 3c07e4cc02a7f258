"""Designing from files: reading as much of them as a design needs, and running it."""

import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign import _arrays, _checks, _design, _images
from wmfdesign._checks import InputError
from wmfdesign._cli import inputs
from wmfdesign._families import FAMILIES
from wmfdesign._images.source import Source
from wmfdesign._recipe import Recipe, make_recipe
from wmfdesign._result import Result
from wmfdesign._sample import Input, input_of
from wmfdesign.filters._frames import N_NEIGHBOURS, check_series

_MOST_SLICES = 64
_MOST_BYTES = 2**28


def _slices(sources: list[Source], like: list[Source], consecutive: bool) -> Iterator[tuple[Source, np.ndarray]]:
    """As many slices as fit in memory with ease: evenly spaced, or those in the middle."""
    ends = np.cumsum([source.n_slices for source in like])
    largest = max(source.n_bytes // source.n_slices for source in like)
    count = min(int(ends[-1]), _MOST_SLICES, max(_MOST_BYTES // largest, 1 + N_NEIGHBOURS * consecutive))
    picks = (2 * np.arange(count) + 1) * ends[-1] // (2 * count)
    picks = np.arange(count) + (ends[-1] - count) // 2 if consecutive else picks
    for source, end in zip(sources, ends, strict=True):
        first = end - source.n_slices
        for values in source.slices((picks[(picks >= first) & (picks < end)] - first).tolist()):
            yield source, values


def _planes(sources: list[Source], like: list[Source]) -> list[np.ndarray]:
    slices = _slices(sources, like, consecutive=False)
    return [p for s, values in slices for p in _arrays.planes(values, values.ndim - 1 if s.colour else None, s.alpha)]


def read(noisy: list[Source], clean: list[Source], across_frames: bool) -> Input:
    if across_frames:
        for source in noisy:
            check_series(source.stacked)
        if len({source.slice_shape for source in noisy}) > 1:
            raise InputError("--across-frames needs frames of one size. Crop them alike, or leave it out.")
    elif not noisy[0].colour or len({(source.slice_shape[2:], source.alpha) for source in noisy}) > 1:
        return input_of(_planes(noisy, noisy), _planes(clean, noisy) if clean else None)
    frames, truths = (
        [values for _, values in _slices(one, noisy, across_frames)] if one else None for one in (noisy, clean)
    )
    return input_of(frames, truths, -1 if noisy[0].colour else None, noisy[0].alpha)


def with_darks(options: dict[str, Any]) -> dict[str, Any]:
    """The options, with the dark frames in place of their paths."""
    if not options.get("dark"):
        return options
    darks = [_images.open_image(path) for path in inputs.image_paths(options["dark"])]
    return options | {"dark": _planes(darks, darks)}


def recipe_of(options: dict[str, Any]) -> Recipe:
    others = {name: value for name, value in options.items() if name != "family"}
    recipe = make_recipe(FAMILIES[_checks.choice("family", options["family"], FAMILIES)], others)
    return dataclasses.replace(recipe, options=with_darks(recipe.options))


def _named(result: Result, name: str) -> Result:
    note = f"{name}: {result.best.designed_for}".encode(errors="replace").decode()
    best, *filters = (dataclasses.replace(member, designed_for=note) for member in (result.best, *result.filters))
    return dataclasses.replace(result, best=best, filters=tuple(filters))


def run(
    recipe: Recipe,
    sources: dict[Path, Source],
    clean: list[Source],
    seed: int,
    progress: Callable[[str, float | None], bool | None],
) -> Result:
    given = read(list(sources.values()), clean, bool(recipe.options.get("across_frames")))
    first, others = next(iter(sources)).name, f" and {len(sources) - 1} more" * (len(sources) > 1)
    return _named(_design.run(recipe, given, seed, progress), first + others)

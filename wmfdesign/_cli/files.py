"""The commands that work file by file: `apply`, `noise` and `score`."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign import _images, _storage, metrics
from wmfdesign._checks import InputError
from wmfdesign._cli import console, inputs, series
from wmfdesign._images.source import Source
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import detector_of
from wmfdesign.filters._detector import Detector


def filtered(
    chosen: Filter, source: Source, paths: list[Path], place: int, step: Callable[[float], None], *, mask: bool = False
) -> Source:
    """The source under the filter, a slice at a time. It has that place in a series of files."""
    done = itertools.count(1)

    def one(values: np.ndarray, others: list[np.ndarray]) -> Any:
        number = next(done)
        if number == 1:
            _warn_of_scale(chosen, values)
        action = chosen._detect_among if mask and isinstance(chosen, Detector) else chosen._apply_among
        result = action(values, others, values.ndim - 1 if source.colour else None, source.alpha)
        step(number / source.n_slices)
        return np.uint8(255) * np.any(result, axis=(2,) * source.colour) if mask else result

    def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        if not chosen._frame_reach:
            return (one(values, []) for values in source.slices(wanted))
        beside = series.files_beside(paths, place, source)
        return itertools.starmap(one, series.among_neighbours(source, beside, wanted))

    if not mask:
        return source.with_slices(slices)
    shape = source.shape[: len(source.shape) - source.colour]
    return Source(shape, np.dtype(np.uint8), slices, max_value=255)


def _warn_of_scale(chosen: Filter, values: np.ndarray) -> None:
    finite = values[np.isfinite(values)] if values.dtype.kind == "f" else values
    if chosen.family != "wmf" and chosen.designed_range and finite.size:
        (low, high), span = chosen.designed_range, float(finite.max()) - float(finite.min())
        if span and not (high - low) / 50 < span < (high - low) * 10:
            Source.warn(
                f"This filter is in grey levels of {low:g} to {high:g}, and an image runs from "
                f"{finite.min():g} to {finite.max():g}. If its scale differs, design a filter for it."
            )


def apply(source: Path, row: int | None, images: list[Path], output: Path, mask: bool, overwrite: bool) -> int:
    chosen, paths = inputs.chosen_filter(source, row), inputs.image_paths(images)
    if (used := detector_of(chosen) if mask else chosen) is None:
        raise InputError(f"The family {chosen.family!r} flags no pixels. Use --mask with 'switching' or 'graph'.")
    return 0 if apply_to(used, paths, output, is_one_file(images, paths, output), mask, overwrite) == len(paths) else 2


def is_one_file(images: list[Path], paths: list[Path], output: Path) -> bool:
    """Whether the output names a file and not a folder. It is refused if it cannot take the images."""
    one_file = paths == images and len(paths) == 1
    to_file = not output.is_dir() and (output.suffix.lower() in _images.SUFFIXES or (one_file and bool(output.suffix)))
    if to_file and len(paths) > 1:
        raise InputError(f"{len(paths)} images cannot go into the one file {output}. Give a folder.")
    if not to_file:
        _storage.check_free_folder(output, overwrite=True)
    return to_file


def apply_to(chosen: Filter, paths: list[Path], output: Path, to_file: bool, mask: bool, overwrite: bool) -> int:
    """Filter each file, report those that fail, and say how many were written."""
    written: dict[Path, Path] = {}
    with console.progress_bar() as show:

        def step(number: int, part: float) -> None:
            show("filtering", (number + part) / len(paths))

        for i, path in enumerate(paths):
            target = output if to_file else output / path.name
            try:
                if target in written:
                    raise InputError(f"{path} has the same name as {written[target]}. Give it another folder.")
                result = filtered(chosen, _images.open_image(path), paths, i, functools.partial(step, i), mask=mask)
                _images.write_source(target, result, overwrite=overwrite)
                written[target] = path
            except InputError as error:
                console.complain(error if str(path) in str(error) or str(target) in str(error) else f"{path}: {error}")
    if written:
        console.say(
            f"Written: {output}" if to_file else f"Filtered {len(written)} of {len(paths)} images into {output}"
        )
    return len(written)


def noise(path: Path, output: Path, overwrite: bool, **settings: Any) -> None:
    from wmfdesign.noise import add_noise

    image = _images.read_image(path)
    if settings["max_value"] is None and image.max_value < 2**16 - 1 and image.pixels.dtype.kind == "u":
        settings["max_value"] = image.max_value  # 16-bit files often hold fewer bits, so there the values decide
    noisy, colours = image.pixels.copy(), np.s_[..., :-1] if image.alpha else np.s_[...]
    noisy[colours] = add_noise(image.pixels[colours], **settings)
    _images.write_image(output, noisy, like=image, overwrite=overwrite)
    console.say(f"Written: {output}")


def score(path: Path, clean_path: Path, noisy_path: Path | None, max_value: float | None) -> None:
    def colours(name: Path) -> _images.Image:
        image = _images.read_image(name)
        return dataclasses.replace(image, pixels=image.pixels[..., :-1]) if image.alpha else image

    image, clean = colours(path).pixels, colours(clean_path)
    if max_value is None and clean.max_value < 2**16 - 1 and clean.pixels.dtype.kind == "u":
        max_value = clean.max_value
    scores = {"mse": metrics.mse(image, clean.pixels)}
    if noisy_path:
        scores["mse_clean"], scores["mse_noisy"] = metrics.mse_parts(image, clean.pixels, colours(noisy_path).pixels)
    scores["psnr"] = metrics.psnr(image, clean.pixels, max_value=max_value)
    scores["ssim"] = metrics.ssim(image, clean.pixels, max_value=max_value)
    scores["mssim"] = metrics.mssim(image, clean.pixels, max_value=max_value, channel_axis=clean.channel_axis)
    console.say("\n".join(f"{name:10}{value:.6g}" for name, value in scores.items()))

"""The commands that make and draw runs: `demo`, `design` and `plot`."""

import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign import _arrays, _checks, _design, _images, _storage, metrics
from wmfdesign._checks import InputError
from wmfdesign._cli import console, files, inputs, series
from wmfdesign._export.report import write_report
from wmfdesign._families import FAMILIES
from wmfdesign._images.source import Source, from_array
from wmfdesign._pictures import picture
from wmfdesign._recipe import make_recipe
from wmfdesign._result import FILE, Result, load_result
from wmfdesign._sample import Input, input_of
from wmfdesign.filters._frames import N_NEIGHBOURS, check_series
from wmfdesign.noise import add_noise
from wmfdesign.plots import _save, _style

_REPORT = "report.html"
_MOST_SLICES = 64
_MOST_BYTES = 2**28


def demo(output: Path | None, seed: int, overwrite: bool) -> None:
    names = (Path("demo" if number == 1 else f"demo-{number}") for number in itertools.count(1))
    output = output or next(name for name in names if overwrite or not name.exists())
    clean = picture("camera")[60:316, 130:386]
    noisy = add_noise(clean, rate=0.2, seed=seed)
    source, truth = (dataclasses.replace(from_array(a, colour=False), format="PNG") for a in (noisy, clean))
    result = _run({Path("camera"): source}, [truth], output, {"family": "wmf"}, seed, ["png"], overwrite)
    for name, pixels in (("noisy.png", noisy), ("clean.png", clean)):
        _images.write_image(output / name, pixels, overwrite=overwrite)
    before, after = metrics.psnr(noisy, clean), metrics.psnr(result.best.apply(noisy), clean)
    console.say(f"Against clean.png, which the design did not use, noisy.png went from {before:.1f} to {after:.1f} dB.")
    console.say(f"Look at {output / 'front.png'} and {output / 'restored.png'}, or open {output / _REPORT}.")


def design(
    images: list[Path],
    references: list[Path],
    output: Path,
    options: dict[str, Any],
    seed: int,
    formats: list[str],
    overwrite: bool,
) -> None:
    sources = {path: _images.open_image(path) for path in inputs.image_paths(images)}
    clean = [_images.open_image(path) for path in inputs.image_paths(references)]
    if clean and [source.shape for source in clean] != [source.shape for source in sources.values()]:
        raise InputError("The references do not match the images in number and shape. Give one twin for each.")
    if options.get("dark"):
        darks = [_images.open_image(path) for path in inputs.image_paths(options["dark"])]
        options["dark"] = _planes(darks, darks)
    _run(sources, clean, output, options, seed, formats, overwrite)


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


def _input(noisy: list[Source], clean: list[Source], across_frames: bool) -> Input:
    if not across_frames:
        return input_of(_planes(noisy, noisy), _planes(clean, noisy) if clean else None)
    for source in noisy:
        check_series(series.stacked_shape(source))
    if len({source.slice_shape for source in noisy}) > 1:
        raise InputError("--across-frames needs frames of one size. Crop them alike, or leave it out.")
    frames, truths = (
        [values for _, values in _slices(one, noisy, consecutive=True)] if one else None for one in (noisy, clean)
    )
    return input_of(frames, truths, -1 if noisy[0].colour else None, noisy[0].alpha)


def _run(
    sources: dict[Path, Source],
    clean: list[Source],
    output: Path,
    options: dict[str, Any],
    seed: int,
    formats: list[str],
    overwrite: bool,
) -> Result:
    recipe = make_recipe(FAMILIES[_checks.choice("family", options.pop("family"), FAMILIES)], options)
    for name in formats:
        _checks.choice("figure format", name, _style.FORMATS)
    _storage.check_free_folder(output, overwrite)
    targets = _targets(sources, output)
    inputs_given = {path.resolve() for path in sources}
    for target in targets:
        if target.resolve() in inputs_given:
            raise InputError(f"{target} is an input, and the run would replace it. Choose another folder.")
    noisy = list(sources.values())
    given = _input(noisy, clean, bool(options.get("across_frames")))
    with console.progress_bar() as show, console.gentle_interrupt() as pressed:

        def progress(stage: str, fraction: float | None) -> bool:
            show(stage, fraction)
            return pressed.is_set()

        result = _design.run(recipe, given, seed, progress)
        first, others = next(iter(sources)).name, f" and {len(sources) - 1} more" * (len(sources) > 1)
        result = _named(result, first + others)
        if (output / FILE).exists():  # files of the run that is being replaced, which would pass for this one's
            for name, suffix in itertools.product(_save.NAMES, _style.FORMATS):
                (output / f"{name}.{suffix}").unlink(missing_ok=True)
            for old in output.glob("restored.*"):
                if old.suffix in _images.SUFFIXES and old.stem == "restored" and old.resolve() not in inputs_given:
                    old.unlink()
        result.save(output, overwrite=overwrite)
        written = [output / name for name in ("filter.json", "front.csv", FILE)]
        for i, (source, target) in enumerate(zip(noisy, targets, strict=True)):
            restored = files.filtered(result.best, source, list(sources), i, lambda part: show("filtering", part))
            _images.write_source(target, restored, overwrite=overwrite)
        written.append(targets[0] if len(targets) == 1 else targets[0].parent)
        show("drawing", None)
        written += _save.save_plots(result, output, formats=formats, overwrite=overwrite)
        write_report(result, output / _REPORT, overwrite=overwrite)
        written.append(output / _REPORT)
    console.say(result.summary())
    console.list_files(output, written)
    return result


def _targets(sources: dict[Path, Source], output: Path) -> list[Path]:
    names = [path.stem + _images.lossless_suffix(source) for path, source in sources.items()]
    if len(names) == 1:
        return [output / f"restored{Path(names[0]).suffix}"]
    if len(set(names)) < len(names):
        names = [f"{i}-{name}" for i, name in enumerate(names, 1)]
    return [output / "restored" / name for name in names]


def _named(result: Result, name: str) -> Result:
    note = f"{name}: {result.best.designed_for}".encode(errors="replace").decode()
    best, *filters = (dataclasses.replace(member, designed_for=note) for member in (result.best, *result.filters))
    return dataclasses.replace(result, best=best, filters=tuple(filters))


def plot(folders: list[Path], output: Path | None, formats: list[str], overwrite: bool) -> None:
    results = {str(folder): load_result(folder) for folder in folders}
    with console.progress_bar() as show:
        show("drawing", None)
        if len(results) == 1:
            output = output or (folders[0] if folders[0].is_dir() else folders[0].parent)
            written = _save.save_plots(results[str(folders[0])], output, formats=formats, overwrite=overwrite)
            if overwrite or not (output / _REPORT).exists():
                write_report(results[str(folders[0])], output / _REPORT, overwrite=overwrite)
                written.append(output / _REPORT)
        else:
            output = output or Path()
            written = _save.save_overlay(results, output, formats, overwrite)
    console.list_files(output, written)

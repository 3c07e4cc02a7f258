"""The commands that make and draw runs: `demo`, `design` and `plot`."""

import dataclasses
import itertools
import math
import os
from pathlib import Path
from typing import Any

from wmfdesign import _images, metrics
from wmfdesign._cli import console, designs, inputs
from wmfdesign._cli.filtering import Job
from wmfdesign._cli.opening import Flags
from wmfdesign._core import checks, outputs
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import FIGURE_FORMATS
from wmfdesign._core.pictures import picture
from wmfdesign._design.loading import load_result
from wmfdesign._design.pipeline import run
from wmfdesign._design.result import CROPS, FILE, NO_CROPS, Result
from wmfdesign._families import figure_names
from wmfdesign._images.formats import named_format, stem_of
from wmfdesign._images.source import Source, from_array
from wmfdesign._report.run_page import page_of, write_report
from wmfdesign.filters._similar_bilateral import check_search_size
from wmfdesign.noise import add_noise
from wmfdesign.plots import _save

_REPORT = "report.html"
_ALWAYS = ("filter.json", "front.csv", FILE, CROPS, _REPORT)  # the files of any run


def demo(output: Path | None, seed: int, overwrite: bool) -> None:
    names = (Path("demo" if number == 1 else f"demo-{number}") for number in itertools.count(1))
    output = output or next(name for name in names if overwrite or not name.exists())
    clean = picture("camera")[60:316, 130:386]
    noisy = add_noise(clean, rate=0.2, seed=seed)
    source, truth = (dataclasses.replace(from_array(a, colour=False), format="PNG") for a in (noisy, clean))
    files = {Path("camera"): [source]}
    also = {"noisy.png": noisy, "clean.png": clean}
    result = _run(files, [truth], output, {"family": "wmf"}, Flags(), seed, ["png"], overwrite, [], also)
    before = metrics.psnr(noisy, clean)
    after = metrics.psnr(result.best.apply(noisy), clean)
    console.say(f"Against clean.png, which the design did not use, noisy.png went from {before:.1f} to {after:.1f} dB.")
    console.say(f"Look at {output / 'tradeoff.png'} and {output / 'restored.png'}, or open {output / _REPORT}.")


def design(
    images: list[Path],
    references: list[Path],
    output: Path,
    options: dict[str, Any],
    flags: Flags,
    seed: int,
    formats: list[str],
    overwrite: bool,
) -> None:
    files = {path: flags.parts(path) for path in inputs.image_paths(images)}
    references = inputs.image_paths(references)
    clean = [view for path in references for view in flags.views(path)]
    if clean and [view.shape for view in clean] != [part.shape for parts in files.values() for part in parts]:
        raise InputError("The references do not match the images in number and shape. Give one clean image for each.")
    _run(files, clean, output, options, flags, seed, formats, overwrite, references)


def _run(
    files: dict[Path, list[Source]],
    clean: list[Source],
    output: Path,
    options: dict[str, Any],
    flags: Flags,
    seed: int,
    formats: list[str],
    overwrite: bool,
    references: list[Path],
    also: dict[str, Any] | None = None,
) -> Result:
    """`also` are more images to write there, by name."""
    settings = designs.settings_of(options, flags)
    for name in formats:
        checks.choice("figure format", name, FIGURE_FORMATS)
    names = _restored_names(files)
    read = [*references, *designs.further_inputs(options, flags), *(() if also else files)]
    figures = [f"{name}.{suffix}" for name in figure_names() for suffix in formats]
    outputs.check_not_inputs([output / name for name in (*names, *figures, *_ALWAYS)], read)
    outputs.check_free_folder(output, overwrite)
    for name, parts in zip(names, files.values(), strict=True):
        _images.check_fits(output / name, parts)
    for name in _ALWAYS:
        outputs.check_free(output / name, overwrite)
    views = {path: [flags.view(part, path) for part in parts] for path, parts in files.items()}
    if settings.options.get("search_radius") == 0:  # the design reads only some of them
        sizes = (math.prod(view.slice_shape[:2]) for parts in views.values() for view in parts)
        check_search_size(max(sizes) // (flags.mosaic or 1) ** 2)
    with (
        console.progress_bar() as show,
        console.gentle_interrupt() as pressed,
    ):

        def progress(stage: str, fraction: float | None) -> bool:
            show(stage, fraction)
            return pressed.is_set()

        data = designs.input_of(settings, views, clean, flags)
        result = run(settings, data, seed, progress, options.get("per_channel"))
        del data
        earlier = files_of_run(output)
        stale = set(earlier) - set(outputs.among(earlier, read))
        job = Job(result.best, list(files), flags, designed_here=True)
        with outputs.together(output, FILE, overwrite, stale) as stage:
            for number, (parts, name) in enumerate(zip(files.values(), names, strict=True)):
                filtered = job.filtered(number, parts, lambda fraction: show("filtering", fraction))
                _images.write_parts(stage / name, filtered, overwrite=False)
            for name, pixels in (also or {}).items():
                _images.write_image(stage / name, pixels)
            show("drawing", None)
            write_run(result, stage, formats)
            written = [output / path.name for path in sorted(stage.iterdir())]
    console.say(result.summary())
    console.list_files(output, written)
    return result


def files_of_run(folder: Path) -> list[Path]:
    """What `design` and `plot` have written there, if it holds a run."""
    if not (folder / FILE).exists():
        return []
    figures = [f"{name}.{suffix}" for name in figure_names() for suffix in FIGURE_FORMATS]
    paths = [folder / name for name in (*_ALWAYS, "tradeoff.csv", *figures)]
    paths += [path for path in folder.glob("restored.*") if named_format(path) and stem_of(path) == "restored"]
    if (folder / "restored").is_dir():
        paths += [folder / "restored" / name for name in outputs.staged_outputs(folder / "restored")]
    return [path for path in paths if path.exists()]


def write_run(result: Result, folder: Path, formats: list[str]) -> None:
    """Write the run, its report and its figures into a new folder."""
    result.save(folder)
    outputs.write_text(folder / _REPORT, page_of(result, is_saved=True), overwrite=False)
    _save.save_plots(result, folder, formats=formats)


def _restored_names(files: dict[Path, list[Source]]) -> list[str]:
    suffixes = [_images.lossless_suffix(parts[0]) for parts in files.values()]
    if len(files) == 1:
        return [f"restored{suffixes[0]}"]
    names = [stem_of(path) + suffix for path, suffix in zip(files, suffixes, strict=True)]
    if len(set(names)) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    return [f"restored/{name}" for name in names]


def plot(folders: list[Path], output: Path | None, formats: list[str], overwrite: bool) -> None:
    common = os.path.commonpath([os.path.abspath(folder / "..") for folder in folders])
    results = {os.path.relpath(folder, common): load_result(folder) for folder in folders}
    output = output or (Path() if len(results) > 1 else folders[0] if folders[0].is_dir() else folders[0].parent)
    with console.progress_bar() as show:
        show("drawing", None)
        if len(results) == 1:
            [result] = results.values()
            written = _save.save_plots(result, output, formats=formats, overwrite=overwrite)
            if result.evidence.preview is None:
                console.complain(NO_CROPS, "Warning")
            elif overwrite or not (output / _REPORT).exists():
                write_report(result, output / _REPORT, overwrite=overwrite)
                written.append(output / _REPORT)
        else:
            written = _save.save_overlay(results, output, formats, overwrite)
    console.list_files(output, written)

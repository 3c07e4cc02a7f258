"""The commands that make and draw runs: `demo`, `design` and `plot`."""

import contextlib
import dataclasses
import itertools
import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wmfdesign import _images, metrics
from wmfdesign._cli import console, designs, drawing, helpers, inputs
from wmfdesign._cli.filtering import Job
from wmfdesign._cli.helpers import Helper
from wmfdesign._cli.opening import Flags
from wmfdesign._core import checks, storage
from wmfdesign._core.checks import InputError, WriteError
from wmfdesign._core.limits import FIGURE_FORMATS
from wmfdesign._core.pictures import picture
from wmfdesign._design.loading import load_result
from wmfdesign._design.result import FILE, Result
from wmfdesign._export.report import page_of, write_report
from wmfdesign._families import figure_names
from wmfdesign._images.formats import named_format, stem_of
from wmfdesign._images.source import Source, from_array
from wmfdesign.filters._similar_bilateral import check_search_size
from wmfdesign.noise import add_noise

_REPORT = "report.html"


def demo(output: Path | None, seed: int, overwrite: bool, painter: Helper | None) -> None:
    names = (Path("demo" if number == 1 else f"demo-{number}") for number in itertools.count(1))
    output = output or next(name for name in names if overwrite or not name.exists())
    clean = picture("camera")[60:316, 130:386]
    noisy = add_noise(clean, rate=0.2, seed=seed)
    source, truth = (dataclasses.replace(from_array(a, colour=False), format="PNG") for a in (noisy, clean))
    files = {Path("camera"): [source]}
    also = {"noisy.png": noisy, "clean.png": clean}
    result = _run(files, [truth], output, {"family": "wmf"}, Flags(), seed, ["png"], overwrite, painter, also)
    before, after = metrics.psnr(noisy, clean), metrics.psnr(result.best.apply(noisy), clean)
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
    painter: Helper | None,
) -> None:
    files = {path: flags.parts(path) for path in inputs.image_paths(images)}
    clean = [view for path in inputs.image_paths(references) for view in flags.views(path)]
    if clean and [view.shape for view in clean] != [part.shape for parts in files.values() for part in parts]:
        raise InputError("The references do not match the images in number and shape. Give one clean image for each.")
    _run(files, clean, output, options, flags, seed, formats, overwrite, painter)


def _run(
    files: dict[Path, list[Source]],
    clean: list[Source],
    output: Path,
    options: dict[str, Any],
    flags: Flags,
    seed: int,
    formats: list[str],
    overwrite: bool,
    painter: Helper | None,
    also: dict[str, Any] | None = None,
) -> Result:
    """`also` are more images to write there, by name."""
    settings = designs.settings_of(options, flags)
    for name in formats:
        checks.choice("figure format", name, FIGURE_FORMATS)
    targets, inputs_given = _targets(files, output), {path.resolve() for path in files}
    for target in targets:
        if target.resolve() in inputs_given:
            raise InputError(f"{target} is an input, and the run would replace it. Choose another folder.")
    storage.check_free_folder(output, overwrite)
    for target, parts in zip(targets, files.values(), strict=True):
        _images.check_fits(target, parts)
    for name in ("filter.json", "front.csv", FILE, _REPORT):
        storage.check_free(output / name, overwrite)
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

        [result] = designs.design(settings, views, clean, flags, seed, progress, options.get("per_channel"))
        show("drawing", None)
        with writing_run(result, output, formats, overwrite, painter) as written:
            if (output / FILE).exists():  # files of the run that is being replaced, which would pass for this one's
                for old in output.glob("restored.*"):
                    if named_format(old) and stem_of(old) == "restored" and old.resolve() not in inputs_given:
                        storage.discard(old)
            job = Job(result.best, list(files), flags, designed_here=True)
            for i, (parts, target) in enumerate(zip(files.values(), targets, strict=True)):
                outputs = job.outputs(i, parts, lambda part: show("filtering", part))
                _images.write_parts(target, outputs, overwrite=overwrite)
            for name, pixels in (also or {}).items():
                _images.write_image(output / name, pixels, overwrite=overwrite)
            show("drawing", None)
        written.insert(3, targets[0] if len(targets) == 1 else targets[0].parent)
    console.say(result.summary())
    console.list_files(output, written)
    return result


@contextlib.contextmanager
def writing_run(
    result: Result, folder: Path, formats: list[str], overwrite: bool, painter: Helper | None = None
) -> Iterator[list[Path]]:
    """Write the run, its figures and its report in place of any earlier one, together with what the block writes.

    The figures are drawn meanwhile, from a hidden copy of the run. The list then gets every file's name.
    """
    written: list[Path] = []
    with storage.together(folder) as outputs:
        if (folder / FILE).exists():
            for name, suffix in itertools.product(figure_names(), FIGURE_FORMATS):
                storage.discard(folder / f"{name}.{suffix}")
            storage.discard(folder / "tradeoff.csv")
        with storage.writing(folder):
            hidden = outputs.place_for(outputs.folder / FILE) / "run"
        try:
            result.save(hidden)
            figures = drawing.begin(painter, result, hidden, formats)
            storage.write_text(folder / _REPORT, page_of(result, folder), overwrite=overwrite)
            yield written
            names = ["filter.json", "front.csv", FILE, *["tradeoff.csv"] * (len(result.alternatives) > 1)]
            for name in (*names, *(path.name for path in figures())):
                with storage.atomic(folder / name, overwrite=overwrite) as partial:
                    shutil.copyfile(hidden / name, partial)
                written.append(folder / name)
            written.append(folder / _REPORT)
        except WriteError as error:
            raise type(error)(str(error).replace(str(hidden), str(folder))) from error
        finally:
            helpers.stop(painter)


def _targets(files: dict[Path, list[Source]], output: Path) -> list[Path]:
    names = [stem_of(path) + _images.lossless_suffix(parts[0]) for path, parts in files.items()]
    if len(names) == 1:
        return [output / f"restored{_images.lossless_suffix(next(iter(files.values()))[0])}"]
    if len(set(names)) < len(names):
        names = [f"{i}-{name}" for i, name in enumerate(names, 1)]
    return [output / "restored" / name for name in names]


def plot(folders: list[Path], output: Path | None, formats: list[str], overwrite: bool) -> None:
    from wmfdesign.plots import _save

    results = {str(folder): load_result(folder) for folder in folders}
    output = output or (Path() if len(results) > 1 else folders[0] if folders[0].is_dir() else folders[0].parent)
    with console.progress_bar() as show, storage.together(output):
        show("drawing", None)
        if len(results) == 1:
            written = _save.save_plots(results[str(folders[0])], output, formats=formats, overwrite=overwrite)
            if overwrite or not (output / _REPORT).exists():
                write_report(results[str(folders[0])], output / _REPORT, overwrite=overwrite)
                written.append(output / _REPORT)
        else:
            written = _save.save_overlay(results, output, formats, overwrite)
    console.list_files(output, written)

"""The commands that make and draw runs: `demo`, `design` and `plot`."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import wmfdesign
from wmfdesign import _images, metrics
from wmfdesign._cli import console, designs, drawing, helpers, inputs
from wmfdesign._cli.filtering import Job
from wmfdesign._cli.helpers import Helper
from wmfdesign._cli.opening import Flags
from wmfdesign._core import checks, storage
from wmfdesign._core.checks import DiskFullError, InputError
from wmfdesign._core.limits import FIGURE_FORMATS
from wmfdesign._core.pictures import picture
from wmfdesign._design.result import FILE, Result, load_result
from wmfdesign._families import figure_names
from wmfdesign._images.formats import stem_of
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
    result = _run(files, [truth], output, {"family": "wmf"}, Flags(), seed, ["png"], overwrite, painter)
    for name, pixels in (("noisy.png", noisy), ("clean.png", clean)):
        _images.write_image(output / name, pixels, overwrite=overwrite)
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
        raise InputError("The references do not match the images in number and shape. Give one twin for each.")
    _run(files, clean, output, options, flags, seed, formats, overwrite, painter)


@contextlib.contextmanager
def _undone_if_the_disk_fills(folder: Path, painter: Helper | None) -> Iterator[None]:
    """Half a run would block the next try."""
    before = set(folder.iterdir()) if folder.exists() else set()
    try:
        yield
    except DiskFullError:
        helpers.stop(painter)
        for path in set(folder.glob("*")) - before:
            storage.remove(path)
        raise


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
) -> Result:
    recipe = designs.recipe_of(options, flags)
    for name in formats:
        checks.choice("figure format", name, FIGURE_FORMATS)
    targets, inputs_given = _targets(files, output), {path.resolve() for path in files}
    for target in targets:
        if target.resolve() in inputs_given:
            raise InputError(f"{target} is an input, and the run would replace it. Choose another folder.")
    storage.check_free_folder(output, overwrite)
    views = {path: [flags.view(part, path) for part in parts] for path, parts in files.items()}
    if recipe.options.get("search_radius") == 0:  # the design reads only some of them
        sizes = (math.prod(view.slice_shape[:2]) for parts in views.values() for view in parts)
        check_search_size(max(sizes) // (flags.mosaic or 1) ** 2)
    with (
        console.progress_bar() as show,
        console.gentle_interrupt() as pressed,
        _undone_if_the_disk_fills(output, painter),
    ):

        def progress(stage: str, fraction: float | None) -> bool:
            show(stage, fraction)
            return pressed.is_set()

        result = designs.design(recipe, views, clean, flags, seed, progress, options.get("per_channel"))
        if (output / FILE).exists():  # files of the run that is being replaced, which would pass for this one's
            for old in output.glob("restored.*"):
                if old.suffix in _images.SUFFIXES and old.stem == "restored" and old.resolve() not in inputs_given:
                    storage.remove(old)
        show("drawing", None)
        finish_run = write_run(result, output, formats, overwrite, painter)
        storage.clear_partials(targets[0].parent, [path.name for path in targets])
        job = Job(result.best, list(files), flags, designed_here=True)
        for i, (parts, target) in enumerate(zip(files.values(), targets, strict=True)):
            _images.write_parts(
                target, job.outputs(i, parts, lambda part: show("filtering", part)), overwrite=overwrite
            )
        show("drawing", None)
        written = finish_run()
        storage.clear_partials(output, [path.name for path in written])
        written.insert(3, targets[0] if len(targets) == 1 else targets[0].parent)
    console.say(result.summary())
    console.list_files(output, written)
    return result


def write_run(
    result: Result, folder: Path, formats: list[str], overwrite: bool, painter: Helper | None = None
) -> Callable[[], list[Path]]:
    """Write the run and its report, in place of any earlier one. The function given adds the figures, and lists all."""
    if (folder / FILE).exists():
        for name, suffix in itertools.product(figure_names(), FIGURE_FORMATS):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)
        (folder / "tradeoff.csv").unlink(missing_ok=True)
    result.save(folder, overwrite=overwrite)
    figures = drawing.begin(painter, result, folder, formats, overwrite)
    wmfdesign.write_report(result, folder / _REPORT, overwrite=overwrite)
    names = ["filter.json", "front.csv", FILE, *["tradeoff.csv"] * (len(result.alternatives) > 1)]
    return lambda: [*(folder / name for name in names), *figures(), folder / _REPORT]


def _targets(files: dict[Path, list[Source]], output: Path) -> list[Path]:
    names = [stem_of(path) + _images.lossless_suffix(parts[0]) for path, parts in files.items()]
    if len(names) == 1:
        return [output / f"restored{Path(names[0]).suffix}"]
    if len(set(names)) < len(names):
        names = [f"{i}-{name}" for i, name in enumerate(names, 1)]
    return [output / "restored" / name for name in names]


def plot(folders: list[Path], output: Path | None, formats: list[str], overwrite: bool) -> None:
    from wmfdesign._export.report import write_report
    from wmfdesign.plots import _save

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

"""The commands that make and draw runs: `demo`, `design` and `plot`."""

import dataclasses
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wmfdesign import _checks, _images, _storage, metrics
from wmfdesign._checks import InputError
from wmfdesign._cli import console, designs, files, inputs
from wmfdesign._export.report import write_report
from wmfdesign._images.source import Source, from_array
from wmfdesign._pictures import picture
from wmfdesign._result import FILE, Result, load_result
from wmfdesign.noise import add_noise
from wmfdesign.plots import _save, _style

_REPORT = "report.html"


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
    _run(sources, clean, output, options, seed, formats, overwrite)


def _run(
    sources: dict[Path, Source],
    clean: list[Source],
    output: Path,
    options: dict[str, Any],
    seed: int,
    formats: list[str],
    overwrite: bool,
) -> Result:
    recipe = designs.recipe_of(options)
    for name in formats:
        _checks.choice("figure format", name, _style.FORMATS)
    _storage.check_free_folder(output, overwrite)
    targets = _targets(sources, output)
    inputs_given = {path.resolve() for path in sources}
    for target in targets:
        if target.resolve() in inputs_given:
            raise InputError(f"{target} is an input, and the run would replace it. Choose another folder.")
    with console.progress_bar() as show, console.gentle_interrupt() as pressed:

        def progress(stage: str, fraction: float | None) -> bool:
            show(stage, fraction)
            return pressed.is_set()

        result = designs.run(recipe, sources, clean, seed, progress)
        if (output / FILE).exists():  # files of the run that is being replaced, which would pass for this one's
            for old in output.glob("restored.*"):
                if old.suffix in _images.SUFFIXES and old.stem == "restored" and old.resolve() not in inputs_given:
                    old.unlink()
        written = write_run(result, output, formats, overwrite, show)
        for i, (source, target) in enumerate(zip(sources.values(), targets, strict=True)):
            restored = files.filtered(result.best, source, list(sources), i, lambda part: show("filtering", part))
            _images.write_source(target, restored, overwrite=overwrite)
        written.insert(3, targets[0] if len(targets) == 1 else targets[0].parent)
    console.say(result.summary())
    console.list_files(output, written)
    return result


def write_run(
    result: Result, folder: Path, formats: list[str], overwrite: bool, show: Callable[[str, float | None], None]
) -> list[Path]:
    """The stored run, its figures and its report, in place of any earlier run's."""
    if (folder / FILE).exists():
        for name, suffix in itertools.product(_save.NAMES, _style.FORMATS):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    result.save(folder, overwrite=overwrite)
    show("drawing", None)
    figures = _save.save_plots(result, folder, formats=formats, overwrite=overwrite)
    write_report(result, folder / _REPORT, overwrite=overwrite)
    return [*(folder / name for name in ("filter.json", "front.csv", FILE)), *figures, folder / _REPORT]


def _targets(sources: dict[Path, Source], output: Path) -> list[Path]:
    names = [path.stem + _images.lossless_suffix(source) for path, source in sources.items()]
    if len(names) == 1:
        return [output / f"restored{Path(names[0]).suffix}"]
    if len(set(names)) < len(names):
        names = [f"{i}-{name}" for i, name in enumerate(names, 1)]
    return [output / "restored" / name for name in names]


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

"""The commands that need to be told nothing of the noise: `denoise` and `diagnose`."""

from pathlib import Path
from typing import Any

from wmfdesign import _images, _storage
from wmfdesign._checks import InputError
from wmfdesign._cli import console, designs, files, inputs
from wmfdesign._images.source import Source
from wmfdesign.noise._report import diagnose_input


def _readable(paths: list[Path]) -> dict[Path, Source]:
    """The files that open. The others are reported when their turn comes to be written, unless there is none."""
    sources, errors = {}, []
    for path in paths:
        try:
            source = _images.open_image(path)
            next(iter(source))
            sources[path] = source
        except InputError as error:
            errors.append(error)
    if not sources:
        raise errors[0]
    return sources


def denoise(images: list[Path], output: Path, options: dict[str, Any], seed: int, plots: bool, overwrite: bool) -> int:
    recipe, paths = designs.recipe_of({"family": "auto", **options}), inputs.image_paths(images)
    to_file = files.is_one_file(images, paths, output)
    stored = output.with_name(f"{output.stem}.filter.json") if to_file else output / "filter.json"
    folder = output.with_name(f"{output.stem}-run") if to_file else output / "run"
    for path in (output, stored) if to_file else (stored,):
        _storage.check_free(path, overwrite)
    if to_file:
        _images.output_format(output)
    if plots:
        _storage.check_free_folder(folder, overwrite)
    with console.progress_bar() as show:
        result = designs.run(recipe, _readable(paths), [], seed, show)
    console.say(result.summary())
    # With no image written, a filter file would only stand in the way of the next try.
    if n_written := files.apply_to(result.best, paths, output, to_file, False, overwrite):
        result.best.save(stored, overwrite=overwrite)
        if plots:
            from wmfdesign._cli import runs

            with console.progress_bar() as show:
                runs.write_run(result, folder, ["png"], overwrite, show)
        console.say(f"The filter: {stored}" + f"; its plots and report: {folder}" * plots)
    return 0 if n_written == len(paths) else 2


def diagnose(images: list[Path], output: Path | None, options: dict[str, Any], overwrite: bool) -> None:
    paths = inputs.image_paths(images)
    if output:
        from wmfdesign.plots import _diagnosis, _style

        output = output / "diagnosis.png" if output.is_dir() or not output.suffix else output
        if output.suffix[1:] not in _style.FORMATS:
            raise InputError(f"The suffix of {output} names no figure format. Use .png, .svg or .pdf.")
        if output.resolve() in {path.resolve() for path in paths}:
            raise InputError(f"{output} is an input, and the picture would replace it. Choose another name.")
        _storage.check_free(output, overwrite)
    sources = [_images.open_image(path) for path in paths]
    with console.progress_bar() as show:
        show("reading the noise", None)
        found = diagnose_input(designs.read(sources, [], options["across_frames"]), **designs.with_darks(options))
    console.say(str(found))
    if output:
        figure, (ax,) = _style.new_figure(*_diagnosis.SIZE)
        _diagnosis.plot_diagnosis(found, ax)
        _style.write(figure, output.with_suffix(""), [output.suffix[1:]], overwrite)
        console.say(f"Written: {output}")

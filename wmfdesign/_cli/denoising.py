"""The commands that need to be told nothing of the noise: `denoise` and `diagnose`."""

import contextlib
from pathlib import Path
from typing import Any

import wmfdesign
from wmfdesign._cli import console, designs, inputs, series
from wmfdesign._cli.batch import Batch
from wmfdesign._cli.filtering import Job
from wmfdesign._cli.opening import Flags
from wmfdesign._core import storage
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import FIGURE_FORMATS
from wmfdesign._design.result import FILE, Result
from wmfdesign._images.formats import stem_of
from wmfdesign._images.source import Source
from wmfdesign.filters._base import Filter
from wmfdesign.filters._traits import described
from wmfdesign.noise._report import diagnose_input
from wmfdesign.noise._sample import picks

# The frames of the page's cut, which are filtered once more for it.
_FEWEST_SHOWN, _MOST_SHOWN, _MOST_SHOWN_PIXELS = 8, 128, 2**24


class _NothingDoneError(InputError):
    """Every image has failed, and that has been said."""


def _readable(paths: list[Path], flags: Flags, consecutive: bool) -> dict[Path, list[Source]]:
    """The files that open, among as many as a design can use. The others are reported when they are to be written."""
    views, errors, paths = {}, [], series.main_files(paths) if consecutive else paths
    for path in (paths[i] for i in picks(len(paths), 1, len(paths), consecutive, True)):
        try:
            found = flags.views(path)
            next(iter(found[0]))
            views[path] = found
        except InputError as error:
            errors.append(error)
    if not views:
        raise errors[0]
    return views


def _is_stored(chosen: Filter, path: Path) -> bool:
    with contextlib.suppress(InputError):
        return wmfdesign.load_filter(path) == chosen
    return False


def _write_plots(result: Result, folder: Path) -> None:
    from wmfdesign._cli import runs

    with console.progress_bar() as show:
        show("drawing", None)
        with runs.writing_run(result, folder, ["png"], True):
            pass


def _page(job: Job, path: Path, summary: str) -> str:
    from wmfdesign._export.cleaning import cleaning_page
    from wmfdesign._export.traces import along_the_stack

    title = path.name.encode(errors="replace").decode()
    _, before, after = next(job.before_and_after(place := job.paths.index(path), 1))
    count = min(_MOST_SHOWN, max(_MOST_SHOWN_PIXELS // before.size, _FEWEST_SHOWN))
    return cleaning_page(title, summary, before, after, along_the_stack(after, job.before_and_after(place, count)))


def denoise(
    images: list[Path],
    output: Path,
    options: dict[str, Any],
    flags: Flags,
    seed: int,
    plots: bool,
    report: bool,
    overwrite: bool,
) -> int:
    recipe, paths = designs.recipe_of({"family": "auto", **options}, flags), inputs.image_paths(images)
    batch = Batch(images, paths, output, overwrite, (options, flags, seed, plots))
    stem = stem_of(output)
    stored = output.with_name(f"{stem}.filter.json") if batch.to_file else output / "filter.json"
    folder = output.with_name(f"{stem}-run") if batch.to_file else output / "run"
    page = output.with_name(f"{stem}.report.html") if batch.to_file else output / "report.html"
    free = overwrite or batch.resumed
    if report:
        storage.check_free(page, free)
    if batch.to_file:
        storage.check_free(output, free or (output.is_dir() and not any(output.iterdir())), store=output.is_dir())
    storage.recover(folder)
    if plots and not (folder / FILE).exists():
        storage.check_free_folder(folder, free)
    storage.check_free(stored, True)
    batch.check_fits(flags)
    # Images that were filtered in place would give another design, so a command that was cut off takes up its own.
    result = None
    if batch.resumed and stored.exists() and batch.has_begun(wmfdesign.load_filter(stored), flags):
        chosen, is_new = wmfdesign.load_filter(stored), False
        summary, shown = described(chosen), next(iter(_readable(paths, flags, False))) if report else paths[0]
    else:
        with console.progress_bar() as show:
            views = _readable(paths, flags, options["across_frames"])
            result = designs.design(recipe, views, [], flags, seed, show, options["per_channel"])
        chosen, is_new = result.best, not _is_stored(result.best, stored)
        if is_new and stored.exists() and not overwrite:
            raise InputError(
                f"{stored} exists, and holds another filter. To carry on with that one, use `wmfdesign apply`; "
                "or else choose another name, or overwrite it (--overwrite)."
            )
        if plots and is_new and (folder / FILE).exists():
            storage.check_free_folder(folder, overwrite)
        summary, shown = result.summary(), next(iter(views))
        console.say(summary)
    job = Job(chosen, paths, flags, designed_here=True)
    with (
        contextlib.suppress(_NothingDoneError),
        batch.running(job, [stored, *[page] * report, *[folder / FILE] * plots]),
    ):
        # These come first, so that a batch that is cut off has them beside its images.
        if result and plots:
            _write_plots(result, folder)
        if is_new:
            chosen.save(stored, overwrite=overwrite)
        # Before the batch, which may filter the file in place.
        text = _page(job, shown, summary) if report and (result or not page.exists()) else None
        if not (n_done := batch.run(job)):
            raise _NothingDoneError
        if text:
            storage.write_text(page, text, overwrite=free)
    if n_done:
        console.say(
            f"The filter: {stored}" + f"; its plots and report: {folder}" * plots + f"; the page: {page}" * report
        )
    elif is_new and not batch.is_whole:  # it would only stand in the way of a try with other options
        stored.unlink()
    return 0 if n_done == len(paths) else 2


def diagnose(images: list[Path], output: Path | None, options: dict[str, Any], flags: Flags, overwrite: bool) -> None:
    paths = inputs.image_paths(images)
    if output:
        from wmfdesign.plots import _diagnosis, _style

        output = output / "diagnosis.png" if output.is_dir() or not output.suffix else output
        if output.suffix[1:] not in FIGURE_FORMATS:
            raise InputError(f"The suffix of {output} names no figure format. Use .png, .svg or .pdf.")
        if any(storage.is_same(output, path) for path in paths):
            raise InputError(f"{output} is an input, and the picture would replace it. Choose another name.")
        storage.check_free(output, overwrite)
    paths = series.main_files(paths) if options["across_frames"] else paths
    chosen = picks(len(paths), 1, len(paths), options["across_frames"], True)
    views = [view for i in chosen for view in flags.views(paths[i])]
    with console.progress_bar() as show:
        show("estimating the noise", None)
        given = designs.read(views, [], flags, options["across_frames"], for_grain=True)
        found = diagnose_input(given, **designs.with_darks(options, flags))
    console.say(str(found))
    if output:
        figure, (ax,) = _style.new_figure(*_diagnosis.SIZE)
        _diagnosis.plot_diagnosis(found, ax)
        _style.write(figure, output.with_suffix(""), [output.suffix[1:]], overwrite)
        console.say(f"Written: {output}")

"""The commands that need to be told nothing of the noise: `denoise` and `diagnose`."""

import contextlib
import textwrap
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
from wmfdesign._design.diagnosis import diagnose_input
from wmfdesign._design.frames import chosen_filters
from wmfdesign._design.result import FILE, Result
from wmfdesign._images.formats import stem_of
from wmfdesign._images.source import Source
from wmfdesign._layout.input import picks
from wmfdesign.filters._base import Filter
from wmfdesign.filters._traits import described

# The frames of the page's cut, which are filtered once more for it.
_FEWEST_SHOWN, _MOST_SHOWN, _MOST_SHOWN_PIXELS = 8, 128, 2**24


class _NothingDoneError(InputError):
    """Every image has failed, and that has been said."""


def _readable(paths: list[Path], flags: Flags, consecutive: bool) -> dict[Path, list[Source]]:
    """The files that open, among as many as a design can use. The others are reported when they are to be written."""
    views, errors, paths = {}, [], series.main_files(paths) if consecutive else paths
    for path in (paths[i] for i in picks(len(paths), 1, len(paths), consecutive)):
        try:
            found = flags.views(path)
            next(iter(found[0]))
            views[path] = found
        except InputError as error:
            errors.append(error)
    if not views:
        raise errors[0]
    return views


def _filter_paths(first: Path, count: int) -> list[Path]:
    return [first, *(first.with_stem(f"{first.stem}-{number}") for number in range(2, count + 1))]


def _stored_filters(first: Path) -> list[Filter]:
    """That filter, and those of further groups of frames, as far as they open."""
    filters: list[Filter] = []
    with contextlib.suppress(InputError):
        while True:
            filters.append(wmfdesign.load_filter(_filter_paths(first, len(filters) + 1)[-1]))
    return filters


def _summary(results: list[Result], filters: list[Filter], alternative: int | None) -> str:
    lines = [results[0].summary()]
    if alternative is not None:
        lines.append(f"Those figures, and any plots, are of that filter. Alternative {alternative} is used instead:")
        lines.append(textwrap.indent(described(filters[0]), "    "))
    for number, result in enumerate(results[1:], 2):
        lines.append(f"Some frames differ, and have filter {number}. Their noise: {result.noise['description']}.")
    if len(results) > 1:
        lines.append("`wmfdesign apply` uses only the one filter that it is given, so run `denoise` on such frames.")
    return "\n".join(lines)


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
    alternative: int | None,
) -> int:
    settings, paths = designs.settings_of({"family": "auto", **options}, flags), inputs.image_paths(images)
    batch = Batch(images, paths, output, overwrite, (options, flags, seed, plots, alternative))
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
    filters = _stored_filters(stored) if batch.resumed else []
    if filters and batch.has_begun(Job(filters[0], paths, flags, others=filters[1:])):
        is_new = False
        summary = described(filters[0])
        shown = next(iter(_readable(paths, flags, False))) if report else paths[0]
    else:
        with console.progress_bar() as show:
            views = _readable(paths, flags, options["across_frames"])
            results = designs.design(settings, views, [], flags, seed, show, options["per_channel"], by_frame=True)
        result = results[0]
        filters = chosen_filters(results, alternative)
        is_new = _stored_filters(stored)[: len(filters)] != filters
        for path in _filter_paths(stored, len(filters)):
            if is_new and path.exists() and not overwrite:
                raise InputError(
                    f"{path} exists, and holds another filter. To carry on with that one, use `wmfdesign apply`; "
                    "or else choose another name, or overwrite it (--overwrite)."
                )
        if plots and is_new and (folder / FILE).exists():
            storage.check_free_folder(folder, overwrite)
        summary = _summary(results, filters, alternative)
        shown = next(iter(views))
        console.say(summary)

    job = Job(filters[0], paths, flags, designed_here=True, others=filters[1:], by_frame=True)
    filter_paths = _filter_paths(stored, len(filters))
    with (
        contextlib.suppress(_NothingDoneError),
        batch.running(job, [*filter_paths, *[page] * report, *[folder / FILE] * plots]),
    ):
        # These come first, so that a batch that is cut off has them beside its images.
        if result and plots:
            _write_plots(result, folder)
        if is_new:
            for path in _filter_paths(stored, len(_stored_filters(stored)))[len(filters) :]:
                storage.discard(path)
            for one, path in zip(filters, filter_paths, strict=True):
                one.save(path, overwrite=overwrite)
        # Before the batch, which may filter the file in place.
        text = _page(job, shown, summary) if report and (result or not page.exists()) else None
        if not (n_done := batch.run(job)):
            raise _NothingDoneError
        if text:
            storage.write_text(page, text, overwrite=free)
    if n_done:
        console.say(
            f"The filter{'s' if len(filters) > 1 else ''}: {', '.join(map(str, filter_paths))}"
            + f"; its plots and report: {folder}" * plots
            + f"; the page: {page}" * report
        )
    elif is_new and not batch.is_whole:  # it would only stand in the way of a try with other options
        for path in filter_paths:
            path.unlink()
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
    chosen = picks(len(paths), 1, len(paths), options["across_frames"])
    views = [view for i in chosen for view in flags.views(paths[i])]
    with console.progress_bar() as show:
        show("estimating the noise", None)
        given = designs.read(views, [], flags, options["across_frames"])
        found = diagnose_input(given, **designs.with_darks(options, flags))
    console.say(str(found))
    if output:
        figure, (ax,) = _style.new_figure(*_diagnosis.SIZE)
        _diagnosis.plot_diagnosis(found, ax)
        _style.write(figure, output.with_suffix(""), [output.suffix[1:]], overwrite)
        console.say(f"Written: {output}")

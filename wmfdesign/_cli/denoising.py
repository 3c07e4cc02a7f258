"""The commands that need to be told nothing of the noise: `denoise` and `diagnose`."""

import filecmp
import itertools
import math
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from wmfdesign._cli import console, designs, inputs, series
from wmfdesign._cli.batch import Batch
from wmfdesign._cli.filtering import Job
from wmfdesign._cli.opening import Flags
from wmfdesign._core import outputs
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import FIGURE_FORMATS
from wmfdesign._design.diagnosis import diagnose_input
from wmfdesign._design.frames import Group, design_groups
from wmfdesign._design.result import FILE
from wmfdesign._images.formats import stem_of
from wmfdesign._images.source import Source, listed
from wmfdesign._layout.input import picks

# The frames of the page's cut, which are filtered once more for it.
_FEWEST_SHOWN = 8
_MOST_SHOWN = 128
_MOST_SHOWN_PIXELS = 2**24


class _Names(NamedTuple):
    """Of what `denoise` writes beside the images."""

    filter: str
    run: str
    page: str

    @classmethod
    def beside(cls, batch: Batch) -> "_Names":
        if not batch.to_file:
            return cls("filter.json", "run", "report.html")
        stem = stem_of(batch.output)
        return cls(f"{stem}.filter.json", f"{stem}-run", f"{stem}.report.html")

    def filters(self) -> Iterator[str]:
        """One for each group of frames."""
        yield self.filter
        for number in itertools.count(2):
            yield self.filter.removesuffix(".json") + f"-{number}.json"


def _readable(paths: list[Path], flags: Flags, consecutive: bool) -> dict[Path, list[Source]]:
    """The files that open, among as many as a design can use. The others are reported when they are to be written."""
    if consecutive:
        paths = series.main_files(paths)
    views = {}
    errors = []
    for number in picks(len(paths), 1, len(paths), consecutive):
        try:
            own = flags.views(paths[number])
            next(iter(own[0]))
            views[paths[number]] = own
        except InputError as error:
            errors.append(error)
    if not views:
        raise errors[0]
    return views


def _summary_of(group: Group) -> str:
    result, used, _ = group
    lines = [result.summary()]
    if used != result.best:
        number = result.alternatives.index(used)
        error = result.tradeoff["estimated_mse"][number]
        gain = 10 * math.log10(result.estimated_mse["noisy"] / error) if error > 0 else math.inf
        lines.append(f"Alternative {number} is used in place of that filter. Its expected gain: {gain:+.1f} dB.")
        lines.append(textwrap.indent(used.describe(), "    "))
    return "\n".join(lines)


def _summary(groups: list[Group]) -> str:
    if len(groups) == 1:
        return _summary_of(groups[0])
    lines = [f"The frames differ in their noise, so there are {len(groups)} filters."]
    for number, group in enumerate(groups, 1):
        lines += [f"The frames with filter {number}:", textwrap.indent(_summary_of(group), "    ")]
    lines.append("`wmfdesign apply` uses only the one filter that it is given, so run `denoise` on such frames.")
    return "\n".join(lines)


def _plotted(groups: Sequence[Group]) -> int:
    """The first group whose filter does anything."""
    return next((number for number, group in enumerate(groups) if not group.result.noise["unchanged"]), 0)


def _page(job: Job, place: int, summary: str) -> str:
    from wmfdesign._report.cleaning_page import cleaning_page
    from wmfdesign._report.traces import along_the_stack

    _, before, after = next(job.before_and_after(place, 1))
    count = min(_MOST_SHOWN, max(_MOST_SHOWN_PIXELS // before.size, _FEWEST_SHOWN))
    return cleaning_page(summary, before, after, along_the_stack(after, job.before_and_after(place, count)))


def _earlier_files(folder: Path, names: _Names) -> list[Path]:
    """What an earlier `denoise` wrote beside its images."""
    paths = list(itertools.takewhile(Path.is_file, (folder / name for name in names.filters())))
    page = folder / names.page
    if paths and page.is_file() and b"<title>wmfdesign" in page.read_bytes():
        paths.append(page)
    run = folder / names.run
    if paths and (run / FILE).exists() and not any(run.glob("restored*")):  # which only `design` writes
        from wmfdesign._cli import runs

        paths += runs.files_of_run(run)
    return paths


def _drop_repeats(stage: Path, folder: Path) -> None:
    """A repeated command makes the same files, and those stay. Any other that is in the way is refused."""
    for name in sorted(outputs.staged_outputs(stage), key=lambda name: "filter" not in name.name):
        path = folder / name
        if path.is_file() and filecmp.cmp(path, stage / name, shallow=False):
            (stage / name).unlink()
        elif path.is_file() and "filter" in name.name:
            raise InputError(
                f"{path} exists, and holds another filter. To carry on with that one, use `wmfdesign apply`; "
                "or else choose another name, or overwrite it (--overwrite)."
            )
        else:
            outputs.check_free(path, overwrite=False)


def _say_where(job: Job, folder: Path, names: _Names, plots: bool, report: bool) -> None:
    for number, name in zip(range(len(job.groups)), names.filters(), strict=False):
        users = [path.name for path in job.users_of(number)]
        if len(job.groups) > 1 and len(job.paths) > 1 and users:
            console.say(f"The filter of {listed(users)}: {folder / name}")
        else:
            console.say(f"The filter: {folder / name}")
    if plots and len(job.groups) > 1:
        console.say(f"The plots and report of filter {_plotted(job.groups) + 1}: {folder / names.run}")
    elif plots:
        console.say(f"The recommended filter's plots and report: {folder / names.run}")
    if report:
        console.say(f"The page: {folder / names.page}")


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
    settings = designs.settings_of({"family": "auto", **options}, flags)
    batch = Batch(images, inputs.image_paths(images), output, overwrite)
    outputs.check_not_inputs(batch.targets, designs.further_inputs(options, flags))
    folder = batch.folder
    names = _Names.beside(batch)
    may_replace = overwrite or (folder / names.filter).exists()  # whether it is a repeat shows only after the design
    outputs.check_free(folder / names.filter, overwrite=True)
    if report:
        outputs.check_free(folder / names.page, may_replace)
    if plots:
        outputs.check_free_folder(folder / names.run, may_replace)
    batch.check_fits(flags)

    with console.progress_bar() as show:
        views = _readable(batch.paths, flags, options["across_frames"])
        data = designs.input_of(settings, views, [], flags)
        groups = design_groups(settings, data, seed, show, options["per_channel"], alternative)
    del data
    summary = _summary(groups)
    console.say(summary)

    job = Job(groups[0].filter, batch.paths, flags, designed_here=True, groups=groups)
    with outputs.staging(folder, names.filter) as stage:
        for group, name in zip(groups, names.filters(), strict=False):
            group.filter.save(stage / name)
        if plots:
            from wmfdesign._cli import runs

            result = groups[_plotted(groups)].result
            with console.progress_bar() as show:
                show("drawing", None)
                runs.write_run(result, stage / names.run, ["png"])
        if report:
            page = _page(job, batch.paths.index(next(iter(views))), summary)
            outputs.write_text(stage / names.page, page, overwrite=False)
        stale = _earlier_files(folder, names) if overwrite else []
        outputs.check_not_inputs([*stale, *(folder / name for name in outputs.staged_outputs(stage))], batch.paths)
        if not overwrite:
            _drop_repeats(stage, folder)
        n_done = batch.run(job)
        if not n_done:
            return 2
        try:
            outputs.publish_all(stage, folder, overwrite, stale)
        except InputError:
            if batch.to_file and not overwrite:  # it would stand in the way of the next try
                outputs.remove(output)
            raise
    outputs.clear_leftovers(folder, [names.filter])
    _say_where(job, folder, names, plots, report)
    return 0 if n_done == len(batch.paths) else 2


def diagnose(images: list[Path], output: Path | None, options: dict[str, Any], flags: Flags, overwrite: bool) -> None:
    paths = inputs.image_paths(images)
    if output:
        from wmfdesign.plots import _diagnosis, _style

        if output.is_dir() or not output.suffix:
            output = output / "diagnosis.png"
        if output.suffix[1:] not in FIGURE_FORMATS:
            raise InputError(f"The suffix of {output} names no figure format. Use .png, .svg or .pdf.")
        outputs.check_not_inputs([output], [*paths, *designs.further_inputs(options, flags)])
        outputs.check_free(output, overwrite)
    if options["across_frames"]:
        paths = series.main_files(paths)
    numbers = picks(len(paths), 1, len(paths), options["across_frames"])
    views = [view for number in numbers for view in flags.views(paths[number])]
    with console.progress_bar() as show:
        show("estimating the noise", None)
        data = designs.read(views, [], flags, options["across_frames"])
        diagnosis = diagnose_input(data, **designs.with_darks(options, flags))
    console.say(str(diagnosis))
    if output:
        figure, (ax,) = _style.new_figure(*_diagnosis.SIZE)
        _diagnosis.plot_diagnosis(diagnosis, ax)
        _style.write(figure, output.with_suffix(""), [output.suffix[1:]], overwrite)
        console.say(f"Written: {output}")

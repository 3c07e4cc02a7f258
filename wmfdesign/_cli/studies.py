"""The command `study`."""

from pathlib import Path

from wmfdesign._cli import console, inputs
from wmfdesign._study.runner import run_study

_MOST_FAILURES_SHOWN = 10


def study(
    file: Path, output: Path, data: Path | None, workers: int | None, scheduler: str | None, modules: list[str] | None
) -> int:
    names = inputs.module_names(modules)
    try:
        with console.progress_bar() as show:
            done = run_study(
                file, output, data=data, workers=workers, scheduler=scheduler, progress=show, modules=names
            )
    except KeyboardInterrupt:
        console.complain("The finished trials are kept. Run the same command to resume.", "Interrupted")
        return 130
    counts = done.settings["counts"]
    failures = done.failures
    for failure in failures[:_MOST_FAILURES_SHOWN]:
        console.complain(failure, "Failed")
    console.say(f"Trials: {counts['ran']} run, {counts['reused']} reused, {len(failures)} failed.")
    console.say(f"Written to {output}: results.csv, summary.md, summary.tex, figures, trials, study.json")
    return 1 if failures else 0

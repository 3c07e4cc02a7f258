"""Running what is missing of a study, and writing its results."""

import contextlib
import itertools
import platform
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from wmfdesign._core import checks, outputs, storage, threads
from wmfdesign._core.checks import InputError
from wmfdesign._core.version import VERSION as RELEASE
from wmfdesign._design import crops
from wmfdesign._study import cluster, figures, indicators, store, tables, workers
from wmfdesign._study.plan import Plan, make_plan
from wmfdesign._study.store import Study, load_study
from wmfdesign._study.trial import Stored, Trial

_PACKAGES = ("numpy", "numba", "scipy", "pymoo", "moocore", "deap", "pandas", "matplotlib", "scikit-image")
_COLUMNS = (*tables.METRICS, "evaluations", "setting", "seed", "noise_seed")


def run_study(
    path: storage.PathLike | Mapping[str, Any],
    folder: storage.PathLike,
    *,
    data: storage.PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float | None], Any] | None = None,
    modules: Iterable[str] = (),
) -> Study:
    """Run the trials of a study file that `folder` does not hold yet, and write its tables and figures.

    A trial that fails is listed in the result's `failures`, and the rest go on.

    Parameters
    ----------
    path : str, path-like or dict
        The study's TOML file, or a dictionary with its keys. That may hold functions and operators themselves, if they
        are defined at the top level of a module.
    folder : str or path-like
        Where the results go: a new or empty folder, or that of a study to resume.
    data : str or path-like, optional
        Where the image paths start. By default, beside the file, or in the current folder.
    workers : int, optional
        The number of local processes, each of one thread; by default one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to run on. It cannot be combined with `workers`.
    progress : callable, optional
        `progress(stage, fraction)` is given the stage's name and the fraction of it done, which may be None.
    modules : list of str, optional
        The modules whose code the study may name, as "module:name". They are imported, and no other is.

    Returns
    -------
    study : Study
        The results of all its trials, including those that the folder already held.
    """
    if workers is not None and scheduler is not None:
        raise InputError("--workers counts local processes, and --scheduler uses a cluster's. Give one of them.")
    n_workers = threads.n_cores() if workers is None else checks.integer("workers", workers, 1, 1024)
    given = path if isinstance(path, Mapping) else Path(path)
    folder = Path(folder)
    plan = make_plan(given, None if data is None else Path(data), modules)
    report = progress or (lambda *_: None)
    known = (folder / store.FILE).exists()
    _check_folder(folder, known)
    counts = {"ran": 0, "reused": 0}
    failures = []

    def missing() -> Iterator[Trial]:
        for trial in plan:
            if _is_stored(folder, trial):
                counts["reused"] += 1
            else:
                yield trial

    with _executor(n_workers, scheduler, report, plan) as execute:
        if not known:
            _write_settings(folder, plan, {})
        report("running trials", 0)
        for trial, outcome in execute(missing()):
            if isinstance(outcome, Stored):
                crops.write(store.crops_path(folder, trial.id), outcome.tiff, overwrite=True)
                outputs.write_text(store.trial_path(folder, trial.id), outcome.text, overwrite=True)
                counts["ran"] += 1
            else:
                failures.append(f"{trial}: {outcome}")
            report("running trials", (sum(counts.values()) + len(failures)) / len(plan))
    report("making tables and figures", None)
    _write_results(folder, plan)
    _write_settings(folder, plan, {"counts": counts, "failures": sorted(failures)})
    study = load_study(folder)
    tables.write(study)
    figures.write(study)
    return study


def _check_folder(folder: Path, known: bool) -> None:
    outputs.check_free_folder(folder, overwrite=True)
    if known:
        storage.check_format(storage.read_json(folder / store.FILE), store.FORMAT, store.VERSION, folder / store.FILE)
    elif folder.exists() and not outputs.is_empty(folder):
        raise InputError(f"{folder} holds files, and no study to resume. Choose a new or empty folder.")
    for leftover in list(folder.glob(f"**/{outputs.PARTIAL}*")):  # of a run that was killed
        outputs.remove(leftover)


def _is_stored(folder: Path, trial: Trial) -> bool:
    try:
        return "scores" in store.read_trial(folder, trial.id)
    except InputError:
        return False


@contextlib.contextmanager
def _executor(
    n_workers: int, scheduler: str | None, report: Callable[[str, float | None], Any], plan: Plan
) -> Iterator[Callable[[Iterator[Trial]], Iterator[workers.Outcome]]]:
    if scheduler is not None:
        with contextlib.closing(cluster.connect(scheduler)) as client:
            yield lambda tasks: cluster.on_dask(tasks, client, report, plan.code)
    elif n_workers == 1:
        yield workers.in_this_process
    else:
        script = workers.packed_script(name for method in plan.methods for name in method.in_script)
        with contextlib.ExitStack() as stack:
            yield lambda tasks: stack.enter_context(contextlib.closing(workers.in_processes(tasks, n_workers, script)))


def _write_settings(folder: Path, plan: Plan, outcome: dict[str, Any]) -> None:
    versions = {"wmfdesign": RELEASE, "python": platform.python_version()}
    document = {
        "format": store.FORMAT,
        "version": store.VERSION,
        "study": plan.file.model_dump(),
        "images": {picture.name: picture.digest for picture in plan.pictures},
        **({"code": plan.code} if plan.code else {}),
        "packages": versions | {name: metadata.version(name) for name in _PACKAGES},
        **outcome,
    }
    outputs.write_text(folder / store.FILE, storage.to_json(document) + "\n", overwrite=True)


def _finished(folder: Path, plan: Plan) -> Iterator[tuple[Trial, dict[str, Any], dict[str, float]]]:
    """Each trial, as it is stored, and its front's indicators. Only one image's pooled fronts are held at a time."""

    def stored(trials: Iterable[Trial]) -> Iterator[tuple[Trial, dict[str, Any], Any, Any]]:
        for trial in trials:
            with contextlib.suppress(InputError):  # a failed trial has no file
                document = store.read_trial(folder, trial.id)
                front = indicators.front_of(document["run"])
                yield trial, document, front, front is not None and (trial.draw, indicators.kind_of(document["run"]))

    for case in plan.cases():
        best = dict[Any, Any]()
        for _, _, front, key in stored(plan.trials_on(*case)):
            if key:
                best[key] = indicators.pooled([best.get(key, front), front])
        for trial, document, front, key in stored(plan.trials_on(*case)):
            yield trial, document, indicators.against(front, best[key]) if key else {}


def _write_results(folder: Path, plan: Plan) -> None:
    """Write the rows in the plan's order, a batch at a time. Times go apart, since only they vary."""
    swept = list(dict.fromkeys(f"sweep_{name}" for method in plan.methods for name in method.swept))
    head = ["image", "noise", "method", "draw", "trial"]
    trained = ["trained"] if any(method.train for method in plan.methods) else []
    columns = [*head, *_COLUMNS, "blind", *trained, "group", *swept, "kind", "rate", "sigma", "id"]

    def rows() -> Iterator[dict[str, Any]]:
        for trial, stored, against_the_rest in _finished(folder, plan):
            method = trial.method
            names = (trial.picture.name, trial.noise.name, method.name, trial.draw, trial.number)
            row = dict(zip(head, names, strict=True)) | trial.noise.settings | stored["scores"] | against_the_rest
            row |= {name: float(row[name]) for name in tables.METRICS if isinstance(row.get(name), str)}
            row |= {f"sweep_{name}": value for name, value in method.swept.items()}
            yield row | {
                "blind": method.blind,
                "trained": trial.picture.name in method.train,
                "group": method.group,
                "id": trial.id,
                "seconds": stored["seconds"],
            }

    remaining = rows()
    every = [*columns, "seconds"]
    with (
        outputs.atomic(folder / "results.csv", overwrite=True) as results,
        outputs.atomic(folder / store.TABLE, overwrite=True) as copy,
        outputs.atomic(folder / "timings.csv", overwrite=True) as timings,
    ):
        for count in itertools.count():
            batch = pd.DataFrame(
                [list(map(row.get, every)) for row in itertools.islice(remaining, 500)], None, every, object
            )
            if count and batch.empty:
                break
            for path, names in ((results, columns), (copy, columns), (timings, [*head, "seconds"])):
                with path.open("a", encoding="utf-8", errors="replace", newline="") as file:
                    file.write(storage.csv_text(batch[names], header=not count))

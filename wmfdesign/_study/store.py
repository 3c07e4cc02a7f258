"""A study's folder."""

import contextlib
import html
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from wmfdesign._core import migrations, storage
from wmfdesign._core.checks import InputError
from wmfdesign._design.loading import result_from
from wmfdesign._design.result import Result
from wmfdesign._study import trial
from wmfdesign.filters._base import Filter
from wmfdesign.filters._file import from_document

FORMAT = "wmfdesign-study"
VERSION = 1
FILE = "study.json"
TABLE = "trials/results.txt"  # what `load_study` reads. Its copy, results.csv, is for spreadsheets.
_NEEDED = ("image", "method", "id")
_TRUTHS = ("blind", "trained")
_TEXT = ("image", "noise", "method", "group", "kind", "setting", "id")


def trial_path(folder: Path, trial_id: str) -> Path:
    return folder / "trials" / f"{trial_id}.json"


def crops_path(folder: Path, trial_id: str) -> Path:
    return trial_path(folder, trial_id).with_suffix(".tif")


def read_trial(folder: Path, trial_id: str) -> dict[str, Any]:
    path = trial_path(folder, trial_id)
    document = storage.read_json(path)
    storage.check_format(document, trial.FORMAT, trial.VERSION, path)
    return dict(document)


@dataclass(frozen=True, eq=False)
class Study:
    """A study that has been run.

    Attributes
    ----------
    folder : Path
        Where its trials, tables and figures are stored.
    results : DataFrame
        A row a trial, as in `results.csv`. Its column `id` names the trial for `filter` and `run`.
    settings : dict
        The study file's contents, the images' digests and the packages' versions.
    failures : tuple of str
        One line for each trial that failed.
    """

    folder: Path
    results: pd.DataFrame = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    failures: tuple[str, ...]

    def _repr_html_(self) -> str:
        columns = [name for name in ("mse", "psnr", "hypervolume", "igd_plus") if name in self.results]
        means = self.results.groupby(["noise", "method"], sort=False)[columns].mean().dropna(axis=1, how="all")
        title = html.escape(self.settings["study"]["title"] or self.folder.name)
        head = f"<b>{title}</b>: means over {len(self.results):,} trials; {len(self.failures)} failed."
        return head + means.to_html(float_format="{:.4g}".format, na_rep="")

    def filter(self, trial_id: str) -> Filter:
        """Load the filter that a trial was scored on.

        Parameters
        ----------
        trial_id : str
            A value of the column `id` of `results`. A trial that ran a plain function has no filter.

        Returns
        -------
        filter : Filter
            The filter that the trial designed or was given.
        """
        if (stored := read_trial(self.folder, trial_id)["filter"]) is None:
            raise InputError(f"The trial {trial_id} ran a function, so it has no filter. Call that function itself.")
        return from_document(stored, trial_path(self.folder, trial_id))

    def run(self, trial_id: str) -> Result:
        """Load the whole result of a trial that designed its filter.

        Parameters
        ----------
        trial_id : str
            A value of the column `id` of `results`.

        Returns
        -------
        result : Result
            The trial's design. For a method with `train`, it is the design on the training images.
        """
        document = read_trial(self.folder, trial_id)
        if (stored := document["run"] or document.get("training")) is None:
            raise InputError(f"The trial {trial_id} applied a fixed filter or a function, so it has no run.")
        return result_from(stored, trial_path(self.folder, trial_id), crops_path(self.folder, trial_id))


def load_study(folder: storage.PathLike) -> Study:
    """Open the folder of a study, run with this release or an earlier one.

    Parameters
    ----------
    folder : str or path-like
        A folder that `run_study` or the command `study` wrote.

    Returns
    -------
    study : Study
        Its results and settings. Nothing is run.
    """
    folder = Path(folder)
    path = migrations.study_table(folder, TABLE)
    if not (folder / FILE).exists() or not path.exists():
        raise InputError(f"{folder} holds no finished study. Run `wmfdesign study` to make or resume one.")
    settings = storage.read_json(folder / FILE)
    storage.check_format(settings, FORMAT, VERSION, folder / FILE)
    try:
        # As text first, so that a name such as "NA" or "007" stays one, and every float keeps its last digit.
        text = pd.read_csv(path, dtype=str, keep_default_na=False)
    except (OSError, ValueError):
        text = pd.DataFrame()
    if not set(_NEEDED) <= set(text.columns):
        raise InputError(f"{path} is not as the study wrote it. Restore it, or run the study again.")
    results = pd.DataFrame({name: _column(name, text[name]) for name in text.columns})
    return Study(folder, results, settings, tuple(settings.get("failures", ())))


def _column(name: str, text: pd.Series) -> pd.Series:
    if name in _TRUTHS:
        return text.str.strip().str.lower() == "true"
    if name not in _TEXT:
        with contextlib.suppress(ValueError):
            return pd.Series([int(cell) if cell.isdecimal() else float(cell or "nan") for cell in text])
    return text.str.replace(r"^'(?=[=+\-@\t\r])", "", regex=True)  # what kept it from being a formula

"""A study's folder."""

import contextlib
import html
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from wmfdesign._core import storage
from wmfdesign._core.checks import InputError
from wmfdesign._design.result import Result, result_from
from wmfdesign._study import trial
from wmfdesign.filters._base import Filter
from wmfdesign.filters._file import from_document

FORMAT, VERSION = "wmfdesign-study", 1
FILE = "study.json"
_TEXT = ("image", "noise", "method", "group", "kind", "setting", "id")


def trial_path(folder: Path, trial_id: str) -> Path:
    return folder / "trials" / f"{trial_id}.json"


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
        """The filter that a trial was scored on."""
        if (stored := read_trial(self.folder, trial_id)["filter"]) is None:
            raise InputError(f"The trial {trial_id} ran a function, so it has no filter. Call that function itself.")
        return from_document(stored, trial_path(self.folder, trial_id))

    def run(self, trial_id: str) -> Result:
        """The whole result of a trial that designed its filter; with `train`, on the training images."""
        document = read_trial(self.folder, trial_id)
        if (stored := document["run"] or document.get("training")) is None:
            raise InputError(f"The trial {trial_id} applied a fixed filter, so it has no run. Use `filter`.")
        return result_from(stored, trial_path(self.folder, trial_id))


def load_study(folder: storage.PathLike) -> Study:
    """Open the folder of a study, run with this release or an earlier one."""
    folder = Path(folder)
    if not (folder / FILE).exists() or not (folder / "results.csv").exists():
        raise InputError(f"{folder} holds no finished study. Run `wmfdesign study` to make or resume one.")
    settings = storage.read_json(folder / FILE)
    storage.check_format(settings, FORMAT, VERSION, folder / FILE)
    # Read as text first, so that a name such as "NA" or "007" stays one, and every float keeps its last digit.
    text = pd.read_csv(folder / "results.csv", dtype=str, keep_default_na=False)
    results = pd.DataFrame({name: _column(name, text[name]) for name in text.columns})
    return Study(folder, results, settings, tuple(settings.get("failures", ())))


def _column(name: str, text: pd.Series) -> pd.Series:
    if name in ("blind", "trained"):
        return text == "True"
    if name not in _TEXT:
        with contextlib.suppress(ValueError):
            return pd.Series([int(cell) if cell.isdecimal() else float(cell or "nan") for cell in text])
    return text.str.replace(r"^'(?=[=+\-@\t\r])", "", regex=True)  # what kept it from being a formula

"""A study's summary tables, in Markdown and LaTeX."""

import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from wmfdesign._core import outputs
from wmfdesign._core.checks import DataWarning
from wmfdesign._families.weighted_median import band
from wmfdesign._study import indicators, latex, significance
from wmfdesign._study.store import Study, read_trial

# Each column of results.csv that can be summarised, and its name in a table.
METRICS = {
    "mse": "MSE",
    "mse_clean": "MSE on clean pixels",
    "mse_noisy": "MSE on corrupted pixels",
    "psnr": "PSNR (dB)",
    "snr": "SNR (dB)",
    "ssim": "SSIM",
    "mssim": "MSSIM",
    "front_best_mse": "MSE of the front's best member",
    "estimated_mse": "Estimated MSE",
    "estimated_rate": "Estimated impulse rate",
    "estimated_sigma": "Estimated sigma",
    "true_positives": "True positives",
    "false_positives": "False positives",
    "false_negatives": "False negatives",
    "hypervolume": "Hypervolume, as a share of the pooled front's",
    "igd_plus": "IGD+ from the pooled front",
    "operations": "Operations a pixel",
    "luts": "LUTs, modelled for 4K",
}
_ERRORS = ["mse_clean", "mse_noisy", "mse"]
_NOTE = (
    "A cell is the mean ± the standard deviation over draws and trials. All is the mean over the images, geometric "
    "for MSE. p is a two-sided aligned-rank test of every trial against the baseline, within each image and noise "
    "draw, with Holm's correction for the table's methods. † saw the clean image or the true noise."
)
_TOO_FEW = "too few"
_TOO_FEW_NOTE = (
    f" Where p is '{_TOO_FEW}', there are too few runs for any outcome to reach {significance.LEVEL}; add trials, "
    "draws or images."
)


def _number(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}"


def _spread(values: pd.Series) -> str:
    if len(values) < 2 or not np.isfinite(values).all():
        return _number(values.mean())
    return f"{_number(values.mean())} ± {_number(float(f'{values.std():.2g}'))}"


def _overall(values: list[float], geometric: bool) -> str:
    return _number(stats.gmean(values) if geometric and min(values) > 0 else float(np.mean(values)))


def _p_values(rows: pd.DataFrame, metric: str, baseline: str) -> dict[str, str]:
    """By method. Each noisy image on which it and the baseline both have finite scores is a block."""
    scores: dict[str, dict[Any, np.ndarray]] = {}
    for (method, *block), values in rows[np.isfinite(rows[metric])].groupby(["method", "image", "draw"])[metric]:
        scores.setdefault(str(method), {})[tuple(block)] = values.to_numpy(float)
    theirs = scores.pop(baseline, {})
    tests = {}
    for method, ours in scores.items():
        if blocks := [(values, theirs[block]) for block, values in ours.items() if block in theirs]:
            tests[method] = significance.aligned_rank_test(blocks)
    corrected = significance.holm([test.p for test in tests.values()])
    return {
        method: _TOO_FEW if p > significance.LEVEL < test.least * len(tests) else f"{p:.2g}"
        for (method, test), p in zip(tests.items(), corrected, strict=True)
    }


def _by_method(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for method, part in rows.groupby("method", sort=False):
        yield f"{method}{'' if part['blind'].all() else ' †'}", part


def _metric_table(rows: pd.DataFrame, metric: str, baseline: str) -> dict[str, dict[str, str]]:
    rows = rows.dropna(subset=metric)
    table = {}
    if len(rows) and baseline not in set(rows["method"]):  # as a fixed filter has no front
        baseline = rows["method"].iloc[0]
    p_values = _p_values(rows, metric, baseline) if len(rows) else {}
    for name, part in _by_method(rows):
        images = part.groupby("image", sort=False)[metric]
        table[name] = {str(image): _spread(values) for image, values in images}
        table[name][" All"] = _overall(images.mean().tolist(), "mse" in metric)
        method = part["method"].iloc[0]
        table[name][" p"] = "baseline" if method == baseline else p_values.get(method, "")
    return table


def populations(study: Study, rows: pd.DataFrame, table: str = "population") -> list[pd.DataFrame]:
    """A table of each design among `rows`."""
    runs = (read_trial(study.folder, trial_id)["run"] for trial_id in rows["id"])
    return [pd.DataFrame(run[table]) for run in runs if run]


def _three(errors: pd.Series) -> str:
    return " / ".join(_number(float(f"{errors[name]:.4g}")) for name in _ERRORS)


def _best(study: Study, rows: pd.DataFrame) -> tuple[str, float] | None:
    """Of each draw, the truly best member of any front; or the fixed filter."""
    best = []
    for _, draw in rows.groupby("draw"):
        pooled = pd.concat(populations(study, draw, "front") or [draw], ignore_index=True)
        best.append(pooled.loc[pooled["mse"].idxmin(), _ERRORS].astype(float))
    mean = pd.concat(best, axis=1).mean(axis=1)
    return _three(mean), mean["mse"]


def _band(study: Study, rows: pd.DataFrame) -> tuple[str, float] | None:
    members = []
    for _, draw in rows.groupby("draw"):
        pooled = pd.concat(populations(study, draw) or [pd.DataFrame()], ignore_index=True)
        if not {"f1", "f2"} <= set(pooled):
            return None
        members.append(pooled["mse"].iloc[band(pooled["f1"].to_numpy())])
    return _spread(pd.concat(members)), pd.concat(members).mean()


def _rank(share: float) -> Callable[[Study, pd.DataFrame], tuple[str, float] | None]:
    def cell(study: Study, rows: pd.DataFrame) -> tuple[str, float] | None:
        first = populations(study, rows.head(1))
        if not first or not {"f1", "f2"} <= set(first[0]):
            return None
        member = first[0].sort_values("f1").iloc[max(round(share * len(first[0])) - 1, 0)]
        return _three(member), member["mse"]

    return cell


# The weighted median paper's tables 1 to 3, which look into the fronts.
_POOLED: dict[str, dict[str, Callable[[Study, pd.DataFrame], tuple[str, float] | None]]] = {
    "ranks": {
        f"MSE_O / MSE_N / MSE at {share:.0%} of the first trial's population, by rising F1": _rank(share)
        for share in (0.4, 0.7, 1.0)
    },
    "best": {
        "MSE_O / MSE_N / MSE of the best member of all fronts, picked with the clean image and not refined": _best
    },
    "band": {"MSE in the band: 20% to 50% of the pooled populations, by falling F1": _band},
}
TABLES = (*METRICS, *_POOLED)


def by_noise(results: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each noise's rows. The images that any method was designed on stand apart from the others."""
    trained = results["image"][results["trained"]] if "trained" in results else []
    for noise, rows in results.groupby("noise", sort=False):
        for seen, part in rows.groupby(rows["image"].isin(trained)):
            if len(trained):
                yield f"{noise}; {'training' if seen else 'test'} images", part
            else:
                yield str(noise), part


def _tables(study: Study, baseline: str) -> Iterator[tuple[str, dict[str, dict[str, str]]]]:
    for noise, rows in by_noise(study.results):
        for kind in study.settings["study"]["tables"]:
            if kind in ("hypervolume", "igd_plus"):
                for name, part in indicators.by_objectives(study, rows):
                    yield f"{METRICS[kind]}{name and f'; {name}'}; noise: {noise}", _metric_table(part, kind, baseline)
            elif kind in METRICS:
                yield f"{METRICS[kind]}; noise: {noise}", _metric_table(rows, kind, baseline)
            for title, cell in _POOLED.get(kind, {}).items():
                table = {}
                for name, part in _by_method(rows):
                    cells = {
                        str(image): found
                        for image, own in part.groupby("image", sort=False)
                        if (found := cell(study, own))
                    }
                    if cells:
                        table[name] = {image: text for image, (text, _) in cells.items()}
                        table[name][" All"] = _overall([value for _, value in cells.values()], True)
                yield f"{title}; noise: {noise}", table


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&~$#!]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))


def _rows(table: dict[str, dict[str, str]]) -> list[list[str]]:
    columns = sorted(dict.fromkeys(key for row in table.values() for key in row), key=(" All", " p").__contains__)
    return [["Method", *columns], *([name, *(row.get(key, "") for key in columns)] for name, row in table.items())]


def write(study: Study) -> None:
    settings = study.settings["study"]
    baseline = settings["baseline"] or next(iter(study.results["method"]), "")
    found = [(title, table) for title, table in _tables(study, baseline) if table]
    note = _NOTE
    if any(row.get(" p") == _TOO_FEW for _, table in found for row in table.values()):
        note += _TOO_FEW_NOTE
    if study.failures:
        note += f" {len(study.failures):,} trials failed and are left out; study.json lists them."
    markdown = [f"# {_markdown(settings['title'] or 'Study')}", "", _markdown(note)]
    for title, table in found:
        head, *body = (f"| {' | '.join(map(_markdown, row))} |" for row in _rows(table))
        markdown += ["", f"## {_markdown(title)}", "", head, "|---|" + "--:|" * (len(_rows(table)[0]) - 1), *body]
    typeset = latex.document(note, [(title, _rows(table)) for title, table in found])
    if latex.UNSET in typeset.split("\n", len(latex.PREAMBLE))[-1]:
        message = "summary.tex has letters that pdflatex sets as their numbers. Use XeLaTeX, with a font that has them."
        warnings.warn(message, DataWarning, stacklevel=2)
    for name, text in (("summary.md", "\n".join(markdown) + "\n"), ("summary.tex", typeset)):
        outputs.write_text(study.folder / name, text, overwrite=True)

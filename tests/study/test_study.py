import contextlib
import dataclasses
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wmfdesign as wd
from wmfdesign._study import file
from wmfdesign._study.plan import make_plan
from wmfdesign._study.trial import run as run_trial

STUDIES = Path(__file__).parents[2] / "studies"
STUDY = """
draws = 3
trials = 2
figures = []
images = [{ sample = "brick", crop = [0, 0, 32, 32] }, { sample = "camera", crop = [140, 240, 32, 32] }]
noise = [{ rate = 0.2 }]

[[methods]]
family = "wmf"
options = { generations = 60, population = 20, refine = false }

[[methods]]
name = "ER"
family = "wmf"
options = { objective = "rold", generations = 60, population = 20 }
sweep = { threshold = [300, 500] }

[[methods]]
filter = "psm"
best_of = { threshold = [20, 60] }
"""
SMALL = 'images = [{ path = "*.png" }]\nnoise = [{ rate = 0.1 }]\nmethods = [{ filter = "median" }]\nfigures = []\n'
COMMAND = [sys.executable, "-m", "wmfdesign", "study", "study.toml", "-o", "out"]


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    (folder / "study.toml").write_text(STUDY)
    return wd.run_study(folder / "study.toml", folder / "out", workers=1)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY)


def same_results(study):
    return Path("out/results.csv").read_bytes() == (study.folder / "results.csv").read_bytes()


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def n_stored():
    return len(list(Path("out/trials").glob("[!.]*.json")))


def children(process):
    import psutil

    return psutil.Process(process.pid).children(recursive=True)


@pytest.mark.slow
def test_a_row_can_be_repeated_by_hand(alone):
    from skimage import data

    assert len(alone.results) == 42
    assert not alone.failures
    row = alone.results.iloc[3]
    clean = data.brick()[:32, :32]
    noisy = wd.noise.add_noise(clean, rate=0.2, seed=int(row["noise_seed"]))
    again = wd.design(noisy, seed=int(row["seed"]), generations=60, population=20, refine=False)
    assert again.filters == alone.run(row["id"]).filters
    assert row["mse"] == wd.metrics.mse(again.best.apply(noisy), clean)
    assert alone.settings["packages"]["numpy"] == np.__version__


def test_trials_and_their_runs_name_the_model(alone):
    model = wd.noise.estimate(np.eye(16)).model
    trial = alone.results["id"][0]
    assert json.loads((alone.folder / "trials" / f"{trial}.json").read_text())["model"] == model
    assert alone.run(trial).model == model


def test_a_trial_of_other_weights_is_neither_reused_nor_run(here):
    trial = next(iter(make_plan(Path("study.toml"), None)))
    other = dataclasses.replace(trial, model="0" * 12)
    assert other.id != trial.id
    with pytest.raises(wd.InputError, match="This worker has the model"):
        run_trial(other)


def test_the_summary_has_spread_a_paired_test_and_marks(alone):
    means = alone.results.pivot_table("mse", ["image", "draw"], "method")
    line = next(line for line in (alone.folder / "summary.md").read_text().splitlines() if line.startswith("| psm †"))
    assert "±" in line
    p = float(line.split("|")[-2])
    assert p == pytest.approx(stats.wilcoxon(means["psm"], means["wmf"]).pvalue, rel=0.1)
    assert r"psm $\dagger$" in (alone.folder / "summary.tex").read_text()


def test_whole_numbers_are_written_as_such_beside_empty_cells(alone):
    text = pd.read_csv(alone.folder / "results.csv", dtype=str, keep_default_na=False)
    for name in ("seed", "evaluations"):
        assert {cell.isdecimal() if cell else None for cell in text[name]} == {True, None}


@pytest.mark.slow
def test_two_workers_give_the_same_results(alone, here):
    wd.run_study("study.toml", "out", workers=2)
    assert same_results(alone)


@pytest.mark.slow
def test_it_resumes_after_kill_9(alone, here):
    with subprocess.Popen([*COMMAND, "--workers", "2"]) as process:
        wait_for(lambda: n_stored() >= 4)
        workers = children(process)
        process.kill()
    kept = n_stored()
    wait_for(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in workers))
    assert kept < 42
    assert wd.run_study("study.toml", "out", workers=1).settings["counts"] == {"ran": 42 - kept, "reused": kept}
    assert same_results(alone)


@pytest.mark.slow
def test_a_killed_local_worker_costs_no_trial(alone, here):
    with subprocess.Popen([*COMMAND, "--workers", "2"]) as process:
        wait_for(lambda: n_stored() >= 4)
        next(child for child in children(process) if "popen_loky" in " ".join(child.cmdline())).kill()
    assert process.returncode == 0
    assert same_results(alone)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(alone, here, tmp_path_factory):
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    address = f"tcp://127.0.0.1:{port}"
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with contextlib.ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.kill)
            return process

        start(*dask, "scheduler", "--port", port, *local)
        options = ["--nthreads", "1", "--no-nanny", *local]
        workers = [start(*dask, "worker", address, *options, cwd=tmp_path_factory.mktemp("worker")) for _ in range(2)]
        with Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        runner = start(*COMMAND, "--scheduler", address)
        wait_for(lambda: n_stored() >= 6)
        workers[0].send_signal(signal.SIGKILL)
        assert n_stored() < 42
        assert runner.wait(180) == 0
    assert same_results(alone)


def test_it_runs_only_what_is_missing_and_mixes_in_nothing_stale(here, clean):
    def counts(text):
        Path("study.toml").write_text(text)
        study = wd.run_study("study.toml", "out", workers=1)
        return study.settings["counts"]["ran"], study.results["mse"].tolist()

    wd.write_image("b.png", clean)
    _, (first,) = counts(SMALL)
    wd.write_image("a.png", clean.T)
    ran, scores = counts(SMALL + "draws = 2")
    assert (ran, len(scores), scores[2]) == (3, 4, first)
    wd.write_image("b.png", clean // 2, overwrite=True)
    ran, changed = counts(SMALL + "draws = 2")
    assert ran == 2
    assert changed[:2] == scores[:2]
    assert changed[2] != first
    assert counts(SMALL.replace('"median"', '"median", options = { mode = "wrap" }'))[0] == 2
    for path in Path("out/trials").iterdir():
        path.write_text("{")
    assert counts(SMALL + "draws = 2") == (4, changed)


def test_a_failed_trial_is_reported_and_the_rest_go_on(run, clean):
    wd.write_image("fine.png", clean)
    wd.write_image("tiny.png", clean[:3, :3])
    Path("study.toml").write_text(SMALL.replace('filter = "median"', 'family = "switching"'))
    status, out, errors = run("study", "study.toml", "-o", "out", "--workers", 1)
    assert status == 1
    assert "1 failed" in out
    assert "tiny" in errors[0]
    assert "too few" in errors[0]
    assert wd.load_study("out").results["image"].tolist() == ["fine"]


@pytest.mark.slow
def test_names_stay_text_in_every_output(here, clean):
    name = "=SUM(A1)|$x_$&<b>"
    wd.write_image(f"{name}.png", clean[:32, :32])
    text = SMALL.replace(
        "figures = []",
        'figures = ["fronts", "hypervolume", "populations", "runs"]\ntables = ["mse", "best", "band", "ranks"]',
    )
    Path("study.toml").write_text(
        text.replace('{ filter = "median" }', '{ name = "NA", family = "wmf", options = { generations = 5 } }'),
        "utf-8-sig",
        newline="\r\n",
    )
    study = wd.run_study("study.toml", "out", workers=1)
    assert study.results[["image", "method"]].to_numpy().tolist() == [[name, "NA"]]
    assert f"\n'{name}," in Path("out/results.csv").read_text()
    assert r"=SUM(A1)\|\$x\_\$\&\<b\>" in Path("out/summary.md").read_text()
    assert r"=SUM(A1)$|$\$x\_\$\&$<$b$>$" in Path("out/summary.tex").read_text()
    assert len(list(Path("out/figures").rglob("*.png"))) == 10
    Path("study.toml").write_text(SMALL)
    wd.run_study("study.toml", "out", workers=1)
    assert not list(Path("out/figures").rglob("*.png"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("trials", "trails", "unknown key `trails`. Did you mean 'trials'"),
        ("crop = [0", "corp = [0", r"unknown key `images\[1\].corp`. Did you mean 'crop'"),
        ('"brick"', '"brik"', r"images\[1\].*Did you mean 'brick'"),
        ("[0, 0, 32", "[500, 0, 32", "must lie inside"),
        ('sample = "brick"', 'path = "absent/*.png"', "No file matches.*--data"),
        ("rate = 0.2", "rate = 20", r"noise\[1\].*from 0 to 1"),
        ("refine", "refin", r"methods\[1\].*Did you mean 'refine'"),
        ("[300, 500]", "[300, -1]", r"methods\[2\].*threshold"),
        ("{ threshold = [20", "{ treshold = [20", r"methods\[3\].*Did you mean 'threshold'"),
        ('"psm"', '"pms"', "Did you mean 'psm'"),
        ("draws = 3", 'draws = "3"', "`draws` is wrong"),
        ("draws = 3", "draws = 999999", "the limit is 1,000,000"),
        ("draws = 3", "version = 2", "version 2.*Upgrade"),
        ("draws = 3", "draws = = 3", "not valid TOML.*line 2"),
        ("draws = 3", 'baseline = "wfm"', "`baseline`.*Did you mean 'wmf'"),
    ],
)
def test_a_mistake_is_reported_by_key_before_any_work(here, old, new, message):
    Path("study.toml").write_text(STUDY.replace(old, new, 1))
    with pytest.raises(wd.InputError, match=message):
        wd.run_study("study.toml", "out")
    assert os.listdir() == ["study.toml"]


def test_a_folder_with_other_files_is_left_alone(here):
    with pytest.raises(wd.InputError, match="no study to resume"):
        wd.run_study("study.toml", ".")


@pytest.mark.slow
def test_the_quick_study_runs(tmp_path):
    errors = wd.run_study(STUDIES / "quick.toml", tmp_path, workers=1).results.groupby("method")["mse"].mean()
    assert errors.idxmin() == "wmf"
    assert len(list(tmp_path.glob("figures/*.png"))) == 4


@pytest.mark.parametrize("path", sorted(STUDIES.glob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_studies_are_valid_and_listed(path, request):
    needs_data = any(image.path for image in file.read(path).images)
    assert len(make_plan(path, request.getfixturevalue("data") if needs_data else None)) > 0
    assert path.name in (STUDIES / "README.md").read_text()


def test_a_study_opens_the_same_after_a_spreadsheet_has_saved_its_table(tmp_path):
    study = {"images": [{"sample": "brick", "crop": [0, 0, 16, 16]}], "noise": [{"rate": 0.2}], "figures": []}
    results = wd.run_study(study | {"methods": [{"filter": "median", "name": "007"}]}, tmp_path, workers=1).results
    results.to_csv(tmp_path / "results.csv", sep=";", decimal=",", float_format="%.3G", encoding="utf-16")
    pd.testing.assert_frame_equal(wd.load_study(tmp_path).results, results)


def test_an_early_study_whose_only_table_is_spoilt_is_refused(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures/v1/study", tmp_path / "study")
    pd.read_csv(folder / "results.csv").to_csv(folder / "results.csv", sep=";", decimal=",")
    with pytest.raises(wd.InputError, match="not as the study wrote it"):
        wd.load_study(folder)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_study_file_in_another_encoding_is_told_to_be_utf_8(here, encoding):
    Path("study.toml").write_text('title = "Zürich"' + STUDY, encoding)
    with pytest.raises(wd.InputError, match="save it as UTF-8"):
        wd.run_study("study.toml", "out")

"""Studies of outside code, saved filters, real pairs, training images and sweeps."""

import importlib
import os
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import wmfdesign as wd
from tests.study.test_study import COMMAND, n_stored, wait_for
from wmfdesign._study import sweeps
from wmfdesign._study.significance import aligned_rank_test

STUDY = """
draws = 2
trials = 2
tables = ["mse", "hypervolume"]
figures = []
images = [{ sample = "brick", crop = [0, 0, 48, 48] }, { sample = "camera", crop = [140, 240, 48, 48] }]
noise = [{ rate = 0.2 }]

[[methods]]
name = "crossed"
family = "wmf"
options = { crossover = "mylab:Reweigh", pick = "mylab:last", generations = 8, population = 12 }
sweep = { crossover.share = [0.2, 0.8] }

[[methods]]
name = "three"
family = "wmf"
options = { objective = ["risk", "mylab:roughness", "mylab:changed"], generations = 5, population = 12 }

[[methods]]
family = "clip"
train = ["brick"]

[[methods]]
function = "mylab:despeckle"
options = { size = 5 }

[[methods]]
filter = "median"
"""
BRICK = {"sample": "brick", "crop": (0, 0, 48, 48)}
FACE = {"sample": "camera", "crop": (140, 240, 48, 48)}
QUICK = {"generations": 4, "population": 10}


def study_of(*methods, folder="out", modules=("mylab",), **more):
    given = {"images": [BRICK], "noise": [{"rate": 0.2}], "figures": [], "methods": methods} | more
    return wd.run_study(given, folder, workers=1, modules=modules)


@pytest.mark.slow
def test_outside_code_gives_one_result_alone_after_a_kill_and_on_dask(lab):
    from distributed import LocalCluster

    Path("study.toml").write_text(STUDY)
    alone = wd.run_study("study.toml", "alone", workers=1, modules=["mylab"])
    wanted = Path("alone/results.csv").read_bytes()
    assert not alone.failures
    assert len(alone.results) == 40
    assert alone.results.query("method == 'three'")["hypervolume"].between(0.01, 1).all()

    with subprocess.Popen([*COMMAND, "--workers", "2", "--module", "mylab"]) as process:
        wait_for(lambda: n_stored() >= 3)
        process.kill()
    assert 3 <= n_stored() < 40
    assert wd.run_study("study.toml", "out", workers=1, modules=["mylab"]).settings["counts"]["reused"] >= 3
    assert Path("out/results.csv").read_bytes() == wanted

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        wd.run_study("study.toml", "dask", scheduler=cluster.scheduler_address, modules=["mylab"])
        assert Path("dask/results.csv").read_bytes() == wanted
        Path("elsewhere").mkdir()
        Path("elsewhere/labtools.py").write_text("def same(noisy):\n    return noisy\n")
        sys.path.append("elsewhere")
        given = {"images": [BRICK], "noise": [{"rate": 0.2}], "methods": [{"function": "labtools:same"}]}
        with pytest.raises(wd.InputError, match="cannot import the module 'labtools'"):
            wd.run_study(given, "lacking", scheduler=cluster.scheduler_address, modules=["labtools"])

    script = "import sys, wmfdesign as wd; s = wd.load_study('alone'); print(s.run(s.results.id[12]).best.family,"
    script += "s.filter(s.results.id[12]).family, 'mylab' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["clip", "clip", "False"]


def test_a_file_runs_nothing_that_its_caller_has_not_named(lab, run):
    Path("study.toml").write_text(STUDY)
    status, _, (error,) = run("study", "study.toml", "-o", "out")
    assert status == 2
    assert "--module mylab" in error
    assert "mylab" not in sys.modules
    assert not Path("out").exists()
    Path("study.toml").write_text('modules = ["mylab"]\n' + STUDY)
    assert "unknown key `modules`" in run("study", "study.toml", "-o", "out")[2][0]
    assert "mylab" not in sys.modules


def test_a_change_to_any_named_module_runs_its_trials_again(lab):
    lab.write_text("from labtools import SIZE\n" + lab.read_text().replace("size=3", "size=SIZE"))
    methods = ({"function": "mylab:despeckle"}, {"filter": "median"})
    errors = []
    for size, ran in ((3, 2), (3, 0), (1, 1), (3, 0)):
        Path("labtools.py").write_text(f"SIZE = {size}\n")
        os.utime("labtools.py", (1e9, 1e9))  # as if within one second, which Python's own cache cannot tell
        study = study_of(*methods, modules=["mylab", "labtools"])
        assert study.settings["counts"]["ran"] == ran
        errors.append(study.results["mse"][0])
    assert errors[2] > 5 * errors[0]
    assert errors[3] == errors[0]
    with pytest.raises(wd.InputError, match="ran a function"):
        study.filter(study.results["id"][0])


def test_a_dictionary_may_hold_the_code_itself(lab):
    mylab = importlib.import_module("mylab")
    by_name = {"crossover": {"class": "mylab:Reweigh", "share": 0.3}, "objective": ["f1", "mylab:roughness"]}
    direct = {"crossover": mylab.Reweigh(0.3), "objective": ["f1", mylab.roughness]}
    errors = [
        study_of({"family": "wmf", "options": QUICK | options}, {"function": rival}, modules=modules).results["mse"]
        for options, rival, modules in ((direct, mylab.despeckle, ()), (by_name, "mylab:despeckle", ["mylab"]))
    ]
    assert errors[0].equals(errors[1])
    assert len(errors[0]) == 2
    with pytest.raises(wd.InputError, match="top level of a module"):
        study_of({"function": lambda noisy: noisy})


def test_a_real_pair_gets_no_noise_and_a_saved_filter_is_followed_by_content(lab, clean, noisy):
    wd.write_image("clean.png", clean)
    wd.write_image("noisy.png", noisy)
    images = [{"path": "clean.png", "noisy": "noisy.png", "crop": [0, 8, 64, 64]}]
    cut = np.s_[:64, 8:72]
    rival = {"function": "scipy.ndimage:median_filter", "best_of": {"size": [1, 3]}}
    for weights in ([[1, 1, 1]], [[1]]):
        (saved := wd.WeightedMedian(weights)).save("saved.json", overwrite=True)
        study = study_of({"file": "saved.json"}, rival, images=images, noise=[], draws=3, modules=["scipy.ndimage"])
        outputs = saved.apply(noisy[cut]), ndimage.median_filter(noisy[cut], 3)
        assert study.results["mse"].tolist() == [wd.metrics.mse(output, clean[cut]) for output in outputs]
    assert study.results["noise"].tolist() == ["real"] * 2
    assert study.results["blind"].tolist() == [True, False]
    assert study.filter(study.results["id"][0]) == saved


def test_a_method_is_designed_on_its_training_images_alone(lab):
    method = {"family": "wmf", "train": ["brick"], "options": QUICK}
    study = study_of(method, images=[BRICK, FACE])
    assert study.results["trained"].tolist() == [True, False]
    assert len({study.filter(trial) for trial in study.results["id"]}) == 1
    for other in (study_of(method, folder="alone"), study_of(method | {"train": None}, folder="untrained")):
        assert other.filter(other.results["id"][0]) == study.filter(study.results["id"][1])
    summary = Path("out/summary.md").read_text()
    assert summary.index("test images") < summary.index("camera") < summary.index("training images")
    both = study_of(method | {"train": ["brick", "camera"]}, images=[BRICK, FACE])
    assert both.run(both.results["id"][0]).settings["n_pixels"] == 2 * 48**2


@pytest.mark.slow
def test_a_sweep_reaches_the_operator_and_is_drawn(lab):
    method = {"family": "wmf", "options": QUICK | {"refine": False}, "sweep": {"crossover.prob": [1.0, 0.0, 0.5]}}
    three = {"name": "three", "family": "wmf", "options": QUICK | {"objective": ["f1f2", "mylab:changed"]}}
    figures = ["sweep", "pairs", "attainment", "fronts", "hypervolume"]
    study = study_of(method, three, {"filter": "median"}, trials=2, figures=figures)
    rows = study.results.dropna(subset="sweep_crossover.prob")
    assert [study.run(trial).settings["crossover"]["prob"] for trial in rows["id"]] == [1, 1, 0, 0, 0.5, 0.5]
    means = rows.groupby("sweep_crossover.prob")["mse"].mean()
    line = sweeps.figure_of(study, study.results).axes[0]
    np.testing.assert_allclose(line.lines[0].get_xydata(), np.column_stack([means.index, means]))
    assert len(list(Path("out/figures").glob("*.png"))) == len(figures)
    wd.run_study({"images": [BRICK], "noise": [{"rate": 0.2}], "methods": [method]}, "usual", workers=1)
    assert list(Path("usual/figures").glob("sweep-*.png"))


def test_images_join_into_a_mosaic(lab):
    images = [BRICK, FACE, {"name": "four", "join": [["brick", "camera"], ["camera", "brick"]]}]
    errors = study_of({"filter": "identity"}, images=images, noise=[{"sigma": 1e9}]).results["mse"]
    assert errors[2] == pytest.approx(errors[:2].mean(), rel=0.05)


@pytest.mark.parametrize(
    ("method", "more", "message"),
    [
        ({"function": "mylab:despeckle", "options": {"sise": 3}}, {}, "unexpected keyword argument 'sise'"),
        ({"function": "mylab:despeckle", "filter": "median"}, {}, "Give either"),
        ({"file": "none.json"}, {}, "Cannot read"),
        ({"filter": "clip"}, {}, "missing a required argument"),
        ({"family": "wmf", "train": ["brik"]}, {}, "Did you mean 'brick'"),
        ({"family": "wmf", "sweep": {"crossover": {"prob": [2]}}}, {}, "`prob` must be"),
        ({"family": "wmf", "sweep": {"crossover.prob": 1}}, {}, "must be a list"),
        ({"filter": "median"}, {"noise": []}, "`noise` is missing"),
        ({"filter": "median"}, {"images": [BRICK | {"noisy": "none.png"}]}, "No file matches"),
        ({"filter": "median"}, {"images": [BRICK, {"name": "x", "join": [["brick"], ["brick"] * 2]}]}, "fit together"),
    ],
)
def test_a_mistake_is_found_before_any_work(lab, method, more, message):
    with pytest.raises(wd.InputError, match=message):
        study_of(method, **more)
    assert not Path("out").exists()


def test_a_function_that_fails_costs_its_own_trials(lab):
    lab.write_text(lab.read_text() + "\ndef crop(noisy):\n    return noisy[1:]\n")
    study = study_of({"function": "mylab:crop"}, {"filter": "median"})
    assert len(study.results) == 1
    assert "must keep the shape" in study.failures[0]


def test_no_p_is_below_the_least():
    test = aligned_rank_test([(np.array([1.0, 1.1]) * k, np.array([5.0 * k])) for k in (1, 2, 3)])
    assert test.p == test.least == 1 / 27


def test_code_without_a_file_is_followed_by_what_it_holds(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "notebook", notebook := types.ModuleType("notebook"))
    start = "import wmfdesign as wd\nfrom scipy.ndimage import median_filter\n"
    errors = []
    for default, more, sizes in ((1, 0, [1]), (3, 0, [1]), (3, 8, [1, 3])):
        cell = f"MORE = {more}\ndef rival(noisy, size={default}): return median_filter(noisy, size + MORE)\n"
        exec(f"{start}{cell}wd.register_family(wd.Family('mine', median_filter, dict(size={sizes})))", vars(notebook))
        errors.append(study_of({"function": notebook.rival}, {"family": "mine"}).results["mse"].tolist())
    (none, unfiltered), (median, same), (wide, chosen) = errors
    assert none == unfiltered == same > wide > median == chosen


def test_swept_operators_get_short_names_and_must_come_back_as_given(lab):
    lab.write_text(
        lab.read_text() + "class Half(Reweigh):\n    def __init__(self, share): super().__init__(share / 2)\n"
    )
    mylab = importlib.import_module("mylab")
    study = study_of({"family": "wmf", "options": QUICK, "sweep": {"crossover": [mylab.Reweigh(0.1)]}})
    assert study.results["method"].tolist() == ["wmf crossover=Reweigh(share=0.1)"]
    with pytest.raises(wd.InputError, match="changes an argument"):
        study_of({"family": "wmf", "options": {"crossover": mylab.Half(1)}})


def test_a_pair_on_two_scales_is_warned_of(lab, clean, noisy):
    wd.write_image("clean.tif", clean / 255)
    wd.write_image("noisy.tif", noisy)
    with pytest.warns(wd.DataWarning, match="different scales"):
        study_of({"filter": "median"}, images=[{"path": "clean.tif", "noisy": "noisy.tif"}])


SCRIPT = """
import os
import wmfdesign as wd
from scipy import ndimage

SIZE = 3

def mine(noisy):
    return ndimage.median_filter(noisy, SIZE)

def crash(noisy):
    os._exit(1)

wd.register_family(wd.Family("sized", lambda plane, size: ndimage.median_filter(plane, size), {"size": [3]}))
methods = [{"filter": "median", "options": {"mode": "reflect"}}, {"function": mine}, {"family": "sized"}]
methods.append({"function": crash})
images = [{"sample": "brick", "crop": [0, 0, 48, 48]}]
wd.run_study({"images": images, "noise": [{"rate": 0.2}], "figures": [], "methods": methods}, "out", workers=2)
"""


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["script.py"], ["-c", SCRIPT]], ids=["script", "notebook"])
def test_workers_run_the_code_of_a_plain_script_and_survive_its_crash(tmp_path, arguments):
    (tmp_path / "script.py").write_text(SCRIPT)
    subprocess.run([sys.executable, *arguments], cwd=tmp_path, check=True)
    study = wd.load_study(tmp_path / "out")
    assert len(study.results) == 3
    assert study.results["mse"].nunique() == 1
    assert ["process died" in failure for failure in study.failures] == [True]

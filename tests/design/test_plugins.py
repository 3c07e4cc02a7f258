"""Operators, objectives, picks and families from outside the package."""

import importlib
import json
import multiprocessing
import subprocess
import sys
from functools import partial
from pathlib import Path

import moocore
import numpy as np
import pytest
from matplotlib.figure import Figure
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from wmfdesign.operators import WindowCrossover, WindowRepair

import wmfdesign as wd

QUICK = {"population": 12, "generations": 6}
CROSS = np.pad([[0, 0, 1, 0, 0]] * 2 + [[1] * 5] + [[0, 0, 1, 0, 0]] * 2, 2).ravel()


def roughness(filtered, noisy):
    return np.abs(np.diff(filtered.astype(float))).mean()


def kept(filtered, noisy):
    return -np.mean(filtered == noisy)


class Crosses(Sampling):
    def _do(self, problem, n_samples, random_state, **kwargs):
        return CROSS * random_state.integers(1, 6, (n_samples, CROSS.size))


class Mean(Crossover):
    def __init__(self, n_parents=2, n_offsprings=2):
        super().__init__(n_parents, n_offsprings, prob=1.0)

    def _do(self, problem, X, **kwargs):
        assert len(X) == self.n_parents
        return np.array([X.mean(axis=0)] * self.n_offsprings)


class Reweigh(Mutation):
    def _do(self, problem, X, random_state, **kwargs):
        return np.where(random_state.random(X.shape) < 0.2, CROSS * random_state.integers(1, 6, X.shape), X)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["nsga2", "er", "archive", "moead", "sms-emoa", "nsga3"])
def test_every_evolution_uses_the_operators_that_it_is_given(noisy, optimizer):
    """Any one of ours would leave the cross."""
    own = {"sampling": Crosses(), "crossover": Mean(), "mutation": Reweigh()}
    result = wd.design(noisy, objective="risk", optimizer=optimizer, refine=False, **own, **QUICK)
    assert all(np.array_equal(one.weights.ravel() > 0, CROSS) for one in result.filters)
    assert result.history["evaluations"].iloc[-1] > 24
    assert result.settings["crossover"]["class"] == f"{__name__}:Mean"


@pytest.mark.parametrize("counts", [(3, 1), (1, 1), (2, 4)])
def test_a_crossover_may_have_any_number_of_parents_and_children(noisy, counts):
    search = wd.optimizers.NSGA2(sampling=Crosses(), crossover=Mean(*counts), mutation_rate=0, **QUICK)
    assert np.array_equal(search.minimize(wd.problems.RoldProblem(noisy)).X > 0, np.tile(CROSS, (12, 1)))


def test_an_operator_that_leaves_the_space_is_named_and_can_be_repaired(noisy):
    with pytest.raises(wd.InputError, match=r"crossover UniformCrossover left the search space.*WindowRepair"):
        wd.design(noisy, crossover=UniformCrossover(), **QUICK)
    own = {"crossover": UniformCrossover(repair=WindowRepair()), "mutation": PM(repair=WindowRepair())}
    result = wd.design(noisy, refine=False, **own, **QUICK)
    assert {np.count_nonzero(one.weights) for one in result.filters} == {9}
    settings = {name: value for name, value in result.settings.items() if name != "n_pixels"}
    assert wd.design(noisy, modules=["pymoo.operators"], **settings).front.equals(result.front)


def test_the_repair_keeps_the_heaviest_and_adds_the_nearest(noisy):
    problem = wd.problems.RoldProblem(noisy, wd.problems.WindowSpace((3, 4), frame=3))
    rows = [[2, 0, 9, 3, 0, 2.2, 0, 0, -1], [0, 0, 0, 0, 0, 0, 0, 0, 4], [1, 0, 0, 0, 2, 0, 0, 0, 3]]
    wanted = [[0, 0, 5, 3, 1, 2, 0, 0, 0], [0, 1, 0, 0, 1, 0, 0, 0, 4], rows[2]]
    assert WindowRepair()._do(problem, np.array(rows)).tolist() == wanted


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"objective": "rold"},
        {"optimizer": "archive"},
        {"objective": "cost", "optimizer": "nsga2"},
        {"family": "bilateral", "crossover": {"prob": 0.3}},
        {"crossover": {"class": "mylab:Reweigh", "share": 0.2, "prob": 0.7}, "mutation": {"prob": 0.5}},
        {"objective": ["f1", "mylab:roughness"], "pick": "mylab:last", "elements": (7, 9)},
    ],
    ids=str,
)
def test_a_stored_run_repeats_from_its_settings(lab, noisy, options):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    wd.design(noisy, seed=3, modules=["mylab"], **options, **QUICK).save("run")
    stored = wd.load_result("run")
    again = wd.design(noisy, modules=["mylab"], **{k: v for k, v in stored.settings.items() if k != "n_pixels"})
    assert again.filters == stored.filters
    assert again.best == stored.best
    assert again.settings == stored.settings
    assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"population": 4}, {"optimizer": "archive"}])
def test_default_operators_follow_a_changed_setting(noisy, change):
    settings = {name: value for name, value in wd.design(noisy, **QUICK).settings.items() if name != "n_pixels"}
    assert wd.design(noisy, **settings | change).filters == wd.design(noisy, **QUICK | change).filters


def test_an_operator_is_recorded_as_it_was_before_the_run(noisy):
    class Counting(WindowCrossover):
        def _do(self, *arguments, **options):
            self.calls += 1
            return super()._do(*arguments, **options)

    (counting := Counting()).calls = 0
    assert wd.design(noisy, crossover=counting, **QUICK).settings["crossover"]["calls"] == 0 < counting.calls


def test_a_pymoo_algorithm_is_recorded_and_its_termination_is_not_dropped_in_silence(noisy):
    settings = wd.design(noisy, optimizer=NSGA2(14, crossover=WindowCrossover(0.3)), generations=3).settings
    algorithm = settings["algorithm"]
    assert (algorithm["pop_size"], algorithm["crossover"]["prob"], settings["evaluations"]) == (14, 0.3, 42)
    assert algorithm["mutation"] == {"class": "wmfdesign.operators:WindowMutation", "prob": 1 / 14}
    with pytest.warns(wd.DataWarning, match="termination is not used"):
        wd.design(noisy, optimizer=NSGA2(14), progress=lambda *_: True)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["nsga2", "archive", "moead", "sms-emoa", "nsga3"])
def test_three_objectives_give_a_true_front(noisy, optimizer):
    result = wd.design(noisy, objective=["risk", roughness, kept], optimizer=optimizer, **QUICK)
    assert result.objectives == ("estimated_mse", "roughness", "kept")
    assert len(result.filters) > 1
    for function in (roughness, kept):
        assert result.front[function.__name__].tolist() == [function(f.apply(noisy), noisy) for f in result.filters]
    assert moocore.is_nondominated(result.front[list(result.objectives)].to_numpy()).all()
    assert result.best == result.filters[result.front["estimated_mse"].idxmin()]
    assert 0 < result.history["hypervolume"].iloc[0] < 2


@pytest.mark.slow
@pytest.mark.parametrize("family", ["wmf", "circuit", "switching", "graph", "bilateral", "dct", "robust-bilateral"])
def test_every_family_takes_a_list_of_objectives(noisy, grainy, clean, family, tmp_path):
    image = grainy if family in ("bilateral", "dct") else noisy
    result = wd.design(image, family=family, objective=[kept, "risk", "reference"], reference=clean, **QUICK)
    assert result.front["kept"].tolist() == [kept(one.apply(image), image) for one in result.filters]
    assert result.front["mse"].min() == pytest.approx(wd.metrics.mse(result.best.apply(image), clean))
    assert result.front["mse"].min() < wd.metrics.mse(image, clean) / 2
    result.save(tmp_path)
    names = {path.stem for path in wd.plots.save_plots(wd.load_result(tmp_path), tmp_path)}
    assert {"front", "pairs", "parallel"} <= names


def test_one_function_is_a_single_objective_and_ours_keep_their_values(noisy):
    result = wd.design(noisy, objective=roughness, **QUICK)
    assert result.history["roughness"].iloc[-1] == roughness(result.best.apply(noisy), noisy)
    front = (result := wd.design(noisy, objective=["f1f2", "rold", "operations"], **QUICK)).front
    genomes = np.array([one.weights.ravel() for one in result.filters])
    np.testing.assert_array_equal(front[["f1", "f2"]], wd.problems.WeightedMedianProblem(noisy).score(genomes))
    np.testing.assert_array_equal(front[["rold_cost"]], wd.problems.RoldProblem(noisy).score(genomes))
    assert front["operations"].tolist() == sorted(one.operations for one in result.filters)


@pytest.mark.parametrize("family", ["wmf", "circuit"])
def test_a_pick_is_the_best(noisy, family):
    def second(front):
        assert ("luts" in front) == (family == "circuit")
        return front.sort_values("estimated_mse").index[1]

    result = wd.design(noisy, family=family, pick=second, budget=2000)
    assert result.best_row == second(result.front)
    assert result.best == result.filters[result.best_row]
    assert result.estimated_mse["best"] == pytest.approx(result.front["estimated_mse"][result.best_row], rel=0.1)


def named(name):
    function = partial(kept)
    function.__name__ = name
    return function


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": [kept, kept]}, "Two objectives give the column 'kept'"),
        ({"objective": []}, "must list 1 to 8"),
        ({"objective": ["risk", "rsik"]}, "Did you mean 'risk'"),
        ({"objective": named("mse")}, "own column 'mse'"),
        ({"objective": lambda filtered, noisy: np.nan}, "gave nan"),
        ({"objective": lambda filtered, noisy: filtered}, r"gave shape \(96, 96\)"),
        ({"objective": lambda filtered: 0}, "'<lambda>' failed .TypeError"),
        ({"objective": ["risk", kept], "optimizer": "er"}, "minimises one objective"),
        ({"objective": ["reference", kept]}, "needs a clean image"),
        ({"objective": kept, "family": "auto"}, "keeps to its own objective"),
        ({"objective": "os:system"}, "--module os"),
        ({"objective": "mylab:Crossover", "modules": "mylab"}, "only imported there"),
        ({"objective": "mylab:np.sum", "modules": "mylab"}, "at the top level"),
        ({"objective": "mylab:rough", "modules": "mylab"}, "Did you mean 'roughness'"),
        ({"modules": ["no_such_lab"]}, "PYTHONPATH"),
        ({"modules": ["mylab.py"]}, "no folder or .py"),
        ({"pick": lambda front: -1}, "label of a row"),
        ({"pick": lambda front: front.iloc[0]}, "got a Series"),
        ({"crossover": Mean}, "Give an instance"),
        ({"crossover": Reweigh()}, "must be a pymoo Crossover"),
        ({"crossover": {"porb": 1}}, "Did you mean 'prob'"),
        ({"crossover": {"class": "mylab:Reweigh", "shar": 1}, "modules": "mylab"}, "Did you mean 'share'"),
        ({"crossover": Mean(), "family": "circuit", "optimizer": "anneal"}, "does not apply"),
        ({"sampling": Crosses(), "frame": 5}, r"gave shape \(12, 81\)"),
    ],
)
def test_a_mistake_gets_one_line(lab, noisy, options, message):
    with pytest.raises(wd.InputError, match=message) as refusal:
        wd.design(noisy, **QUICK, **options)
    assert "\n" not in str(refusal.value)


def test_an_objectives_name_stays_text(noisy, tmp_path):
    result = wd.design(noisy, objective=["risk", named("=1+$x^$"), roughness], **QUICK)
    result.save(tmp_path)
    assert ",'=1+$x^$," in (tmp_path / "front.csv").read_text()
    assert wd.plots.plot_front(result, Figure().subplots()).get_ylabel() == r"=1+\$x^\$"


def test_the_plots_take_any_optimizers_result(noisy):
    search = wd.optimizers.NSGA2(**QUICK).minimize(wd.problems.WeightedMedianProblem(noisy))
    ax = wd.plots.plot_front(search, Figure().subplots())
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), np.unique(moocore.filter_dominated(search.F), axis=0))
    assert ax.get_xlabel().startswith("$F_1$")
    assert len(wd.plots.plot_convergence(search, Figure().subplots()).lines[0].get_xdata()) == len(search.history)
    single = wd.optimizers.LocalSearch().minimize(wd.problems.RoldProblem(noisy), budget=2000)
    assert wd.plots.plot_front(single, Figure().subplots()).lines[0].get_ydata()[-1] == single.F[0, 0]

    found = minimize(get_problem("dtlz2"), NSGA2(20), ("n_gen", 3), seed=0)
    ax = wd.plots.plot_front(found, Figure().subplots(), objectives=("objective 3", "objective 1"))
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), np.unique(found.F[:, [2, 0]], axis=0))
    panels = wd.plots.plot_pairs(found, Figure().subplots()).child_axes
    assert sorted(panels[2].collections[0].get_offsets().tolist()) == sorted(found.F[:, 1:].tolist())
    lines = wd.plots.plot_parallel(found, Figure().subplots()).collections[0].get_segments()
    assert np.shape(lines) == (len(found.F), 3, 2)
    assert np.ptp(lines, axis=0)[:, 1].tolist() == [1, 1, 1]


def test_a_toolbox_evaluates_in_a_pool(noisy):
    toolbox = wd.optimizers.Toolbox(wd.problems.RoldProblem(noisy[:32, :32]))
    members = toolbox.population(n=3)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        wanted = toolbox.map(toolbox.evaluate, members)
        toolbox.register("map", pool.map)
        assert toolbox.map(toolbox.evaluate, members) == wanted


@pytest.mark.slow
@pytest.mark.parametrize("removes", ["impulses", "grain", "both"])
def test_a_registered_family_is_designed_saved_and_loaded(lab, clean, noisy, grainy, removes):
    from scipy import ndimage

    image, function = (grainy, ndimage.uniform_filter) if removes == "grain" else (noisy, ndimage.median_filter)
    wd.register_family(wd.Family("mine", function, {"size": [1, 3, 21]}, removes))
    wd.design(image, family="mine").save("run")
    best = wd.load_filter("run/filter.json")
    assert (best.family, best.parameters) == ("mine", {"size": 3})
    assert best == wd.load_result("run").best
    np.testing.assert_array_equal(wd.Chain([best]).apply(np.array([image, clean]))[0], function(image, 3))


@pytest.mark.slow
def test_the_commands_take_a_module_and_its_files_open_without_it(lab, run, noisy):
    wd.write_image("noisy.png", noisy)
    assert "Unknown family 'clip'" in run("design", "noisy.png", "-o", "run", "--family", "clip")[2][0]
    assert run("design", "noisy.png", "-o", "run", "--family", "clip", "--module", "mylab")[::2] == (0, [])
    assert Path("run/surface.png").exists()
    assert "limit = " in Path("run/report.html").read_text()
    flags = ["--objective", "f1,mylab:roughness", "--pick", "mylab:last", "--generations", 3, "--module", "mylab"]
    assert (
        run("design", "noisy.png", "-o", "two", *flags, "--crossover", '{"class": "mylab:Reweigh", "share": 1}')[0] == 0
    )
    assert wd.load_result("two").settings["crossover"]["share"] == 1

    def fresh(*arguments):
        return subprocess.run([sys.executable, "-P", "-m", "wmfdesign", *arguments], capture_output=True, text=True)

    assert fresh("plot", "run", "-o", "figures").returncode == 0
    refused = fresh("apply", "run", "noisy.png", "-o", "clean.png")
    assert refused.returncode == 2
    assert "'clip' is not registered" in refused.stderr
    assert not Path("clean.png").exists()
    assert fresh("apply", "run", "noisy.png", "-o", "clean.png", "--module", "mylab").returncode == 0
    assert np.array_equal(*(wd.read_image(name).pixels for name in ("clean.png", "run/restored.png")))


def test_an_installed_family_is_imported_when_it_is_used_and_not_when_it_is_opened(lab, noisy):
    (info := Path("mylab-1.0.dist-info")).mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mylab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[wmfdesign.families]\nbroken = nowhere:X\nclip = mylab:CLIP\n")
    lab.write_text(lab.read_text().replace("wd.register_family(CLIP)", ""))
    importlib.invalidate_caches()
    head = {"format": "wmfdesign-filter", "version": 3, "family": "outside"}
    own = {"name": "clip", "parameters": {"limit": 40, "shape": "cross"}, "mode": "mirror", "cval": 0}
    Path("f.json").write_text(json.dumps(head | {"parameters": own}))
    stored = wd.load_filter("f.json")
    assert "mylab" not in sys.modules
    np.testing.assert_array_equal(stored.apply(noisy), sys.modules["mylab"].clip(noisy, 40, "cross"))
    with pytest.warns(wd.DataWarning, match="nowhere"), pytest.raises(wd.InputError, match="Did you mean 'clip'"):
        wd.design(noisy, family="clap")


def test_a_family_cannot_take_a_name_or_hold_what_a_file_cannot(lab):
    importlib.import_module("mylab")
    for name in ("wmf", "clip"):
        with pytest.raises(wd.InputError, match="belongs to"):
            wd.register_family(wd.Family(name, np.copy, {"order": ["C"]}))
    for arguments in (("a b", np.copy, {"x": [1]}), ("a", np.copy, {"x": [np.eye(2)]}), ("a", {"x": [1]}, np.copy)):
        with pytest.raises(wd.InputError):
            wd.Family(*arguments)


def test_a_tuned_function_gets_only_the_image_s_type(grainy, clean):
    from scipy import ndimage

    types = set()

    def blur(plane, width):
        types.add(plane.dtype)
        return ndimage.gaussian_filter(plane, width)

    wd.tune(blur, grainy, {"width": [0.3, 0.6, 1.2]}, reference=clean * 1.0)
    assert types == {grainy.dtype}

"""Evolving circuits: the problem, its operators, and designs through the public calls."""

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from skimage import data
from wmfdesign.problems import CircuitProblem, CircuitSpace

import wmfdesign as wd
from studies.benchmarks.circuits import stuck_bayer
from tests import oracles, scenes
from wmfdesign._core import threads

QUICK = {"family": "circuit", "budget": 100_000}
MEDIAN = wd.WeightedMedian(np.ones((3, 3)))


def lead(made, noisy, clean):
    return wd.metrics.psnr(made.apply(noisy), clean) - wd.metrics.psnr(MEDIAN.apply(noisy), clean)


@pytest.fixture(scope="module")
def peppered(clean):
    return wd.noise.add_noise(clean, rate=0.05, kind="salt-and-pepper")


@pytest.fixture(scope="module")
def designed(peppered, clean):
    return wd.design(peppered, reference=clean, **QUICK)


@pytest.mark.parametrize("bits", [8, 12])
def test_any_genome_is_a_circuit_and_is_scored_as_the_oracle_does(bits):
    rng = np.random.default_rng(bits)
    clean, noisy = scenes.any_levels(rng, (2, 20, 31), bits)
    noisy[::2] = clean[::2]
    problem = CircuitProblem(noisy, clean, CircuitSpace(bits=bits))
    genomes = np.vstack([rng.integers(0, problem.space.upper + 1, (12, problem.n_var)), problem.space.seeds[::40]])
    for genome, (error, cost) in zip(genomes, problem.evaluate(genomes), strict=True):
        made = problem.decode(genome)
        assert error == pytest.approx(wd.metrics.mse(oracles.circuit(noisy, made.formulas, bits), clean), rel=1e-4)
        assert cost == made.operations


def test_changes_keep_to_the_bounds_and_reach_every_operation():
    space = CircuitSpace(3, 9, max_luts=330)
    rng = np.random.default_rng(0)
    found = space.steps_from(np.tile(space.start(), (300, 1)), space.seeds, 40, rng)
    graphs = [space.graph(genome) for genome in found]
    assert max(graph.operations for graph in graphs) == 9
    assert max(max(graph.reach) for graph in graphs) == 1
    assert {node.op for graph in graphs for node in graph.nodes} == set(range(1, 10))
    assert space.luts(found).max() <= 330


def test_plain_pymoo_improves_on_its_first_population(noisy):
    problem = CircuitProblem(noisy)
    operators = wd.operators
    parts = {"sampling": operators.CircuitSampling(), "crossover": operators.CircuitCrossover()}
    first, last = (
        minimize(problem, NSGA2(30, mutation=operators.CircuitMutation(), **parts), ("n_gen", count), seed=1).F
        for count in (1, 40)
    )
    assert last[:, 0].min() < first[:, 0].min()
    assert last[:, 1].min() == 0


def test_the_front_runs_from_the_identity_and_its_rows_match_its_filters(designed, peppered, clean):
    front = designed.front
    assert list(front)[:3] == ["estimated_mse", "operations", "luts"]
    assert designed.filters[0].formulas == ("out = p[0,0]",)
    assert front["operations"].tolist() == [one.operations for one in designed.filters]
    assert front["luts"].tolist() == [one.luts for one in designed.filters]
    assert (np.diff(front["estimated_mse"]) < 0).all()
    assert (np.diff(front["operations"]) > 0).all()
    np.testing.assert_allclose(front["mse"], [wd.metrics.mse(one.apply(peppered), clean) for one in designed.filters])
    assert all(line in designed.summary() for line in designed.best.formulas)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["salt-and-pepper", "random-valued", "bright"])
def test_at_the_lowest_costs_too_it_is_not_behind_weighted_medians(kind, clean):
    options = {"reference": clean, "objective": "reference-cost"}
    noisy = wd.noise.add_noise(clean, rate=0.05, kind=kind)
    ours = wd.design(noisy, **options, **QUICK).front
    theirs = wd.design(noisy, budget=3_000, **options).front
    for most in range(1, 9):
        assert ours["mse"][ours["operations"] <= most].min() <= 1.02 * theirs["mse"][theirs["operations"] <= most].min()


def test_it_leads_the_median_on_another_picture_too(designed, peppered, clean):
    other = data.coins()
    assert lead(designed.best, peppered, clean) > 9
    assert lead(designed.best, wd.noise.add_noise(other, rate=0.05, kind="salt-and-pepper"), other) > 8


def test_a_blind_design_is_the_same_without_the_reference_and_on_one_thread(designed, peppered):
    with threads.serial():
        assert wd.design(peppered, **QUICK).filters == designed.filters


@pytest.mark.slow
def test_the_annealing_beats_the_circuits_that_it_starts_from(noisy, clean):
    options = {"family": "circuit", "reference": clean, "objective": "reference"}
    short, long = (wd.design(noisy, budget=budget, **options) for budget in (2_000, 400_000))
    assert long.history["evaluations"].iloc[-1] <= 400_000
    assert long.front["mse"].iloc[-1] < 0.95 * short.front["mse"].iloc[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "scaled", [lambda a: a.astype("u2") * 257, lambda a: a / np.float32(255), lambda a: a.astype("i2") * 9 - 1000]
)
def test_any_type_designs_as_well(scaled, designed, peppered, clean):
    best = wd.design(scaled(peppered), **QUICK).best
    found, plain = (wd.metrics.mse(one.apply(scaled(peppered)), scaled(clean)) for one in (best, MEDIAN))
    assert 10 * np.log10(plain / found) > lead(designed.best, peppered, clean) - 1.5


def test_defects_far_beyond_the_scene_do_not_coarsen_its_levels(clean):
    truth = clean / np.float32(255)
    image = np.where(np.random.default_rng(0).random(clean.shape) < 0.002, np.float32(1e6), truth)
    found = wd.design(image, **QUICK).best.apply(image)
    assert np.abs(found - truth)[image > 1].mean() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["salt-and-pepper", "random-valued"])
def test_flat_areas_stay_at_levels_that_the_image_lacks(kind):
    result = wd.design(wd.noise.add_noise(np.full((64, 64), 100, "u1"), rate=0.05, kind=kind), **QUICK)
    for level in (0, 77, 255):
        assert abs(int(result.best.apply(np.full((9, 9), level, "u1"))[4, 4]) - level) <= 1


@pytest.mark.slow
def test_a_mosaics_taps_keep_to_one_colour_and_its_good_pixels_stay():
    clean, noisy = stuck_bayer(data.astronaut()[:256, 100:356], np.random.default_rng(0))
    best = wd.design(noisy, mosaic=2, max_luts=750, **QUICK).best
    found = best.apply(noisy)
    other = noisy.copy()
    other[1::2] = other[:, 1::2] = 0
    assert (best.mosaic, best.bits, best.channels) == (2, 12, ())
    assert best.luts <= 750
    assert np.mean((found != noisy)[noisy == clean]) < 0.01
    assert wd.metrics.mse(found, clean) < 0.05 * wd.metrics.mse(noisy, clean)
    np.testing.assert_array_equal(best.apply(other)[::2, ::2], found[::2, ::2])


@pytest.mark.parametrize("image", [data.camera()[:128, :128], np.full((9, 9), 7, "u1")], ids=["picture", "flat"])
def test_a_clean_image_is_left_alone(image):
    np.testing.assert_array_equal(wd.design(image, **QUICK).best.apply(image), image)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["archive", "nsga2", "moead", "sms-emoa", "nsga3"])
def test_the_other_optimizers_search_circuits_too(optimizer, peppered, clean):
    result = wd.design(peppered, family="circuit", optimizer=optimizer, budget=600, max_operations=8)
    least = -1 if optimizer == "moead" else 4  # its evenly spread weights seldom pay for the last few dB
    assert result.front["operations"].max() <= 8
    assert lead(result.best, peppered, clean) > least


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_luts": 20}, "stream alone"),
        ({"frame": 4}, "must be odd"),
        ({"bits": 7}, "bits"),
        ({"max_operations": 251}, "max_operations"),
        ({"optimizer": "local"}, "anneal"),
        ({"family": "wmf", "optimizer": "anneal"}, "anneal"),
        ({"family": "wmf", "max_luts": 700}, "max_luts"),
    ],
)
def test_bad_options_are_named(options, words, peppered):
    with pytest.raises(wd.InputError, match=words):
        wd.design(peppered, **{"family": "circuit"} | options)


@pytest.mark.slow
def test_the_commands_design_draw_report_and_export(run, peppered, tmp_path):
    np.save("noisy.npy", peppered)
    status, said, _ = run(
        "design", "noisy.npy", "-o", "run", "--family", "circuit", "--max-luts", 400, "--budget", 50_000
    )
    stored = wd.load_result("run")
    assert status == 0
    assert stored.best.formulas[-1] in said
    assert stored.front["luts"].max() <= 400
    assert (tmp_path / "run" / "circuit.png").exists()
    assert run("export", "run", "--row", 1, "-o", "a.v")[0] == 0
    assert stored.filters[1].formulas[-1] in (tmp_path / "a.v").read_text()

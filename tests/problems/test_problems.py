import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.optimize import minimize
from wmfdesign.operators import WindowCrossover, WindowMutation, WindowSampling
from wmfdesign.problems import ReferenceProblem, RiskProblem, RoldProblem, WeightedMedianProblem, WindowSpace

import wmfdesign as wd
from tests import oracles
from wmfdesign._layout.sample import as_sample
from wmfdesign._model.inference import Prediction
from wmfdesign.noise._risk import Risk


def genomes(problem, count=4):
    return WindowSampling().do(problem, count, random_state=np.random.default_rng(0)).get("X")


@pytest.mark.parametrize(
    ("dtype", "scale", "space", "trim", "mode"),
    [
        ("u1", 1, WindowSpace(), 2, "mirror"),
        ("u1", 1, WindowSpace(3, 3, 2), 1, "wrap"),
        ("u1", 1, WindowSpace(25, 7, 9), 0, "nearest"),
        ("u1", 1, WindowSpace(9, 5, 50), 2, "mirror"),
        ("u2", 257, WindowSpace(), 2, "reflect"),
        ("u2", 257, WindowSpace(30, 7, 3), 4, "mirror"),
        (">i2", -100, WindowSpace(), 2, "mirror"),
        ("f4", 1 / 255, WindowSpace(4, 5, 5), 1, "mirror"),
    ],
)
def test_f1_and_f2(noisy, dtype, scale, space, trim, mode):
    image = (noisy[:17, :23] * float(scale)).astype(dtype)
    problem = WeightedMedianProblem(image, space, trim=trim, mode=mode)
    expected = [oracles.f1_f2(image, x.reshape(space.frame, -1), trim, mode) for x in genomes(problem)]
    np.testing.assert_allclose(problem.evaluate(genomes(problem)), expected, rtol=1e-12)


def test_the_largest_sums_do_not_overflow():
    image = np.tile(np.array([[0, 255], [255, 0]], np.uint8), (16, 16))
    image[::3] = 255
    problem = WeightedMedianProblem(image, WindowSpace(25, 7, 9), trim=0)
    expected = [oracles.f1_f2(image, x.reshape(7, 7), 0) for x in genomes(problem)]
    np.testing.assert_allclose(problem.evaluate(genomes(problem)), expected, rtol=1e-12)


@pytest.mark.parametrize("threshold", [0, 200, 400, 650])
@pytest.mark.parametrize(("dtype", "scale"), [("u1", 1), ("u2", 257), ("f8", 1 / 255)])
def test_rold_cost(noisy, threshold, dtype, scale):
    problem = RoldProblem((noisy[:17, :23] * float(scale)).astype(dtype), threshold=threshold)
    expected = [oracles.rold_cost(noisy[:17, :23], x.reshape(9, 9), threshold) * scale**2 for x in genomes(problem)]
    for _ in range(2):  # the second time from memory
        np.testing.assert_allclose(problem.evaluate(genomes(problem))[:, 0], expected)


@pytest.mark.parametrize("deep", [False, True])
def test_errors_against_a_reference(noisy, clean, deep):
    if deep:
        extra = np.random.default_rng(0).random(clean.shape)
        noisy = noisy + extra
        clean = clean + extra
    problem = ReferenceProblem(noisy, clean)
    expected = [wd.metrics.mse_parts(problem.decode(x).apply(noisy), clean, noisy) for x in genomes(problem)]
    np.testing.assert_allclose(problem.evaluate(genomes(problem)), expected, rtol=1e-3 if deep else 1e-5)


def test_the_tables_give_the_expectations_over_impulses(noisy, clean):
    image = noisy[:14, :16].copy()
    image[0, :2] = 0, 255
    # Known pixels and two impulse values make the oracle's sums the whole estimate.
    hit = 1.0 * (image != clean[:14, :16])
    exact = np.zeros(image.shape)
    prediction = Prediction(hit, exact, image * 1.0, exact, clean[:14, :16] * 1.0, exact)
    risk = Risk(image, image, np.full(image.shape, 1 / image.size), prediction, np.ones((8, 8)), "mirror")
    vars(risk)["impulses"] = wd.noise.ImpulseNoise(0, 255, pepper=0.05, salt=0.1)
    problem = RiskProblem(risk, WindowSpace(9, 3, 5))
    for x in genomes(problem):
        weights = x.reshape(3, 3)
        rate = problem._rate
        blend = problem._blend
        changed, on_impulses, missed = oracles.expected_errors(
            image, weights, np.array([0, 255]), np.array([1, 2]) / 3, clean
        )
        direct = wd.metrics.mse_parts(oracles.weighted_median(image, weights), clean[:14, :16], image)
        modelled = (changed - rate * on_impulses) / (1 - rate), missed
        expected = (1 - blend) * np.array(direct) + blend * np.array(modelled)
        np.testing.assert_allclose(problem.evaluate(x), np.maximum(expected, 0), rtol=1e-4)


def test_the_estimate_follows_the_true_error(result):
    ratios = result.front["estimated_mse"] / result.front["mse"]
    assert ratios.min() > 0.7
    assert ratios.max() < 1.25
    assert result.front["estimated_mse"].corr(result.front["mse"]) > 0.95


@pytest.mark.parametrize("algorithm", [NSGA2, SPEA2, SMSEMOA])
def test_stock_pymoo_algorithms_take_the_classes(noisy, algorithm):
    problem = WeightedMedianProblem(noisy)
    made = algorithm(pop_size=20, sampling=WindowSampling(), crossover=WindowCrossover(), mutation=WindowMutation())
    first, last = (minimize(problem, made, ("n_gen", count), seed=1) for count in (1, 15))
    assert (last.F.min(axis=0) < first.F.min(axis=0)).all()
    np.testing.assert_array_equal(problem.evaluate(last.X), last.F)


def test_foreign_operators_are_refused_by_name(noisy):
    with pytest.raises(wd.InputError, match="WindowSampling"):
        minimize(WeightedMedianProblem(noisy), NSGA2(pop_size=10), ("n_gen", 1), seed=1)


def test_a_large_image_is_sampled_all_over():
    image = np.add.outer(np.arange(1000) // 250 * 4, np.arange(1200) // 300).astype(np.uint8)
    sample = as_sample(image)
    assert 0.9 * 2**16 < sample.size <= 2**16
    shares = np.bincount(sample.pixels[sample.core] // 4) / sample.size
    assert np.abs(shares - 0.25).max() < 0.06
    assert len(np.unique(sample.pixels[sample.core])) >= 14


def test_small_frames_are_scored_whole_with_their_own_borders(noisy):
    frames = [noisy[:40, :50], noisy[50:, 20:]]
    problem = WeightedMedianProblem(noisy)
    separately = sum(WeightedMedianProblem(frame).evaluate(genomes(problem)) for frame in frames)
    np.testing.assert_allclose(WeightedMedianProblem(frames).evaluate(genomes(problem)), separately)

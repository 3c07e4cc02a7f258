"""What a weighted median costs, and designs that count it."""

import itertools

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.algorithms.moo.nsga2 import NSGA2
from skimage import data

import wmfdesign as wd
from wmfdesign._kernels import median
from wmfdesign._kernels.program import program_of

SQUARE = wd.WeightedMedian(np.ones((3, 3)))


@pytest.fixture(scope="module")
def picture():
    clean = data.camera()[100:228, 180:308]
    return wd.noise.add_noise(clean, rate=0.05), clean


@pytest.fixture(scope="module")
def costed(picture):
    return wd.design(picture[0], objective="cost", reference=picture[1], budget=4000)


def outputs(program, values):
    known = [values[cell] for cell in program.cells]
    for is_maximum, a, b in program.operations:
        known.append(np.maximum(known[a], known[b]) if is_maximum else np.minimum(known[a], known[b]))
    return known


@given(seed=st.integers(0, 2**32), size=st.sampled_from([1, 2, 4, 6, 9, 12, 17, 30, 70]))
def test_a_program_equals_repeating_and_sorting_and_is_never_longer_than_the_steps(seed, size):
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, rng.choice([2, 4, 12]), size)
    weights[0] = rng.choice([1, max(weights[1:].sum() - rng.integers(6), 1)])
    bits = np.array(list(itertools.product([0, 1], repeat=min(size, 12)))).T
    values = bits if size <= 12 else rng.integers(0, 40, (size, 500))
    program = program_of(weights.tolist())
    expected = np.sort(np.repeat(values, weights, axis=0), axis=0)[(weights.sum() - 1) // 2]
    np.testing.assert_array_equal(outputs(program, values)[-1], expected)
    assert size > 64 or len(program.operations) <= median.n_operations(median.plan(weights))
    assert len(program_of((3 * rng.permutation(weights)).tolist()).operations) == len(program.operations)


@pytest.mark.parametrize(
    ("weights", "count"),
    [
        ([[1]], 0),
        ([[1, 5, 2]], 0),
        ([[1, 1, 0]], 1),
        ([[1, 1, 1]], 4),
        ([[1, 9, 9, 9, 1]], 4),
        ([[1, 1, 3, 1, 1]], 8),
        ([[1, 1, 1, 1, 1]], 10),
        (np.ones((3, 3)), 30),
        ([[5, 4, 5], [4, 5, 4], [5, 4, 5]], 30),
        (np.ones((5, 5)), 190),
    ],
)
def test_known_counts(weights, count):
    assert wd.WeightedMedian(weights).operations == count


def test_the_costliest_channel_counts_and_the_largest_mask_has_a_count():
    assert wd.WeightedMedian([[1]], channels=[wd.WeightedMedian([[1]]), SQUARE]).operations == 30
    assert wd.WeightedMedian(np.arange(961).reshape(31, 31) % 19).operations > 250_000


def test_the_front_rises_from_the_identity(costed, picture):
    front = costed.front
    (noisy, clean) = picture
    assert list(front)[:2] == ["estimated_mse", "operations"]
    assert front["operations"].dtype.kind == "i"
    assert front["operations"].tolist() == [member.operations for member in costed.filters]
    assert front["operations"].is_monotonic_increasing
    assert front["estimated_mse"].is_monotonic_decreasing
    assert np.array_equal(costed.filters[0].apply(noisy), noisy)
    assert costed.best == costed.filters[-1]
    gains = 10 * np.log10(wd.metrics.mse(SQUARE.apply(noisy), clean) / front["mse"])
    assert gains[front["operations"] <= 8].iloc[-1] > 0
    assert gains[front["operations"] <= 30].iloc[-1] > 3
    assert f"Cost: {costed.best.operations} minima" in costed.summary()


@pytest.mark.slow
def test_only_the_supervised_objective_sees_the_clean_image(costed, picture):
    assert wd.design(picture[0], objective="cost", budget=4000).filters == costed.filters
    supervised = wd.design(picture[0], objective="reference-cost", reference=picture[1], budget=4000)
    assert supervised.objectives == ("mse", "operations")
    assert supervised.front["mse"].min() < costed.front["mse"].min()
    assert moocore.is_nondominated(supervised.front[["mse", "operations"]].to_numpy(float)).all()
    with pytest.raises(wd.InputError, match="needs a clean image"):
        wd.design(picture[0], objective="reference-cost")


def test_the_plot_of_a_stored_run_marks_both_medians_on_the_true_error(costed, picture, tmp_path):
    costed.save(tmp_path)
    lines = {line.get_label(): line.get_xydata() for line in wd.plots.plot_front(wd.load_result(tmp_path)).lines}
    np.testing.assert_allclose(lines["front, true"], costed.front[["operations", "mse"]])
    for side, count in ((3, 30), (5, 190)):
        error = wd.metrics.mse(wd.WeightedMedian(np.ones((side, side))).apply(picture[0]), picture[1])
        np.testing.assert_allclose(lines[f"{side}x{side} median"], [[count, error]])


@pytest.mark.slow
@pytest.mark.parametrize(
    "optimizer", ["nsga2", "archive", "moead", "sms-emoa", "nsga3", NSGA2(pop_size=20)], ids=[*"nameb", "own"]
)
@pytest.mark.parametrize("bound", [None, 11])
def test_every_optimizer_of_two_objectives_searches_it(optimizer, bound, noisy):
    found = wd.design(noisy[:40, :40], objective="cost", optimizer=optimizer, budget=300, max_operations=bound, frame=3)
    assert found.front["operations"].iloc[0] == 0
    assert 4 <= found.population["operations"].max() <= (bound or 99)
    assert found.best.weights.shape == (3, 3)


@pytest.mark.slow
@pytest.mark.parametrize("bound", [0, 1, 8, 25, 34])
@pytest.mark.parametrize(
    "options",
    [
        {"generations": 8},
        {"generations": 8, "refine": False, "pick": "band"},
        {"optimizer": "archive", "budget": 400},
        {"optimizer": "sms-emoa", "budget": 150},
        {"objective": "rold", "generations": 5},
        {"objective": "risk", "optimizer": "local", "frame": 5},
        {"objective": "reference", "optimizer": "er", "generations": 5},
        {"objective": "cost", "budget": 300, "refine": True},
    ],
    ids=lambda options: " ".join(map(str, options.values())),
)
def test_the_bound_holds_for_every_filter_of_any_design(options, bound, noisy, clean):
    found = wd.design(noisy[:48, :48], reference=clean[:48, :48], max_operations=bound, **options)
    assert max(member.operations for member in (found.best, *found.filters, *found.alternatives)) <= bound
    assert bound < 8 or found.estimated_mse["best"] < found.estimated_mse["noisy"] / 2


@pytest.mark.parametrize("bound", [2, 4])
def test_a_tight_bound_does_not_send_the_search_after_the_last_few_filters(bound, noisy):
    batches = []
    wd.design(
        noisy, objective="cost", max_operations=bound, progress=lambda *_: batches.append(1) or len(batches) > 999
    )
    assert len(batches) < 999


@pytest.mark.slow
def test_channels_with_their_own_settings_cost_what_the_costliest_does(noisy, clean, tmp_path):
    image = np.dstack([noisy, wd.noise.add_noise(clean, rate=0.02)])
    found = wd.design(image, channel_axis=-1, per_channel=True, objective="cost", budget=500)
    assert found.front["operations"].tolist() == [member.operations for member in found.filters]
    found.save(tmp_path)
    assert len(wd.plots.save_plots(wd.load_result(tmp_path), tmp_path)) >= 4


def test_an_image_without_impulses_gets_the_identity(clean, tmp_path):
    found = wd.design(clean, objective="cost", budget=300)
    assert found.front["operations"].tolist() == [0]
    assert wd.plots.save_plots(found, tmp_path)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_operations": -1}, "max_operations"),
        ({"max_operations": 2.5}, "max_operations"),
        ({"max_operations": 8, "family": "switching"}, "use the family 'wmf'"),
        ({"objective": "cost", "optimizer": "local"}, "'cost' is two"),
        ({"objective": "cost", "trim": 1}, "belongs to"),
    ],
)
def test_bad_options_are_refused(options, words, noisy):
    with pytest.raises(wd.InputError, match=words):
        wd.design(noisy, **options)


def test_a_space_of_nothing_but_the_identity_is_searched(picture):
    assert wd.design(picture[0], max_operations=0, max_weight=1, optimizer="archive").best.operations == 0


def test_the_alternatives_of_a_front_of_costs_keep_to_its_elements(picture):
    found = wd.design(picture[0], objective="cost", elements=5, budget=500)
    assert max(np.count_nonzero(one.weights) for one in found.alternatives) == 5

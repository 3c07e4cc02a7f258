"""The paper's open tasks: windows of variable size, and a filter for each region."""

import dataclasses

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from wmfdesign.operators import WindowCrossover, WindowMutation, WindowSampling
from wmfdesign.problems import RoldProblem, WeightedMedianProblem, WindowSpace

import wmfdesign as wd
from tests import oracles
from wmfdesign.filters import _regional

QUICK = {"population": 20, "generations": 15}
ROWS = wd.WeightedMedian([[1, 1, 1, 1, 1]])
COLUMNS = wd.WeightedMedian([[1]] * 5)


def sizes(genomes):
    return np.count_nonzero(genomes, axis=-1)


def test_the_operators_vary_the_size_within_the_papers_constraints(noisy):
    problem = WeightedMedianProblem(noisy, WindowSpace((5, 15)))
    rng = np.random.default_rng(0)
    first = WindowSampling()._do(problem, 600, random_state=rng)
    assert all(ndimage.label(one.reshape(9, 9), np.ones((3, 3)))[1] == 1 for one in first)
    parents = first.reshape(2, 300, 81)
    children = WindowCrossover()._do(problem, parents, random_state=rng)
    assert ((children == 0) | (children == parents[0]) | (children == parents[1])).all()
    assert (sizes(parents).min(axis=0) <= sizes(children)).all()
    assert (sizes(children) <= sizes(parents).max(0)).all()
    mutants = WindowMutation()._do(problem, first, random_state=rng)
    assert set(sizes(mutants) - sizes(first)) == {-1, 0, 1}
    assert (mutants != first).sum(axis=1).max() == 2
    near = ndimage.binary_dilation(first.reshape(-1, 9, 9), np.ones((1, 3, 3))).reshape(-1, 81)
    assert not mutants[~near].any()
    for genomes in (first, children.reshape(-1, 81), mutants):
        assert set(sizes(genomes)) == set(range(5, 16))
        assert genomes[:, 40].all()
        assert genomes.max() == 5


def test_each_size_is_scored_as_the_paper_would(noisy):
    image = noisy[:12, :14]
    space = WindowSpace((7, 9), frame=5)
    genomes = WindowSampling()._do(RoldProblem(image, space), 8, random_state=np.random.default_rng(1))
    windows = genomes.reshape(-1, 5, 5)
    assert set(sizes(genomes)) == {7, 8, 9}
    wanted = [oracles.f1_f2(image, window, np.count_nonzero(window) // 4) for window in windows]
    np.testing.assert_allclose(WeightedMedianProblem(image, space).score(genomes), wanted, rtol=1e-5)
    wanted = [oracles.rold_cost(image, window, 400) for window in windows]
    np.testing.assert_allclose(RoldProblem(image, space).score(genomes)[:, 0], wanted, rtol=1e-5)
    corners = [WeightedMedianProblem(image, WindowSpace(size)).reference_point() for size in ((5, 15), 9)]
    np.testing.assert_array_equal(*corners)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["nsga2", "archive", "nsga3", "er", "local"])
def test_every_filter_of_a_result_keeps_to_the_range(noisy, optimizer):
    budget = {} if optimizer == "local" else QUICK
    result = wd.design(noisy, objective="risk", optimizer=optimizer, elements=(4, 7), **budget)
    found = {np.count_nonzero(one.weights) for one in (result.best, *result.filters, *result.alternatives)}
    assert found <= {4, 5, 6, 7}
    assert len(found) > 1 or len(result.filters) == 1


@pytest.fixture(scope="module")
def stripes():
    """Rows that differ on the left, and columns on the right."""
    levels = np.random.default_rng(0).integers(60, 200, 64).astype(np.uint8)
    return np.hstack([np.tile(levels[:, None], (1, 64)), np.tile(levels, (64, 1))])


@pytest.fixture(scope="module")
def regional(stripes):
    return wd.design(wd.noise.add_noise(stripes, rate=0.1), regions=2, **QUICK)


@pytest.mark.slow
def test_regions_are_found_again_in_a_new_image(regional, stripes, tmp_path):
    regional.save(tmp_path)
    best = wd.load_result(tmp_path).best
    clean = np.vstack([stripes[:, ::-1], stripes])
    noisy = wd.noise.add_noise(clean, rate=0.1, seed=5)
    found = best.regions_of(noisy)
    assert best == regional.best
    assert np.mean(found[:50, 75:] == found[80:, :50].max()) > 0.99 > np.mean(found)
    assert regional.estimated_mse["best"] < regional.front["estimated_mse"].min()
    assert "regions.png" in [path.name for path in wd.plots.save_plots(regional, tmp_path)]


def test_the_blend_matches_its_oracle(monkeypatch):
    image = data.camera()[100:190, 200:217].astype(float)
    outputs = [oracles.weighted_median(image, one.weights) for one in (ROWS, COLUMNS)]
    texture = {"centres": [1.0, 1, 1, 1, 2.5, 2, 2, 2.5], "floor": 1.0, "spread": 1.0}
    made = wd.Regional(members=[ROWS, COLUMNS], guide=ROWS, textures=texture)
    wanted = oracles.regional(outputs, 7, None, outputs[0], np.reshape(texture["centres"], (2, 4)), 1, 1)
    monkeypatch.setattr(_regional, "_BAND", 1)
    np.testing.assert_allclose(made.apply(image), wanted)
    assert np.mean(made.apply(image.astype(np.uint8)) != np.rint(wanted)) < 0.001
    labels = (np.indices(image.shape).sum(axis=0) > 60).astype(int)
    made = dataclasses.replace(made, textures=None, labels=_regional.Labels.of(labels))
    np.testing.assert_allclose(made.apply(image), oracles.regional(outputs, 1, labels))


def test_chunks_gaps_and_huge_values_change_nothing(regional, stripes):
    noisy = np.tile(wd.noise.add_noise(stripes, rate=0.1), (3, 1)).astype(np.float32)
    noisy[70:75, 60:90] = np.nan
    output = regional.best.apply(noisy)
    np.testing.assert_array_equal(regional.best.apply(da.from_array(noisy, 50)).compute(), output)
    assert np.array_equal(np.isnan(output), np.isnan(noisy))
    flat = np.full((20, 20), 2**62 + 1)
    np.testing.assert_array_equal(regional.best.apply(flat), flat)


def test_labels_get_a_filter_each_and_no_seam(run):
    clean = np.tile(np.linspace(60, 190, 128), (96, 1))
    labels = np.repeat([[7] * 64 + [-2] * 64], 96, axis=0)
    clean[:, 64:] += 30 * np.sin(np.arange(96))[:, None]
    noisy = np.random.default_rng(0).normal(clean, 10)
    labels[:4, :4] = 99
    np.save("noisy.npy", noisy)
    np.save("labels.npy", labels)
    assert run("design", "noisy.npy", "-o", "run", "--family", "bilateral", "--regions", "labels.npy")[::2] == (0, [])
    best = wd.load_filter("run/filter.json")
    (rough, smooth, tiny) = best.members
    output = np.load("run/restored.npy")
    assert smooth.sigma_spatial > 1.5 * rough.sigma_spatial
    assert tiny == best.guide
    np.testing.assert_allclose(output[8:, :62], smooth.apply(noisy)[8:, :62])
    parts = np.array([one.apply(noisy)[:, 62:66] for one in (smooth, rough)])
    assert ((parts.min(axis=0) < output[:, 62:66]) & (output[:, 62:66] < parts.max(axis=0))).all()
    with pytest.raises(wd.InputError, match="regions of 96x128 frames"):
        best.apply(noisy[1:])
    assert "cannot be exported" in run("export", "run", "-o", "f.py")[2][0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["flat", "colour", "stack", "gaps", "large"])
def test_regions_take_what_a_design_takes(kind, noisy):
    image = {
        "flat": np.full((40, 40), 7, np.uint8),
        "colour": np.dstack([noisy, noisy.T // 4, noisy[::-1]]),
        "stack": np.array([noisy, noisy.T]),
        "gaps": np.where(np.eye(96) > 0, np.nan, noisy),
        "large": np.tile(noisy, (6, 6)),
    }[kind]
    axis = -1 if kind == "colour" else None
    best = wd.design(image, regions=3, channel_axis=axis, sample_size=9216, population=8, generations=2).best
    output = best.apply(image, channel_axis=axis)
    assert np.nanmean(np.abs(np.diff(output * 1.0, axis=1))) <= 0.7 * np.nanmean(np.abs(np.diff(image * 1.0, axis=1)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"elements": (9, 5)}, "the fewest and the most"),
        ({"elements": (1, 5)}, "from 2 to 49"),
        ({"elements": (5, 9), "objective": "cost"}, "windows of every size"),
        ({"elements": (5, 15), "trim": 3}, "from 0 to 2"),
        ({"elements": (9, 15), "max_operations": 12}, "allows 5 elements"),
        ({"regions": 1}, "from 2 to 16"),
        ({"regions": np.ones((4, 4), int)}, "must match"),
        ({"regions": np.full((96, 96), 0.5)}, "whole labels"),
        ({"regions": np.arange(96**2).reshape(96, 96)}, "the limit is 16"),
        ({"regions": 2, "across_frames": True}, "cannot be combined"),
    ],
)
def test_a_mistake_is_refused(noisy, options, message):
    with pytest.raises(wd.InputError, match=message):
        wd.design(noisy, **options)


@pytest.mark.parametrize(
    ("optimizer", "problem"),
    [(wd.optimizers.NSGA2, WeightedMedianProblem), (wd.optimizers.ElitistRecombination, RoldProblem)],
)
def test_the_seed_alone_decides_the_papers_searches(noisy, optimizer, problem):
    def genomes(seed):
        return optimizer(population=8, generations=40).minimize(problem(noisy), seed=seed).X.tolist()

    assert genomes(7) == genomes(7)
    assert genomes(7) != genomes(8)


@pytest.mark.slow
def test_a_region_that_hides_its_impulses_is_still_cleaned(data):
    clean = wd.read_image(data / "brodatz/D49.gif").pixels[240:304, 160:224]
    noisy = wd.noise.add_noise(clean, rate=0.2, seed=802528513)
    best = wd.design(noisy, regions=4, seed=2956028090).best
    assert wd.metrics.psnr(best.apply(noisy), clean) > wd.metrics.psnr(best.guide.apply(noisy), clean) - 1


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="the model fills impulses badly among stripes of one pixel")
def test_regions_gain_where_stripes_run_two_ways(regional, stripes):
    clean = np.vstack([stripes[:, ::-1], stripes])
    noisy = wd.noise.add_noise(clean, rate=0.1, seed=5)
    inner = np.ix_(*[np.r_[:56, 72:128]] * 2)  # away from where the textures meet
    ours, whole = (
        wd.metrics.psnr(one.apply(noisy)[inner], clean[inner]) for one in (regional.best, regional.best.guide)
    )
    assert ours > whole + 2

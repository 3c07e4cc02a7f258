import dataclasses

import cv2
import numpy as np
import pytest

import wmfdesign as wd
from tests import oracles
from wmfdesign._tiling.tiles import Tile
from wmfdesign.filters._graph import scores_of


@pytest.fixture
def patch(noisy):
    return noisy[30:43, 40:57] + np.random.default_rng(0).random((13, 17))


@pytest.mark.parametrize("mode", oracles.NUMPY_MODES)
@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-9), ("f4", 2e-3), ("u1", 0.502), ("i2", 0.502)])
def test_bilateral(patch, mode, dtype, tolerance):
    image = patch.astype(dtype)
    expected = oracles.bilateral(image, 1.3, 30, 4, mode)
    np.testing.assert_allclose(wd.Bilateral(1.3, 30, mode=mode).apply(image), expected, atol=tolerance, rtol=0)


def test_bilateral_agrees_with_opencv_where_the_corners_weigh_nothing(grainy):
    difference = wd.Bilateral(1, 25, radius=5).apply(grainy).astype(int) - cv2.bilateralFilter(grainy, 11, 25, 1)
    assert np.abs(difference).max() <= 1


@pytest.mark.parametrize(
    "values", [(0.5, 1e-4, 0.5, 1e-3, 0.61), (0.1, 2e-3, 0.2, 0.01, 0.0), (0.5, 1e-3, 0.5, 1e9, 0.1)]
)
@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-8), ("f4", 0.01)])
def test_robust_bilateral_also_where_every_trust_underflows(patch, values, dtype, tolerance):
    found = wd.RobustBilateral(*values).apply(patch.astype(dtype))
    np.testing.assert_allclose(found, oracles.robust_bilateral(patch, *values), atol=tolerance, rtol=0)


def test_rscbf(patch):
    np.testing.assert_allclose(wd.rivals.RobustSelfCrossBilateral().apply(patch), oracles.rscbf(patch, 5, 3), atol=1e-6)


@pytest.mark.parametrize("search", [0, 3])
@pytest.mark.parametrize(
    ("shape", "values"), [((1, 90), (2, 0.2, 2, 1, 0.5, 4)), ((9, 11), (1, 0.1, 1.5, 0.4, 0.3, 1))]
)
def test_similar_bilateral(shape, values, search):
    image = (np.arange(shape[1]) > shape[1] / 2) + np.random.default_rng(0).normal(0, 0.25, shape)
    found = wd.SimilarBilateral(*values, search_radius=search).apply(image.squeeze())
    np.testing.assert_allclose(found, oracles.similar_bilateral(image, *values, search).squeeze(), atol=1e-9)


def test_searching_everywhere_has_a_limit():
    with pytest.raises(wd.InputError, match="search_radius"):
        wd.SimilarBilateral(search_radius=0).apply(np.zeros((600, 600)))


@pytest.mark.parametrize("self_weight", [0, 0.5, 1])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_graph_scores(patch, self_weight, dtype):
    made = wd.GraphSwitchingMedian(2, 5, 15, self_weight)
    tile = Tile.around(patch.astype(dtype), 2, "mirror")
    expected = oracles.graph_scores(patch, 2, 5, self_weight)
    # A mirrored window is symmetric, and can have repeated eigenvalues; their vectors are arbitrary.
    np.testing.assert_allclose(tile.inside(scores_of(made, tile), 2)[2:-2, 2:-2], expected[2:-2, 2:-2], atol=0.02)
    made = dataclasses.replace(made, threshold=float(np.quantile(expected, 0.8)) + 0.03)
    wanted = np.where(expected > made.threshold, oracles.each(np.median, patch, (3, 3)), patch)
    np.testing.assert_array_equal(made.apply(patch)[2:-2, 2:-2], wanted[2:-2, 2:-2])


def test_graph_scores_of_a_flat_image_are_the_same_everywhere():
    tile = Tile.around(np.full((20, 40), 9, np.float32), 2, "mirror")
    assert len(np.unique(tile.inside(scores_of(wd.GraphSwitchingMedian(), tile), 2))) == 1


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"start_radius": 2, "start_rank": -1, "added": [0.05, 20], "max_scale": 9, "mode": "wrap"},
        {"start_rank": 1, "end_odds": [0.1, 0.2], "line_odds": 0.01, "mode": "reflect"},
        {"mode_start": True, "start_radius": 1},
        {"mode_start": True, "start_radius": 2, "start_rank": 1, "mode": "nearest"},
        {"mode_start": True, "start_radius": 3},
    ],
)
def test_switching(switching, noisy, changes):
    made = dataclasses.replace(switching, predictors=switching.predictors[-2:], scales=switching.scales[-2:], **changes)
    image = noisy[30:42, 40:56].astype(float)
    image[[2, 7], [3, 9]] = made.value_range
    expected, chances = oracles.switching(image, made._parameters())
    np.testing.assert_allclose(made.apply(image), expected, atol=1e-5)
    np.testing.assert_array_equal(made.detect(image), chances > made.threshold)
    assert 0 < made.detect(image).mean() < 0.6


def test_switching_leaves_unflagged_pixels_bit_identical(switching, noisy):
    image = noisy + np.random.default_rng(0).random(noisy.shape)
    flagged = switching.detect(image)
    output = switching.apply(image)
    np.testing.assert_array_equal(output != image, flagged)


def test_a_colour_image_has_the_masks_of_its_channels(switching, noisy):
    channels = [noisy, noisy.T, noisy[::-1]]
    for made in (switching, wd.rivals.SwitchingMedian(30)):
        expected = np.dstack([made.detect(channel) for channel in channels])
        np.testing.assert_array_equal(made.detect(np.dstack(channels), channel_axis=-1), expected)


def test_switching_median(noisy):
    patch = noisy[:20, :25]
    medians = oracles.each(np.median, patch, (3, 3))
    expected = np.where(np.abs(patch - medians) >= 30, medians, patch)
    np.testing.assert_array_equal(wd.rivals.SwitchingMedian(30).apply(patch), expected)


def test_psm(clean):
    patch = wd.noise.add_noise(clean[:18, :20], rate=0.45).astype(float)
    np.testing.assert_array_equal(wd.rivals.ProgressiveSwitchingMedian(30).apply(patch), oracles.psm(patch, 30))


def test_rold_epr_flags_by_rold_and_minimises_the_potential(noisy):
    patch = noisy[:20, :20].astype(float)
    made = wd.rivals.RoldEpr(rate=0.15, rounds=1)
    rold = oracles.each(lambda window: oracles.rold(window[1, 1], np.delete(window, 4)), patch, (3, 3))
    flagged = rold >= np.sort(rold, axis=None)[-60:].mean()
    np.testing.assert_array_equal(made.detect(patch), flagged)

    def energy(image):
        return sum(np.sum(np.abs(np.diff(image, axis=axis)) ** 1.3) for axis in (0, 1))

    output = made.apply(patch)
    for place in zip(*np.nonzero(flagged), strict=True):
        for step in (-2, 2):
            moved = output.copy()
            moved[place] += step
            assert energy(moved) > energy(output)

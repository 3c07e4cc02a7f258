import numpy as np
import pytest
from skimage import data as samples
from skimage.metrics import structural_similarity
from wmfdesign.problems._distances import DISTANCES, block_mad

import wmfdesign as wd
from wmfdesign import metrics
from wmfdesign._kernels import switching
from wmfdesign.noise import add_noise, estimate_gaussian, estimate_impulses

PICTURE = samples.camera()[40:296, 100:356]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["random-valued", "salt-and-pepper", "bright"])
@pytest.mark.parametrize("rate", [0.002, 0.05, 0.5])
def test_the_impulses_are_found(kind, rate):
    found = estimate_impulses(add_noise(PICTURE, rate=rate, kind=kind))
    assert found.kind == kind
    assert found.rate == pytest.approx(rate, rel=0.3 if rate < 0.01 else 0.12)


def test_added_spots_on_deep_data_are_found_and_removed():
    rng = np.random.default_rng(0)
    scene = np.where(np.add.outer(np.arange(200) / 10, np.arange(200)) > 110, 30000, 1500) + rng.normal(
        0, 40, (200, 200)
    )
    spots = (rng.random(scene.shape) < 0.03) * (200 + rng.exponential(800, scene.shape))
    image = (scene + spots).astype(np.uint16)
    found = wd.design(image, family="switching")
    output = found.best.apply(image)
    assert (output == image).mean() > 0.93
    assert np.mean(np.abs(output - scene)[spots > 0] < 200) > 0.85
    assert np.mean(np.abs(output - scene)[spots == 0] > 400) < 0.001


@pytest.mark.parametrize("name", ["camera", "brick", "grass", "gravel"])
def test_a_clean_picture_has_none(name):
    assert estimate_impulses(getattr(samples, name)()[:256, :256]).kind == "none"


def test_thin_lines_are_no_impulses():
    image = add_noise(np.full((128, 128), 60, np.uint8), sigma=2)
    image[0] = 200
    image[:, 40] = 220
    image[np.arange(128), np.arange(128)] = 180
    assert estimate_impulses(image).kind == "none"


def test_a_known_rate_is_taken(noisy):
    assert estimate_impulses(noisy, rate=0.3).rate == pytest.approx(0.3, rel=0.01)
    assert wd.design(noisy, family="switching", rate=0.3).noise["rate"] == pytest.approx(0.3, rel=0.01)


def test_the_predictor_s_sums():
    rng = np.random.default_rng(0)
    image, mean, along = rng.random((3, 400), np.float32)
    pairs = switching.PAIRS @ [20, 1]
    places = np.arange(100, 300, 3)
    targets, weights = rng.random((2, len(places)))
    terms = [image[places + step] + image[places - step] - 2 * mean[places] for step in pairs]
    terms = np.array([*terms, along[places] - mean[places], targets - mean[places]], float)
    found = np.zeros(switching.MOMENTS_SHAPE)
    switching.moments(image, mean, along, pairs, places, targets, weights, found)
    np.testing.assert_allclose(found[:25, :26], ((terms * weights) @ terms.T)[:25], atol=1e-4)


@pytest.mark.parametrize("sigma", [5, 15, 30])
def test_one_sigma_is_found(sigma):
    image = add_noise(PICTURE, sigma=sigma)
    found = estimate_gaussian(image)
    # It is clipped at black, where the variance is truly less.
    assert found.variance_at(140) ** 0.5 == pytest.approx(sigma, rel=0.1)
    assert block_mad(add_noise(PICTURE * 1.0, sigma=sigma)) == pytest.approx(sigma, rel=0.25)


def test_shot_noise_is_found():
    found = estimate_gaussian(3.0 * np.random.default_rng(0).poisson(PICTURE / 3))
    assert np.median(np.divide(found.variances[1:], found.levels[1:])) == pytest.approx(3, rel=0.2)


def test_distances_of_two_known_histograms():
    p = np.array([0.5, 0.5, 0])
    q = np.array([0.25, 0.25, 0.5])
    expected = {"hellinger": (1 - 0.5**0.5) ** 0.5, "kl": np.log(2), "js": 0.75 * np.log(4 / 3), "l1": 1, "linf": 0.5}
    assert {name: DISTANCES[name](p, q) for name in expected} == pytest.approx(expected)
    assert DISTANCES["skl"](p, q) == pytest.approx(DISTANCES["skl"](q, p))
    assert all(distance(q, q) == 0 for distance in DISTANCES.values())


def test_noise_models():
    flat = np.full((300, 300), 2000, np.uint16)
    hit = add_noise(flat, rate=0.2)
    assert (hit != flat).mean() == pytest.approx(0.2, abs=0.005)
    assert (hit.min(), hit.max()) == (0, 4095)
    assert add_noise(flat, rate=1, kind="bright").min() == 3072
    assert np.ptp(add_noise(flat, rate=1, kind="additive", max_value=65535)) > 30000
    assert add_noise(np.full(90000, 0.5), sigma=0.3).std() == pytest.approx(0.3, rel=0.01)
    np.testing.assert_array_equal(hit, add_noise(flat, rate=0.2))


def test_metrics(clean, grainy):
    a = np.array([1, 5, 9, 9], np.uint8)
    b = np.array([2, 2, 9, 5], np.uint8)
    noisy = np.array([2, 2, 0, 0])
    assert metrics.mse(a, b) == 6.5
    assert metrics.mse_parts(a, b, noisy) == (5, 8)
    assert metrics.psnr(a, a) == np.inf
    assert metrics.psnr(a, b, max_value=65**0.5) == pytest.approx(10)
    assert metrics.snr(a, b) == pytest.approx(10 * np.log10(114 / 26))
    assert metrics.detection_counts([1, 0, 1, 0], b, noisy) == {
        "true_positives": 1,
        "false_positives": 1,
        "false_negatives": 1,
    }
    whole = structural_similarity(grainy[:31, :31], clean[:31, :31], win_size=31)
    assert metrics.ssim(grainy[:31, :31], clean[:31, :31]) == pytest.approx(whole)
    window = np.exp(-np.sum((np.indices((11, 11)) - 5) ** 2, axis=0).ravel() / 4.5)
    x = grainy[:11, :11].ravel()
    y = clean[:11, :11].ravel()
    (mx, my) = np.average([x, y], axis=1, weights=window)
    cov = np.cov(x, y, aweights=window, ddof=0)
    local = (2 * mx * my + 6.5025) * (2 * cov[0, 1] + 58.5225) / ((mx**2 + my**2 + 6.5025) * (np.trace(cov) + 58.5225))
    assert metrics.mssim(grainy[:11, :11], clean[:11, :11]) == pytest.approx(local)
    with pytest.raises(wd.InputError, match="shapes differ"):
        metrics.mse(a, b[:3])

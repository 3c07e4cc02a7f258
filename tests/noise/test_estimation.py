"""`noise.estimate`: what it finds, what it leaves alone, and what overrides it."""

import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import wmfdesign as wd
from wmfdesign._model.weights import SHIPPED

ARRAYS = ("clean", "defects", "sigma", "uncertainty")


@pytest.fixture(scope="module")
def scene():
    """A picture that the model was not trained on, reduced so that it has little noise of its own."""
    return ndimage.zoom(ndimage.gaussian_filter(data.stereo_motorcycle()[0][..., 1] * 1.0, 1), 0.4)[:192, :192]


def noisy_with(scene, sigma, seed=0):
    return np.random.default_rng(seed).normal(scene, sigma)


def star_field(width, seed=0):
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((128, 128))
    stars = np.zeros((128, 128))
    for row, column in rng.uniform(5, 123, (40, 2)):
        stars += 2000 * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * (width / 2.355) ** 2))
    return rng.poisson(stars + 100), stars


@pytest.mark.parametrize("sigma", [8, 25])
def test_sigma_of_white_noise(scene, sigma):
    assert wd.noise.estimate(noisy_with(scene, sigma)).mean_sigma == pytest.approx(sigma, rel=0.1)


def test_sigma_follows_the_brightness_of_shot_noise():
    light = np.linspace(20, 500, 128) * np.ones((128, 1))
    estimate = wd.noise.estimate(np.random.default_rng(0).poisson(light))
    for columns in (np.s_[:, 8:24], np.s_[:, -24:-8]):
        assert estimate.sigma[columns].mean() == pytest.approx(np.sqrt(light[columns]).mean(), rel=0.15)


def test_the_clean_image_is_as_near_the_truth_as_its_uncertainty_says(scene):
    estimate = wd.noise.estimate(noisy_with(scene, 20))
    error = wd.metrics.mse(estimate.clean, scene)
    assert error < 20**2 / 3
    assert np.mean(estimate.uncertainty**2) == pytest.approx(error, rel=0.3)


def test_the_spectrum_of_white_noise_is_flat(scene):
    np.testing.assert_allclose(wd.noise.estimate(noisy_with(scene, 15)).spectrum, 1, atol=0.3)


def test_the_spectrum_shows_the_direction_in_which_noise_is_smeared(scene):
    noise = ndimage.gaussian_filter1d(noisy_with(0 * scene, 25), 0.8, axis=1)
    spectrum = wd.noise.estimate(scene + noise).spectrum
    assert spectrum[7, 0] > 3 * spectrum[0, 7]


@pytest.mark.parametrize("rate", [0.05, 0.4])
@pytest.mark.parametrize("kind", ["random-valued", "salt-and-pepper"])
def test_the_rate_and_the_kind_of_impulses(scene, rate, kind):
    estimate = wd.noise.estimate(wd.noise.add_noise(scene.astype(np.uint8), rate=rate, kind=kind))
    assert estimate.rate == pytest.approx(rate, rel=0.2)
    assert estimate.impulses.kind == kind
    assert estimate.impulses.rate == pytest.approx(estimate.rate)


@pytest.mark.parametrize("mean", [0.1, 1])
def test_sparse_counts_keep_their_mean(scene, mean):
    counts = np.random.default_rng(0).poisson(mean * scene / scene.mean())
    estimate = wd.noise.estimate(counts)
    assert estimate.clean.mean() == pytest.approx(counts.mean(), rel=0.02)
    assert estimate.clean.min() >= 0


def dithering(scene):
    return np.array(Image.fromarray(scene.astype(np.uint8)).convert("1"))


def label_map(scene):
    return np.digitize(ndimage.gaussian_filter(scene, 1), [50, 90, 130, 180])


def chessboard(scene):
    return (np.indices(scene.shape) // 5).sum(axis=0) % 2


@pytest.mark.parametrize("draw", [dithering, label_map, chessboard, np.zeros_like])
def test_exact_pictures_have_no_noise_and_no_defects(scene, draw):
    estimate = wd.noise.estimate(draw(scene))
    assert estimate.mean_sigma == 0
    assert estimate.defects.max() < 0.5
    assert "Noise: none found.\nDefects: none likely." in str(estimate)


def test_narrow_stars_are_no_defects_and_hot_pixels_among_them_are():
    frame, stars = star_field(1.4)
    hot = (np.random.default_rng(1).random(frame.shape) < 0.002) & (stars < 5)
    flagged = wd.noise.estimate(frame + 1500 * hot).defects > 0.5
    assert flagged[hot].mean() > 0.9
    assert flagged[stars > 500].mean() < 0.1


def test_points_remove_makes_defects_of_blurred_spots():
    frame, stars = star_field(2)
    assert wd.noise.estimate(frame).defects[stars > 500].mean() < 0.05
    assert wd.noise.estimate(frame, points="remove").defects[stars > 500].mean() > 0.9


def test_points_keep_protects_the_narrowest_stars():
    frame, stars = star_field(1.2)
    assert wd.noise.estimate(frame, points="keep").defects[stars > 500].mean() < 0.1


def test_a_given_sigma_is_reported_and_sets_how_much_is_noise(scene):
    noisy = noisy_with(scene, 10)
    gentle = wd.noise.estimate(noisy, sigma=4)
    right = wd.noise.estimate(noisy, sigma=10)
    assert np.all(gentle.sigma == 4)
    assert wd.metrics.mse(gentle.clean, noisy) < 0.7 * wd.metrics.mse(right.clean, noisy)


def test_with_no_noise_and_no_defects_allowed_the_image_is_clean(scene):
    noisy = noisy_with(scene, 10)
    noisy[50, 50] = 1e4
    estimate = wd.noise.estimate(noisy, sigma=0, rate=0)
    np.testing.assert_array_equal(estimate.clean, noisy)
    assert estimate.mse == 0


def test_rate_zero_keeps_an_outlier_among_noise(scene):
    noisy = noisy_with(scene, 10)
    noisy[50, 50] = 1e4
    assert wd.noise.estimate(noisy, rate=0).clean[50, 50] == pytest.approx(1e4, rel=0.01)


@pytest.mark.parametrize("rate", [0.01, 0.3, 0.9])
def test_a_given_rate_is_the_mean_probability(noisy, rate):
    assert wd.noise.estimate(noisy, rate=rate).defects.mean() == pytest.approx(rate, rel=0.01)


def test_dark_frames_show_defects_that_the_image_hides(scene):
    rng = np.random.default_rng(0)
    hot = rng.random(scene.shape) < 0.003
    darks = rng.normal(40.0 * hot, 2, (5, *scene.shape))
    darks[2, 9, 9] = 5000  # a cosmic ray
    darks[0, :100] = np.nan
    noisy = noisy_with(scene + 40 * hot, 20)
    assert np.mean(wd.noise.estimate(noisy).defects[hot] > 0.5) < 0.5
    np.testing.assert_array_equal(wd.noise.estimate(noisy, dark=darks).defects == 1, hot)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("u2", 257, 0), ("i4", 1000, -(10**9)), (">f4", 2.0**-70, 0), ("f8", 2.0**300, 0), ("f8", 1, 1e12), ("f2", 1, 0)],
)
def test_the_type_the_scale_and_the_offset_do_not_matter(clean, dtype, gain, offset):
    noisy = wd.noise.add_noise(clean, sigma=10, rate=0.05)
    plain = wd.noise.estimate(noisy)
    scaled = wd.noise.estimate((noisy * float(gain) + offset).astype(dtype))
    np.testing.assert_allclose((scaled.clean - offset) / gain, plain.clean, atol=0.05)
    np.testing.assert_allclose(scaled.sigma / gain, plain.sigma, atol=0.05)


def test_the_result_does_not_depend_on_the_threads(scene, monkeypatch):
    noisy = noisy_with(np.tile(scene, (3, 3)), 10)
    estimates = []
    for n_threads in ("1", "3"):
        monkeypatch.setenv("WMFDESIGN_THREADS", n_threads)
        estimate = wd.noise.estimate(noisy)
        estimates.append((estimate.mse, *(getattr(estimate, name).tobytes() for name in ARRAYS)))
    assert estimates[0] == estimates[1]


def test_the_weights_are_small_and_run_without_torch():
    script = "import sys, numpy, wmfdesign; wmfdesign.noise.estimate(numpy.eye(16)); print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
    assert SHIPPED.stat().st_size < 2_000_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": -1}, "`sigma` must be a finite number"),
        ({"rate": 10}, "`rate` must be a finite number from 0 to 0.9"),
        ({"points": "kep"}, "Did you mean 'keep'"),
        ({"dark": np.zeros((5, 5))}, "Give dark frames of the same pixels"),
        ({"dark": np.full((96, 96), np.nan)}, "no finite pixel"),
        ({"mosaic": 9}, "`mosaic` must be"),
        ({"invalid": np.ones((96, 96), bool)}, "0 usable pixels"),
    ],
)
def test_a_mistake_is_refused(noisy, options, message):
    with pytest.raises(wd.InputError, match=message):
        wd.noise.estimate(noisy, **options)

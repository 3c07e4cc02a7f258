"""Data as detectors give it: saturated hot pixels, few counts, two levels."""

import numpy as np
import pytest

import wmfdesign as wd
from wmfdesign.metrics import mse


def hot(scene, value, rate=0.01):
    return np.where(np.random.default_rng(0).random(scene.shape) < rate, value, scene.astype(int)).astype(np.uint16)


@pytest.mark.parametrize("value", [3000, 4000, 65535])
def test_a_filter_for_saturated_pixels_removes_other_bright_ones(clean, value):
    scene = clean.astype(np.uint16) * 8
    made = wd.design(hot(scene, 4095), family="switching").best
    other = hot(scene, value)
    assert made.detect(other)[other != scene].mean() > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0.05, 0.3, 1, 3, 8, 50, 200])
@pytest.mark.parametrize("rate", [0, 0.01])
def test_few_counts_are_no_impulses(mean, rate):
    counts = np.random.default_rng(1).poisson(mean, (100, 100))
    found = wd.design(hot(counts, 4000, rate), family="switching")
    assert found.noise["rate"] == pytest.approx(rate, abs=0.003)
    assert found.best.apply(hot(counts, 4000, rate)).mean() == pytest.approx(counts.mean(), rel=0.03)


@pytest.mark.parametrize("kind", ["random-valued", "salt-and-pepper"])
def test_impulses_in_four_bits(clean, kind):
    image = wd.noise.add_noise(clean // 16, rate=0.1, kind=kind, max_value=15)
    assert wd.noise.estimate_impulses(image).rate == pytest.approx(0.1, rel=0.25)


def test_an_almost_empty_frame_can_be_fitted():
    assert wd.noise.estimate_impulses(np.random.default_rng(0).poisson(0.01, (100, 100))).rate < 0.02


@pytest.mark.parametrize(("level", "dtype"), [(128, "u1"), (1000, "u2"), (10, "f4")])
def test_grain_on_a_flat_field_is_no_impulses(level, dtype):
    assert wd.noise.estimate_impulses(wd.noise.add_noise(np.full((128, 128), level, dtype), sigma=20)).kind == "none"


def test_impulses_above_a_dark_scene_are_bright():
    image = hot(np.random.default_rng(1).normal(100, 5, (100, 100)), 1000)
    image[0, 0] = 4000
    assert wd.noise.estimate_impulses(image).kind in ("bright", "additive")


def test_the_weighted_median_is_not_misled_by_huge_impulses(clean):
    scene = clean.astype(np.uint16) * 16
    found = wd.design(image := hot(scene, 65535), generations=50)
    error = mse(found.best.apply(image), scene)
    assert error < 0.5 * mse(wd.WeightedMedian(np.ones((3, 3))).apply(image), scene)
    assert found.estimated_mse["best"] == pytest.approx(error, rel=0.5)


def test_the_bilateral_neither_smears_for_impulses_nor_claims_them(grainy, clean):
    found = wd.design(image := hot(grainy, 65535), family="bilateral")
    assert found.best.sigma_range < 60
    assert found.advice
    assert found.estimated_mse["best"] == pytest.approx(mse(found.best.apply(image), clean), rel=0.05)
    assert found.estimated_mse["median"] < 0.01 * found.estimated_mse["noisy"]


def test_two_levels_are_pointed_to_the_weighted_median(clean):
    image = wd.noise.add_noise(255 * (clean > 100).astype(np.uint8), rate=0.1, kind="salt-and-pepper")
    assert "'wmf'" in wd.design(image, family="switching").summary()
    assert "'switching'" not in wd.design(image, generations=20).summary()


def test_a_function_is_tuned_on_a_signal():
    from scipy.ndimage import gaussian_filter1d

    signal = wd.noise.add_noise(np.sin(np.arange(2000) / 40), sigma=0.3)
    assert wd.tune(gaussian_filter1d, signal, {"sigma": [0.5, 2, 8, 32, 128]}).best.parameters == {"sigma": 8}


def test_single_photons_on_a_dark_field_are_grain(clean):
    scene = np.where(np.arange(96) > 60, clean / 2, 0.5)
    rng = np.random.default_rng(0)
    image = (15 * rng.gamma(3 * rng.poisson(scene / 15), 1 / 3)).clip(0, 255).astype(np.uint8)
    found = wd.design(image, family="bilateral")
    assert "impulses" not in found.summary()
    assert mse(found.best.apply(image), scene) < 0.5 * mse(image, scene)

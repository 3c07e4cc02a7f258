"""`noise.estimate` on inputs that are too large for the model to see whole."""

import re

import numpy as np
import pytest
from scipy import ndimage

import wmfdesign as wd


def sky(shape):
    return np.random.default_rng(0).normal(1000, 10, shape).astype(np.float32)


def n_likely_defects(image):
    """As the summary prints it, which is from the sample alone."""
    match = re.search(r"pixels \(([\d,]+)\)", str(wd.noise.estimate(image)))
    return int(match[1].replace(",", "")) if match else 0


def test_five_hot_pixels_in_sixteen_million_are_found():
    image = sky((4000, 4000))
    image[[0, 1, 1919, 3000, 3999], [0, 3210, 48, 3998, 3999]] = 3000
    assert n_likely_defects(image) == 5


@pytest.mark.parametrize("place", [np.s_[500, 500:506], np.s_[300:304, 700:704], np.s_[500, 500:503:2]], ids=str)
def test_a_track_a_block_and_a_pair_are_found(place):
    image = sky((1024, 1024))
    image[place] = 9000
    assert n_likely_defects(image) == image[place].size


def test_hot_pixels_are_found_among_brighter_stars():
    stars = np.zeros((2000, 2000), np.float32)
    stars[50::100, 50::100] = 5e5
    image = sky(stars.shape) + ndimage.gaussian_filter(stars, 1.3)
    image[[100, 800, 1500], [1200, 300, 1900]] += 20_000
    assert n_likely_defects(image) == 3


def test_a_hot_pixel_is_found_in_any_slice_of_a_long_stack():
    stack = sky((300, 100, 100))
    stack[217, 40, 60] = 60_000
    assert n_likely_defects(stack) == 1


def test_a_lone_pixel_on_an_empty_ground_is_judged_alike_at_any_scale():
    image = np.zeros((1024, 1024))
    image[500, 500] = 1
    assert wd.noise.estimate(1000 * image).mse == pytest.approx(10**6 * wd.noise.estimate(image).mse, rel=1e-3)


@pytest.mark.parametrize("value", [1e4, np.nan])
@pytest.mark.parametrize("place", [np.s_[100:120, 100:120], np.s_[700, 5], np.s_[::97, 400]], ids=str)
def test_the_blind_error_counts_damage_outside_the_sample(place, value):
    def damage(image):
        image[place] = value
        return image

    image = sky((1024, 1024))
    expected = np.nan_to_num(np.mean((damage(image.astype(float)) - 1000) ** 2), nan=np.inf)
    assert wd.estimate_mse(damage, image) == pytest.approx(expected, rel=0.4)


def test_the_sample_agrees_with_the_whole_arrays(clean):
    scene = np.pad(clean, [(0, 600), (0, 500)], "symmetric")
    noisy = wd.noise.add_noise(scene, sigma=10, rate=0.05)
    estimate = wd.noise.estimate(noisy)
    assert estimate.rate == pytest.approx(estimate.defects.mean(), rel=0.05)
    assert estimate.mean_sigma == pytest.approx(np.sqrt(np.mean(estimate.sigma**2)), rel=0.05)
    assert wd.metrics.mse(estimate.clean, scene) < wd.metrics.mse(noisy, scene) / 5


def test_a_small_valid_area_of_a_large_image_is_sampled():
    image = np.full((1500, 1500), np.nan, np.float32)
    image[700:800, 1300:1400] = sky((100, 100))
    assert wd.noise.estimate(image).mean_sigma == pytest.approx(10, rel=0.1)

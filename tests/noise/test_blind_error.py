"""`estimate_mse`, against the true error."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
import zarr
from scipy import ndimage

import wmfdesign as wd

MEDIAN = wd.WeightedMedian(np.ones((3, 3)))


@pytest.mark.parametrize("noise", [{"sigma": 15}, {"rate": 0.2}, {"sigma": 15, "rate": 0.1}], ids=str)
@pytest.mark.parametrize("function", [MEDIAN.apply, np.copy, partial(ndimage.gaussian_filter, sigma=2)])
def test_the_estimate_is_within_a_decibel(clean, noise, function):
    noisy = wd.noise.add_noise(clean, **noise)
    ratio = wd.estimate_mse(function, noisy) / wd.metrics.mse(function(noisy), clean)
    assert abs(10 * np.log10(ratio)) < 1


def test_the_blur_that_it_prefers_is_nearly_the_best(clean):
    noisy = np.random.default_rng(0).normal(clean, 25)
    estimate = wd.noise.estimate(noisy)
    blurs = [partial(ndimage.gaussian_filter, sigma=sigma) for sigma in np.geomspace(0.3, 4, 12)]
    chosen = min(blurs, key=lambda blur: wd.estimate_mse(blur, noisy, estimate=estimate))
    assert wd.metrics.mse(chosen(noisy), clean) < 1.05 * min(wd.metrics.mse(blur(noisy), clean) for blur in blurs)


def test_a_filter_scores_as_its_function_does(noisy):
    colour = np.dstack([noisy, noisy.T, noisy[::-1]])
    estimate = wd.noise.estimate(colour, channel_axis=-1)
    expected = wd.estimate_mse(partial(MEDIAN.apply, channel_axis=-1), colour, channel_axis=-1)
    assert wd.estimate_mse(MEDIAN, colour, estimate=estimate) == expected


def test_invalid_pixels_are_hidden_from_a_filter_and_not_scored(noisy):
    marked = np.where(np.eye(96, dtype=bool), -9999, noisy.astype(int))
    assert wd.estimate_mse(MEDIAN, marked, nodata=-9999) == pytest.approx(wd.estimate_mse(MEDIAN, noisy), rel=0.1)


def test_a_function_that_works_in_place_does_not_change_the_image(noisy):
    def blank(image):
        image[:] = 0
        return image

    mine = noisy.copy()
    wd.estimate_mse(blank, mine)
    np.testing.assert_array_equal(mine, noisy)


def test_an_output_that_is_not_finite_has_an_infinite_error(noisy):
    assert wd.estimate_mse(lambda image: np.where(image > 100, np.nan, image), noisy) == np.inf


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda image: None, "returned None"),
        (lambda image: image[1:], "must keep the shape"),
        (lambda image: image / 255, "rescales its output"),
        (lambda image: image * 1j, "real numbers"),
        (wd.Bilateral, "is a class"),
        (np.zeros((96, 96)), "The image comes second"),
    ],
)
def test_a_wrong_function_is_refused(noisy, function, message):
    with pytest.raises(wd.InputError, match=message):
        wd.estimate_mse(function, noisy)


def test_the_estimate_of_another_image_is_refused(noisy, grainy):
    with pytest.raises(wd.InputError, match="other pixels"):
        wd.estimate_mse(MEDIAN, noisy, estimate=wd.noise.estimate(grainy))
    with pytest.raises(wd.InputError, match="shape"):
        wd.estimate_mse(MEDIAN, noisy, estimate=wd.noise.estimate(noisy[1:]))


def test_a_hint_beside_a_finished_estimate_is_refused(noisy):
    with pytest.raises(wd.InputError, match="`sigma` has no effect"):
        wd.estimate_mse(MEDIAN, noisy, estimate=wd.noise.estimate(noisy), sigma=3)


def test_a_function_that_works_in_place_does_not_change_an_array_in_a_file(noisy, tmp_path):
    def blank(image):
        image[:] = 0
        return image

    stored = zarr.create_array(tmp_path / "noisy.zarr", data=noisy)
    wd.estimate_mse(blank, stored)
    np.testing.assert_array_equal(stored[:], noisy)


def test_an_xarrays_axes_are_matched_by_name(noisy):
    labelled = xr.DataArray(noisy, dims=("y", "x"))
    assert wd.estimate_mse(lambda image: image.T, labelled) == wd.noise.estimate(noisy).mse


def test_rescaling_is_refused_for_negative_numbers_too(noisy):
    with pytest.raises(wd.InputError, match="rescales its output"):
        wd.estimate_mse(lambda image: image / 32767, noisy.astype(np.int16) - 1000)


def test_a_misspelt_option_is_refused(noisy):
    with pytest.raises(wd.InputError, match="Did you mean 'sigma'"):
        wd.estimate_mse(MEDIAN, noisy, sigm=3)


def test_a_dark_image_that_is_rescaled_is_refused_too():
    counts = np.random.default_rng(0).poisson(0.5, (64, 64)).astype(np.uint8)
    with pytest.raises(wd.InputError, match="rescales"):
        wd.estimate_mse(lambda image: image / 255, counts)

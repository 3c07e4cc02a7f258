"""`noise.estimate` on channels, mosaics, stacks, signals, invalid pixels and other containers."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from skimage import data

import wmfdesign as wd

ARRAYS = ("clean", "defects", "sigma", "uncertainty")


@pytest.fixture(scope="module")
def colour():
    return data.stereo_motorcycle()[0][100:356:2, 200:456:2].astype(float)


def noisy_with(scene, sigma):
    return np.random.default_rng(0).normal(scene, sigma)


@pytest.mark.parametrize("shape", [(8, 8), (9, 13), (8, 700), (90, 8), (2, 3, 11, 20)])
def test_every_pixel_of_any_shape_gets_its_own_estimate(shape):
    image = noisy_with(np.zeros(shape), 1)
    estimate = wd.noise.estimate(image, sigma=0, rate=0)
    np.testing.assert_array_equal(estimate.clean, image)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros(700), {}, "at least 8 rows and columns"),
        (np.zeros((3, 50)), {}, "at least 8 rows and columns"),
        (np.zeros((12, 50)), {"mosaic": 2}, "at least 16 rows and columns"),
        (np.zeros((9, 9, 1)), {"channel_axis": -1, "alpha": True}, "Set `alpha` to False"),
        (xr.DataArray(np.zeros((20, 20, 9)), dims=("y", "x", "time")), {}, "Put time first"),
        (np.eye(9) * 1e200, {}, "Scale it down"),
        (np.eye(9) * 1e-200, {}, "Scale it up"),
    ],
)
def test_what_the_model_cannot_read_is_refused(image, options, message):
    with pytest.raises(wd.InputError, match=message):
        wd.noise.estimate(image, **options)


def test_the_other_channels_improve_the_estimate(colour):
    noisy = noisy_with(colour, 20)
    together = wd.noise.estimate(noisy, channel_axis=-1).clean[..., 1]
    alone = wd.noise.estimate(noisy[..., 1]).clean
    assert wd.metrics.mse(together, colour[..., 1]) < 0.95 * wd.metrics.mse(alone, colour[..., 1])


def test_channels_may_come_first(colour):
    noisy = noisy_with(colour, 20)
    first = wd.noise.estimate(np.moveaxis(noisy, 2, 0), channel_axis=0)
    np.testing.assert_array_equal(np.moveaxis(first.clean, 0, 2), wd.noise.estimate(noisy, channel_axis=-1).clean)


def test_each_channel_has_its_own_sigma(colour):
    sigmas = np.array([8, 16, 32])
    estimate = wd.noise.estimate(noisy_with(colour, sigmas), channel_axis=-1)
    np.testing.assert_allclose(estimate.sigma.mean(axis=(0, 1)), sigmas, rtol=0.3)


def test_alpha_is_left_alone(colour):
    image = noisy_with(np.dstack([colour, colour[..., 0]]), 10)
    estimate = wd.noise.estimate(image, channel_axis=-1)
    np.testing.assert_array_equal(estimate.clean[..., 3], image[..., 3])
    assert estimate.mse == wd.noise.estimate(image[..., :3], channel_axis=-1).mse


def test_a_mosaic_is_recognised_and_estimated_by_colour(clean):
    raw = noisy_with(clean * np.tile([[0.4, 1], [1, 0.6]], (48, 48)) + np.tile([[0, 80], [80, 20]], (48, 48)), 5)
    np.testing.assert_array_equal(wd.noise.estimate(raw).clean, wd.noise.estimate(raw, mosaic=2).clean)
    assert wd.noise.estimate(raw).mean_sigma == pytest.approx(5, rel=0.25)


@pytest.mark.parametrize("period", [2, 6])
def test_a_mosaic_may_end_within_a_cell(clean, period):
    raw = noisy_with(clean[:-1, :-3], 10)
    assert wd.metrics.mse(wd.noise.estimate(raw, mosaic=period).clean, clean[:-1, :-3]) < 100
    assert wd.metrics.mse(wd.denoise(raw, mosaic=period), clean[:-1, :-3]) < 105


@pytest.fixture
def gap(grainy):
    gap = np.random.default_rng(0).random(grainy.shape) < 0.01
    gap[40:50] = True
    return gap


MARKINGS = {
    "infinity": lambda image, gap: (np.where(gap, np.inf, image), {}),
    "the lowest float": lambda image, gap: (np.where(gap, np.finfo("f4").min, image).astype("f4"), {}),
    "nodata": lambda image, gap: (np.where(gap, -9999, image), {"nodata": -9999}),
    "invalid": lambda image, gap: (np.where(gap, 10**6, image), {"invalid": gap}),
    "masked": lambda image, gap: (np.ma.masked_array(np.where(gap, 10**6, image), gap), {}),
    "a detector's marks": lambda image, gap: (np.where(gap, 2**32 - 1, image).astype(np.uint32), {}),
    "xarray": lambda image, gap: (xr.DataArray(np.where(gap, -5, image), attrs={"_FillValue": -5}), {}),
    "dask": lambda image, gap: (da.from_array(np.where(gap, np.nan, image), chunks=40), {}),
}


@pytest.mark.parametrize("marking", MARKINGS)
def test_every_way_to_mark_invalid_pixels_gives_the_same(grainy, gap, marking):
    image, options = MARKINGS[marking](grainy.astype(np.int64), gap)
    expected = wd.noise.estimate(np.where(gap, np.nan, grainy))
    estimate = wd.noise.estimate(image, **options)
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(estimate, name), getattr(expected, name))


def test_invalid_pixels_get_no_estimate_and_do_not_disturb_the_rest(grainy, gap):
    estimate = wd.noise.estimate(grainy, invalid=gap)
    np.testing.assert_array_equal(np.isnan(estimate.clean), gap)
    assert not estimate.defects[gap].any()
    assert estimate.mean_sigma == pytest.approx(wd.noise.estimate(grainy).mean_sigma, rel=0.08)


def test_a_slice_may_be_wholly_invalid(grainy):
    estimate = wd.noise.estimate(np.array([grainy, np.full(grainy.shape, np.nan)]))
    np.testing.assert_array_equal(estimate.clean[0], wd.noise.estimate(grainy).clean)
    assert np.isnan(estimate.clean[1]).all()


@pytest.mark.parametrize("rate", [0, 0.03])
def test_a_still_stack_tells_noise_from_a_texture_that_looks_like_it(rate):
    rng = np.random.default_rng(0)
    texture = ndimage.gaussian_filter(rng.normal(100, 60, (96, 96)), 0.6)
    stack = rng.normal(texture, 4, (8, 96, 96))
    stack[rng.random(stack.shape) < rate] = 1000
    assert wd.noise.estimate(stack[0]).mean_sigma > 8
    assert wd.noise.estimate(stack).mean_sigma == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("quiet", [0, 6])
def test_a_quiet_slice_of_a_stack_keeps_its_own_sigma(clean, quiet):
    sigmas = np.full((12, 1, 1), 30)
    sigmas[quiet] = 5
    found = wd.noise.estimate(noisy_with(np.array([clean] * 12), sigmas)).sigma.mean(axis=(1, 2))
    np.testing.assert_allclose(found, sigmas.ravel(), rtol=0.3)


@pytest.mark.parametrize(("gains", "offsets"), [([1, 1.05, 0.95, 1.04, 0.96, 1], 0), (1, [0, 8, -5, 4, -9, 3])])
def test_flicker_is_not_noise(clean, gains, offsets):
    stack = clean * np.reshape(gains, (-1, 1, 1)) + np.reshape(offsets, (-1, 1, 1))
    assert wd.noise.estimate(noisy_with(stack, 5)).mean_sigma == pytest.approx(5, rel=0.15)


def test_noise_that_neighbouring_slices_share_is_still_noise(clean):
    noise = ndimage.gaussian_filter1d(noisy_with(np.zeros((12, 96, 96)), 1), 1, axis=0, mode="wrap")
    assert wd.noise.estimate(clean + 10 * noise / noise.std()).mean_sigma == pytest.approx(10, rel=0.2)


def test_sigma_in_a_stack_follows_a_brightness_that_only_its_edge_has():
    light = np.full((4, 256, 256), 80.0)
    light[:, :40] = 3000
    sigma = wd.noise.estimate(np.random.default_rng(0).poisson(light)).sigma
    assert sigma[:, :32].mean() == pytest.approx(3000**0.5, rel=0.25)


def test_a_given_rate_is_that_of_the_whole_stack(clean):
    stack = noisy_with(np.array([clean] * 6), 5)
    hot = np.random.default_rng(1).random(clean.shape) < 0.05
    stack[2, hot] = 2000
    counts = wd.noise.estimate(stack, rate=hot.mean() / 6).defects.sum(axis=(1, 2))
    assert counts[2] == pytest.approx(hot.sum(), rel=0.05)

"""The kernels that the trained model runs on, against their oracles."""

import numpy as np
import pytest
from scipy import ndimage

from tests import model_oracles, oracles
from wmfdesign._kernels import convolution, neighbourhoods, peaks

SHAPES = [(1, 1), (1, 20), (2, 3), (7, 16), (19, 33)]


def plane_of(shape):
    return np.random.default_rng(shape).integers(-9, 9, shape).astype(np.float32)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("side", "n_inputs", "n_outputs"), [(1, 5, 48), (3, 18, 16), (3, 32, 32)])
@pytest.mark.parametrize("floor", [0.0, -np.inf])
def test_a_convolution_is_its_sum_of_products(shape, side, n_inputs, n_outputs, floor):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((2, *shape, n_inputs), np.float32)
    weights = rng.standard_normal((side, side, n_inputs, n_outputs), np.float32)
    bias = rng.standard_normal(n_outputs, np.float32)
    out = np.empty((2, shape[0], shape[1] * n_outputs), np.float32)
    for start, stop in ((0, 1), (1, 2 * shape[0])):
        joined = x.reshape(2, shape[0], -1)
        convolution.convolve(joined, weights.reshape(side, -1, n_outputs), bias, floor, start, stop, out)
    expected = np.maximum(model_oracles.convolve(x, weights, bias), floor)
    np.testing.assert_allclose(out.reshape(expected.shape), expected, atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sigma", [0.8, 2.5, 7.0])
def test_the_blur_is_scipys(shape, sigma):
    plane = plane_of(shape)
    expected = ndimage.gaussian_filter(plane.astype(float), sigma, mode="mirror", truncate=2.5)
    np.testing.assert_allclose(neighbourhoods.blur(plane, sigma), expected, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_wide_median_is_each_windows_median(shape):
    plane = plane_of(shape)
    np.testing.assert_array_equal(neighbourhoods.median_5x5(plane), oracles.each(np.median, plane, (5, 5)))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_near_ranks_are_each_windows_median_and_isolation(shape):
    plane = plane_of(shape)
    median, isolation = neighbourhoods.ranks_3x3(plane)
    np.testing.assert_array_equal(median, oracles.each(np.median, plane, (3, 3)))
    np.testing.assert_allclose(isolation, oracles.each(model_oracles.isolation, plane, (3, 3)), rtol=1e-6)


@pytest.mark.parametrize("shape", SHAPES[2:])
def test_each_column_scores_its_strongest_peak(shape):
    plane = plane_of(shape) ** 5
    expected = np.zeros((2, shape[1]))
    for (_, column), window in oracles.windows(plane, (5, 5)):
        expected[:, column] = np.maximum(expected[:, column], model_oracles.peak_scores(window))
    strip = np.pad(plane, [(2, 2), (2, 2 + peaks.LANES)], "reflect")
    np.testing.assert_array_equal(peaks.strongest_peaks(strip, shape[1]), expected)

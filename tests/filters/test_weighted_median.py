import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import wmfdesign as wd
from tests import oracles
from wmfdesign._kernels.sorting import comparators

DTYPES = ["u1", "u2", "i1", "i2", "i4", "u8", "i8", "f2", "f4", "f8", ">f4", ">i2", ">u2", "?"]


def random_image(rng, shape, dtype):
    dtype = np.dtype(dtype)
    if dtype.kind in "ui":
        info = np.iinfo(dtype)
        native = dtype.newbyteorder("=")
        levels = np.r_[rng.integers(info.min, info.max, 20, native), np.array([info.min, info.max], native)]
    else:
        levels = rng.random(22) < 0.5 if dtype.kind == "b" else rng.normal(0, 1000, 22)
    return rng.choice(levels, shape).astype(dtype)


@pytest.mark.parametrize("dtype", DTYPES)
@given(seed=st.integers(0, 2**32), mode=st.sampled_from(list(oracles.NUMPY_MODES)))
def test_equals_repeating_and_sorting(dtype, seed, mode):
    rng = np.random.default_rng(seed)
    weights = np.zeros(2 * rng.integers(0, 5, 2) + 1, int)
    size = min(rng.choice([1, 3, 9, 9, 25, 40]), weights.size)
    weights.flat[rng.choice(weights.size, size, replace=False)] = rng.integers(1, rng.choice([2, 6, 60]), size)
    image = random_image(rng, rng.integers(1, 14, 2), dtype)
    found = wd.WeightedMedian(weights, mode, cval=1).apply(image)
    assert found.dtype == image.dtype
    np.testing.assert_array_equal(found, oracles.weighted_median(image, weights, mode, 1))


@pytest.mark.parametrize("mode", oracles.NUMPY_MODES)
@pytest.mark.parametrize(
    ("shape", "dtype"), [((700, 900), "u1"), ((1001, 1111), "u1"), ((40, 50000), "u2"), ((3000, 30), "f4")]
)
def test_tiles_join_without_seams(shape, dtype, mode):
    image = np.random.default_rng(0).integers(0, 256, shape).astype(dtype)
    footprint = np.zeros((9, 5), int)
    footprint.flat[[0, 4, 11, 17, 22, 23, 30, 41, 44]] = 1
    expected = ndimage.median_filter(image, footprint=footprint, mode=mode, cval=7)
    np.testing.assert_array_equal(wd.WeightedMedian(footprint, mode, cval=7).apply(image), expected)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["u1", "u2", "i8", "f4"])
@pytest.mark.parametrize("seed", range(4))
def test_the_unrolled_kernel_of_large_images(dtype, seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, 3 + seed, (3, 5))
    tile = random_image(rng, (12, 13), dtype)
    expected = np.tile(oracles.weighted_median(tile, weights, "wrap"), (90, 80))
    for order in "CF":
        image = np.array(np.tile(tile, (90, 80)), order=order)
        np.testing.assert_array_equal(wd.WeightedMedian(weights, "wrap").apply(image), expected)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i8", "?"])
def test_a_filter_in_repeated_use_gives_the_same_pixels(dtype):
    rng = np.random.default_rng(1)
    weights = np.zeros((7, 9), int)
    weights.flat[[0, 8, 22, 31, 32, 54, 62]] = [1, 2, 1, 3, 1, 1, 2]
    wd.WeightedMedian(weights).apply(np.zeros((16, 256, 256), dtype))  # from here on it is compiled
    for mode, shape in itertools.product(oracles.NUMPY_MODES, [(1, 64), (2, 65), (9, 127), (5, 8), (8, 3)]):
        image = random_image(rng, (*shape, 2), dtype)
        found = wd.WeightedMedian(weights, mode, cval=1).apply(image, channel_axis=-1)
        np.testing.assert_array_equal(found[..., 1], oracles.weighted_median(image[..., 1], weights, mode, 1))


def test_earlier_use_does_not_change_the_sign_of_a_zero():
    image = np.random.default_rng(0).normal(size=(300, 300)).round()
    made = wd.WeightedMedian([[0, 2, 0], [2, 6, 2], [0, 2, 0]])
    assert len({made.apply(image).tobytes() for _ in range(14)}) == 1


@pytest.mark.parametrize("total", [253, 254, 255, 256, 257, 9999])
def test_totals_around_the_limits_of_a_byte(total):
    rng = np.random.default_rng(total)
    weights = rng.multinomial(total, [1 / 9] * 9).reshape(3, 3)
    image = random_image(rng, (12, 12), "u1")
    np.testing.assert_array_equal(wd.WeightedMedian(weights).apply(image), oracles.weighted_median(image, weights))


@pytest.mark.parametrize("size", range(1, 50))
def test_the_networks_sort(size):
    rows = list(itertools.product([0, 1], repeat=size)) if size <= 12 else np.random.default_rng(0).random((3000, size))
    values = np.array(rows).T.copy()
    for i, j in comparators(size):
        values[[i, j]] = np.sort(values[[i, j]], axis=0)
    assert (np.diff(values, axis=0) >= 0).all()


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones((4, 4)), "odd sides"),
        ([[1, -1, 1]], "none negative"),
        ([[0, 0, 0]], "not all zero"),
        ([[1, 0.5, 1]], "whole numbers"),
        ([[1, 1, 1], [1]], "rectangular"),
        ([1, 1, 1], "2-D"),
        ([[1, np.nan, 1]], "finite"),
        ([[30000, 30000, 30000]], "limit of 10,000"),
        ([[2**63 - 1] * 3], "limit of 10,000"),
        (np.ones((33, 33)), "limit is 31"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(wd.InputError, match=message):
        wd.WeightedMedian(weights)


def test_a_filter_is_frozen_and_compares_by_value():
    weights = np.ones((3, 3), bool)
    made = wd.WeightedMedian(weights)
    weights[0, 0] = False
    assert made == wd.WeightedMedian(np.ones((3, 3)), designed_for="other")
    assert len({made, wd.WeightedMedian(np.ones((3, 3))), wd.WeightedMedian(np.ones((3, 3)), "wrap")}) == 2
    with pytest.raises(ValueError, match="read-only"):
        made.weights[0, 0] = 2

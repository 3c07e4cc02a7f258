"""Filters that compare frames: their kernels, and the same pixels by every way of applying them."""

import dataclasses
import tracemalloc
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from skimage import data

import wmfdesign as wd
from tests import oracles, scenes
from tests.export.test_export import in_python
from wmfdesign._arrays.series import Series
from wmfdesign.filters._layout import process_series

WEIGHTS = np.random.default_rng(0).integers(0, 3, (3, 3, 5))


def movie(count, shape=(24, 28), dtype=np.float32):
    """It drifts, and has a flash."""
    frames = np.array([data.camera()[120 : 120 + shape[0], 240 + i // 2 :][:, : shape[1]] for i in range(count)], float)
    frames[count // 2, 2:7, 2:7] += 90
    return np.random.default_rng(count).normal(frames, 12).clip(0, 255).astype(dtype)


def shrinkage(depth, wide=False, **settings):
    return scenes.any_shrinkage(np.random.default_rng(depth), wide, depth=depth, **settings)


def passing():
    return dataclasses.replace(
        wd.load_filter(Path(__file__).parents[1] / "fixtures/v2/switching/passing.json"), keeps_lasting=True
    )


FILTERS = {
    "median": lambda: wd.WeightedMedian(WEIGHTS),
    "shallow": lambda: shrinkage(1, True, mode="wrap"),
    "deep": lambda: shrinkage(4),
    "own means": lambda: shrinkage(2, keep_means=True),
    "chain": lambda: wd.Chain([passing(), wd.WeightedMedian(WEIGHTS), shrinkage(2)]),
    "mosaic": lambda: shrinkage(2, mosaic=2, nodata=[0], channels=[shrinkage(i) for i in range(4)]),
}


@pytest.mark.slow
@pytest.mark.parametrize(("count", "depth"), [(2, 1), (4, 1), (3, 2), (6, 2), (7, 3), (12, 3)])
def test_shrinkage_along_frames_matches_the_oracle(count, depth):
    made = shrinkage(depth)
    frames = movie(count, (9, 10), float)

    def variance_at(level):
        return made.sigma**2 * np.interp(level, made.levels, made.variances)

    settings = made.threshold, made.wiener, made.spectrum.reshape(8, 8), depth
    expected = oracles.dct_along_frames(frames, variance_at, *settings)
    assert np.abs(expected - dataclasses.replace(made, depth=0).apply(frames)).mean() > 0.3
    np.testing.assert_allclose(made.apply(frames), expected, atol=1e-8)


def test_each_frame_gets_back_the_wide_mean_of_what_was_removed():
    frames = movie(6, (40, 70), float)
    plain = shrinkage(2).apply(frames)
    triangle = np.convolve(np.ones(32), np.ones(32)) / 32**2
    removed = frames - plain
    for axis in (1, 2):
        removed = ndimage.correlate1d(removed, triangle, axis, mode="mirror")
    np.testing.assert_allclose(shrinkage(2, keep_means=True).apply(frames), plain + removed, atol=1e-8)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i8", "f4"])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_median_of_three_slices_matches_the_oracle(count, dtype):
    frames = movie(count, (9, 11), dtype)
    assert np.array_equal(wd.WeightedMedian(WEIGHTS).apply(frames), oracles.weighted_median_of_slices(frames, WEIGHTS))


@pytest.mark.slow
@pytest.mark.parametrize("name", FILTERS)
def test_chunks_threads_and_any_order_of_reading_give_the_same_pixels(name, monkeypatch):
    made = FILTERS[name]()
    frames = movie(75, (24, 28))
    frames[30, 5:9] = np.nan
    frames[40] = np.nan
    whole = made.apply(frames)
    assert np.array_equal(np.isnan(whole), np.isnan(frames))
    assert np.array_equal(made.apply(da.from_array(frames, (7, 24, 28))).compute(), whole, equal_nan=True)
    monkeypatch.setenv("WMFDESIGN_THREADS", "3")
    lazy = process_series(made, Series.of(frames), None, False, False)
    assert all(np.array_equal(lazy[i], whole[i], equal_nan=True) for i in (50, 3, 74, 49))


def test_chunks_within_a_frame_give_the_same_pixels():
    frames = movie(6, (150, 90))
    assert np.array_equal(shrinkage(2).apply(da.from_array(frames, 40)).compute(), shrinkage(2).apply(frames))


@pytest.mark.slow
@pytest.mark.parametrize("name", FILTERS)
def test_a_series_is_read_once_and_its_length_costs_no_memory(name):
    def peak(count):
        made = FILTERS[name]()
        frames = movie(8, (48, 48))
        reads = []
        tracemalloc.start()
        series = Series(count, lambda i: reads.append(i) or frames[i % 8].copy())
        for _ in process_series(made, series, None, False, False):
            pass
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert sorted(reads) == list(range(count))
        return found

    peak(30)
    assert peak(240) < 1.15 * peak(70)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FILTERS, "colour"])
@pytest.mark.parametrize("count", [1, 7, 25])
def test_the_python_module_gives_the_same_pixels(name, count, tmp_path):
    made = FILTERS[name]() if name in FILTERS else shrinkage(2, True, colour=shrinkage(3))
    frames, axis = (movie(count), None) if name in FILTERS else (np.stack(np.split(movie(3 * count), 3), -1), -1)
    frames[0, 3, 4] = np.nan
    np.testing.assert_allclose(
        in_python(made, tmp_path)(frames, axis), made.apply(frames, channel_axis=axis), atol=0.02
    )


@pytest.mark.parametrize("suffix", ["c", "v"])
@pytest.mark.parametrize("name", ["median", "chain", "mosaic"])
def test_the_other_exports_refuse_in_one_line(name, suffix, tmp_path):
    with pytest.raises(wd.InputError, match=r"^[^\n]*across frames[^\n]*python[^\n]*$"):
        wd.export(FILTERS[name](), tmp_path / f"out.{suffix}")
    assert not list(tmp_path.iterdir())


def test_the_stored_chain_of_version_3_gives_the_same_pixels():
    path = Path(__file__).parents[1] / "fixtures/v3/stacks/across-frames.json"
    stored = wd.load_filter(path)
    (noisy, expected) = np.load(path.with_suffix(".npy"))
    assert np.mean(stored.apply(noisy) != expected) <= 0.01 < np.mean(noisy != expected)


@pytest.mark.slow
@pytest.mark.parametrize("dims", ["time z y x", "z time y x", "position z y x", "c t y x", "z y x time"])
@pytest.mark.parametrize("lazy", [False, True])
def test_an_xarray_names_its_axis(dims, lazy):
    made = wd.WeightedMedian(WEIGHTS)
    names = dims.split()
    along = next(name for name in ("time", "t", "z") if name in names)
    order = [next(name for name in names if name not in (along, "y", "x")), along, "y", "x"]
    plain = movie(12).reshape(3, 4, 24, 28)
    given = xr.DataArray(plain, dims=order).transpose(*names)
    found = made.apply(given.chunk(2) if lazy else given)
    assert found.dims == given.dims
    assert np.array_equal(found.transpose(*order), [made.apply(one) for one in plain])


def test_positions_alone_are_never_compared():
    made = wd.WeightedMedian(WEIGHTS)
    frames = movie(4)
    found = made.apply(xr.DataArray(frames, dims=["position", "y", "x"]))
    assert np.array_equal(found, [made.apply(one) for one in frames])


@pytest.mark.parametrize("make", [lambda: wd.WeightedMedian(np.ones((5, 3, 3))), lambda: shrinkage(6)])
def test_too_deep_a_filter_is_refused(make):
    with pytest.raises(wd.InputError, match=r"3 slices|depth"):
        make()


@pytest.mark.parametrize("dims", ["band y x", "x y z", "proj z x"])
def test_names_that_say_little_leave_the_first_axis_the_frames(dims):
    made = wd.WeightedMedian(WEIGHTS)
    frames = movie(9)
    assert np.array_equal(made.apply(xr.DataArray(frames, dims=dims.split())), made.apply(frames))


@pytest.mark.parametrize("made", [wd.WeightedMedian(np.ones((3, 3, 3))), wd.DctShrinkage(10, depth=3)])
def test_a_missing_frame_is_no_black_one(made):
    frames = np.random.default_rng(0).normal(1000, 10, (12, 40, 40))
    frames[[4, 6]] = np.nan
    assert np.abs(made.apply(frames)[5] - 1000).max() < 15

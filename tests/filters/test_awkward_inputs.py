"""The inputs that break similar tools, for every filter."""

import dataclasses
import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
from matplotlib.figure import Figure

import wmfdesign as wd

FIXED = {
    "wmf": wd.WeightedMedian(np.pad([[1, 1, 1], [1, 2, 1], [1, 1, 1]], 3)),
    "bilateral": wd.Bilateral(1, 30),
    "robust-bilateral": wd.RobustBilateral(),
    "similar-bilateral": wd.SimilarBilateral(1, 30, 1, 50, 2000, radius=1, search_radius=2),
    "graph": wd.GraphSwitchingMedian(),
    "switching-median": wd.rivals.SwitchingMedian(),
    "psm": wd.rivals.ProgressiveSwitchingMedian(),
    "rscbf": wd.rivals.RobustSelfCrossBilateral(),
}
FAMILIES = ["wmf", "switching", "bilateral", "robust-bilateral", "similar-bilateral", "graph"]


@pytest.fixture(params=[*FIXED, "switching"])
def each(request, switching):
    return FIXED.get(request.param, switching)


def quickly(image, family, **options):
    return wd.design(image, family=family, **({"generations": 30} if family == "wmf" else {}), **options)


@pytest.mark.parametrize(
    ("dtype", "value"),
    [("f8", 1000.25), ("f8", -3.5), ("i2", -300), (">f4", 0.75), (">i2", -9), ("?", 1), ("f2", 2.5), ("u1", 200)],
)
def test_dtype_and_values_survive(each, dtype, value):
    image = np.full((9, 12), value, dtype)
    output = each.apply(image)
    assert output.dtype == image.dtype
    np.testing.assert_array_equal(output, image)


def test_memory_layout_does_not_matter(each, noisy):
    for view in (noisy.T, noisy[::2, ::-3], noisy.astype(">u2"), np.broadcast_to(noisy, noisy.shape)):
        before = view.copy()
        np.testing.assert_array_equal(each.apply(view), each.apply(np.ascontiguousarray(view, view.dtype.char)))
        np.testing.assert_array_equal(view, before)


def test_nan_and_inf_stay_and_never_spread(each, noisy):
    image = noisy[:60, :60].astype(np.float32)
    image[5:45, 10:50] = np.nan
    image[0, 0] = np.inf
    image[50, 3] = -np.inf
    image[55] = np.nan
    output = each.apply(image)
    finite = np.isfinite(image)
    np.testing.assert_array_equal(output[~finite], image[~finite])
    assert np.isfinite(output[finite]).all()
    flat = np.where(finite, np.float32(200), image)
    np.testing.assert_array_equal(each.apply(flat), flat)


def test_a_missing_pixel_shows_as_its_nearest_neighbour():
    shift = wd.WeightedMedian([[0, 0, 1]])
    np.testing.assert_array_equal(shift.apply(np.array([1, 2, np.nan, 4, 5])), [2, 2, np.nan, 5, 4])


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (2, 2), (7,)])
def test_tiny_images(each, shape):
    np.testing.assert_array_equal(each.apply(np.full(shape, 7, np.uint8)), np.full(shape, 7))


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.zeros((0, 5)), "empty"),
        ("a.png", "read_image"),
        (np.zeros((3, 3), complex), "real.*magnitude"),
        (3, "single number"),
    ],
)
def test_what_is_no_image_is_refused(image, message):
    for call in (FIXED["wmf"].apply, wd.design):
        with pytest.raises(wd.InputError, match=message):
            call(image)


def test_too_few_pixels_to_design_on():
    for image in (np.ones((2, 2)), np.full((30, 30), np.nan)):
        with pytest.raises(wd.InputError, match="too few"):
            wd.design(image)


@pytest.mark.parametrize("name", ["wmf", "switching", "graph", "robust-bilateral", "psm"])
def test_an_impulse_in_the_corner_is_removed(name, switching):
    image = np.full((12, 12), 200, np.uint8)
    image[0, 0] = image[-1, -1] = 0
    assert (FIXED.get(name, switching).apply(image) == 200).all()


def test_colour_is_filtered_by_channel_and_alpha_kept(each, noisy):
    green = np.zeros((12, 12, 4), np.uint8)
    green[..., 1] = green[..., 3] = 255
    green[5, 5, 3] = 0
    np.testing.assert_array_equal(each.apply(green, channel_axis=-1), green)
    for count in (1, 2, 5):
        channels = np.array([noisy[8 * i : 8 * i + 15, :16] for i in range(count)])
        expected = np.array([each.apply(channel) for channel in channels])
        np.testing.assert_array_equal(each.apply(channels), expected)
        np.testing.assert_array_equal(
            each.apply(channels.transpose(1, 2, 0), channel_axis=2), expected.transpose(1, 2, 0)
        )


def test_colour_without_its_axis_is_not_taken_for_a_stack():
    with pytest.raises(wd.InputError, match="channel_axis=-1"):
        FIXED["wmf"].apply(np.zeros((20, 20, 3)))


@pytest.mark.parametrize("mode", ["mirror", "wrap", "constant"])
def test_a_dask_array_stays_lazy_and_gives_the_same_pixels(each, noisy, mode):
    made = dataclasses.replace(each, mode=mode)
    computed = []
    image = np.stack([np.tile(noisy, (2, 1))[:150, :70].astype(np.float32)] * 2, axis=-1)
    image[60:70, :9] = np.nan
    lazy = da.from_array(image, chunks=(64, 33, 1)).map_blocks(
        lambda block: (computed.append(1), block)[1], meta=image[:0]
    )
    output = made.apply(lazy, channel_axis=-1)
    assert isinstance(output, da.Array)
    assert not computed
    np.testing.assert_array_equal(output.compute(), made.apply(image, channel_axis=-1))


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("image", [np.zeros((20, 20), np.uint8), np.full((20, 20), -0.3, np.float32)])
def test_designing_on_a_constant_finds_nothing_to_remove(family, image, tmp_path):
    found = quickly(image, family)
    assert "nothing" in found.summary().lower()
    assert np.isfinite(found.front.to_numpy()).all()
    np.testing.assert_array_equal(found.best.apply(image), image)
    found.save(tmp_path)
    wd.write_report(found, tmp_path / "report.html")
    assert wd.plots.save_plots(found, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_every_depth_designs_an_equally_good_filter(family, clean, noisy, grainy):
    image = grainy if "bilateral" in family else noisy
    scores = []
    for scale, dtype in ((1, "u1"), (257, "u2"), (16, "u2"), (1 / 255, "f4"), (1e-9, "f8")):
        deep = (image * float(scale)).astype(dtype)
        scores.append(wd.metrics.psnr(quickly(deep, family).best.apply(deep) / scale, clean))
    assert np.ptp(scores) < 0.25
    assert min(scores) > wd.metrics.psnr(image, clean) + 2


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_designing_around_missing_pixels(family, clean, noisy, grainy, tmp_path):
    image = (grainy if "bilateral" in family else noisy).astype(float)
    image[:30, :40] = np.nan
    image[70, 70] = np.inf
    found = quickly(image, family)
    assert wd.metrics.mse(found.best.apply(image), clean) < 0.6 * wd.metrics.mse(image, clean)
    found.save(tmp_path)
    wd.write_report(found, tmp_path / "report.html")
    shown = wd.plots.plot_before_after(wd.load_result(tmp_path), Figure().subplots()).child_axes[0].images[0]
    np.testing.assert_array_equal(shown.get_array().mask, ~np.isfinite(image))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shape", [(8, 8), (1, 200), (200, 1), (2, 90), (3, 10, 11)])
def test_designing_on_odd_shapes(family, shape):
    image = np.random.default_rng(0).integers(0, 256, shape).astype(np.int16)
    if min(shape[-2:]) < 4 and "bilateral" not in family:
        with pytest.raises(wd.InputError, match="at least 4 rows and columns"):
            quickly(image, family)
    else:
        assert quickly(image, family).best.apply(image).shape == shape


def test_a_ramp_with_two_impulses(switching):
    ramp = np.tile(np.arange(60, 188, 2, dtype=np.uint8), (64, 1))
    image = ramp.copy()
    image[20, 30] = 0
    image[40, 20] = 255
    for made in (switching, wd.design(image, family="switching").best):
        assert np.argwhere(made.apply(image) != image).tolist() == [[20, 30], [40, 20]]
        assert np.abs(made.apply(image).astype(int) - ramp).max() <= 1


@pytest.mark.slow
@pytest.mark.parametrize("family", ["wmf", "switching", "bilateral"])
def test_a_large_image_costs_a_few_copies(family, noisy, grainy):
    tile = grainy if family == "bilateral" else noisy
    image = np.tile(tile.astype(np.uint16) * 257, (43, 43))[:4096, :4096].copy()
    quickly(image[:300, :300], family).best.apply(image[:300, :300])
    tracemalloc.start()
    quickly(image, family).best.apply(image)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * image.nbytes + 100e6  # the model takes the same for any large image


def test_a_search_space_smaller_than_the_population(noisy, tmp_path):
    found = wd.design(noisy, elements=2, frame=3, max_weight=1, population=20, generations=10, refine=False)
    assert 1 <= len(found.filters) <= 8
    wd.export(found.best, tmp_path / "filter.c")
    assert wd.plots.save_plots(found, tmp_path)


@pytest.mark.slow
def test_one_seed_gives_one_result_in_threads_and_processes(noisy, tmp_path):
    np.save(tmp_path / "noisy.npy", image := np.tile(noisy, (2, 2)))
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: quickly(image, "wmf", seed=5), range(2))
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    script = "import numpy, wmfdesign as wd; wd.design(numpy.load('noisy.npy'), seed=5, generations=30).save('run')"
    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, check=True, env={**os.environ, "WMFDESIGN_THREADS": "1"}
    )
    for other in (second, wd.load_result(tmp_path / "run")):
        assert other.best == first.best
        assert other.front.equals(first.front)
    assert not quickly(image, "wmf", seed=6).front.equals(first.front)


def test_it_works_where_no_cache_can_be_written():
    # Root can write anywhere, so the refusal is made where numba asks for a folder.
    script = """
import numba.core.caching, numpy
def refuse(self): raise PermissionError
numba.core.caching._CacheLocator.ensure_cache_path = refuse
import wmfdesign as wd
from wmfdesign._kernels import median
print(wd.WeightedMedian([[1, 1, 1]]).apply(numpy.array([1., 9., 1., 1.])), type(median.apply._cache).__name__)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[9. 1. 1. 1.] NullCache\n"


def test_containers_without_one_array_are_refused_in_a_line():
    import dask.array as da
    import xarray as xr

    ones = da.ones((20, 20))
    with pytest.raises(wd.InputError, match="got a Dataset"):
        wd.denoise(xr.Dataset({"a": (("y", "x"), ones)}))
    with pytest.raises(wd.InputError, match="compute_chunk_sizes"):
        wd.denoise(ones[ones[:, 0] > 0])

"""Invalid pixels in every form, and the arrays that carry them."""

import dataclasses
import warnings

import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st

import wmfdesign as wd
from tests import scenes
from wmfdesign.metrics import mse

MEDIAN = wd.WeightedMedian(np.ones((3, 3)))
TOP = 2**32 - 1


@pytest.fixture(scope="module")
def frame():
    """Counts with hot pixels, the same without, and a gap with some lone bad pixels."""
    rng = np.random.default_rng(0)
    scene = scenes.exposed(rng, np.add.outer(np.arange(160), np.arange(160)) * 2.0)
    void = rng.random(scene.shape) < 0.003
    void[70:77] = True
    return scene + scenes.hot_pixels(rng), scene, void


@pytest.fixture(scope="module")
def with_nan(frame):
    noisy, _, void = frame
    return wd.denoise(np.where(void, np.nan, noisy), only="impulses")


FORMS = {
    "nodata": lambda a, void: (np.where(void, 0, a).astype("u2"), {"nodata": 0}),
    "least float": lambda a, void: (np.where(void, -3.4e38, a).astype("f4"), {"nodata": [-3.4e38, np.nan]}),
    "invalid": lambda a, void: (np.where(void, 60000, a).astype("u2"), {"invalid": void}),
    "masked": lambda a, void: (np.ma.masked_array(np.where(void, -9999, a.astype("i4")), void), {}),
    "attribute": lambda a, void: (xr.DataArray(np.where(void, 7, a), attrs={"_FillValue": np.uint16(7)}), {}),
    "eiger": lambda a, void: (np.where(void, np.uint32(TOP), a), {}),
    "eiger as floats": lambda a, void: (np.where(void, np.float32(TOP), a), {}),
    "pilatus": lambda a, void: (np.where(void, np.where(void.all(axis=1)[:, None], -1, -2), a).astype("i4"), {}),
    "dask": lambda a, void: (da.from_array(np.where(void, 9, a), 64), {"invalid": void}),
    "masked dask": lambda a, void: (da.ma.masked_equal(da.from_array(np.where(void, 9, a), 64), 9), {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_cleaned_as_nan_is(form, frame, with_nan):
    noisy, scene, void = frame
    image, options = FORMS[form](noisy, void)
    output = wd.denoise(image, only="impulses", **options)
    assert type(output) is type(image)
    assert output.dtype == image.dtype
    before, after = (a.compute() if isinstance(a, da.Array) else a for a in (image, output))
    assert np.ma.isMaskedArray(after) == ("masked" in form)
    assert np.array_equal(np.ma.getmask(after), np.ma.getmask(before))
    assert np.array_equal(np.asarray(after)[void], np.asarray(before)[void])
    assert np.abs(np.asarray(after) - with_nan)[~void].max() <= 0.51
    assert mse(np.asarray(after)[~void], scene[~void]) < mse(noisy[~void], scene[~void]) / 100


@pytest.mark.slow
@pytest.mark.parametrize("family", ["wmf", "switching", "bilateral"])
def test_one_marked_pixel_is_reported_and_stored(family, frame, tmp_path):
    noisy = frame[0].astype(np.uint32)
    noisy[5, 5] = TOP
    result = wd.design(noisy, family=family, budget=100)
    assert str(TOP) in result.summary()
    assert result.estimated_mse["noisy"] < 1e5
    result.save(tmp_path)
    for stored in (wd.load_result(tmp_path).filters[0], wd.load_filter(tmp_path / "filter.json")):
        output = stored.apply(noisy)
        assert np.argwhere(output > 10**4).tolist() == [[5, 5]]
        assert TOP in stored.nodata
    assert str(TOP) in str(wd.noise.diagnose(noisy))
    assert wd.noise.diagnose(noisy).grain.sigma < 30
    assert wd.design(noisy, family=family, budget=100, nodata=[]).best.nodata == ()


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0.2, 3, 500])
def test_marks_among_counts_are_told_from_noise_about_zero(mean):
    rng = np.random.default_rng(0)

    def nodata(image):
        return wd.design(image, family="bilateral", budget=1).best.nodata

    counts = rng.poisson(mean, (96, 96))
    assert nodata(counts) == ()
    assert nodata(np.where(rng.random(counts.shape) < 0.002, -2, counts)) == (-2, -1)
    assert nodata(np.where(np.arange(96) // 4 == 9, -1, counts)) == (-2, -1)
    for seed in range(8):
        assert nodata(np.rint(np.random.default_rng(seed).normal(0.4 * seed, 0.6 + 0.1 * seed, (96, 96)))) == ()
    assert nodata(rng.integers(0, 2**32, (96, 96), np.uint32) | np.uint32(TOP) * (counts == counts.max())) == ()


@given(st.integers(0, 2**32), st.sampled_from(["u1", "i2", "u4", "i8", "f2", "f4", "f8"]), st.booleans())
def test_what_lies_under_the_mask_never_matters(seed, dtype, smooth):
    rng = np.random.default_rng(seed)
    made = wd.Bilateral(1, 30) if smooth else MEDIAN
    image = rng.integers(0, 100, (2, 9, 11)).astype(dtype)
    void = rng.random((9, 11)) < 0.3
    other = np.where(void, rng.integers(0, 100, image.shape).astype(dtype), image)
    first = made.apply(image, invalid=void)
    second = made.apply(other, invalid=void)
    assert np.array_equal(first[:, ~void], second[:, ~void])
    assert np.array_equal(second[:, void], other[:, void])


@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_a_valid_pixel_never_becomes_a_mark(dtype):
    image = np.tile(np.array([49, 51], dtype), (8, 8))
    made = wd.Bilateral(3, 1000)
    mark = made.apply(image)[4, 4]
    output = made.apply(image, nodata=mark)
    assert not (output == mark).any()
    assert output[4, 4] == pytest.approx(mark, abs=1 if dtype == "u1" else 1e-5)


def test_large_whole_numbers_that_stay_keep_every_digit():
    image = np.full((5, 5), 2**60 + 1)
    assert np.array_equal(MEDIAN.apply(image, nodata=-1), image)


def test_one_slice_s_mask_serves_colours_and_frames(frame):
    noisy, _, void = frame
    colour = np.dstack([np.where(void, 0, noisy)] * 3)
    assert np.array_equal(
        MEDIAN.apply(colour, channel_axis=-1, invalid=void)[..., 1], MEDIAN.apply(colour[..., 1], nodata=0)
    )
    outputs = wd.denoise([colour[..., 0], noisy], invalid=[void, ~np.isfinite(noisy)], only="grain")
    assert not outputs[0][void].any()
    assert (outputs[1] != noisy)[void].any()


def test_a_detector_flags_no_invalid_pixel(switching, noisy):
    hit = switching.detect(noisy)
    assert not switching.detect(noisy, invalid=hit)[hit].any()


def test_few_counts_keep_their_mean_among_marks():
    counts = np.random.default_rng(0).poisson(0.3, (128, 128))
    counts[60:64] = -1
    with warnings.catch_warnings(action="ignore", category=wd.DataWarning):
        output = wd.denoise(counts)
    assert (output[60:64] == -1).all()
    assert output[counts >= 0].mean() == pytest.approx(counts[counts >= 0].mean(), rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodata": "0"}, "number"),
        ({"nodata": range(99)}, "invalid"),
        ({"nodata": 10**30}, "64 bits"),
        ({"invalid": np.zeros((3, 3), bool)}, "shape"),
        ({"invalid": np.zeros((96, 96))}, "booleans"),
        ({"invalid": np.ones((96, 96), bool)}, "usable"),
        ({"mosaic": 0}, "mosaic"),
        ({"per_channel": "yes"}, "True or False"),
    ],
)
def test_wrong_marks_are_refused(options, message, noisy):
    with pytest.raises(wd.InputError, match=message):
        wd.design(noisy, **options)


def test_an_xarray_keeps_its_coordinates(noisy):
    pixels = np.stack([noisy, noisy.T])
    image = xr.DataArray(pixels, {"band": ["a", "b"], "y": np.arange(96) / 2}, ("band", "y", "x"), "n", {"unit": "m"})
    for given_ in (image, image.chunk(40)):
        output = MEDIAN.apply(given_, channel_axis="band")
        assert (output.chunks is None) == (given_.chunks is None)
        xr.testing.assert_identical(output.compute(), image.copy(data=MEDIAN.apply(pixels)))
    assert wd.denoise(image, channel_axis="band").coords.equals(image.coords)


def test_a_chain_takes_over_its_stages_marks():
    image = np.random.default_rng(0).integers(0, 9, (9, 9))
    first = dataclasses.replace(MEDIAN, nodata=0)
    second = wd.WeightedMedian([[1, 1, 1]])
    assert np.array_equal(wd.Chain([first, second]).apply(image), second.apply(first.apply(image), nodata=0))


def in_geotiff(image, void):
    tifffile.imwrite("a.tif", np.where(void, -9999, image.astype("i2")), extratags=[(42113, "s", 0, "-9999", True)])
    return "a.tif", [], tifffile.imread


def with_blank(dtype, image, void):
    stored = np.where(void, np.iinfo(dtype).max, image).astype(dtype)
    part = fits.PrimaryHDU(stored)
    part.header["BLANK"] = 32767
    part.writeto("a.fits")
    return (
        "a.fits",
        [],
        lambda path: fits.getdata(path, do_not_scale_image_data=True) + np.int32(32768 * (dtype == "u2")),
    )


def with_dq(image, void):
    parts = [fits.ImageHDU(np.where(void, 9e4, image), name="SCI"), fits.ImageHDU(void.astype("i2") * 16, name="DQ")]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto("a.fits")
    return "a.fits", [], fits.getdata


def with_flag(flag, image, void):
    np.save("a.npy", np.where(void, 0, image))
    wd.write_image("mask.png", void)
    return "a.npy", [flag, {"--nodata": 0, "--invalid": "mask.png"}[flag]], np.load


FILES = {
    "geotiff": in_geotiff,
    "blank": lambda *a: with_blank("i2", *a),
    "unsigned blank": lambda *a: with_blank("u2", *a),
    "dq": with_dq,
    "--nodata": lambda *a: with_flag("--nodata", *a),
    "--invalid": lambda *a: with_flag("--invalid", *a),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FILES)
def test_a_file_s_invalid_pixels_come_back_marked(form, run, frame, with_nan):
    noisy, _, void = frame
    name, flags, read = FILES[form](noisy, void)
    MEDIAN.save("median.json")
    plain = MEDIAN.apply(np.where(void, np.nan, noisy))
    for command, expected in ((["denoise", "--only", "impulses"], with_nan), (["apply", "median.json"], plain)):
        status, _, errors = run(*command, name, "-o", f"{command[0]}-{name}", *flags)
        assert (status, errors) == (0, [])
        before = read(name)
        after = read(f"{command[0]}-{name}")
        assert after.dtype == before.dtype
        assert np.array_equal(after[void], before[void])
        assert np.abs(after - expected)[~void].max() <= 0.51


def test_apply_recognises_marks_unless_told_not_to(run, frame):
    noisy, _, void = frame
    np.save("a.npy", image := np.where(void, -1, noisy.astype("i4")))
    MEDIAN.save("median.json")
    assert "detector's marks" in run("apply", "median.json", "a.npy", "-o", "b.npy")[1]
    assert np.array_equal(np.load("b.npy"), MEDIAN.apply(image, invalid=void))
    run("apply", "median.json", "a.npy", "-o", "c.npy", "--nodata", "none")
    assert np.array_equal(np.load("c.npy"), MEDIAN.apply(image))


def test_read_image_gives_what_the_file_says(run, frame):
    noisy, _, void = frame
    assert wd.read_image(in_geotiff(noisy, void)[0]).nodata == (-9999,)
    assert np.array_equal(wd.read_image(with_dq(noisy, void)[0]).invalid, void)

"""Mosaics, and channels with settings of their own."""

import dataclasses
import os

import dask.array as da
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import wmfdesign as wd
from tests import scenes
from wmfdesign.metrics import mse

MEDIAN = wd.WeightedMedian(np.ones((3, 3)))
CELL = [np.s_[row::2, column::2] for row in (0, 1) for column in (0, 1)]
GREY = data.camera()[60:188, 200:328].astype(float)


def bayer(colour):
    raw = np.empty(colour.shape[:2])
    for at, channel in zip(CELL, (0, 1, 1, 2), strict=True):
        raw[at] = colour[..., channel][at]
    return raw


@pytest.fixture(scope="module")
def raw():
    """A mosaic of odd size with shot noise and hot pixels, and its scene."""
    rng = np.random.default_rng(0)
    scene = 4 * bayer(data.chelsea()[40:233, 120:313]) + 50
    return (rng.poisson(scene) + scenes.hot_pixels(rng, side=193)).astype(np.uint16), scene


@pytest.fixture(scope="module")
def stains():
    scene = np.stack([GREY / 4, 30 * GREY.T, GREY[::-1] / 4])
    return np.random.default_rng(0).poisson(scene).astype(np.uint16), scene


@pytest.mark.slow
@pytest.mark.parametrize("family", ["auto", "switching", "bilateral", "wmf"])
def test_a_mosaic_is_filtered_as_well_as_by_hand(family, raw, tmp_path):
    noisy, clean = raw
    options = {"family": family, **({"generations": 10} if family == "wmf" else {})}
    result = wd.design(noisy, **options)
    output = result.best.apply(noisy)
    assert "2x2 colour mosaic" in result.summary()
    assert "193x193 uint16" in result.best.designed_for
    for at in CELL:
        by_hand = wd.design(noisy[at], **options).best.apply(noisy[at])
        assert wd.metrics.mse(output[at], clean[at]) < 1.15 * wd.metrics.mse(by_hand, clean[at])
    result.save(tmp_path)
    assert wd.load_result(tmp_path).best == result.best
    assert wd.load_result(tmp_path).filters == result.filters
    assert wd.plots.save_plots(result, tmp_path)
    wd.write_report(result, tmp_path / "report.html")
    assert wd.design(noisy, mosaic=1, **options).best.mosaic == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["astronaut", "coffee", "rocket", "immunohistochemistry"])
@pytest.mark.parametrize("noise", [{}, {"sigma": 10}, {"rate": 0.02}])
def test_a_mosaic_is_told_from_a_picture(name, noise):
    def period(image):
        image = wd.noise.add_noise(image.astype(np.uint8), **noise) if noise else image
        return wd.design(image, family="bilateral", budget=1, sigma=5).best.mosaic

    picture = getattr(data, name)()[:256, 128:384]
    striped = 0.9 * picture[..., 1] + 20 * (np.arange(256) % 2)
    assert [period(image) for image in (bayer(picture), picture[..., 1], striped)] == [2, 1, 1]


def test_a_rounded_slope_a_texture_and_a_sensor_s_faint_pattern_are_no_mosaic():
    diagonals = np.indices((128, 128)).sum(axis=0)
    blurred = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 40, diagonals.shape), 1)
    for image in (diagonals // 2, data.brick(), data.checkerboard(), blurred + 2 * (diagonals % 2)):
        assert wd.design(image, family="bilateral", budget=1).best.mosaic == 1


@pytest.mark.slow
def test_a_mosaic_s_defects_are_listed_at_their_own_pixels(raw):
    noisy, scene = raw
    found = wd.noise.diagnose(noisy)
    planes, rows, columns = found.spots[:, :3].astype(int).T
    assert len(rows) > 60
    assert not planes.any()
    assert np.mean((noisy - scene)[rows, columns] > 150) > 0.95
    assert "colour mosaic" in str(found)
    assert wd.plots.plot_diagnosis(found)


def test_a_mosaic_s_dark_frame_is_split_with_it(raw):
    rng = np.random.default_rng(1)
    scene = raw[1]
    hot = 150 * (rng.random(scene.shape) < 0.004)
    noisy = rng.poisson(scene) + hot
    darks = [rng.poisson(20, scene.shape) + hot for _ in range(3)]
    result = wd.design(noisy, family="switching", dark=darks)
    assert result.best.detect(noisy)[hot > 0].all()
    assert result.changed < 0.006


@pytest.mark.slow
@pytest.mark.parametrize("family", ["auto", "bilateral"])
def test_unlike_channels_get_their_own_settings(family, stains):
    noisy, scene = stains
    result = wd.design(noisy, family=family, channel_axis=0, reference=scene)
    output = result.best.apply(noisy, channel_axis=0)
    best = result.best
    assert best.channels[0] == best.channels[2] != best.channels[1]
    assert "channel 0, 2: " in result.summary()
    for found, image, truth in zip(output, noisy, scene, strict=True):
        assert mse(found, truth) < 1.25 * mse(wd.denoise(image, family=family), truth)
    assert result.front["mse"][0] == pytest.approx(mse(output, scene))
    assert len(result.noise["channels"]) == 3
    with pytest.warns(wd.DataWarning, match="settings for 3 channels"):
        assert any(np.array_equal(best.apply(one), found) for one, found in zip(noisy, output, strict=True))
    assert not wd.design(noisy, family=family, channel_axis=0, per_channel=False).best.channels


def test_channels_with_unlike_impulses_keep_one_front(clean):
    noisy = np.dstack([wd.noise.add_noise(clean, rate=rate) for rate in (0.01, 0.3)])
    result = wd.design(noisy, channel_axis=-1, generations=20, refine=False)
    assert result.best == result.filters[result.best_row]
    assert len(set(result.best.channels)) == 2
    assert (np.diff(result.front["f1"]) > 0).all()
    assert (np.diff(result.front["f2"]) < 0).all()


@pytest.mark.slow
def test_like_channels_share_one_filter():
    noisy = wd.noise.add_noise(data.chelsea()[:128, 150:278], sigma=10)
    assert wd.design(noisy, family="auto", channel_axis=-1).best.colour
    assert len(wd.design(noisy, family="bilateral", channel_axis=-1, per_channel=True).best.channels) == 3


@pytest.mark.slow
@given(st.integers(0, 2**32), st.integers(1, 3), st.sampled_from(["mirror", "wrap"]), st.sampled_from([(), (3,)]))
def test_a_layout_gives_the_same_pixels_whole_and_in_blocks(seed, period, mode, nodata):
    rng = np.random.default_rng(seed)
    members = [wd.WeightedMedian(rng.integers(1, 4, (3, 3)), mode) for _ in range(2 * period**2)]
    made = dataclasses.replace(members[0], channels=members, mosaic=period, nodata=nodata)
    image = rng.integers(0, 12, (2, *rng.integers(20, 40, 2)))
    expected = np.empty_like(image)
    for member, (channel, row, column) in zip(members, np.ndindex(2, period, period), strict=True):
        at = np.s_[channel, row::period, column::period]
        expected[at] = member.apply(image[at], nodata=nodata)
    assert np.array_equal(made.apply(image, channel_axis=0), expected)
    lazy = made.apply(blocks := da.from_array(image, (1, *map(int, rng.integers(7, 20, 2)))), channel_axis=0)
    assert lazy.chunks == blocks.chunks
    assert np.array_equal(lazy.compute(scheduler="sync"), expected)


def test_a_chain_takes_over_its_stages_channels(stains):
    noisy = stains[0][:2]
    first = dataclasses.replace(MEDIAN, channels=[MEDIAN, wd.Bilateral(1, 90)])
    second = wd.WeightedMedian([[1, 1, 1]])
    expected = second.apply(first.apply(noisy, channel_axis=0))
    assert np.array_equal(wd.Chain([first, second]).apply(noisy, channel_axis=0), expected)
    with pytest.raises(wd.InputError, match="mosaic"):
        wd.Chain([dataclasses.replace(MEDIAN, mosaic=2), second])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axis", "flags", "write"),
    [
        (0, [], lambda a: tifffile.imwrite("a.tif", a, imagej=True, metadata={"axes": "CYX"})),
        (0, ["--channel-axis", 0], lambda a: tifffile.imwrite("a.tif", a, photometric="minisblack")),
        (2, ["--channel-axis", -1], lambda a: tifffile.imwrite("a.tif", a, photometric="minisblack")),
        (2, ["--channel-axis", 2], lambda a: fits.writeto("a.fits", a)),
    ],
)
def test_a_file_s_channels_get_their_own_settings(run, stains, axis, flags, write):
    write(noisy := np.moveaxis(stains[0], 0, axis))
    (name,) = os.listdir()
    status, _, errors = run("denoise", name, "-o", "out", *flags)
    assert (status, errors) == (0, [])
    assert np.array_equal(wd.read_image(f"out/{name}").pixels, wd.denoise(noisy, channel_axis=axis))


@pytest.mark.slow
def test_stacked_channels_are_compared_across_frames_and_mixed_as_colours(run):
    rng = np.random.default_rng(0)
    light = np.array([0, 4000])[:, None, None] + np.zeros((5, 2, 64, 64))
    noisy = scenes.exposed(rng, light) + np.uint16(3000) * (rng.random(light.shape) < 0.002)
    tifffile.imwrite("a.tif", noisy, imagej=True, metadata={"axes": "TCYX"})
    assert run("denoise", "a.tif", "-o", "b.tif", "--across-frames")[0] == 0
    stored = wd.load_filter("b.filter.json")
    assert stored.compares_frames
    assert np.array_equal(tifffile.imread("b.tif"), stored.apply(noisy, channel_axis=1))
    np.save("c.npy", planar := rng.integers(0, 99, (3, 2, 12, 12)))
    (colour := wd.ColourBilateral(1, 20, 2, 40)).save("colour.json")
    assert run("apply", "colour.json", "c.npy", "-o", "d.npy", "--channel-axis", 0)[0] == 0
    assert np.array_equal(np.load("d.npy"), colour.apply(planar, channel_axis=0))


def test_an_ambiguous_shape_is_asked_about(run):
    MEDIAN.save("f.json")
    np.save("two.npy", two := np.random.default_rng(0).integers(0, 99, (12, 12, 2)))
    status, _, errors = run("apply", "f.json", "two.npy", "-o", "a.npy")
    assert status == 2
    assert len(errors) == 1
    assert "--channel-axis -1" in errors[0]
    run("apply", "f.json", "two.npy", "-o", "a.npy", "--channel-axis", "none")
    with pytest.warns(wd.DataWarning, match="channel_axis"):
        assert np.array_equal(np.load("a.npy"), MEDIAN.apply(two))
    np.save("four.npy", four := np.dstack([two, two]))
    assert "--no-alpha" in run("apply", "f.json", "four.npy", "-o", "b.npy")[2][0]
    assert np.array_equal(np.load("b.npy"), MEDIAN.apply(four, channel_axis=-1))
    assert run("apply", "f.json", "four.npy", "-o", "c.npy", "--no-alpha")[2] == []
    assert np.array_equal(np.load("c.npy"), MEDIAN.apply(four, channel_axis=-1, alpha=False))
    for flags in (["--channel-axis", 1], ["--channel-axis", "last"], ["--nodata", "x"], ["--dataset", "a"]):
        status, _, errors = run("apply", "f.json", "four.npy", "-o", "d.npy", "--alpha", *flags)
        assert (status, len(errors)) == (2, 1)


def test_a_plain_filter_on_a_mosaic_is_warned_of(run, raw):
    MEDIAN.save("f.json")
    np.save("a.npy", raw[0])
    assert "--mosaic" in run("apply", "f.json", "a.npy", "-o", "b.npy")[2][0]
    assert run("apply", "f.json", "a.npy", "-o", "c.npy", "--mosaic", 2)[2] == []
    assert np.array_equal(np.load("c.npy")[CELL[1]], MEDIAN.apply(raw[0][CELL[1]]))


def test_a_file_can_say_that_it_is_a_mosaic(run, grainy):
    fits.writeto("a.fits", grainy, fits.Header({"BAYERPAT": "RGGB"}))
    assert "colour mosaic" in run("denoise", "a.fits", "-o", "b.fits")[1]

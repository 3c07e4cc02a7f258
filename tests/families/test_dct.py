"""The shrinkage of DCT blocks: its kernel, and its design."""

import dataclasses

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import wmfdesign as wd
from tests import oracles, scenes
from wmfdesign.metrics import mse, psnr

PICTURE = data.camera()[40:232, 150:342]


@pytest.mark.parametrize(
    ("mode", "dtype", "shape"),
    [
        ("mirror", "f8", (19, 37)),
        ("reflect", "f4", (9, 50)),
        ("nearest", "f8", (1, 21)),
        ("wrap", "f4", (5, 3)),
        ("constant", "f8", (12, 12)),
    ],
)
def test_the_kernel_matches_the_oracle(mode, dtype, shape, grainy):
    rng = np.random.default_rng(shape)
    wide = mode != "reflect"
    made = scenes.any_shrinkage(rng, wide, mode=mode, cval=70)
    image = grainy[: shape[0], : shape[1]].astype(dtype)
    spectra = made.spectrum.reshape(8, 8), made.wide_spectrum.reshape(8, 8) if wide else None

    def variance_at(level):
        return made.sigma**2 * np.interp(level, made.levels, made.variances)

    expected = oracles.dct_shrinkage(image, variance_at, made.threshold, made.wiener, *spectra, mode, 70)
    assert np.abs(expected - image).mean() > 1
    np.testing.assert_allclose(made.apply(image), expected, atol=1e-9 if dtype == "f8" else 2e-3)


def test_tiles_threads_and_chunks_give_the_same_pixels(monkeypatch):
    rng = np.random.default_rng(0)
    made = scenes.any_shrinkage(rng)
    image = rng.normal(np.tile(PICTURE, (1, 7)), 20).astype(np.float32)
    whole = made.apply(image)
    assert np.array_equal(made.apply(da.from_array(image, (100, 333))).compute(), whole)
    monkeypatch.setenv("WMFDESIGN_THREADS", "3")
    assert np.array_equal(made.apply(image), whole)


def test_ringing_saturates_and_does_not_wrap():
    edge = np.repeat(np.array([[0, 255]], np.uint8), 20, axis=1).repeat(20, axis=0)
    floats = wd.DctShrinkage(90).apply(edge.astype(np.float32))
    assert floats.min() < -1
    assert np.array_equal(wd.DctShrinkage(90).apply(edge), np.rint(floats).clip(0, 255))


def test_a_large_offset_costs_no_accuracy(grainy):
    raised = wd.DctShrinkage(12).apply(grainy + np.float32(60000)) - 60000
    np.testing.assert_allclose(raised, wd.DctShrinkage(12).apply(grainy * 1.0), atol=0.01)


def test_it_beats_the_best_bilateral_filter_and_keeps_its_promise():
    noisy = wd.noise.add_noise(PICTURE, sigma=25)
    blind, supervised = (wd.design(noisy, family="dct", objective=o, reference=PICTURE) for o in ("risk", "reference"))
    bilateral = wd.design(noisy, family="bilateral", objective="reference", reference=PICTURE)
    assert blind.front["mse"][0] < 1.04 * supervised.front["mse"][0] < 0.8 * bilateral.front["mse"][0]
    assert blind.estimated_mse["best"] == pytest.approx(blind.front["mse"][0], rel=0.3)


def test_the_spectrum_and_the_curve_each_pay():
    rng = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(PICTURE * 1.0, 1.5)
    along_rows = scene + ndimage.uniform_filter1d(rng.normal(0, 30, scene.shape), 3)
    made = wd.design(along_rows, family="dct").best
    assert mse(made.apply(along_rows), scene) < 0.9 * mse(
        dataclasses.replace(made, spectrum=()).apply(along_rows), scene
    )
    counts = rng.poisson(scene) * 1.0
    made = wd.design(counts, family="dct").best
    assert mse(made.apply(counts), scene) < 0.9 * mse(
        dataclasses.replace(made, levels=[0], variances=[1]).apply(counts), scene
    )


def test_a_photograph_s_colour_is_filtered_apart_and_stored(tmp_path):
    photograph = data.astronaut()[40:200, 150:310]
    noisy = wd.noise.add_noise(photograph, sigma=12)
    made = wd.design(noisy, family="dct", channel_axis=-1).best
    alike = wd.design(noisy, family="dct", channel_axis=-1, per_channel=True).best
    together, apart = (psnr(one.apply(noisy, channel_axis=-1), photograph) for one in (made, alike))
    assert together > apart + 0.5
    made.save(tmp_path / "a.json")
    assert wd.load_filter(tmp_path / "a.json") == made != dataclasses.replace(made, colour=None)


def test_a_signal_is_filtered():
    signal = np.sin(np.arange(2000) / 15)
    noisy = wd.noise.add_noise(signal, sigma=0.2)
    assert mse(wd.design(noisy, family="dct").best.apply(noisy), signal) < 0.2 * mse(noisy, signal)


@pytest.mark.parametrize("spread", [(4, 0), (0, 3), (2, 4)])
def test_the_spread_matches_the_oracle(spread, grainy):
    image = grainy.astype(float)
    expected = oracles.dct_spread(image, wd.DctShrinkage(12).apply(image), 12, spread, 0.3)
    output = wd.DctShrinkage(12, spread=spread, flatten=0.3).apply(image)
    np.testing.assert_allclose(output[24:-24, 24:-24], expected[24:-24, 24:-24], atol=1e-9)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_line_scan_is_smoothed_further_along_its_lines(axis):
    scene = np.tile(PICTURE[100] * 1.0, (192, 1)).swapaxes(0, axis)
    noisy = np.random.default_rng(0).normal(scene, 30)
    best = wd.design(noisy, family="dct").best
    assert best.spread[axis] >= 4 > best.spread[1 - axis]
    assert mse(best.apply(noisy), scene) < 0.7 * mse(dataclasses.replace(best, spread=(0, 0)).apply(noisy), scene)

"""Counts keep their mean, and frames whose noise differs do not share a filter."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from skimage import data

import wmfdesign as wd
from studies.scoreboard.measures import gain
from tests import scenes

PICTURE = data.camera()[40:168, 150:278].astype(float)
pytestmark = pytest.mark.filterwarnings("ignore:Whole numbers")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("level", [0.02, 0.3, 0.5, 1.77])
def test_dithering_keeps_the_mean_of_any_level(level, rng):
    counts = rng.poisson(level, (128, 128)).astype(np.uint8)
    output = wd.Bilateral(6, 1000, dither=True).apply(counts)
    assert output.mean() == pytest.approx(counts.mean(), abs=0.005)
    assert np.abs(output - wd.Bilateral(6, 1000).apply(counts * 1.0)).max() < 1


def test_chunks_are_dithered_as_the_whole_is(rng):
    counts = rng.poisson(0.4, (150, 170)).astype(np.uint16)
    smoother = scenes.any_shrinkage(rng, dither=True, spread=(2, 4), flatten=0.1)
    assert np.array_equal(smoother.apply(da.from_array(counts, (70, 99))).compute(), smoother.apply(counts))


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_no_count_becomes_negative(dtype, rng):
    light = 0.2 + scenes.blobs(rng, 40, 1.5, (300, 3000))
    counts = rng.poisson(light).astype(dtype)
    output = wd.denoise(counts)
    assert gain(output, counts, light) > 1
    assert output.min() == 0


def test_floats_are_given_when_asked_for(rng):
    light = 0.5 * PICTURE / PICTURE.mean()
    counts = rng.poisson(light).astype(np.uint8)
    output = wd.denoise(counts, dtype="float32")
    assert output.dtype == np.float32
    assert output.mean() == pytest.approx(counts.mean(), rel=0.01)
    assert gain(output, counts, light) > 10


def test_only_floats_can_be_asked_for(grainy):
    with pytest.raises(wd.InputError, match="float32"):
        wd.denoise(grainy, dtype="uint16")


@pytest.mark.parametrize("name", ["a.tif", "a.npy", "a.fits"])
def test_the_command_writes_floats(run, rng, name):
    counts = rng.poisson(PICTURE / 100).astype(np.int16)
    wd.write_image(name, counts)
    assert run("denoise", name, "-o", f"out/{name}", "--dtype", "float32")[::2] == (0, [])
    output = wd.read_image(f"out/{name}").pixels
    assert output.dtype == np.float32
    np.testing.assert_allclose(output, wd.denoise(counts, dtype="float32"), atol=1e-4)


@pytest.mark.parametrize("name", ["a.png", "a.h5", "a.mrc", "a.nii", "a.edf"])
def test_a_copy_that_keeps_its_type_is_refused_before_any_work(run, grainy, name):
    wd.write_image(name, grainy)
    status, said, errors = run("denoise", name, "-o", "out", "--dtype", "float32")
    assert (status, said, len(errors)) == (2, "", 1)
    assert [path.name for path in Path().iterdir()] == [name]
    assert run("denoise", name, "-o", "b.tif", "--dtype", "float32")[0] == 0
    assert wd.read_image("b.tif").pixels.dtype == np.float32


def test_the_summary_gives_the_change_in_each_channel_s_total(rng):
    image = np.array([rng.poisson(PICTURE + 50), rng.poisson(10 * PICTURE + 500)])
    image[0][rng.random(PICTURE.shape) < 0.002] = 5000
    result = wd.design(image, family="auto", channel_axis=0)
    changes = result.best.apply(image, channel_axis=0).sum(axis=(1, 2)) / image.sum(axis=(1, 2)) - 1
    assert changes[0] < -0.02
    assert result.noise["totals"] == pytest.approx(changes, abs=0.001)
    assert f"each channel: {100 * result.noise['totals'][0]:+.2f}%, " in result.summary()


@pytest.mark.parametrize("kind", [np.asarray, list, da.from_array])
def test_quiet_and_noisy_frames_each_gain_as_they_do_alone(kind, rng):
    scenes = [data.camera()[top : top + 128, 150:278] * 1.0 for top in range(0, 384, 96)]
    frames = np.array([rng.normal(scene, sigma) for scene, sigma in zip(scenes, (4, 30, 30, 30), strict=True)])
    outputs = np.asarray(wd.denoise(kind(frames)))
    for output, frame, scene in zip(outputs[:2], frames, scenes, strict=False):
        assert gain(output, frame, scene) > gain(wd.denoise(frame), frame, scene) - 0.5


@pytest.mark.parametrize("way", ["array", "files"])
def test_a_frame_that_is_quiet_in_its_second_channel_alone_is_not_blurred(way, run, rng):
    scene = np.dstack([PICTURE, PICTURE.T])
    frames = np.array([rng.normal(scene, [10, sigma]) for sigma in (40, 40, 2)], np.float32)
    if way == "array":
        output = wd.denoise(frames, channel_axis=-1)[2]
    else:
        for number, frame in enumerate(frames):
            wd.write_image(f"in/{number}.npy", frame, channel_axis=-1)
        run("denoise", "in", "-o", "out", "--channel-axis", -1)
        output = np.load("out/2.npy")
    assert gain(output[..., 0], frames[2, ..., 0], PICTURE) > 2
    assert gain(output[..., 1], frames[2, ..., 1], PICTURE.T) > -0.2


def test_files_whose_noise_differs_get_filters_of_their_own(run, rng):
    Path("in").mkdir()
    for name, sigma in (("a", 30), ("b", 30), ("quiet", 4)):
        wd.write_image(f"in/{name}.tif", rng.normal(PICTURE, sigma).astype(np.float32))
    status, said, errors = run("denoise", "in", "-o", "out")
    assert (status, errors) == (0, [])
    assert f"The filter of quiet.tif: {Path('out/filter-2.json')}" in said
    quiet = wd.read_image("in/quiet.tif").pixels
    assert np.array_equal(wd.read_image("out/quiet.tif").pixels, wd.load_filter("out/filter-2.json").apply(quiet))
    assert gain(wd.read_image("out/quiet.tif").pixels, quiet, PICTURE) > 0.5


@pytest.mark.parametrize("dtype", [None, "float32"])
def test_very_sparse_counts_keep_their_total(dtype, rng):
    counts = rng.poisson(0.001, (256, 256)).astype(np.uint16)
    assert wd.denoise(counts, dtype=dtype).sum() == pytest.approx(counts.sum(), rel=0.05)


@pytest.mark.parametrize("dimming", [0, 1 / 300])
def test_blank_or_dim_frames_do_not_stop_the_smoothing_of_a_stack(dimming, rng):
    light = PICTURE[:64, :64] * np.reshape([1, 1, dimming, 1, 1, 1, dimming], (-1, 1, 1))
    counts = rng.poisson(light).astype(np.float32)
    assert gain(wd.denoise(counts, across_frames=True)[4], counts[4], light[4]) > 5


def test_a_signed_channel_is_not_cut_at_zero_for_its_neighbour_s_sake(rng):
    signed = rng.normal(0, 10, PICTURE.shape)
    output = wd.denoise(np.array([rng.poisson(10 * PICTURE), signed]), channel_axis=0)
    assert not (output[1] == 0).any()
    assert output[1].mean() == pytest.approx(signed.mean(), abs=0.1)


def test_a_black_first_frame_does_not_make_a_stack_two_levelled(clean):
    stack = wd.noise.add_noise(np.array([0 * clean, clean, clean.T]), rate=0.2, kind="salt-and-pepper")
    assert wd.design(stack, family="auto").best.family != "wmf"


def test_a_quiet_frame_loses_its_hot_pixels(rng):
    frames = rng.normal(PICTURE, np.reshape([20, 20, 20, 2, 20], (-1, 1, 1)))
    frames[:, 10::20, 10::20] = 3000
    output = wd.denoise(frames, across_frames=True)[3]
    assert output.max() < 300
    assert np.median(np.abs(output - PICTURE)) <= np.median(np.abs(frames[3] - PICTURE))


def test_an_empty_first_channel_is_no_obstacle(rng):
    image = rng.normal(PICTURE, 10, (3, *PICTURE.shape))
    image[0] = np.nan
    assert gain(wd.denoise(image, channel_axis=0)[1], image[1], PICTURE) > 3


@pytest.mark.parametrize("nodata", [None, 0])
def test_dark_frames_show_the_hot_pixels_of_each_channel(nodata, rng):
    dark = np.zeros((*PICTURE.shape, 3), np.uint16)
    dark.flat[rng.choice(dark.size, 60, replace=False)] = 600
    image = (rng.normal(PICTURE[..., None] + 100, 3, dark.shape) + dark).astype(np.uint16)
    result = wd.design(image, family="switching", dark=dark, channel_axis=-1, per_channel=False, nodata=nodata)
    assert len(result.best.known.places) == dark.any(axis=-1).sum()


def test_a_small_image_may_be_mostly_impulses(clean):
    noisy = wd.noise.add_noise(clean[:32, :32], rate=0.8, kind="bright")
    assert wd.design(noisy, family="switching", rate=0.8).noise["rate"] == pytest.approx(0.8, rel=0.02)


@pytest.mark.parametrize("sigmas", [[0, 1, 3, 3, 10, 10, 10, 30, 30, 30], [10] * 8 + [30] * 4])
def test_across_frames_neither_blurs_quiet_frames_nor_leaves_noisy_ones(clean, sigmas):
    sigmas = np.array(sigmas)
    truth = clean + 200.0
    noisy = np.random.default_rng(1).normal(truth, sigmas[:, None, None])
    errors = np.square(wd.denoise(noisy, across_frames=True) - truth).mean(axis=(1, 2))
    assert (errors < 1.1 * sigmas**2 + 1).all()
    assert (errors < sigmas**2 / 2)[sigmas >= 10].all()


def test_across_frames_keeps_the_total_of_few_counts_and_makes_none_negative(clean):
    counts = np.random.default_rng(0).poisson(clean / 200, (12, *clean.shape)).astype(np.uint16)
    output = wd.denoise(counts, across_frames=True, dtype="float32")
    assert output.min() >= 0
    assert output.sum() == pytest.approx(counts.sum(), rel=0.003)


def test_the_summary_describes_each_filter_of_a_batch(run, clean):
    for sigma in (0, 30):
        wd.write_image(f"in/{sigma}.tif", wd.noise.add_noise(clean, sigma=sigma))
    _, said, _ = run("denoise", "in", "-o", "out", "--alternative", 1)
    assert "there are 2 filters" in said
    assert said.count("Noise: ") == 2
    assert "Expected gain: +" in said

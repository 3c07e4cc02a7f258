"""Designing on time series and volumes, and the series that files and folders hold."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import xarray as xr
from scipy import ndimage
from skimage import data

import wmfdesign as wd
from studies.scoreboard import stacks
from studies.scoreboard.measures import expected_gain, gain
from tests.filters.test_stack_filters import WEIGHTS, movie, shrinkage
from wmfdesign._cli.series import series_among
from wmfdesign._layout.reading import read_input

SCENE = data.camera()[100:164, 200:264].astype(float)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def texture(rng, shape, width=0.7):
    field = ndimage.gaussian_filter(rng.normal(size=shape), width, axes=(-2, -1))
    return 150 + 25 * field / field.std()


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 5, 200])
def test_what_every_slice_shows_is_scene(count, rng):
    found = wd.noise.diagnose(rng.normal(texture(rng, (64, 64), 0.5), 8, (count, 64, 64)))
    assert found.grain.sigma == pytest.approx(8, rel=0.25 if count == 2 else 0.15)  # one slice alone shows 25
    assert not found.grain.correlated


def test_the_differences_give_the_spectrum_and_the_curve(rng):
    counts = rng.poisson(SCENE + 20, (8, 64, 64))
    grain = wd.noise.diagnose(counts).grain
    assert grain.variance_at(np.array([60, 180])) == pytest.approx([60, 180], rel=0.15)
    along_rows = wd.noise.diagnose(SCENE + ndimage.uniform_filter1d(rng.normal(0, 20, counts.shape), 2)).grain
    assert along_rows.correlations[[0, 1], [1, 0]] == pytest.approx([0.5, 0], abs=0.1)


@pytest.mark.parametrize("kind", ["unrelated", "drifting", "copies"])
def test_a_scene_that_changes_is_no_grain(kind, rng):
    wide = texture(rng, (8, 64, 128), 1.5)
    scene = wide[:, :, :64] if kind == "unrelated" else np.array([wide[0, :, 4 * i :][:, :64] for i in range(8)])
    noisy = np.array(8 * [rng.normal(scene[0], 5)]) if kind == "copies" else rng.normal(scene, 5)
    assert 4 < wd.noise.diagnose(noisy).grain.sigma < 11  # the scene's own is 25, and it looks like correlated noise


@pytest.mark.slow
@pytest.mark.parametrize("width", [0.45, 0.7])
def test_grain_that_lingers_from_slice_to_slice_is_read_whole(width, rng):
    grain = ndimage.gaussian_filter1d(rng.normal(size=(16, 64, 64)), width, axis=0, mode="wrap")
    noisy = SCENE + 15 * grain / grain.std()
    result = wd.design(noisy, family="dct", across_frames=True)
    found = gain(result.best.apply(noisy), noisy, SCENE)
    assert result.noise["sigma"] == pytest.approx(15, rel=0.06)
    assert found > 8.5
    assert expected_gain(result) == pytest.approx(found, abs=3)


def test_sparse_counts_on_a_dark_ground_are_read_whole(rng):
    scene = 80 * ndimage.gaussian_filter(1.0 * (rng.random((80, 80)) < 0.002), 1.5) * 14
    noisy = rng.poisson(scene, (10, 80, 80)).astype(np.float32)
    assert wd.noise.diagnose(noisy).grain.sigma == pytest.approx(np.std(noisy - scene), rel=0.15)


@pytest.mark.parametrize("count", [3, 5])
def test_a_cut_is_no_grain(count, rng):
    scenes = np.repeat([texture(rng, (64, 64), 2), texture(rng, (64, 64), 2)], count, axis=0)
    assert wd.noise.diagnose(rng.normal(scenes, 5)).grain.sigma == pytest.approx(5, rel=0.15)


def test_copies_are_smoothed_alone(rng):
    result = wd.design(np.array(4 * [rng.normal(SCENE, 15)]), family="dct", across_frames=True)
    assert not result.best.depth
    assert "smoothed alone" in result.summary()


@pytest.mark.slow
@pytest.mark.parametrize(("start", "ground"), [(1, 500), (2, 500), (6, 500), (6, SCENE)])
def test_a_dark_flash_stays_in_its_frames(start, ground, rng):
    flash = np.zeros((16, 64, 64))
    flash[start : start + 3, 30:35, 30:35] = -100
    errors = wd.denoise(rng.normal(ground + flash, 10), across_frames=True) - ground - flash
    assert np.abs(errors[:, 30:35, 30:35].mean(axis=(1, 2))).max() < 15


@pytest.mark.slow
@pytest.mark.parametrize("family", ["auto", "dct"])
def test_the_option_gains_about_what_was_said_without_it(family, rng):
    noisy = rng.normal(SCENE, 15, (8, 64, 64))
    alone, across = (wd.design(noisy, family=family, across_frames=option) for option in (False, True))
    assert np.array_equal(alone.best.apply(noisy)[3], alone.best.apply(noisy[3]))
    more = gain(across.best.apply(noisy), noisy, SCENE) - gain(alone.best.apply(noisy), noisy, SCENE)
    assert more > 5
    assert float(alone.summary().split("should gain ")[1].split()[0]) == pytest.approx(more, abs=3)


@pytest.mark.slow
def test_a_colour_movie_is_smoothed_along_its_frames(rng):
    scene = data.astronaut()[60:124, 180:244].astype(float)
    noisy = rng.normal(scene, 15, (8, *scene.shape))
    alone, across = (wd.denoise(noisy, channel_axis=-1, across_frames=option) for option in (False, True))
    assert gain(across, noisy, scene) > gain(alone, noisy, scene) + 4


@pytest.mark.slow
@pytest.mark.parametrize("length", [1, 3])
def test_flashes_keep_their_height(length):
    assert stacks.flashes("plain ground", length).scores["kept"] > (70 if length == 1 else 85)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a moving particle", "a cut between two scenes", "unrelated pictures"])
def test_what_changes_leaves_no_ghost(name, rng):
    truth = stacks.SCENES[name]()
    errors = wd.denoise(rng.normal(truth, 15), across_frames=True) - truth
    assert np.abs(ndimage.uniform_filter(errors, (1, 3, 3))).max() < 30
    assert errors.std(axis=(1, 2)).max() < 11


@pytest.mark.slow
def test_a_faint_flicker_keeps_each_frames_total(rng):
    brightness = 1 + 0.03 * (np.arange(16) % 3 - 1)
    counts = rng.poisson(brightness[:, None, None] * data.camera()[100:196, 200:296] / 50).astype(np.float32)
    output = wd.denoise(counts, across_frames=True)
    np.testing.assert_allclose(output.sum(axis=(1, 2)), counts.sum(axis=(1, 2)), rtol=0.006)


def test_areas_of_no_counts_do_not_stop_the_smoothing_of_a_stack(rng):
    scene = (1 + 0.06 * (np.arange(16) % 3 - 1))[:, None, None] * data.camera()[100:196, 200:296] / 50
    counts = rng.poisson(scene).astype(np.float32)
    assert gain(wd.denoise(counts, across_frames=True), counts, scene) > 15


def test_the_alternatives_along_a_stack_leave_ever_less_noise(rng):
    tradeoff = wd.design(rng.normal(SCENE, 15, (16, *SCENE.shape)), family="dct", across_frames=True).tradeoff
    assert len(tradeoff) > 2
    assert tradeoff["estimated_mse_noisy"].is_monotonic_decreasing


def test_zingers_and_grain_both_go_from_a_list_of_frames(rng):
    noisy = rng.normal(SCENE, 10, (8, 64, 64)) + 500 * (rng.random((8, 64, 64)) < 0.002)
    cleaned = wd.denoise(list(noisy), across_frames=True)
    assert np.array_equal(np.squeeze(wd.denoise(list(noisy[:, None]), across_frames=True)), cleaned)
    assert np.array_equal(cleaned, wd.denoise(noisy, across_frames=True))
    assert np.std(cleaned - SCENE) < 3.5


@pytest.mark.slow
def test_a_mask_on_one_frame_of_a_list_hides_its_pixels_from_the_others(rng):
    frames = list(rng.normal(SCENE + 1000, 10, (8, 64, 64)))
    frames[4] = np.ma.masked_equal(frames[4] * (rng.random(SCENE.shape) > 0.1), 0)
    assert np.std(wd.denoise(frames, across_frames=True)[5] - SCENE) < 4


@pytest.mark.parametrize(
    "names", ["img img_1 img_2", "tomo_0_0 tomo_1_0.5 tomo_2_1", "a b c", "s1 s2 s3", "tilt_-2 tilt_0 tilt_2"]
)
def test_these_files_are_one_series(names):
    assert series_among([Path(f"{name}.tif") for name in names.split()]) == [[0, 1, 2]]


@pytest.mark.slow
def test_each_depth_of_an_xarray_is_its_own_series(rng):
    scenes = np.array([SCENE, SCENE.T, SCENE[::-1]])
    given = xr.DataArray(rng.normal(scenes, 15, (6, *scenes.shape)), dims=["time", "z", "y", "x"])
    assert np.std(wd.denoise(given, across_frames=True).values - scenes) < 5.5


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"objective": "risk", "optimizer": "er"}, {"objective": "cost"}])
def test_a_median_of_three_slices_beats_that_of_one(options, tmp_path):
    clean = np.array(5 * [data.gravel()[:48, :48]])
    noisy = wd.noise.add_noise(clean, rate=0.2, seed=0)
    alone, across = (wd.design(noisy, across_frames=option, generations=30, **options) for option in (False, True))
    assert gain(across.best.apply(noisy), noisy, clean) > gain(alone.best.apply(noisy), noisy, clean) + 2
    across.save(tmp_path)
    again = wd.load_result(tmp_path)
    assert again.best == across.best
    assert tmp_path / "masks.png" in wd.plots.save_plots(again, tmp_path)


def test_the_paper_s_objectives_see_the_slices_beside():
    frames = movie(3, dtype=np.uint8)
    space = wd.problems.WindowSpace(5, 3, across_frames=True)
    problem = wd.problems.WeightedMedianProblem(frames, space)
    genomes = wd.operators.WindowSampling().do(problem, 20, random_state=np.random.default_rng(0)).get("X")
    changes = [np.sum((problem.decode(one).apply(frames) - frames.astype(int)) ** 2) for one in genomes]
    assert problem.score(genomes)[:, 0].tolist() == changes
    assert all(ndimage.label(one.reshape(3, 3, 3), np.ones((3, 3, 3)))[1] == 1 for one in genomes)


@pytest.mark.parametrize(
    ("axes", "options"), [("TZCYX", {"imagej": True}), ("ZCTYX", {"ome": True}), ("CTZYX", {"ome": True})]
)
def test_a_file_names_its_axis(axes, options, applied):
    made = wd.WeightedMedian(WEIGHTS)
    pixels = movie(24, dtype=np.uint8).reshape(2, 3, 4, 24, 28)
    order = ["CZTYX".index(axis) for axis in axes]
    arguments = {"metadata": {"axes": axes}, "photometric": "minisblack", **options}
    _, output = applied("a.tif", lambda path: tifffile.imwrite(path, pixels.transpose(order), **arguments), WEIGHTS)
    expected = np.array([[made.apply(one) for one in channel] for channel in pixels])
    assert np.array_equal(tifffile.imread(output), expected.transpose(order))


def nexus(pixels, axes=None, **beside):
    def write(path):
        with h5py.File(path, "w") as file:
            file.update({"entry/data/data": pixels, **beside})
            file["entry/data"].attrs.update(NX_class="NXdata", signal="data", **{"axes": axes} if axes else {})

    return write


def test_nexus_names_its_axis(applied):
    pixels = movie(12).reshape(4, 3, 24, 28)
    with h5py.File(applied("a.nxs", nexus(pixels, ["time", "sample_x", ".", "."]), WEIGHTS)[1]) as file:
        assert np.array_equal(file["entry/data/data"][:, 1], wd.WeightedMedian(WEIGHTS).apply(pixels[:, 1]))


@pytest.mark.parametrize("place", ["entry/data/image_key", "entry/instrument/detector/image_key"])
def test_darks_flats_and_projections_stay_apart(place, applied):
    pixels = movie(12)
    keys = [2, 2, 1, 1, 1, 0, 0, 0, 0, 0, 1, 1]
    with h5py.File(applied("a.nxs", nexus(pixels, **{place: keys}), WEIGHTS)[1]) as file:
        expected = [wd.WeightedMedian(WEIGHTS).apply(part) for part in np.split(pixels, [2, 5, 10])]
        assert np.array_equal(file["entry/data/data"], np.vstack(expected))


def test_darks_and_flats_that_are_left_are_named(run, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"exchange/data": movie(3), "exchange/data_white": movie(2)})
    wd.WeightedMedian(WEIGHTS).save(tmp_path / "f.json")
    assert "Left as they are: /exchange/data_white" in run("apply", "f.json", "a.h5", "-o", "b.h5")[1]


@pytest.mark.parametrize(
    "names",
    [
        ("t{}_c1", "t{}_c2"),
        ("pos1_{}", "pos2_{}"),
        ("flat_{}", "proj_{}"),
        ("t{}_488nm", "t{}_561nm"),
        ("well_A01_{}", "well_A02_{}"),
        ("r01f01-ch1sk{}fk1", "r01f02-ch1sk{}fk1"),
        ("z{}", "a{}"),
    ],
)
def test_a_folder_holds_a_series_for_each_kind_of_name(names, run, tmp_path):
    (tmp_path / "in").mkdir()
    made = shrinkage(2)
    series = movie(22).reshape(2, 11, 24, 28)
    made.save(tmp_path / "f.json")
    for name, frames in zip(names, series, strict=True):
        for i, frame in enumerate(frames):
            tifffile.imwrite(tmp_path / "in" / f"{name.format(i)}.tif", frame)
    assert run("apply", "f.json", "in", "-o", "out")[0] == 0
    for name, frames in zip(names, series, strict=True):
        found = [tifffile.imread(tmp_path / "out" / f"{name.format(i)}.tif") for i in range(len(frames))]
        assert np.array_equal(found, made.apply(frames))


def test_the_report_shows_a_cut_and_traces(run, tmp_path, rng):
    tifffile.imwrite(tmp_path / "a.tif", rng.normal(SCENE, 15, (8, 64, 64)).astype(np.float32))
    assert run("denoise", "a.tif", "-o", "b.tif", "--across-frames", "--report")[0] == 0
    page = (tmp_path / "b.report.html").read_text()
    assert "frames 0 to 7" in page
    assert page.count("<polyline") == 6


@pytest.mark.parametrize("period", [4, 6])
def test_a_lattice_that_moves_is_no_mosaic_and_one_on_the_sensor_is(period):
    grid = (np.indices((64, 80)) % period == 0).any(axis=0) * 1.0
    rng = np.random.default_rng(0)
    moving, fixed = (rng.normal([grid[:, step * i :][:, :64] for i in range(4)], 0.05) for step in (1, 0))
    assert [read_input(stack).mosaic for stack in (moving, fixed)] == [1, period]

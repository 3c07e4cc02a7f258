"""Designing the switching filter for what detectors produce."""

import numpy as np
import pytest
import tifffile
from skimage import data

import wmfdesign as wd
from tests import scenes
from wmfdesign._cli.inputs import image_paths
from wmfdesign.metrics import mse, psnr


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def designed(image, **options):
    return wd.design(image, family="switching", **options)


def cleaned(image, **options):
    return designed(image, **options).best.apply(image)


def flux_kept(output, scene, stars):
    return (np.minimum(output, scene) - 200.0)[..., stars > 20].sum() / (scene - 200.0)[..., stars > 20].sum()


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (2, 1), (3, 3), (7, 7), (5, 10), (1, 40), (50, 1)])
@pytest.mark.parametrize("value", [0, 4095])
def test_blocks_and_runs_go_and_nothing_else_changes(shape, value, rng):
    scene = scenes.exposed(rng, np.add.outer(np.arange(160) * 2, np.arange(160) * 3) + 400)
    bad = np.zeros(scene.shape, bool)
    for top, left in ((0 if min(shape) < 5 else 9, 90), (60, 70), (100, 20)):
        bad[top : top + shape[0], left : left + shape[1]] = True
    output = cleaned(np.where(bad, np.uint16(value), scene))
    assert np.abs(output - scene.astype(float))[bad].max() < 200
    assert np.array_equal(output[~bad], scene[~bad])


@pytest.mark.slow
def test_a_handful_in_a_large_frame_is_found(rng):
    image = scenes.exposed(rng, side=1500)
    image.flat[rng.choice(image.size, 4)] = 60000
    result = designed(image)
    assert result.best.apply(image).max() < 400
    assert result.changed == np.mean(result.best.apply(image) != image)


def test_stars_stay_while_hot_pixels_go(rng):
    stars = scenes.blobs(rng, 60, 1.1)
    scene = scenes.exposed(rng, stars)
    hot = scenes.hot_pixels(rng)
    result = designed(scene + hot)
    output = result.best.apply(scene + hot)
    assert flux_kept(output, scene, stars) > 0.99
    assert np.mean((output - scene.astype(float))[hot > 0] < hot[hot > 0] / 4) > 0.9


def test_a_filter_from_a_dark_frame_keeps_the_stars_of_others(rng):
    stars = scenes.blobs(rng, 60, 1.2)
    hot = scenes.hot_pixels(rng)
    scene = scenes.exposed(rng, stars)
    assert flux_kept(designed(scenes.exposed(rng) + hot).best.apply(scene + hot), scene, stars) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    ("width", "points", "kept"), [(1.1, None, 1), (1.1, "remove", 0), (0.6, None, 1), (0.5, "keep", 1)]
)
def test_points_overrules_the_shape(width, points, kept, rng):
    stars = scenes.blobs(rng, 60, width)
    scene = scenes.exposed(rng, stars)
    assert flux_kept(cleaned(scene, points=points), scene, stars) == pytest.approx(kept, abs=0.05)


def test_a_track_goes_and_the_sky_line_under_it_stays(rng):
    scene = scenes.exposed(rng, np.tile(900 * np.exp(-(((np.arange(160) - 80) / 1.5) ** 2) / 2), (160, 1)))
    image = scene.copy()
    image[60 + np.arange(30) // 2, 65 + np.arange(30)] += 5000
    output = cleaned(image)
    assert np.abs(output - scene.astype(float)).max() < 300
    assert np.mean(output != image) < 0.003


@pytest.mark.parametrize(("kind", "rate", "least"), [("salt-and-pepper", 0.8, 21), ("salt-and-pepper", 0.9, 19)])
def test_dense_salt_and_pepper(kind, rate, least, clean):
    result = designed(noisy := wd.noise.add_noise(clean, rate=rate, kind=kind))
    assert psnr(result.best.apply(noisy), clean) > least
    assert (result.noise["kind"], result.noise["rate"]) == (kind, pytest.approx(rate, abs=0.02))


def test_dense_random_values_on_a_dark_picture():
    picture = data.camera()[200:328, 20:148]
    noisy = wd.noise.add_noise(picture, rate=0.6)
    assert psnr(cleaned(noisy), picture) > psnr(noisy, picture) + 20


def test_fine_stripes_keep_the_median_start():
    stripes = np.tile(np.uint8([30, 40, 220, 230, 220, 40]), (72, 12))
    noisy = wd.noise.add_noise(stripes, rate=0.46)
    result = designed(noisy, rate=0.46)
    assert not result.best.mode_start
    assert mse(result.best.apply(noisy), stripes) < mse(noisy, stripes) / 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["brick", "coffee"])
def test_impulses_on_edges_are_not_taken_for_stars(name):
    picture = np.atleast_3d(getattr(data, name)())[..., -1]
    noisy = wd.noise.add_noise(picture, rate=0.01)
    assert mse(cleaned(noisy), picture) < mse(noisy, picture) / 15


@pytest.mark.slow
@pytest.mark.parametrize("name", ["camera", "chelsea", "text", "gravel"])
def test_clean_pictures_are_left_alone(name):
    picture = np.atleast_3d(getattr(data, name)())[..., -1]
    result = designed(picture)
    assert result.changed == 0
    assert "nothing for this family to remove" in result.summary()


@pytest.fixture(scope="module")
def series():
    rng = np.random.default_rng(1)
    stars = scenes.blobs(rng, 30, 1.2)
    scene = np.array([scenes.exposed(rng, stars) for _ in range(6)])
    spots = np.array([np.roll(scenes.blobs(rng, 20, 1.2), 6, (0, 1)) for _ in range(6)]).astype(np.uint16)
    return scene + spots, scene, stars, spots


def test_other_frames_tell_spots_from_stars_of_the_same_shape(series):
    noisy, scene, stars, spots = series
    result = designed(noisy, across_frames=True, reference=scene)
    output = result.best.apply(noisy)
    assert np.mean((output - scene.astype(float))[spots > 120] < 60) > 0.97
    assert flux_kept(output, scene, stars) > 0.99
    assert result.front["mse"][0] == pytest.approx(mse(output, scene))
    assert result.best.passing


def test_a_moving_edge_is_no_passing_spot(rng):
    columns = np.arange(96)
    frames = np.array([scenes.exposed(rng, np.tile(2000 * (columns > 30 + i), (96, 1))) for i in range(6)])
    assert np.mean(cleaned(frames, across_frames=True) != frames) < 1e-3


@pytest.mark.slow
def test_files_and_stacks_stream_to_the_pixels_of_the_array(series, run, tmp_path):
    (tmp_path / "frames").mkdir()
    for i, frame in enumerate(series[0]):
        tifffile.imwrite(f"frames/{i}.tif", frame)
    tifffile.imwrite("stack.tif", series[0], photometric="minisblack")
    assert run("design", "frames", "-o", "run", "--family", "switching", "--across-frames")[::2] == (0, [])
    made = wd.load_filter("run/filter.json")
    assert made == designed(series[0], across_frames=True).best
    expected = made.apply(series[0])
    assert np.array_equal([tifffile.imread(f"run/restored/{i}.tif") for i in range(6)], expected)
    assert run("apply", "run", "stack.tif", "-o", "out.tif")[::2] == (0, [])
    assert np.array_equal(tifffile.imread("out.tif"), expected)
    assert run("apply", "run", "stack.tif", "-o", "mask.tif", "--mask")[0] == 0
    assert np.array_equal(tifffile.imread("mask.tif") > 0, made.detect(series[0]))
    assert "no neighbours" in run("apply", "run", "frames/0.tif", "-o", "alone.tif")[2][0]


@pytest.mark.slow
def test_a_dark_frame_finds_hot_pixels_that_hide_in_texture(rng, run):
    scene = scenes.exposed(rng, data.grass()[:160, :160] * 8.0)
    hot = (rng.random(scene.shape) < 0.004) * np.uint16(700)
    tifffile.imwrite("light.tif", scene + hot)
    tifffile.imwrite("dark.tif", scenes.exposed(rng) + hot)
    status, out, _ = run("design", "light.tif", "-o", "run", "--family", "switching", "--dark", "dark.tif")
    made = wd.load_filter("run/filter.json")
    assert status == 0
    assert f"{np.count_nonzero(hot)} fixed defects" in out
    assert made.detect(scene + hot)[hot > 0].all()
    assert made.detect(scene + hot)[hot == 0].sum() < 20
    assert wd.load_result("run").estimated_mse["best"] < 0.6 * wd.load_result("run").estimated_mse["noisy"]
    assert designed(scene + hot).best.detect(scene + hot)[hot > 0].mean() < 0.95
    with pytest.raises(wd.InputError, match="160x160 frames"):
        made.apply(scene[:100])


def test_a_dark_frame_of_another_detector_is_pointed_out(rng):
    result = designed(scenes.exposed(rng), dark=scenes.exposed(rng) + scenes.hot_pixels(rng))
    assert result.changed == 0
    assert "same detector" in result.summary()


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((32, 32), {"points": "stars"}, "keep"),
        ((32, 32), {"across_frames": "yes"}, "True or False"),
        ((32, 32), {"across_frames": True}, "at least 2 frames"),
        ((2, 3, 32, 32), {"across_frames": True}, "no one order"),
        ((32, 32), {"dark": np.zeros((16, 32))}, "differ in size"),
        ((32, 32), {"dark": np.full((32, 32), np.nan)}, "no finite pixel"),
        ((32, 32), {"dark": "dark.tif"}, "dark"),
    ],
)
def test_wrong_evidence_is_refused(shape, options, message, rng):
    with pytest.raises(wd.InputError, match=message):
        designed(rng.normal(size=shape), **options)


@pytest.mark.slow
def test_the_run_shows_and_keeps_the_places_that_changed_most(rng, tmp_path):
    image = scenes.exposed(rng, side=300)
    places = {(20, 280): 9000, (250, 30): 5000, (150, 150): 3000, (280, 280): 1000}
    for place, value in places.items():
        image[place] = value
    designed(image).save(tmp_path)
    result = wd.load_result(tmp_path)
    assert "Changed: 0.00444% of the pixels (4)." in result.summary()
    panels = [panel.images[0] for panel in wd.plots.plot_removed(result).child_axes]
    for (row, column), (before, after, difference, mask) in zip(places, np.reshape(panels, (3, 4)), strict=False):
        left, _, _, top = mask.get_extent()
        assert (np.argwhere(mask.get_array()) + np.array([top, left]) + 0.5).tolist() == [[row, column]]
        assert difference.get_array().max() == before.get_array().max() - after.get_array()[mask.get_array()][0]
        assert difference.colorbar
        assert after.colorbar
    assert tmp_path / "removed.png" in wd.plots.save_plots(result, tmp_path)
    wd.write_report(result, tmp_path / "report.html")
    assert "What was removed" in (tmp_path / "report.html").read_text()


def test_the_expected_gain_is_near_the_true_one(rng):
    scene = scenes.exposed(rng)
    result = designed(image := scene + scenes.hot_pixels(rng))
    assert result.estimated_mse["noisy"] == pytest.approx(mse(image, 0 * scene + scenes.SKY), rel=0.02)
    assert result.estimated_mse["best"] == pytest.approx(mse(result.best.apply(image), 0 * scene + scenes.SKY), rel=0.1)


@pytest.mark.slow
def test_a_clean_image_sets_the_thresholds_for_sparse_spots(rng):
    scene = scenes.exposed(rng, side=600)
    image = scene + scenes.blobs(rng, 12, 0.6, side=600).astype(np.uint16)
    result = designed(image, objective="reference", reference=scene)
    assert result.history.iloc[-1, 1] == pytest.approx(mse(result.best.apply(image), scene), rel=0.1)
    assert mse(result.best.apply(image), scene) <= mse(cleaned(image), scene)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_dead_runs_do_not_turn_the_grain_into_impulses(seed):
    image = np.random.default_rng(seed + 5).poisson(1000, (256, 256))
    dead = np.zeros((256, 256), bool)
    for i, length in enumerate((5, 10, 20, 40, 60)):
        dead[30 + 40 * i, 50 : 50 + length] = True
    assert np.array_equal(cleaned(image * ~dead) != image * ~dead, dead)


def test_hot_pixels_go_among_many_sky_lines(rng):
    lines = rng.uniform(200, 5000, 15) @ np.exp(-((np.arange(256) - rng.uniform(5, 250, (15, 1))) ** 2) / 2)
    hot = rng.random((256, 256)) < 0.001
    image = scenes.exposed(rng, lines + 3000 * hot)
    changed = cleaned(image) != image
    assert changed[hot].mean() > 0.9
    assert changed[~hot].sum() < 5


@pytest.mark.parametrize("rate", [0.05, 0.07])
def test_moderate_salt_and_pepper_on_fine_detail(rate):
    picture = data.camera()[::2, ::2]
    noisy = wd.noise.add_noise(picture, rate=rate, kind="salt-and-pepper", seed=1)
    assert mse(cleaned(noisy), picture) < mse(noisy, picture) / 60


@pytest.mark.slow
@pytest.mark.parametrize(("drift", "flicker"), [(1, 0), (3, 0), (0, 0.3)])
def test_stars_that_move_or_flicker_are_no_passing_spots(drift, flicker, rng):
    stars = scenes.blobs(rng, 40, 1.2)
    frames = np.array([scenes.exposed(rng, np.roll(stars, drift * i, 1) * (1 + flicker * (-1) ** i)) for i in range(6)])
    result = designed(frames, across_frames=True)
    assert result.changed < 1e-4


def test_a_light_frame_that_is_given_as_a_dark_costs_no_stars(rng):
    stars = scenes.blobs(rng, 40, 1.2)
    scene = scenes.exposed(rng, stars)
    assert flux_kept(designed(scene, dark=scenes.exposed(rng, stars)).best.apply(scene), scene, stars) > 0.99


def test_numbered_files_are_taken_in_the_order_of_their_numbers(tmp_path):
    for name in ("f10.tif", "f2.tif", "f1.tif"):
        (tmp_path / name).touch()
    assert [path.stem for path in image_paths([tmp_path])] == ["f1", "f2", "f10"]

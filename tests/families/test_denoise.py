"""The family "auto", `denoise` and `diagnose`."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

import wmfdesign as wd
from tests import scenes
from wmfdesign.metrics import mse

PICTURE = data.camera()[40:232, 150:342]


@pytest.fixture(scope="module")
def mixed():
    """Shot noise and hot pixels, the scene, and where the hot pixels are."""
    rng = np.random.default_rng(0)
    scene = PICTURE + 20.0
    hot = rng.random(scene.shape) < 0.002
    return np.where(hot, 4095, rng.poisson(scene)).astype(np.uint16), scene, hot


def gain(output, noisy, truth):
    return 10 * np.log10(mse(noisy, truth) / mse(output, truth))


def expected_gain(result):
    return 10 * np.log10(result.estimated_mse["noisy"] / result.estimated_mse["best"])


def correlated(rng, shape, sigma):
    grain = ndimage.gaussian_filter(rng.normal(size=shape), 0.8)
    return sigma * grain / grain.std()


@pytest.mark.slow
def test_defects_and_grain_get_a_chain_that_keeps_its_promise(mixed, tmp_path):
    noisy, scene, hot = mixed
    result = wd.design(noisy, family="auto", reference=scene)
    output = result.best.apply(noisy)
    assert [stage.family for stage in result.best.stages] == ["switching", "dct"]
    assert mse(output, scene) < 0.45 * mse(noisy[~hot], scene[~hot])
    assert expected_gain(result) == pytest.approx(gain(output, noisy, scene), abs=2)
    assert result.front["mse"][0] == pytest.approx(mse(output, scene))
    assert np.array_equal(wd.denoise(noisy), output)
    result.save(tmp_path)
    assert wd.load_result(tmp_path).best == result.best
    assert tmp_path / "removed.png" in wd.plots.save_plots(wd.load_result(tmp_path), tmp_path)


def test_only_one_kind_goes_if_asked(mixed):
    noisy, scene, hot = mixed
    assert np.array_equal(wd.denoise(noisy, only="impulses") != noisy, hot)
    output = wd.denoise(noisy, only="grain")
    assert output[hot].min() > 0.95 * 4095
    assert mse(output[~hot], scene[~hot]) < 0.45 * mse(noisy[~hot], scene[~hot])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"only": "spots"}, "impulses"), ({"only": "grain", "points": "keep"}, "no use"), ({"objective": "kl"}, "risk")],
)
def test_options_that_make_no_sense_are_refused(options, message):
    with pytest.raises(wd.InputError, match=message):
        wd.denoise(PICTURE, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["camera", "brick", "grass", "text", "checkerboard"])
def test_a_clean_picture_is_left_as_it_is(name):
    picture = getattr(data, name)()
    assert wd.metrics.psnr(wd.denoise(picture), picture) > 45


@pytest.mark.parametrize("family", ["auto", "bilateral", "switching"])
def test_no_gain_is_promised_for_changing_nothing(family):
    image = np.tile(np.arange(0, 256, 4, dtype=np.uint8), (64, 1)) + (np.random.default_rng(0).random((64, 64)) < 0.3)
    result = wd.design(
        image,
        family=family,
        **{"sigma": 0.01} if family == "bilateral" else {"only": "impulses"} if family == "auto" else {},
    )
    assert np.array_equal(result.best.apply(image), image)
    assert result.estimated_mse["best"] == result.estimated_mse["noisy"]
    assert "gain: +" not in result.summary()


def test_correlated_grain_is_read_and_smoothed():
    noisy = PICTURE + correlated(np.random.default_rng(0), PICTURE.shape, 15)
    found = wd.noise.estimate_gaussian(noisy)
    assert found.sigma == pytest.approx(15, rel=0.2)
    assert found.correlations[0, 1] == pytest.approx(0.68, abs=0.1)
    blind, best = (wd.design(noisy, family="bilateral", objective=o, reference=PICTURE) for o in ("risk", "reference"))
    assert blind.front["mse"][0] < 1.15 * best.front["mse"][0]


def test_any_function_is_tuned_for_correlated_grain():
    scene = ndimage.gaussian_filter(PICTURE * 1.0, 4)
    noisy = scene + correlated(np.random.default_rng(0), scene.shape, 15)
    widths = [0.3, 0.6, 1.2, 2.4, 4.8, 9.6]
    best = min(widths, key=lambda width: mse(ndimage.gaussian_filter(noisy, width), scene))
    assert wd.tune(ndimage.gaussian_filter, noisy, {"sigma": widths}).best.parameters == {"sigma": best}


@pytest.mark.parametrize("family", ["bilateral", "robust-bilateral", "similar-bilateral"])
def test_a_clean_image_overrules_a_wrong_reading(family, grainy, clean):
    right, misled = (
        wd.design(grainy, family=family, objective="reference", reference=clean, sigma=s) for s in (12, 0.01)
    )
    assert misled.best == right.best


@pytest.mark.slow
def test_counts_under_one_a_pixel():
    scene = PICTURE / 1000
    counts = np.random.default_rng(0).poisson(scene)
    floats = wd.design(counts * 1.0, family="auto")
    assert floats.noise["sigma"] == pytest.approx(scene.mean() ** 0.5, rel=0.1)
    assert floats.noise["rate"] == 0
    assert gain(floats.best.apply(counts * 1.0), counts, scene) > 15
    whole = wd.design(counts.astype(np.uint16), family="bilateral")
    assert whole.best.apply(counts).mean() == pytest.approx(counts.mean(), rel=0.01)
    with pytest.warns(wd.DataWarning, match="Ask for floats"):
        wd.denoise(counts.astype(np.uint16))
    assert expected_gain(whole) == pytest.approx(gain(whole.best.apply(counts), counts, scene), abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("sky", [0.3, 3, 10])
def test_faint_stars_in_few_counts_are_no_impulses(sky):
    rng = np.random.default_rng(0)
    counts = rng.poisson(sky + scenes.blobs(rng, 80, 1.3, (50, 500), 256)).astype(np.uint16)
    assert wd.noise.estimate_impulses(counts).rate == 0
    assert np.mean(wd.denoise(counts, only="impulses") != counts) < 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_crowded_stars_are_no_correlated_grain(seed):
    rng = np.random.default_rng(seed)
    found = wd.noise.estimate_gaussian(scenes.exposed(rng, scenes.blobs(rng, 60, 1.5, (500, 5e4), 128)))
    assert np.interp(205, found.levels, found.variances) == pytest.approx(205, rel=0.35)


def test_shot_noise_on_two_levels_grows_with_brightness():
    rng = np.random.default_rng(0)
    cells = ndimage.gaussian_filter(
        100.0 + 1900 * (ndimage.gaussian_filter(rng.normal(size=(192, 192)), 9) > 0.01), 1.5
    )
    found = wd.noise.estimate_gaussian(rng.poisson(cells))
    np.testing.assert_allclose(np.interp([100, 2000], found.levels, found.variances), [100, 2000], rtol=0.3)


def test_strong_grain_is_no_impulses():
    assert wd.noise.estimate_impulses(wd.noise.add_noise(PICTURE, sigma=50)).rate == 0


@pytest.mark.slow
def test_a_photograph_s_colour_is_smoothed_apart_and_stains_are_not():
    photograph = data.astronaut()[40:200, 150:310]
    noisy = wd.noise.add_noise(photograph, sigma=12)
    apart, alike = (wd.design(noisy, family=family, channel_axis=-1) for family in ("auto", "bilateral"))
    gains = [gain(result.best.apply(noisy, channel_axis=-1), noisy, photograph) for result in (apart, alike)]
    assert gains[0] > gains[1] + 0.8
    assert expected_gain(apart) == pytest.approx(gains[0], abs=2)
    stains = wd.noise.add_noise(np.dstack([PICTURE, PICTURE.T, PICTURE[::-1]]), sigma=12)
    assert wd.design(stains, family="auto", channel_axis=-1).best.colour is None


@pytest.mark.slow
def test_a_signal_and_a_list_of_frames(mixed):
    signal = np.repeat([0.0, 1, 0.3], 400)
    noisy = wd.noise.add_noise(signal, sigma=0.1)
    assert gain(wd.denoise(noisy), noisy, signal) > 6
    assert wd.noise.diagnose(noisy).grain.sigma == pytest.approx(0.1, rel=0.15)
    assert [frame.shape for frame in wd.denoise([mixed[0], mixed[0][:100]])] == [(192, 192), (100, 192)]


def test_the_diagnosis_lists_what_is_there():
    rng = np.random.default_rng(0)
    stack = np.array([scenes.exposed(rng, scenes.blobs(rng, 40, 1.2) + np.linspace(0, 1500, 160)) for _ in range(2)])
    stack[1, 2, 50:53] = 9000
    stack[0, 157, 90] = 0
    found = wd.noise.diagnose(stack)
    assert found.spots[:, [0, 1, 4]].tolist() == [[0, 157, 1], [1, 2, 3]]
    assert found.spots[0, 3] < 0
    assert 60 < len(found.point_sources) <= 80
    assert found.impulses.rate == 0
    assert np.interp(1000, found.grain.levels, found.grain.variances) == pytest.approx(1000, rel=0.15)
    assert "1 bright and 1 dark, of up to 3 pixels" in str(found)
    variance, spectrum, defects = wd.plots.plot_diagnosis(found).child_axes
    assert defects.collections[0].get_offsets().tolist() == [[found.spots[1, 2], 2]]
    assert np.ptp(variance.lines[0].get_ydata()) > 1000
    assert np.ptp(spectrum.lines[1].get_ydata()) < 0.3


@pytest.mark.slow
def test_the_command_cleans_a_folder_and_reports_a_bad_file(mixed, run, tmp_path):
    (tmp_path / "in").mkdir()
    frames = [mixed[0], mixed[0].T.copy()]
    for i, frame in enumerate(frames):
        tifffile.imwrite(f"in/{i}.tif", frame)
    (tmp_path / "in" / "bad.tif").write_text("no image")
    status, out, errors = run("denoise", "in", "-o", "out")
    assert (status, len(errors)) == (2, 1)
    assert "bad.tif" in errors[0]
    assert "Filtered 2 of 3" in out
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["0.tif", "1.tif", "filter.json"]
    assert np.array_equal([tifffile.imread(f"out/{i}.tif") for i in range(2)], wd.denoise(frames))
    assert run("apply", "out/filter.json", "in/0.tif", "-o", "mask.png", "--mask")[0] == 0
    assert np.array_equal(wd.read_image("mask.png").pixels > 0, mixed[2])
    assert "exists" in run("denoise", "in/0.tif", "-o", "out/1.tif")[2][0]
    assert run("denoise", "in/0.tif", "-o", "one.jpg")[0] == 2  # and leaves nothing in the way
    assert run("denoise", "in/0.tif", "-o", "one.tif", "--plots")[0] == 0
    assert wd.load_result("one-run").best == wd.load_filter("one.filter.json")


@pytest.mark.slow
def test_the_commands_keep_a_photograph_s_channels_together(run):
    noisy = wd.noise.add_noise(data.astronaut()[40:168, 150:278], sigma=12)
    wd.write_image("in.png", noisy, channel_axis=-1)
    assert run("denoise", "in.png", "-o", "out.png")[0] == 0
    assert np.array_equal(wd.read_image("out.png").pixels, wd.denoise(noisy, channel_axis=-1))
    assert run("diagnose", "in.png")[1].strip() == str(wd.noise.diagnose(noisy, channel_axis=-1))
    assert "is an input" in run("diagnose", "in.png", "-o", "in.png", "--overwrite")[2][0]
    assert "is an input" in run("diagnose", ".", "-o", "in.png", "--overwrite")[2][0]


@pytest.mark.parametrize("sigma", [4, 8])
def test_fine_texture_is_not_added_to_the_grain(sigma):
    image = np.random.default_rng(0).normal(data.gravel()[:256, :256], sigma)
    assert wd.noise.estimate_gaussian(image).sigma == pytest.approx(sigma, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3])
@pytest.mark.xfail(
    strict=True, reason="the model is unsure of what lies under a large block, so the gain is underrated"
)
def test_the_promise_holds_for_large_blocks(seed):
    rng = np.random.default_rng(seed)
    scene = data.camera()[:256, 128:384] * 10.0 + 200
    noisy = rng.poisson(scene).astype(np.uint16)
    for top, left in rng.integers(8, 238, (8, 2)):
        noisy[top : top + 7, left : left + 7] = 4095
    result = wd.design(noisy, family="auto")
    assert expected_gain(result) == pytest.approx(gain(result.best.apply(noisy), noisy, scene), abs=3)


@pytest.mark.parametrize(("name", "least"), [("astronaut", -0.1), ("rocket", -0.6)])  # which has glints of one pixel
def test_bright_detail_on_a_dark_field_is_no_defect(name, least):
    scene = 30 * (getattr(data, name)()[-256:, -256:, 1] / 255) ** 3
    noisy = np.random.default_rng(0).poisson(scene).astype(np.float32)
    assert gain(wd.denoise(noisy, only="impulses"), noisy, scene) > least


@pytest.mark.parametrize("family", ["wmf", "switching"])
def test_grain_is_advised_on_when_auto_would_smooth_it(family):
    faint = wd.noise.add_noise(np.tile(np.linspace(0, 4000, 128), (128, 1)), sigma=20, max_value=4000)
    advice = " ".join(wd.design(faint, family=family, budget=200).advice)
    assert "'auto' removes that too" in advice
    assert "'auto'" not in " ".join(wd.design(data.grass()[:128, :128], family=family, budget=200).advice)


def beads(peak):
    rng = np.random.default_rng(1)
    scene = np.zeros((256, 256))
    scene[tuple(rng.integers(256, size=(2, 120)))] = rng.uniform(0.3, 1, 120)
    scene = ndimage.gaussian_filter(scene, 1.5)
    return peak * scene / scene.max()


@pytest.mark.slow
@pytest.mark.parametrize("peak", [10, 100])
def test_beads_on_a_black_ground_keep_their_light_and_the_promise(peak):
    scene = beads(peak)
    noisy = np.random.default_rng(0).poisson(scene).astype(np.float32)
    result = wd.design(noisy, family="auto")
    output = result.best.apply(noisy)
    expected = result.estimated_mse
    assert output.sum() > 0.95 * noisy.sum()
    assert gain(output, noisy, scene) > 2.5
    assert abs(10 * np.log10(expected["noisy"] / expected["best"]) - gain(output, noisy, scene)) < 3
    supervised = wd.design(noisy, family="bilateral", objective="reference", reference=scene)
    assert gain(output, noisy, scene) > gain(supervised.best.apply(noisy), noisy, scene) - 2.5


def test_a_fourth_stain_that_is_taken_for_alpha_is_warned_of(mixed):
    stains = np.dstack([mixed[0][:96, :96]] * 4)
    with pytest.warns(wd.DataWarning, match="alpha to False"):
        wd.denoise(stains, channel_axis=-1, only="impulses")
    stains[..., 3] = 255
    assert "alpha" not in wd.design(stains, family="switching", channel_axis=-1).summary()


def test_stars_as_narrow_as_hot_pixels_stay_if_the_user_says_so():
    noisy = np.random.default_rng(0).poisson(2.0 * data.hubble_deep_field()[:512:2, :512:2, 1]) + 100
    assert np.mean(wd.denoise(noisy, only="impulses", points="keep") != noisy) < 0.0002


def test_the_picture_shows_the_plane_with_the_spots():
    frames = np.random.default_rng(0).poisson(400, (4, 96, 96))
    frames[3, 10::20, 10::20] = 4000
    titles = [ax.get_title() for ax in wd.plots.plot_diagnosis(wd.noise.diagnose(frames)).child_axes]
    assert "Defects, in plane 3" in titles


def test_shot_noise_is_tuned_for_at_each_brightness():
    scene = PICTURE**2.0 / 100 + 2
    noisy = np.random.default_rng(0).poisson(scene).astype(float)
    blind, supervised = (
        wd.design(noisy, family="bilateral", objective=o, reference=scene) for o in ("risk", "reference")
    )
    assert blind.front["mse"][0] < 1.05 * supervised.front["mse"][0]
    assert blind.noise["sigma"] == pytest.approx(np.sqrt(scene.mean()), rel=0.1)


def test_impulses_under_strong_grain_are_counted():
    noisy = wd.noise.add_noise(PICTURE, sigma=20, rate=0.02)
    assert wd.design(noisy, family="robust-bilateral", budget=1).noise["rate"] == pytest.approx(0.02, abs=0.01)

"""What no recommended filter may do, on scenes that look like noise and noise that looks like a scene."""

import pickle

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import wmfdesign as wd
from studies.scoreboard import generator
from studies.scoreboard.measures import gain
from tests import oracles, scenes
from wmfdesign._design.tune import FunctionFilter

TOO_FAINT = pytest.mark.xfail(strict=True, reason="the model leaves faint noise among small lettering")
PICTURE = data.camera()[40:232, 150:342]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def page(size=12, shape=(140, 200)):
    """Ink is 1."""
    sheet = Image.new("L", shape[::-1])
    for top in range(0, shape[0], size + 3):
        line = f"{top}: Pack my box, i.e. five dozen jugs; 0.5 x 3.1"
        ImageDraw.Draw(sheet).text((2, top), line, 255, ImageFont.load_default(size))
    return np.array(sheet) / 255


def designed(noisy, **options):
    result = wd.design(noisy, family="auto", **options)
    return result, result.best.apply(noisy)


@pytest.mark.parametrize(("width", "level"), [(1, 1.2), (2, 2)])
def test_a_mask_that_numbers_small_objects_comes_back_unchanged(width, level, rng):
    field = ndimage.gaussian_filter(rng.normal(size=PICTURE.shape), width)
    mask = ndimage.label(field > level * field.std())[0].astype(np.uint16)
    assert np.array_equal(designed(mask)[1], mask)


@pytest.mark.slow
@pytest.mark.parametrize(("law", "arguments"), [("gamma", (0.5, 2)), ("lognormal", (-0.32, 0.8))])
def test_the_long_tail_of_speckle_keeps_its_light(law, arguments, rng):
    field = ndimage.gaussian_filter(rng.normal(size=PICTURE.shape), 10)
    clean = 20 + 100 * (field - field.min()) / np.ptp(field)
    noisy = clean * getattr(rng, law)(*arguments, clean.shape)
    assert designed(noisy)[1].mean() == pytest.approx(noisy.mean(), rel=0.01)


def test_impulses_among_fine_stripes_go(rng):
    clean = np.tile(128 + 100 * np.sin(1.5 * np.arange(96))[:, None], 96).astype(np.uint8)
    noisy = wd.noise.add_noise(clean, rate=0.3, seed=0)
    output = wd.design(noisy, family="switching").best.apply(noisy)
    assert wd.metrics.mse(output, clean) < wd.metrics.mse(noisy, clean) / 4


def test_a_black_ground_between_small_objects_is_no_dense_pepper(rng):
    field = ndimage.gaussian_filter(rng.normal(size=PICTURE.shape), 1)
    beads = np.where(field > 1.3 * field.std(), 200 + 40 * field, 0).astype(np.uint8)
    noisy = wd.noise.add_noise(beads, rate=0.01, seed=0)
    assert np.mean(designed(noisy)[1][noisy == 0] == 0) > 0.9


def test_a_clipped_grid_is_no_dense_salt_and_pepper(rng):
    y, x = np.indices(PICTURE.shape)
    clean = 255.0 * ((y % 8 == 0) | (x % 8 == 0))
    noisy = np.rint(rng.normal(clean, 4)).clip(0, 255).astype(np.uint8)
    assert wd.metrics.mse(designed(noisy)[1], clean) < 1.1 * wd.metrics.mse(noisy, clean)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paper", "ink", "sigma"),
    [pytest.param(220, 30, 2, marks=TOO_FAINT), pytest.param(20, 200, 4, marks=TOO_FAINT), (200, 60, 12)],
)
def test_lettering_under_grain_gains(paper, ink, sigma, rng):
    clean = paper + (ink - paper) * page()
    noisy = np.rint(rng.normal(clean, sigma)).clip(0, 255).astype(np.uint8)
    result, output = designed(noisy)
    assert gain(output, noisy, clean) > 1
    assert result.noise["sigma"] == pytest.approx(sigma, rel=0.3)


def test_hot_pixels_go_from_among_lettering(rng):
    clean = 100 + 900 * page()
    hot = (rng.random(clean.shape) < 0.001) & (ndimage.maximum_filter(clean, 5) == 100)
    noisy = rng.normal(clean, 10) + 20000 * hot
    output = wd.denoise(noisy, only="impulses")
    assert output.max() < 1100
    assert np.sum(output != noisy) <= 2 * hot.sum()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_lattice_is_no_grain(seed):
    rng = np.random.default_rng(seed)
    clean = generator.SCENES["lattice"](rng, (128, 128))
    noisy = rng.normal(clean, 0.02)
    assert gain(wd.denoise(noisy), noisy, clean) > -0.1


@pytest.mark.parametrize(
    "drawing",
    [
        np.rint(255 * page(9)).astype(np.uint8),
        (page(30) > 0.5),
        255 * data.binary_blobs(128, 0.12, rng=1, volume_fraction=0.15).astype(np.uint8),
        1e-3 * (np.indices((90, 90)) % 5 == 0).any(axis=0),
    ],
    ids=["text", "bool", "mask", "grid"],
)
@pytest.mark.parametrize("family", ["auto", "dct", "bilateral"])
def test_a_drawing_comes_back_unchanged(drawing, family):
    result = wd.design(drawing, family=family)
    assert np.array_equal(result.best.apply(drawing), drawing)
    assert not len(wd.noise.diagnose(drawing).spots)


@pytest.mark.parametrize("family", ["auto", "dct"])
def test_so_does_a_mask_with_objects_of_one_pixel(family):
    mask = 255 * data.binary_blobs(128, 0.04, rng=1, volume_fraction=0.15).astype(np.uint8)
    assert np.array_equal(wd.denoise(mask, family=family), mask)


def test_a_data_bar_stays_and_the_picture_above_it_is_cleaned(rng):
    bar = 255 * page(12, (30, 192))
    noisy = np.vstack([rng.normal(PICTURE, 15), bar]).clip(0, 255).astype(np.uint8)
    result, output = designed(noisy)
    assert np.array_equal(output[195:], noisy[195:])
    assert gain(output[:192], noisy[:192], PICTURE) > 5
    assert np.array_equal(result.best.apply(da.from_array(noisy, 111)).compute(), output)


@pytest.mark.slow
@pytest.mark.parametrize("value", [-3024, 0])
def test_padding_is_as_good_as_declared(value, rng):
    inside = np.hypot(*(np.indices(PICTURE.shape) - 95.5)) < 94
    noisy = np.where(inside, rng.normal(PICTURE + 300.0, 12), value).astype(np.int16)
    found = wd.denoise(noisy)
    declared = wd.denoise(noisy, nodata=value)
    assert (found[~inside] == value).all()
    assert gain(found[inside], declared[inside], PICTURE[inside] + 300.0) > -0.2


def test_one_hot_pixel_on_a_constant_ground_is_no_drawing():
    image = np.full((64, 64), 100, np.uint16)
    image[20, 30] = 4000
    assert (wd.denoise(image) == 100).all()


@given(st.integers(0, 2**32))
def test_the_noiseless_areas_match_the_oracle(seed):
    rng = np.random.default_rng(seed)
    image = rng.random(rng.integers(1, 40, 2))
    for top, left, height, width in rng.integers([-3, -3, 1, 1], [40, 40, 8, 14], (6, 4)):
        image[max(top, 0) : top + height, max(left, 0) : left + width] = 0.5
    raised = FunctionFilter(lambda plane: plane + 1, {}, keep_noiseless=True).apply(image)
    assert np.array_equal(raised == image, oracles.noiseless(image))


@pytest.mark.slow
@pytest.mark.parametrize("photons", [0.5, 1, 2])
def test_single_photons_are_grain_and_keep_their_mean(photons, rng):
    scene = ndimage.gaussian_filter(rng.normal(size=(128, 160)), 4)
    scene = photons * np.exp(0.4 * scene / scene.std())
    pulses = rng.gamma(4 * rng.poisson(scene) + 1e-9, 100)
    noisy = np.rint(rng.normal(100 + pulses, 15)).astype(np.uint16)
    result, output = designed(noisy)
    assert result.noise["rate"] < 0.001
    assert wd.noise.estimate_impulses(noisy).rate == 0
    assert output.mean() == pytest.approx(noisy.mean(), rel=0.01)
    assert gain(output, noisy, 100 + 400 * scene) > 8


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0.3, 1, 3])
@pytest.mark.filterwarnings("ignore:Whole numbers")
def test_whole_counts_keep_their_mean(mean, rng):
    noisy = rng.poisson(mean * PICTURE / PICTURE.mean()).astype(np.uint8)
    assert wd.denoise(noisy).mean() == pytest.approx(noisy.mean(), rel=0.01)


def test_band_pass_grain_beside_edges_is_found_and_removed(rng):
    y, x = np.indices((128, 128))
    clean = ndimage.gaussian_filter(0.2 + 0.7 * (np.hypot(y - 60, x - 50) < 30), 1)
    noisy = generator.NOISES["band-pass"](rng, clean)
    result, output = designed(noisy)
    assert result.noise["sigma"] == pytest.approx((noisy - clean).std(), rel=0.2)
    assert gain(output, noisy, clean) > 8


@pytest.mark.parametrize("cell", ["0011 0011 1122 1122", "110112 112110 201021 112110 110112 021201"])
def test_a_larger_mosaic_is_recognised(cell, rng):
    colours = np.array([list(map(int, row)) for row in cell.split()])
    scene = data.coffee()[100:196, 200:296] * np.array([4.0, 10, 9]) + 100
    clean = np.take_along_axis(scene, np.tile(colours, (96 // len(colours),) * 2)[..., None], 2)[..., 0]
    found = wd.noise.diagnose(rng.poisson(clean))
    assert f"{len(colours)}x{len(colours)} colour mosaic" in str(found)


def test_hot_pixels_go_from_among_crowded_stars(rng):
    stars = scenes.blobs(rng, 160, 1.3, (2e4, 2e5))
    hot = (rng.random(stars.shape) < 0.002) & (stars < 1)
    assert (wd.denoise(scenes.exposed(rng, stars) + 3000 * hot, only="impulses")[hot] < 1000).mean() > 0.9


def test_spikes_in_a_signal_are_said_to_stay(rng):
    signal = rng.normal(size=2000) + 60 * (rng.random(2000) < 0.005)
    assert "Spikes in a signal stay" in wd.design(signal, family="auto").summary()


def test_advice_keeps_its_topic_when_stored_or_pickled(noisy, tmp_path):
    result = wd.design(noisy, family="bilateral")
    result.save(tmp_path)
    for again in (wd.load_result(tmp_path).advice, pickle.loads(pickle.dumps(result.advice))):
        assert again == result.advice
        assert again[-1].topic is wd.Topic.OTHER_FAMILY


def test_white_blocks_go_from_a_photograph(rng):
    picture = data.coffee()[100:356, 150:406, 1]
    noisy = picture.copy()
    corners = rng.integers(4, 250, (30, 2))
    for top, left in corners:
        noisy[top : top + 3, left : left + 3] = 255
    assert gain(wd.denoise(noisy, only="impulses"), noisy, picture) > 10


def generated(seed, number):
    case = generator.draw(seed, number)
    result = wd.design(case.noisy, family="auto")
    return case, result, result.best.apply(case.noisy)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "number"),
    [(889964, 17), (106748, 297), (889964, 21), (336873, 187), (889964, 295), (889964, 242), (336873, 164)],
    ids=["specks", "holes", "cut peaks", "outlines", "blobs", "clipped at both ends", "beside padding"],
)
def test_a_scene_s_own_small_parts_are_no_defects(seed, number):
    case = generator.draw(seed, number)
    assert np.array_equal(wd.denoise(case.noisy, only="impulses"), case.noisy)


def test_the_finest_part_of_a_texture_is_no_grain():
    case, result, output = generated(336873, 217)
    assert np.array_equal(output, case.noisy)
    assert "give sigma" in result.summary()


@pytest.mark.slow
@pytest.mark.parametrize("number", [4, 207])
def test_counts_of_about_one_are_no_dense_pepper(number):
    case, result, output = generated(336873, number)
    assert not result.noise["rate"]
    assert wd.metrics.mse(output, case.truth) < wd.metrics.mse(case.noisy, case.truth) / 10


@pytest.mark.slow
@pytest.mark.parametrize("values", [(192, 256), (0, 64)])
def test_impulses_of_one_sign_may_outnumber_the_clean_pixels(values, rng):
    clean = data.camera()[40:232, 40:232]
    noisy = np.where(rng.random(clean.shape) < 0.6, rng.integers(*values, clean.shape), clean).astype(np.uint8)
    assert wd.metrics.psnr(wd.denoise(noisy, family="switching"), clean) > 21


@pytest.mark.parametrize(("dtype", "turn"), [(np.float32, 2 * np.pi), (np.uint8, 255)])
def test_a_wrapped_phase_gets_no_worse_around_the_circle(dtype, turn, rng):
    y, x = np.indices((128, 128))
    clean = (x**2 + 30 * y) / 4000
    phase = (turn * (rng.normal(clean, 0.04) % 1)).astype(dtype)

    def error(image):
        return np.mean(((image / turn - clean + 0.5) % 1 - 0.5) ** 2)

    assert error(wd.denoise(phase)) <= 1.05 * error(phase)


def test_the_progress_of_auto_only_grows():
    reports = []
    noisy = wd.noise.add_noise(PICTURE, sigma=10, rate=0.02)
    wd.design(noisy, family="auto", progress=lambda *report: reports.append(report))
    fractions = [fraction for stage, fraction in reports if stage == "searching"]
    assert fractions == sorted(fractions)
    assert len(set(fractions)) >= 3

"""Each part of the reading of the defects, on data drawn from its own model."""

import numpy as np
import pytest
from scipy import ndimage

from tests import scenes
from wmfdesign.noise import add_noise
from wmfdesign.noise._dark import read_dark
from wmfdesign.noise._passing import read_passing
from wmfdesign.noise._points import fit_points
from wmfdesign.noise._sample import as_sample
from wmfdesign.noise._scatter import read_scatter
from wmfdesign.noise._spots import read_spots
from wmfdesign.noise._stuck import find_stuck
from wmfdesign.noise._survey import survey


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_scatter_follows_brightness_whatever_the_spots_and_gaps(rng):
    image = rng.poisson(np.tile(np.geomspace(100, 2500, 300), (300, 1))) + 5000 * (rng.random((300, 300)) < 0.02)
    image[100:140] = 90
    levels = np.array([150, 400, 1600])
    np.testing.assert_allclose(read_scatter([image]).sigma_at(levels), np.sqrt(levels), rtol=0.15)


@pytest.mark.parametrize("mean", [0.1, 2, 20, 1000])
@pytest.mark.parametrize("gain", [1, 7.5])
def test_counts_alone_seldom_stand_out(mean, gain, rng):
    planes = [gain * rng.poisson(mean, (700, 700))]
    assert len(survey(planes, read_scatter(planes)).listings[1].peaks) <= 3


def test_the_survey_lists_each_peak_once_across_its_tiles(rng):
    image = scenes.exposed(rng, side=1100)
    image[::61, 549] = image[550, 30::61] = 5000
    peaks = survey([image], read_scatter([image])).listings[1].peaks
    high = peaks[peaks.values == 5000]
    assert sorted(zip(high.rows, high.columns, strict=True)) == sorted(map(tuple, np.argwhere(image == 5000)))


@pytest.mark.parametrize(
    ("hot", "hits", "stars"), [(5000, 0, 0), (0, 800, 0), (5000, 0, 30), (3000, 500, 200), (0, 0, 20)]
)
def test_point_sources_are_found_however_outnumbered(hot, hits, stars, rng):
    blur = np.r_[rng.normal(0, 0.03, hot), rng.gamma(4, 0.035, hits), rng.normal(0.48, 0.06, stars)]
    found = fit_points(blur, np.arange(len(blur)) >= hot)
    assert found.found == bool(stars)
    assert (blur[hot + hits :] > found.limit).all() and np.sum(blur[: hot + hits] < found.limit) >= 0.85 * (hot + hits)


@pytest.mark.parametrize("anywhere", [True, False])
def test_specks_are_defects_only_if_they_fall_on_calm_ground_too(anywhere, rng):
    rough = ndimage.gaussian_filter(rng.normal(0, 120, (300, 300)), 1.5) * (np.arange(300) >= 150)
    pits = scenes.blobs(rng, 200, 1, (3000, 4000), 300) * (np.arange(300) >= 150)
    specks = 400 * (rng.random((300, 300)) < 0.003) * (anywhere | (np.arange(300) >= 160))
    planes = [scenes.exposed(rng, np.linspace(600, 1400, 300)[:, None] + rough - pits + specks)]
    found = read_spots(survey(planes, scatter := read_scatter(planes)), scatter, None)
    assert found.count / np.count_nonzero(specks) == pytest.approx(float(anywhere), abs=0.15)


def test_stuck_values_fall_everywhere_and_clipping_does_not(clean):
    found = find_stuck(as_sample(add_noise(clean, rate=0.7, kind="salt-and-pepper")))
    assert found == pytest.approx({0: 0.35, 255: 0.35}, abs=0.03)
    assert not find_stuck(as_sample(add_noise((3 * clean.astype(int) - 250).clip(0, 255).astype(np.uint8), sigma=5)))


def test_dark_frames_give_the_fixed_defects_and_their_gain(rng):
    hot = scenes.hot_pixels(rng)
    darks = [scenes.exposed(rng) + hot + scenes.hot_pixels(rng, 0.001) for _ in range(3)]
    found = read_dark(darks, [scenes.exposed(rng, 300) + hot // 2])
    assert len(np.setxor1d(found.places, np.flatnonzero(hot))) <= 1 and found.gain == pytest.approx(0.5, rel=0.05)


def test_the_scene_cancels_between_frames(rng):
    scene = rng.uniform(0, 40, (160, 160)) ** 2
    rule = read_passing([[rng.normal(scene, 10) for _ in range(5)]])
    np.testing.assert_allclose(rule.scales, 11.5, rtol=0.25)

"""What holds for every family: one meaning of error, the hints, regions, a pick and alternatives."""

import numpy as np
import pytest
from skimage import data

import wmfdesign as wd
from wmfdesign import _families

FAMILIES = list(_families.designed())
CLEAN = data.camera()[110:174, 200:264]
NOISY = wd.noise.add_noise(CLEAN, sigma=10, rate=0.05)


def quickly(image, family, **options):
    return wd.design(image, family=family, budget=3000 if family == "circuit" else 150, **options)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_same_filter_has_the_same_error(family):
    result = quickly(NOISY, family)
    median = wd.WeightedMedian(np.ones((3, 3)))
    assert result.estimated_mse["median"] == pytest.approx(wd.estimate_mse(median, NOISY), rel=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_hints_reach_the_estimate(family):
    result = quickly(NOISY, family, rate=0.2, sigma=4, points="keep")
    assert result.noise["rate"] == pytest.approx(0.2, rel=0.02)
    assert result.noise["sigma"] == pytest.approx(4)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_dark_frame_shows_defects_that_texture_hides(family):
    rng = np.random.default_rng(0)
    offsets = 90 * (rng.random(CLEAN.shape) < 0.01)
    dark = rng.normal(offsets, 1)
    image = rng.normal(data.grass()[:64, :64] + offsets, 3)
    with_dark = wd.noise.estimate(image, dark=dark).defects
    without = wd.noise.estimate(image).defects
    assert with_dark[offsets > 0].min() == 1
    assert without[offsets > 0].min() < 0.9
    assert quickly(image, family, dark=dark).noise["rate"] == pytest.approx(with_dark.mean(), rel=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_regions_get_filters_of_their_own(family):
    labels = np.broadcast_to(np.arange(64) // 32, (64, 64))
    best = quickly(NOISY, family, regions=labels).best
    assert isinstance(best, wd.Regional)
    assert wd.metrics.mse(best.apply(NOISY), CLEAN) < wd.metrics.mse(NOISY, CLEAN)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_pick_chooses_the_filter(family):
    result = quickly(NOISY, family, pick=lambda front: front.index[-1])
    assert result.best_row == result.front.index[-1]
    assert result.best.apply(NOISY).tolist() == result.filters[-1].apply(NOISY).tolist()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_alternatives_run_from_gentle_to_strong(family):
    noise = {"grain": {"sigma": 15}, "impulses": {"rate": 0.1}}.get(_families.FAMILIES[family].removes)
    noisy = wd.noise.add_noise(CLEAN, **noise) if noise else NOISY
    result = quickly(noisy, family)
    changes = [wd.metrics.mse(alternative.apply(noisy), noisy) for alternative in result.alternatives]
    assert len(changes) >= 2
    assert result.best in result.alternatives
    assert changes[0] < changes[-1]


def test_denoise_applies_the_alternative_that_is_asked_for(grainy):
    gentlest = wd.design(grainy, family="auto").alternatives[0]
    assert np.array_equal(wd.denoise(grainy, alternative=0), gentlest.apply(grainy))
    assert not np.array_equal(wd.denoise(grainy), gentlest.apply(grainy))
    with pytest.raises(wd.InputError, match=r"`alternative` .* from 0 to"):
        wd.denoise(grainy, alternative=99)


def test_so_does_the_command(run, grainy):
    wd.write_image("a.png", grainy)
    assert run("denoise", "a.png", "-o", "b.png", "--alternative", 0)[::2] == (0, [])
    assert np.array_equal(wd.read_image("b.png").pixels, wd.denoise(grainy, alternative=0))
    assert np.array_equal(wd.load_filter("b.filter.json").apply(grainy), wd.read_image("b.png").pixels)

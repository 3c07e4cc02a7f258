"""The one error against which every family is searched."""

import numpy as np
import pytest
from skimage import data

import wmfdesign as wd
from wmfdesign._layout.input import input_of
from wmfdesign.metrics import mse
from wmfdesign.noise._gaussian import white_grain
from wmfdesign.noise._sampling import NoiseHints, estimate_array, estimate_channels
from wmfdesign.noise._stein import Stein

PICTURE = data.camera()[40:232, 150:342]
MEDIAN = wd.WeightedMedian(np.ones((3, 3)))
NOISES = {"noise": {"sigma": 15}, "impulses": {"rate": 0.1}, "both": {"sigma": 10, "rate": 0.05}}


def risk_of(noisy):
    return estimate_array(noisy, NoiseHints()).risk("mirror")


@pytest.mark.parametrize("noise", NOISES)
def test_it_is_near_the_true_error(noise):
    noisy = wd.noise.add_noise(PICTURE, **NOISES[noise])
    risk = risk_of(noisy)
    assert risk.untouched == pytest.approx(mse(noisy, PICTURE), rel=0.15)
    assert risk(MEDIAN) == pytest.approx(mse(MEDIAN.apply(noisy), PICTURE), rel=0.2)


def test_it_agrees_with_estimate_mse(noisy):
    assert risk_of(noisy)(MEDIAN) == pytest.approx(wd.estimate_mse(MEDIAN, noisy), rel=0.01)


def test_against_a_reference_it_is_the_true_error(noisy, clean):
    [estimate] = estimate_channels(input_of(noisy, clean), NoiseHints())
    assert estimate.risk("mirror", supervised=True)(MEDIAN) == pytest.approx(mse(MEDIAN.apply(noisy), clean))


def test_a_second_stage_is_judged_as_the_whole_chain(noisy):
    risk = risk_of(noisy)
    second = wd.Bilateral(1, 20)
    assert risk.after(MEDIAN)(second) == pytest.approx(risk(wd.Chain([MEDIAN, second])))


def test_the_errors_on_good_pixels_and_on_defects_are_near_the_true_ones():
    noisy = wd.noise.add_noise(PICTURE, rate=0.1)
    errors = risk_of(noisy).errors(MEDIAN, smooths=False)
    assert errors[:2] == pytest.approx(wd.metrics.mse_parts(MEDIAN.apply(noisy), PICTURE, noisy), rel=0.3)


def test_a_thinned_sample_keeps_the_weight_of_rare_defects():
    noisy = np.random.default_rng(0).normal(500, 10, (512, 512))
    noisy[[40, 300, 470], [400, 20, 250]] = 30000
    estimate = estimate_array(noisy, NoiseHints())
    thinned = estimate.thinned(2**16)
    assert thinned.size < estimate.size / 3
    assert thinned.risk("mirror").untouched == pytest.approx(mse(noisy, 0 * noisy + 500), rel=0.1)


def test_smoothing_that_moves_the_mean_costs_more_than_none():
    risk = risk_of(np.random.default_rng(0).normal(PICTURE, 15))
    output = risk.output(wd.DctShrinkage(15))
    assert risk.of_output(output + 2) < risk.untouched
    assert risk.cost_of_smoothing(output) < risk.untouched < risk.cost_of_smoothing(output + 2)


@pytest.mark.parametrize("smoother", [wd.DctShrinkage(15), wd.Bilateral(1.2, 30)], ids=lambda one: one.family)
def test_stein_s_estimate_is_near_the_true_error(smoother):
    noisy = np.random.default_rng(1).normal(PICTURE, 15)
    stein = Stein.of(noisy[None], np.full(noisy.shape, 1 / noisy.size), white_grain(15))
    assert stein(smoother) == pytest.approx(mse(smoother.apply(noisy), PICTURE), rel=0.15)


def test_its_nudge_lingers_from_frame_to_frame_as_the_noise_does():
    nudge = Stein.of(np.zeros((8, 64, 64)), np.full((64, 64), 64**-2), white_grain(3), lingering=0.6).nudged
    assert np.corrcoef(nudge[1:].ravel(), nudge[:-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.03)

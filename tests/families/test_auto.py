"""How "auto" decides between its candidates, and adds up the errors of its stages."""

import dataclasses

import numpy as np
import pytest
from skimage import data

import wmfdesign as wd
from wmfdesign._families.grain import CheckedTuner
from wmfdesign._families.shrinkage import DctTuner
from wmfdesign.metrics import mse

SCENE = data.camera()[40:168, 150:278] + 20.0


@pytest.fixture(scope="module")
def grain():
    return np.random.default_rng(0).normal(SCENE, 12)


@pytest.fixture(scope="module")
def both(grain):
    return np.where(np.random.default_rng(1).random(SCENE.shape) < 0.004, 1000, grain)


@pytest.mark.parametrize(("lead", "family"), [(0.05, "dct"), (0.3, "bilateral")])
def test_the_bilateral_filter_must_lead_clearly(lead, family, grain, monkeypatch):
    blocks, risk = wd.design(grain, family="auto"), DctTuner.risk

    def with_that_lead(self, made):
        is_bilateral = made.family == "bilateral"
        return risk(self, blocks.best) - lead * blocks.estimated_mse["best"] if is_bilateral else risk(self, made)

    monkeypatch.setattr(DctTuner, "risk", with_that_lead)
    assert wd.design(grain, family="auto").best.family == family


def test_a_smoother_that_moves_the_mean_is_not_recommended(grain, monkeypatch):
    assert not np.array_equal(wd.denoise(grain), grain)
    verdict = CheckedTuner.verdict
    for kind in (CheckedTuner, *CheckedTuner.__subclasses__()):
        monkeypatch.setattr(kind, "verdict", lambda *given: dataclasses.replace(verdict(*given), shift=1.01))
    assert np.array_equal(wd.denoise(grain), grain)


@pytest.mark.parametrize("only", [None, "impulses", "grain"])
def test_the_estimates_count_both_kinds_of_noise_whichever_goes(only, both):
    result = wd.design(both, family="auto", only=only)
    assert result.estimated_mse["noisy"] == pytest.approx(mse(both, SCENE), rel=0.15)
    assert result.estimated_mse["best"] == pytest.approx(mse(result.best.apply(both), SCENE), rel=0.4)
    assert result.front["estimated_mse"][result.best_row] == pytest.approx(result.estimated_mse["best"])


def test_a_noise_floor_stays_in_the_estimate_of_the_result():
    clean = 100.0 * (np.hypot(*np.indices((128, 128)) - 64) < 25)
    real, imaginary = np.random.default_rng(0).normal(0, 8, (2, *clean.shape))
    noisy = np.hypot(clean + real, imaginary)
    result = wd.design(noisy, family="auto")
    assert result.estimated_mse["best"] == pytest.approx(mse(result.best.apply(noisy), clean), rel=0.4)

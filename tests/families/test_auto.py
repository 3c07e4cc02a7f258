"""Which stages "auto" keeps, and the errors that it reports."""

import numpy as np
import pytest
from skimage import data

import wmfdesign as wd
from wmfdesign.metrics import mse

SCENE = data.camera()[40:168, 150:278] + 20.0


@pytest.fixture(scope="module")
def grain():
    return np.random.default_rng(0).normal(SCENE, 12)


@pytest.fixture(scope="module")
def both(grain):
    return np.where(np.random.default_rng(1).random(SCENE.shape) < 0.004, 1000, grain)


@pytest.mark.parametrize("only", [None, "impulses", "grain"])
def test_the_estimates_count_both_kinds_of_noise_whichever_goes(only, both):
    result = wd.design(both, family="auto", only=only)
    assert result.estimated_mse["noisy"] == pytest.approx(mse(both, SCENE), rel=0.15)
    assert result.estimated_mse["best"] == pytest.approx(mse(result.best.apply(both), SCENE), rel=0.4)
    assert result.front["estimated_mse"][result.best_row] == pytest.approx(result.estimated_mse["best"])


def test_it_keeps_the_stages_that_the_noise_calls_for(grain, both):
    spots = np.where(both == 1000, 1000, SCENE)
    assert wd.design(spots, family="auto").best.family == "switching"
    assert wd.design(grain, family="auto").best.family == "dct"
    assert wd.design(both, family="auto").best.family == "chain"

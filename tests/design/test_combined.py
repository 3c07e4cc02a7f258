"""What a run says of channels that were designed apart."""

import numpy as np
import pytest

import wmfdesign as wd
from wmfdesign.metrics import mse


def test_sigma_is_the_root_mean_square_over_all_channels():
    sigmas = [4, 4, 4, 20]  # two groups, of unequal size
    noisy = np.random.default_rng(0).normal(100, sigmas, (64, 64, 4))
    result = wd.design(noisy, family="bilateral", channel_axis=-1, alpha=False)
    each = [channel["sigma"] for channel in result.noise["channels"]]
    assert len(set(each)) == 2
    assert each == pytest.approx(sigmas, rel=0.1)
    assert result.noise["sigma"] == pytest.approx(np.sqrt(np.mean(np.square(each))))
    assert result.estimated_mse["noisy"] == pytest.approx(mse(noisy, np.full_like(noisy, 100)), rel=0.15)


@pytest.fixture(scope="module")
def half_clean(noisy, clean):
    return wd.design(np.dstack([noisy, clean]), channel_axis=-1, per_channel=True, objective="cost", budget=300)


def test_the_costliest_channel_sets_the_cost(half_clean):
    costs = [[channel.operations for channel in member.channels] for member in half_clean.filters]
    assert half_clean.front["operations"].tolist() == [max(pair) for pair in costs] != [min(pair) for pair in costs]


def test_an_image_is_unchanged_only_if_every_channel_is(half_clean):
    assert [channel["unchanged"] for channel in half_clean.noise["channels"]] == [False, True]
    assert not half_clean.noise["unchanged"]

"""The filters worth choosing, and what shows them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from skimage import data

import wmfdesign as wd

CLEAN = data.camera()[100:228, 180:308]
NOISY = wd.noise.add_noise(CLEAN, rate=0.1)
MEDIAN = wd.WeightedMedian(np.ones((3, 3)))


@pytest.fixture(scope="module", params=["wmf", "switching"])
def result(request):
    options = {"generations": 50} if request.param == "wmf" else {}
    return wd.design(NOISY, family=request.param, reference=CLEAN, **options)


def test_several_truly_beat_the_median_in_the_estimated_order(result):
    table = result.tradeoff
    outputs = [member.apply(NOISY) for member in result.alternatives]
    np.testing.assert_allclose(
        table[["mse_clean", "mse_noisy"]], [wd.metrics.mse_parts(o, CLEAN, NOISY) for o in outputs]
    )
    assert np.sum(table["mse"] < wd.metrics.mse(MEDIAN.apply(NOISY), CLEAN)) >= 5
    assert stats.spearmanr(table["estimated_mse_clean"], table["mse_clean"]).statistic > 0.9
    assert table["estimated_mse_clean"].is_monotonic_increasing
    assert table["estimated_mse_noisy"].is_monotonic_decreasing
    assert [member == result.best for member in result.alternatives] == table["best"].tolist()
    assert table["best"].any()
    damage = wd.metrics.mse_parts(MEDIAN.apply(NOISY), CLEAN, NOISY)[0]
    assert table.attrs["median"]["estimated_mse_clean"] == pytest.approx(damage, rel=0.3)


def test_they_are_stored_drawn_and_picked(result, run):
    result.save("run")
    stored = wd.load_result("run")
    pd.testing.assert_frame_equal(stored.tradeoff, result.tradeoff)
    assert stored.alternatives == result.alternatives
    assert stored.tradeoff.attrs == result.tradeoff.attrs
    assert len(pd.read_csv("run/tradeoff.csv")) == len(result.alternatives)
    lines = {line.get_label(): line.get_xydata() for line in wd.plots.plot_tradeoff(stored).lines}
    assert lines["3x3 median"][0, 0] == result.tradeoff.attrs["median"]["estimated_mse_clean"]
    wd.write_image("a.png", NOISY)
    assert run("apply", "run", "a.png", "-o", "b.png", "--alternative", 1)[0] == 0
    assert np.array_equal(wd.read_image("b.png").pixels, result.alternatives[1].apply(NOISY))
    for flags in (["--alternative", 99], ["--alternative", 0, "--row", 0]):
        status, _, (line,) = run("export", "run", "-o", "a.py", *flags)
        assert status == 2
        assert "--alternative" in line
        assert not Path("a.py").exists()


def test_the_clean_image_changes_none_of_them(result):
    options = {"generations": 50} if result.best.family == "wmf" else {}
    assert wd.design(NOISY, family=result.best.family, **options).alternatives == result.alternatives


@pytest.mark.slow
def test_channels_have_theirs_in_step():
    image = np.array([NOISY, 40.0 * wd.noise.add_noise(CLEAN.T, rate=0.3)])
    result = wd.design(image, channel_axis=0, generations=20)
    assert len(result.alternatives) > 5
    assert result.alternatives[result.tradeoff["best"].argmax()] == result.best
    ends = [np.mean(result.alternatives[i].apply(image, channel_axis=0) != image, axis=(1, 2)) for i in (0, -1)]
    assert (ends[0] < ends[1]).all()


def test_clean_images_and_old_runs_have_the_best_alone():
    old = wd.load_result(Path(__file__).parents[1] / "fixtures" / "v1" / "run")
    for found in (wd.design(CLEAN, rate=0, generations=5), old):
        assert found.alternatives == (found.best,)
        assert found.tradeoff["best"].tolist() == [True]
    with pytest.raises(wd.InputError, match="no alternatives"):
        wd.plots.plot_tradeoff(old)


def test_a_notebook_shows_results_and_filters_with_their_text_as_text(result):
    named = wd.WeightedMedian([[1, 3, 1]], designed_for="<b>.png")
    assert "&lt;b&gt;.png" in named._repr_html_()
    assert "1 3 1" in named._repr_html_()
    assert "Expected gain" in result._repr_html_()
    assert result._repr_html_().count("<tr>") == len(result.alternatives)


def test_a_recommendation_that_is_beaten_says_so():
    summary = wd.design(NOISY, refine=False, population=2, generations=1).summary()
    assert "should beat it on both counts" in summary

import matplotlib
import moocore
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import ndimage

import wmfdesign as wd
from wmfdesign._design.result import run_document
from wmfdesign._families import designed
from wmfdesign._families.weighted_median import band
from wmfdesign.metrics import mse

MEDIAN = wd.WeightedMedian(np.ones((3, 3)))


def test_the_front_describes_its_filters(result, noisy, clean):
    assert list(result.front) == ["f1", "f2", "estimated_mse", "mse", "mse_clean", "mse_noisy"]
    assert len(set(result.filters)) == len(result.front) > 10
    assert len(result.population) == 50
    assert result.front["f1"].is_monotonic_increasing
    assert moocore.is_nondominated(result.front[["f1", "f2"]]).all()
    for member, row in zip(result.filters, result.front.itertuples(), strict=True):
        output = member.apply(noisy)
        assert (row.f1, row.mse) == pytest.approx((mse(output, noisy) * noisy.size, mse(output, clean)))
    assert result.history["hypervolume"].iloc[-1] > result.history["hypervolume"].iloc[0]


def test_refining_beats_the_front_and_the_plain_median(result, noisy, clean):
    assert mse(result.best.apply(noisy), clean) < 0.95 * min(result.front["mse"].min(), mse(MEDIAN.apply(noisy), clean))
    assert result.estimated_mse["noisy"] == pytest.approx(mse(noisy, clean), rel=0.1)
    assert "'switching'" in result.summary()


def test_without_refining_the_pick_is_the_least_estimate(result, noisy):
    plain = wd.design(noisy, generations=40, refine=False)
    assert plain.filters == result.filters
    assert plain.best == plain.filters[plain.front["estimated_mse"].idxmin()]


def test_the_band(noisy):
    assert band(np.arange(1000.0)).tolist() == list(range(799, 499, -1))
    found = wd.design(noisy, generations=40, pick="band")
    assert found.best == found.filters[found.best_row]
    assert 0.2 <= (found.population["f1"] > found.front["f1"][found.best_row]).mean() <= 0.5


@pytest.mark.slow
@pytest.mark.parametrize("family", designed())
def test_a_reference_never_changes_a_blind_design(family, noisy, clean):
    options = {"family": family, **({"generations": 10} if family == "wmf" else {"budget": 30})}
    blind = wd.design(noisy, **options)
    told = wd.design(noisy, reference=255 - clean, **options)
    assert told.best == blind.best
    assert told.front[list(blind.front)].equals(blind.front)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "objective", "optimizer"),
    [(f, o, None) for f, d in designed().items() for o in d.objectives]
    + [("wmf", "risk", "er"), ("wmf", "rold", "nsga2"), ("wmf", "reference", "local")]
    + [("bilateral", "risk", "er"), ("bilateral", "kl", "nsga2")],
)
def test_every_objective_removes_noise_and_its_run_is_stored_whole(
    family, objective, optimizer, noisy, grainy, clean, tmp_path
):
    image = grainy if "bilateral" in family or family == "dct" else noisy
    short = {"generations": 20} if family == "wmf" and optimizer != "local" else {}
    found = wd.design(image, family=family, objective=objective, optimizer=optimizer, reference=clean, **short)
    assert mse(found.best.apply(image), clean) < 0.65 * mse(image, clean)
    found.save(tmp_path)
    loaded = wd.load_result(tmp_path)
    np.testing.assert_equal(run_document(loaded), run_document(found))
    assert loaded.front.equals(found.front)
    np.testing.assert_array_equal(wd.load_filter(tmp_path / "filter.json").apply(image), found.best.apply(image))


@pytest.mark.parametrize("family", ["wmf", "switching", "graph"])
def test_a_clean_image_comes_to_no_harm(family, clean):
    found = wd.design(clean, family=family, **({"generations": 5} if family == "wmf" else {}))
    np.testing.assert_array_equal(found.best.apply(clean), clean)
    assert "No impulse noise" in found.summary()


def test_the_wrong_family_names_the_right_one(noisy, grainy, clean):
    assert "'auto'" in wd.design(grainy, family="switching").summary()
    assert "'auto'" in wd.design(wd.noise.add_noise(clean, rate=0.02), family="bilateral").summary()
    assert "'switching'" in wd.design(noisy, family="robust-bilateral").summary()
    assert not wd.design(grainy, family="bilateral").advice


@pytest.mark.slow
def test_tracks_are_erased():
    image = np.random.default_rng(0).normal(100, 5, (128, 128)) + 2 * np.arange(128)
    image[5::20, 5::20] += np.geomspace(100, 2000, 49).reshape(7, 7)
    for i in range(25):
        image[30 + i, 40 + i // 2 : 42 + i // 2] += 3000
    assert (wd.design(image, family="switching").best.apply(image) - 2 * np.arange(128)).max() < 125
    assert "'auto'" in wd.design(image, generations=10).summary()


def test_blind_bilateral_tuning_is_near_the_best(grainy, clean):
    blind, best = (wd.design(grainy, family="bilateral", objective=o, reference=clean) for o in ("risk", "reference"))
    assert blind.front["mse"][0] < 1.04 * best.front["mse"][0]
    assert blind.estimated_mse["best"] == pytest.approx(blind.front["mse"][0], rel=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "bilatral"}, "Did you mean 'bilateral'"),
        ({"generatons": 3}, "Did you mean 'generations'"),
        ({"objective": "hellinger"}, "'wmf' has no objective 'hellinger'"),
        ({"optimizer": "er"}, "'er' minimises one objective"),
        ({"optimizer": "grid"}, "no optimizer 'grid'"),
        ({"threshold": 400}, "belongs to the objective 'rold'"),
        ({"objective": "reference"}, "needs a clean image"),
        ({"family": "bilateral", "population": 5}, "does not apply"),
        ({"reference": np.zeros((3, 3))}, "must match"),
        ({"elements": 26, "frame": 5}, "from 2 to 25"),
        ({"frame": 4}, "odd"),
        ({"trim": 5}, "from 0 to 4"),
        ({"population": 10**9}, "from 2 to 10,000"),
        ({"rate": 20}, "from 0 to 0.9"),
        ({"seed": -1}, "seed"),
        ({"budget": 3}, "does not cover"),
    ],
)
def test_nonsense_is_refused_by_name(noisy, options, message):
    with pytest.raises(wd.InputError, match=message):
        wd.design(noisy, **options)


def test_stopping_keeps_the_front_so_far(noisy):
    found = wd.design(noisy, progress=lambda stage, fraction: stage == "searching" and fraction > 0.01)
    assert found.stopped == "interrupted"
    assert found.history["evaluations"].iloc[-1] == 650
    assert len(found.filters) > 3


def test_tuning_a_function_of_one_s_own(grainy, noisy, clean, tmp_path):
    for image, function, space in (
        (grainy, ndimage.gaussian_filter, {"sigma": [0.2, 0.4, 0.6, 0.9, 1.4, 2, 3]}),
        (noisy, ndimage.median_filter, {"size": [1, 3, 5, 7, 9]}),
    ):
        blind, best = (wd.tune(function, image, space, reference=clean, objective=o) for o in ("risk", "reference"))
        assert blind.best.parameters == best.best.parameters
        np.testing.assert_array_equal(blind.best.apply(image), function(image, **blind.best.parameters))
    with pytest.raises(wd.InputError, match="cannot be stored"):
        blind.save(tmp_path)
    assert not list(tmp_path.iterdir())
    with pytest.raises(wd.InputError, match="rescales"):
        wd.tune(lambda image, gain: image / 255, grainy, {"gain": [1]})


def test_plots_show_the_result_on_the_given_axes(result, grainy):
    def axes():
        return Figure().subplots()

    settings = dict(matplotlib.rcParams)
    ax = wd.plots.plot_front(result, given := axes())
    assert ax is given
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), result.front[["f1", "f2"]])
    np.testing.assert_array_equal(ax.lines[0].get_xydata()[0], result.front.loc[result.best_row, ["f1", "f2"]])
    errors = wd.plots.plot_errors(result, axes()).collections[0].get_offsets()
    np.testing.assert_array_equal(errors, result.front[["mse_clean", "mse_noisy"]])
    np.testing.assert_array_equal(wd.plots.plot_convergence(result, axes()).lines[0].get_xydata(), result.history)
    shown = wd.plots.plot_masks(result, axes()).child_axes[-1].images[0].get_array()
    np.testing.assert_array_equal(shown, result.best.apply(result.evidence.preview))
    tuned = wd.design(grainy, family="bilateral", objective="hellinger")
    assert wd.plots.plot_surface(tuned, axes()).images[0].get_array().min() == tuned.front["hellinger"][0]
    whole = wd.design(grainy, family="bilateral", objective="hellinger", optimizer="grid", budget=200)
    assert wd.plots.plot_surface(tuned, axes(), surface=whole).images[0].get_array().shape[0] == 74
    assert wd.plots.plot_residuals(tuned, axes()).lines[0].get_ydata().sum() == pytest.approx(1, abs=1e-3)
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.slow
def test_figures_are_written_in_three_formats_and_not_overwritten(result, tmp_path):
    wd.plots.save_plots(result, tmp_path, formats=["png", "svg", "pdf"])
    starts = [(tmp_path / f"front.{suffix}").read_bytes()[:4] for suffix in ("png", "svg", "pdf")]
    assert starts == [b"\x89PNG", b"<?xm", b"%PDF"]
    with pytest.raises(FileExistsError):
        wd.plots.save_plots(result, tmp_path)


@pytest.mark.slow
def test_gamma_spots_in_a_real_radiograph(data):
    image = wd.read_image(data / "real/neutron_edge20mm_0000.tif").pixels
    output = wd.design(image, family="switching").best.apply(image)
    spots = [np.sum(a - ndimage.median_filter(a * 1.0, 5) > 2000) for a in (image, output)]
    assert (output == image).mean() > 0.85
    assert spots[1] < 0.15 * spots[0]  # the rest are as blurred as stars
    assert np.abs(ndimage.median_filter(output * 1.0, 3) - ndimage.median_filter(image * 1.0, 3)).mean() < 30


@pytest.mark.slow
def test_its_blurred_spots_go_too_if_the_scene_has_no_stars(data):
    image = wd.read_image(data / "real/neutron_edge20mm_0000.tif").pixels
    output = wd.denoise(image, family="switching", points="remove")
    before, after = (np.sum(one - ndimage.median_filter(one * 1.0, 5) > 2000) for one in (image, output))
    assert after < 0.03 * before


@pytest.mark.slow
def test_a_distance_takes_the_usual_sample_of_a_large_image(clean):
    noisy = wd.noise.add_noise(np.kron(clean, np.ones((6, 6), np.uint8)), sigma=15)
    options = {"family": "bilateral", "objective": "hellinger"}
    assert wd.design(noisy, **options).best == wd.design(noisy, sample_size=2**16, **options).best

"""Filters, runs and studies on disk. Each folder of `fixtures` was written by one release, and is never rewritten."""

import importlib
import json
from pathlib import Path

import numpy as np
import pytest

import wmfdesign as wd
from wmfdesign import _families

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"
V4 = FIXTURES.with_name("v4")


@pytest.mark.parametrize("family", sorted(path.stem for path in (FIXTURES / "filters").glob("*.json")))
def test_stored_filters_open_and_give_the_same_pixels(family, tmp_path):
    stored = wd.load_filter(FIXTURES / "filters" / f"{family}.json")
    output = stored.apply(wd.read_image(FIXTURES / "noisy.png").pixels)
    expected = wd.read_image(FIXTURES / "filters" / f"{family}.png").pixels
    # Processors round floats differently, which can tip a few pixels.
    assert np.mean(output != expected) <= (0 if family == "wmf" else 0.01)
    stored.save(tmp_path / "again.json")
    again = wd.load_filter(tmp_path / "again.json")
    assert again == stored
    assert again.designed_for == stored.designed_for


@pytest.mark.parametrize("name", ["spots", "fixed", "passing", "salt-and-pepper", "dense"])
def test_stored_filters_of_version_2_give_the_same_pixels(name):
    folder = FIXTURES.with_name("v2") / "switching"
    stored = wd.load_filter(folder / f"{name}.json")
    (noisy, expected) = np.load(folder / f"{name}.npy")
    assert np.mean(stored.apply(noisy) != expected) <= 0.01 * np.mean(noisy != expected)


@pytest.mark.parametrize("family", ["chain", "colour-bilateral"])
def test_stored_chains_and_colour_filters_give_the_same_pixels(family):
    folder = FIXTURES.with_name("v2") / "filters"
    stored = wd.load_filter(folder / f"{family}.json")
    (noisy, expected) = np.load(folder / f"{family}.npy")
    assert np.mean(stored.apply(noisy, channel_axis=-1) != expected) <= 0.01 < np.mean(noisy != expected)


@pytest.mark.parametrize(
    "name", ["filters/dct", "filters/circuit", "filters/regional", "layout/labels", "layout/noiseless"]
)
def test_stored_filters_of_version_3_give_the_same_pixels(name):
    path = FIXTURES.with_name("v3") / f"{name}.json"
    stored = wd.load_filter(path)
    (noisy, expected) = np.load(path.with_suffix(".npy"))
    found = stored.apply(noisy, channel_axis=-1 if noisy.ndim == 3 else None)
    assert np.mean(found != expected) <= 0.01 < np.mean(noisy != expected)


@pytest.mark.parametrize("path", [V4 / "dithered.json", *V4.glob("filters/*.json")], ids=lambda path: path.stem)
def test_stored_filters_of_version_4_give_the_same_pixels(path):
    noisy, expected = np.load(path.with_suffix(".npy"))
    assert np.mean(wd.load_filter(path).apply(noisy) != expected) <= 0.01 < np.mean(noisy != expected)


def test_a_stored_filter_of_an_outside_family_gives_the_same_pixels(lab):
    path = FIXTURES.with_name("v3") / "filters" / "outside.json"
    stored = wd.load_filter(path)
    importlib.import_module("mylab")
    noisy, expected = np.load(path.with_suffix(".npy"))
    np.testing.assert_array_equal(stored.apply(noisy), expected)


def test_a_stored_mosaic_with_marks_and_settings_for_each_colour_gives_the_same_pixels():
    folder = FIXTURES.with_name("v2") / "layout"
    stored = wd.load_filter(folder / "mosaic.json")
    (noisy, expected) = np.load(folder / "mosaic.npy")
    assert (stored.nodata, stored.mosaic, len(stored.channels)) == ((-2, -1), 2, 4)
    assert np.mean(stored.apply(noisy) != expected) <= 0.01 < np.mean(noisy != expected)


def test_every_wrong_value_in_a_stage_is_refused(tmp_path):
    document = json.loads((FIXTURES.with_name("v2") / "switching" / "fixed.json").read_text())
    for stage in ("known", "spots", "fill"):
        for name in (stored := document["parameters"][stage]):
            others = {key: item for key, item in stored.items() if key != name}
            for wrong in [others, *({**others, name: bad} for bad in (float("nan"), 1e200, "many", [[1]], [-1e40]))]:
                changed = document | {"parameters": document["parameters"] | {stage: wrong}}
                (tmp_path / "a.json").write_text(json.dumps(changed))
                with pytest.raises(wd.InputError, match=name):
                    wd.load_filter(tmp_path / "a.json")


def test_the_stored_run_of_version_2_opens_whole(tmp_path):
    folder = FIXTURES.with_name("v2")
    result = wd.load_result(folder / "run")
    (noisy, expected) = np.load(folder / "switching" / "fixed.npy")
    assert result.changed == np.mean(noisy != expected)
    assert "fixed defects" in result.summary()
    assert tmp_path / "removed.png" in wd.plots.save_plots(result, tmp_path)


def test_the_stored_alternatives_open_whole():
    result = wd.load_result(FIXTURES.with_name("v2") / "alternatives")
    noisy = wd.read_image(FIXTURES / "noisy.png").pixels
    changed = [np.mean(member.apply(noisy) != noisy) for member in result.alternatives]
    assert len(changed) == len(result.tradeoff) > 5
    assert changed[0] < changed[-1]
    assert result.best in result.alternatives


def filter_files():
    paths = sorted(FIXTURES.parent.rglob("*.json"))
    return [path for path in paths if '"format": "wmfdesign-filter"' in path.read_text()[:40]]


def holds(new, old):
    """Whether a document has all that an older one had."""
    if isinstance(old, dict):
        return all(key in ("version", "written_by") or holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("path", filter_files(), ids=lambda path: path.relative_to(FIXTURES.parent).as_posix())
def test_a_stored_filter_is_saved_again_whole_in_the_newest_version(path, tmp_path):
    wd.load_filter(path).save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert again["version"] == 4
    assert holds(again, json.loads(path.read_text()))


@pytest.mark.parametrize("name", ["v1/run", "v2/run", "v2/alternatives", "v4/run"])
def test_a_stored_run_is_saved_again_with_the_same_figures(name, tmp_path):
    stored = wd.load_result(FIXTURES.parent / name)
    stored.save(tmp_path / "run")
    again = wd.load_result(tmp_path / "run")
    assert again.alternatives == stored.alternatives
    assert again.tradeoff.equals(stored.tradeoff)
    assert again.summary() == stored.summary()
    for result, page in ((stored, "stored.html"), (again, "again.html")):
        wd.write_report(result, tmp_path / page)
    assert (tmp_path / "again.html").read_text() == (tmp_path / "stored.html").read_text()


def test_every_family_has_a_fixture():
    assert {path.stem for path in FIXTURES.parent.glob("*/filters/*.json")} == set(_families.stored())


def test_the_stored_run_opens_whole(tmp_path):
    result = wd.load_result(FIXTURES / "run")
    noisy = wd.read_image(FIXTURES / "noisy.png").pixels
    assert result.best == wd.load_filter(FIXTURES / "run" / "filter.json")
    changes = [wd.metrics.mse(member.apply(noisy), noisy) * noisy.size for member in result.filters]
    np.testing.assert_allclose(result.front["f1"], changes)
    assert len(wd.plots.save_plots(result, tmp_path)) == 5


def test_a_run_keeps_the_name_of_its_model(result, noisy, tmp_path):
    result.save(tmp_path)
    assert wd.load_result(tmp_path).model == wd.noise.estimate(noisy).model


def test_a_run_from_before_the_model_names_none_when_it_is_saved_again(tmp_path):
    wd.load_result(FIXTURES / "run").save(tmp_path)
    assert wd.load_result(tmp_path).model is None


def test_the_stored_study_opens_whole():
    study = wd.load_study(FIXTURES / "study")
    designed, fixed = study.results.itertuples()
    assert study.run(designed.id).best == study.filter(designed.id)
    assert study.run(designed.id).front["mse"].min() == designed.front_best_mse
    assert study.filter(fixed.id) == wd.WeightedMedian(np.ones((3, 3)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_from_windows_editors_read_the_same(encoding, tmp_path):
    source = FIXTURES / "filters" / "wmf.json"
    (tmp_path / "a.json").write_text(source.read_text(), encoding, newline="\r\n")
    assert wd.load_filter(tmp_path / "a.json") == wd.load_filter(source)


@pytest.mark.parametrize("family", _families.stored())
def test_every_missing_negative_or_absurd_value_is_refused(family, tmp_path):
    document = json.loads(next(FIXTURES.parent.glob(f"*/filters/{family}.json")).read_text())
    for name, value in document["parameters"].items():
        others = {key: item for key, item in document["parameters"].items() if key != name}
        wrong = [float("nan"), float("inf"), 1e200, 10**400, "many", {}, [[1, 2], [3]], -7e40]
        if name not in ("stages", "colour", "formulas", "members"):
            wrong += (
                [(np.array(value) * 0 - 1e35).tolist()]
                if isinstance(value, list)
                else [-2] * (name not in ("cval", "zero"))
            )
        wrong = [bad for bad in wrong if (name, bad) not in (("name", "many"), ("parameters", {}))]  # these are valid
        for parameters in [others, *({**others, name: bad} for bad in wrong if bad != value)]:
            (tmp_path / "a.json").write_text(json.dumps({**document, "parameters": parameters}))
            with pytest.raises(wd.InputError, match=name) as refused:
                wd.load_filter(tmp_path / "a.json")
            assert "\n" not in str(refused.value)
            assert len(str(refused.value)) < 500


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "wmfdesign-filter version 99.*Upgrade"),
        ({"version": "1"}, "no valid format version"),
        ({"format": "wmfdesign-run"}, "not a wmfdesign-filter file"),
        ({"family": "wfm"}, "Did you mean 'wmf'"),
        ({"paramters": {}}, "Did you mean 'parameters'"),
        ({"parameters": []}, "`parameters` is wrong"),
    ],
)
def test_a_wrong_document_is_refused_by_name(change, message, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(json.loads((FIXTURES / "filters" / "wmf.json").read_text()) | change))
    with pytest.raises(wd.InputError, match=message):
        wd.load_filter(tmp_path / "a.json")


def test_a_damaged_or_newer_run_is_refused(tmp_path):
    document = json.loads((FIXTURES / "run" / "run.json").read_text())
    for change in ({"version": 9}, {"front": {}}, {"best_row": 999}, {"filters": 3}, {"noise": {}}, {"history": {}}):
        (tmp_path / "run.json").write_text(json.dumps(document | change))
        with pytest.raises(wd.InputError, match=r"damaged|Upgrade"):
            wd.load_result(tmp_path)


def test_nothing_is_overwritten_unless_asked(result, tmp_path):
    (tmp_path / "front.csv").write_text("mine")
    with pytest.raises(FileExistsError):
        result.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    result.save(tmp_path, overwrite=True)
    assert wd.load_result(tmp_path).best == result.best

"""The colour bilateral filter, and chains of filters."""

import dataclasses
import json

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wmfdesign as wd
from tests import oracles
from tests import spot_cases as cases

FOR_MEAN = (0.6, 30)
FOR_COLOUR = (1.2, 18)
COLOUR = wd.ColourBilateral(*FOR_MEAN, *FOR_COLOUR)
MEDIAN = wd.WeightedMedian([[1, 1, 1], [1, 3, 1], [1, 1, 1]])


def speckled(*shape):
    return np.random.default_rng(0).integers(0, 120, shape, np.uint8)


def across_frames():
    return cases.staged(passing=cases.rule(np.random.default_rng(0), halo=1))


def in_mode(made, mode):
    return dataclasses.replace(made, mode=mode)


@pytest.mark.parametrize("mode", oracles.NUMPY_MODES)
@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (11, 13)])
def test_colour_equals_its_oracle(shape, mode):
    image = speckled(*shape, 3) * 1.0
    expected = oracles.colour_bilateral(image, FOR_MEAN, FOR_COLOUR, mode)
    assert_allclose(in_mode(COLOUR, mode).apply(image, channel_axis=-1), expected, atol=1e-3)


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", ">u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"])
def test_colour_keeps_each_dtype(dtype):
    image = (speckled(9, 10, 3) // (60 if dtype == "?" else 1)).astype(dtype)
    found = COLOUR.apply(image, channel_axis=-1)
    expected = oracles.colour_bilateral(image, FOR_MEAN, FOR_COLOUR)
    assert found.dtype == image.dtype
    assert_allclose(found * 1.0, expected, atol={"f2": 0.04, "f4": 2e-3, "f8": 2e-3}.get(dtype, 0.502))


def test_colour_saturates():
    image = np.where(speckled(12, 12, 3) > 60, 255, 0).astype(np.uint8)
    expected = oracles.colour_bilateral(image, (1, 1), (1, 500))
    assert expected.min() < -1
    assert expected.max() > 256
    assert_allclose(wd.ColourBilateral(1, 1, 1, 500).apply(image, channel_axis=-1), expected.clip(0, 255), atol=0.51)


def test_the_constant_border_is_grey():
    image = speckled(6, 7, 3) * 1.0
    framed = np.pad(image, [(4, 4), (4, 4), (0, 0)], constant_values=70)
    found = dataclasses.replace(COLOUR, mode="constant", cval=70).apply(image, channel_axis=-1)
    assert_allclose(found, oracles.colour_bilateral(framed, FOR_MEAN, FOR_COLOUR)[4:-4, 4:-4], atol=1e-3)


def test_colour_takes_stacks_with_alpha_and_channels_anywhere():
    stack = speckled(2, 9, 10, 4)
    found = COLOUR.apply(stack, channel_axis=-1)
    assert_array_equal(stack, speckled(2, 9, 10, 4))
    assert_array_equal(found[..., 3], stack[..., 3])
    assert_allclose(found[..., :3], [oracles.colour_bilateral(a, FOR_MEAN, FOR_COLOUR) for a in stack], atol=0.502)
    for axis in (0, 1):
        moved = np.moveaxis(stack, -1, axis)
        expected = np.moveaxis(found, -1, axis)
        assert_array_equal(COLOUR.apply(moved, channel_axis=axis, alpha=True), expected)
        assert_array_equal(COLOUR.apply(moved.take(range(3), axis), channel_axis=axis), expected.take(range(3), axis))


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((3, 9, 10), {}),
        ((9, 10, 2), {"channel_axis": -1}),
        ((4, 9, 10), {"channel_axis": 0}),
        ((9, 10, 3), {"channel_axis": -1, "alpha": True}),
    ],
)
def test_without_three_colours_it_is_the_first_bilateral(shape, options):
    image = speckled(*shape)
    assert_array_equal(COLOUR.apply(image, **options), wd.Bilateral(*FOR_MEAN).apply(image, **options))


def test_a_missing_value_stays_and_shows_its_neighbour_in_its_own_channel():
    image = speckled(9, 10, 3) * 1.0
    filled = image.copy()
    places = ([2, 4, 8], [3, 6, 9], [0, 1, 2])
    image[places], filled[places] = [np.nan, np.inf, -np.inf], np.roll(image, 1, axis=1)[places]
    expected = oracles.colour_bilateral(filled, FOR_MEAN, FOR_COLOUR)
    expected[places] = image[places]
    assert_allclose(COLOUR.apply(image, channel_axis=-1), expected, atol=1e-3)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_a_chain_is_its_stages_in_turn(dtype):
    rng = np.random.default_rng(0)
    image = expected = np.stack([cases.series(rng, (20, 24), 4) for _ in range(4)], axis=-1).astype(dtype)
    stages = [across_frames(), in_mode(COLOUR, "wrap"), in_mode(MEDIAN, "constant")]
    for stage in stages:
        expected, before = stage.apply(expected, channel_axis=-1), expected
        assert (expected != before).any()
    found = wd.Chain(stages).apply(image, channel_axis=-1)
    assert_array_equal(found, expected, strict=True)


LAZY = {
    "colour": lambda: COLOUR,
    "colour that wraps": lambda: in_mode(COLOUR, "wrap"),
    "chain": lambda: wd.Chain([MEDIAN, COLOUR]),
    "chain that wraps": lambda: wd.Chain([in_mode(MEDIAN, "wrap"), in_mode(COLOUR, "wrap")], mode="wrap"),
    "only the stages wrap": lambda: wd.Chain([in_mode(MEDIAN, "wrap"), in_mode(COLOUR, "wrap")]),
    "one stage wraps": lambda: wd.Chain([MEDIAN, in_mode(COLOUR, "wrap")], mode="wrap"),
    "across frames": lambda: wd.Chain([across_frames(), COLOUR]),
    "across frames, wrapping": lambda: wd.Chain([in_mode(s, "wrap") for s in (across_frames(), COLOUR)], mode="wrap"),
}


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("case", LAZY)
def test_dask_gives_the_same_pixels(case, dtype):
    rng = np.random.default_rng(0)
    made = LAZY[case]()
    n_frames = 12 if case.startswith("across") else 1
    image = np.stack([cases.series(rng, (40, 44), n_frames) for _ in range(3)], axis=-1).astype(dtype)
    if dtype == np.float32:
        image[rng.random(image.shape) < 0.05] = np.nan
        image[:, 17:24, 15:25, 1] = np.inf
    lazy = made.apply(da.from_array(image, chunks=(4, 20, 22, 1)), channel_axis=-1)
    assert_array_equal(lazy.compute(), made.apply(image, channel_axis=-1), strict=True)


@pytest.mark.parametrize("case", ["colour that wraps", "one stage wraps", "across frames"])
def test_a_saved_filter_loads_as_it_was(case, tmp_path):
    made = dataclasses.replace(LAZY[case](), designed_for="a note", designed_range=(0, 9))
    image = speckled(3, 9, 9, 3)
    made.save(tmp_path / "filter.json")
    loaded = wd.load_filter(tmp_path / "filter.json")
    assert (loaded, hash(loaded), loaded.designed_for, loaded.designed_range) == (made, hash(made), "a note", (0, 9))
    assert_array_equal(loaded.apply(image, channel_axis=-1), made.apply(image, channel_axis=-1))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda p: p.pop("stages"), "'stages' is missing"),
        (lambda p: p.update(stages=[]), "`stages`.* a list of"),
        (lambda p: p.update(stages=p["stages"][1:] * 9), "`stages`.* a list of"),
        (lambda p: p.update(stages=p["stages"][0]), "`stages`.* a list of"),
        (lambda p: p.update(stages=None), "`stages`.* a list of"),
        (lambda p: p.update(stages=[3]), "in `stages`"),
        (lambda p: p.update(stages=[p["stages"]]), "in `stages`"),
        (lambda p: p["stages"].reverse(), "Only the first"),
        (lambda p: p["stages"][1].update(family="chain", parameters=p | {"stages": p["stages"][:1]}), "hold a chain"),
        (lambda p: p["stages"][1].update(family="gaussian"), "gaussian"),
        (lambda p: p["stages"][1].pop("parameters"), "parameters"),
        (lambda p: p["stages"][1]["parameters"].pop("colour_range"), "'colour_range' is missing"),
        (lambda p: p["stages"][1]["parameters"].update(colour_range=-1), "`colour_range`"),
        (lambda p: p["stages"][1]["parameters"].update(colour_spatial="wide"), "`colour_spatial`"),
    ],
)
def test_a_damaged_file_is_refused_in_one_line(damage, words, tmp_path):
    path = tmp_path / "filter.json"
    wd.Chain([across_frames(), COLOUR]).save(path)
    document = json.loads(path.read_text())
    damage(document["parameters"])
    path.write_text(json.dumps(document))
    with pytest.raises(wd.InputError, match=words) as caught:
        wd.load_filter(path)
    assert "filter.json" in str(caught.value)
    assert "\n" not in str(caught.value)

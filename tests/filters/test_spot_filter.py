"""The switching filter's stages against their oracles, and however the work is divided."""

import dask.array as da
import numpy as np
import pytest

import wmfdesign as wd
from tests import oracles, spot_oracles
from tests import spot_cases as cases
from wmfdesign._tiling import canvas as _canvas
from wmfdesign.filters import _fill, _spot_rule

STAGES = ["passing", "known", "spots", "all"]


def shape_for(rng, seed):
    return cases.THIN[seed] if seed < len(cases.THIN) else tuple(rng.integers(10, 50, 2))


def check(made, image, expected, mask):
    np.testing.assert_array_equal(made.detect(image), mask)
    np.testing.assert_allclose(made.apply(image), expected, rtol=0, atol=1e-3)


def with_stage(stage, rng, switching, **changes):
    parts = {"passing": cases.rule(rng, **changes), "known": cases.known(rng), "spots": cases.rule(rng, **changes)}
    if stage == "all":
        return cases.staged(switching, fill=cases.fill(rng), **parts)
    return cases.staged(fill=cases.fill(rng), **{stage: parts[stage]})


@pytest.mark.parametrize("seed", range(70))
def test_spots(seed):
    rng = np.random.default_rng(seed)
    image = cases.scene(rng, shape_for(rng, seed)).astype("f4" if seed % 4 else "f8")
    rule = cases.rule(rng)
    fill = cases.fill(rng) if seed % 2 else None
    check(cases.staged(spots=rule, fill=fill), image, *spot_oracles.spots(image, rule, fill))


@pytest.mark.parametrize(
    ("size", "removed"),
    [((1, 64), True), ((1, 65), False), ((64, 1), True), ((65, 1), False), ((16, 16), True), ((6, 43), False)],
)
def test_a_spot_is_at_most_64_pixels_long_and_256_in_all(size, removed):
    image = np.full((72, 72), 50, "f4")
    rule = cases.rule(np.random.default_rng(0), rounds=1)
    image[3 : 3 + size[0], 4 : 4 + size[1]] = 200
    expected, mask = spot_oracles.spots(image, rule)
    check(cases.staged(spots=rule), image, expected, mask)
    assert np.array_equal(mask, (image == 200) & removed)


@pytest.mark.parametrize("seed", range(20))
def test_known_defects_and_their_fill(seed):
    rng = np.random.default_rng(seed)
    image = cases.scene(rng, shape_for(rng, seed)).astype("f4" if seed % 4 else "f8")
    image[rng.random(image.shape) < rng.choice([0.05, 0.6, 0.95])] = cases.SATURATED
    known = cases.known(rng, image.shape if seed % 3 else None)
    fill = cases.fill(rng) if seed % 2 else None
    check(cases.staged(known=known, fill=fill), image, *spot_oracles.known(image, known, fill))


@pytest.mark.parametrize("rate", [0.03, 0.12])
def test_many_clusters_are_each_filled_as_if_all_were_at_once(rate):
    rng = np.random.default_rng(0)
    image = rng.uniform(1, 254, (120, 130)).astype("f4")
    image[rng.random(image.shape) < rate] = cases.DEAD
    known = cases.known(rng)
    fill = cases.fill(rng) | {"passes": 4}
    check(cases.staged(known=known, fill=fill), image, *spot_oracles.known(image, known, fill))


@pytest.mark.parametrize("scales", [[1, 4, 9], [9, 4, 1], [1, 9, 2], [5, 1, 8]])
@pytest.mark.parametrize("side", [1, -1])
def test_a_peak_just_over_its_threshold_is_found_at_every_brightness(side, scales):
    levels = [400, 700, 1200]
    brightness = np.arange(200, 1500, 50)
    rule = cases.rule(np.random.default_rng(0), levels=levels, scales=scales, threshold=5, rounds=1)
    made = cases.staged(spots=rule | {"floors": [0] * 4, "scene_range": [0, 9000]})
    for share in (0.999, 1.001):
        frames = np.ones((len(brightness), 12, 12), "f4") * brightness[:, None, None].astype("f4")
        frames[:, 5, 6] += side * share * 5 * np.interp(brightness, levels, scales)
        assert made.detect(frames).sum(axis=(1, 2)).tolist() == [int(share > 1)] * len(frames)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("keeps_lasting", [False, True])
def test_passing_spots(seed, keeps_lasting):
    rng = np.random.default_rng(seed)
    frames = cases.series(rng, shape_for(rng, seed), 1 + seed % 7).astype("f4")
    rule = cases.rule(rng)
    expected, masks = zip(
        *(spot_oracles.passing(frames, i, rule, keeps_lasting) for i in range(len(frames))), strict=True
    )
    check(cases.staged(passing=rule, keeps_lasting=keeps_lasting, fill=cases.fill(rng)), frames, expected, masks)


def test_the_stages_run_in_order_each_on_the_result_of_the_last(switching):
    rng = np.random.default_rng(0)
    frames = cases.series(rng, (18, 22), 3).astype(float)
    made = with_stage("all", rng, switching, blur=1)
    frames[:, 12:17, 1:6] = 600  # too wide for the passes, and it lasts
    p = made._parameters()
    image, passing = spot_oracles.passing(frames, 1, p["passing"])
    image, known = spot_oracles.known(image, p["known"], p["fill"])
    image, chances = oracles.switching(image, p)
    image, spots = spot_oracles.spots(image, p["spots"], p["fill"])
    masks = np.array([passing, known, chances > p["threshold"], spots])
    assert masks.any(axis=(1, 2)).all()
    np.testing.assert_array_equal(made.detect(frames)[1], masks.any(axis=0))
    np.testing.assert_allclose(made.apply(frames)[1], image, rtol=0, atol=1e-3)


def tall_scene(rng, height):
    """With tracks down the columns, since the fate of each hangs on pixels that are many rows away."""
    image = np.tile(cases.scene(rng, (97, 40)), (height // 97 + 1, 1))[:height]
    for top in range(0, height, 23):
        image[top : top + rng.integers(55, 75), top % 37] = 250
    return image


@pytest.mark.slow
@pytest.mark.parametrize(("threads", "band_pixels"), [(3, 2**21), (1, 12_000), (2, 1)])
def test_threads_and_bands_change_nothing(threads, band_pixels, switching, monkeypatch):
    rng = np.random.default_rng(0)
    image = tall_scene(rng, 1500).astype("f4")
    rule = cases.rule(rng, rounds=3, halo=1)
    filters = [cases.staged(passes, spots=rule, fill=cases.fill(rng)) for passes in (None, switching)]
    monkeypatch.setenv("WMFDESIGN_THREADS", "1")
    expected = [made.apply(image) for made in filters]
    monkeypatch.setenv("WMFDESIGN_THREADS", str(threads))
    monkeypatch.setattr(_canvas, "_WORTH_SHARING", 1)
    monkeypatch.setattr(_fill, "_WORTH_SHARING", 1)
    monkeypatch.setattr(_canvas, "_BAND_PIXELS", band_pixels)
    heights = []
    flag = _spot_rule.SpotRule.flag
    monkeypatch.setattr(
        _spot_rule.SpotRule,
        "flag",
        lambda self, on, band: heights.append(band.stop - band.start) or flag(self, on, band),
    )
    np.testing.assert_array_equal([made.apply(image) for made in filters], expected)
    assert max(heights) < len(image)


@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize("stage", ["known", "places", "spots", "wrap", "modes"])
def test_a_dask_frame_gives_the_same_pixels(stage, dtype, switching):
    rng = np.random.default_rng(1)
    image = tall_scene(rng, 1100).astype(dtype)
    rule = cases.rule(rng, rounds=2, halo=1)
    image[380:392, 5:30] = cases.DEAD
    if dtype == "f4":
        image[rng.random(image.shape) < 0.01] = np.nan
        image[740:790, 10:] = np.inf
    parts = {
        "known": {"known": cases.known(rng)},
        "places": {"known": cases.known(rng, image.shape)},
        "spots": {"spots": rule},
        "wrap": {"passes": switching, "spots": rule, "mode": "wrap"},
        "modes": {"passes": switching, "known": cases.known(rng), "mode_start": True, "start_radius": 3},
    }
    made = cases.staged(fill=cases.fill(rng), **parts[stage])
    np.testing.assert_array_equal(made.apply(da.from_array(image, (385, 15))).compute(), made.apply(image))


@pytest.mark.parametrize("chunk", [1, 4, 6])
@pytest.mark.parametrize("stage", ["passing", "all"])
def test_a_dask_series_gives_the_same_pixels(stage, chunk, switching):
    rng = np.random.default_rng(2)
    frames = cases.series(rng, (30, 34), 13)
    made = with_stage(stage, rng, switching)
    np.testing.assert_array_equal(made.apply(da.from_array(frames, (chunk, 16, 16))).compute(), made.apply(frames))


@pytest.mark.parametrize("stage", STAGES)
def test_detect_gives_the_pixels_that_apply_changes(stage, switching):
    rng = np.random.default_rng(3)
    made = with_stage(stage, rng, switching)
    colour = np.stack([cases.series(rng, (30, 34), 3) for _ in range(4)], axis=-1).astype(float)
    colour += rng.random(colour.shape) * (colour > cases.DEAD)  # only in a flat gap can a new value be the old one
    colour[rng.random(colour.shape) < 0.03] = np.nan
    colour[1, 4] = -np.inf
    output = made.apply(colour, channel_axis=-1)
    mask = made.detect(colour, channel_axis=-1)
    changed = output.view(np.int64) != colour.view(np.int64)
    np.testing.assert_array_equal(changed | (mask & (colour == cases.DEAD)), mask)
    assert mask.any()
    assert not mask[..., 3].any()
    assert not mask[~np.isfinite(colour)].any()


def test_a_fill_that_overflows_leaves_its_pixel():
    rng = np.random.default_rng(0)
    image = rng.normal(1000, 20, (96, 96)) + 5000 * (rng.random((96, 96)) < 0.003)
    made = wd.design(image, family="switching").best
    image[20:40] = np.finfo(float).max
    image[30, 30] = 0
    with np.errstate(all="ignore"):
        assert np.isfinite(made.apply(image)).all()

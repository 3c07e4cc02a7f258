"""Exports of switching filters with the optional stages."""

import functools
import subprocess

import numpy as np
import pytest

from tests import spot_cases as cases
from tests.export.test_export import MARKUP, in_c, in_python, under_sanitizers

SHAPE = (37, 52)
# What each filter holds, and its border mode.
FILTERS = {
    "idle": "mirror",
    "modes": "reflect",
    "values": "wrap",
    "places fill": "mirror",
    "spots": "nearest",
    "passing fill": "mirror",
    "values modes": "constant",
    "passing values medians spots fill": "wrap",
}
# What a stage leaves in the code of both languages.
WORDS = {"modes": "GREY", "values": "BAD_VALUES", "places": "BAD_PLACES", "spots": "SPOTS", "passing": "PASSING"}
# It filters standard input in place, in an array of just the right size.
PROGRAM = """
#include <stdio.h>
#include "exported.c"
int main(void)
{
    size_t s[4];
    while (fread(s, sizeof *s, 4, stdin) == 4) {
        const size_t size = s[0] * s[1] * s[2] * s[3];
        void *p = malloc(size);
        if (fread(p, 1, size, stdin) != size)
            return 1;
        if ((s[0] == 1 ? clean_series_u8(p, p, s[1], s[2], s[3]) : clean_series_f32(p, p, s[1], s[2], s[3])) != 0)
            return 2;
        fwrite(p, 1, size, stdout);
        free(p);
    }
    return 0;
}
"""


def holding(parts, rng, switching, **changes):
    parts = parts.split()
    stages = {name: cases.rule(rng, halo=1) for name in ("passing", "spots") if name in parts}
    if "passing" in parts:
        stages["keeps_lasting"] = "fill" in parts and "spots" not in parts
    if "values" in parts:
        stages["known"] = cases.known(rng)
    if "places" in parts:
        stages["known"] = cases.known(rng, SHAPE) | {"values": []}
    if "fill" in parts:
        stages["fill"] = cases.fill(rng)
    if "modes" in parts:
        stages |= {"mode_start": True, "start_radius": 2 if stages else 3}
    return cases.staged(switching if {"modes", "medians"} & {*parts} else None, **stages, **changes)


def samples(rng, made):
    fixed = made.known and len(made.known.places)
    for i, shape in enumerate([SHAPE] if fixed else [*cases.THIN, SHAPE, (90, 75)]):
        image = cases.series(rng, shape, 1 + (i + 4) % 7) if made.passing else cases.scene(rng, shape)
        yield from (image, image.astype(np.uint16) * 3, image + rng.random(image.shape, np.float32))
    holes = image.astype(np.float32)
    holes[rng.random(holes.shape) < 0.05] = np.nan
    holes[..., :25, :22] = np.inf
    holes[..., -1, -1] = -np.inf
    yield from (holes, np.full_like(holes, np.nan))


def check(found, made, image):
    expected = made.apply(image)
    kept = ~made.detect(image)
    assert (found.dtype, found.shape) == (image.dtype, image.shape)
    # Only the passes, which round in float32, can tip a decision.
    tolerance, share = (1, 1e-4) if len(made.predictors) else (1e-3 if image.dtype.kind == "f" else 1, 0)
    assert np.mean(~np.isclose(found * 1.0, expected, rtol=0, atol=tolerance, equal_nan=True)) <= share
    assert found[kept].tobytes() == image[kept].tobytes()


@pytest.mark.slow
@pytest.mark.parametrize("build", [in_python, in_c])
@pytest.mark.parametrize("parts", FILTERS)
def test_each_stage_equals_the_library(parts, build, switching, tmp_path):
    rng = np.random.default_rng(list(parts.encode()))
    made = holding(parts, rng, switching, mode=FILTERS[parts], cval=-7.5, designed_for=MARKUP)
    apply = build(made, tmp_path)
    for image in samples(rng, made):
        check(apply(image), made, image)
    source = next(tmp_path.glob("exported.[cp]*")).read_text()
    assert {part for part, word in WORDS.items() if word in source} == {*WORDS} & {*parts.split()}


@pytest.mark.slow
@pytest.mark.parametrize(("build", "n_rules"), [(in_python, 16), (functools.partial(in_c, level="-O0"), 8)])
def test_many_rules(build, n_rules, tmp_path):
    for seed in range(n_rules):
        rng = np.random.default_rng(seed)
        folder = tmp_path / str(seed)
        folder.mkdir()
        made = cases.staged(spots=cases.rule(rng), fill=cases.fill(rng) if seed % 2 else None)
        image = np.block([[cases.scene(rng, (40, 45)) for _ in range(3)] for _ in range(3)]).astype(np.float32)
        image[3, 5:69] = image[9, 5:70] = image[20:36, 20:36] = image[50:56, 20:63] = 250  # about the limits of size
        check(build(made, folder)(image), made, image)


@pytest.mark.slow
def test_python_takes_any_dtype_and_layout(switching, tmp_path):
    rng = np.random.default_rng(0)
    made = holding("passing values spots fill", rng, switching)
    apply = in_python(made, tmp_path)
    frames = cases.series(rng, (20, 24), 3)
    for dtype in ("?", "i1", "i4", "u8", "f2", "f8", ">u2"):
        check(apply(frames.astype(dtype)), made, frames.astype(dtype))
    for image in (frames[0, 0], frames[0], frames[None, :, None], frames.swapaxes(1, 2), frames[::-1, ::2]):
        check(apply(image), made, image)
    colour = np.stack([frames, frames[::-1], frames[:, ::-1], frames], axis=-1)
    for image, axis in ((colour, -1), (np.moveaxis(colour, -1, 1), 1)):
        np.testing.assert_array_equal(apply(image, axis), made.apply(image, channel_axis=axis))
    with pytest.raises(ValueError, match="3 x 20 slices has no one order"):
        apply(colour)


def test_fixed_places_refuse_another_size(switching, tmp_path):
    made = holding("passing places", np.random.default_rng(0), switching)
    image = np.ones(SHAPE[::-1], np.uint16)
    with pytest.raises(ValueError, match="37x52 frames, and the image is 52x37"):
        in_python(made, tmp_path)(image)
    apply = in_c(made, tmp_path, "-O3")
    assert not apply(image, status=-2).any()
    assert not apply(image[None], status=-2).any()
    assert "returns -2" in (tmp_path / "exported.c").read_text()


@pytest.mark.slow
def test_c_works_in_place_and_clean_under_the_sanitizers(switching, tmp_path):
    rng = np.random.default_rng(0)
    made = holding("passing values modes", rng, switching, spots=cases.rule(rng, halo=0, fall=1), fill=cases.fill(rng))
    apply = in_c(made, tmp_path, "-O0")
    program = under_sanitizers(PROGRAM, tmp_path)
    images = [image for image in samples(rng, made) if image.dtype != np.uint16 and image.shape[1] < 90]
    images += [rng.choice(np.float32([-3e38, 0, 1, 3e38, np.nan]), (6, 20, 21)), np.zeros((0, 3, 3), np.uint8)]
    given = b"".join(np.uintp([image.itemsize, *image.shape]).tobytes() + image.tobytes() for image in images)
    output = subprocess.run(program, input=given, stdout=subprocess.PIPE, check=True).stdout
    assert output == b"".join(apply(image).tobytes() for image in images)

"""Exports of chains, and of the colour bilateral filter."""

import ast
import dataclasses
import re
import subprocess

import numpy as np
import pytest

import wmfdesign as wd
from tests import spot_cases as cases
from tests.export.test_export import MARKUP, in_c, in_python, under_sanitizers
from tests.export.test_export_stages import SHAPE, holding

COLOUR = wd.ColourBilateral(0.6, 30, 1.3, 18)
CASES = {
    "colour": lambda *_: dataclasses.replace(COLOUR, mode="constant", cval=90),
    "every family": lambda rng, switching: wd.Chain(
        [holding("passing values medians spots fill", rng, switching), wd.WeightedMedian([[1, 2, 1]]), COLOUR]
    ),
    "two of each": lambda rng, switching: wd.Chain(
        [
            holding("spots", rng, switching, mode="nearest"),
            holding("values spots fill", rng, switching),
            wd.WeightedMedian([[1], [1], [1]], mode="constant", cval=300),
            wd.WeightedMedian([[1, 1, 1]], mode="wrap"),
            wd.ColourBilateral(0.7, 20, 0.3, 40, mode="wrap"),
            wd.ColourBilateral(0.3, 9, 0.6, 25, mode="reflect"),
        ]
    ),
    "grey": lambda _, switching: wd.Chain([switching, wd.Bilateral(1, 20, mode="nearest"), wd.Bilateral(0.5, 9)]),
}
# It filters a series, an RGB image and a plane of each type in place, in arrays of just the right size.
PROGRAM = """
#include "exported.c"
#define TRY(type, last, call)                           \\
    {                                                   \\
        type *p = malloc(n * sizeof *p);                \\
        for (size_t i = 0; i < n; i++)                  \\
            p[i] = (type)(i * i % 251);                 \\
        p[n - 1] = last;                                \\
        failed |= call;                                 \\
        free(p);                                        \\
    }
#define TRY_ALL(kind, ...)                              \\
    TRY(uint8_t, 255, kind##_u8(p, p, __VA_ARGS__))     \\
    TRY(uint16_t, 65535, kind##_u16(p, p, __VA_ARGS__)) \\
    TRY(float, 3e38f, kind##_f32(p, p, __VA_ARGS__))    \\
    TRY(float, strtof("nan", NULL), kind##_f32(p, p, __VA_ARGS__))
int main(void)
{
    int failed = clean_u8(NULL, NULL, 0, 3) | clean_rgb_f32(NULL, NULL, 3, 0) | clean_series_u16(NULL, NULL, 0, 3, 3);
    for (size_t height = 1; height < 20; height += 9)
        for (size_t width = 1; width < 30; width += 14) {
            size_t n = height * width;
            TRY_ALL(clean, height, width)
            n *= 3;
            TRY_ALL(clean_rgb, height, width)
            TRY_ALL(clean_series, 3, height, width)
        }
    return failed;
}
"""


def unoptimised_c(made, folder):
    return in_c(made, folder, "-O0")


def samples(rng, shape, n_planes):
    planes = cases.series(rng, shape, n_planes)
    holes = planes + rng.random(planes.shape, np.float32)
    holes[rng.random(holes.shape) < 0.05] = np.nan
    holes[0, 2:14, 3:11] = np.inf
    holes[-1, -1, -1] = -np.inf
    return planes, planes.astype(np.uint16) * 3, holes


def check(apply, made, image, axis=None):
    found = apply(image, channel_axis=axis)
    expected = made.apply(image, channel_axis=axis)
    assert (found.dtype, found.shape) == (image.dtype, image.shape)
    assert np.mean(~np.isclose(found * 1.0, expected, rtol=0, atol=1, equal_nan=True)) <= 1e-4
    finite = np.isfinite(image)
    assert abs(np.sum(found[finite] * 1.0 - expected[finite])) <= 2 + 0.01 * image.size  # no bias in the rounding


@pytest.mark.slow
@pytest.mark.parametrize("build", [in_python, unoptimised_c])
@pytest.mark.parametrize("case", CASES)
def test_an_export_equals_the_library(case, build, switching, tmp_path):
    rng = np.random.default_rng(0)
    made = dataclasses.replace(CASES[case](rng, switching), designed_for=MARKUP)
    apply = build(made, tmp_path)
    for shape in ((1, 1), (2, 7), SHAPE):
        for planes in samples(rng, shape, 6):
            check(apply, made, planes[0])
            if case != "grey":
                check(apply, made, np.dstack(planes[:3]), -1)
            if case == "every family":
                check(apply, made, planes)


def test_python_takes_any_dtype_and_layout(tmp_path):
    made = wd.Chain([wd.WeightedMedian([[1, 1, 1]]), COLOUR])
    apply = in_python(made, tmp_path)
    stack = np.random.default_rng(0).integers(0, 120, (2, 3, 9, 4))
    for dtype in ("?", "i1", "i4", "u8", "f2", "f8", ">u2"):
        check(apply, made, stack.astype(dtype), -1)
    for image, axis in ((stack, 1), (stack, 0), (stack, None), (stack.T, 0), (stack[0, 0], 1), (stack[0, 0, 0], None)):
        check(apply, made, image, axis)
    tree = ast.parse((tmp_path / "exported.py").read_text())
    imports = [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports == ["import numpy as np"]


@pytest.mark.parametrize(
    ("case", "kinds"), [("grey", [""]), ("colour", ["", "_rgb"]), ("every family", ["", "_rgb", "_series"])]
)
def test_the_header_names_its_purpose_and_every_public_function(case, kinds, switching, tmp_path):
    made = dataclasses.replace(CASES[case](np.random.default_rng(0), switching), designed_for="REACH of a filter")
    wd.export(made, tmp_path / "a.c", name="apply")
    header, code = ((tmp_path / name).read_text() for name in ("a.h", "a.c"))
    kinds = [*kinds, "_run", "_begin", "_push", "_pull"]
    declared = re.findall(r"^int (\w+)\(.*;$", header, re.M)
    defined = re.findall(r"^int (\w+)\(.*\)$", code, re.M)
    assert set(declared) == set(defined) == {f"apply{kind}_{key}" for kind in kinds for key in ("u8", "u16", "f32")}
    assert "Designed for: REACH of a filter\n" in header


def test_fixed_places_in_a_later_stage_refuse_another_size(switching, tmp_path):
    rng = np.random.default_rng(0)
    made = wd.Chain([COLOUR, holding("places", rng, switching)])
    image = np.dstack(cases.series(rng, SHAPE, 3))
    with pytest.raises(ValueError, match="37x52 frames, and the image is 36x52"):
        in_python(made, tmp_path)(image[1:], -1)
    apply = in_c(made, tmp_path)
    check(apply, made, image, -1)
    assert not apply(image[1:], status=-2, channel_axis=-1).any()
    assert not apply(image[:, 1:, 0], status=-2).any()
    assert "returns -2" in (tmp_path / "exported.c").read_text()


@pytest.mark.slow
def test_c_is_clean_under_the_sanitizers(switching, tmp_path):
    wd.export(CASES["every family"](np.random.default_rng(0), switching), tmp_path / "exported.c", name="clean")
    subprocess.run(under_sanitizers(PROGRAM, tmp_path), check=True)


@pytest.mark.parametrize("output", ["a.py", "a.c"])
def test_the_command_refuses_a_stage_of_another_family_by_name(output, run, tmp_path):
    wd.Chain([COLOUR, wd.RobustBilateral()]).save("other.json")
    status, _, errors = run("export", "other.json", "-o", output)
    assert status
    assert len(errors) == 1
    assert repr(wd.RobustBilateral.family) in errors[0]
    assert not (tmp_path / output).exists()
    wd.Chain([COLOUR, wd.Bilateral(1, 9)]).save("chain.json")
    assert run("export", "chain.json", "-o", output)[0] == 0
    assert "(colour-bilateral, bilateral)" in (tmp_path / output).read_text()

"""Exports of filters with invalid values, a mosaic, or settings for each channel."""

import ctypes
import dataclasses
import subprocess

import numpy as np
import pytest

import wmfdesign as wd
from tests import scenes
from tests import spot_cases as cases
from tests.export.test_export import in_c, in_python, under_sanitizers
from tests.export.test_export_stages import holding

MEDIAN = wd.WeightedMedian([[1, 2, 1]])
SMOOTH = wd.Bilateral(1, 20)
CASES = {
    "nodata": lambda *_: dataclasses.replace(SMOOTH, nodata=[-1, 100, 0.5, 2**32 - 1]),
    "deep nodata": lambda *_: dataclasses.replace(MEDIAN, nodata=300),
    "colour": lambda *_: wd.Chain([MEDIAN, wd.ColourBilateral(0.6, 30, 1.3, 18)], nodata=100),
    "blocks in colour": lambda rng, _: scenes.any_shrinkage(rng, colour=scenes.any_shrinkage(rng, wide=False)),
    "noiseless": lambda *_: dataclasses.replace(SMOOTH, keep_noiseless=True),
    "spread": lambda rng, _: scenes.any_shrinkage(rng, spread=(1, 4), flatten=0.5),
    "mosaic": lambda *_: dataclasses.replace(MEDIAN, mosaic=3),
    "colours": lambda *_: dataclasses.replace(SMOOTH, mosaic=2, channels=[MEDIAN, SMOOTH, SMOOTH, wd.Bilateral(2, 9)]),
    "channels": lambda rng, switching: dataclasses.replace(
        MEDIAN, nodata=100, channels=[wd.Chain([holding("passing spots fill", rng, switching), SMOOTH]), MEDIAN]
    ),
}
PROGRAM = """
#include "exported.c"
int main(void)
{
    int failed = clean_u8(NULL, NULL, 0, 3);
    for (size_t height = 1; height < 9; height++)
        for (size_t width = 1; width < 9; width++) {
            uint8_t *p = malloc(height * width);
            for (size_t i = 0; i < height * width; i++)
                p[i] = (uint8_t)(98 + i * i % 5);
            failed |= clean_u8(p, p, height, width);
            free(p);
        }
    return failed;
}
"""


@pytest.mark.filterwarnings("ignore:This filter has settings")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_the_exports_equal_the_library(case, dtype, switching, tmp_path):
    rng = np.random.default_rng(0)
    made = CASES[case](rng, switching)
    frames = cases.series(rng, (31, 38), 5).astype(dtype)
    frames[rng.random(frames.shape) < 0.05] = 100
    if made.keep_noiseless:
        frames[:, 4:9, 3:8] = frames[:, 14:20, :4] = frames[:, :1, 20:] = 7
    python = in_python(made, tmp_path)
    c = in_c(made, tmp_path, "-O0")
    colour = np.dstack(frames[:3])

    def check(found, image, **how):
        expected = made.apply(image, **how)
        assert found.dtype == expected.dtype
        assert np.mean(np.abs(np.subtract(found, expected, dtype=float)) > 1) < 0.002
        assert 100 not in made.nodata or np.array_equal(found == 100, image == 100)

    for image in (frames[0], frames[0, :1, :2]):
        check(python(image), image)
        check(c(image), image)
    check(python(colour, -1), colour, channel_axis=-1)
    if case.endswith("colour"):
        check(c(colour, channel_axis=-1), colour, channel_axis=-1)
    if case == "channels":
        both = np.array([frames, frames])
        function = f"clean_channel_series_{dtype[0]}{8 * frames.itemsize}"
        check(python(both, 0), both, channel_axis=0)
        output = np.empty_like(both)
        call = getattr(ctypes.CDLL(str(tmp_path / "exported.so")), function)
        for channel in range(2):
            pointers = (ctypes.c_void_p(array[channel].ctypes.data) for array in (both, output))
            assert call(*pointers, channel, *map(ctypes.c_size_t, frames.shape)) == 0
        check(output, both, channel_axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["nodata", "noiseless", "spread", "blocks in colour", "mosaic", "colours"])
def test_the_c_stays_within_its_arrays(case, tmp_path):
    wd.export(CASES[case](np.random.default_rng(0), None), tmp_path / "exported.c", name="clean")
    subprocess.run(under_sanitizers(PROGRAM, tmp_path), check=True)


def test_the_lowest_float_is_a_mark_in_the_python_export_too(tmp_path):
    image = np.random.default_rng(0).random((20, 20), np.float32)
    names = {}
    image[8:12] = np.finfo("f4").min
    chosen = wd.WeightedMedian(np.ones((3, 3)), nodata=-3.4028235e38)  # as GDAL prints it
    wd.export(chosen, tmp_path / "a.py")
    exec((tmp_path / "a.py").read_text(), names)
    assert np.array_equal(names["apply"](image), chosen.apply(image))


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("mosaic", [1, 2])
def test_dithering_and_the_floor_at_zero_are_exported(dtype, mosaic, tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.2 + 60 * (rng.random((70, 81)) < 0.01)).astype(dtype)
    smoother = wd.DctShrinkage(3, dither=True, nonnegative=True, mosaic=mosaic)
    expected = smoother.apply(counts)
    assert np.mean(np.abs(expected - 1.0 * wd.DctShrinkage(3, mosaic=mosaic).apply(counts)) > 0.01) > 0.01
    for exported in (in_python(smoother, tmp_path), in_c(smoother, tmp_path, "-O0")):
        assert np.mean(np.abs(exported(counts) - 1.0 * expected) > 0.01) < 0.002

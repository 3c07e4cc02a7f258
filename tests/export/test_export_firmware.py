"""The C functions that do not allocate: whole frames with strides and a mask, and row by row; on two processors."""

import dataclasses
import functools
import re
import subprocess

import numpy as np
import pytest

import wmfdesign as wd
from tests import scenes
from tests import spot_cases as cases
from tests.export.test_export import FLAGS, SANITIZERS, need
from tests.export.test_export_chain import COLOUR
from tests.export.test_export_stages import SHAPE, holding
from wmfdesign._arrays.series import Series
from wmfdesign.filters._layout import of_channel, process_series

MEDIAN = wd.WeightedMedian([[0, 0, 1, 0, 0], [0, 1, 2, 0, 0], [1, 2, 5, 2, 1], [0, 0, 2, 1, 0], [0, 0, 1, 0, 0]])
SMOOTH = wd.Bilateral(0.8, 20, mode="reflect")
FILTERS = {
    "median": lambda *_: MEDIAN,
    "wrapping median": lambda *_: dataclasses.replace(MEDIAN, mode="wrap"),
    "large median": lambda rng, _: wd.WeightedMedian(rng.integers(0, 40, (7, 7)), "constant", cval=70),
    "a border of a half": lambda *_: wd.WeightedMedian(np.ones((3, 3)), "constant", cval=2.5, nodata=100),
    "channels that fit no image": lambda *_: dataclasses.replace(MEDIAN, mosaic=2, channels=[SMOOTH] * 5),
    "circuit": lambda *_: wd.Circuit("where(absdiff(p[0,0], p[-2,1]) > 30, mean(p[1,0], p[0,-2]), p[0,0])", bits=10),
    "bilateral": lambda *_: SMOOTH,
    "blocks": lambda rng, _: scenes.any_shrinkage(rng, wide=False),
    "colours beside plain areas": lambda *_: dataclasses.replace(COLOUR, keep_noiseless=True),
    "passes": lambda _, switching: switching,
    "fixed defects": lambda rng, switching: holding("places fill", rng, switching),
    "every stage": lambda rng, switching: wd.Chain(
        [holding("passing values medians spots fill", rng, switching), COLOUR]
    ),
    "marked colours": lambda rng, switching: wd.Chain([holding("values", rng, switching), COLOUR], nodata=100),
    "mosaic": lambda rng, switching: dataclasses.replace(
        MEDIAN, mosaic=2, channels=[holding("values", rng, switching), SMOOTH, SMOOTH, MEDIAN]
    ),
    "marked channels": lambda rng, switching: dataclasses.replace(
        MEDIAN, nodata=100, channels=[holding("passing values", rng, switching), SMOOTH, MEDIAN]
    ),
}
STRIDED, IN_PLACE, ROWS = range(3)


@dataclasses.dataclass
class Job:
    image: np.ndarray  # its channels last
    form: int
    others: tuple = ()
    channel: int = -1
    overlap: int = 0

    def given(self):
        fields = [self.image.itemsize, self.form, *self.image.shape, self.channel, len(self.others), self.overlap]
        return b"".join(np.ascontiguousarray(part).tobytes() for part in (np.int32(fields), self.image, *self.others))

    def read(self, stream):
        line = np.dtype([("pixels", self.image.dtype, self.image.shape[1:]), ("mask", bool, self.image.shape[1:])])
        rows = np.frombuffer(stream, line, len(self.image))
        return rows["pixels"], rows["mask"], stream[rows.nbytes :]


def jobs_for(case, made, rng, lag):
    """Each image in every form. The tall ones take several bands."""
    tall = (lag + lag // 3 + 9, 11)
    for shape in {"fixed defects": [SHAPE], "blocks": [(1, 1), (2, 5), tall]}.get(case) or [
        (1, 1),
        (2, 5),
        (7, 1),
        (18, 67),
        tall,
    ]:
        for dtype in ("u1", "u2", "f4") if shape != tall or lag < 100 else ["f4"]:
            planes = cases.series(rng, shape, 9).astype(dtype) * (3 if dtype == "u2" else 1)
            planes[rng.random(planes.shape) < 0.03] = 100
            if made.keep_noiseless:
                planes[:, 4:9, 3:8] = planes[:, 14:, :4] = planes[:, :1, 20:] = 7
            if dtype == "f4":
                planes[rng.random(planes.shape) < 0.05] = np.nan
                planes[0, 3:16, 2:7] = np.inf
            for frames in (planes[:3, ..., None], np.stack(np.split(planes, 3), axis=-1))[: 2 - (shape[0] > 200)]:
                forms = (STRIDED, IN_PLACE) if case.startswith("wrap") else (STRIDED, IN_PLACE, ROWS)
                yield [Job(frames[0], form) for form in forms]
                if made.compares_frames and shape[0] == 18:
                    yield [Job(frames[0], form, tuple(frames[1:])) for form in forms[:2]]
            if shape == tall and case in ("every stage", "mosaic"):
                yield [Job(planes[0, ..., None], ROWS, overlap=41)]
            if case == "marked channels":
                yield [Job(planes[0, ..., None], form, channel=1) for form in (STRIDED, ROWS)]


def in_the_library(made, job, mask):
    made = of_channel(made, job.channel, 3) if job.channel >= 0 else made
    return process_series(made, Series.of([job.image, *job.others]), 2, False, mask)[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This filter has settings")
@pytest.mark.parametrize("case", FILTERS)
def test_every_form_equals_the_library_under_the_sanitizers_and_on_aarch64(case, switching, tmp_path, programs):
    need("gcc")
    rng = np.random.default_rng(0)
    short = dataclasses.replace(switching, predictors=switching.predictors[:2], scales=switching.scales[:2])
    made = FILTERS[case](rng, short)
    wd.export(made, tmp_path / "exported.c", name="clean")
    assert ("bit by bit" in (tmp_path / "exported.c").read_text()) == (case == "large median")
    lag = max(map(int, re.findall(r"LAG_\w+ = (\d+)", (tmp_path / "exported.h").read_text())), default=0)
    groups = list(jobs_for(case, made, rng, lag))

    def output_of(compiler, *flags, emulator=()):
        sources = ["-DCLEAN_NO_MALLOC", "-I.", "exported.c", programs / "firmware.c"]
        subprocess.run([compiler, *flags, *sources, "-o", "main"], cwd=tmp_path, check=True)
        given = b"".join(job.given() for group in groups for job in group)
        return subprocess.run([*emulator, tmp_path / "main"], input=given, stdout=subprocess.PIPE, check=True).stdout

    left = output = output_of("gcc", *FLAGS[:5], *SANITIZERS)
    for first, *others in groups:
        pixels, mask, left = first.read(left)
        exact = made.family == "wmf" and not made.channels
        close = np.isclose(pixels * 1.0, in_the_library(made, first, False), 0, 0 if exact else 1, equal_nan=True)
        assert np.mean(~close) <= (0 if exact else 1e-3)
        assert np.mean(mask != in_the_library(made, first, True)) <= 1e-3
        for job in others:
            same, same_mask, left = job.read(left)
            assert same.tobytes() == pixels.tobytes(), (job.form, job.image.shape)
            assert np.array_equal(same_mask, mask), (job.form, job.image.shape)
    assert not left
    need("aarch64-linux-gnu-gcc", "qemu-aarch64")
    # Without -std=c99, gcc fuses multiplications and additions wherever it may.
    assert output_of("aarch64-linux-gnu-gcc", "-O2", "-static", emulator=["qemu-aarch64"]) == output


def test_the_header_serves_cpp_and_the_code_needs_no_heap(tmp_path, programs):
    need("gcc", "g++", "nm")
    call = functools.partial(subprocess.check_output, cwd=tmp_path, text=True)
    wd.export(wd.WeightedMedian(np.ones((3, 3))), tmp_path / "exported.c", name="clean")
    call(["gcc", *FLAGS[:5], "-O2", "-fno-stack-protector", "-DCLEAN_NO_MALLOC", "-c", "exported.c"])
    assert set(call(["nm", "-uj", "exported.o"]).split()) <= {"memcpy", "memmove", "memset"}
    call(["g++", "-std=c++14", *FLAGS[1:5], "-I.", programs / "misuse.cpp", "exported.o", "-o", "main"])
    call("./main")


def test_the_workspace_of_a_switching_filter_does_not_grow_with_the_height(switching, tmp_path):
    wd.export(switching, tmp_path / "a.c")
    formula = re.search(r"APPLY_WORKSPACE_U8\(height, width\) (.*)", (tmp_path / "a.h").read_text())[1]
    assert "height" not in formula
    assert eval(formula.replace("(size_t)", ""), {"width": 640}) < 600_000


def test_a_header_in_the_way_stops_nothing_and_a_users_own_is_never_replaced(tmp_path):
    code = tmp_path / "a.c"
    header = tmp_path / "a.h"
    wd.export(MEDIAN, code)
    code.unlink()
    wd.export(MEDIAN, code)
    code.unlink()
    with pytest.warns(wd.DataWarning, match="--overwrite"):
        wd.export(SMOOTH, code)
    assert "bilateral" in code.read_text()
    assert "bilateral" not in header.read_text()
    wd.export(SMOOTH, code, overwrite=True)
    assert code.read_text().startswith(header.read_text().partition("\n")[2])
    header.write_text(mine := code.read_text() + "int mine(void);\n")
    with pytest.warns(wd.DataWarning, match="Move it away"):
        wd.export(MEDIAN, code, overwrite=True)
    assert header.read_text() == mine
    wd.export(MEDIAN, tmp_path / "single.h", to="c")
    assert (tmp_path / "single.h").read_text() == code.read_text()

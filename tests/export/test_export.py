import ctypes
import dataclasses
import platform
import re
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest

import wmfdesign as wd
from tests import oracles, scenes

MARKUP = 'a */ /* ??/ """ \\\n#error x\r\u2028 coding: rot13 é\\'
FLAGS = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-fPIC", "-shared"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")


def in_python(made, folder):
    wd.export(made, folder / "exported.py")
    return runpy.run_path(folder / "exported.py")["apply"]


def in_c(made, folder, level="-O2"):
    need("gcc")
    wd.export(made, folder / "exported.c", name="clean")
    subprocess.run(["gcc", *FLAGS, level, "exported.c", "-o", "exported.so"], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "exported.so"))

    def apply(image, status=0, channel_axis=None):
        image, output = np.ascontiguousarray(image), np.zeros(image.shape, image.dtype)
        kind, sizes = ("_rgb", image.shape[:2]) if channel_axis else ("_series" * (image.ndim == 3), image.shape)
        function = getattr(library, f"clean{kind}_{image.dtype.kind}{8 * image.itemsize}")
        pointers = (ctypes.c_void_p(array.ctypes.data) for array in (image, output))
        assert function(*pointers, *map(ctypes.c_size_t, sizes)) == status
        return output

    return apply


def under_sanitizers(program, folder):
    """Compile a program with the address and undefined-behaviour sanitizers, and give its path."""
    need("gcc")
    (folder / "main.c").write_text(program)
    (folder / "empty.c").write_text("int main(void) { return 0; }\n")
    command = ["gcc", *FLAGS[:5], *SANITIZERS, "-o", "main"]
    if subprocess.run([*command, "empty.c"], cwd=folder).returncode or subprocess.run(folder / "main").returncode:
        pytest.skip("gcc's sanitizers do not work here")
    subprocess.run([*command, "main.c"], cwd=folder, check=True)
    return folder / "main"


def images(rng, noisy):
    for shape in ((1, 1), (1, 7), (2, 2), rng.integers(3, 60, 2), (150, 290)):
        base = np.tile(noisy, (2, 4))[: shape[0], : shape[1]]
        yield from (base, base.astype(np.uint16), base + rng.random(base.shape, np.float32))
    holes = noisy.astype(np.float32)
    holes[rng.random(holes.shape) < 0.05] = np.nan
    holes[:30, :25] = np.inf
    holes[-1, -1] = -np.inf
    holes[50] = np.nan
    yield holes


@pytest.mark.slow
@pytest.mark.parametrize("build", [in_python, in_c])
@pytest.mark.parametrize("mode", oracles.NUMPY_MODES)
@pytest.mark.parametrize("family", ["wmf", "bilateral", "dct", "switching"])
def test_an_export_equals_the_library(family, mode, build, switching, noisy, tmp_path):
    rng = np.random.default_rng(list(f"{family}{mode}{build.__name__}".encode()))
    if family == "wmf":
        weights = rng.integers(0, rng.choice([3, 6, 40]), 2 * rng.integers(0, 5, 2) + 1)
        weights.flat[0] += 1
        made = wd.WeightedMedian(weights)
    elif family == "bilateral":
        made = wd.Bilateral(rng.uniform(0.5, 2), rng.uniform(5, 80))
    elif family == "dct":
        made = scenes.any_shrinkage(rng, wide=mode != "reflect")
    else:
        passes = rng.integers(1, len(switching.scales) + 1)
        changes = {
            "start_radius": int(rng.integers(1, 3)),
            "start_rank": int(rng.integers(-1, 2)),
            "added": [rng.choice([0, 0.02]), 30],
        }
        made = dataclasses.replace(
            switching,
            predictors=switching.predictors[:passes],
            scales=switching.scales[:passes],
            end_odds=[0.01, 0.02],
            **changes,
        )
    made = dataclasses.replace(made, mode=mode, cval=rng.uniform(-20, 300), designed_for=MARKUP)
    apply = build(made, tmp_path)
    for image in images(rng, noisy):
        found = apply(image)
        expected = made.apply(image)
        assert found.dtype == image.dtype
        close = np.isclose(found * 1.0, expected, rtol=0, atol=0 if family == "wmf" else 1, equal_nan=True)
        assert np.mean(~close) <= (1e-4 if family == "switching" else 0)


@pytest.mark.slow
@pytest.mark.parametrize("level", ["-O0", "-O3"])
@pytest.mark.parametrize("family", ["identity", "bilateral", "switching"])
def test_16_bit_designs_at_other_optimisation_levels(family, level, noisy, tmp_path):
    image = noisy.astype(np.uint16) * 257
    made = wd.WeightedMedian([[1]]) if family == "identity" else wd.design(image, family=family).best
    assert np.mean(np.abs(in_c(made, tmp_path, level)(image) * 1.0 - made.apply(image)) > 1) <= 1e-4


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64" or not shutil.which("gcc"), reason="asks gcc about x86")
@pytest.mark.parametrize("family", ["wmf", "large", "bilateral", "switching"])
def test_the_innermost_loop_vectorises(family, result, switching, tmp_path):
    made = {"wmf": result.best, "large": wd.WeightedMedian(np.ones((15, 15))), "bilateral": wd.Bilateral(1, 20)}
    wd.export(made.get(family, switching), tmp_path / "a.c")
    command = ["gcc", "-std=c99", "-O3", "-march=haswell", "-fopt-info-vec", "-fopt-info-loop", "-c", "a.c"]
    remarks = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    bodies = (
        "const uint8_t v0 = ",
        "const float v0 = ",
        "below[x] = ",
        "const float step = other",
        "guess[x] += PREDICTOR",
    )
    lines = (tmp_path / "a.c").read_text().splitlines()
    loops = {number for number, line in enumerate(lines) if line.strip().startswith(bodies)}
    assert loops
    assert "jam" not in remarks
    assert loops <= {int(number) for number in re.findall(r":(\d+):\d+: optimized: loop vec", remarks)}


def test_the_module_needs_only_numpy_and_says_what_it_is_for(result, noisy, tmp_path):
    colour = np.dstack([noisy, noisy.T, noisy[::-1], noisy])
    np.testing.assert_array_equal(
        in_python(result.best, tmp_path)(colour, -1), result.best.apply(colour, channel_axis=-1)
    )
    script = "import sys, numpy; known = set(sys.modules); import exported; print(set(sys.modules) - known)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "{'exported'}\n"
    assert "Designed for: 96x96 uint8 data with random-valued impulses" in (tmp_path / "exported.py").read_text()


def test_other_families_are_pointed_to_their_filter_file(tmp_path):
    with pytest.raises(wd.InputError, match="filter file"):
        wd.export(wd.RobustBilateral(), tmp_path / "a.py")
    with pytest.raises(wd.InputError, match="underscores"):
        wd.export(wd.Bilateral(1, 1), tmp_path / "a.c", name="a(); b")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["made.py", "made.c", "made.v"])
def test_a_backslash_in_a_user_s_text_cannot_continue_its_line(name, tmp_path):
    wd.export(wd.WeightedMedian(np.ones((3, 3)), designed_for="scans\\"), tmp_path / name)
    assert any("Designed for: scans<U+005C>\n" in path.read_text() for path in tmp_path.iterdir())

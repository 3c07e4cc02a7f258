"""A command loads only what it uses, and cached kernels run in a process that has never compiled."""

import subprocess
import sys

import numpy as np
import pytest

import wmfdesign as wd
from wmfdesign._families import FAMILIES

COMMAND = """
import sys
from wmfdesign._cli import main
try: main(sys.argv[1:])
finally: print(*{name.partition(".")[0] for name in sys.modules})
"""
DESIGN = """
import sys, numpy as np, wmfdesign as wd
from numba.core import event
noisy = np.load("noisy.npy")
with event.install_recorder("numba:compile") as compiles:
    np.save(sys.argv[2], wd.design(noisy, family=sys.argv[1], budget=100).best.apply(noisy))
print(len(compiles.buffer))
"""


def loaded_by(folder, *arguments):
    said = subprocess.check_output([sys.executable, "-c", COMMAND, *arguments], cwd=folder, text=True)
    return set(said.splitlines()[-1].split())


def test_denoise_loads_nothing_for_tables_or_figures(tmp_path, noisy):
    wd.write_image(tmp_path / "a.tif", noisy)
    loaded = loaded_by(tmp_path, "denoise", "a.tif", "-o", "b.tif")
    assert "numba" in loaded
    assert not {"pandas", "matplotlib", "dask"} & loaded


@pytest.mark.parametrize("source", ["run", "run/filter.json"])
def test_apply_loads_nothing_for_a_design(tmp_path, noisy, result, source):
    wd.write_image(tmp_path / "a.tif", noisy)
    result.save(tmp_path / "run")
    loaded = loaded_by(tmp_path, "apply", source, "a.tif", "-o", "b.tif")
    assert not {"pandas", "matplotlib", "pymoo", "PIL", "skimage"} & loaded
    np.testing.assert_array_equal(wd.read_image(tmp_path / "b.tif").pixels, result.best.apply(noisy))


@pytest.mark.slow
@pytest.mark.parametrize("family", [name for name, spec in FAMILIES.items() if spec.design])
def test_every_family_runs_from_the_cache_alone(tmp_path, clean, family):
    np.save(tmp_path / "noisy.npy", wd.noise.add_noise(clean, rate=0.05, sigma=10))
    for name in ("first", "again"):
        n_compiled = subprocess.check_output([sys.executable, "-c", DESIGN, family, name], cwd=tmp_path)
    assert int(n_compiled) == 0
    np.testing.assert_array_equal(np.load(tmp_path / "first.npy"), np.load(tmp_path / "again.npy"))

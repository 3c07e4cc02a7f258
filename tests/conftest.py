import contextlib
import io
import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from skimage import data as samples

import wmfdesign as wd
from wmfdesign import _families
from wmfdesign._cli import main

collect_ignore = ["programs"]  # importing one would register its family
os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("WMFDESIGN_DATA"):
        pytest.skip("WMFDESIGN_DATA is not set")
    return Path(os.environ["WMFDESIGN_DATA"])


@pytest.fixture(scope="session")
def programs():
    return Path(__file__).parent / "programs"


@pytest.fixture(scope="session")
def clean():
    return samples.camera()[110:206, 200:296].copy()


@pytest.fixture(scope="session")
def noisy(clean):
    return wd.noise.add_noise(clean, rate=0.15, seed=1)


@pytest.fixture(scope="session")
def grainy(clean):
    return wd.noise.add_noise(clean, sigma=12, seed=1)


@pytest.fixture(scope="session")
def result(noisy, clean):
    return wd.design(noisy, reference=clean, generations=40)


@pytest.fixture(scope="session")
def switching(noisy):
    return wd.design(noisy, family="switching").best


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder, and give its status, output and error lines."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return stopped.value.code, out, [line for line in err.splitlines() if not line.startswith("Compiling")]

    return call


@pytest.fixture(scope="session")
def applied(tmp_path_factory):
    """Write an input in a new folder, filter it with the command, and give the paths of both. No warning may come."""

    def call(name, write, weights=((1,),), *flags, output=None):
        folder = tmp_path_factory.mktemp("applied")
        wd.WeightedMedian(weights).save(folder / "f.json")
        write(folder / name)
        target = folder / "out" / (output or name)
        with pytest.raises(SystemExit) as stopped, contextlib.redirect_stderr(io.StringIO()) as errors:
            main([str(part) for part in ("apply", folder / "f.json", folder / name, "-o", target, *flags)])
        assert (stopped.value.code, [line for line in errors.getvalue().splitlines() if "Compil" not in line]) == (
            0,
            [],
        )
        return folder / name, target

    return call


@pytest.fixture(autouse=True)
def own_families_are_forgotten():
    families = dict(_families.FAMILIES)
    yield
    _families.FAMILIES.clear()
    _families.FAMILIES.update(families)
    _families._add_entry_point.cache_clear()


@pytest.fixture
def lab(programs, tmp_path, monkeypatch):
    """A copy of `mylab.py` in the current folder, not yet imported. It is forgotten after the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield Path(shutil.copy(programs / "mylab.py", tmp_path))
    for name in ("mylab", "labtools"):
        sys.modules.pop(name, None)

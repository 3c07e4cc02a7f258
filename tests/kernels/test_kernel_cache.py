"""No state of the compiled-code cache gives a wrong pixel or ends a run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import wmfdesign as wd

# Applies centre-weighted medians, each compiled for its weights, and checks them by repeating and sorting.
MEDIANS = """
import sys, numpy as np, wmfdesign as wd
from numba.core import event
image = np.random.default_rng(0).integers(0, 256, (64, 64), np.uint8)
windows = np.lib.stride_tricks.sliding_window_view(np.pad(image, 1, "reflect"), (3, 3)).reshape(64, 64, 9)
with event.install_recorder("numba:compile") as compiles:
    for centre in map(int, sys.argv[1:]):
        weights = np.array([1, 1, 1, 1, centre, 1, 1, 1, 1])
        expected = np.median(np.repeat(windows, weights, axis=2), axis=2)
        assert (wd.WeightedMedian(weights.reshape(3, 3)).apply([image] * 256) == expected).all(), centre
print("compiled" if compiles.buffer else "cached")
"""


def start(cache, *centres, before="", cwd=None):
    command = [sys.executable, "-c", before + MEDIANS, *map(str, centres)]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    return subprocess.Popen(command, env=environment, cwd=cwd, stdout=subprocess.PIPE, text=True)


def finish(process):
    out, _ = process.communicate()
    assert process.returncode == 0
    return out.strip()


def entries(cache):
    return sorted(path for path in cache.rglob("*") if path.is_file())


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """A cache that three processes filled at once, each with another median."""
    cache = tmp_path_factory.mktemp("cache")
    for process in [start(cache, centre) for centre in (1, 3, 5)]:
        finish(process)
    return cache


@pytest.fixture
def cache(shared, tmp_path):
    return Path(shutil.copytree(shared, tmp_path / "cache"))


@pytest.mark.slow
def test_kernels_from_several_processes_stay_apart(cache):
    assert finish(start(cache, 1, 3, 5, 1)) == "cached"


@pytest.mark.slow
def test_swapped_entries_are_not_believed(cache):
    contents = [path.read_bytes() for path in entries(cache)]
    for path, content in zip(entries(cache), contents[1:] + contents[:1], strict=True):
        path.write_bytes(content)
    assert finish(start(cache, 1, 3, 5)) == "compiled"


@pytest.mark.slow
def test_damaged_entries_are_replaced(cache):
    damages = (lambda _: b"", lambda b: b[: len(b) // 2], lambda b: b[:2000] + bytes(500) + b[2500:])
    for i, path in enumerate(entries(cache)):
        path.write_bytes(damages[i % 3](path.read_bytes()))
    assert [finish(start(cache, 1, 3, 5)) for _ in range(2)] == ["compiled", "cached"]


def test_a_full_disk_only_costs_time(cache):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    before = entries(cache)
    assert finish(start(cache, 7, before=limit)) == "compiled"
    assert entries(cache) == before


@pytest.mark.slow
def test_a_changed_helper_is_compiled_again(tmp_path):
    package = shutil.copytree(wd.__path__[0], tmp_path / "wmfdesign", ignore=shutil.ignore_patterns("__pycache__"))
    finish(start(tmp_path / "cache", 1, cwd=tmp_path))
    with (package / "_kernels/simd.py").open("a") as file:
        file.write("# changed\n")
    assert finish(start(tmp_path / "cache", 1, cwd=tmp_path)) == "compiled"


def test_the_cache_is_bounded_and_drops_what_was_used_longest_ago(cache):
    folder = entries(cache)[0].parent
    size = sum(path.stat().st_size for path in entries(cache))
    for name in ("median.apply-9.py311.nbi", "median.apply-9.py311.1.nbc", "killed.partial", "median.pyc"):
        (folder / name).write_bytes(bytes(1000))
        os.utime(folder / name, (0, 0))
    finish(start(cache, 3, 7, before=f"from wmfdesign._kernels import cache; cache.MAX_BYTES = {size}"))
    assert [path.name for path in entries(cache) if path.suffix != ".kernel"] == ["median.pyc"]
    assert sum(path.stat().st_size for path in folder.glob("*.kernel")) <= size
    assert finish(start(cache, 3, 7)) == "cached"


def test_without_the_compiler_a_command_says_so_in_one_line(tmp_path):
    command = [sys.executable, "-m", "wmfdesign", "demo"]
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1
    assert "NUMBA_DISABLE_JIT" in done.stderr

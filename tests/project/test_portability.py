"""What other systems and a later numba lack, by simulation."""

import os
import re
import shutil
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import wmfdesign as wd
from wmfdesign import _cli

ROOT = Path(__file__).parents[2]
FOLDERS = ("wmfdesign", "operators", "problems")


def test_the_package_uses_nothing_that_only_linux_has():
    sources = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")]
    assert len(sources) > 100
    assert [path.name for path in sources if re.search("fcntl|[gs]etxattr", path.read_text(encoding="utf-8"))] == []


def test_the_repository_has_no_symbolic_link():
    folders = (*FOLDERS, "docs", "studies", "tests")
    assert [path for folder in folders for path in (ROOT / folder).rglob("*") if path.is_symlink()] == []


@pytest.mark.slow
def test_a_copy_of_the_checkout_uses_its_own_problems_and_operators(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    code = "import wmfdesign as wd; print(wd.problems.__file__); print(wd.operators.__file__)"
    lines = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).splitlines()
    assert [Path(line).parents[1] for line in lines] == [tmp_path, tmp_path]


def test_wildcards_are_expanded_where_the_shell_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wd.WeightedMedian([[1]]).save("filter.json")
    for name in "ab":
        np.save(f"{name}.npy", np.eye(4))
    windows = types.SimpleNamespace(**vars(os) | {"name": "nt"})
    for name, module in list(sys.modules.items()):
        if name.startswith(("typer.core", "click.core")) and getattr(module, "os", None) is os:
            monkeypatch.setattr(module, "os", windows)
    monkeypatch.setattr(sys, "argv", ["wmfdesign", "apply", "filter.json", "*.npy", "-o", "out"])
    monkeypatch.setattr(_cli, "tune_the_process", lambda: None)
    monkeypatch.setattr(_cli.signal, "signal", lambda *_: None)
    with pytest.raises(SystemExit):
        _cli.main()
    assert sorted(os.listdir("out")) == ["a.npy", "b.npy"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", ["del caching.Cache._load_overload", "del caching.Cache.save_overload", "del caching.Cache.cache_path"]
)
def test_filters_run_when_numbas_private_cache_changes(change, tmp_path):
    code = f"""
from numba.core import caching
{change}
import numpy as np, wmfdesign as wd
print(wd.WeightedMedian(np.ones((3, 3))).apply(np.full((8, 8), 7, np.uint8)).sum())
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).strip() == "448"

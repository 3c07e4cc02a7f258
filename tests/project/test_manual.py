"""The manual's examples, and the package as it is installed."""

import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import wmfdesign as wd
from tests.export.test_export import need
from wmfdesign._study.plan import make_plan

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "studies/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert isinstance(names.get("result") or names["estimate"], wd.Result | wd.noise.Estimate)


@pytest.mark.slow
def test_the_command_examples_run(run):
    for line in blocks(ROOT / "docs/reference/command-line.md", "sh")[0].splitlines():
        status, _, errors = run(*shlex.split(line, comments=True)[1:])
        assert (status, errors) == (0, []), line


@pytest.mark.slow
def test_the_export_examples_run(tmp_path, monkeypatch):
    need("gcc", "iverilog", "yosys")
    page = ROOT / "docs/how-to/export.md"
    for name, block in zip(("frame.c", "rows.c"), blocks(page, "c"), strict=True):
        (tmp_path / name).write_text(block)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    script = "\n".join(blocks(page, "sh"))
    said = subprocess.check_output(["bash", "-ec", script], cwd=tmp_path, text=True)
    assert all(words in said for words in ("uint8 (256, 256)", "flagged: 1", "rows: 480", "PASS", "SB_LUT4"))


@pytest.mark.slow
@pytest.mark.parametrize("page", ["first-cleaning.md", "first-study.md", "first-idea.md", "first-export.md"])
def test_a_walk_through_runs_and_makes_its_pictures(page, tmp_path):
    need(*["gcc", "iverilog"] * (page == "first-export.md"))
    made = runpy.run_path(str(ROOT / "docs/pictures/draw.py"))["follow"](page, tmp_path)
    assert list(made) == re.findall(r"/([\w-]+\.png)\)", (ROOT / "docs/tutorials" / page).read_text(encoding="utf-8"))


def test_the_file_examples_load(tmp_path):
    (tmp_path / "study.toml").write_text(blocks(ROOT / "docs/how-to/studies.md", "toml")[0])
    assert len(make_plan(tmp_path / "study.toml", None)) == 72
    (tmp_path / "filter.json").write_text(blocks(ROOT / "docs/reference/files.md", "json")[0])
    assert wd.load_filter(tmp_path / "filter.json").weights.sum() == 7


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_exists_and_is_documented():
    packages = [wd, *(value for name in wd.__all__ if inspect.ismodule(value := getattr(wd, name)))]
    assert len(packages) > 5
    for package in packages:
        assert all(getattr(package, name).__doc__ for name in package.__all__)


def test_importing_and_help_load_nothing_heavy():
    heavy = {"numpy", "numba", "pandas", "dask", "deap", "matplotlib"}
    script = f"import sys, wmfdesign._cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_the_wheel_holds_every_file_under_one_name(tmp_path):
    for name in ("wmfdesign", "problems", "operators"):
        shutil.copytree(ROOT / name, tmp_path / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    backend = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["build-backend"]
    subprocess.run([sys.executable, "-c", f"import {backend} as b; b.build_wheel('dist')"], cwd=tmp_path, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        found = {name for name in wheel.namelist() if ".dist-info/" not in name}
    sources = [path for name in ("wmfdesign", "problems", "operators") for path in (ROOT / name).rglob("*.*")]
    names = {path.relative_to(ROOT).as_posix() for path in sources if "__pycache__" not in path.parts}
    assert found == {f"wmfdesign/{name.removeprefix('wmfdesign/')}" for name in names}

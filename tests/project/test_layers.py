"""The layers keep to themselves, and a family is one module and one record."""

import ast
import collections
import dataclasses
import functools
import graphlib
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from wmfdesign.problems._distances import DISTANCES

import wmfdesign as wd
from wmfdesign import _families
from wmfdesign._families.tuning import Grid, Tunable
from wmfdesign.plots._style import Panels

ROOT = Path(__file__).parents[2]
LAYERS = re.findall(
    r"\w+",
    """_core _kernels _model filters rivals _layout noise metrics operators problems optimizers _families _design
    _images plots _export _study _cli __main__ __init__""",
)
THEIR_LIBRARIES = {
    "_asdict",
    "_do",
    "_cache",
    "_exit",
    "_fields",
    "_frames",
    "_getframe",
    "_index",
    "_meta",
    "_processes",
    "_replace",
}  # as pymoo's


@functools.cache
def modules():
    """Each source file, by its path inside the package."""
    files = {path.relative_to(ROOT / "wmfdesign"): path for path in (ROOT / "wmfdesign").rglob("*.*")}
    files |= {path.relative_to(ROOT): path for name in ("operators", "problems") for path in (ROOT / name).glob("*.*")}
    return {
        name: path for name, path in files.items() if name.suffix in (".py", ".pyi", ".jinja", ".txt", ".typed", ".npz")
    }


def nodes():
    for name, path in modules().items():
        if name.suffix == ".py":
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                yield name, Path(name.parts[0]).stem, node


def test_imports_run_one_way_and_take_plain_names():
    for name, layer, node in nodes():
        is_lazy = name == Path("noise/_diagnosis.py")  # it offers `diagnose`, which designs a filter
        if isinstance(node, ast.ImportFrom) and node.module.startswith("wmfdesign") and not is_lazy:
            for alias in node.names:
                _, used, *inner = [*node.module.split("."), alias.name]
                is_module = Path(used, *inner).with_suffix(".py") in modules() or not inner
                records = used == "_families" and len(inner) <= 1 and not (inner and is_module)
                assert records or LAYERS.index(used) <= LAYERS.index(layer), f"{name} imports {used}"
                assert used == layer or is_module or alias.name[0] != "_", f"{name} imports {alias.name}"


def imported_by(node):
    """What this code imports, at the top or in a function. Imports that only a type checker sees are left out."""
    if isinstance(node, ast.ImportFrom):
        yield from ((node.module, alias.name) for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported_by(child)


def test_no_modules_import_each_other_in_a_cycle():
    sources = {
        ".".join(("wmfdesign", *name.with_suffix("").parts)).removesuffix(".__init__"): path
        for name, path in modules().items()
        if name.suffix == ".py"
    }
    needs = {
        module: {
            f"{home}.{name}" if f"{home}.{name}" in sources else home
            for home, name in imported_by(ast.parse(path.read_text(encoding="utf-8")))
        }
        for module, path in sources.items()
    }
    assert set(graphlib.TopologicalSorter(needs).static_order()) > set(sources)


def test_no_layer_reaches_for_the_underscored_members_of_another():
    own, reached = collections.defaultdict(set), set()
    for name, layer, node in nodes():
        if isinstance(node, ast.FunctionDef):
            own[layer].add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own[layer].add(node.id)
        elif isinstance(node, ast.Attribute) and re.match(r"_[a-z]", node.attr):
            if ast.unparse(node.value) in ("self", "cls", "super()"):
                own[layer].add(node.attr)
            else:
                reached.add((str(name), layer, node.attr))
    assert [use for use in reached if use[2] not in own[use[1]] | THEIR_LIBRARIES] == []
    templates = [path for name, path in modules().items() if name.suffix == ".jinja"]
    assert [path.name for path in templates if re.search(r"{[{%][^}]*\._[a-z]", path.read_text())] == []


@pytest.mark.parametrize("family", _families.FAMILIES.values(), ids=lambda family: family.name)
def test_a_record_names_code_that_exists(family):
    codes = [family.filter, family.design, family.check, *family.figures.values(), *family.exporters.values()]
    assert all(callable(_families.resolved(code)) for code in codes if code)
    assert not family.filter or family.filter_class.family == family.name
    assert "hellinger" not in family.objectives or set(DISTANCES) < set(family.objectives)


@dataclasses.dataclass(frozen=True, eq=False)
class Blend(wd.Filter):
    """A share of the way to the mean of each pixel's left and right neighbours."""

    family = "toy"
    _reach = 1

    share: float = 0.5

    def _filter(self, plane, out):
        padded = np.pad(plane.astype(float), ((0, 0), (1, 1)), "reflect")
        out[:] = plane + self.share * ((padded[:, :-2] + padded[:, 2:]) / 2 - plane)


def blends(risk, options):
    return Grid(wd.problems.GridSpace({"share": np.linspace(0, options["largest_share"], 10).tolist()}), Blend)


TOY = _families.Record(
    name="toy",
    filter=Blend,
    design=Tunable(blends, "grain"),
    removes="grain",
    options=(_families.Option("largest_share", float, "toy: how far it may go.", 1.0),),
    figures={"share": lambda result: Panels([lambda result, ax: ax.bar(0, result.best.share)])},
    exporters={"python": lambda chosen, **header: f"SHARE = {chosen.share}\n"},
)


def test_a_new_family_needs_nothing_but_its_record(run, tmp_path, monkeypatch):
    monkeypatch.setitem(_families.FAMILIES, "toy", TOY)
    noisy = np.linspace(0.2, 0.8, 96) + np.random.default_rng(0).normal(0, 0.05, (96, 96))
    assert wd.design(noisy, family="toy").best.share == pytest.approx(2 / 3, abs=0.12)  # the mean of three
    np.save("noisy.npy", noisy)

    said = " ".join(run("design", "--help")[1].split())
    assert ", toy." in said and "--largest-share <float> toy: how far" in said.replace("FLOAT", "<float>")
    assert run("design", "noisy.npy", "-o", "run", "--family", "toy", "--largest-share", 0.25)[::2] == (0, [])
    assert wd.load_result("run").best == Blend(0.25) and Path("run/share.png").exists()
    assert "the family 'toy'" in run("design", "noisy.npy", "-o", "other", "--largest-share", 0.25)[2][0]

    assert run("apply", "run", "noisy.npy", "-o", "clean.npy")[0] == 0
    np.testing.assert_array_equal(np.load("clean.npy"), Blend(0.25).apply(noisy))
    assert run("export", "run", "-o", "toy.py")[0] == 0 and runpy.run_path("toy.py")["SHARE"] == 0.25
    assert "or export to python" in run("export", "run", "-o", "toy.c")[2][0]

    Path("study.toml").write_text(
        """images = [{ sample = "camera", crop = [100, 100, 64, 64] }]
        noise = [{ sigma = 20.0 }]
        methods = [{ family = "toy" }, { filter = "toy", name = "fixed", options = { share = 1.0 } }]"""
    )
    psnr = wd.run_study("study.toml", "study", workers=1).results.set_index("method")["psnr"]
    assert psnr["toy"] > psnr["fixed"]

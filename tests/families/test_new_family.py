"""A family is one module and one spec."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from wmfdesign.problems._distances import DISTANCES

import wmfdesign as wd
from wmfdesign import _families
from wmfdesign._core.declared import Probability, declared
from wmfdesign._families.tuning import Grid, Tunable
from wmfdesign.plots._style import Panels


@pytest.mark.parametrize("family", _families.FAMILIES.values(), ids=lambda family: family.name)
def test_a_spec_names_code_that_exists(family):
    codes = [family.filter, family.design, family.check, *family.figures.values(), *family.exporters.values()]
    assert all(callable(_families.resolved(code)) for code in codes if code)
    assert not family.filter or family.filter_class.family == family.name
    assert "hellinger" not in family.objectives or set(DISTANCES) < set(family.objectives)


@declared
class Blend(wd.Filter):
    """A share of the way to the mean of each pixel's left and right neighbours."""

    family = "toy"
    reach = 1

    share: Probability = 0.5

    def _filter(self, plane, out):
        padded = np.pad(plane.astype(float), ((0, 0), (1, 1)), "reflect")
        out[:] = plane + self.share * ((padded[:, :-2] + padded[:, 2:]) / 2 - plane)


def blends(risk, options):
    return Grid(wd.problems.GridSpace({"share": np.linspace(0, options["largest_share"], 10).tolist()}), Blend)


TOY = _families.FamilySpec(
    name="toy",
    filter=Blend,
    design=Tunable(blends, "grain"),
    removes="grain",
    options=(_families.Option("largest_share", float, "toy: how far it may go.", 1.0),),
    figures={"share": lambda result: Panels([lambda result, ax: ax.bar(0, result.best.share)])},
    exporters={"python": lambda chosen, **header: f"SHARE = {chosen.share}\n"},
)


def test_a_new_family_needs_nothing_but_its_spec(run, tmp_path, monkeypatch):
    monkeypatch.setitem(_families.FAMILIES, "toy", TOY)
    noisy = np.linspace(0.2, 0.8, 96) + np.random.default_rng(0).normal(0, 0.05, (96, 96))
    assert wd.design(noisy, family="toy").best.share == pytest.approx(2 / 3, abs=0.12)  # the mean of three
    np.save("noisy.npy", noisy)

    said = " ".join(run("design", "--help")[1].split())
    assert ", toy." in said
    assert "--largest-share <float> toy: how far" in said.replace("FLOAT", "<float>")
    assert run("design", "noisy.npy", "-o", "run", "--family", "toy", "--largest-share", 0.25)[::2] == (0, [])
    assert wd.load_result("run").best == Blend(0.25)
    assert Path("run/share.png").exists()
    assert "the family 'toy'" in run("design", "noisy.npy", "-o", "other", "--largest-share", 0.25)[2][0]

    assert run("apply", "run", "noisy.npy", "-o", "clean.npy")[0] == 0
    np.testing.assert_array_equal(np.load("clean.npy"), Blend(0.25).apply(noisy))
    assert run("export", "run", "-o", "toy.py")[0] == 0
    assert runpy.run_path("toy.py")["SHARE"] == 0.25
    assert "or export to python" in run("export", "run", "-o", "toy.c")[2][0]

    Path("study.toml").write_text(
        """images = [{ sample = "camera", crop = [100, 100, 64, 64] }]
        noise = [{ sigma = 20.0 }]
        methods = [{ family = "toy" }, { filter = "toy", name = "fixed", options = { share = 1.0 } }]"""
    )
    psnr = wd.run_study("study.toml", "study", workers=1).results.set_index("method")["psnr"]
    assert psnr["toy"] > psnr["fixed"]

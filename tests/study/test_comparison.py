"""Comparing algorithms in a study, and output that goes into a paper."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from matplotlib import font_manager
from scipy import stats

import wmfdesign as wd
from wmfdesign._study import latex, significance
from wmfdesign._study.plan import make_plan
from wmfdesign.plots import _fonts

STUDIES = Path(__file__).parents[2] / "studies"
IMAGES = ", ".join(f'{{ sample = "brick", name = "D{i}", crop = [{i}, 0, 24, 24] }}' for i in range(100, 108))
FILE = f"""
trials = 3
tables = ["hypervolume", "igd_plus", "ranks", "best", "mse"]
figures = []
images = [{IMAGES}]
noise = [{{ rate = 0.2 }}]
[[methods]]
filter = "median"
[[methods]]
name = "μ+λ é <ß> 50%"
family = "wmf"
options = {{ refine = false, population = 10, optimizer = "archive" }}
sweep = {{ budget = [20, 600] }}
"""
TINY = 'images = [{ sample = "camera", crop = [0, 0, 32, 32] }]\nnoise = [{ rate = 0.1 }]\ndraws = 4\n'
TINY += 'figures = []\nmethods = [{ filter = "median" }, { filter = "identity" }]\n'


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "a.toml").write_text(FILE, encoding="utf-8")
    return wd.run_study(folder / "a.toml", folder / "out", workers=1)


@pytest.mark.slow
def test_each_front_is_measured_against_its_image_s_pooled_front(study):
    rows = study.results.query("image == 'D103' and method != 'median'")
    fronts = [study.run(name).front[["f1", "f2"]].to_numpy() for name in rows["id"]]
    every = np.vstack(fronts)
    best = np.unique([a for a in every if not ((every <= a).all(axis=1) & (every < a).any(axis=1)).any()], axis=0)
    best, *fronts = ((points - best.min(axis=0)) / np.ptp(best, axis=0) for points in (best, *fronts))

    def area(points):
        x, y = np.minimum(points, 1.1).T
        return np.sum(np.diff([*x, 1.1]) * (1.1 - y))

    distances = [np.linalg.norm(np.maximum(front[None] - best[:, None], 0), axis=2).min(axis=1) for front in fronts]
    np.testing.assert_allclose(rows["hypervolume"], [area(front) / area(best) for front in fronts], atol=1e-12)
    np.testing.assert_allclose(rows["igd_plus"], np.mean(distances, axis=1))
    assert study.results.query("method == 'median'")["hypervolume"].isna().all()
    longer = next(line for line in (study.folder / "summary.md").read_text().splitlines() if "budget=600" in line)
    assert float(longer.split("|")[-2]) < 0.001
    assert "&lt;ß&gt;" in study._repr_html_()


def test_the_test_is_wilcoxon_s_on_pairs_and_mann_and_whitney_s_on_one_image():
    ours, theirs = np.random.default_rng(0).normal([[0.8], [0]], size=(2, 30))
    for count, slack in ((8, 1e-9), (30, 0.02)):
        a = ours[:count]
        b = theirs[:count]
        paired = significance.aligned_rank_test(list(zip(a[:, None], b[:, None], strict=True)))
        assert paired.p == pytest.approx(stats.wilcoxon(a, b).pvalue, abs=max(slack, 0.01))
        assert significance.aligned_rank_test([(a, b)]).p == pytest.approx(stats.mannwhitneyu(a, b).pvalue, abs=slack)
    assert significance.holm([0.04, 0.01, 0.03]).tolist() == pytest.approx([0.06, 0.03, 0.06])


def test_the_test_keeps_its_level_among_unlike_images():
    rng = np.random.default_rng(0)
    runs = ([(rng.normal(s, s, 3), rng.normal(s, s, 5)) for s in (1, 10, 100, 1000)] for _ in range(1000))
    assert np.mean([significance.aligned_rank_test(blocks).p < 0.05 for blocks in runs]) == pytest.approx(
        0.05, abs=0.02
    )


@pytest.mark.parametrize(("draws", "more", "cell"), [(5, "", "too few"), (6, "", "0.031"), (6, "psm", "too few")])
def test_too_few_runs_are_called_that(draws, more, cell, tmp_path):
    others = f', {{ filter = "{more}" }}]' if more else "]"
    (tmp_path / "a.toml").write_text(TINY.replace("= 4", f"= {draws}").removesuffix("]\n") + others)
    text = (wd.run_study(tmp_path / "a.toml", tmp_path / "out", workers=1).folder / "summary.md").read_text()
    assert re.search(rf"identity.*\| {cell} \|", text)
    assert ("add trials" in text) == (cell == "too few")


def typeset(text, folder):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (folder / "paper.tex").write_text(f"{head}\n{text}\\end{{document}}", encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=folder, capture_output=True, input=b"", check=False
    )
    assert done.returncode == 0, done.stdout[-900:]
    assert not re.search(rb"Overfull|too large|Missing char", done.stdout), done.stdout[-900:]


def test_the_tables_compile_and_fit_the_page(study, tmp_path):
    typeset(text := (study.folder / "summary.tex").read_text(encoding="utf-8"), tmp_path)
    assert r"$\mu$+$\lambda$" in text
    assert text.count("D107") == 7


def test_any_label_and_any_size_of_table_compiles(tmp_path):
    names = [
        "日本語の画像" * 3,
        "W" * 70,
        "[a] *b\\ ^~{}$#_&%\n'\"",
        "".join(map(chr, range(0xA1, 0x180))),
        latex._GREEK,
        "😀",
    ]
    rows = [["Method", *names], *([name, *["1234 / 5.678e+07 / 1234"] * len(names)] for name in names[:3] * 15)]
    typeset(
        latex.document(" ".join(names[2:3]), [(names[2], rows), *[("short", [["a", "b"], ["c", "d"]])] * 60]), tmp_path
    )


@pytest.mark.slow
def test_figures_have_true_type_fonts_and_warn_of_missing_letters(tmp_path, monkeypatch):
    text = FILE.replace(
        "figures = []", 'figures = ["attainment", "hypervolume", "anytime"]\nformats = ["pdf"]\ndraws = 2'
    )
    text = text.replace(IMAGES, '{ sample = "brick", name = "\U00013000⌚", crop = [0, 0, 24, 24] }')
    (tmp_path / "a.toml").write_text(text.replace("600", "40"), encoding="utf-8")
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(_fonts, "_add_new_fonts", lambda: None)
    with pytest.warns(wd.DataWarning) as said:
        wd.run_study(tmp_path / "a.toml", tmp_path / "out", workers=1)
    # The watch is in STIX, which comes with matplotlib.
    assert any("No font here has \U00013000," in str(one.message) for one in said)
    figures = [path.read_bytes() for path in (tmp_path / "out" / "figures").glob("1-*.pdf")]
    assert (tmp_path / "out" / "figures" / "anytime.pdf").exists()
    assert len(figures) == 2
    assert all(b"/Type3" not in data and b"STIX" in data for data in figures)


def test_the_comparison_runs_from_a_fresh_clone_and_the_outside_images_have_checksums():
    assert len(make_plan(STUDIES / "algorithms.toml", None)) == 100
    sums = dict(reversed(line.split()) for line in (STUDIES / "SHA256SUMS").read_text().splitlines())
    used = {name for path in STUDIES.glob("*.toml") for name in re.findall(r'path = "([^"*]+)"', path.read_text())}
    assert used
    assert used <= sums.keys()
    for name, digest in sums.items() if os.environ.get("WMFDESIGN_DATA") else ():
        assert hashlib.sha256(Path(os.environ["WMFDESIGN_DATA"], name).read_bytes()).hexdigest() == digest


@pytest.fixture
def cluster(tmp_path):
    (tmp_path / "a.toml").write_text(TINY)
    with LocalCluster(n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address=None, processes=False) as found:
        yield found


@pytest.mark.slow
def test_a_study_says_that_it_waits_for_a_worker(cluster, tmp_path):
    def progress(stage, _):
        if "waiting" in stage:
            threading.Thread(target=cluster.scale, args=(1,)).start()

    with pytest.warns(wd.DataWarning, match=f"Waiting for a worker.*dask worker {cluster.scheduler_address}"):
        study = wd.run_study(
            tmp_path / "a.toml", tmp_path / "out", scheduler=cluster.scheduler_address, progress=progress
        )
    assert len(study.results) == 8


@pytest.mark.parametrize(
    ("code", "fault"), [("raise ImportError('gone')", "cannot import"), ("__version__ = '0'", "has")]
)
def test_an_unfit_worker_is_named_and_lives(cluster, tmp_path, code, fault):
    (tmp_path / "wmfdesign.py").write_text(code)
    address = cluster.scheduler_address
    options = ["--host", "127.0.0.1", "--no-dashboard", "--no-nanny"]
    command = [sys.executable, "-m", "dask", "worker", address, "--dashboard-address", "127.0.0.1:0", *options]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as worker, Client(address) as client:
        try:
            client.wait_for_workers(1, timeout=90)
            named = f"worker {next(iter(client.nthreads()))} {fault} wmfdesign"
            with pytest.raises(wd.InputError, match=named):
                wd.run_study(tmp_path / "a.toml", tmp_path / "out", scheduler=address)
            cluster.scale(1)
            client.wait_for_workers(2, timeout=90)
            with pytest.warns(wd.DataWarning, match=named):
                study = wd.run_study(tmp_path / "a.toml", tmp_path / "out", scheduler=address)
            assert len(study.results) == 8
            assert worker.poll() is None
        finally:
            worker.kill()


def test_a_scheduler_that_goes_away_is_one_line(cluster, tmp_path):
    (tmp_path / "a.toml").write_text(TINY.replace("= 4", "= 400"))
    cluster.scale(1)

    def progress(stage, fraction):
        if stage == "running trials" and fraction:
            cluster.close()

    with pytest.raises(wd.InputError, match="went away"):
        wd.run_study(tmp_path / "a.toml", tmp_path / "out", scheduler=cluster.scheduler_address, progress=progress)


def test_other_objectives_get_tables_of_their_own_and_failures_are_counted(tmp_path):
    text = FILE.replace(IMAGES, '{ sample = "brick", crop = [0, 0, 24, 24] }, { sample = "step" }')
    text = text.replace("budget = [20, 600]", 'objective = ["f1f2", "risk"], budget = [20]')
    (tmp_path / "a.toml").write_text(text.replace("figures = []", 'figures = ["anytime"]'), encoding="utf-8")
    summary = (wd.run_study(tmp_path / "a.toml", tmp_path / "out", workers=1).folder / "summary.md").read_text()
    assert summary.count("## Hypervolume") == 2
    assert "; f1 and f2;" in summary
    assert "6 trials failed" in summary

"""Outputs replace nothing unasked, leave nothing stale, and give nothing away."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

import wmfdesign as wd
from wmfdesign._core import outputs

MEDIAN = wd.WeightedMedian(np.ones((3, 3)))
QUICK = ["--budget", 100]


@pytest.fixture
def images(run, noisy):
    MEDIAN.save("median.json")
    wd.write_image("first.png", noisy)
    wd.write_image("second.png", noisy.T)


def without_links(*_):
    raise OSError(errno.EPERM, "FAT has no links")


@pytest.mark.parametrize("link", [os.link, without_links])
def test_of_two_writers_of_one_file_the_slower_is_refused(link, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", link)
    path = tmp_path / "a.txt"
    with pytest.raises(FileExistsError), outputs.atomic(path, overwrite=False) as slow:
        slow.write_text("slow")
        outputs.write_text(path, "quick", overwrite=False)
    assert path.read_text() == "quick"
    assert os.listdir(tmp_path) == ["a.txt"]


def test_of_two_writers_of_one_store_the_slower_is_refused(tmp_path, noisy):
    path = tmp_path / "a.zarr"
    with pytest.raises(FileExistsError), outputs.atomic(path, overwrite=False, store=True) as slow:
        slow.mkdir()
        wd.write_image(path, noisy)
    assert np.array_equal(wd.read_image(path).pixels, noisy)


def test_a_writer_whose_files_were_cleared_away_publishes_no_part_of_them(tmp_path):
    with pytest.raises(wd.InputError, match="Another command"), outputs.together(tmp_path, "run", True) as slow:
        outputs.write_text(slow / "a", "slow", overwrite=False)
        with outputs.together(tmp_path, "run", True) as quick:
            for name in "ab":
                outputs.write_text(quick / name, "quick", overwrite=False)
        outputs.write_text(slow / "b", "slow", overwrite=False)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["quick", "quick"]


def test_a_writer_of_other_files_in_the_same_folder_is_left_alone(run, images):
    with outputs.atomic("out/a.txt", overwrite=False) as unfinished:
        unfinished.write_text("a")
        assert run("apply", "median.json", "first.png", "-o", "out")[0] == 0
    assert sorted(os.listdir("out")) == ["a.txt", "first.png"]


@pytest.mark.parametrize(
    "command",
    [
        ["apply", "median.json", "first.png", "-o", "first.png"],
        ["apply", "median.json", "first.png", "second.png", "-o", "."],
        ["apply", "median.json", "second.png", "--invalid", "first.png", "-o", "first.png"],
        ["denoise", "first.png", "-o", "first.png"],
        ["denoise", "second.png", "--dark", "first.png", "-o", "first.png"],
        ["noise", "first.png", "-o", "first.png"],
        ["diagnose", "first.png", "-o", "first.png"],
        ["design", "second.png", "--reference", "restored.png", "-o", "."],
    ],
    ids=lambda command: " ".join(command),
)
def test_an_input_is_never_an_output(run, images, command, noisy):
    os.link("first.png", "restored.png")
    status, _, [line] = run(*command, "--overwrite")
    assert status == 2
    assert "is an input" in line
    assert np.array_equal(wd.read_image("first.png").pixels, noisy)


def test_overwriting_a_run_leaves_only_the_users_own_files_of_the_old_one(run, images):
    run("design", "first.png", "second.png", "-o", "run", "--format", "svg", *QUICK)
    Path("run/notes.txt").write_text("mine")
    run("design", "second.png", "-o", "run", "--overwrite", *QUICK)
    run("design", "second.png", "-o", "fresh", *QUICK)
    assert set(os.listdir("run")) == {*os.listdir("fresh"), "notes.txt"}


def test_overwriting_a_cleaned_image_removes_its_old_page_and_plots(run, images):
    run("denoise", "first.png", "-o", "out/clean.png", "--report", "--plots")
    run("denoise", "second.png", "-o", "out/clean.png", "--overwrite")
    assert sorted(os.listdir("out")) == ["clean.filter.json", "clean.png"]


def test_overwriting_cleaned_images_spares_a_page_and_a_run_of_other_origin(run, images):
    run("denoise", "first.png", "-o", "out")
    run("design", "first.png", "-o", "out/run", *QUICK)
    Path("out/report.html").write_text("mine")
    run("denoise", "first.png", "-o", "out", "--overwrite")
    assert Path("out/report.html").exists()
    assert Path("out/run/run.json").exists()


def test_a_repeated_batch_knows_its_own_lossy_files(run, noisy):
    MEDIAN.save("median.json")
    for name in ("a", "b"):
        wd.write_image(f"in/{name}.jpg", noisy)
    run("apply", "median.json", "in", "-o", "out")
    status, said, _ = run("apply", "median.json", "in", "-o", "out")
    assert status == 0
    assert "2 were there already" in said


def test_apply_uses_the_runs_filter_file(run, images, result, noisy):
    result.save("run")
    wd.WeightedMedian([[1]]).save("run/filter.json", overwrite=True)
    run("apply", "run", "first.png", "-o", "same.png")
    assert np.array_equal(wd.read_image("same.png").pixels, noisy)


def test_shared_files_name_neither_the_input_nor_a_folder(run, noisy, tmp_path):
    home = tmp_path / "ward-17"
    wd.write_image(home / "case-998877.tif", noisy)
    run("design", home / "case-998877.tif", "-o", home / "out/run", *QUICK)
    run("denoise", home / "case-998877.tif", "-o", home / "out/clean.tif", "--report", "--plots")
    for suffix in ("py", "c", "v"):
        run("export", home / "out/run", "-o", home / f"out/code.{suffix}")
    files = [path for path in home.glob("out/**/*") if path.is_file()]
    assert len(files) > 20
    assert [path.name for path in files if b"ward-17" in path.read_bytes() or b"998877" in path.read_bytes()] == []


@pytest.mark.parametrize("options", [{"budget": 100}, {"family": "switching"}, {"regions": 2, "budget": 100}])
def test_a_runs_pixels_are_in_its_tiff_file_alone(options, noisy, tmp_path):
    wd.design(noisy, **options).save(tmp_path)
    text = json.dumps(json.loads((tmp_path / "run.json").read_text()))
    assert not any(json.dumps(row[:12])[:-1] in text for row in noisy.tolist())
    assert '"greys": [' not in text
    assert np.array_equal(tifffile.imread(tmp_path / "crops.tif", key=0), noisy)


@pytest.mark.parametrize("options", [{"budget": 100}, {"family": "switching"}, {"regions": 2, "budget": 100}])
def test_a_run_that_is_shared_without_its_crops_gives_all_else(options, run, noisy):
    result = wd.design(noisy, **options)
    result.save("run")
    os.remove("run/crops.tif")
    shared = wd.load_result("run")
    assert shared.summary() == result.summary()
    status, _, [warning] = run("plot", "run")
    assert (status, "crops.tif" in warning) == (0, True)
    assert Path("run/front.png").exists()
    with pytest.raises(wd.InputError, match=r"crops\.tif"):
        wd.plots.plot_before_after(shared)


def test_the_crops_of_another_run_are_not_shown(result, noisy, tmp_path):
    result.save(tmp_path / "a")
    wd.design(noisy.T, budget=100).save(tmp_path / "b")
    os.replace(tmp_path / "b/crops.tif", tmp_path / "a/crops.tif")
    with pytest.raises(wd.InputError, match=r"crops\.tif"):
        wd.plots.plot_before_after(wd.load_result(tmp_path / "a"))


TERMINATED = """
import signal
from wmfdesign._cli import main
from wmfdesign._images import npy
npy.write = lambda path, *rest: (path.write_bytes(b"half"), signal.raise_signal(signal.SIGTERM))
main()
"""


@pytest.mark.slow
def test_sigterm_leaves_neither_a_partial_output_nor_an_unpacked_input(run, images, tmp_path):
    wd.write_image("scan.nii.gz", np.zeros((4, 16, 16), np.uint8))
    os.mkdir("tmp")
    command = [sys.executable, "-c", TERMINATED, "apply", "median.json", "scan.nii.gz", "-o", "out/scan.npy"]
    status = subprocess.run(command, env=os.environ | {"TMPDIR": str(tmp_path / "tmp")}).returncode
    assert status == 128 + signal.SIGINT
    assert not Path("out").exists()
    assert os.listdir("tmp") == []

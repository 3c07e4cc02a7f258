import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from matplotlib.figure import Figure

import wmfdesign as wd
from wmfdesign import _families

QUICK = ("--generations", 20)


@pytest.fixture
def designed(run, noisy):
    wd.write_image("noisy.png", noisy)
    status, out, errors = run("design", "noisy.png", "-o", "run", *QUICK)
    assert (status, errors) == (0, [])
    return out


@pytest.mark.slow
def test_design_writes_a_run_and_sums_it_up(designed, noisy):
    result = wd.load_result("run")
    assert result.best == wd.design(noisy, generations=20).best
    np.testing.assert_array_equal(wd.read_image("run/restored.png").pixels, result.best.apply(noisy))
    assert all(line in designed for line in result.best._summary().splitlines())
    assert "3x3 median" in designed
    assert all(name in designed for name in os.listdir("run"))
    assert {"front.csv", "front.png"} < set(os.listdir("run"))


@pytest.mark.slow
def test_nothing_is_overwritten_unless_asked(designed, run):
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    for command in (
        ["design", "noisy.png", "-o", "run"],
        ["apply", "run", "noisy.png", "-o", "noisy.png"],
        ["noise", "noisy.png", "-o", "noisy.png"],
        ["export", "run", "--to", "c", "-o", "noisy.png"],
        ["plot", "run"],
    ):
        status, _, errors = run(*command)
        onto_the_input = command[0] in ("apply", "noise")
        assert status == 2
        assert len(errors) == 1
        assert ("--overwrite" in errors[0]) != onto_the_input
    assert before == {path: path.read_bytes() for path in Path().rglob("*.*")}
    Path("run/notes.txt").write_text("mine")
    assert run("design", "noisy.png", "-o", "run", "--family", "switching", "--overwrite")[0] == 0
    assert Path("run/notes.txt").exists()
    assert not Path("run/masks.png").exists()
    assert "is an input" in run("design", "run/restored.png", "-o", "run", "--overwrite")[2][0]
    wd.write_image("other.tif", wd.read_image("noisy.png").pixels)
    assert run("design", "other.tif", "-o", "run", "--family", "bilateral", "--overwrite")[0] == 0
    assert [path.name for path in Path("run").glob("restored.*")] == ["restored.tif"]


@pytest.mark.slow
def test_apply_and_export_take_a_row(designed, run, noisy):
    assert run("apply", "run", "noisy.png", "-o", "row.png", "--row", 1)[0] == 0
    chosen = wd.load_result("run").filters[1]
    np.testing.assert_array_equal(wd.read_image("row.png").pixels, chosen.apply(noisy))
    assert run("export", "run", "--row", 1, "--to", "python", "-o", "row.py")[0] == 0
    assert all(str(row) in Path("row.py").read_text() for row in chosen.weights.tolist())
    assert "--row" in run("apply", "run", "noisy.png", "-o", "other.png", "--row", 500)[2][0]


@pytest.mark.slow
def test_one_bad_file_does_not_stop_the_rest(designed, run, noisy):
    for name in ("in/a.png", "in/c.tif", "more/a.png"):
        wd.write_image(name, noisy)
    Path("in/b.png").write_text("no image")
    Path("in/notes.txt").write_text("not looked at")
    status, out, errors = run("apply", "run/filter.json", "in", "more", "-o", "out")
    assert status == 2
    assert "2 of 4" in out
    assert sorted(os.listdir("out")) == ["a.png", "c.tif"]
    assert "b.png" in errors[0]
    assert "same name" in errors[1]


@pytest.mark.slow
def test_plot_redraws_and_overlays(designed, run):
    assert run("plot", "run", "--format", "svg")[0] == 0
    assert Path("run/masks.svg").exists()
    run("design", "noisy.png", "-o", "_$b^$", "--seed", 2, *QUICK)
    assert run("plot", "run", "_$b^$", "-o", "both", "--format", "svg")[0] == 0
    assert "$b^" in Path("both/fronts.svg").read_text()


def test_noise_then_score(run, clean):
    wd.write_image("clean.png", clean)
    assert run("noise", "clean.png", "-o", "noisy.png", "--rate", 0.1, "--seed", 4)[0] == 0
    scores = dict(map(str.split, run("score", "noisy.png", "clean.png", "--noisy", "noisy.png")[1].splitlines()))
    expected = wd.metrics.psnr(wd.noise.add_noise(clean, rate=0.1, seed=4), clean)
    assert float(scores["psnr"]) == pytest.approx(expected, rel=1e-5)
    assert scores["mse_clean"] == "0"


@pytest.mark.slow
@pytest.mark.parametrize("family", _families.designed())
def test_every_family_takes_colour_and_stacks_together(run, noisy, family):
    colour = np.dstack([noisy, noisy.T, noisy[::-1], noisy])[:40, :50].astype(np.uint16)
    wd.write_image("a.png", colour, channel_axis=-1)
    wd.write_image("b.tif", np.stack([noisy[:30, :30]] * 3).astype(np.uint16))
    status, _, errors = run(
        "design", "a.png", "b.tif", "-o", "run", "--family", family, "--budget", 100 if family == "wmf" else 1
    )
    assert (status, errors) == (0, [])
    best = wd.load_result("run").best
    found = wd.read_image("run/restored/a.png").pixels
    np.testing.assert_array_equal(found, best.apply(colour, channel_axis=-1))
    assert wd.read_image("run/restored/b.tif").pixels.shape == (3, 30, 30)
    assert wd.load_result("run").settings["n_pixels"] == 3 * 40 * 50 + 3 * 30 * 30


def test_a_detector_writes_its_mask_and_warns_of_another_scale(run, switching, noisy):
    switching.save("filter.json")
    wd.write_image("noisy.png", noisy)
    wd.write_image("deep.png", noisy.astype(np.uint16) * 257)
    assert run("apply", "filter.json", "noisy.png", "-o", "mask.png", "--mask")[0] == 0
    np.testing.assert_array_equal(wd.read_image("mask.png").pixels, 255 * switching.detect(noisy))
    assert run("apply", "filter.json", "deep.png", "-o", "out.png")[2][0].startswith("Warning: This filter is in grey")


@pytest.mark.parametrize(
    "command",
    [
        "design",
        "desing noisy.png",
        "design absent.png -o out",
        "design noisy.png -o noisy.png/out",
        "design noisy.png -o out --population many",
        "design noisy.png -o out --family median",
        "design noisy.png -o out --format jpg",
        "apply noisy.png noisy.png -o out",
        "export absent.json -o out.c",
        "plot .",
        "noise noisy.png -o out.png --rate 5",
        "study noisy.png -o out",
    ],
)
def test_bad_input_gets_one_line(run, noisy, command):
    wd.write_image("noisy.png", noisy)
    status, out, errors = run(*command.split())
    assert (status, out, len(errors), os.listdir()) == (2, "", 1, ["noisy.png"])


@pytest.mark.parametrize("command", ["", "demo", "design", "apply", "plot", "export", "study", "noise", "score"])
def test_help_has_examples(run, command):
    status, out, _ = run(*command.split(), "--help")
    assert status == 0
    assert f"wmfdesign {command}" in out.split("Examples:")[1]


@pytest.mark.slow
def test_the_demo_runs_and_a_second_run_compiles_nothing(tmp_path):
    for folder in ("demo", "demo-2"):
        done = subprocess.run(
            [sys.executable, "-m", "wmfdesign", "demo"], cwd=tmp_path, capture_output=True, check=True
        )
        restored, clean = (wd.read_image(tmp_path / folder / name).pixels for name in ("restored.png", "clean.png"))
        assert wd.metrics.psnr(restored, clean) > 27
    assert done.stderr == b""


def test_a_first_run_says_that_it_is_compiling(tmp_path, noisy):
    wd.write_image(tmp_path / "a.png", noisy)
    wd.WeightedMedian([[1, 1, 1]]).save(tmp_path / "f.json")
    command = [sys.executable, "-m", "wmfdesign", "apply", "f.json", "a.png", "-o", "b.png"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, env={**os.environ, "NUMBA_CACHE_DIR": "cache"})
    assert done.stderr.decode().count("Compiling") == 1


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_ctrl_c_under_the_progress_bar_keeps_the_front(tmp_path, noisy):
    wd.write_image(tmp_path / "a.png", noisy)
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "wmfdesign", "design", "a.png", "-o", "run", "--generations", "1000000"]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=terminal, env={**os.environ, "TERM": "xterm"}
    ) as process:
        os.close(terminal)
        shown = b""
        pressed = False
        with pytest.raises(OSError):  # how Linux reports that the other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
                if b"searching" in shown and not pressed:
                    pressed = True
                    process.send_signal(signal.SIGINT)
            raise OSError
        assert b"interrupted" in process.stdout.read()
    result = wd.load_result(tmp_path / "run")
    assert process.returncode == 0
    assert result.stopped == "interrupted"
    assert len(result.filters) > 1


def test_apply_decodes_an_image_once(run, noisy, monkeypatch):
    wd.write_image("a.tif", noisy)
    wd.WeightedMedian([[1, 1, 1]]).save("f.json")
    calls = []
    read = tifffile.TiffPage.asarray
    monkeypatch.setattr(tifffile.TiffPage, "asarray", lambda *given, **named: calls.append(1) or read(*given, **named))
    assert run("apply", "f.json", "a.tif", "-o", "b.npy")[0] == 0
    assert len(calls) == 1


def test_masks_shows_a_chosen_row_once(noisy):
    result = wd.design(noisy, objective="cost", generations=20)
    titles = [panel.get_title() for panel in wd.plots.plot_masks(result, Figure().subplots(), count=20).child_axes]
    assert [title.split()[0] for title in titles if f"row {result.best_row}," in title] == ["chosen:"]


def test_a_run_with_one_filter_says_that_there_is_no_other(run):
    wd.design(flat := np.full((32, 32), 7, np.uint8), family="auto").save("run")
    np.save("flat.npy", flat)
    status, _, (error,) = run("apply", "run", "flat.npy", "-o", "out.npy", "--alternative", 2)
    assert status == 2
    assert "only one filter" in error


def test_a_run_that_has_lost_its_record_points_to_its_filter(run, result, tmp_path):
    result.save(tmp_path / "run")
    (tmp_path / "run" / "run.json").unlink()
    status, _, (line,) = run("export", "run", "--row", 0, "-o", "made.py")
    assert status == 2
    assert line.endswith("give run/filter.json.")
    status, _, (line,) = run("export", "run/filter.json", "-o", "made.py", "--name", "clean")
    assert status == 2
    assert "Leave it out" in line


def test_the_help_of_design_lists_its_flags_by_topic(run):
    _, text, _ = run("design", "--help")
    places = [text.index(words) for words in ("The filter:", "--family", "The search:", "--generations", "Output and")]
    assert places == sorted(places)

"""Batches that are killed or run out of room, and how a file takes another's place."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import wmfdesign as wd
from wmfdesign._images import npy

MEDIAN = wd.WeightedMedian(np.ones((3, 3)))
NAMES = [f"{i}.npy" for i in range(4)]
# The process dies, as under kill -9, with the third file half written.
KILLED = """
import itertools, os, sys
from wmfdesign._cli import main
from wmfdesign._images import npy
count, write = itertools.count(), npy.write
npy.write = lambda path, *rest: write(path, *rest) if next(count) < 2 else (path.write_bytes(b"half"), os._exit(9))
main(sys.argv[1:])
"""


@pytest.fixture
def frames(run, noisy):
    MEDIAN.save("f.json")
    images = [np.roll(noisy, i, 0) for i in range(4)]
    for name, image in zip(NAMES, images, strict=True):
        wd.write_image(f"in/{name}", image)
    return images


def identities(folder):
    return {name: (os.stat(f"{folder}/{name}").st_ino, os.stat(f"{folder}/{name}").st_mtime_ns) for name in NAMES[:2]}


@pytest.mark.slow
@pytest.mark.parametrize("command", [["apply", "f.json"], ["denoise"]])
@pytest.mark.parametrize("output", [["out"], ["out", "--overwrite"]])
def test_a_killed_batch_does_only_what_is_missing(run, frames, command, output):
    arguments = [*command, "in", "-o", *output]
    folder = output[0]
    assert subprocess.run([sys.executable, "-c", KILLED, *arguments], capture_output=True).returncode == 9
    done = identities(folder)
    assert any(path.read_bytes() == b"half" for path in Path(folder).rglob("2.npy"))
    status, out, errors = run(*arguments)
    assert (status, errors) == (0, [])
    assert identities(folder) == done
    assert "2 were there already" in out
    assert sorted(os.listdir(folder)) == NAMES + ["filter.json"] * (command == ["denoise"])
    chosen = wd.load_filter("f.json" if len(command) > 1 else f"{folder}/filter.json")
    for name, image in zip(NAMES, frames, strict=True):
        assert np.array_equal(np.load(f"{folder}/{name}"), chosen.apply(image))


@pytest.mark.slow
@pytest.mark.parametrize("command", [["apply", "f.json"], ["denoise"]])
def test_only_this_command_s_own_outputs_count_as_done(run, frames, command):
    run(*command, "in", "-o", "out")
    done = identities("out")
    others = Path("out/.partial-0123456789ab-of-another-writer.npy")
    os.remove("out/3.npy")
    others.touch()
    assert run(*command, "in", "-o", "out")[::2] == (0, [])
    assert identities("out") == done
    assert list(Path("out").glob(".*")) == [others]
    assert Path("out/3.npy").exists()
    np.save("out/2.npy", frames[2])
    status, _, errors = run(*command, "in", "-o", "out")
    assert status == 2
    assert len(errors) == 1
    assert "2.npy exists" in errors[0]
    assert np.array_equal(np.load("out/2.npy"), frames[2])


@pytest.mark.slow
def test_another_filter_s_outputs_are_not_taken_for_done(run, frames):
    wd.Bilateral(1, 30).save("other.json")
    run("apply", "other.json", "in", "-o", "out")
    status, _, errors = run("apply", "f.json", "in", "-o", "out")
    assert status == 2
    assert len(errors) == 4
    run("denoise", "in", "-o", "cleaned")
    assert "another filter" in run("denoise", "in", "-o", "cleaned", "--only", "grain")[2][0]


@pytest.mark.slow
@pytest.mark.parametrize("command", [["apply", "f.json"], ["denoise"], ["design", "--budget", 100]])
def test_a_full_disk_says_so_and_blocks_no_retry(run, frames, command, monkeypatch):
    write = npy.write
    count = iter(range(9))

    def fills_up(path, *rest):
        write(path, *rest)
        if next(count) >= 2:
            raise OSError(errno.ENOSPC, "?")

    with monkeypatch.context() as patch:
        patch.setattr(npy, "write", fills_up)
        status, _, errors = run(*command, "in", "-o", "out")
    assert status == 2
    assert len(errors) == 1
    assert "disk is full" in errors[0]
    assert not [path for path in Path("out").rglob(".*") if path.is_dir()]
    assert run(*command, "in", "-o", "out")[::2] == (0, [])
    assert len(list(Path("out").rglob("*.npy"))) == 4
    assert not list(Path("out").rglob(".*"))


@pytest.mark.parametrize("command", [["apply", "f.json"], ["denoise"], ["noise"]])
def test_an_output_that_is_the_input_is_called_that(run, frames, command):
    os.symlink("in/0.npy", "link.npy")
    for given, output in [("in/0.npy", "in/../in/0.npy"), ("in/0.npy", "link.npy")] + [("in", "in")] * (
        command != ["noise"]
    ):
        status, _, (line,) = run(*command, given, "-o", output)
        assert status == 2
        assert "is an input" in line
        assert "overwrite" not in line
    assert sorted(os.listdir("in")) == NAMES
    assert np.array_equal(np.load("in/0.npy"), frames[0])


@pytest.mark.skipif(os.name != "posix", reason="needs modes, links and pipes")
def test_a_replaced_file_is_flushed_first_and_keeps_its_mode_and_link(run, frames, monkeypatch):
    events = []
    replace = os.replace
    os.chmod("in/0.npy", 0o640)
    os.symlink("in/0.npy", "link.npy")
    monkeypatch.setattr(os, "fsync", lambda descriptor: events.append(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(os, "replace", lambda *names: (events.append("renamed"), replace(*names)))
    wd.write_image("link.npy", frames[1], overwrite=True)
    assert events == [os.stat("in/0.npy").st_ino, "renamed"]
    assert os.stat("in/0.npy").st_mode & 0o777 == 0o640
    assert np.array_equal(np.load("in/0.npy"), frames[1])
    os.mkfifo("pipe.npy")
    with pytest.raises(wd.InputError, match="pipe"):
        wd.write_image("pipe.npy", frames[0], overwrite=True)


def test_the_limit_on_searching_everywhere_is_checked_first(run):
    wd.write_image("a.npy", large := np.random.default_rng(0).normal(size=(513, 512)))
    status, _, (line,) = run("design", "a.npy", "-o", "run", "--family", "similar-bilateral", "--search-radius", 0)
    assert status == 2
    assert "Searching everywhere" in line
    assert os.listdir() == ["a.npy"]
    with pytest.raises(wd.InputError, match="Searching everywhere"):
        wd.design(large, family="similar-bilateral", search_radius=0)

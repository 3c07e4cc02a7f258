"""Wherever a command fails, each file is whole, and the command can be run again."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from wmfdesign._cli import denoising, runs
from wmfdesign._core import outputs

# Each command; and what makes the earlier outputs differ from its own.
COMMANDS = {
    "design": (["design", "a.npy", "-o", "out/run", "--budget", 100], ["--family", "bilateral"]),
    "denoise": (["denoise", "a.npy", "-o", "out/b.zarr", "--report", "--plots"], ["--only", "grain"]),
    "apply": (["apply", "run", "a.npy", "b.npy", "-o", "out"], ["--row", 0]),
    "export": (["export", "run", "-o", "out/f.c"], ["--row", 0]),
}


class Killed(BaseException):
    pass


def files():
    return {
        path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file() and "/.partial" not in str(path)
    }


@pytest.fixture
def quick(run, noisy, result, monkeypatch):
    """Each design is made once, and its figures are stand-ins, so that every point of failure can be tried."""
    np.save("a.npy", noisy[:40, :40])
    np.save("b.npy", noisy[40:, 40:])
    result.save("run")
    made = {}

    def once(design):
        def call(settings, *arguments):
            key = settings.family.name, settings.options.get("only")
            if key not in made:
                made[key] = design(settings, *arguments)
            return made[key]

        return call

    monkeypatch.setattr(runs, "run", once(runs.run))
    monkeypatch.setattr(denoising, "design_groups", once(denoising.design_groups))
    monkeypatch.setattr("wmfdesign.plots._save._figures", lambda result: {"front": ([lambda *_: None], (1, 1))})
    monkeypatch.setattr("wmfdesign._cli.runs.page_of", lambda result, is_saved: result.summary())
    monkeypatch.setattr(Figure, "savefig", lambda self, path, **_: path.write_text("a figure"))
    monkeypatch.setattr(Figure, "get_layout_engine", lambda self: None)


def failing_at(patch, point, error):
    """Make that one of the calls fail which put something on the disk. After a kill, nothing is cleared up."""
    count = itertools.count()

    def guarded(function):
        def call(*arguments, **options):
            if ".zarr" not in str(arguments[0])[:-5] and next(count) == point:  # zarr has threads of its own
                if error is Killed:
                    patch.setattr(outputs, "remove", lambda path: None)
                raise error
            return function(*arguments, **options)

        return call

    for name in ("fsync", "replace", "rename", "link"):
        patch.setattr(os, name, guarded(getattr(os, name)))
    patch.setattr(Path, "write_text", guarded(Path.write_text))
    return count


@pytest.mark.slow
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "?"), Killed], ids=["full", "killed"])
@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("name", COMMANDS)
def test_a_failure_at_any_point_loses_nothing_and_blocks_no_retry(run, quick, monkeypatch, name, earlier, error):
    command, other = COMMANDS[name]
    os.mkdir("out")
    assert not earlier or run(*command, *other)[0] == 0
    command = [*command, *["--overwrite"] * earlier]
    before = files()
    shutil.copytree("out", "before")
    status = run(*command)[0]
    after = files()
    assert status == 0
    assert after != before
    for point in itertools.count():
        shutil.rmtree("out")
        shutil.copytree("before", "out")
        with monkeypatch.context() as patch:
            count = failing_at(patch, point, error)
            try:
                status, _, errors = run(*command)
                assert (status, len(errors)) in ((0, 0), (2, 1))
            except Killed:
                status = 9
            if next(count) <= point:
                break
        assert files().items() <= before.items() | after.items(), point
        if earlier:
            assert files().keys() >= before.keys() & after.keys(), point
        assert status or files() == after, point
        assert run(*command, *["--overwrite"] * (error is Killed))[0] == 0 or not status, point
        assert files() == after, point
        assert not list(Path("out").rglob(".partial*")), point
    assert point > 3


@pytest.mark.parametrize("output", ["b.png", "b.jpg", "b.cbf", "b.dcm", "b.avi", "b.xyz"])
def test_an_unfit_output_is_refused_before_the_design(run, output, monkeypatch):
    np.save("a.npy", np.ones((3, 20, 20), np.float32))
    monkeypatch.delattr(denoising, "design_groups")
    status, _, (line,) = run("denoise", "a.npy", "-o", output)
    assert status == 2
    assert output in line
    assert os.listdir() == ["a.npy"]

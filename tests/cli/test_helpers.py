"""The second processes of a command change nothing but its time, and do not outlive it."""

import contextlib
import os
import subprocess
import sys
import time

import psutil
import pytest

import wmfdesign as wd
from wmfdesign._cli import helpers

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the helper is stood in for by a shell script")
# It ends by saying whether it drew any figure itself.
COMMAND = """
import sys
from wmfdesign._cli import main
sys.executable = sys.argv[1]
drawn = []
sys.addaudithook(lambda event, given: event == "os.rename" and drawn.append(str(given[1]).endswith("run/front.png")))
try: main(sys.argv[2:])
finally: print(any(drawn))
"""


def design(folder, name, python, threads):
    command = [sys.executable, "-c", COMMAND, str(python), "design", "a.tif", "-o", name, "--generations", "20"]
    environment = {**os.environ, "WMFDESIGN_THREADS": str(threads)}
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


@pytest.mark.slow
def test_the_figures_are_the_same_whoever_draws_them(tmp_path, noisy):
    wd.write_image(tmp_path / "a.tif", noisy)
    failing = tmp_path / "failing"
    failing.write_text("#!/bin/sh\nread order\nfor run in broken/.partial*/new; do echo half > $run/front.png; done\n")
    failing.chmod(0o755)
    chatty = tmp_path / "chatty"
    chatty.write_text(f'#!/bin/sh\nprintf "a banner\\nand more"\nexec "{sys.executable}" "$@"\n')
    chatty.chmod(0o755)
    ways = {"helped": (chatty, 2), "alone": (sys.executable, 1), "broken": (failing, 2), "none": ("absent", 2)}
    files = {}
    for name, way in ways.items():
        with design(tmp_path, name, *way) as process:
            lines = process.communicate()[0].splitlines()
        assert (process.returncode, lines[-1]) == (0, str(name != "helped"))
        assert "convergence.png" in lines[-2]
        files[name] = {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}
    assert files["helped"] == files["alone"] == files["broken"] == files["none"]


@pytest.mark.parametrize("module", ["compiling", "drawing"])
def test_a_helper_ends_when_its_command_is_killed(module, tmp_path):
    script = f"""
from wmfdesign._cli import helpers
with helpers.running("wmfdesign._cli.{module}") as helper:
    print(helper.pid, flush=True)
    helper.wait()
"""
    environment = {**os.environ, "WMFDESIGN_THREADS": "2", "NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE) as command:
        helper = psutil.Process(int(command.stdout.readline()))
        command.kill()
    deadline = time.monotonic() + 60
    with contextlib.suppress(psutil.NoSuchProcess):
        while helper.status() != psutil.STATUS_ZOMBIE:  # in a container, nothing may reap an orphan
            assert time.monotonic() < deadline
            time.sleep(0.05)
    assert len(list(tmp_path.rglob("*.kernel"))) < 3


def test_a_helper_that_is_stopped_clears_up(tmp_path, monkeypatch):
    """Without a folder for its settings, matplotlib makes a temporary one, which it removes at exit."""
    (tmp_path / "file").touch()
    for name, value in {"MPLCONFIGDIR": tmp_path / "file/x", "TMPDIR": tmp_path, "WMFDESIGN_THREADS": 2}.items():
        monkeypatch.setenv(name, str(value))
    deadline = time.monotonic() + 120
    with helpers.running("wmfdesign._cli.drawing"):
        while not list(tmp_path.glob("matplotlib*/fontlist*.json")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
    assert not list(tmp_path.glob("matplotlib*"))

"""Whole commands, from the start of Python to the last file, beside a script that does the least."""

import compileall
import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile

import wmfdesign
from benchmarks.measure import Figure, picture, seconds

_SCRIPT = """
import sys, tifffile
from scipy import ndimage
tifffile.imwrite(sys.argv[2], ndimage.median_filter(tifffile.imread(sys.argv[1]), 5))
"""
_NOISES = {
    "uint8, impulses": (np.uint8, {"rate": 0.05}),
    "uint8, grain": (np.uint8, {"sigma": 10}),
    "uint16, both": (np.uint16, {"sigma": 2000, "rate": 0.01}),
}


def _runner(folder, *arguments, suffix=".tif", cold=False):
    """Each call writes under a new name, and a cold one keeps its kernels in a new folder."""

    def run():
        place = Path(tempfile.mkdtemp(dir=folder))
        cache = {"NUMBA_CACHE_DIR": str(place / "cache")} if cold else {}
        command = [sys.executable, *map(str, arguments), str(place / f"out{suffix}")]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | cache)

    return run


def _imports():
    commands = (["-c", "import numpy"], ["-c", "import wmfdesign"], ["-m", "wmfdesign", "--help"])
    bare, *ours = seconds(*(lambda c=command: subprocess.check_output([sys.executable, *c]) for command in commands))
    for name, value in zip(("import wmfdesign", "wmfdesign --help"), ours, strict=True):
        yield Figure(f"{name}: times import numpy", value / bare, most=3, note=f"{value:.2f} s against {bare:.2f} s")


def _files(folder):
    for name, (dtype, noise) in _NOISES.items():
        tifffile.imwrite(noisy := folder / "noisy.tif", picture(512, dtype, **noise)[1])
        denoise, design = (("-m", "wmfdesign", command, noisy, "-o") for command in ("denoise", "design"))
        calls = _runner(folder, "-c", _SCRIPT, noisy), _runner(folder, *denoise), _runner(folder, *design, suffix="")
        # Means, since on a shared machine a short script's best run falls in a lull that no long command fits.
        script, *ours = seconds(*calls, _runner(folder, *denoise, cold=True), rounds=4, each=1.5, summary=np.mean)
        for job, value, most in zip(("denoise", "design", "denoise, empty cache"), ours, (5, 8, 20), strict=True):
            note = f"{value:.2f} s against {script:.2f} s"
            yield Figure(f"{job} on 512x512 {name}: times the script", value / script, most=most, note=note)


def cases():
    compileall.compile_dir(Path(wmfdesign.__file__).parent, quiet=1)  # as pip does, and has done for the script's peers
    with tempfile.TemporaryDirectory() as folder:
        yield from itertools.chain(_imports(), _files(Path(folder)))

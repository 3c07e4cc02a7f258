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
from studies.benchmarks.measure import Figure, picture, seconds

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
        pixels = picture(512, dtype, **noise)[1]
        tifffile.imwrite(noisy := folder / "noisy.tif", pixels)
        wmfdesign.design(pixels).best.save(saved := folder / "filter.json", overwrite=True)
        denoise, design, apply = (
            ("-m", "wmfdesign", *command, noisy, "-o") for command in (["denoise"], ["design"], ["apply", saved])
        )
        calls = {
            "script": _runner(folder, "-c", _SCRIPT, noisy),
            "denoise": _runner(folder, *denoise),
            "design": _runner(folder, *design, suffix=""),
            "apply": _runner(folder, *apply),
            "cold": _runner(folder, *denoise, cold=True),
        }
        # Means, since on a shared machine a short script's best run falls in a lull that no long command fits.
        took = dict(zip(calls, seconds(*calls.values(), rounds=3, each=1.5, summary=np.mean), strict=True))
        for job, peer, most, title in (
            ("denoise", "script", 4, f"denoise on 512x512 {name}: times the script"),
            ("design", "script", 4, "design on the same"),
            ("apply", "script", 1.5, "apply on the same, with the designed median"),
            ("cold", "denoise", 2, "denoise with an empty cache: times its warm time"),
        ):
            note = f"{took[job]:.2f} s against {took[peer]:.2f} s"
            yield Figure(title, took[job] / took[peer], most=most, note=note)


def cases():
    compileall.compile_dir(Path(wmfdesign.__file__).parent, quiet=1)  # as pip does, and has done for the script's peers
    with tempfile.TemporaryDirectory() as folder:
        yield from itertools.chain(_imports(), _files(Path(folder)))

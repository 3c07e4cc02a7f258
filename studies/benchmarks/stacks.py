"""What `across_frames` costs in time, and how its memory grows with a stack's length."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from skimage import data

import wmfdesign as wd
from studies.benchmarks.measure import Figure, command, seconds, times


def _frames(count):
    """A still scene under shot noise, with a few zingers in each frame."""
    rng = np.random.default_rng(0)
    scene = 2.0 * data.camera() + 50
    for _ in range(count):
        yield np.where(rng.random(scene.shape) < 2e-4, 5000, rng.poisson(scene)).astype(np.uint16)


def cases():
    stack = np.array(list(_frames(200)))
    alone, across = seconds(partial(wd.denoise, stack), partial(wd.denoise, stack, across_frames=True), rounds=2)
    yield Figure("denoise on 200 slices of 512x512: times without", across / alone, most=3, note=times(across, alone))
    with tempfile.TemporaryDirectory() as name:
        peaks = []
        for count in (100, 1000):
            path = Path(name) / f"{count}.tif"
            tifffile.imwrite(path, _frames(count), shape=(count, *stack.shape[1:]), dtype=stack.dtype)
            peaks.append(command("denoise", path, "-o", path.with_stem(f"clean-{count}"), "--across-frames")[1])
    note = f"{peaks[1]:.0f} MB against {peaks[0]:.0f} MB"
    yield Figure("The command on 1,000 slices: times the memory of 100", peaks[1] / peaks[0], most=1.2, note=note)

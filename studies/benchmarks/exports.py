"""The exported C beside the library, and the logic that the Verilog takes. It needs gcc and yosys."""

import ctypes
import re
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from skimage import data

import wmfdesign as wd
from studies.benchmarks.measure import MASK, Figure, picture, seconds, times
from wmfdesign._core import threads

_BOUNDS = (4, 8, 16, 30, 1000)
_SQUARE = wd.WeightedMedian(np.ones((3, 3)))


def _compiled(made, folder):
    stem = f"f{len(list(folder.iterdir()))}"  # a library is loaded only once under one name
    wd.export(made, folder / f"{stem}.c", name="f")
    flags = ["-O3", "-march=native", "-shared", "-fPIC"]
    subprocess.run(["gcc", *flags, f"{stem}.c", "-o", f"{stem}.so"], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / f"{stem}.so"))

    def apply(image):
        output = np.empty_like(image)
        call = getattr(library, f"f_{image.dtype.kind}{8 * image.itemsize}")
        assert not call(*(ctypes.c_void_p(a.ctypes.data) for a in (image, output)), *map(ctypes.c_size_t, image.shape))
        return output

    return apply


def _in_c(filters, folder):
    large = [picture(2048, dtype, rate=0.2)[1] for dtype in (np.uint8, np.uint16, np.float32)]
    for name, made in filters.items():
        apply = _compiled(made, folder)
        for image in (*large, large[0][:480, :640].copy()):
            np.testing.assert_array_equal(apply(image), made.apply(image))
            with threads.serial():
                ours, peer = seconds(partial(apply, image), partial(made.apply, image))
            case = f"C, {name}, {image.shape[1]}x{image.shape[0]} {image.dtype}: times the library's"
            yield Figure(case, ours / peer, most=2, note=times(ours, peer))


def _logic(made, folder):
    """For an iCE40, at 640x480 and 8 bits."""
    wd.export(made, folder / "f.v", name="f", overwrite=True)
    script = "read_verilog f.v; synth_ice40 -top f; tee -o cells stat"
    subprocess.run(["yosys", "-q", "-p", script], cwd=folder, check=True)
    cells = re.findall(r"SB_(\w+) +(\d+)", (folder / "cells").read_text())
    return {kind: sum(int(n) for name, n in cells if name.startswith(kind)) for kind in ("LUT", "CARRY", "DFF", "RAM")}


def cases():
    clean = data.camera()
    noisy = wd.noise.add_noise(clean, rate=0.05)
    front = wd.design(noisy, objective="cost").filters
    chosen = [[member for member in front if member.operations <= bound][-1] for bound in _BOUNDS]
    medians = {"3x3": _SQUARE, "5x5": wd.WeightedMedian(np.ones((5, 5))), "11x11": wd.WeightedMedian(np.ones((11, 11)))}
    with tempfile.TemporaryDirectory() as name:
        designed = {f"{made.operations} operations": made for made in chosen}
        few = dict(list(designed.items())[1::3])
        yield from _in_c({"9 elements": wd.WeightedMedian(MASK), **few, **medians}, Path(name))
        for label, made in (designed | {"the 3x3 median": _SQUARE}).items():
            cells = _logic(made, Path(name))
            psnr = wd.metrics.psnr(made.apply(noisy), clean)
            yield Figure(f"Verilog, {label}: cells", sum(cells.values()), note=f"{cells}, {psnr:.1f} dB")

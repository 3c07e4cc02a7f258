"""The model of LUTs against yosys. As a program, it fits the prices, on other designs than it is checked on."""

import re
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import nnls
from skimage import data

import wmfdesign as wd
from studies.benchmarks.measure import Figure
from wmfdesign._core.threads import n_cores
from wmfdesign._kernels.logic import PRICES
from wmfdesign.filters._windowed import logic_of

_FITTED = range(30)
_CHECKED = range(100, 114)  # seeds, each of one front
_FROM_A_FRONT = 3


def synthesised(made, **parameters):
    """LUT1 to LUT6, by default for 4K."""
    settings = " ".join(
        f"-set {name} {value}" for name, value in ({"WIDTH": 3840, "HEIGHT": 2160} | parameters).items()
    )
    script = f"read_verilog f.v; chparam {settings} f; synth_xilinx -top f; tee -o cells stat"
    with tempfile.TemporaryDirectory() as folder:
        wd.export(made, Path(folder, "f.v"), name="f")
        subprocess.run(["yosys", "-q", "-p", script], cwd=folder, check=True, capture_output=True)
        return sum(map(int, re.findall(r"LUT\d +(\d+)", Path(folder, "cells").read_text())))


def _designs(seed):
    """Some of a front of circuits or of weighted medians, of any depth, window and noise."""
    rng = np.random.default_rng(seed)
    top = 2 ** int(rng.choice([8, 8, 10, 12, 14, 16])) - 1
    picture = (data.camera, data.coins, data.grass)[seed % 3]()
    clean = (picture[100:228, 150:278] / 255 * top).astype(np.uint16)
    kind = str(rng.choice(["random-valued", "salt-and-pepper", "bright"]))
    noisy = wd.noise.add_noise(clean, rate=rng.choice([0.01, 0.05, 0.2]), kind=kind, max_value=top, seed=seed)
    mosaic = int(rng.choice([1, 1, 2]))
    circuit = seed % 4 > 0
    options = {
        "frame": 3 if mosaic > 1 else int(rng.choice([3, 5, 5, 7])),
        "max_operations": int(rng.choice([12, 30, 60])),
    }
    options |= {"family": "circuit", "budget": 200_000} if circuit else {"budget": 3_000}
    front = wd.design(noisy, objective="cost", seed=seed, **options).filters
    return [replace(front[row], mosaic=mosaic) for row in rng.permutation(len(front))[:_FROM_A_FRONT]]


def _measured(seeds):
    designs = [made for seed in seeds for made in _designs(seed)]
    with ThreadPoolExecutor(n_cores()) as pool:
        return designs, np.array(list(pool.map(synthesised, designs)))


def cases():
    designs, true = _measured(_CHECKED)
    errors = 100 * ([made.luts for made in designs] / true - 1)
    note = f"{len(true)} designs of {true.min()} to {true.max()} LUTs, from {errors.min():+.1f} to {errors.max():+.1f}%"
    yield Figure("The model of LUTs: worst error, %", np.abs(errors).max(), most=15, note=note)
    yield Figure("The model of LUTs: mean error, %", np.abs(errors).mean())


def fit():
    designs, true = _measured(_FITTED)
    relative = np.vstack([logic_of(made) for made in designs]) / true[:, None]
    prices = nnls(relative, np.ones(len(true)))[0]
    print(*(f'    "{name}": {price:.2f},' for name, price in zip(PRICES, prices, strict=True)), sep="\n")
    print(f"The worst error is {np.abs(relative @ prices - 1).max():.1%}.")


if __name__ == "__main__":
    fit()

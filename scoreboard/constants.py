"""Setting the grain's empirical constants on half of the sources: `python -m scoreboard.constants`.

Each constant in turn is tried at several values on the setting half. It stays where it is unless another value gains
there. The other half is scored only before and after.
"""

import functools
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import wmfdesign as wd
from scoreboard import record, simulated
from scoreboard.corpus import cleaned, listed, read, sets_constants
from scoreboard.measures import grain_psnr
from wmfdesign._core.threads import VARIABLE, n_cores
from wmfdesign.noise import _curve, _spectrum

# A ratio that is 1 for pure noise is varied by its excess over 1.
_RATIOS = ["_PLAIN_RISE", "_PLAIN_SLOPE", "_STEEP", "_WHITE", "_TOUCHES", "_GROWS", "_LEVEL", "_TEXTURE", "_SPREAD"]
_OTHERS = ["_VERY_FLATTEST", "_FLATTEST_IN_BAND", "_FALL_ERROR", "_LEAST_NOISE", "_CLEAR", "_CLIPPED", "_FLATTEST"]
_OTHERS += ["_ORDINARY", "_RISE_ERROR", "_SOME_BANDS", "_NO_EXCESS", "_POOL", "_STEEP_POOL", "_TYPICAL_BAND"]
_OTHERS += ["_QUIET_BAND", "_FLATTENS"]
_FACTORS = (0.6, 0.8, 1.25, 1.4)
_GAIN = 0.02  # decibels on average, below which one case's luck decides
_PSNRS = {}


def _module(name):
    return _curve if hasattr(_curve, name) else _spectrum


@functools.cache
def _pair(name, sigma):
    row = listed("clean" if sigma else "grain")[name]
    return simulated.under_white_noise(row, sigma) if sigma else (read(row["noisy"]), read(row["truth"]))


def _psnr(constants, case):
    for name, value in constants.items():
        setattr(_module(name), name, value)
    noisy, truth = _pair(*case)
    axis = -1 if noisy.ndim == 3 else None
    key = case, wd.noise.estimate_gaussian(noisy, channel_axis=axis)
    if key not in _PSNRS:
        _PSNRS[key] = grain_psnr(cleaned(noisy, "bilateral", axis), truth, noisy)
    return _PSNRS[key]


def main():
    recorded = record.read()
    best = {(name, 0): recorded["grain", name]["best psnr"] for name in listed("grain")}
    for name in listed("clean"):
        best |= {(name, s): recorded["white", f"white, sigma {s}: {name}"]["best psnr"] for s in simulated.SIGMAS}
    constants = {name: getattr(_module(name), name) for name in _RATIOS + _OTHERS}
    os.environ.update(dict.fromkeys((VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))
    with ProcessPoolExecutor(n_cores(), multiprocessing.get_context("spawn")) as pool:

        def behind(constants, setting=True):
            """The mean loss against the best filter: real and white noise count alike."""
            cases = [case for case in best if sets_constants(case[0]) == setting]
            losses = [best[case] for case in cases] - np.array([*pool.map(functools.partial(_psnr, constants), cases)])
            white = np.array([sigma > 0 for _, sigma in cases])
            return (losses[white].mean() + losses[~white].mean()) / 2

        print(f"Before: {behind(constants):.3f} dB behind, and on the other half {behind(constants, False):.3f}.")
        for name, value in constants.items():
            base = 1 if name in _RATIOS else 0
            tried = [value, *(float(f"{base + (value - base) * factor:.3g}") for factor in _FACTORS)]
            losses = [behind(constants | {name: one}) for one in tried]
            constants[name] = tried[np.argmin(losses)] if min(losses) < losses[0] - _GAIN else value
            found = ", ".join(f"{one:g}: {loss:.3f}" for one, loss in sorted(zip(tried, losses, strict=True)))
            print(f"{name}: {value} -> {constants[name]} ({found})", flush=True)
        print(f"After: {behind(constants):.3f} dB behind, and on the other half {behind(constants, False):.3f}.")


if __name__ == "__main__":
    main()

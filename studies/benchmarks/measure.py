"""Time and memory, and the pictures that are timed."""

import math
import subprocess
import sys
import time
import tracemalloc
from dataclasses import dataclass

import numpy as np
from skimage import data

import wmfdesign as wd

# Nine elements with unequal weights, spread over the whole 9x9 frame.
MASK = np.zeros((9, 9), int)
MASK[[0, 2, 3, 4, 4, 4, 5, 6, 8], [4, 3, 5, 0, 4, 8, 4, 6, 2]] = [1, 2, 3, 2, 5, 1, 4, 2, 1]
_PEAK = """
import sys
from wmfdesign._cli import main
try: main(sys.argv[1:])
finally: print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])
"""


@dataclass
class Figure:
    name: str
    value: float
    least: float = -math.inf
    most: float = math.inf
    note: str = ""

    def __str__(self):
        bound = f">= {self.least:g}" if self.least > -math.inf else f"<= {self.most:g}" if self.most < math.inf else ""
        verdict = "" if not bound else "ok" if self.least <= self.value <= self.most else "MISSED"
        return f"  {self.name:68}{self.value:9.3g}  {bound:9}{verdict:8}{self.note}"


def seconds(*calls, rounds=5, each=0.15, summary=min):
    """Each call's best time, after one run to warm up. The calls take turns, so that they share any drift."""
    found = [[] for _ in calls]
    for call in calls:
        call()
    for _ in range(rounds):
        for taken, call in zip(found, calls, strict=True):
            end = time.perf_counter() + each
            while (start := time.perf_counter()) < end:
                call()
                taken.append(time.perf_counter() - start)
    return [summary(taken) for taken in found]


def allocated(call):
    """The most bytes that the call holds at once."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def command(*arguments):
    """The time of a command, and its own process's peak memory in MB (Linux only)."""
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", _PEAK, *map(str, arguments)])
    return time.perf_counter() - start, int(output.split()[-1]) / 1024


def times(*values):
    return " against ".join(f"{value * 1e3:.4g} ms" for value in values)


def picture(side, dtype=np.uint8, **noise):
    """The four built-in pictures, mirrored out to any size, with noise."""
    four = np.block([[data.camera(), data.brick()], [data.grass(), data.gravel()]])[100:, 200:]
    clean = np.pad(four, (0, max(side - min(four.shape), 0)), "symmetric")[:side, :side]
    clean = clean.astype(dtype) * dtype(257 if dtype is np.uint16 else 1)
    return clean, wd.noise.add_noise(clean, **noise)

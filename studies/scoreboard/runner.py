"""Running the cases, one process a core."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor

from studies.scoreboard import pages, sheet
from wmfdesign._core.threads import VARIABLE, n_cores

_SHEET = pages.ROOT / "build" / "contact-sheet.png"


def _run(case):
    *_, function, arguments, options = case
    started = time.monotonic()
    outcome = function(*arguments, **options)
    thumbnail = None if outcome.before is None else sheet.thumbnail(outcome.before, outcome.after)
    return outcome.scores, thumbnail, time.monotonic() - started


def measure(cases):
    # One thread a process, since the cases fill the cores.
    os.environ.update(dict.fromkeys((VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))
    scores = {}
    thumbnails = {}
    shown = set()
    with ProcessPoolExecutor(n_cores(), multiprocessing.get_context("spawn")) as pool:
        for (group, name, *_), (found, thumbnail, seconds) in zip(cases, pool.map(_run, cases), strict=True):
            scores[group, name] = found
            print(
                f"{seconds:5.1f} s  {name}: " + ", ".join(f"{key} {value:.2f}" for key, value in found.items()),
                flush=True,
            )
            if thumbnail is not None and (noise := name.split(": ")[0]) not in shown:  # one picture for each noise
                thumbnails[name] = thumbnail
                shown.add(noise)
    if thumbnails:
        sheet.write(thumbnails, _SHEET)
    return scores

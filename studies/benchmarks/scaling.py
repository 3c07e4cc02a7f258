"""How time and memory grow with the pixels, the workers and the trials."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import wmfdesign as wd
from studies.benchmarks.measure import MASK, Figure, allocated, command, picture, seconds, times

_STUDY = """
trials = {}
figures = []
images = [{{ sample = "brick", crop = [0, 0, 64, 64] }}]
noise = [{{ rate = 0.2 }}]
methods = [{{ family = "wmf", options = {{ generations = {}, refine = false }} }}]
"""


def _pixels():
    (_, small) = picture(256, np.uint16, rate=0.1)
    (clean, large) = picture(4096, np.uint16, rate=0.1)
    little, big = seconds(partial(wd.design, small), partial(wd.design, large), rounds=1)
    yield Figure("Designing on 4096x4096 uint16: times 256x256", big / little, most=3, note=times(big, little))
    usual, more = (
        np.mean(
            [
                wd.metrics.psnr(wd.design(large, sample_size=size, seed=seed).best.apply(large), clean)
                for seed in range(2)
            ]
        )
        for size in (2**16, 2**18)
    )
    yield Figure("The same: dB lost to a sample four times as large", more - usual, most=0.2)
    usual, tenfold = (picture(side, rate=0.1)[1] for side in (2048, 6476))
    for made in (wd.WeightedMedian(MASK), wd.design(usual, family="switching").best, wd.Bilateral(1, 25)):
        calls = partial(made.apply, tenfold), partial(made.apply, usual)
        big, little = seconds(*calls, rounds=3)
        yield Figure(f"{made.family} on 10 times the pixels: times the time", big / little, note=times(big, little))
        yield Figure(
            f"{made.family} on 10 times the pixels: times the memory",
            allocated(calls[0]) / allocated(calls[1]),
            most=10,
        )


def _studies(folder):
    def study(trials, generations, workers):
        (folder / "study.toml").write_text(_STUDY.format(trials, generations))
        return command("study", folder / "study.toml", "-o", folder / f"{trials}-{workers}", "--workers", workers)

    one = study(120, 1200, 1)[0]
    two = study(120, 1200, 2)[0]
    yield Figure(
        "A study of 120 full runs: two workers, times as fast as one",
        one / two,
        least=1.7,
        note=f"{two:.0f} s against {one:.0f} s",
    )
    few = study(100, 2, 2)[1]
    many = study(1000, 2, 2)[1]
    yield Figure(
        "The runner's memory at 10 times the trials: times",
        many / few,
        most=1.1,
        note=f"{many:.0f} MB against {few:.0f} MB",
    )


def cases():
    yield from _pixels()
    with tempfile.TemporaryDirectory() as folder:
        yield from _studies(Path(folder))

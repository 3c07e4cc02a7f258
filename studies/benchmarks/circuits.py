"""Circuits: their speed, and a Bayer frame. As a program, their accuracy in the study `studies/circuits.toml`."""

import argparse
import time
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from matplotlib.figure import Figure as Canvas
from skimage import data

import wmfdesign as wd
from studies.benchmarks.luts import synthesised
from studies.benchmarks.measure import Figure, picture, seconds, times
from studies.scoreboard import corpus

_COSTS = np.arange(31)
_LUTS = np.arange(150, 900, 10)
_TARGETS = {"random-valued": (4.3, 6.5), "salt-and-pepper": (10, 12)}  # dB over the 3x3 median, at 8 and 30 operations


def stuck_bayer(picture, rng, rate=0.002, in_pairs=0.2):
    """A colour picture as a 12-bit sensor gives it, without and with stuck pixels. Some lie in pairs of one colour."""
    light = (picture / 255) ** 2.2 * 3500 * np.array([0.55, 1, 0.7])
    (rows, columns) = np.indices(picture.shape[:2])
    raw = light[rows, columns, rows % 2 + columns % 2]
    clean = (rng.poisson(4 * raw) / 4 + rng.normal(64, 2, raw.shape)).clip(0, 4095).round().astype("u2")
    noisy = clean.copy()
    for _ in range(round(rate * clean.size / (1 + in_pairs))):
        (y, x) = rng.integers(np.subtract(clean.shape, 2))
        (down, across) = rng.choice([(0, 2), (2, 0), (2, 2)])
        noisy[y, x] = rng.choice([0, 4095])
        if rng.random() < in_pairs:
            noisy[y + down, x + across] = noisy[y, x]
    return clean, noisy


def _bayer():
    for seed, name in enumerate(("astronaut", "coffee", "chelsea", "rocket")):
        clean, noisy = stuck_bayer(getattr(data, name)(), np.random.default_rng(seed))
        ours = wd.design(noisy, family="circuit", mosaic=2, max_luts=750).best
        peer = wd.design(noisy, family="switching", mosaic=2).best
        errors = [wd.metrics.mse(one.apply(noisy), clean) for one in (ours, peer)]
        note = "{:.1f} dB against {:.1f}".format(*10 * np.log10(4095**2 / np.array(errors)))
        yield Figure(f"Bayer {name}: dB behind switching", 10 * np.log10(errors[0] / errors[1]), most=1.5, note=note)
        yield Figure("  good pixels changed, %", 100 * np.mean((ours.apply(noisy) != noisy)[noisy == clean]), most=1)
        wider = ", ".join(f"{synthesised(ours, PIXELS=count)} at {count} pixels" for count in (2, 4))
        yield Figure("  LUTs in yosys", synthesised(ours), most=750, note=f"{ours.luts} in the model; {wider}")


def cases():
    for dtype in (np.uint8, np.uint16):
        noisy = picture(256, dtype, rate=0.05)[1]
        wd.design(noisy, family="circuit", budget=10_000)
        start = time.perf_counter()
        wd.design(noisy, family="circuit")
        yield Figure(f"A design on 256x256 {dtype.__name__}: seconds", time.perf_counter() - start, most=15)
    large = picture(2048, rate=0.05)[1]
    front = wd.design(large, family="circuit", max_operations=40).filters
    made = next((one for one in front if one.operations >= 30), front[-1])
    ours, peer = seconds(partial(made.apply, large), partial(cv2.medianBlur, large, 3))
    name = f"{made.operations} operations on 2048x2048 uint8: times OpenCV's 3x3 median"
    yield Figure(name, ours / peer, most=1.5, note=times(ours, peer))
    yield from _bayer()


def _curves(study, rows, plain):
    """The mean dB over the 3x3 median of the front's last row within each bound on operations, and on LUTs."""
    curves = []
    for row in rows.itertuples():
        run = study.run(row.id)
        gains = 10 * np.log10(plain[row.image] / run.front["mse"].to_numpy())
        bounded = (
            (run.front["operations"].to_numpy(), _COSTS),
            (np.array([filter_.luts for filter_ in run.filters]), _LUTS),
        )
        curves.append(
            [[gains[np.flatnonzero(costs <= most).max(initial=0)] for most in bounds] for costs, bounds in bounded]
        )
    return [np.mean(part, axis=0) for part in zip(*curves, strict=True)]


def _elsewhere(study, rows, kind):
    """Each one's mean lead over the 3x3 median, on the pictures that it was not designed on."""
    cleans = {name: corpus.read(f"clean/{name}.tif") for name in rows["image"]}
    noisy = {name: wd.noise.add_noise(clean, rate=0.05, kind=kind) for name, clean in cleans.items()}

    def psnr(made, but):
        return np.mean([wd.metrics.psnr(made.apply(noisy[name]), cleans[name]) for name in cleans if name != but])

    median = wd.WeightedMedian(np.ones((3, 3)))
    return np.array([psnr(study.filter(row.id), row.image) - psnr(median, row.image) for row in rows.itertuples()])


def _draw(axes, curves, gains, methods):
    for i, (ax, column, bounds) in enumerate(zip(axes, ("operations", "luts"), (_COSTS, _LUTS), strict=True)):
        for name, own in curves.items():
            ax.step(bounds, own[i], where="post", label=f"{name}s")
        for name, marker in (("3x3 median", "s"), ("5x5 median", "D")):
            ax.plot(methods[name][column].iloc[0], gains[name], marker, color="0.3", label=name)
        ticks = (200, 300, 500, 1000, 2000) if i else (2, 4, 8, 16, 30, 60, 190)
        ax.set(xscale="log", ylim=(-5, None), xlabel="LUTs, modelled for 4K" if i else "operations a pixel")
        ax.set_xticks(ticks, map(str, ticks))
        ax.minorticks_off()
        ax.grid(alpha=0.25)


def accuracy(study, canvas):
    panels = canvas.subplots(2, 2, sharey="row")
    for axes, (kind, rows) in zip(panels, study.results.groupby("kind", sort=False), strict=True):
        methods = dict(tuple(rows.groupby("method")))
        gains = {name: own["psnr"].mean() - methods["3x3 median"]["psnr"].mean() for name, own in methods.items()}
        plain = methods["3x3 median"].set_index("image")["mse"]
        curves = {name: _curves(study, methods[name], plain) for name in ("circuit", "weighted median")}
        for name, (by_cost, _) in curves.items():
            print(f"{kind}, {name}s of 4, 8, 16 and 30 operations: {by_cost[[4, 8, 16, 30]].round(2)}")
        yield Figure("Designed for 8 operations: dB over the median", gains["circuit of 8"], least=_TARGETS[kind][0])
        yield Figure("Designed for 30", gains["circuit"], least=_TARGETS[kind][1])
        yield Figure(
            "The most dB behind weighted medians", max(curves["weighted median"][0] - curves["circuit"][0]), most=0.1
        )
        yield Figure("dB behind designs with the clean image", gains["supervised circuit"] - gains["circuit"], most=0.3)
        ours, peers = (_elsewhere(study, methods[name], kind) for name in curves)
        note = f"the worst circuit {ours.min():.2f}; weighted medians {peers.mean():.2f}"
        yield Figure("dB over the median on the other pictures", ours.mean(), note=note)
        _draw(axes, curves, gains, methods)
        axes[0].set_ylabel(f"5% {kind}:\ndB over the 3x3 median")
    panels[0, 0].legend(fontsize="small")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m studies.benchmarks.circuits", description="It also draws docs/pictures/circuits.png."
    )
    parser.add_argument("folder", help="of the finished study; WMFDESIGN_DATA must hold its pictures")
    canvas = Canvas((8.4, 6), layout="constrained")
    for figure in accuracy(wd.load_study(parser.parse_args().folder), canvas):
        print(figure)
    canvas.savefig(Path(__file__).parents[2] / "docs/pictures/circuits.png", dpi=100)

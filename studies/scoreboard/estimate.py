"""The trained model's estimate, on clean pictures under fresh noise and on the real cases.

`python -m studies.scoreboard.estimate` draws new noise, and compares files of weights if it is given any.
"""

import argparse
import secrets
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import ndimage

import wmfdesign as wd
from studies.scoreboard import measures, runner
from studies.scoreboard.corpus import FRAMES_IN_TRUTH, Outcome, facility, generator, listed, read
from wmfdesign._layout.planes import read_layout
from wmfdesign._model.weights import SHIPPED, load_weights
from wmfdesign.noise import _sampling
from wmfdesign.noise._estimation import estimate_with

PAIRS = "dct against the estimate"
_RADIOGRAPHS = ("neutron-repeats", "neutron-wedge")
_NOISES = {
    **{f"sigma {sigma}": {"sigma": sigma} for sigma in (5, 10, 25, 50)},
    **{f"{percent}% random values": {"rate": percent / 100} for percent in (5, 10, 20, 40)},
    **{f"{percent}% salt and pepper": {"rate": percent / 100, "kind": "salt-and-pepper"} for percent in (5, 40)},
    "sigma 10 and 20% random values": {"sigma": 10, "rate": 0.2},
    "sigma 20 and 10% random values": {"sigma": 20, "rate": 0.1},
}


def _estimate(image, weights):
    channel_axis = -1 if image.ndim == 3 else None
    return estimate_with(load_weights(weights), *read_layout(image, channel_axis))


def simulated(row, noise, seed, weights):
    clean = read(row["truth"])
    settings = _NOISES[noise]
    noisy = wd.noise.add_noise(clean, **settings, seed=int(generator(row["case"], noise, str(seed)).integers(2**31)))
    estimate = _estimate(noisy, weights)
    median = ndimage.median_filter(noisy, 3, mode="mirror")
    ratio = wd.estimate_mse(lambda _: median, noisy, estimate=estimate) / wd.metrics.mse(median, clean)
    scores = {"mse error": abs(10 * np.log10(ratio))}
    if "sigma" in settings:
        # Clipping at black and white leaves less noise than was drawn.
        sigma = wd.metrics.mse(wd.noise.add_noise(clean, sigma=settings["sigma"]), clean) ** 0.5
        scores["sigma error"] = 100 * abs(estimate.mean_sigma / sigma - 1)
    if "rate" in settings:
        scores["rate error"] = 100 * abs(estimate.rate / settings["rate"] - 1)
    return Outcome(scores)


def without_defects(name, weights):
    estimate = _estimate(read(name), weights)
    return Outcome({"flagged": measures.percent(estimate.defects > 0.5), "sigma": estimate.mean_sigma})


def radiograph(row, weights):
    noisy = read(row["noisy"])
    truth = measures.SpotTruth(noisy, read(row["truth"]))
    flagged = _estimate(noisy, weights).defects > 0.5
    return Outcome({"found": measures.percent(flagged[truth.spots]), "stray": measures.percent(flagged[truth.far])})


def pair(row, weights, family):
    """The filter's output is not rounded, which would lose counts of under one a pixel."""
    noisy = read(row["noisy"]).astype(np.float32)
    truth = read(row["truth"])
    with mock.patch.object(_sampling, "load_weights", lambda: load_weights(weights)):
        output = wd.denoise(noisy, family=family, channel_axis=-1 if noisy.ndim == 3 else None)
    return Outcome({"gain": measures.gain(output, noisy, truth, row["repeats"])})


def real_pairs(weights=SHIPPED, family="dct"):
    for name, row in (listed("grain") | listed("instrument")).items():
        yield PAIRS, name, pair, (row | {"repeats": FRAMES_IN_TRUTH.get(name)}, weights, family), {}
    for row in facility():
        if row["noisy"]:
            yield PAIRS, f"facility, {row['case']}", pair, (row | {"repeats": int(row["repeats"])}, weights, family), {}


def cases(weights=SHIPPED, seed=0):
    for noise in _NOISES:
        for name, row in listed("clean").items():
            yield "estimate", f"{noise}: {name}", simulated, (row, noise, seed, weights), {}
    for name, row in listed("clean").items():
        yield "estimate of clean", name, without_defects, (row["truth"], weights), {}
    for row in facility():
        if not row["noisy"]:
            yield "estimate of clean", row["case"], without_defects, (row["truth"], weights), {}
    for name, row in listed("keep").items():
        yield "estimate of points", name, without_defects, (row["noisy"], weights), {}
    for name in _RADIOGRAPHS:
        yield "estimate of spots", name, radiograph, (listed("spots")[name], weights), {}
    yield from real_pairs(weights)


def _median_errors(scores):
    for noise in _NOISES:
        pictures = [found for (_, case), found in scores.items() if case.startswith(f"{noise}: ")]
        medians = (f"{name} {np.median([found[name] for found in pictures]):.2f}" for name in pictures[0])
        yield f"{noise}: median {', '.join(medians)}"


def main():
    parser = argparse.ArgumentParser("python -m studies.scoreboard.estimate", description="Score the trained model.")
    parser.add_argument("weights", nargs="*", type=Path, default=[SHIPPED], help="by default, the shipped ones")
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6), help="by default, a random one")
    arguments = parser.parse_args()
    gains = []
    for weights in arguments.weights:
        scores = runner.measure(list(cases(weights, arguments.seed)))
        gains.append([found["gain"] for (group, _), found in scores.items() if group == PAIRS])
        print(f"\n{weights.name}, seed {arguments.seed}", *_median_errors(scores), sep="\n")
        print(f"Mean gain on the real pairs: {np.mean(gains[-1]):.2f} dB\n")
    if len(gains) > 1:
        print(f"The largest difference on a real pair: {np.ptp(gains, axis=0).max():.2f} dB")


if __name__ == "__main__":
    main()

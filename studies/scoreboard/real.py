"""The real cases. Each function scores one row of `cases.csv`."""

from pathlib import PurePosixPath

import numpy as np
from scipy import ndimage

from studies.scoreboard import defects, measures, peers
from studies.scoreboard.corpus import Outcome, cleaned, listed, read

_RADIOGRAPHS = ("neutron-wedge", "neutron-repeats")
_HOT_GONE = 0.7  # the share of its height that a masked hot pixel must lose


def _beside(row, name):
    return str(PurePosixPath(row["noisy"]).with_name(name))


def spots(row):
    noisy = read(row["noisy"])
    truth = measures.SpotTruth(noisy, read(row["truth"]))
    output = cleaned(noisy)
    scores = truth.score(output)
    for peer, other in (("rule", peers.remove_outliers(truth)), ("astroscrappy", peers.la_cosmic(noisy, truth.sigma))):
        scores |= {f"{peer} {name}": value for name, value in truth.score(other).items()}
    return Outcome(scores, noisy, output)


def repeats(row):
    """The first of five frames, with the others as evidence. They also made its truth, so this is a mild test."""
    frames = np.array([read(_beside(row, f"frame_{i}.tif")) for i in range(5)])
    output = cleaned(frames, across_frames=True)[0]
    return Outcome(measures.SpotTruth(frames[0], read(row["truth"])).score(output), frames[0], output)


def with_dark(row):
    noisy = read(row["noisy"])
    output = cleaned(noisy, dark=read(_beside(row, "dark.tif")))
    return Outcome(measures.SpotTruth(noisy, read(row["truth"])).score(output), noisy, output)


def hot_mask(row):
    noisy = read(row["noisy"])
    mask = read(row["extra"]) > 0
    layer = read(_beside(row, "hot_layer.tif"))
    scene = noisy - layer.astype(float)
    peaks = measures.peaks_of(scene, measures.grain_of(scene))

    def score(output):
        gone = measures.percent(np.subtract(noisy, output, dtype=float)[mask] > _HOT_GONE * layer[mask])
        return {"lost": measures.peaks_lost(output, noisy, scene, peaks), "gone": gone}

    output = cleaned(noisy)
    other = peers.la_cosmic(noisy, measures.grain_of(scene))
    return Outcome(score(output) | {f"astroscrappy {k}": v for k, v in score(other).items()}, noisy, output)


def layers():
    return ["alone", *listed("layer"), *(f"spots of {name}" for name in _RADIOGRAPHS)]


def keep(row, under):
    """Point sources, alone or under real defects. Negative pixels mark a detector's gaps, and get none."""
    scene = read(row["noisy"])
    sigma = measures.grain_of(scene)
    layer = np.zeros(scene.shape)
    if under in listed("layer"):
        layer = defects.dark_layer(read(listed("layer")[under]["noisy"]), scene.shape)
    elif under != "alone":
        source = listed("spots")[under.removeprefix("spots of ")]
        layer = defects.gamma_layer(read(source["noisy"]), read(source["truth"]), scene.shape, sigma)
    layer = np.where(scene < 0, 0, np.rint(layer))
    noisy = (scene + layer).astype(np.int32)
    peaks = measures.peaks_of(scene, sigma)
    sigma = float(np.hypot(sigma, measures.robust_sigma(layer)))
    bad = layer > measures.SPOT * sigma
    lone = bad & (ndimage.correlate((layer > measures.LEFT * sigma).astype(int), np.ones((3, 3))) == 1)

    def score(output):
        scores = {"lost": measures.peaks_lost(output, noisy, scene, peaks)}
        gone = output - scene.astype(float) <= measures.LEFT * sigma
        if bad.any():
            scores |= {"gone": measures.percent(gone[bad]), "lone gone": measures.percent(gone[lone])}
        return scores

    output = cleaned(noisy)
    other = peers.la_cosmic(noisy, sigma)
    return Outcome(score(output) | {f"astroscrappy {k}": v for k, v in score(other).items()}, noisy, output)


def look(row, **options):
    """No truth, so only the share of pixels that change is recorded."""
    noisy = read(row["noisy"])
    if options.get("dark"):
        options["dark"] = read(row["extra"])
    output = cleaned(noisy, **options)
    middle = (len(noisy) // 2,) * (noisy.ndim - 2)
    return Outcome({"changed": measures.percent(output != noisy)}, noisy[middle], output[middle])


def grain(row, rivals):
    noisy = read(row["noisy"])
    truth = read(row["truth"])
    axis = -1 if noisy.ndim == 3 else None
    outputs = {"psnr": cleaned(noisy, "bilateral", axis), "noisy psnr": noisy}
    outputs |= peers.bilaterals(noisy, truth, axis) if rivals else {}
    scores = {name: measures.grain_psnr(output, truth, noisy) for name, output in outputs.items()}
    green = np.s_[..., 1] if axis else np.s_[...]
    return Outcome(scores, noisy[green], outputs["psnr"][green])


def cases(rivals):
    """Each case's group, name, function, arguments and options."""
    for name, row in listed("spots").items():
        yield "spots", name, spots, (row,), {}
    for name in ("neutron-repeats", "ccd-spectrum"):
        yield "spots", f"{name}, across frames", repeats, (listed("spots")[name],), {}
    yield "spots", "ccd-spectrum, with its dark", with_dark, (listed("spots")["ccd-spectrum"],), {}
    for name, row in listed("keep").items():
        for under in layers():
            yield "keep", f"{name}, {under}", keep, (row, under), {}
    for name, row in listed("hot-mask").items():
        yield "keep", name, hot_mask, (row,), {}
    for name, row in listed("look").items():
        yield "look", name, look, (row,), {}
        if row["extra"]:
            yield "look", f"{name}, with its dark", look, (row,), {"dark": True}
    yield "look", "neutron-scan, across frames", look, (listed("look")["neutron-scan"],), {"across_frames": True}
    for name, row in listed("grain").items():
        yield "grain", name, grain, (row, rivals), {}

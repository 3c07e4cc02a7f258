"""`denoise` on real grain, and `dct` on white noise, beside the best removers of grain."""

import numpy as np

import wmfdesign as wd
from studies.scoreboard import measures, simulated, smoothers
from studies.scoreboard.corpus import FRAMES_IN_TRUTH, Outcome, cleaned, facility, listed, read

_SIGMA = 25
_UNCHANGED_DB = 99


def real(row, rivals):
    noisy = read(row["noisy"])
    truth = read(row["truth"])
    n_frames = int(row["repeats"]) if "repeats" in row else FRAMES_IN_TRUTH.get(row["case"])
    axis = -1 if noisy.ndim == 3 else None
    result = wd.design(noisy, family="auto", channel_axis=axis)
    output = result.best.apply(noisy, channel_axis=axis)
    scores = {
        "gain": measures.gain(output, noisy, truth, n_frames),
        "expected gain": measures.expected_gain(result),
        "shift": 100 * (output.mean(dtype=float) / noisy.mean(dtype=float) - 1),
        "impulses changed": 100 * result.noise["rate"],
    }
    for name, other in smoothers.tuned_outputs(noisy, truth).items() if rivals else ():
        scores[f"{name} gain"] = measures.gain(other, noisy, truth, n_frames)
    green = np.s_[..., 1] if axis else np.s_[...]
    return Outcome(scores, noisy[green], output[green])


def white(row, rivals):
    noisy, picture = simulated.under_white_noise(row, _SIGMA)
    outputs = {"gain": cleaned(noisy, "dct")} | (
        {"bm3d gain": smoothers.bm3d(noisy, _SIGMA).clip(0, 255)} if rivals else {}
    )
    return Outcome({name: measures.gain(one, noisy, picture) for name, one in outputs.items()}, noisy, outputs["gain"])


def untouched(row):
    image = read(row["truth"])
    output = wd.denoise(image, channel_axis=-1 if image.ndim == 3 else None)
    return Outcome({"psnr": min(wd.metrics.psnr(output, image), _UNCHANGED_DB)})


def cases(rivals):
    for row in facility():
        if row["noisy"]:
            yield "facility", f"denoise on {row['case']}", real, (row, False), {}
        else:
            yield "facility, clean", f"denoise on {row['case']}", untouched, (row,), {}
    for name, row in (listed("grain") | listed("instrument")).items():
        yield "denoise", f"denoise on {name}", real, (row, rivals), {}
    for name, row in listed("clean").items():
        yield f"sigma {_SIGMA}", f"dct at sigma {_SIGMA}: {name}", white, (row, rivals), {}

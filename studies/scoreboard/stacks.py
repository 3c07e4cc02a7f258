"""Time series and volumes: `denoise` with and without `across_frames`, and weighted medians of three slices."""

import itertools

import numpy as np
from scipy import ndimage
from skimage import data

import wmfdesign as wd
from studies.scoreboard import measures
from studies.scoreboard.corpus import Outcome, cleaned, generator, listed, read

_FRAMES_IN_TRUTH = {"two-photon-series": 7, "calcium-series": 2, "ct-zstack": 9}
_ALONG = (0, 0.5, 0.7, 1, 1.5, 2, 4, 8, 20)
_WITHIN = (0, 0.4, 0.6, 0.8, 1.1, 1.5, 2, 3)  # the peer's sigmas
_SIGMA = 15
_N_FRAMES = 16
_SIDE = 96
_FLASH_SIDE = 5
_FLASH_HEIGHT = 5 * _SIGMA


def _both_ways(noisy, truth, n_frames=None):
    alone, across = (wd.design(noisy, family="auto", across_frames=option) for option in (False, True))
    output = across.best.apply(noisy)
    scores = {
        "alone gain": measures.gain(alone.best.apply(noisy), noisy, truth, n_frames),
        "gain": measures.gain(output, noisy, truth, n_frames),
        "expected gain": measures.expected_gain(across),
    }
    return Outcome(scores, noisy[len(noisy) // 2], output[len(noisy) // 2]), alone.noise["sigma"]


def real(row):
    noisy = read(row["noisy"])
    truth = read(row["truth"])
    n_frames = _FRAMES_IN_TRUTH[row["case"]]
    outcome, sigma = _both_ways(noisy, truth, n_frames)
    blurs = (ndimage.gaussian_filter(noisy * 1.0, (t, s, s)) for t, s in itertools.product(_ALONG, _WITHIN))
    outcome.scores["peer gain"] = max(measures.gain(blurred, noisy, truth, n_frames) for blurred in blurs)
    true_sigma = (wd.metrics.mse(noisy, truth) * n_frames / (1 + n_frames)) ** 0.5
    outcome.scores["sigma shift"] = 100 * (sigma / true_sigma - 1)
    return outcome


def _moving(name, step, count=_N_FRAMES):
    picture = getattr(data, name)()
    return np.array([picture[100 : 100 + _SIDE, 150 + step * i :][:, :_SIDE] for i in range(count)], float)


def _particle():
    frames, rows, columns = np.indices((_N_FRAMES, _SIDE, _SIDE))
    return _moving("camera", 0) + 200 * np.exp(-((rows - 30 - 2 * frames) ** 2 + (columns - 10 - 4 * frames) ** 2) / 4)


SCENES = {
    "a still photograph": lambda: _moving("camera", 0),
    "a photograph that moves 1 pixel a frame": lambda: _moving("camera", 1),
    "a photograph that moves 4 pixels a frame": lambda: _moving("camera", 4),
    "a texture that moves 2 pixels a frame": lambda: _moving("gravel", 2),
    "a moving particle": _particle,
    "a cut between two scenes": lambda: np.vstack([_moving(name, 0, _N_FRAMES // 2) for name in ("camera", "grass")]),
    "unrelated pictures": lambda: np.vstack([_moving(n, 110, 2) for n in ("camera", "coins", "moon", "brick", "cell")]),
}


def changing(name):
    truth = SCENES[name]()
    return _both_ways(generator(name).normal(truth, _SIGMA).astype(np.float32), truth)[0]


def flashes(ground, length):
    """Nine of them, each at its own time. Those of one frame are spots, unless only the grain is to go."""
    scene = _moving("camera", 0) if ground == "a photograph" else np.full((_N_FRAMES, _SIDE, _SIDE), 100.0)
    lit = np.zeros(scene.shape, bool)
    for i, (row, column) in enumerate(itertools.product((15, 45, 75), repeat=2), 2):
        lit[i : i + length, row : row + _FLASH_SIDE, column : column + _FLASH_SIDE] = True
    noisy = generator(ground, str(length)).normal(scene + _FLASH_HEIGHT * lit, _SIGMA).astype(np.float32)
    output = wd.denoise(noisy, across_frames=True, only="grain" if length == 1 else None)
    return Outcome({"kept": 100 * (output - scene)[lit].mean() / _FLASH_HEIGHT}, noisy[6], output[6])


def medians(row):
    """The picture drifts by a tenth of a pixel a frame, and fades by 1%."""
    picture = read(row["truth"])[80:208, 80:208].astype(float)
    truth = np.rint([ndimage.shift(picture, (0, i / 10), order=1, mode="mirror") * (1 - i / 100) for i in range(8)])
    noisy = wd.noise.add_noise(truth.astype(np.uint8), rate=0.2, seed=0)
    alone, across = (cleaned(noisy, "wmf", across_frames=option) for option in (False, True))
    gains = {"alone gain": measures.gain(alone, noisy, truth), "gain": measures.gain(across, noisy, truth)}
    return Outcome(gains, noisy[4], across[4])


def cases():
    for name, row in listed("stack").items():
        yield "stack", name, real, (row,), {}
    for name in SCENES:
        yield "series", name, changing, (name,), {}
    for ground, length in itertools.product(("a photograph", "plain ground"), (1, 3)):
        yield "flashes", f"flashes of {length} on {ground}", flashes, (ground, length), {}
    for name, row in list(listed("clean").items())[::3]:
        yield "medians", f"wmf across frames: {name}", medians, (row,), {}

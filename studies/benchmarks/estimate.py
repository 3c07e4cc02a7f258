"""The time and memory of the trained model's estimate, from small images to large ones."""

from functools import partial

import numpy as np
from skimage import data

import wmfdesign as wd
from studies.benchmarks.measure import Figure, allocated, picture, seconds


def _with_arrays(image, **options):
    return wd.noise.estimate(image, **options).clean


def cases():
    noisy = picture(512, np.uint16, sigma=2500, rate=0.01)[1]
    colour = wd.noise.add_noise(data.astronaut(), sigma=10)
    calls = {
        "64x64": partial(_with_arrays, noisy[:64, :64]),
        "512x512": partial(_with_arrays, noisy),
        "512x512 in colour": partial(_with_arrays, colour, channel_axis=-1),
    }
    for side in (2048, 8192):
        large = np.tile(noisy, (side // 512, side // 512))
        calls[f"{side}x{side}, without its arrays"] = partial(wd.noise.estimate, large)
    calls["2048x2048, with its arrays"] = partial(_with_arrays, np.tile(noisy, (4, 4)))
    for name, call in calls.items():
        bound = {"most": 0.4} if name == "512x512" else {}
        [time] = seconds(call, rounds=3)
        yield Figure(f"The estimate of {name}: seconds", time, **bound, note=f"{allocated(call) / 2**20:.0f} MB")

    estimate = wd.noise.estimate(noisy)
    [time] = seconds(partial(wd.estimate_mse, lambda image: image, noisy, estimate=estimate))
    yield Figure("estimate_mse of 512x512 with an estimate, beside the filter: ms", 1000 * time)

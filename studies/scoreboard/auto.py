"""The family "auto" against every single family that could be the best, with all the noise counted."""

import numpy as np
from scipy import ndimage

import wmfdesign as wd
from studies.scoreboard import defects, measures, simulated
from studies.scoreboard.corpus import Outcome, cleaned, generator, listed, read

_RIVALS = ("switching", "dct", "bilateral", "robust-bilateral", "similar-bilateral", "wmf", "graph")
_PICTURES_A_NOISE = 2


def _added(**settings):
    return lambda picture, rng: (wd.noise.add_noise(picture, **settings, seed=int(rng.integers(2**31))), picture)


def _on_a_detector(spoil):
    return lambda picture, rng: (spoil(defects.under_shot_noise(picture, rng), rng), picture * 10.0 + 200)


def _under_a_dark_frame(name):
    def spoil(scene, rng):
        layer = defects.dark_layer(read(listed("layer")[name]["noisy"]), scene.shape)
        return np.rint(scene + layer).clip(0, 2**16 - 1).astype(np.uint16)

    return _on_a_detector(spoil)


def _correlated(picture, rng):
    grain = ndimage.gaussian_filter(rng.normal(size=picture.shape), 0.8)
    return (picture + 15 * grain / grain.std()).astype(np.float32), picture


def _counts(most, power):
    def make(picture, rng):
        scene = most * (picture / 255) ** power
        return rng.poisson(scene).astype(np.float32), scene

    return make


def _noises():
    return {
        **{name: _on_a_detector(spoil) for name, spoil in simulated.SPARSE.items()},
        **{name: _under_a_dark_frame(name) for name in listed("layer")},
        **{name: _added(kind=kind, rate=rate) for name, (kind, rate) in simulated.DENSE.items()},
        **{f"{100 * rate:g}% random values": _added(rate=rate) for rate in (0.001, 0.05)},
        **{f"white, sigma {sigma}": _added(sigma=sigma) for sigma in simulated.SIGMAS},
        "sigma 20 and 10% impulses": _added(sigma=20, rate=0.1),
        "correlated, sigma 15": _correlated,
        "shot noise on a dark field": _counts(30, 3),
        "under one count a pixel": _counts(1, 1),
    }


def _score(noisy, truth, rivals):
    axis = -1 if noisy.ndim == 3 else None
    result = wd.design(noisy, family="auto", channel_axis=axis)
    output = result.best.apply(noisy, channel_axis=axis)
    scores = {
        "gain": measures.gain(output, noisy, truth),
        "expected gain": measures.expected_gain(result),
        "impulses changed": 100 * result.noise["rate"],
    }
    if rivals:
        scores["rival gain"] = max(measures.gain(cleaned(noisy, family, axis), noisy, truth) for family in _RIVALS)
    green = np.s_[..., 1] if axis else np.s_[...]
    return Outcome(scores, noisy[green], output[green])


def real(row, rivals):
    return _score(read(row["noisy"]), read(row["truth"]), rivals)


def on_a_picture(row, noise, rivals):
    return _score(*_noises()[noise](read(row["truth"])[simulated.CROP], generator(row["case"], noise, "auto")), rivals)


def clean(row):
    picture = read(row["truth"])
    return Outcome({"psnr": min(wd.metrics.psnr(wd.denoise(picture), picture), 99.0)})


def cases(rivals):
    """The rivals take minutes, so they are designed only on request."""
    for name, row in listed("spots").items():
        yield "auto", f"auto on {name}", real, (row, rivals), {}
    pictures = list(listed("clean").items())
    for i, noise in enumerate(_noises()):
        for n in range(_PICTURES_A_NOISE * i, _PICTURES_A_NOISE * (i + 1)):
            name, row = pictures[n % len(pictures)]
            yield (
                "auto",
                f"auto on {noise.removesuffix(', with points=remove')}: {name}",
                on_a_picture,
                (row, noise, rivals),
                {},
            )
    for name, row in pictures:
        yield "untouched", f"auto on a clean picture: {name}", clean, (row,), {}

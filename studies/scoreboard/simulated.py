"""The seeded grid: each noise on each clean picture."""

import numpy as np
from scipy import ndimage

import wmfdesign as wd
from studies.scoreboard import defects, measures, peers
from studies.scoreboard.corpus import Outcome, cleaned, generator, listed, read

SPARSE = {
    "5 saturated pixels": defects.saturated,
    "pairs": defects.pairs,
    "3x3 blocks": defects.blocks,
    "blocks of 50 pixels": defects.large_blocks,
    "runs along a row": defects.runs,
    "hot and dead pixels": defects.hot_and_dead,
    "blurred spots, with points=remove": defects.blurred_spots,
}
DENSE = {
    "80% salt and pepper": ("salt-and-pepper", 0.8),
    "90% salt and pepper": ("salt-and-pepper", 0.9),
    "50% random values": ("random-valued", 0.5),
    "60% random values": ("random-valued", 0.6),
}
SIGMAS = (5, 15, 50)
CROP = np.s_[32:288, 32:288]  # for the noises whose peers are slow


def _psnr(output, truth):
    return wd.metrics.psnr(output, truth, max_value=255 if truth.dtype == np.uint8 else defects.SATURATED)


def _seed(row, noise):
    return int(generator(row["case"], noise).integers(2**31))


def none(row):
    picture = read(row["truth"])
    output = cleaned(picture)
    return Outcome({"changed": measures.percent(output != picture)}, picture, output)


def sparse(row, noise):
    """The truth keeps its shot noise, so that only the defects count."""
    rng = generator(row["case"], noise)
    scene = defects.under_shot_noise(read(row["truth"]), rng)
    if noise in SPARSE:
        noisy = SPARSE[noise](scene, rng)
    else:
        layer = defects.dark_layer(read(listed("layer")[noise]["noisy"]), scene.shape)
        grain = np.where(layer > measures.LEFT * measures.robust_sigma(layer), 0, layer)
        noisy, scene = (np.rint(scene + added).clip(0, 2**16 - 1).astype(np.uint16) for added in (layer, grain))
    output = cleaned(noisy, points="remove" if "points=remove" in noise else None)
    scores = {"psnr": _psnr(output, scene), "peer psnr": _psnr(peers.switching_median(noisy, scene), scene)}
    return Outcome(scores | {"noisy psnr": _psnr(noisy, scene)}, noisy, output)


def dense(row, noise, rivals):
    (kind, rate) = DENSE[noise]
    picture = read(row["truth"])[CROP]
    noisy = wd.noise.add_noise(picture, rate=rate, kind=kind, seed=_seed(row, noise))
    outputs = {"psnr": cleaned(noisy), "noisy psnr": noisy}
    if kind != "random-valued":
        outputs["peer psnr"] = peers.switching_median(noisy, picture)
    elif rivals:
        outputs["peer psnr"] = peers.rold_epr(noisy, picture, rate)
    return Outcome({name: _psnr(output, picture) for name, output in outputs.items()}, noisy, outputs["psnr"])


def under_white_noise(row, sigma):
    picture = read(row["truth"])
    return wd.noise.add_noise(picture, sigma=sigma, seed=_seed(row, str(sigma))), picture


def white(row, sigma, rivals):
    noisy, picture = under_white_noise(row, sigma)
    outputs = {"psnr": cleaned(noisy, "bilateral"), "noisy psnr": noisy}
    outputs |= peers.bilaterals(noisy, picture, None) if rivals else {}
    return Outcome({name: _psnr(output, picture) for name, output in outputs.items()}, noisy, outputs["psnr"])


def passing_spots():
    scenes, spots, stars = defects.stars_and_passing_spots(generator("passing spots"))
    noisy = (scenes + spots).astype(np.uint16)
    sigma = np.sqrt(200 + stars)
    output = cleaned(noisy, across_frames=True)
    gone = (output - scenes <= measures.LEFT * sigma)[spots > measures.SPOT * sigma]
    # Leftover spots would add to the flux, so a pixel counts for no more than it truly has.
    on_star = ndimage.binary_dilation(stars > sigma)
    flux = np.sum((np.minimum(output, scenes) - 200)[:, on_star]) / np.sum((scenes - 200)[:, on_star])
    return Outcome({"gone": measures.percent(gone), "flux": 100 * float(flux)}, noisy[2], output[2])


def cases(rivals):
    for name, row in listed("clean").items():
        yield "clean", name, none, (row,), {}
        for noise in (*SPARSE, *listed("layer")):
            yield "defects", f"{noise}: {name}", sparse, (row, noise), {}
        for noise in DENSE:
            yield "defects", f"{noise}: {name}", dense, (row, noise, rivals), {}
        for sigma in SIGMAS:
            yield "white", f"white, sigma {sigma}: {name}", white, (row, sigma, rivals), {}
    yield "frames", "stars and passing spots", passing_spots, (), {}

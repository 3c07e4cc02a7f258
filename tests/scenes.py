"""Small detector frames with known contents, and a filter with arbitrary settings."""

import numpy as np
from scipy import ndimage

import wmfdesign as wd

SKY = 200


def blobs(rng, count, width, fluxes=(4e3, 6e4), side=160):
    """Gaussian peaks on a grid of sites, so that none touch. `width` is their sigma."""
    field = np.zeros((side, side))
    sites = np.arange(8, side - 4, 12)
    rows, columns = np.divmod(rng.permutation(len(sites) ** 2)[:count], len(sites))
    field[sites[rows] + rng.integers(-2, 3, count), sites[columns] + rng.integers(-2, 3, count)] = np.geomspace(
        *fluxes, count
    )
    return ndimage.gaussian_filter(field, width)


def exposed(rng, light=0.0, side=160):
    return rng.poisson(SKY + light, np.shape(light) or (side, side)).astype(np.uint16)


def hot_pixels(rng, rate=0.003, side=160):
    return ((rng.random((side, side)) < rate) * 10 ** rng.uniform(2.4, 3.8, (side, side))).astype(np.uint16)


def any_shrinkage(rng, wide=True, **settings):
    strengths = rng.uniform([5, 2, 0.5], [30, 4, 1.5])
    spectra = {"spectrum": rng.uniform(0.2, 2, 64), "wide_spectrum": rng.uniform(0.05, 0.3, 64 * wide)}
    return wd.DctShrinkage(*strengths, [20, 90, 200], rng.uniform(0.3, 2, 3), **spectra, **settings)


def any_formulas(rng, bits, reach=2):
    """A circuit's lines. Most operands are recent values, so that most lines reach the output."""
    lines = []
    count = int(rng.choice([1, 4, 12, 30]))
    reach = rng.integers(0, reach + 1, 2)

    def operand():
        if lines and rng.random() < 0.6:
            return f"t{max(len(lines) - rng.geometric(0.4), 0)}"
        if rng.random() < 0.2:
            return str(rng.choice([0, 2**bits - 1, rng.integers(2**bits), rng.integers(2**bits // 4)]))
        return "p[{},{}]".format(*rng.integers(-reach, reach + 1))

    for i in range(count):
        name = rng.choice(["min", "max", "mean", "absdiff", "add", "sub", "where"])
        operands = "{} > {}, {}, {}" if name == "where" else "{}, {}"
        lines.append(f"t{i} = {name}({operands.format(*(operand() for _ in range(4)))})")
    return [*lines, f"out = t{count - 1}"]


def any_levels(rng, shape, bits):
    """Half of them are among a few values, to force ties and saturation."""
    few = rng.choice([0, 1, 2**bits // 2, 2**bits - 1], shape)
    return np.where(rng.random(shape) < 0.5, few, rng.integers(0, 2**bits, shape)).astype("u1" if bits == 8 else "u2")

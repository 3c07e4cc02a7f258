"""Random scenes and filters that reach every branch of the switching filter's stages."""

import dataclasses

import numpy as np
from scipy import ndimage

from wmfdesign.filters._switching import idle_filter

DEAD = 0
SATURATED = 255
THIN = ((1, 1), (1, 2), (2, 1), (2, 2), (1, 23), (19, 1), (2, 17), (3, 3), (21, 4))


def _somewhere(rng, shape, size):
    """A box of that size, which may hang over any edge."""
    corner = [rng.integers(1 - side, whole) for side, whole in zip(size, shape, strict=True)]
    return tuple(slice(max(start, 0), start + side) for start, side in zip(corner, size, strict=True))


def _specks(rng, shape):
    """Blurred peaks and pits, from as sharp as one pixel to as soft as a star; and blocks and tracks."""
    light = np.zeros(shape)
    for _ in range(1 + light.size // 130):
        size = [(1, 1), (1, 1), (1, 1), (1, 2), (2, 2), (3, 4), (5, 4), (1, 11), (9, 2)][rng.integers(9)]
        speck = np.zeros(shape)
        speck[_somewhere(rng, shape, size)] = 1
        speck = ndimage.gaussian_filter(speck, rng.choice([0, 0.35, 0.45, 0.55, 0.7, 1.1]))
        light += speck / speck.max() * rng.choice([-50, -20, 12, 25, 60, 150])
    return light


def series(rng, shape, n_frames):
    """Frames of few grey levels, so that there are ties. They share some specks, and a gap of dead pixels."""
    still = 60 + rng.uniform(0, 30) * np.linspace(0, 1, shape[1]) + _specks(rng, shape)
    gap = _somewhere(rng, shape, (6, 9))
    grain = rng.integers(1, 5)
    frames = np.array([still + _specks(rng, shape) + rng.integers(0, grain, shape) for _ in range(n_frames)])
    if min(shape) > 9:
        frames[:, *gap] = DEAD
    return np.rint(frames).clip(DEAD, SATURATED).astype(np.uint8)


def scene(rng, shape):
    return series(rng, shape, 1)[0]


def rule(rng, **changes):
    values = {
        "levels": [40, 70, 120],
        "scales": rng.uniform(0.5, 2.5, 3),
        "threshold": rng.uniform(3, 7),
        "floors": rng.choice([0, 0, 15, 40, 80], 4),
        "scene_range": [rng.choice([-100, 30]), rng.choice([110, 170, 400])],
        "blur": rng.choice([0.12, 0.25, 0.4, 1, 10]),
        "halo": rng.choice([0.5, 2, 1000]),
        "fall": rng.choice([0.3, 0.6, 1]),
        "rounds": int(rng.integers(1, 4)),
    }
    return values | changes


def fill(rng):
    """As a fitted one, it keeps a flat image flat, and some weights are negative."""
    weights = rng.normal(0, 0.08, 12)
    return {"weights": weights - weights.mean() + 1 / 24, "passes": int(rng.integers(1, 5))}


def known(rng, shape=None):
    """With a shape it holds places too: scattered ones, and a block that is too wide to fill."""
    bad = rng.random(shape or (0, 0)) < 0.04
    bad[:10, :11] = bad.size > 400
    return {"values": [DEAD, SATURATED], "places": np.flatnonzero(bad), "shape": bad.shape}


def staged(passes=None, **stages):
    """A filter of these stages, with the last two passes of the filter `passes` if one is given."""
    if passes is None:
        return dataclasses.replace(idle_filter("mirror"), **stages)
    return dataclasses.replace(passes, predictors=passes.predictors[-2:], scales=passes.scales[-2:], **stages)

"""Simulated defects, and real ones cut out of other frames. Each takes a generator, and gives the noisy image."""

import numpy as np
from scipy import ndimage

from studies.scoreboard.measures import LEFT, SpotTruth

SATURATED = 4095  # a 12-bit detector, on which the pictures reach 2,750


def under_shot_noise(picture, rng):
    return rng.poisson(picture * 10.0 + 200).astype(np.uint16)


def _stamped(scene, rng, count, shapes, value):
    noisy = scene.copy()
    for i in range(count):
        height, width = shapes[i % len(shapes)]
        top = rng.integers(scene.shape[0] - height + 1)
        left = rng.integers(scene.shape[1] - width + 1)
        noisy[top : top + height, left : left + width] = value
    return noisy


def saturated(scene, rng):
    return _stamped(scene, rng, 5, [(1, 1)], SATURATED)


def pairs(scene, rng):
    return _stamped(scene, rng, scene.size // 1000, [(1, 2), (2, 1)], SATURATED)


def blocks(scene, rng):
    return _stamped(scene, rng, scene.size // 4000, [(3, 3)], SATURATED)


def large_blocks(scene, rng):
    return _stamped(scene, rng, 10, [(7, 7), (5, 10)], SATURATED)


def runs(scene, rng):
    return _stamped(scene, rng, 30, [(1, 5), (1, 12), (1, 40)], SATURATED)


def hot_and_dead(scene, rng):
    draws = rng.random(scene.shape)
    return np.select([draws < 0.003, draws > 0.997], [np.uint16(SATURATED), np.uint16(0)], scene)


def blurred_spots(scene, rng):
    hits = (rng.random(scene.shape) < 0.002) * rng.uniform(5000, 30000, scene.shape)
    return (scene + ndimage.gaussian_filter(hits, 0.6)).astype(np.uint16)


def dark_layer(dark, shape):
    """A dark frame less its smooth level, repeated to that shape."""
    layer = dark - ndimage.median_filter(dark.astype(float), 9)
    return np.pad(layer, [(0, max(a - b, 0)) for a, b in zip(shape, layer.shape, strict=True)], "wrap")[
        : shape[0], : shape[1]
    ]


def gamma_layer(noisy, truth, shape, sigma):
    """A radiograph's spots alone, as high against a grain of `sigma` as they were against their own."""
    spots = SpotTruth(noisy, truth)
    excess = noisy - spots.truth
    layer = np.where(
        ndimage.binary_propagation(spots.spots, np.ones((3, 3)), excess > LEFT / 2 * spots.sigma), excess, 0
    )
    layer = np.pad(layer, [(0, max(a - b, 0)) for a, b in zip(shape, layer.shape, strict=True)], "wrap")
    return layer[: shape[0], : shape[1]] * (sigma / spots.sigma)


def stars_and_passing_spots(rng, n_frames=6, side=256):
    """Frames with the same stars, and spots of the same shape that differ: the scenes, the spots, and the stars."""

    def points(count):
        field = np.zeros((side, side))
        field[tuple(rng.integers(4, side - 4, (2, count)))] = 10 ** rng.uniform(3.3, 5, count)
        return ndimage.gaussian_filter(field, 1.1)

    stars = points(80)
    scenes = rng.poisson(200 + stars, (n_frames, side, side))
    return scenes, np.rint([points(40) for _ in range(n_frames)]).astype(int), stars

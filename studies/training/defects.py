"""Bad pixels. Each function takes an exposure, and gives its new pixels and which of them are defects."""

import cv2
import numpy as np
from numpy.random import Generator

from studies.training.drawing import blur, chance, log_uniform, one_of, point_sources
from studies.training.noises import Exposure

Damage = tuple[np.ndarray, np.ndarray]
_VISIBLE = 2.5  # sigmas that a spot must add to a pixel for that pixel to be a defect


def _scattered(rng: Generator, shape: tuple[int, ...], rate: float) -> np.ndarray:
    """In each channel apart, or in all alike."""
    n_masks = one_of(rng, shape[0], shape[0], 1)
    return np.broadcast_to(rng.random((n_masks, *shape[1:])) < rate, shape)


def _extremes(rng: Generator, exposure: Exposure) -> tuple[float, float]:
    """The ends of a range that holds the picture, tightly or loosely."""
    low = float(exposure.noisy.min())
    high = float(np.quantile(exposure.noisy, 0.999)) + 0.01
    if chance(rng, 0.25):
        return low, high
    margins = (high - low) * np.array([one_of(rng, 0, 0.6 * rng.random()), one_of(rng, 0, log_uniform(rng, 0.05, 2))])
    return low - margins[0], high + margins[1]


def _rate(rng: Generator) -> float:
    return one_of(rng, log_uniform(rng, 0.001, 0.65), log_uniform(rng, 0.005, 0.1), rng.uniform(0.03, 0.65))


def random_values(rng: Generator, exposure: Exposure) -> Damage:
    shape = exposure.noisy.shape
    hit = _scattered(rng, shape, _rate(rng))
    low, high = _extremes(rng, exposure)
    if chance(rng, 0.2):  # all bright, or all dark
        width = rng.uniform(0.1, 0.4) * (high - low)
        low, high = one_of(rng, (high - width, high), (high - width, high), (low, low + width))
    return np.where(hit, rng.uniform(low, high, shape), exposure.noisy), hit


def salt_and_pepper(rng: Generator, exposure: Exposure) -> Damage:
    shape = exposure.noisy.shape
    hit = _scattered(rng, shape, _rate(rng) if chance(rng, 0.8) else rng.uniform(0.45, 0.9))
    low, high = _extremes(rng, exposure)
    salt = rng.random(shape) < one_of(rng, 0.5, 0.5, 0.5, 0, 1, rng.random())
    return np.where(hit, np.where(salt, high, low), exposure.noisy), hit


def same_levels(rng: Generator, exposure: Exposure) -> Damage:
    """Impulses that take a drawing's own black and white, or values between them."""
    shape = exposure.noisy.shape
    hit = _scattered(rng, shape, log_uniform(rng, 0.005, 0.35))
    fractions = rng.random(shape)
    fractions = one_of(rng, fractions, np.rint(fractions), np.rint(fractions))
    return np.where(hit, exposure.clean.min() + fractions * np.ptp(exposure.clean), exposure.noisy), hit


def _heights(rng: Generator, exposure: Exposure, count: int) -> np.ndarray:
    """Well over the noise, even where that has long tails, as sparse counts do."""
    tail = float(np.quantile(np.abs(exposure.noisy[0] - exposure.clean[0]), 0.998)) / 3
    unit = max(float(np.median(exposure.sigma)), tail, 0.008)
    typical = log_uniform(rng, 6, 300)
    return unit * np.minimum(typical * rng.lognormal(0, rng.uniform(0.3, 1.5), count), 2e4)


def _count(rng: Generator, exposure: Exposure, highest_rate: float) -> int:
    lowest_rate = one_of(rng, 4e-5, 4e-5, highest_rate / 10)
    return max(1, int(log_uniform(rng, lowest_rate, highest_rate) * exposure.noisy[0].size))


def _added(exposure: Exposure, layer: np.ndarray) -> Damage:
    """The layer lands on the first channel, which is the one that the model is asked about."""
    layers = np.zeros_like(exposure.noisy)
    layers[0] = layer
    return exposure.noisy + layers, np.abs(layers) > _VISIBLE * np.maximum(exposure.sigma, 0.004)


def _lone_pixels(rng: Generator, exposure: Exposure, count: int) -> np.ndarray:
    layer = np.zeros(exposure.noisy.shape[1:], np.float32)
    layer.flat[rng.integers(layer.size, size=count)] = _heights(rng, exposure, count)
    return layer


def hot_pixels(rng: Generator, exposure: Exposure) -> Damage:
    return _added(exposure, _lone_pixels(rng, exposure, _count(rng, exposure, 0.03)))


def saturated_pixels(rng: Generator, exposure: Exposure) -> Damage:
    """A few pixels at the detector's limit, which may lie only a little above the scene."""
    low = float(exposure.noisy[0].min())
    limit = low + (float(np.ptp(exposure.noisy[0])) + 0.01) * log_uniform(rng, 1.15, 3)
    hit = np.zeros(exposure.noisy.shape, bool)
    hit[0].flat[rng.integers(hit[0].size, size=one_of(rng, 1, 1, 2, 4))] = True
    return np.where(hit, limit, exposure.noisy), hit


def dead_pixels(rng: Generator, exposure: Exposure) -> Damage:
    """With hot ones among them."""
    noisy, hot = hot_pixels(rng, exposure)
    dead = _scattered(rng, noisy.shape, log_uniform(rng, 2e-4, 0.01))
    low, _ = _extremes(rng, exposure)
    return np.where(dead, low, noisy), hot | dead


def blocks(rng: Generator, exposure: Exposure) -> Damage:
    """Small rectangles, or runs along a row, that are raised or stuck at one value."""
    side = one_of(rng, 1, 2, 3, 3, 4, int(rng.integers(5, 9)), int(rng.integers(6, 10)))
    run = (1, int(log_uniform(rng, 2, 40)))
    footprint = np.ones(one_of(rng, (side, side), (side, side), (side, rng.integers(1, 5)), run, run), np.uint8)
    corners = _lone_pixels(rng, exposure, _count(rng, exposure, min(0.04 / footprint.size, 0.005)))
    layer = cv2.dilate(corners, footprint)
    if chance(rng, 0.35):
        return _added(exposure, layer * rng.lognormal(0, rng.uniform(0, 0.5), layer.shape))
    low, high = _extremes(rng, exposure)
    hit = np.broadcast_to(layer > 0, exposure.noisy.shape)
    return np.where(hit, one_of(rng, high, high, low), exposure.noisy), hit


def particle_hits(rng: Generator, exposure: Exposure) -> Damage:
    """Gamma spots and cosmic rays: short or long tracks of uneven charge, which spreads a little."""
    side = exposure.noisy.shape[-1]
    count = _count(rng, exposure, 0.012) + 1
    lengths = rng.exponential(log_uniform(rng, 0.7, 3), count)
    if chance(rng, 0.45):
        n_tracks = count // 10 + 1
        lengths[:n_tracks] = rng.uniform(4, one_of(rng, 14, 35), n_tracks)
    n_steps = np.ceil(lengths / 0.7).astype(int)
    owner = np.repeat(np.arange(count), n_steps)
    distance = 0.7 * np.concatenate([np.arange(n) for n in n_steps])
    heading = rng.uniform(0, 2 * np.pi, count)[owner] + rng.normal(0, one_of(rng, 0.01, 0.08), count)[owner] * distance
    places = rng.uniform(0, side, (2, count))[:, owner] + distance * np.array([np.sin(heading), np.cos(heading)])
    charges = _heights(rng, exposure, count)[owner] * rng.lognormal(-0.4, rng.uniform(0.15, 0.7), len(owner))

    layer = np.zeros((side, side), np.float32)
    n_shares = one_of(rng, 3, 12)
    # Unlike stars, hits differ in their sharpness.
    scatter = rng.uniform(0, rng.uniform(0.2, 0.6), count)[owner]
    for _ in range(n_shares):
        landed = np.floor(places + rng.normal(0, scatter, places.shape)).astype(int) % side
        np.add.at(layer, tuple(landed), charges / n_shares)
    if chance(rng, 0.6):
        wings = blur(layer, rng.uniform(0.45, 0.9)) * rng.lognormal(0, 0.3, layer.shape)
        layer += log_uniform(rng, 0.05, 1.2) * wings
    if chance(rng, 0.4):
        layer += _lone_pixels(rng, exposure, _count(rng, exposure, 0.01))
    return _added(exposure, layer)


def blurred_spots(rng: Generator, exposure: Exposure) -> Damage:
    """They look like stars, so they are defects only where the user says that the scene has none."""
    heights = _heights(rng, exposure, _count(rng, exposure, 0.008))
    layer = point_sources(rng, exposure.noisy.shape[-1], heights, rng.uniform(0.5, 1.6))
    if chance(rng, 0.5):
        sharp, _ = particle_hits(rng, exposure)
        layer = layer + sharp[0] - exposure.noisy[0]
    return _added(exposure, layer)


DEFECTS = {random_values: 56, salt_and_pepper: 12, hot_pixels: 16, dead_pixels: 4, blocks: 17, particle_hits: 29}
# Strong noise would hide these, so they come with faint noise or none.
IMPULSES = (random_values, salt_and_pepper, same_levels)

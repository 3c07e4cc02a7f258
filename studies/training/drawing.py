"""Random draws and small image operations that the scenes and the noises share."""

from collections.abc import Mapping
from typing import TypeVar

import cv2
import numpy as np
from numpy.random import Generator
from scipy import fft

T = TypeVar("T")


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def chance(rng: Generator, probability: float) -> bool:
    return rng.random() < probability


def one_of(rng: Generator, *options: T) -> T:
    return options[rng.integers(len(options))]


def weighted(rng: Generator, weights: Mapping[T, float]) -> T:
    cumulative = np.cumsum(list(weights.values()))
    return list(weights)[np.searchsorted(cumulative, rng.random() * cumulative[-1])]


def white(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.standard_normal(shape, dtype=np.float32)


def stretched(image: np.ndarray) -> np.ndarray:
    """From 0 to 1."""
    image = image.astype(np.float32)
    return (image - image.min()) / max(float(np.ptp(image)), 1e-12)


def blur(image: np.ndarray, sigma: float, vertical: float | None = None) -> np.ndarray:
    """A Gaussian blur of the last two axes."""
    image = np.ascontiguousarray(image, np.float32)
    if sigma == 0:
        return image
    if image.ndim == 3:
        return np.stack([blur(plane, sigma, vertical) for plane in image])
    return cv2.GaussianBlur(image, (0, 0), sigma, sigmaY=vertical or sigma)


def binned(image: np.ndarray, side: int) -> np.ndarray:
    """Each pixel collects the light on its area, as a sensor's does."""
    return cv2.resize(image.astype(np.float32), (side, side), interpolation=cv2.INTER_AREA)


def frequencies(side: int, angle: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """In cycles a pixel, along two axes that are turned by `angle`."""
    vertical = fft.fftfreq(side)[:, None]
    horizontal = fft.rfftfreq(side)[None, :]
    along = horizontal * np.cos(angle) + vertical * np.sin(angle)
    across = vertical * np.cos(angle) - horizontal * np.sin(angle)
    return along, across


def filtered(image: np.ndarray, response: np.ndarray) -> np.ndarray:
    return fft.irfft2(fft.rfft2(image) * response.astype(np.complex64), image.shape[-2:])


def fractal(rng: Generator, side: int, slope: float, elongation: float = 1.0) -> np.ndarray:
    """A random field from 0 to 1, whose amplitude falls as a power of the frequency."""
    along, across = frequencies(side, rng.uniform(0, np.pi))
    response = (np.hypot(elongation * along, across) + 1 / side) ** -slope
    return stretched(filtered(white(rng, (side, side)), response))


def point_sources(rng: Generator, side: int, fluxes: np.ndarray, sigma: float) -> np.ndarray:
    """Points at fractional positions under one blur, which may be long, and have wings. A flux of 1 peaks near 1."""
    oversampling = 3
    fine = np.zeros((oversampling * side, oversampling * side), np.float32)
    rows, columns = rng.integers(len(fine), size=(2, len(fluxes)))
    np.add.at(fine, (rows, columns), fluxes)
    width = oversampling * sigma
    elongation = one_of(rng, 1, rng.uniform(1, 1.25), log_uniform(rng, 1.1, 2.6))
    along, across = frequencies(len(fine), one_of(rng, 0, rng.uniform(0, np.pi)))
    response = np.exp(-2 * (np.pi * width) ** 2 * ((elongation * along) ** 2 + across**2))
    core = np.maximum(binned(filtered(fine, response), side), 0)
    wings = blur(core, 2 * sigma) * one_of(rng, 0, rng.uniform(0, 0.5))
    scene = (core + wings) * np.float32(2 * np.pi * elongation * (width**2 + 0.75))
    return np.where(scene > 1e-4 * scene.max(), scene, 0)  # without the transform's ripples

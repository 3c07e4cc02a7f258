"""Noise in every pixel. Each function takes a scene of (channels, side, side) and about how strong to be.

The truth is the mean of many exposures, which is what a real pair offers. So it keeps a Rician floor, and clipping.
"""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from scipy import ndimage, special

from studies.training.drawing import blur, chance, filtered, fractal, frequencies, log_uniform, one_of, white


class Exposure(NamedTuple):
    noisy: np.ndarray
    clean: np.ndarray
    sigma: np.ndarray


def _profile(rng: Generator, scene: np.ndarray, level: float) -> np.ndarray:
    """Sigma at each pixel. It may grow with the brightness, or fall after a tone curve, or vary across the field."""
    if chance(rng, 0.05):
        return level * np.exp(rng.uniform(0.5, 2) * (0.3 - np.minimum(scene, 1)))
    if chance(rng, 0.06):
        vignetting = np.exp(rng.uniform(0.5, 2) * (fractal(rng, scene.shape[-1], 4) - 0.5))
        return level * np.broadcast_to(vignetting, scene.shape)
    shot = one_of(rng, 0, 0, rng.random(), 0.97)
    return level * np.sqrt(1 - shot + shot * scene / max(float(scene.mean()), 0.05))


def _additive(rng: Generator, scene: np.ndarray, level: float, field: np.ndarray) -> Exposure:
    sigma = _profile(rng, scene, level)
    if len(scene) > 1 and chance(rng, 0.4):
        field = field + log_uniform(rng, 0.3, 3) * field.mean(axis=0)
    if len(scene) > 1 and chance(rng, 0.4):
        sigma = sigma * rng.uniform(0.6, 1.5, (len(scene), 1, 1))
    return Exposure(scene + sigma * field / field.std(), scene, sigma)


def _tabulated(scene: np.ndarray, expose: Callable[[np.ndarray], np.ndarray]) -> Exposure:
    """For noise whose mean and sigma have no formula: measure them on a few plain frames."""
    levels = np.linspace(scene.min() ** 0.5, scene.max() ** 0.5 + 1e-3, 9) ** 2
    frames = expose(np.broadcast_to(levels[:, None, None], (len(levels), 40, 40)))
    clean = np.interp(scene, levels, frames.mean(axis=(1, 2)))
    variance = np.interp(scene, levels, frames.var(axis=(1, 2)))
    return Exposure(expose(scene), clean, np.sqrt(variance))


def _photons(scene: np.ndarray, level: float) -> float:
    """The count at a brightness of 1 that gives this much shot noise."""
    return max(float(scene.mean()), 0.05) / level**2


def gaussian(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    return _additive(rng, scene, level, white(rng, scene.shape))


def non_gaussian(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """Uniform or Laplacian noise, or an sCMOS sensor, whose pixels each have their own read noise."""
    uniform = rng.uniform(-1, 1, scene.shape)
    laplacian = rng.laplace(size=scene.shape)
    flickering = white(rng, scene.shape) * rng.lognormal(0, rng.uniform(0.1, 0.4), scene.shape)
    return _additive(rng, scene, level, one_of(rng, uniform, laplacian, flickering, flickering))


def correlated(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """Noise that was blurred or interpolated, as by a scintillator or a resampling."""
    source = white(rng, scene.shape)
    width = log_uniform(rng, 0.4, 1.3)
    field = blur(source, width, width * log_uniform(rng, 0.75, 1.33))
    field = field / field.std() + one_of(rng, 0, rng.uniform(0, 0.5)) * white(rng, scene.shape)
    if chance(rng, 0.3):
        field += rng.uniform(0, 2) * blur(source, 2.5)
    return _additive(rng, blur(scene, one_of(rng, 0, width)), min(level, 0.5 / (1 + width**2)), field)


def enlarged(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """A noisy image that was made two or three times as large."""
    side = scene.shape[-1]
    factor = one_of(rng, 2, 2, 3)
    method = one_of(rng, cv2.INTER_NEAREST, cv2.INTER_LINEAR, cv2.INTER_CUBIC)

    def resampled(planes: np.ndarray) -> np.ndarray:
        small = np.ascontiguousarray(planes[:, ::factor, ::factor])
        large = [cv2.resize(plane, None, fx=factor, fy=factor, interpolation=method) for plane in small]
        return np.array(large)[:, :side, :side]

    scene = np.maximum(resampled(blur(scene, factor / 2)), 0)
    return _additive(rng, scene, min(level, 0.15), resampled(white(rng, scene.shape)))


def tomographic(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """Filtered back-projection leaves little noise at the lowest and the highest frequencies."""
    along, across = frequencies(scene.shape[-1], rng.uniform(0, np.pi))
    radius = np.hypot(along, across)
    streaks = 1 + one_of(rng, 0, rng.uniform(0, 2)) * along**2 / (radius**2 + 1e-9)
    response = streaks * np.sqrt(radius + 0.01) * np.exp(-((radius / rng.uniform(0.18, 0.6)) ** rng.uniform(2, 5)))
    return _additive(rng, blur(scene, 0.6), min(level, 0.25), filtered(white(rng, scene.shape), response))


def scan_lines(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """A slow amplifier smears the noise along each line."""
    along, _ = frequencies(scene.shape[-1])
    trail = 1 / (1 - rng.uniform(0.1, 0.75) * np.exp(-2j * np.pi * along))
    smear = np.exp(-2 * (np.pi * rng.uniform(0.35, 1) * along) ** 2)
    response = one_of(rng, trail, smear)
    return _additive(rng, scene, min(level, 0.4), filtered(white(rng, scene.shape), response))


def stripes(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """Each column, and perhaps each row, has an offset of its own."""
    n_channels, side, _ = scene.shape
    columns = log_uniform(rng, 0.2, 1.5) * white(rng, (n_channels, 1, side))
    rows = one_of(rng, 0, log_uniform(rng, 0.15, 0.7)) * white(rng, (n_channels, side, 1))
    pixels = blur(white(rng, scene.shape), one_of(rng, 0, 0, 0.45))
    return _additive(rng, scene, min(level, 0.25), pixels / pixels.std() + columns + rows)


def counts(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """Shot noise, down to a count in a hundred pixels, with or without read noise."""
    scene = scene + one_of(rng, 0, 0.02, 0.2)
    photons = _photons(scene, level) * one_of(rng, 1, 1, 0.15)
    read_noise = one_of(rng, 0, 0, log_uniform(rng, 0.1, 3))
    noisy = rng.poisson(photons * scene) + read_noise * white(rng, scene.shape)
    return Exposure(noisy / photons, scene, np.sqrt(photons * scene + read_noise**2) / photons)


def few_counts(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """A counting detector has no read noise, and most of its pixels may be empty."""
    photons = log_uniform(rng, 0.2, 4)
    return Exposure(rng.poisson(photons * scene) / photons, scene, np.sqrt(scene / photons))


def counts_on_black(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """Most of the frame gets no light, and so has no noise either."""
    scene = blur(np.maximum(scene - np.quantile(scene, rng.uniform(0.3, 0.9)), 0), one_of(rng, 0, 1))
    photons = log_uniform(rng, 3, 300) / (float(scene.max()) + 0.01)
    return Exposure(rng.poisson(photons * scene) / photons, scene, np.sqrt(scene / photons))


def single_photons(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """A detector that counts no further than one, as a SPAD array does."""
    photons = (scene + 0.02) * log_uniform(rng, 0.03, 1) / (float(scene.mean()) + 0.02)
    probability = 1 - np.exp(-photons)
    noisy = 1.0 * (rng.random(scene.shape) < probability)
    return Exposure(noisy, probability, np.sqrt(probability * (1 - probability)))


def emccd(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """Each photon is multiplied by an exponential gain, far above the read noise."""
    scene = scene + one_of(rng, 0.01, 0.1)
    photons = _photons(scene, level) * one_of(rng, 2, log_uniform(rng, 0.3, 8) * level**2)
    read_noise = log_uniform(rng, 0.02, 0.4)
    noisy = rng.gamma(rng.poisson(photons * scene)) + read_noise * white(rng, scene.shape)
    return Exposure(noisy / photons, scene, np.sqrt(2 * photons * scene + read_noise**2) / photons)


def photomultiplier(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """Pulses of uneven height, which trail along the line and are clipped at both ends of the converter's range."""
    scene = np.minimum(scene, 2) + one_of(rng, 0.01, log_uniform(rng, 0.03, 0.6))
    photons = one_of(rng, log_uniform(rng, 0.12, 12), rng.uniform(0.7, 3)) / float(scene.mean())
    evenness = log_uniform(rng, 1, 15)
    trail = one_of(rng, 0, rng.uniform(0.05, 0.6))
    read_noise = log_uniform(rng, 0.01, 0.3)
    black = one_of(rng, -9, rng.uniform(-1, 2)) * read_noise
    full = max(photons * float(np.quantile(scene, 0.99)), 1) * log_uniform(rng, 1, 4)
    knee = full * one_of(rng, 100, rng.uniform(1.05, 2), rng.uniform(0.5, 1.1))  # the amplifier may saturate gradually

    def expose(light: np.ndarray) -> np.ndarray:
        pulses = rng.gamma(evenness * rng.poisson(photons * light)) / evenness
        signal = ndimage.correlate1d(pulses, [trail / (1 + trail), 1 / (1 + trail)])
        signal = knee * np.tanh(signal / knee)
        return np.clip(signal + read_noise * white(rng, light.shape), black, full) / photons

    return _tabulated(scene, expose)


def rician(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """The magnitude of a complex image, as in MRI, whose highest frequencies may be cut off."""
    level = min(level, 0.25)
    along, across = frequencies(scene.shape[-1])
    cutoff = one_of(rng, 9, rng.uniform(0.25, 0.55))
    response = np.exp(-((np.hypot(along, across) / cutoff) ** 8))
    real, imaginary = level * filtered(white(rng, (2, *scene.shape)), response / np.sqrt(np.mean(response**2)))
    scene = blur(scene, min(0.2 / cutoff, 0.6))
    ratio = (scene.astype(float) / (2 * level)) ** 2
    mean = level * np.sqrt(np.pi / 2) * ((1 + 2 * ratio) * special.i0e(ratio) + 2 * ratio * special.i1e(ratio))
    variance = level**2 * (2 + 4 * ratio) - mean**2
    return Exposure(np.hypot(scene + real, imaginary), mean, np.sqrt(variance))


def speckle(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """The power or the amplitude of a few coherent looks, as in radar, whose ground may vary from pixel to pixel."""
    ground = blur(white(rng, scene.shape), one_of(rng, 0, rng.uniform(0.4, 0.8)))
    roughness = one_of(rng, 0, rng.uniform(0, 0.4), rng.uniform(0.25, 0.6))
    scene = (scene + 0.05) * np.exp(roughness * ground / ground.std())
    looks = log_uniform(rng, 1, 40)
    gain = rng.gamma(looks, size=scene.shape) ** one_of(rng, 1, 1, 0.5)
    gain = blur(gain, one_of(rng, 0, 0, rng.uniform(0.4, 0.9)))
    gain /= gain.mean()
    return Exposure(scene * gain, scene, scene * gain.std())


def log_speckle(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """Speckle in decibels, cut off at black, as in OCT and ultrasound."""
    looks = log_uniform(rng, 1, 6)
    decades = rng.uniform(1, 4)
    width = one_of(rng, 0, 0, rng.uniform(0.35, 0.8))
    black = rng.uniform(-1.5, 0.1)

    def expose(light: np.ndarray) -> np.ndarray:
        gain = blur(rng.gamma(looks, 1 / looks, light.shape), width)
        return np.maximum(decades * light + np.log10(gain + 1e-9), black) / decades

    return _tabulated(np.minimum(scene, 1.5), expose)


def stepped_depth(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """A depth camera rounds a noisy disparity, so that its steps grow with the distance."""
    depth = blur(scene, 1.5) + log_uniform(rng, 0.5, 5)
    disparity = 1 / depth
    step = min(level, 0.04) * 2 * float(disparity.mean()) ** 2
    jitter = blur(white(rng, scene.shape), one_of(rng, 0, rng.uniform(0.5, 1.8)))
    spread = rng.uniform(0.3, 1)
    steps = np.rint(disparity / step + spread * jitter / jitter.std())
    return Exposure(1 / (step * np.maximum(steps, 1)), depth, step * depth**2 * np.hypot(spread, 12**-0.5))


def measured_sigma(error: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Correct a guess of sigma, so that it agrees with the actual error over some tens of pixels."""
    return guess * np.sqrt(blur(error**2, 6) / (blur(guess**2, 6) + 1e-20))


def camera(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """Shot noise on a Bayer mosaic, which is demosaicked, saturated, given a tone curve, smoothed and sharpened."""
    level = log_uniform(rng, 0.012, 0.08)
    colours = np.broadcast_to(np.minimum(scene, 1.2), (3, *scene.shape[1:]))
    light = 0.01 + blur(colours, one_of(rng, 0.5, log_uniform(rng, 0.5, 3), log_uniform(rng, 1, 4))) ** 2
    balance = np.array([rng.uniform(1.2, 2.4), 1, rng.uniform(1.2, 2.4)], np.float32)[:, None, None]
    rows, columns = np.indices(scene.shape[1:])
    layout = (rows % 2 + columns % 2)[None]
    mosaic = np.take_along_axis(light, layout, 0)[0]
    variance = 4 * level**2 * (mosaic + log_uniform(rng, 0.003, 0.1)) * balance.ravel()[layout[0]]
    method = one_of(rng, cv2.COLOR_BayerBG2RGB, cv2.COLOR_BayerBG2RGB_EA)
    saturation = rng.uniform(0.5, 2)
    chroma_width = one_of(rng, 0, log_uniform(rng, 0.6, 3), log_uniform(rng, 1.2, 4))
    luma_width = one_of(rng, 0, rng.uniform(0.4, 0.8))
    sharpening = one_of(rng, 0, rng.uniform(0, 1.2))

    def develop(raw: np.ndarray) -> np.ndarray:
        stored = np.clip(20_000 * (raw + 0.5), 0, 65_535).astype(np.uint16)
        linear = np.moveaxis(cv2.cvtColor(stored, method), 2, 0).astype(np.float32) / 20_000 - 0.5
        toned = np.sqrt(np.maximum(linear + 0.02, 0.002))
        luma = toned.mean(axis=0)
        chroma = saturation * blur(toned - luma, chroma_width)
        luma = blur(luma, luma_width)
        luma = luma + sharpening * (luma - blur(luma, 1.2))
        return (luma + chroma)[: len(scene)]

    clean = develop(mosaic)
    noisy = develop(mosaic + np.sqrt(variance) * white(rng, mosaic.shape))
    return Exposure(noisy, clean, measured_sigma(noisy - clean, np.ones_like(clean)))


def blotches(rng: Generator, scene: np.ndarray, level: float) -> Exposure:
    """What a camera leaves after its noise reduction: fine noise in the brightness, and coarse noise in the colour."""
    luma = blur(white(rng, scene.shape[1:]), rng.uniform(0.3, 0.9))
    chroma = blur(white(rng, scene.shape), log_uniform(rng, 0.7, 3))
    chroma -= np.tensordot([0.3, 0.59, 0.11], chroma, 1)
    field = luma / luma.std() + log_uniform(rng, 0.4, 2) * chroma / chroma.std()
    scene = blur(scene, log_uniform(rng, 0.6, 2.5))
    sigma = _profile(rng, scene.mean(axis=0, keepdims=True), log_uniform(rng, 0.008, 0.05)) / field.std()
    return Exposure(scene + sigma * field, scene, sigma * field.std(axis=(1, 2), keepdims=True))


GREY_NOISES = {
    gaussian: 30,
    non_gaussian: 5,
    correlated: 13,
    enlarged: 2,
    tomographic: 4,
    scan_lines: 6,
    stripes: 4,
    counts: 13,
    few_counts: 2,
    counts_on_black: 4,
    single_photons: 1.5,
    emccd: 4,
    photomultiplier: 22,
    rician: 5,
    speckle: 5,
    log_speckle: 3,
    stepped_depth: 2,
    camera: 5,
}
COLOUR_NOISES = {camera: 55, blotches: 35, gaussian: 25, correlated: 14, counts: 10, photomultiplier: 2, speckle: 2}

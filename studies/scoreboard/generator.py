"""Seeded cases that nobody chose: each kind of scene under each kind of noise, in a random type and scale.

A scene runs from 0 to 1. Its truth has no noise of any kind, and is stored in the same type as the noisy image.
"""

import itertools
import string
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import color, data

_SIDES = (96, 257)  # the least, and one more than the most
_PHOTOGRAPHS = ("astronaut", "camera", "chelsea", "coffee", "coins", "moon", "rocket", "brick", "grass", "gravel")
# Each type, with the stored values of a scene's black and white.
_STORAGE = (
    (np.uint8, 0, 255),
    (np.uint8, 30, 210),
    (np.uint16, 100, 4000),
    (np.uint16, 5000, 50000),
    (np.int16, -1000, 1500),
    (np.float32, 0, 1),
    (np.float32, 1e-6, 3e-6),
    (np.float64, -2e4, 7e5),
)


def _between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _photograph(rng, shape):
    picture = getattr(data, rng.choice(_PHOTOGRAPHS))()
    picture = color.rgb2gray(picture) if picture.ndim == 3 else picture / 255
    top, left = rng.integers(np.subtract(picture.shape, shape) + 1)
    return picture[top : top + shape[0], left : left + shape[1]]


def _text(rng, shape):
    page = Image.new("L", shape[::-1])
    size = int(rng.integers(9, 24))
    letters = [*string.ascii_letters, *string.digits, *".,:;-", *" " * 12]
    for top in range(0, shape[0], int(size * rng.uniform(1.15, 1.8))):
        ImageDraw.Draw(page).text((2, top), "".join(rng.choice(letters, 80)), 255, ImageFont.load_default(size))
    return np.abs(rng.integers(2) - np.array(page) / 255)


def _mask(rng, shape):
    field = ndimage.gaussian_filter(rng.normal(size=shape), _between(rng, 1.5, 12))
    inside = field > np.quantile(field, rng.uniform(0.5, 0.9))
    labels, count = ndimage.label(inside)
    forms = (inside, inside & ~ndimage.binary_erosion(inside), np.r_[0, rng.uniform(0.2, 1, count)][labels])
    return forms[rng.integers(len(forms))].astype(float)


def _lattice(rng, shape):
    """Rows of atoms, or a ruled grid."""
    period = _between(rng, 4, 20)
    places = np.indices(shape)
    if rng.random() < 0.3:
        return (places % round(period) == 0).any(axis=0).astype(float)
    angles = rng.uniform(0, np.pi) + np.pi * np.arange(count := rng.integers(2, 4)) / count
    waves = sum(np.cos(2 * np.pi / period * (places[0] * np.cos(a) + places[1] * np.sin(a))) for a in angles)
    return ((waves - waves.min()) / np.ptp(waves)) ** rng.uniform(1, 3)


def _beads(rng, shape):
    field = np.zeros(shape)
    count = int(_between(rng, 3e-4, 6e-3) * np.prod(shape))
    field[tuple(rng.integers(shape, size=(count, 2)).T)] = rng.uniform(0.2, 1, count)
    field = ndimage.gaussian_filter(field, rng.uniform(1, 3))
    return field / field.max()


def _fibres(rng, shape):
    field = np.zeros(shape)
    for _ in range(int(_between(rng, 5, 80))):
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.02, 600))
        path = rng.uniform(0, shape) + np.cumsum([np.sin(heading), np.cos(heading)], axis=1).T / 3
        np.add.at(field, tuple((path % shape).astype(int).T), rng.uniform(0.3, 1))
    field = ndimage.gaussian_filter(field, rng.uniform(0.8, 2))
    return field / field.max()


def _ramp(rng, shape):
    down, across = np.indices(shape) / max(shape)
    field = np.tensordot(rng.normal(size=4), [down, across, down * across, (down - 0.5) ** 2 + (across - 0.5) ** 2], 1)
    return (field - field.min()) / np.ptp(field)


def _padding(rng, shape):
    """Where a frame holds no data: outside a circle, or beside the picture."""
    down, across = np.indices(shape) / np.reshape(shape, (2, 1, 1))
    return np.hypot(down - 0.5, across - 0.5) > 0.48 if rng.random() < 0.5 else across > rng.uniform(0.3, 0.85)


def _shaped(rng, scene, response):
    down, across = np.meshgrid(*map(np.fft.fftfreq, scene.shape), indexing="ij")
    grain = np.fft.ifft2(np.fft.fft2(rng.normal(size=scene.shape)) * response(down, across)).real
    return scene + _between(rng, 0.008, 0.15) * grain / grain.std()


def _white(rng, scene):
    return _shaped(rng, scene, lambda down, across: 1)


def _band_pass(rng, scene):
    """A ramp filter under a cut-off, as in a reconstructed slice."""
    cut = rng.uniform(0.25, 0.45)
    return _shaped(rng, scene, lambda *both: np.sqrt(np.hypot(*both)) * np.exp(-((np.hypot(*both) / cut) ** 4)))


def _along_rows(rng, scene):
    """The lag of a scanning detector's amplifier."""
    lag = rng.uniform(0.3, 0.8)
    return _shaped(rng, scene, lambda down, across: 1 / (1 - lag * np.exp(2j * np.pi * across)))


def _photons(rng, scene):
    most = _between(rng, 2, 2000)
    sky = rng.choice([0, 0.03, 0.2])
    return rng.poisson(most * (scene + sky)) / most - sky


def _rician(rng, scene):
    real, imaginary = _between(rng, 0.01, 0.12) * rng.normal(size=(2, *scene.shape))
    return np.hypot(scene + real, imaginary)


def _impulses(rng, scene):
    values = rng.random(scene.shape)
    values = np.rint(values) if rng.random() < 0.5 else values
    return np.where(rng.random(scene.shape) < _between(rng, 0.002, 0.3), values, scene)


SCENES = {
    "photograph": _photograph,
    "text": _text,
    "mask": _mask,
    "lattice": _lattice,
    "beads": _beads,
    "fibres": _fibres,
    "ramp": _ramp,
    "padding": _photograph,
}
NOISES = {
    "none": lambda rng, scene: scene,
    "white": _white,
    "band-pass": _band_pass,
    "along rows": _along_rows,
    "photons": _photons,
    "Rician": _rician,
    "impulses": _impulses,
}
DRAWINGS = ("text", "mask")


@dataclass(frozen=True)
class Case:
    scene: str
    noise: str
    noisy: np.ndarray
    truth: np.ndarray


def kinds(number):
    """Any 56 numbers in a row cross every scene with every noise."""
    pairs = list(itertools.product(SCENES, NOISES))
    return pairs[number % len(pairs)]


def draw(seed, number):
    rng = np.random.default_rng([seed, number])
    (scene, noise) = kinds(number)
    shape = tuple(rng.integers(*_SIDES, 2).tolist())
    clean = SCENES[scene](rng, shape)
    pair = np.array([NOISES[noise](rng, clean), clean])
    if scene == "padding":
        pair[:, _padding(rng, shape)] = rng.choice([0, -1])
    dtype, black, white = _STORAGE[rng.integers(len(_STORAGE))]
    pair = black + (white - black) * pair
    if np.issubdtype(dtype, np.integer):
        pair = np.rint(pair).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return Case(scene, noise, *pair.astype(dtype))

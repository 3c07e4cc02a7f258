"""Clean scenes. Each function draws a square of `SIDE` pixels, from 0 to about 1, and `SCENES` says how often."""

import functools
import string
from pathlib import Path

import cv2
import matplotlib
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

from studies.training.drawing import (
    binned,
    blur,
    chance,
    filtered,
    fractal,
    frequencies,
    log_uniform,
    one_of,
    point_sources,
    stretched,
    weighted,
    white,
)
from wmfdesign._model.features import FOLD
from wmfdesign._tiling.borders import source_indices

SIDE = 192
SHAPE = (SIDE, SIDE)
# Those of scikit-image's bundled samples that it declares to be CC0 or free of copyright. Some count twice.
_COLOUR_PICTURES = ("astronaut", "chelsea", "coffee", "rocket") * 2
_COLOUR_PICTURES += ("immunohistochemistry", "retina", "hubble_deep_field")
_GREY_PICTURES = ("camera", "camera", "brick", "grass", "grass", "gravel", "gravel", "coins", "cell")
# Taking the nearest pixel aliases, as one colour of a mosaic does.
_RESAMPLINGS = {Image.LANCZOS: 3, Image.BOX: 3, Image.BICUBIC: 3, Image.NEAREST: 1}
_FONTS = ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSans-Oblique", "DejaVuSansMono", "DejaVuSerif", "DejaVuSerif-Italic")
_FONTS += ("STIXGeneral", "STIXGeneralBol", "cmss10", "cmtt10", "cmr10")


@functools.cache
def _picture(name: str) -> np.ndarray:
    return getattr(data, name)().astype(np.float32) / 255


def _view(rng: Generator, name: str) -> np.ndarray:
    """A part of a picture. It is reduced, which averages away most of the picture's own noise."""
    picture = _picture(name)
    if name in ("grass", "gravel"):  # these can be seen from further away, where they are nearly as fine as noise
        picture = np.pad(picture, (0, len(picture)), "reflect")
    n_rows, n_columns = picture.shape[:2]
    side = min(int(SIDE * log_uniform(rng, 1.3, 5)), n_rows, n_columns)
    top = rng.integers(n_rows - side + 1)
    left = rng.integers(n_columns - side + 1)
    part = np.atleast_3d(picture[top : top + side, left : left + side])
    method = weighted(rng, _RESAMPLINGS)
    planes = np.array([Image.fromarray(plane.copy()).resize(SHAPE, method) for plane in np.moveaxis(part, 2, 0)])
    if chance(rng, 0.35):
        planes += rng.uniform(0.2, 1.2) * (planes - blur(planes, 1))
    return stretched(planes)


def colour_photograph(rng: Generator) -> np.ndarray:
    """Without the blotches of colour that the picture's own camera left."""
    planes = _view(rng, one_of(rng, *_COLOUR_PICTURES))
    luma = planes.mean(axis=0)
    chroma = [cv2.bilateralFilter(np.float32(plane - luma), 0, 0.025, rng.uniform(1, 2.5)) for plane in planes]
    return luma + np.array(chroma)


def mosaic_colours(rng: Generator) -> np.ndarray:
    """Three neighbouring places in a raw mosaic's cell. Each skips most pixels, so fine detail looks like noise."""
    picture = np.atleast_3d(_picture(one_of(rng, *_COLOUR_PICTURES, *_GREY_PICTURES)))
    period = one_of(rng, 2, 2, 4, 6, 6)
    corner = rng.integers(min(picture.shape[:2]), size=2)
    channel = rng.integers(picture.shape[2])
    planes = []
    for offset in rng.permutation([(0, 0), (0, 1), (1, 0), (1, 1)])[:3]:
        places = (corner + offset)[:, None] + period * np.arange(SIDE)
        rows = source_indices(picture.shape[0], 0, places.max(), "reflect")[places[0]]
        columns = source_indices(picture.shape[1], 0, places.max(), "reflect")[places[1]]
        if period == 2 or chance(rng, 0.3):
            colour = rng.uniform(0.5, 1) * picture[..., rng.integers(picture.shape[2])]
        else:
            colour = picture[..., channel]
        planes.append(colour[np.ix_(rows, columns)])
    return np.array(planes) ** rng.uniform(1, 2.2)


def photograph(rng: Generator) -> np.ndarray:
    planes = _view(rng, one_of(rng, *_COLOUR_PICTURES, *_GREY_PICTURES))
    return stretched(np.tensordot(rng.dirichlet([2] * len(planes)), planes, 1))


def dead_leaves(rng: Generator) -> np.ndarray:
    """Overlapping shapes of all sizes, some of them textured, which have the statistics of photographs."""
    side = 2 * SIDE
    shades = np.zeros((side, side, 2), np.float32)
    smallest = log_uniform(rng, 1.5, 20)
    count = int(min(0.15 * (side / smallest) ** 2, 2500))
    for radius in np.minimum(smallest / np.sqrt(rng.uniform(1e-4, 1, count)), side / 2):
        centre = rng.integers(side, size=2)
        shade_and_roughness = (rng.random(), rng.random() ** 2)
        if chance(rng, 0.5):
            axes = (int(radius), int(radius * rng.uniform(0.1, 1)) + 1)
            cv2.ellipse(shades, centre.tolist(), axes, rng.uniform(0, 180), 0, 360, shade_and_roughness, -1)
        else:
            corners = centre + 1.4 * radius * rng.uniform(-1, 1, (4, 2))
            cv2.fillPoly(shades, [corners.astype(np.int32)], shade_and_roughness)
    shade, roughness = np.moveaxis(binned(shades, SIDE), 2, 0)
    texture = fractal(rng, SIDE, rng.uniform(0.3, 1.5), log_uniform(rng, 1, 4)) - 0.5
    scene = shade + rng.uniform(0, 1.5) * roughness * texture + rng.uniform(0, 0.8) * fractal(rng, SIDE, 2.2)
    return stretched(blur(scene, one_of(rng, 0, log_uniform(rng, 0.4, 1.6))))


def landscape(rng: Generator) -> np.ndarray:
    """Foliage or stones with detail down to the pixel, beside plain areas that show that this is no noise."""
    scene = one_of(rng, photograph, photograph, dead_leaves)(rng)
    texture = one_of(rng, _view(rng, one_of(rng, "grass", "gravel"))[0], fractal(rng, SIDE, rng.uniform(0.3, 1.1)))
    patchiness = np.exp(rng.uniform(0, 8) * (fractal(rng, SIDE, rng.uniform(1, 2)) - 0.5))
    texture = (texture - texture.mean()) * patchiness
    border = one_of(rng, fractal(rng, SIDE, 2.2), blur(scene, 1))
    covered = blur(border > np.quantile(border, rng.uniform(0.1, 0.7)), 0.6)
    return stretched(np.clip(scene + log_uniform(rng, 0.02, 0.2) * covered * texture / texture.std(), -0.1, 1.2))


def echoes(rng: Generator) -> np.ndarray:
    """An ultrasound probe's still speckle, which is long across the beam and as fine as the pixels along it."""
    along, across = frequencies(SIDE)
    response = np.exp(-((along / log_uniform(rng, 0.025, 0.12)) ** 2) - (across / log_uniform(rng, 0.15, 0.8)) ** 2)
    envelope = np.hypot(*filtered(white(rng, (2, SIDE, SIDE)), response))
    tissue = np.exp(rng.uniform(0, 5) * one_of(rng, clouds, phantom, gradient)(rng))
    return stretched((tissue * envelope) ** rng.uniform(0.2, 0.8))


def clouds(rng: Generator) -> np.ndarray:
    field = fractal(rng, SIDE, rng.uniform(1.25, 3), one_of(rng, 1, log_uniform(rng, 1, 6)))
    puffs = field ** log_uniform(rng, 0.6, 5)
    ridges = np.abs(field - 0.5) ** rng.uniform(0.4, 1)
    coasts = np.tanh((field - 0.5) * log_uniform(rng, 5, 60))
    return stretched(blur(one_of(rng, puffs, puffs, ridges, coasts), one_of(rng, 0, rng.uniform(0.4, 1.5))))


def mottle(rng: Generator) -> np.ndarray:
    """Granules or a felt of fibres, a few pixels wide. They fill the frame, and are easily taken for blurred noise."""
    if chance(rng, 0.5):
        return stretched(blur(white(rng, SHAPE), log_uniform(rng, 1.2, 3.5)))
    canvas = np.zeros(SHAPE, np.float32)
    for _ in range(int(log_uniform(rng, 60, 400))):
        start, end = rng.integers(-40, SIDE + 40, (2, 2)).tolist()
        canvas += cv2.line(np.zeros_like(canvas), start, end, rng.uniform(0.2, 1))
    return stretched(blur(canvas, log_uniform(rng, 0.7, 2)))


def gradient(rng: Generator) -> np.ndarray:
    if chance(rng, 0.15):
        return np.full(SHAPE, 0.5, np.float32)
    return fractal(rng, SIDE, rng.uniform(3, 5))


def fine_texture(rng: Generator) -> np.ndarray:
    """Grains, weaves and hair. Their sharp folds and their elongation tell them from noise."""
    along, across = frequencies(SIDE, one_of(rng, 0, rng.uniform(0, np.pi)))
    radius = np.hypot(along * log_uniform(rng, 1.5, 8), across) / log_uniform(rng, 0.06, 0.3)
    response = np.exp(-(radius**2))
    first, second = (filtered(white(rng, SHAPE), response) for _ in range(2))
    texture = one_of(rng, np.hypot(first, second), np.abs(first), np.maximum(first, second))
    lighting = fractal(rng, SIDE, 2.5)
    return stretched(stretched(texture) ** rng.uniform(0.5, 1.5) * (lighting + 0.1) + rng.random() * lighting)


def text(rng: Generator) -> np.ndarray:
    page = Image.new("L", SHAPE)
    pen = ImageDraw.Draw(page)
    pen.fontmode = one_of(rng, "1", "L", "L")
    size = int(log_uniform(rng, 8, one_of(rng, 16, 40)))
    font = ImageFont.truetype(Path(matplotlib.get_data_path(), f"fonts/ttf/{one_of(rng, *_FONTS)}.ttf"), size)
    letters = list(string.ascii_letters + string.digits + ".,.,:;-" + 14 * " ")
    for top in range(0, SIDE, int(size * log_uniform(rng, 1.05, 3))):
        pen.text((rng.uniform(-9, 30), top), "".join(rng.choice(letters, 2 * SIDE // size)), 255, font)
    return blur(np.array(page) / 255, one_of(rng, 0, 0, 0, 0.6, 1))


def line_drawing(rng: Generator) -> np.ndarray:
    canvas = np.zeros(SHAPE, np.uint8)
    style = one_of(rng, cv2.LINE_AA, cv2.LINE_8)
    faintest = one_of(rng, 255, 40)
    for _ in range(int(log_uniform(rng, 3, 80))):
        start, end = rng.integers(-20, SIDE + 20, (2, 2)).tolist()
        ink = int(rng.integers(faintest, 256))
        width = one_of(rng, 1, 1, 1, 2, 4)
        if chance(rng, 0.3):
            cv2.circle(canvas, start, int(log_uniform(rng, 3, 70)), ink, width, style)
        else:
            one_of(rng, cv2.line, cv2.line, cv2.rectangle)(canvas, start, end, ink, width, style)
    return stretched(canvas)


def phantom(rng: Generator) -> np.ndarray:
    """A few plain objects on a plain ground, as a scanner or a depth camera sees them."""
    canvas = np.zeros((2 * SIDE, 2 * SIDE), np.float32)
    for _ in range(int(log_uniform(rng, 3, 25))):
        box = (rng.uniform(0, 2 * SIDE, 2), rng.uniform(15, 250, 2), one_of(rng, 0, rng.uniform(0, 180)))
        if chance(rng, 0.5):
            cv2.ellipse(canvas, box, rng.random(), -1)
        else:
            cv2.fillPoly(canvas, [cv2.boxPoints(box).astype(np.int32)], rng.random())
    shading = 1 + one_of(rng, 0, log_uniform(rng, 0.02, 0.6)) * fractal(rng, SIDE, 4)
    return stretched(blur(binned(canvas, SIDE), one_of(rng, 0, log_uniform(rng, 0.4, 2.5))) * shading)


def label_map(rng: Generator) -> np.ndarray:
    """Masks, outlines, numbered objects, classes of tissue, or the squares of a barcode or an icon."""
    field = fractal(rng, SIDE, rng.uniform(1.2, 2)) if chance(rng, 0.4) else blur(white(rng, SHAPE), rng.uniform(1, 9))
    mask = field > np.quantile(field, rng.uniform(0.4, 0.92))
    objects, count = ndimage.label(mask)
    numbered = np.append(0, rng.uniform(0.1, 1, count))[objects]
    outlines = mask & ~ndimage.binary_erosion(mask)
    source = one_of(rng, photograph, clouds)(rng)
    classes = np.floor(source * rng.integers(3, 12))
    block = int(rng.integers(2, 8))
    squares = np.kron(rng.integers(one_of(rng, 2, 2, 8), size=(SIDE // block + 1,) * 2), np.ones((block, block)))[
        :SIDE, :SIDE
    ]
    return stretched(one_of(rng, mask, numbered, objects, outlines, outlines, classes, classes, squares))


def lattice(rng: Generator) -> np.ndarray:
    rows, columns = np.indices(SHAPE, np.float32)
    period = log_uniform(rng, 2.3, 24)
    if chance(rng, 0.2):
        step = round(period)
        grid = (rows % (step + 1) == 0) | (columns % (step + 1) == 0)
        chessboard = (rows // (step - 1) + columns // (step - 1)) % 2
        return stretched(one_of(rng, grid, chessboard))
    if chance(rng, 0.6):
        bend = log_uniform(rng, 2, 90)
        rows += bend * fractal(rng, SIDE, 3)
        columns += bend * fractal(rng, SIDE, 3)
    n_waves = rng.integers(1, 4)
    waves = np.zeros(SHAPE)
    for angle in one_of(rng, 0, rng.uniform(0, np.pi)) + np.pi * np.arange(n_waves) / n_waves:
        waves += np.cos(2 * np.pi / period * (rows * np.cos(angle) + columns * np.sin(angle)))
    envelope = one_of(rng, 1, fractal(rng, SIDE, 2.5) + 0.2)
    return stretched(stretched(waves) ** one_of(rng, 1, rng.uniform(1, 3)) * envelope)


def crystal(rng: Generator) -> np.ndarray:
    """Rows of atoms or a woven cloth, with a period of a few pixels. Only their order tells them from noise."""
    rows, columns = np.indices(SHAPE, np.float32)
    period = rng.uniform(2.4, 7)
    n_waves = one_of(rng, 2, 2, 3)
    waves = np.zeros(SHAPE)
    for angle in rng.uniform(0, np.pi) + np.pi * np.arange(n_waves) / n_waves:
        waves += np.cos(2 * np.pi / period * (rows * np.cos(angle) + columns * np.sin(angle)))
        period *= one_of(rng, 1, 1, rng.uniform(1, 1.4))
    return stretched(stretched(waves) ** rng.uniform(1, 3))


def wood(rng: Generator) -> np.ndarray:
    """Its grain, or brushed metal: long streaks, nearly as fine as the pixels, that lie at an angle to the rows."""
    along, across = frequencies(SIDE, one_of(rng, 1, -1) * rng.uniform(0.15, 1.42))
    response = np.exp(-((along / log_uniform(rng, 0.01, 0.06)) ** 2) - (across / rng.uniform(0.2, 0.6)) ** 2)
    streaks = filtered(white(rng, SHAPE), response) * (0.2 + fractal(rng, SIDE, 2))
    return stretched(stretched(streaks) + rng.uniform(0, 2) * one_of(rng, clouds, phantom)(rng))


def slats(rng: Generator) -> np.ndarray:
    """Reeds, blinds or ruled lines: thin, unevenly spaced and nearly parallel. Two sets of them may meet."""
    rows, columns = np.indices(SHAPE, np.float32)
    widths = np.rint(rng.lognormal(np.log(log_uniform(rng, 1, 4)), one_of(rng, 0, 0.5), 4 * SIDE)).clip(1).astype(int)
    shades = np.arange(len(widths)) % 2 + one_of(rng, 0.1, 1, 5) * rng.random(len(widths))
    profile = np.repeat(shades, widths)
    angle = one_of(rng, 0, 0, np.pi / 4, rng.normal(0, 0.03), rng.uniform(0, np.pi))
    across = rows * np.cos(angle) + columns * np.sin(angle)
    if angle == np.pi / 4:
        across = rows + columns
    across = across + one_of(rng, 0, rng.uniform(0, 4)) * fractal(rng, SIDE, 2.5)
    scene = stretched(np.interp(across + SIDE, np.arange(len(profile)), profile))
    if chance(rng, 0.3):
        scene = np.where(fractal(rng, SIDE, 4) > 0.5, scene, np.rot90(scene))
    return stretched(scene + one_of(rng, 0, rng.uniform(0, 0.3)) * fractal(rng, SIDE, rng.uniform(1, 2)))


def stars(rng: Generator) -> np.ndarray:
    """Stars or molecules, down to about a pixel wide. The brightest go far above 1."""
    count = int(log_uniform(rng, 5e-4, 3e-2) * SIDE**2)
    fluxes = np.minimum(rng.uniform(1e-6, 1, count) ** -rng.uniform(0.1, 1.4), 1000)
    fluxes *= log_uniform(rng, 0.7, 15) / np.quantile(fluxes, 0.7)
    return point_sources(rng, SIDE, fluxes, one_of(rng, rng.uniform(0.34, 0.8), log_uniform(rng, 0.5, 2.5)))


def tracer_particles(rng: Generator) -> np.ndarray:
    """Sparse, or so dense that the faint ones merge into a mottled ground."""
    count = int(one_of(rng, log_uniform(rng, 0.01, 0.1), rng.uniform(0.1, 0.6)) * SIDE**2)
    fluxes = rng.lognormal(0, rng.uniform(0.4, 1.6), count)
    particles = point_sources(rng, SIDE, fluxes, log_uniform(rng, 0.33, 0.9)) * (fractal(rng, SIDE, 2) + 0.3)
    if chance(rng, 0.4):  # an analogue camera smears each line, and its two fields differ in gain
        particles = blur(particles, rng.uniform(0.4, 0.9), 0.1)
        particles[::2] *= rng.uniform(0.75, 1)
    return np.minimum(2 * particles / np.quantile(particles, 0.995), one_of(rng, 2, 20))


def specks(rng: Generator) -> np.ndarray:
    """Small objects that cluster, such as clouds from orbit, glints and nuclei."""
    side = 2 * SIDE
    field = blur(white(rng, (side, side)), log_uniform(rng, 1, 3.5))
    field = field / field.std() + rng.uniform(2, 9) * fractal(rng, side, 1.8)
    objects = binned(field > np.quantile(field, rng.uniform(0.75, 0.985)), SIDE)
    ground = one_of(rng, photograph, clouds)(rng)
    return stretched(rng.uniform(0.5, 2) * objects + rng.random() * ground)


def fibres(rng: Generator) -> np.ndarray:
    side = 2 * SIDE
    canvas = np.zeros((side, side), np.float32)
    spread = one_of(rng, 0.2, np.pi)
    direction = rng.uniform(0, np.pi)
    for _ in range(int(log_uniform(rng, 3, 200))):
        turns = rng.normal(0, log_uniform(rng, 0.004, 0.06), int(log_uniform(rng, 60, 900)))
        headings = rng.normal(direction, spread) + np.cumsum(turns)
        path = rng.uniform(0, side, (2, 1)) + 0.5 * np.cumsum([np.sin(headings), np.cos(headings)], axis=1)
        np.add.at(canvas, tuple(path.astype(int) % side), rng.uniform(0.2, 1))
    scene = binned(blur(canvas, log_uniform(rng, 1, 5)), SIDE)
    haze = rng.uniform(0, 2) * blur(scene, 6)
    return stretched(scene + haze)


def dithering(rng: Generator) -> np.ndarray:
    """Error diffusion, an ordered dither, or a printer's screen."""
    picture = one_of(rng, photograph, clouds)(rng)
    if chance(rng, 0.55):
        return stretched(np.array(Image.fromarray((255 * picture).astype(np.uint8)).convert("1")))
    rows, columns = np.indices(SHAPE)
    if chance(rng, 0.4):
        corner = np.array([[0, 2], [3, 1]])
        thresholds = 4 * corner[rows % 2, columns % 2] + corner[rows // 2 % 2, columns // 2 % 2]
        return stretched(16 * picture > thresholds + 0.5)
    phase = (rows + 1j * columns) * np.exp(1j * rng.uniform(0, np.pi)) * 2 * np.pi / rng.uniform(2.5, 9)
    screen = 0.5 + 0.25 * (np.cos(phase.real) + np.cos(phase.imag))
    return blur(picture > screen, one_of(rng, 0, 0, 0.6))


def scattering(rng: Generator) -> np.ndarray:
    """A counting detector's view: rings and a steep halo about the beam stop, flares at its edge, and Bragg peaks."""
    rows, columns = np.indices(SHAPE)
    radius = np.hypot(*(np.array([rows, columns]) - rng.uniform(0.25, 0.75, (2, 1, 1)) * SIDE))
    stop = rng.uniform(6, 35)
    halo = (np.maximum(radius, stop) / stop) ** -rng.uniform(0.7, 5)
    rings = 1 + rng.random() * np.cos(radius / log_uniform(rng, 1, 12))
    rim = rng.uniform(0, 6) * np.exp(-np.abs(radius - stop) / rng.uniform(0.7, 3))
    flares = np.exp(rng.uniform(2, 10) * (fractal(rng, SIDE, rng.uniform(1.2, 1.8)) - 0.5))
    scene = blur(3 * (halo * rings + rim) * flares * (radius > stop), 0.5) + log_uniform(rng, 0.003, 0.2)
    if chance(rng, 0.4):
        scene += point_sources(rng, SIDE, rng.lognormal(1.5, 1.5, 40), rng.uniform(0.5, 1.2))
    return scene.astype(np.float32)


def line_scan(rng: Generator) -> np.ndarray:
    """A kymograph or a spectrum: sharp across the lines, and slow along them."""
    source = one_of(rng, photograph, fibres, clouds, line_drawing)(rng)
    n_rows = int(log_uniform(rng, 2, 30))
    top = rng.integers(SIDE - n_rows)
    return stretched(cv2.resize(source[top : top + n_rows], SHAPE, interpolation=cv2.INTER_CUBIC))


def folded_signal(rng: Generator) -> np.ndarray:
    """A signal as the estimate lays it out, in which each row starts `FOLD` samples after the one above."""
    times = np.arange(SIDE * (FOLD + 1))
    drift = np.cumsum(rng.normal(size=len(times)))
    period = log_uniform(rng, 6, 600)
    phase = 2 * np.pi * times / period * (1 + one_of(rng, 0, rng.random()) * times / len(times))
    events = (rng.random(len(times)) < 1 / period) * rng.lognormal(0, 0.7, len(times))
    waves = np.sin(phase) + one_of(rng, 0, rng.random()) * np.sin(rng.uniform(0.1, 3) * phase)
    beats = np.exp(log_uniform(rng, 1, period) * (np.cos(phase) - 1))
    steps = rng.random(len(times))[np.cumsum(events > 0)]
    peaks = ndimage.gaussian_filter1d(events, log_uniform(rng, 1, 12))
    smooth = ndimage.gaussian_filter1d(drift, log_uniform(rng, 1, 40))
    signal = stretched(one_of(rng, waves, waves, beats, steps, peaks, smooth, np.sign(waves), phase % (2 * np.pi)))
    signal += one_of(rng, 0, rng.random()) * stretched(ndimage.gaussian_filter1d(drift, 50))
    rows, columns = np.indices(SHAPE)
    return stretched(signal[FOLD * rows + columns])


def wrapped_phase(rng: Generator) -> np.ndarray:
    """With its own noise, which stays: smoothing would blend the two ends of the turn."""
    turns = log_uniform(rng, 2, 30) * fractal(rng, SIDE, rng.uniform(2.5, 4))
    return (turns + one_of(rng, 0, 1, 1, 1) * log_uniform(rng, 0.01, 0.12) * white(rng, SHAPE)) % 1


def fringes(rng: Generator) -> np.ndarray:
    """An interferogram, or the contour lines of a map."""
    field = fractal(rng, SIDE, rng.uniform(3, 4.5))
    steepest = np.abs(np.gradient(field)).max()
    cycles = field * log_uniform(rng, 0.08, 0.45) / steepest
    bands = np.floor(cycles)
    contours = (bands != np.roll(bands, 1, 0)) | (bands != np.roll(bands, 1, 1))
    return stretched(one_of(rng, np.cos(2 * np.pi * cycles), contours))


def beam(rng: Generator) -> np.ndarray:
    """A slope or a laser's profile, which can be far steeper than its noise is strong."""
    rows, columns = np.indices(SHAPE) - rng.uniform(0, SIDE, (2, 1, 1))
    angle = one_of(rng, 0, rng.uniform(0, np.pi))
    slope = stretched(rows * np.sin(angle) + columns * np.cos(angle))
    spot = np.exp(-0.5 * (np.hypot(rows, columns) / rng.uniform(15, 70)) ** 2)
    return stretched(one_of(rng, slope, np.exp(rng.uniform(1, 6) * slope), spot))


SCENES = {
    photograph: 28,
    dead_leaves: 11,
    landscape: 11,
    echoes: 2,
    clouds: 8,
    mottle: 4,
    gradient: 4,
    fine_texture: 4,
    text: 9,
    line_drawing: 4,
    phantom: 6,
    label_map: 8,
    lattice: 6,
    crystal: 5,
    wood: 3,
    slats: 4,
    stars: 13,
    tracer_particles: 5,
    specks: 3,
    fibres: 6,
    dithering: 2,
    scattering: 5,
    line_scan: 2,
    folded_signal: 4,
    wrapped_phase: 2,
    fringes: 1.5,
    beam: 2.5,
}
# These lie on a dark ground, so they are never inverted, and `points="remove"` would be wrong of them.
POINT_SOURCES = (stars, tracer_particles, scattering)
# These are exact, so they often come without noise and with nothing mixed in.
DRAWINGS = (text, line_drawing, label_map, dithering, lattice, crystal, slats, fringes, wrapped_phase)

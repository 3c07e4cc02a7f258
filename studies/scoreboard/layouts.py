"""Invalid pixels against the same image marked with NaN; mosaics and unlike channels against splitting them by hand."""

import numpy as np

import wmfdesign as wd
from studies.scoreboard import measures
from studies.scoreboard.corpus import Outcome, generator, listed, read

_MIDDLE = 256
_CELL = [np.s_[row::2, column::2] for row in (0, 1) for column in (0, 1)]
# Each form takes whole numbers and the pixels to mark, and gives the image and the options.
_FORMS = {
    "nodata": lambda image, void: (np.where(void, -9999, image), {"nodata": -9999}),
    "invalid": lambda image, void: (np.where(void, 10**6, image), {"invalid": void}),
    "masked": lambda image, void: (np.ma.masked_array(np.where(void, 10**6, image), void), {}),
    "top marks": lambda image, void: (np.where(void, 2**32 - 1, image).astype(np.uint32), {}),
    "negative marks": lambda image, void: (np.where(void, np.where(void.all(axis=1)[:, None], -1, -2), image), {}),
}
_STACKS = {
    "two microscopes": ("confocal-mice", "widefield-w2s-020"),
    "three microscopes": ("confocal-fish", "actin", "scmos"),
    "grain beside spots": ("widefield-fmd", "neutron-wedge"),
}


def _pair(name, side=_MIDDLE):
    row = (listed("grain") | listed("spots"))[name]
    images = read(row["noisy"]), read(row["truth"])
    top, left = (max(size - side, 0) // 4 * 2 for size in images[0].shape[:2])
    return [image[top : top + side, left : left + side] for image in images]


def invalid(name):
    """Under a gap of 17 rows, a hole and 0.3% of lone bad pixels."""
    noisy, truth = _pair(name)
    noisy = np.rint(noisy).astype(np.int64)
    void = generator(name, "invalid").random(noisy.shape) < 0.003
    void[100:117] = void[30:60, 150:200] = True

    def gain(image, options):
        return measures.gain(np.asarray(wd.denoise(image, **options))[~void], noisy[~void], truth[~void])

    # Rounded, as the whole numbers of the other forms are.
    with_nan = np.rint(wd.denoise(np.where(void, np.nan, noisy)))
    worst = min(gain(*form(noisy, void)) for form in _FORMS.values())
    return Outcome({"gain": worst, "peer gain": measures.gain(with_nan[~void], noisy[~void], truth[~void])})


def _against_splitting(noisy, truth, parts, family="auto", **options):
    """The scores of the part that is furthest behind, so that a bright channel cannot hide a faint one."""
    output = wd.denoise(noisy, family=family, **options)
    pairs = [(at, (output[at], wd.denoise(noisy[at], family=family))) for at in parts]
    gains = [[measures.gain(one, noisy[at], truth[at]) for one in pair] for at, pair in pairs]
    return Outcome(dict(zip(("gain", "peer gain"), min(gains, key=lambda pair: pair[0] - pair[1]), strict=True)))


def mosaic(name):
    """A photograph's colours, sampled as a Bayer sensor would."""
    pair = _pair(name)
    noisy, truth = (image[..., 1].copy() for image in pair)
    for raw, image in zip((noisy, truth), pair, strict=True):
        raw[_CELL[0]] = image[..., 0][_CELL[0]]
        raw[_CELL[3]] = image[..., 2][_CELL[3]]
    return _against_splitting(noisy, truth, _CELL)


def channels(names):
    noisy, truth = np.array([_pair(name) for name in names], np.float32).swapaxes(0, 1)
    return _against_splitting(noisy, truth, range(len(names)), channel_axis=0)


def nearly_alike(sigma):
    """Two channels whose grain differs by a sixth, which is about the most at which they share a bilateral filter."""
    picture = read(listed("clean")["bsd-test013"]["truth"])[:_MIDDLE, :_MIDDLE].astype(np.float32)
    truth = np.array([picture, picture.T])
    noisy = truth + generator("nearly alike").normal(size=truth.shape) * np.array([sigma, 7 / 6 * sigma])[:, None, None]
    return _against_splitting(noisy, truth, range(2), "bilateral", channel_axis=0)


def cases():
    for name in ("neutron-wedge", "confocal-mice", "scmos"):
        yield "invalid", f"invalid pixels in {name}", invalid, (name,), {}
    for name in ("camera-5d3-3200", "camera-d600-3200", "camera-d800-1600", "camera-d800-6400", "jpeg-sony"):
        yield "split", f"a mosaic of {name}", mosaic, (name,), {}
    for name, stacked in _STACKS.items():
        yield "split", f"channels from {name}", channels, (stacked,), {}
    for sigma in (5, 20):
        yield "split", f"channels with sigma {sigma} and a sixth more", nearly_alike, (sigma,), {}

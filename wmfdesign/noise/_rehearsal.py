"""A rehearsal with real spots and a known answer: the spots are cut out, shifted, and laid on the cleaned image."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wmfdesign._kernels.fill import PAIRS
from wmfdesign.filters._canvas import Canvas
from wmfdesign.filters._fill import PLAIN_FILL, Fill
from wmfdesign.filters._spot_rule import SIDES
from wmfdesign.noise._sample import Sample
from wmfdesign.noise._spots import Spots
from wmfdesign.noise._windows import WINDOW_SIDE, Window, read_window, sample_windows

_ENOUGH = 150  # spots, for errors that do not hang on where a few of them fall
# Copies are laid no more densely than either, so that they seldom touch.
_PIXELS_A_SPOT, _PIXELS_A_FLAG = 500, 50
_MOST_EXTRA_WINDOWS = 6
_MOST_ROUNDS = 4  # of one window, where its spots are too large for enough of them to fit at once
_MORE_FOR_POINTS = 3  # few spots fall beside a point source, and those decide the halo
_FILL_PASSES = 12  # enough to carry a line across a track five pixels wide
_RIDGE = 1e-3  # keeps the predictor tame on an image that is nearly flat
_FIT_PIXELS = 2**15


@dataclass(frozen=True)
class Scene:
    """A window of the input as floats: as it is, and cleaned; where it was flagged; where it is real; and
    the height of the point source that peaks at each pixel, or 0.
    """

    noisy: np.ndarray
    clean: np.ndarray
    flagged: np.ndarray
    valid: np.ndarray
    peaks: np.ndarray | float = 0.0


@dataclass(frozen=True)
class Rehearsal:
    scenes: tuple[Scene, ...]

    @classmethod
    def of(cls, sample: Sample) -> "Rehearsal":
        assert sample.reference is not None
        return cls((Scene(sample.pixels, sample.reference, sample.pixels != sample.reference, sample.core),))

    def _residuals(self, apply: Callable[[np.ndarray], np.ndarray]) -> list[tuple[Scene, np.ndarray]]:
        return [(scene, np.subtract(apply(scene.noisy), scene.clean, dtype=float)) for scene in self.scenes]

    def error(self, apply: Callable[[np.ndarray], np.ndarray]) -> float:
        return self.score(apply)[0]

    def errors(self, apply: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The mean squared error on the clean pixels, on the corrupted ones, and on all."""
        squares = np.concatenate([errors[scene.valid] ** 2 for scene, errors in self._residuals(apply)])
        hit = np.concatenate([scene.flagged[scene.valid] for scene in self.scenes])
        return np.r_[np.bincount(hit, squares, 2) / np.maximum(np.bincount(hit, minlength=2), 1), squares.mean()]

    def score(self, apply: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
        """The mean squared error, and the share of the point sources that lose a tenth of their height."""
        squares, lost, n_points = [], 0, 0
        for scene, errors in self._residuals(apply):
            squares.append(errors[scene.valid] ** 2)
            if count := np.count_nonzero(scene.peaks):
                lost, n_points = (
                    lost + int(np.sum((scene.peaks > 0) & (errors < -scene.peaks / 10))),
                    n_points + int(count),
                )
        return float(np.concatenate(squares).mean()), float(lost / max(n_points, 1))


def _windows(planes: Sequence[np.ndarray], spots: Spots, size: int) -> list[tuple[int, Window]]:
    """An even sample, and windows about the highest defects that it misses if it holds few."""
    windows = sample_windows(planes, size * (_MORE_FOR_POINTS if spots.keeps_points else 1))
    frames, rows, columns, heights = np.hstack(
        [[d.frames, d.peaks.rows, d.peaks.columns, d.peaks.heights] for d in map(spots.defects.__getitem__, SIDES)]
    )
    for _ in range(_MOST_EXTRA_WINDOWS):
        held = np.any([(frames == i) & window.holds(rows, columns) for i, window in windows], axis=0)
        if held.all() or held.sum() >= _ENOUGH:
            break
        n = np.where(held, 0, heights).argmax()
        windows.append((int(frames[n]), Window.about(rows[n], columns[n], WINDOW_SIDE, planes[int(frames[n])].shape)))
    return windows


def _fit_fill(scenes: Sequence[Scene]) -> Fill:
    """Least squares on the unflagged pixels. Point sources get half the weight, since their peaks matter most."""
    rng, total, rows = np.random.default_rng(0), sum(scene.valid.size for scene in scenes), []
    for scene in scenes:
        on_star = ndimage.binary_dilation(scene.peaks > 0, np.ones((3, 3)))
        usable = scene.valid & ~ndimage.binary_dilation(scene.flagged, np.ones((3, 3)))
        y, x = np.nonzero(usable & (on_star | (rng.random(usable.shape) < _FIT_PIXELS / total)))
        wide = np.pad(scene.clean.astype(float), 2, "reflect")
        pairs = [wide[y + 2 + i, x + 2 + j] + wide[y + 2 - i, x + 2 - j] for i, j in PAIRS]
        rows.append(np.array([*pairs, 2 * wide[y + 2, x + 2], on_star[y, x]]))
    *_, on_star = table = np.hstack(rows)
    terms = table[:-1] - table[:-2].mean(axis=0)
    if not np.abs(terms).max(initial=0):
        return PLAIN_FILL
    terms /= np.abs(terms).max()
    # Each pixel counts by its size and not its square, or else the brightest few would decide.
    size = np.sqrt(np.mean(terms[:-1] ** 2, axis=0))
    weights = 1 / (size + size.mean())
    for group in (on_star > 0, on_star == 0):
        weights[group] /= np.sum((weights * size**2)[group]) or 1
    sums = np.einsum("in,jn->ij", terms * weights, terms)  # not a BLAS, whose sums can depend on its threads
    stiff = sums[:-1, :-1] + (_RIDGE * np.trace(sums[:-1, :-1]) / len(PAIRS) + 1e-30) * np.eye(len(PAIRS))
    found = np.linalg.solve(stiff, sums[:-1, -1]).clip(-10, 10)
    return Fill((found - found.mean() + 1 / len(PAIRS)) / 2, _FILL_PASSES)


def _off_the_edge(spots: np.ndarray) -> np.ndarray:
    """The spots that do not touch the edge; or all of them, if none is such."""
    labels = ndimage.label(spots, np.ones((3, 3)))[0]
    inner = spots & ~np.isin(labels, np.r_[labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    return np.asarray(inner if inner.any() else spots)


def _scattered(scene: Scene, copies: int, limits: tuple[float, float], rng: np.random.Generator) -> Scene:
    """The cleaned window under shifted copies of its own spots. A saturated pixel is saturated wherever it falls."""
    layer = np.where(scene.flagged & scene.valid, np.subtract(scene.noisy, scene.clean, dtype=float), 0)
    layer = np.where(np.isin(scene.noisy, limits) & (layer != 0), np.sign(layer) * (limits[1] - limits[0]), layer)
    laid = np.zeros_like(layer)
    for _ in range(copies):
        shifted = np.roll(layer, rng.integers(layer.shape), (0, 1))
        laid = np.where(np.abs(shifted) > np.abs(laid), shifted, laid)
    # A window has far more edge than the input, and its mirror image makes a spot there twice the size.
    laid = np.where(_off_the_edge(laid != 0), laid, 0)
    noisy = np.where(laid != 0, np.clip(scene.clean + laid, *limits), scene.clean).astype(scene.clean.dtype)
    return Scene(noisy, scene.clean, laid != 0, scene.valid, scene.peaks)


def rehearse(planes: Sequence[np.ndarray], spots: Spots, size: int, draws: int = 1) -> tuple[Rehearsal, Fill]:
    """The rehearsal on about `size` pixels, each under that many `draws` in a row; and the fill that suits them."""
    windows, points = _windows(planes, spots, size), spots.kept_points
    images = [read_window(planes[i], window) for i, window in windows]
    heights = [np.zeros(image.shape) for image, _ in images]
    for (i, window), peaks in zip(windows, heights, strict=True):
        held = points.peaks[(points.frames == i) & window.holds(points.peaks.rows, points.peaks.columns)]
        peaks[held.rows - window.top, held.columns - window.left] = held.heights * spots.keeps_points

    def cleaned(fill: Fill) -> list[Scene]:
        scenes = []
        for (image, valid), peaks in zip(images, heights, strict=True):
            spots.rule.remove(canvas := Canvas(image), fill)
            scenes.append(Scene(image, canvas.image.copy(), canvas.flagged(), valid, peaks))
        return scenes

    fill = _fit_fill(cleaned(PLAIN_FILL))
    scenes, rng = cleaned(fill), np.random.default_rng(0)
    counts = [ndimage.label(scene.flagged, np.ones((3, 3)))[1] for scene in scenes]
    limits = min(float(image.min()) for image, _ in images), max(float(image.max()) for image, _ in images)
    laid = []
    for scene, count in zip(scenes, counts, strict=True):
        wanted = max(min(_ENOUGH // max(sum(counts), 1), scene.valid.size // (_PIXELS_A_SPOT * max(count, 1))), 1)
        room = max(scene.valid.size // max(_PIXELS_A_FLAG * int(scene.flagged.sum()), 1), 1)
        rounds = min(-(-wanted // room), _MOST_ROUNDS)
        laid += [_scattered(scene, min(wanted, room), limits, rng) for _ in range(rounds * draws)]
    return Rehearsal(tuple(laid)), fill


def rehearse_stuck(planes: Sequence[np.ndarray], rates: dict[float, float], size: int, seed: int = 0) -> Rehearsal:
    """The cleaned planes under fresh salt and pepper."""
    rng, scenes = np.random.default_rng(seed), []
    for i, window in sample_windows(planes, size):
        clean, valid = read_window(planes[i], window)
        picks = np.searchsorted(np.cumsum(list(rates.values())), rng.random(clean.shape))
        noisy = np.choose(picks, [*np.array(list(rates), clean.dtype), clean])
        scenes.append(Scene(noisy, clean, picks < len(rates), valid))
    return Rehearsal(tuple(scenes))

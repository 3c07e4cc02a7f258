"""Which parts of a large input the model sees. The input is a grid of cells, and a tile is a cell with a margin."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wmfdesign._arrays.argument import ImageArgument
from wmfdesign._core import threads
from wmfdesign._kernels import peaks
from wmfdesign._layout.planes import Plane
from wmfdesign._layout.windows import Window

_CELL = 48  # pixels
_TILE = 64
_PEAK_FRACTION = 0.22  # of the tiles
_FEWEST_TILES = 4
_MOST_CHANGED_TILES = 12
_STANDS_OUT = 4.0  # times the squared change that nine cells in ten stay under


class SampleTile(NamedTuple):
    """The `core` of a `window` in a slice, which stands for `weight` cores. A peak is not typical of its slice."""

    frame: int
    window: Window
    core: Window
    weight: float
    is_peak: bool = False


def _tile(cell: int, grid: tuple[int, ...], shape: tuple[int, ...], weight: float, is_peak: bool) -> SampleTile:
    frame, row, column = map(int, np.unravel_index(cell, grid))
    top = row * _CELL
    left = column * _CELL
    core = Window(top, left, min(_CELL, shape[0] - top), min(_CELL, shape[1] - left))
    return SampleTile(frame, Window.about(top + _CELL // 2, left + _CELL // 2, _TILE, shape), core, weight, is_peak)


def _over_cells(frames: Sequence[Plane], measure: Callable[[Plane, Window], np.ndarray], join: np.ufunc) -> np.ndarray:
    """Join by cell the numbers that `measure` gives for each column of a strip: (numbers, frames, rows, columns)."""
    n_rows, n_columns = frames[0].shape
    strips = [Window(top, 0, min(_CELL, n_rows - top), n_columns) for top in range(0, n_rows, _CELL)]
    cells = {}

    def work(numbers: Sequence[int]) -> None:
        for number in numbers:
            frame, row = divmod(number, len(strips))
            cells[number] = join.reduceat(measure(frames[frame], strips[row]), range(0, n_columns, _CELL), axis=1)

    threads.share(work, range(len(frames) * len(strips)))
    rows = np.stack([cells[number] for number in range(len(cells))], axis=1)
    return rows.reshape(len(rows), len(frames), len(strips), -1)


def _peak_scores(plane: Plane, strip: Window) -> np.ndarray:
    """The two scores of each column's peaks, and whether any of its pixels is valid."""
    window = strip.widened(peaks.RADIUS, plane.shape)
    pixels = plane.read(window)
    highest = np.fmax.reduce(pixels[strip.within(window)], axis=0)
    above = peaks.RADIUS - (strip.top - window.top)
    below = strip.height + 2 * peaks.RADIUS - window.height - above
    with np.errstate(over="ignore"):  # less an offset, which float32 would have no digits to spare for
        relative = np.subtract(pixels, np.fmin.reduce(highest), out=np.empty(pixels.shape, np.float32))
    padded = np.pad(relative, [(above, below), (peaks.RADIUS, peaks.RADIUS + peaks.LANES)], "reflect")
    return np.vstack([peaks.strongest_peaks(padded, strip.width), ~np.isnan(highest)])


def choose_tiles(frames: Sequence[Plane], n_pixels: int, others: Sequence[Sequence[Plane]] = ()) -> list[SampleTile]:
    """An even sample and the strongest peaks, of about that many pixels in all; or the whole of a smaller input.

    Every tile holds a valid pixel, and the choice is always the same. The peaks of `others` count too.
    """
    shape = frames[0].shape
    if len(frames) * max(math.prod(shape), _TILE**2) <= n_pixels:
        whole = frames[0].whole
        has_data = [not np.isnan(plane.read(whole)).all() for plane in frames]
        return [SampleTile(frame, whole, whole, 1.0) for frame in np.flatnonzero(has_data).tolist()]
    scores = _over_cells(frames, _peak_scores, np.maximum)
    for channel in others:
        scores[:2] = np.maximum(scores, _over_cells(channel, _peak_scores, np.maximum))[:2]
    grid = scores.shape[1:]
    heights, lone_heights, is_valid = scores.reshape(3, -1)
    cells = np.flatnonzero(is_valid)
    n_tiles = max(n_pixels // _TILE**2, _FEWEST_TILES)
    if len(cells) <= n_tiles:
        return [_tile(cell, grid, shape, 1.0, False) for cell in cells.tolist()]

    n_each = math.ceil(_PEAK_FRACTION * n_tiles / 2)
    strongest = [cells[np.argsort(-score[cells], kind="stable")[:n_each]] for score in (heights, lone_heights)]
    peak_cells = np.union1d(*strongest)
    runs = np.array_split(np.setdiff1d(cells, peak_cells), n_tiles - len(peak_cells))
    rng = np.random.default_rng(0)
    even = [_tile(rng.choice(run), grid, shape, len(run), False) for run in runs]
    return even + [_tile(cell, grid, shape, 1.0, True) for cell in peak_cells]


def tiles_for_output(frames: Sequence[Plane], output: ImageArgument, sample: list[SampleTile]) -> list[SampleTile]:
    """The sample, with tiles of their own for the few cells that a filter changed far more than the rest."""
    if all(tile.weight == 1 for tile in sample):
        return sample

    def squared_change(plane: Plane, strip: Window) -> np.ndarray:
        before = plane.read(strip)
        with np.errstate(over="ignore"):
            squares = np.square(plane.of(output).read(strip) - before)
            sums = squares.sum(axis=0, keepdims=True, where=~np.isnan(before))
        return np.where(np.isnan(sums), np.inf, sums)

    def cell_of(tile: SampleTile) -> tuple[int, int, int]:
        return tile.frame, tile.core.top // _CELL, tile.core.left // _CELL

    [changes] = _over_cells(frames, squared_change, np.add)
    usual = np.quantile([changes[cell_of(tile)] for tile in sample if not tile.is_peak], 0.9, method="lower")
    stands_out = changes / _STANDS_OUT > usual
    for tile in sample:
        if tile.is_peak:
            stands_out[cell_of(tile)] = False
    cells = np.flatnonzero(stands_out)
    ranked = cells[np.argsort(-changes.ravel()[cells], kind="stable")]
    # The most changed cells stand for themselves, and the others for ever longer runs.
    starts = np.geomspace(1, len(ranked) + 1, _MOST_CHANGED_TILES)[:-1].astype(int)
    runs = [run for run in np.split(ranked, np.maximum(starts, np.arange(1, _MOST_CHANGED_TILES))) if len(run)]
    added = [_tile(run[len(run) // 2], changes.shape, frames[0].shape, len(run), True) for run in runs]
    return [tile for tile in sample if not stands_out[cell_of(tile)]] + added

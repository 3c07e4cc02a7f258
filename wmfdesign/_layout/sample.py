"""The even sample of an input on which the papers' objectives are scored."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MIN_DESIGN_PIXELS
from wmfdesign._layout.input import Input, input_of
from wmfdesign._layout.sheet import Sheet, without_gaps
from wmfdesign._layout.windows import Window
from wmfdesign._tiling.borders import MODES

DEFAULT_SIZE = 2**16
_LEAST_SIDE = 32  # of a tile
_MARGIN = 8
_N_TILES = 64


@dataclass(frozen=True)
class Sample:
    """One finite 2-D image: the input itself if it is small, or else a sheet of its tiles.

    Only the pixels in `core` are scored. That leaves out each tile's margin, and what was NaN or Inf. `beside` has the
    same tiles of the frames before and after, for a window that reaches them.
    """

    pixels: np.ndarray
    core: np.ndarray
    reference: np.ndarray | None
    mode: str
    beside: tuple[np.ndarray, ...] = ()

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.core))


def check_mode(mode: str) -> str:
    if checks.choice("mode", mode, MODES) == "constant":
        raise InputError("Designing with mode 'constant' would fit the filter to its border. Use 'mirror'.")
    return mode


def _places(planes: Sequence[np.ndarray], numbers: Sequence[int], size: int) -> list[tuple[int, Window]]:
    """One tile from each equal run of all the tiles, which covers every part of every frame."""
    height = min(max(_LEAST_SIDE, math.isqrt(size // _N_TILES)), max(plane.shape[0] for plane in planes))
    width = max(_LEAST_SIDE**2, size // _N_TILES) // height
    places = []
    for number in numbers:
        n_rows, n_columns = planes[number].shape
        for top in range(0, n_rows, height):
            for left in range(0, n_columns, width):
                places.append((number, Window(top, left, min(height, n_rows - top), min(width, n_columns - left))))
    if planes[0].dtype.kind == "f":
        # A cheap look at each tile's middle row, so that a mostly masked image is still well sampled.
        usable = [(n, tile) for n, tile in places if np.isfinite(planes[n][tile.slices][tile.height // 2]).any()]
        places = usable or places
    if sum(planes[number].size for number in numbers) <= size:
        return places
    count = int(np.clip(size // (height * places[0][1].width), 1, len(places)))
    edges = np.arange(count + 1) * len(places) // count
    return [places[i] for i in np.random.default_rng(0).integers(edges[:-1], edges[1:])]


def sheet_for(planes: Sequence[np.ndarray], numbers: Sequence[int], size: int, mode: str) -> Sheet:
    if len(planes) == 1 and planes[0].size <= size:
        return Sheet([(0, Window(0, 0, *planes[0].shape))], 0, mode)
    return Sheet(_places(planes, numbers, size), _MARGIN, mode)


def draw(data: Input, size: int, mode: str) -> Sample:
    """About `size` pixels. The choice is fixed, so that runs with other seeds can be compared."""
    check_mode(mode)
    sheet = sheet_for(data.planes, data.looked_at() if data.consecutive else range(len(data.planes)), size, mode)
    core = sheet.lay([np.isfinite(data.planes[number][window.slices]) for number, window in sheet.places])
    if core.sum() < MIN_DESIGN_PIXELS:
        raise InputError(
            f"The image has {core.sum()} usable pixels, too few to design on. "
            f"Give at least {MIN_DESIGN_PIXELS} finite ones."
        )
    pixels = without_gaps(sheet.cut(data.planes))
    if pixels.dtype.kind == "f" and float(np.abs(pixels).max()) > 1e30:
        raise InputError("The image has values beyond 1e30. If they mark missing pixels, give nodata (--nodata).")
    reference = None if data.clean is None else without_gaps(sheet.cut(data.clean))
    beside = tuple(without_gaps(sheet.cut(planes)) for planes in data.beside())
    return Sample(pixels, core, reference, mode, beside)


def as_sample(image: Any, reference: Any = None, mode: str = "mirror", across_frames: bool = False) -> Sample:
    if isinstance(image, Sample):
        return image
    return draw(input_of(image, reference, consecutive=across_frames), DEFAULT_SIZE, mode)

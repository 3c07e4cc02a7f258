"""Running a kernel over a plane in padded tiles that fit the cache, on every core."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wmfdesign._core.threads import n_threads, share
from wmfdesign._kernels import buffers
from wmfdesign._tiling.borders import pad, source_indices

_TILE_BYTES = 2**20
_WORTH_SHARING = 2**22  # pixels times the cost of one, in about a vector operation each


@dataclass(frozen=True)
class Tile:
    """A padded tile as a flat array with rows of `stride` items. `beside` has the same part of other planes."""

    pixels: np.ndarray
    n_rows: int
    stride: int
    beside: tuple[np.ndarray, ...] = ()

    @classmethod
    def around(cls, plane: np.ndarray, reach: int | tuple[int, int], mode: str, cval: float = 0.0) -> "Tile":
        """A whole plane as one tile."""
        padded = pad(plane, reach, mode, cval)
        pixels = buffers.flat(padded.size, plane.dtype)
        pixels[: padded.size] = padded.ravel()
        return cls(pixels, *padded.shape)

    def inside(self, values: np.ndarray, rows: int, columns: int | None = None) -> np.ndarray:
        """A 2-D view of a flat array laid out like this tile, without that much of its edge."""
        columns = rows if columns is None else columns
        whole = values[: self.n_rows * self.stride].reshape(self.n_rows, self.stride)
        return whole[rows : self.n_rows - rows, columns : self.stride - columns]

    def span(self, rows: int, columns: int | None = None) -> tuple[int, int]:
        """The flat range of the pixels that lie at least this far inside the tile."""
        start = rows * self.stride + (rows if columns is None else columns)
        return start, self.n_rows * self.stride - start

    def blank(self, *, zeroed: bool = True) -> np.ndarray:
        return buffers.flat(self.n_rows * self.stride, self.pixels.dtype, zeroed=zeroed)

    def offsets(self, mask: np.ndarray) -> np.ndarray:
        return buffers.offsets(mask, self.stride)


def _split(size: int, most: int, multiple: int = 1) -> list[slice]:
    count = min(size, -(-size // (most * multiple)) * multiple)
    return [slice(size * i // count, size * (i + 1) // count) for i in range(count)]


def run_tiled(
    plane: np.ndarray,
    compute: Callable[[Tile], np.ndarray],
    deliver: Callable[[tuple[slice, slice], np.ndarray], None],
    *,
    reach: tuple[int, int],
    mode: str,
    fill: np.generic,
    dtype: np.dtype,
    cost: int,
    beside: Sequence[np.ndarray] = (),
) -> None:
    """Give `compute` each tile, padded by `reach`, as `dtype`; give `deliver` its region and result."""
    (height, width) = plane.shape
    (up, left) = reach
    row_of = source_indices(height, up, up, mode)
    column_of = source_indices(width, left, left, mode)
    worthwhile = plane.size * cost >= _WORTH_SHARING
    columns = _split(width, max(4096 // dtype.itemsize, 16 * left, _TILE_BYTES // 16 // height))
    most_rows = max(_TILE_BYTES // (dtype.itemsize * (columns[0].stop + 2 * left)), 20 * up, 1)
    regions = [(r, c) for r in _split(height, most_rows, n_threads() if worthwhile else 1) for c in columns]

    def work(part: Sequence[tuple[slice, slice]]) -> None:
        for rows, cols in part:
            shape = (rows.stop - rows.start + 2 * up, cols.stop - cols.start + 2 * left)
            size = shape[0] * shape[1]
            wanted = row_of[rows.start : rows.stop + 2 * up], column_of[cols.start : cols.stop + 2 * left]
            layers = [buffers.flat(size, dtype, zeroed=False) for _ in range(1 + len(beside))]
            for source, pixels in zip((plane, *beside), layers, strict=True):
                pixels[size:] = 0
                _gather(source, (rows.start - up, cols.start - left), wanted, fill, pixels[:size].reshape(shape))
            tile = Tile(layers[0], *shape, tuple(layers[1:]))
            deliver((rows, cols), tile.inside(compute(tile), up, left))

    share(work, regions, worthwhile=worthwhile)


def _gather(
    plane: np.ndarray,
    corner: tuple[int, int],
    wanted: tuple[np.ndarray, np.ndarray],
    fill: np.generic,
    out: np.ndarray,
) -> None:
    """`out[:] = plane[np.ix_(*wanted)]`, with the part inside the plane copied as one block."""
    (top, left) = corner
    (rows, columns) = wanted
    first = max(-left, 0)
    last = min(plane.shape[1] - left, columns.size)
    inside = top >= 0 and top + rows.size <= plane.shape[0]
    picked = slice(top, top + rows.size) if inside else rows
    out[:, first:last] = plane[picked, left + first : left + last]
    for edge in (slice(0, first), slice(last, columns.size)):
        if edge.start < edge.stop:
            part = plane[picked, columns[edge]] if inside else plane[rows[:, None], columns[edge]]
            out[:, edge] = part if columns[edge.start] >= 0 else fill
    if not inside:
        out[rows < 0] = fill

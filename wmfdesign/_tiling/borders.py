"""What a window sees beyond the image's edge, and in place of a missing pixel."""

import numpy as np

MODES = ("mirror", "reflect", "nearest", "wrap", "constant")  # as in scipy.ndimage


def source_indices(size: int, before: int, after: int, mode: str) -> np.ndarray:
    """Which pixel each position from `-before` to `size + after` shows; -1 stands for the constant."""
    index = np.arange(-before, size + after)
    if mode == "constant":
        return np.where((index >= 0) & (index < size), index, -1)
    if mode == "nearest" or size == 1:
        return np.clip(index, 0, size - 1)
    if mode == "wrap":
        return index % size
    period = 2 * size - 2 if mode == "mirror" else 2 * size
    index %= period
    return np.where(index < size, index, period - index - (mode == "reflect"))


def pad(plane: np.ndarray, width: int | tuple[int, int], mode: str, cval: float = 0.0) -> np.ndarray:
    widths = (width, width) if isinstance(width, int) else width
    rows, columns = (source_indices(size, by, by, mode) for size, by in zip(plane.shape, widths, strict=True))
    padded = plane.take(rows, axis=0).take(columns, axis=1)
    if mode == "constant":
        padded[rows < 0] = padded[:, columns < 0] = cval
    return padded


def all_finite(plane: np.ndarray) -> bool:
    """A sum reads the plane once and writes nothing; only one that is not finite needs a closer look."""
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.isfinite(np.einsum("ij->", plane)) or np.isfinite(plane).all())


def fill_missing(plane: np.ndarray, reach: int, wrap: bool) -> np.ndarray:
    """A copy in which each NaN or Inf is the nearest finite pixel of its row, or else of its column.

    The search goes `reach` pixels, earlier side first. What it cannot fill is out of sight of every finite
    pixel, and becomes 0.
    """
    filled = plane.copy()
    for view in (filled, filled.T):
        known = np.isfinite(view)
        rows, columns = np.nonzero(~known)
        for step in (sign * distance for distance in range(1, reach + 1) for sign in (-1, 1)):
            # Clipping lands on a pixel that has been tried already.
            source = (columns + step) % view.shape[1] if wrap else (columns + step).clip(0, view.shape[1] - 1)
            found = known[rows, source]
            view[rows[found], columns[found]] = view[rows[found], source[found]]
            rows = rows[~found]
            columns = columns[~found]
            if not rows.size:
                break
    filled[~np.isfinite(filled)] = 0
    return filled

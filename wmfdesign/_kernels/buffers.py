"""Flat arrays that vector kernels may safely overrun."""

import numpy as np
from numpy.typing import DTypeLike

VECTOR_BYTES = 64
BLOCK_BYTES = 256  # the most that any kernel handles in one step


def flat(size: int, dtype: DTypeLike, *, zeroed: bool = True) -> np.ndarray:
    """An array of `size` items and a block more, that starts on a cache line, with slack before it."""
    n_bytes = size * np.dtype(dtype).itemsize + BLOCK_BYTES
    raw = (np.zeros if zeroed else np.empty)(n_bytes + 2 * VECTOR_BYTES, np.uint8)
    start = VECTOR_BYTES + -raw.ctypes.data % VECTOR_BYTES
    return raw[start : start + n_bytes].view(dtype)


def rows(count: int, size: int, dtype: DTypeLike) -> np.ndarray:
    """Zeroed rows of `size` items and at least a block more, which each start on a cache line."""
    lanes = VECTOR_BYTES // np.dtype(dtype).itemsize
    pitch = (-(-size // lanes) + BLOCK_BYTES // VECTOR_BYTES) * lanes
    return flat(count * pitch, dtype)[: count * pitch].reshape(count, pitch)


def offsets(mask: np.ndarray, stride: int) -> np.ndarray:
    """How far each true cell of `mask` lies from its centre, in rows of `stride` items."""
    rows, columns = np.nonzero(mask)
    return (rows - mask.shape[0] // 2) * stride + columns - mask.shape[1] // 2

"""F1 and F2 of small windows on uint8 or uint16 pixels: the fast path.

A key is an integer twice as wide as a pixel, with the pixel in its upper half and the weight in its lower.
Sorting the keys gives the weighted median and the trimmed mean at once. Pixels read as keys already have
every second one in an upper half (on a little-endian machine), so packing costs one operation.
"""

import functools
import sys
from typing import Any

import numpy as np

from wmfdesign._kernels.buffers import BLOCK_BYTES, VECTOR_BYTES, flat
from wmfdesign._kernels.jit import allocating_kernel, inline
from wmfdesign._kernels.simd import (
    convert,
    full_like,
    lanes_of,
    load,
    paired_squares,
    signed,
    store,
    total,
    view,
    where,
)
from wmfdesign._kernels.sorting import sorter

_MAX_SIZE = 25


def suits(dtype: np.dtype, size: int, total_weight: int) -> bool:
    narrow = dtype in (np.uint8, np.uint16) and sys.byteorder == "little"
    return narrow and size <= _MAX_SIZE and total_weight < 256**dtype.itemsize - 1


def new_weights(dtype: np.dtype) -> np.ndarray:
    """Scratch space for one vector of each element's weight."""
    return flat(_MAX_SIZE * VECTOR_BYTES // (2 * dtype.itemsize), f"u{2 * dtype.itemsize}", zeroed=False)


@inline
def _key(i: int, pixels: Any, at: int, used: Any, weights: Any) -> Any:
    lanes = lanes_of(weights)
    pairs = view(load(pixels, at + used[i], lanes_of(pixels)), weights)
    return pairs & -(1 << 4 * VECTOR_BYTES // lanes) | load(weights, i * lanes, lanes)


_sorted_keys = sorter(_key)


@inline
def _prepare(mask: Any, offsets: Any, used: Any, weights: Any) -> int:
    """Fill `used` and `weights` from a flat mask, and return the median's rank."""
    lanes = lanes_of(weights)
    size = total_weight = 0
    for cell in range(mask.size):
        if mask[cell] > 0:
            used[size] = offsets[cell]
            store(weights, size * lanes, full_like(load(weights, 0, lanes), mask[cell]))
            size += 1
            total_weight += mask[cell]
    return (total_weight + 1) // 2


@inline
def _select(keys: Any, rank: int, bits: int) -> Any:
    # The running sum starts so that the top bit of its lower half sets when it reaches the rank.
    reached = 1 << bits - 1
    running = full_like(keys[0], reached - rank)
    median = keys[0]
    for i in range(1, len(keys)):
        running += keys[i - 1]
        median = where(running & reached == 0, keys[i], median)
    return median


@functools.cache
def f1_f2(size: int, trim: int) -> Any:
    """The same sums as `objectives.f1_f2`."""
    kept = size - 2 * trim

    @allocating_kernel
    def score(masks: Any, windows: Any, n_pixels: int, offsets: Any, weights: Any, out: Any) -> None:
        lanes = lanes_of(windows)
        bits = 4 * VECTOR_BYTES // lanes_of(weights)
        used = np.empty(size, np.int64)
        centre = offsets[masks.shape[1] // 2]
        for row in range(masks.shape[0]):
            rank = _prepare(masks[row], offsets, used, weights)
            zero = full_like(paired_squares(signed(load(weights, 0, lanes_of(weights)))), 0)
            f1 = f2 = convert(zero, np.float64)
            for block in range(0, n_pixels, lanes * (BLOCK_BYTES // VECTOR_BYTES)):
                sum1 = sum2 = zero
                for half in range(2 * BLOCK_BYTES // VECTOR_BYTES):
                    at = block + half // 2 * lanes - half % 2
                    keys = _sorted_keys(size, (windows, at, used, weights))
                    output = _select(keys, rank, bits) >> bits
                    middle = keys[trim] >> bits
                    for i in range(trim + 1, size - trim):
                        middle += keys[i] >> bits
                    noisy = view(load(windows, centre + at, lanes), weights) >> bits
                    sum1 += paired_squares(signed(noisy - output))
                    sum2 += paired_squares(signed(middle - output * kept))
                f1 += convert(sum1, np.float64)
                f2 += convert(sum2, np.float64)
            out[row, 0] = total(f1)
            out[row, 1] = total(f2) / kept**2

    return score

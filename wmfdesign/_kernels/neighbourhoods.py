"""A Gaussian blur, medians and ranked differences of float32 planes, mirrored about the edge pixels."""

import functools

import numpy as np

from wmfdesign._kernels import simd
from wmfdesign._kernels.jit import allocating_kernel, inline
from wmfdesign._kernels.sorting import sorter

_LANES = 16
_TRUNCATE = 2.5  # standard deviations


@inline
def _mirrored(index: int, size: int) -> int:
    if 0 <= index < size:
        return index
    period = max(2 * size - 2, 1)
    folded = index % period
    return min(folded, period - folded)


@allocating_kernel
def _padded(plane: np.ndarray, radius: int) -> np.ndarray:
    """With a mirrored border, and a vector's room after each row."""
    n_rows, n_columns = plane.shape
    padded = np.zeros((n_rows + 2 * radius, n_columns + 2 * radius + _LANES), np.float32)
    for row in range(n_rows + 2 * radius):
        source = plane[_mirrored(row - radius, n_rows)]
        target = padded[row]
        for column in range(n_columns):
            target[radius + column] = source[column]
        for step in range(1, radius + 1):
            target[radius - step] = source[_mirrored(-step, n_columns)]
            target[radius + n_columns - 1 + step] = source[_mirrored(n_columns - 1 + step, n_columns)]
    return padded


@inline
def _weighted_sums(source: np.ndarray, start: int, step: int, taps: np.ndarray, count: int, out: np.ndarray) -> None:
    for column in range(0, count, _LANES):
        total = simd.load(source, start + column, _LANES) * taps[0]
        for tap in range(1, len(taps)):
            total = simd.fma(simd.load(source, start + column + tap * step, _LANES), taps[tap], total)
        simd.store(out, column, total)


@allocating_kernel
def _separable(plane: np.ndarray, taps: np.ndarray) -> np.ndarray:
    n_rows, n_columns = plane.shape
    padded = _padded(plane, len(taps) // 2)
    stride = padded.shape[1]
    vertical = np.zeros(stride + _LANES, np.float32)
    both = np.empty(stride, np.float32)
    out = np.empty((n_rows, n_columns), np.float32)
    for row in range(n_rows):
        _weighted_sums(padded, row * stride, stride, taps, stride - _LANES, vertical)
        _weighted_sums(vertical, 0, 1, taps, n_columns, both)
        for column in range(n_columns):
            out[row, column] = both[column]
    return out


@functools.cache
def _gaussian_taps(sigma: float) -> np.ndarray:
    radius = int(_TRUNCATE * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return (taps / taps.sum()).astype(np.float32)


def blur(plane: np.ndarray, sigma: float) -> np.ndarray:
    return _separable(np.ascontiguousarray(plane, np.float32), _gaussian_taps(sigma))


@inline
def _member(index: int, padded: np.ndarray, corner: int, stride: int, side: int) -> object:
    return simd.load(padded, corner + index // side * stride + index % side, _LANES)


_sort = sorter(_member)


@allocating_kernel
def _median(plane: np.ndarray) -> np.ndarray:
    n_rows, n_columns = plane.shape
    padded = _padded(plane, 2)
    stride = padded.shape[1]
    medians = np.empty(stride, np.float32)
    out = np.empty((n_rows, n_columns), np.float32)
    for row in range(n_rows):
        for column in range(0, n_columns, _LANES):
            simd.store(medians, column, _sort(25, (padded, row * stride + column, stride, 5))[12])
        for column in range(n_columns):
            out[row, column] = medians[column]
    return out


def median_5x5(plane: np.ndarray) -> np.ndarray:
    return _median(np.ascontiguousarray(plane, np.float32))


@inline
def _near_distance(index: int, padded: np.ndarray, corner: int, stride: int) -> object:
    return simd.absolute(_member(index, padded, corner, stride, 3) - _member(4, padded, corner, stride, 3))


_sort_distances = sorter(_near_distance)


@allocating_kernel
def ranks_3x3(plane: np.ndarray) -> np.ndarray:
    """Two planes: each pixel's 3x3 median, and its mean distance to the three neighbours nearest to it in value."""
    n_rows, n_columns = plane.shape
    padded = _padded(plane, 1)
    stride = padded.shape[1]
    out = np.empty((2, n_rows, stride), np.float32)
    for row in range(n_rows):
        for column in range(0, n_columns, _LANES):
            corner = row * stride + column
            distances = _sort_distances(9, (padded, corner, stride))
            simd.store(out[0], corner, _sort(9, (padded, corner, stride, 3))[4])
            simd.store(out[1], corner, (distances[1] + distances[2] + distances[3]) / 3)
    return out[:, :, :n_columns]

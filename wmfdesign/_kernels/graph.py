"""The graph impulse detector's scores: an eigendecomposition of every 3x3 window, a vector of them at once.

Cyclic Jacobi rotations take the same steps whatever the data, so they vectorise, and they settle the
eigenvectors of a repeated eigenvalue the same way every time.
"""

from typing import Any

from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.simd import absolute, exp2, fma, full_like, lanes_of, load, maximum, sqrt, store, where

SCRATCH_VECTORS = 2 * 81  # the matrix, then its eigenvectors as rows
_SWEEPS = 5


@inline
def _turn(cells: Any, a: int, b: int, cosine: Any, sine: Any) -> None:
    lanes = lanes_of(cells)
    first = load(cells, a * lanes, lanes)
    second = load(cells, b * lanes, lanes)
    store(cells, a * lanes, first * cosine - second * sine)
    store(cells, b * lanes, fma(first, sine, second * cosine))


@inline
def _rotate(cells: Any, p: int, q: int) -> None:
    """Zero the entry (p, q), with p < q, of a symmetric matrix that is kept in its upper triangle."""
    lanes = lanes_of(cells)
    entry = load(cells, (9 * p + q) * lanes, lanes)
    first = load(cells, 10 * p * lanes, lanes)
    second = load(cells, 10 * q * lanes, lanes)
    # An entry within rounding of zero is dropped: turning on it would pick an arbitrary angle.
    entry = where(absolute(entry) > 1e-6, entry, 0)
    half = (second - first) * 0.5
    tangent = where(half < 0, 0 - entry, entry) / (absolute(half) + sqrt(fma(half, half, entry * entry)) + 1e-30)
    cosine = 1 / sqrt(fma(tangent, tangent, 1))
    sine = tangent * cosine
    store(cells, 10 * p * lanes, first - tangent * entry)
    store(cells, 10 * q * lanes, fma(tangent, entry, second))
    store(cells, (9 * p + q) * lanes, full_like(entry, 0))
    for k in range(9):
        if k != p and k != q:
            _turn(cells, 9 * min(k, p) + max(k, p), 9 * min(k, q) + max(k, q), cosine, sine)
        _turn(cells, 81 + 9 * p + k, 81 + 9 * q + k, cosine, sine)


@kernel
def scores(pixels: Any, start: int, stop: int, window: Any, model: Any, cells: Any, out: Any) -> None:
    """Row i of `out` gets the score of vertex i in the window around each pixel.

    `model` is the spatial exponents, the gain on differences, and what to add to the unit diagonal.
    """
    spatial, gain, shift = model
    lanes = lanes_of(pixels)
    for at in range(start, stop, lanes):
        zero = full_like(load(pixels, at, lanes), 0)
        for i in range(9):
            for j in range(9):
                store(cells, (81 + 9 * i + j) * lanes, zero + int(i == j))
            for j in range(i, 9):
                gap = absolute(load(pixels, at + window[i], lanes) - load(pixels, at + window[j], lanes))
                store(cells, (9 * i + j) * lanes, exp2(maximum(fma(gap, gain, spatial[i, j]), -40)))
        for _ in range(_SWEEPS):
            for p in range(8):
                for q in range(p + 1, 9):
                    _rotate(cells, p, q)
        for i in range(9):
            score = zero
            for k in range(9):
                own = load(cells, (81 + 9 * k + i) * lanes, lanes)
                apart = zero
                for j in range(9):
                    apart += absolute(own - load(cells, (81 + 9 * k + j) * lanes, lanes))
                score = fma(apart, maximum(load(cells, 10 * k * lanes, lanes) + shift, 0), score)
            store(out, i * out.shape[1] + at, score)

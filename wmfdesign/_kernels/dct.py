"""Shrinkage of every 8x8 block's DCT. A block's cells lie `step` pixels apart, and it is named by its top left cell.

The blocks of one row share the transforms of their columns, forwards and back. What is summed is the part that the
shrinkage removes, which keeps float32 accurate on data with a large offset.
"""

import math
from typing import Any

from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.simd import fma, full_like, load, maximum, minimum, register_of, sqrt, store

SIDE = 8
WINDOW = (0.44, 0.68, 0.88, 1.0, 1.0, 0.88, 0.68, 0.44)  # Kaiser's, of beta 2: a block is least sure of its rim
LEAST_VARIANCE = 1e-12  # of the largest, so that a sigma can be divided by
_N_SUMS = 2 * SIDE  # the rows that a block can span, at a step of 1 or 2
N_WORKSPACE_ROWS = SIDE * SIDE + 2 * SIDE + 1 + 2 * _N_SUMS
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, SIDE))


@inline
def _odd(a: Any, b: Any, c: Any, d: Any) -> Any:
    """The odd half of the transform, which is its own transpose."""
    return (
        fma(a, _C1, fma(b, _C3, fma(c, _C5, d * _C7))),
        fma(a, _C3, fma(b, -_C7, fma(c, -_C1, d * -_C5))),
        fma(a, _C5, fma(b, -_C1, fma(c, _C7, d * _C3))),
        fma(a, _C7, fma(b, -_C5, fma(c, _C3, d * -_C1))),
    )


@inline
def _get(values: Any, at: int, step: int) -> Any:
    lanes = register_of(values)
    x0 = load(values, at, lanes)
    x1 = load(values, at + step, lanes)
    x2 = load(values, at + 2 * step, lanes)
    x3 = load(values, at + 3 * step, lanes)
    x4 = load(values, at + 4 * step, lanes)
    x5 = load(values, at + 5 * step, lanes)
    x6 = load(values, at + 6 * step, lanes)
    x7 = load(values, at + 7 * step, lanes)
    return x0, x1, x2, x3, x4, x5, x6, x7


@inline
def _forward(values: Any, at: int, step: int) -> Any:
    x0, x1, x2, x3, x4, x5, x6, x7 = _get(values, at, step)
    s0 = x0 + x7
    s1 = x1 + x6
    s2 = x2 + x5
    s3 = x3 + x4
    outer = s0 + s3
    inner = s1 + s2
    wide = s0 - s3
    narrow = s1 - s2
    c1, c3, c5, c7 = _odd(x0 - x7, x1 - x6, x2 - x5, x3 - x4)
    c2 = fma(wide, _C2, narrow * _C6)
    c6 = fma(wide, _C6, narrow * -_C2)
    return (outer + inner) * _C4, c1, c2, c3, (outer - inner) * _C4, c5, c6, c7


@inline
def _inverse(c: Any) -> Any:
    outer = (c[0] + c[4]) * _C4
    inner = (c[0] - c[4]) * _C4
    wide = fma(c[2], _C2, c[6] * _C6)
    narrow = fma(c[2], _C6, c[6] * -_C2)
    s0 = outer + wide
    s1 = inner + narrow
    s2 = inner - narrow
    s3 = outer - wide
    d0, d1, d2, d3 = _odd(c[1], c[3], c[5], c[7])
    return s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0


@inline
def _put(workspace: Any, at: int, pitch: int, v: Any) -> None:
    store(workspace, at, v[0])
    store(workspace, at + pitch, v[1])
    store(workspace, at + 2 * pitch, v[2])
    store(workspace, at + 3 * pitch, v[3])
    store(workspace, at + 4 * pitch, v[4])
    store(workspace, at + 5 * pitch, v[5])
    store(workspace, at + 6 * pitch, v[6])
    store(workspace, at + 7 * pitch, v[7])


@inline
def _cut(value: Any, guide: Any, scale: Any, sharp: bool, kept: Any) -> Any:
    """What a coefficient loses; and `kept`, with the square of the share that it keeps."""
    ratio = guide * scale
    ratio = ratio * ratio
    if sharp:
        ratio = ratio * ratio
        ratio = ratio * ratio
    lost = 1 / (ratio + 1)
    return value * lost, fma(1 - lost, 1 - lost, kept)


@inline
def _weighed(v: Any) -> Any:
    w = WINDOW
    return v[0] * w[0], v[1] * w[1], v[2] * w[2], v[3] * w[3], v[4] * w[4], v[5] * w[5], v[6] * w[6], v[7] * w[7]


@inline
def _along(workspace: Any, at: int, step: int, weights: Any) -> Any:
    """The sum for one pixel over the blocks of a row that hold it, which have those `weights`."""
    lanes = register_of(workspace)
    pitch = workspace.shape[1]
    total = full_like(weights[0], 0)
    for j in range(SIDE):
        total = fma(weights[j], load(workspace, at + j * (pitch - step), lanes), total)
    return total


@inline
def _cut_row(c: Any, g: Any, inverse: Any, scales: Any, k: int, sharp: bool, kept: Any) -> Any:
    c0, kept = _cut(c[0], g[0], inverse * scales[k, 0], sharp, kept)
    if k == 0:
        c0 = full_like(inverse, 0) if scales[0, 0] < 0 else c0
        kept = full_like(inverse, 1)
    c1, kept = _cut(c[1], g[1], inverse * scales[k, 1], sharp, kept)
    c2, kept = _cut(c[2], g[2], inverse * scales[k, 2], sharp, kept)
    c3, kept = _cut(c[3], g[3], inverse * scales[k, 3], sharp, kept)
    c4, kept = _cut(c[4], g[4], inverse * scales[k, 4], sharp, kept)
    c5, kept = _cut(c[5], g[5], inverse * scales[k, 5], sharp, kept)
    c6, kept = _cut(c[6], g[6], inverse * scales[k, 6], sharp, kept)
    c7, kept = _cut(c[7], g[7], inverse * scales[k, 7], sharp, kept)
    return (c0, c1, c2, c3, c4, c5, c6, c7), kept


@kernel
def shrink(
    images: Any, n_rows: int, stride: int, step: int, scales: Any, sharp: bool, workspace: Any, out: Any
) -> None:
    """`images` is (pixels, guide, each block's 1 / sigma). `workspace` is `N_WORKSPACE_ROWS` zeroed `buffers.rows`.

    A coefficient loses the share 1 / (1 + r^2) of itself, or if `sharp` 1 / (1 + r^8), where r is the guide's
    coefficient, or if `sharp` its own, over sigma and times its entry in `scales`.
    If the first entry is negative, blocks keep their mean.
    A block weighs one over the sum of the squared shares kept, in which its mean counts whole.
    """
    pixels, guide, inverse_sigmas = images
    lanes = register_of(pixels)
    pitch = workspace.shape[1]
    span = (SIDE - 1) * step
    own = SIDE * SIDE * pitch
    guides = (SIDE * SIDE + SIDE) * pitch
    trusts = guides + SIDE * pitch
    sums = trusts + pitch
    for y in range(n_rows - span):
        top = y * stride
        for x in range(0, stride, lanes):
            _put(workspace, own + x, pitch, _forward(pixels, top + x, step * stride))
            if not sharp:
                _put(workspace, guides + x, pitch, _forward(guide, top + x, step * stride))
        for x in range(0, stride - span, lanes):
            inverse = load(inverse_sigmas, top + x, lanes)
            kept = full_like(inverse, 0)
            for k in range(SIDE):
                c = _forward(workspace, own + k * pitch + x, step)
                g = c if sharp else _forward(workspace, guides + k * pitch + x, step)
                lost, kept = _cut_row(c, g, inverse, scales, k, sharp, kept)
                _put(workspace, k * SIDE * pitch + x, pitch, _inverse(lost))
            store(workspace, trusts + x, 1 / kept)
        for x in range(span, stride - span, lanes):
            total = full_like(load(workspace, x, lanes), 0)
            weights = _weighed(_get(workspace, trusts + x, -step))
            for k in range(SIDE):
                total = fma(load(workspace, trusts + x - k * step, lanes), WINDOW[k], total)
                store(workspace, own + k * pitch + x, _along(workspace, k * SIDE * pitch + x, step, weights))
            _put(workspace, own + x, pitch, _inverse(_get(workspace, own + x, pitch)))
            for i in range(SIDE):
                at = sums + (y + i * step) % _N_SUMS * 2 * pitch + x
                store(
                    workspace,
                    at,
                    fma(load(workspace, own + i * pitch + x, lanes), WINDOW[i], load(workspace, at, lanes)),
                )
                store(workspace, at + pitch, fma(total, WINDOW[i], load(workspace, at + pitch, lanes)))
            at = sums + y % _N_SUMS * 2 * pitch + x
            store(
                out,
                top + x,
                load(pixels, top + x, lanes) - load(workspace, at, lanes) / load(workspace, at + pitch, lanes),
            )
            store(workspace, at, full_like(total, 0))
            store(workspace, at + pitch, full_like(total, 0))


@kernel
def inverse_sigmas(pixels: Any, stop: int, stride: int, step: int, curve: Any, out: Any) -> None:
    """1 / sigma at each block's mean. A row of `curve` is a level, the way to the next, and the variance's slope there.

    Its last row is the variance at the first level. With a `step` of 0, a block is one pixel.
    """
    lanes = register_of(pixels)
    for at in range(0, stop, lanes):
        mean = full_like(load(pixels, at, lanes), 0) if step else load(pixels, at, lanes)
        for i in range(SIDE if len(curve) > 1 and step else 0):
            row = full_like(mean, 0)
            for j in range(SIDE):
                row += load(pixels, at + (i * stride + j) * step, lanes)
            mean = fma(row, 1 / SIDE**2, mean)
        variance = full_like(mean, curve[-1, 0])
        for i in range(len(curve) - 1):
            variance = fma(minimum(maximum(mean - curve[i, 0], 0), curve[i, 1]), curve[i, 2], variance)
        store(out, at, 1 / sqrt(maximum(variance, LEAST_VARIANCE)))


@kernel
def blur(pixels: Any, start: int, stop: int, stride: int, out: Any) -> None:
    """The binomial mean of 3x3."""
    lanes = register_of(pixels)
    for at in range(start, stop, lanes):
        total = full_like(load(pixels, at, lanes), 0)
        for down in range(-1, 2):
            row = at + down * stride
            sides = load(pixels, row - 1, lanes) + load(pixels, row + 1, lanes)
            total = fma(fma(load(pixels, row, lanes), 2, sides), 0.0625 if down else 0.125, total)
        store(out, at, total)


@kernel
def blur_along(pixels: Any, size: int, way: int, out: Any) -> None:
    """The binomial mean of each item and the two that lie `way` from it, where it has both."""
    lanes = register_of(pixels)
    for at in range(way, size - way, lanes):
        sides = load(pixels, at - way, lanes) + load(pixels, at + way, lanes)
        store(out, at, fma(load(pixels, at, lanes), 0.5, sides * 0.25))

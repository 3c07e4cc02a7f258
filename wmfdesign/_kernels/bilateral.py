"""Bilateral filters. Every weight is a power of two: `spatial` holds exponents, and `gain` is negative.

Sums are taken of differences from the centre, which keeps float32 accurate on data with a large offset.
"""

from typing import Any

import numpy as np

from wmfdesign._kernels.jit import kernel
from wmfdesign._kernels.simd import convert, exp2, fma, full_like, lanes_of, load, maximum, register_of, store


@kernel
def apply(pixels: Any, start: int, stop: int, offsets: Any, spatial: Any, gain: float, out: Any) -> None:
    """`offsets` leaves out the centre, whose weight is 1."""
    lanes = register_of(pixels)
    for at in range(start, stop, 2 * lanes):
        # Two vectors at once hide the polynomial's latency.
        first, second = load(pixels, at, lanes), load(pixels, at + lanes, lanes)
        weights1 = weights2 = full_like(first, 1)
        moves1 = moves2 = full_like(first, 0)
        for i in range(offsets.size):
            step1, step2 = (
                load(pixels, at + offsets[i], lanes) - first,
                load(pixels, at + lanes + offsets[i], lanes) - second,
            )
            weight1, weight2 = exp2(fma(step1 * step1, gain, spatial[i])), exp2(fma(step2 * step2, gain, spatial[i]))
            weights1, moves1 = weights1 + weight1, fma(weight1, step1, moves1)
            weights2, moves2 = weights2 + weight2, fma(weight2, step2, moves2)
        store(out, at, first + moves1 / weights1)
        store(out, at + lanes, second + moves2 / weights2)


@kernel
def apply_with_slope(
    pixels: Any, start: int, stop: int, offsets: Any, spatial: Any, gain: float, alike: Any, out: Any, slope: Any
) -> None:
    """Also each output's derivative, when its own input moves by 1 and each neighbour by its value in `alike`."""
    lanes = lanes_of(pixels)
    for at in range(start, stop, lanes):
        centre = load(pixels, at, lanes)
        weights = full_like(centre, 1)
        moves = squares = along = along_moves = full_like(centre, 0)
        for i in range(offsets.size):
            step = load(pixels, at + offsets[i], lanes) - centre
            square = step * step
            weight = exp2(fma(square, gain, spatial[i]))
            weights, moves = weights + weight, fma(weight, step, moves)
            shared = weight * alike[i]
            along, along_moves, squares = (
                along + shared,
                fma(shared, step, along_moves),
                fma(weight - shared, square, squares),
            )
        move = moves / weights
        store(out, at, centre + move)
        store(
            slope, at, (along + 1 + (squares - (moves - along_moves) * move) * (gain * -1.3862943611198906)) / weights
        )


@kernel
def trust(pixels: Any, start: int, stop: int, offsets: Any, spatial: Any, gain: float, least: float, out: Any) -> None:
    """The sum of the bilateral weights of each pixel's neighbours, at least `least`."""
    lanes = lanes_of(pixels)
    for at in range(start, stop, lanes):
        centre = load(pixels, at, lanes)
        weights = full_like(centre, 0)
        for i in range(offsets.size):
            step = load(pixels, at + offsets[i], lanes) - centre
            weights += exp2(fma(step * step, gain, spatial[i]))
        store(out, at, maximum(weights, least))


@kernel
def guided(images: Any, start: int, stop: int, offsets: Any, spatial: Any, gain: float, floor: float, out: Any) -> None:
    """The mean of `pixels` weighted by distance, by trust, and by how near `guide` is to the pixel's `aim`.

    `images` is (pixels, guide, aim, trust). The exponent of the last weight is at least `floor`.
    """
    pixels, guide, aims, trusts = images
    lanes = lanes_of(pixels)
    for at in range(start, stop, lanes):
        aim = load(aims, at, lanes)
        weights = moves = full_like(aim, 0)
        for i in range(offsets.size):
            there = at + offsets[i]
            step = load(guide, there, lanes) - aim
            weight = exp2(maximum(step * step * gain, floor) + spatial[i]) * load(trusts, there, lanes)
            weights, moves = weights + weight, fma(weight, load(pixels, there, lanes) - aim, moves)
        store(out, at, aim + moves / maximum(weights, 1e-37))


@kernel
def round_levels(values: Any, start: int, stop: int, out: Any) -> None:
    """Round float32 means, half to even, into 8- or 16-bit integers; a mean cannot leave its pixels' range."""
    for at in range(start, stop, lanes_of(values)):
        whole = convert(load(values, at, lanes_of(values)) + 12582912 - 12582912, np.int32)
        store(out, at, convert(whole, out.dtype))

"""Bilateral filters. Every weight is a power of two: `spatial` holds exponents, and `gain` is negative.

Sums are taken of differences from the centre, which keeps float32 accurate on data with a large offset.
"""

from typing import Any

import numpy as np

from wmfdesign._kernels.jit import kernel
from wmfdesign._kernels.simd import convert, exp2, fma, full_like, lanes_of, load, maximum, registers_of, store


@kernel
def apply(pixels: Any, n_rows: int, stride: int, spatial: Any, gain: float, workspace: Any, out: Any) -> None:
    """`spatial` is the window from its middle row down. The tile needs one more row below its `n_rows`.

    Two pixels weigh each other alike, so a row also adds its weights to the sums of the rows below. Each sum still
    takes its terms in reading order. `room` is rows that are a block longer than the tile's: two for each row of
    `spatial`, which hold those sums, and then one for each of its columns.
    """
    lanes = registers_of(pixels)
    (n_sums, side) = spatial.shape
    pitch = workspace.shape[1]
    radius = n_sums - 1
    for y in range(n_rows - radius):
        for down in range(max(radius - y, 0), radius + 1):
            here = y * stride
            there = (y + down) * stride
            own = y % n_sums * 2 * pitch
            for x in range(0, stride, lanes):
                centre = load(pixels, here + x, lanes)
                weights = load(workspace, own + x, lanes)
                moves = load(workspace, own + pitch + x, lanes)
                for i in range(side):
                    if down or i != radius:  # the centre's weight is 1, with which a sum starts
                        step = load(pixels, there + x + i - radius, lanes) - centre
                        weight = exp2(fma(step * step, gain, spatial[down, i]))
                        weights = weights + weight
                        moves = fma(weight, step, moves)
                        store(workspace, (2 * n_sums + i) * pitch + x, weight)
                if down == radius:
                    store(out, here + x, centre + moves / weights)
                else:
                    store(workspace, own + x, weights)
                    store(workspace, own + pitch + x, moves)
            theirs = (y + down) % n_sums * 2 * pitch
            for x in range(radius, stride - radius if down else 0, lanes):
                centre = load(pixels, there + x, lanes)
                weights = full_like(centre, 1)
                moves = full_like(centre, 0)
                if down < radius:
                    weights = load(workspace, theirs + x, lanes)
                    moves = load(workspace, theirs + pitch + x, lanes)
                for right in range(-radius, radius + 1):
                    weight = load(workspace, (2 * n_sums + radius - right) * pitch + x + right, lanes)
                    weights = weights + weight
                    moves = fma(weight, load(pixels, here + x + right, lanes) - centre, moves)
                store(workspace, theirs + x, weights)
                store(workspace, theirs + pitch + x, moves)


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
            weights = weights + weight
            moves = fma(weight, load(pixels, there, lanes) - aim, moves)
        store(out, at, aim + moves / maximum(weights, 1e-37))


@kernel
def round_levels(values: Any, start: int, stop: int, out: Any) -> None:
    """Round float32 means, half to even, into 8- or 16-bit integers; a mean cannot leave its pixels' range."""
    for at in range(start, stop, lanes_of(values)):
        whole = convert(load(values, at, lanes_of(values)) + 12582912 - 12582912, np.int32)
        store(out, at, convert(whole, out.dtype))

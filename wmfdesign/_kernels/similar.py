"""The bilateral filter over similar regions (Namba, equations 10 to 13).

Equation 11's sums over regions factor out into one similarity-weighted mean window, which is formed first.
"""

from typing import Any

import numpy as np

from wmfdesign._kernels.jit import allocating_kernel, inline
from wmfdesign._kernels.simd import exp2, fma, full_like, lanes_of, load, maximum, store, where


@inline
def _other(pixels: Any, at: int, place: int, everywhere: bool) -> Any:
    """A pixel of another region: one place for all lanes, or else an offset from each."""
    lanes = lanes_of(pixels)
    return full_like(load(pixels, at, lanes), pixels[place]) if everywhere else load(pixels, at + place, lanes)


@allocating_kernel
def apply(
    pixels: Any, start: int, stop: int, window: Any, regions: Any, everywhere: bool, model: Any, mean: Any, out: Any
) -> None:
    """`model` is the window's spatial exponents and Gaussian-mean weights, two gains, and the threshold."""
    spatial, smoothing, similarity_gain, range_gain, threshold = model
    lanes = lanes_of(pixels)
    squared = np.exp2(spatial + spatial)
    for at in range(start, stop, lanes):
        centre = load(pixels, at, lanes)
        zero = similarity = full_like(centre, 0)
        for i in range(window.size):
            store(mean, i * lanes, zero)
        for region in regions:
            distance = zero
            for i in range(window.size):
                step = _other(pixels, at, region + window[i], everywhere) - load(pixels, at + window[i], lanes)
                distance = fma(step * step, squared[i], distance)
            weight = where(distance < threshold, exp2(distance * similarity_gain), zero)
            similarity += weight
            for i in range(window.size):
                step = _other(pixels, at, region + window[i], everywhere) - centre
                store(mean, i * lanes, fma(weight, step, load(mean, i * lanes, lanes)))
        aim = zero
        for i in range(window.size):
            aim = fma(load(mean, i * lanes, lanes), smoothing[i], aim)
        aim = centre + aim / similarity
        # Exponents are taken from the largest, so that they cannot all underflow.
        top = full_like(centre, -np.inf)
        for i in range(window.size):
            step = load(pixels, at + window[i], lanes) - aim
            top = maximum(top, maximum(fma(step * step, range_gain, spatial[i]), -1e30))
        weights = moves = zero
        for i in range(window.size):
            step = load(pixels, at + window[i], lanes) - aim
            weight = exp2(maximum(fma(step * step, range_gain, spatial[i]), -1e30) - top)
            weights = weights + weight
            moves = fma(weight, load(mean, i * lanes, lanes), moves)
        store(out, at, centre + moves / (weights * similarity))

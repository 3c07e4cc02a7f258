"""The switching filter's passes, and the sums that fit its predictor.

A pass predicts each pixel from its neighbours in the working image, and weighs the chance that the pixel
is an impulse against a Student t residual with 5 degrees of freedom, whose scale is local. It leaves a new
working image, moved towards the prediction by that chance, and the residual that was kept.
"""

import functools
from typing import Any

import numpy as np

from wmfdesign._kernels.jit import inline, kernel
from wmfdesign._kernels.simd import (
    absolute,
    convert,
    fma,
    full_like,
    lanes_of,
    load,
    maximum,
    minimum,
    store,
    take,
    where,
)
from wmfdesign._kernels.sorting import sorter

RADIUS = 3
# One of each two opposite cells of the 7x7 window: 4 that touch the centre, 8 a step further, 12 outside.
PAIRS = np.array(
    sorted(
        ((row, column) for row in range(4) for column in range(-3, 4) if (row, column) > (0, 0)),
        key=lambda cell: (max(map(abs, cell)), cell[0] ** 2 + cell[1] ** 2, cell),
    )
)
N_INNER = 12  # the pairs of the 5x5 window; a pass whose other weights are all zero skips them
N_TERMS = len(PAIRS) + 1  # and the mean along the smoothest directions
MOMENTS_SHAPE = (N_TERMS + 1, 32)
T_PEAK = 0.3796066898  # the t density at 0
LINE = 1.5  # a pixel is on no line unless two neighbours are this much nearer to it than the mean one
MODE_GREY = 0.01  # of the range of values: a run of neighbours gains little by being narrower than this
FAR = 1e4  # ratios are cut here, so that their powers fit float32


@inline
def _off_line(pixels: Any, at: int, pairs: Any, least: float) -> Any:
    """1, falling to `least` where two opposite neighbours agree with the pixel far better than the rest."""
    value = load(pixels, at, lanes_of(pixels))
    best = full_like(value, np.inf)
    mean = full_like(value, 1e-30)
    for i in range(4):
        a = _distance(2 * i, pixels, at, pairs, value)
        b = _distance(2 * i + 1, pixels, at, pairs, value)
        best = minimum(best, maximum(a, b))
        mean = mean + (a + b) * 0.125
    ratio = minimum(best * LINE / mean, 1)
    return maximum(ratio * ratio * ratio * ratio, least)


@kernel
def off_line(pixels: Any, start: int, stop: int, pairs: Any, out: Any) -> None:
    for at in range(start, stop, lanes_of(pixels)):
        store(out, at, _off_line(pixels, at, pairs, 0.0))


@kernel
def prior(pixels: Any, start: int, stop: int, pairs: Any, limits: Any, table: Any, out: Any) -> None:
    """The prior odds, per unit of value, that an impulse took each pixel's value.

    `limits` holds the low and high values, the table's bins per unit, the odds at the two values, and the
    least share of the odds that a pixel on a thin line keeps.
    """
    lanes = lanes_of(pixels)
    for at in range(start, stop, lanes):
        value = load(pixels, at, lanes)
        position = minimum(maximum((value - limits[0]) * limits[2], 0), table.size - 1)
        odds = take(table, 0, convert(position, np.int32))
        odds = where(value == limits[0], odds + limits[3], odds)
        odds = where(value == limits[1], odds + limits[4], odds)
        store(out, at, odds * _off_line(pixels, at, pairs, limits[5]))


@inline
def _neighbour(i: int, image: Any, at: int, pairs: Any) -> Any:
    return load(image, at + pairs[i // 2] * (1 - 2 * (i % 2)), lanes_of(image))


@inline
def _distance(i: int, image: Any, at: int, pairs: Any, centre: Any) -> Any:
    return absolute(_neighbour(i, image, at, pairs) - centre)


_sorted_neighbours = sorter(_neighbour)
_sorted_distances = sorter(_distance)


@functools.cache
def medians(radius: int, rank: int) -> Any:
    """The kernel for the first guess: the neighbours' median, and their median distance from it.

    A `rank` of -1 or 1 takes the lower or upper quartile, and the lower quartile of the distances.
    """
    size = (2 * radius + 1) ** 2 - 1
    middle = size * (2 + rank) // 4
    near = size * (2 - abs(rank)) // 4 - 1 + abs(rank)

    @kernel
    def run(pixels: Any, start: int, stop: int, pairs: Any, guess: Any, spread: Any) -> None:
        for at in range(start, stop, lanes_of(pixels)):
            ordered = _sorted_neighbours(size, (pixels, at, pairs))
            median = (ordered[middle - 1] + ordered[middle]) * 0.5
            store(guess, at, median)
            store(spread, at, _sorted_distances(size, (pixels, at, pairs, median))[near])

    return run


@functools.cache
def modes(radius: int) -> Any:
    """The kernel for a first guess where most neighbours are impulses, and a median would lean towards them.

    Each run of a quarter of the sorted neighbours votes for its middle, with the weight (`grey` + width)^-4.
    The spread is half the least width.
    """
    size = (2 * radius + 1) ** 2 - 1
    apart = size // 4 - 1

    @kernel
    def run(pixels: Any, start: int, stop: int, pairs: Any, grey: float, guess: Any, spread: Any) -> None:
        for at in range(start, stop, lanes_of(pixels)):
            ordered = _sorted_neighbours(size, (pixels, at, pairs))
            least = full_like(ordered[0], np.inf)
            for i in range(size - apart):
                least = minimum(least, ordered[i + apart] - ordered[i])
            total = weight = full_like(least, 0)
            for i in range(size - apart):
                share = (least + grey) / (ordered[i + apart] - ordered[i] + grey)
                share = (share * share) * (share * share)
                total = fma(share, ordered[i] + ordered[i + apart], total)
                weight = weight + share
            store(guess, at, total / (weight + weight))
            store(spread, at, least * 0.5)

    return run


@inline
def _across(image: Any, at: int, step: int, gain: float) -> Any:
    """The sum of two opposite neighbours, and how much they disagree."""
    a = load(image, at + step, lanes_of(image))
    b = load(image, at - step, lanes_of(image))
    rough = minimum(fma(absolute(a - b), gain, 1), FAR)
    return a + b, rough * rough


@inline
def _near(image: Any, at: int, pairs: Any, softness: float) -> Any:
    """The mean of the 8 neighbours, and a mean that favours directions in which they agree."""
    gain = 1 / softness
    (sum0, rough0) = _across(image, at, pairs[0], gain)
    (sum1, rough1) = _across(image, at, pairs[1], gain)
    (sum2, rough2) = _across(image, at, pairs[2], gain)
    (sum3, rough3) = _across(image, at, pairs[3], gain)
    # Each direction weighs 1 / rough, and a diagonal half that. Over a common denominator, one division does.
    straight = rough2 * rough3
    diagonal = rough0 * rough1 * 0.5
    half = 0.5 / fma(rough0 + rough1, straight, (rough2 + rough3) * diagonal)
    straight = straight * half
    diagonal = diagonal * half
    along = fma(rough1 * straight, sum0, rough0 * straight * sum1) + fma(
        rough3 * diagonal, sum2, rough2 * diagonal * sum3
    )
    return ((sum0 + sum1) + (sum2 + sum3)) * 0.125, along


@inline
def _predict(image: Any, kept: Any, at: int, pairs: Any, terms: Any, softness: float, wide: bool) -> Any:
    """The prediction; the neighbours' mean distance from it; the mean residual two pixels away."""
    lanes = lanes_of(image)
    mean, along = _near(image, at, pairs, softness)
    even = (along - mean) * terms[N_TERMS - 1]
    odd = full_like(mean, 0)
    twice = mean + mean
    for i in range(N_INNER):
        even, odd = odd, fma(_across(image, at, pairs[i], 1)[0] - twice, terms[i], even)
    if wide:
        for i in range(N_INNER, N_TERMS - 1):
            even, odd = odd, fma(_across(image, at, pairs[i], 1)[0] - twice, terms[i], even)
    guess = mean + (even + odd)
    activity = spread = full_like(mean, 0)
    for i in range(8):
        activity += _distance(i, image, at, pairs, guess)
        spread += load(kept, at + pairs[4 + i], lanes) + load(kept, at - pairs[4 + i], lanes)
    return guess, activity * 0.125, spread * 0.0625


@inline
def _trust(residual: Any, scale: Any, odds: Any, added: Any) -> Any:
    """The chance that a pixel is clean. `added` is the odds and size of added impulses, and the top scale."""
    added_odds = added[0]
    added_size = added[1]
    scale = minimum(scale, added[2])
    if added_odds > 0:
        share = 1 / (maximum(residual, 0) * (1 / added_size) + 1)
        odds += (1 - share) * share * share * (2 * added_odds / added_size)
    ratio = minimum(absolute(residual) / scale, FAR)
    tail = fma(ratio * ratio, 0.2, 1)
    return 1 / fma(minimum(odds * scale, FAR) * (1 / T_PEAK), tail * tail * tail, 1)


@kernel
def begin(pixels: Any, odds: Any, start: int, stop: int, scale: Any, added: Any, image: Any, kept: Any) -> None:
    """Turn the output of `medians`, in `image` and `kept`, into the first working image and residuals."""
    lanes = lanes_of(pixels)
    for at in range(start, stop, lanes):
        guess = load(image, at, lanes)
        residual = load(pixels, at, lanes) - guess
        width = fma(load(kept, at, lanes), scale[1], scale[0])
        residual *= _trust(residual, width, load(odds, at, lanes), added)
        store(image, at, guess + residual)
        store(kept, at, absolute(residual))


@kernel
def advance(
    pixels: Any, odds: Any, start: int, stop: int, pairs: Any, model: Any, before: Any, after: Any, keep: float
) -> None:
    """One pass from the arrays `before` (image, kept) to `after`.

    With a finite `keep` it is the last: pixels trusted that much are NaN in the image, which alone is written.
    """
    terms, scale, added, softness = model
    wide = False
    for i in range(N_INNER, N_TERMS - 1):
        wide |= terms[i] != 0
    lanes = lanes_of(pixels)
    for at in range(start, stop, lanes):
        guess, activity, spread = _predict(before[0], before[1], at, pairs, terms, softness, wide)
        residual = load(pixels, at, lanes) - guess
        width = fma(spread, scale[2], fma(activity, scale[1], scale[0]))
        trust = _trust(residual, width, load(odds, at, lanes), added)
        store(after[0], at, where(trust < keep, fma(residual, trust, guess), np.nan))
        if keep > 1:
            store(after[1], at, absolute(residual * trust))


@kernel
def describe(image: Any, kept: Any, start: int, stop: int, pairs: Any, terms: Any, softness: float, out: Any) -> None:
    """What a pass computes before it weighs: the prediction, the activity and the spread."""
    for at in range(start, stop, lanes_of(image)):
        guess, activity, spread = _predict(image, kept, at, pairs, terms, softness, True)
        store(out[0], at, guess)
        store(out[1], at, activity)
        store(out[2], at, spread)


@kernel
def near_means(image: Any, start: int, stop: int, pairs: Any, softness: float, mean: Any, along: Any) -> None:
    for at in range(start, stop, lanes_of(image)):
        plain, directed = _near(image, at, pairs, softness)
        store(mean, at, plain)
        store(along, at, directed)


@kernel
def moments(image: Any, mean: Any, along: Any, pairs: Any, places: Any, targets: Any, weights: Any, out: Any) -> None:
    """Weighted sums of products of the predictor's terms, with the target as one more term.

    `out` is zeros of `MOMENTS_SHAPE`, whose last row is scratch space. A BLAS would do this too, but its sums can
    depend on its number of threads.
    """
    sums = out
    terms = out[N_TERMS]
    for n in range(places.size):
        at = places[n]
        for i in range(N_TERMS - 1):
            terms[i] = image[at + pairs[i]] + image[at - pairs[i]] - 2.0 * mean[at]
        terms[N_TERMS - 1] = along[at] - mean[at]
        terms[N_TERMS] = targets[n] - mean[at]
        row = load(terms, 0, 32) * weights[n]
        for i in range(N_TERMS):
            store(sums, 32 * i, fma(row, terms[i], load(sums, 32 * i, 32)))

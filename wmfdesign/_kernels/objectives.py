"""Scores of many weighted medians on one sample of pixels.

`masks` has a flat mask a row, and `windows[offsets[cell] + i]` is what pixel i sees in that cell. Pixels
past the last are all zero, and so add nothing. Sums of whole numbers are exact.
"""

import functools
from typing import Any

import numpy as np

from wmfdesign._kernels.jit import allocating_kernel, inline
from wmfdesign._kernels.median import plan, run
from wmfdesign._kernels.simd import (
    block_of,
    convert,
    fma,
    full_like,
    lanes_of,
    load,
    maximum,
    minimum,
    store,
    take,
    total,
    where,
    widen,
)
from wmfdesign._kernels.sorting import sorter


@inline
def _value(i: int, windows: Any, at: int, used: Any) -> Any:
    return load(windows, at + used[i], lanes_of(windows))


_sorted_values = sorter(_value)


@inline
def _list_cells(mask: Any, offsets: Any, used: Any) -> None:
    """The offsets of the mask's elements, the centre first."""
    size = 1
    centre = mask.size // 2
    used[0] = offsets[centre]
    for cell in range(mask.size):
        if mask[cell] > 0 and cell != centre:
            used[size] = offsets[cell]
            size += 1


@functools.cache
def f1_f2(size: int, trim: int) -> Any:
    """The kernel for F1 and F2 of masks with `size` elements."""
    kept = size - 2 * trim

    @allocating_kernel
    def score(masks: Any, windows: Any, n_pixels: int, offsets: Any, slots: Any, out: Any) -> None:
        lanes = lanes_of(windows)
        block = block_of(windows)
        used = np.empty(size, np.int64)
        for row in range(masks.shape[0]):
            steps = plan(masks[row])
            _list_cells(masks[row], offsets, used)
            f1 = f2 = 0.0
            for at in range(0, n_pixels, block):
                medians = run(windows, at, offsets, steps, slots)
                sum1 = sum2 = full_like(widen(widen(load(slots, 0, lanes))), 0)
                for j in range(0, block, lanes):
                    output = widen(load(slots, medians + j, lanes))
                    ordered = _sorted_values(size, (windows, at + j, used))
                    excess = full_like(output, 0)
                    for i in range(trim, size - trim):
                        excess += widen(ordered[i]) - output
                    change = widen(widen(_value(0, windows, at + j, used)) - output)
                    sum1 += change * change
                    sum2 += widen(excess) * widen(excess)
                f1 += total(sum1)
                f2 += total(sum2)
            out[row, 0] = f1
            out[row, 1] = f2 / kept**2

    return score


@allocating_kernel
def errors(
    masks: Any,
    windows: Any,
    n_pixels: int,
    offsets: Any,
    slots: Any,
    levels: Any,
    terms: Any,
    tables: Any,
    out: Any,
) -> None:
    """Sums from which a mask's error is measured or estimated. Pixels are indices into `levels`.

    `terms` has rows (a, z, b, m, s). With o the output, the first three sums are of a (o - z)^2, of
    b (o - m)^2 and of (o - z)^2. The output is the centre clipped to a range (low, high) that the neighbours set. If
    `tables` has rows, the next four are the sums of tables[0, low] + tables[1, high], and the last four
    the same weighted by s.
    """
    block = block_of(windows)
    stride = terms.shape[1]
    for row in range(masks.shape[0]):
        steps = plan(masks[row])
        high = steps[-1, 2] * block
        low = steps[-1, 3] * block
        kept = restored = changed = 0.0
        plain = weighted = full_like(load(tables, 0, 4), 0)
        for at in range(0, n_pixels, block):
            medians = run(windows, at, offsets, steps, slots)
            sum1 = sum2 = sum3 = full_like(load(terms, 0, 16), 0)
            for j in range(0, block, 16):
                output = take(levels, 0, load(slots, medians + j, 16))
                change = output - load(terms, stride + at + j, 16)
                error = output - load(terms, 3 * stride + at + j, 16)
                sum1 = fma(change * change, load(terms, at + j, 16), sum1)
                sum2 = fma(error * error, load(terms, 2 * stride + at + j, 16), sum2)
                sum3 = fma(change, change, sum3)
            changed += total(sum3)
            kept += total(sum1)
            restored += total(sum2)
            if tables.shape[1] > 1:
                part = weighted_part = full_like(plain, 0)
                for j in range(np.uint64(min(block, n_pixels - at))):
                    lower = slots[np.uint64(low) + j]
                    upper = slots[np.uint64(high) + j]
                    both = load(tables, 4 * lower, 4) + load(tables, 4 * (tables.shape[1] + upper), 4)
                    part += both
                    weighted_part += both * terms[4, np.uint64(at) + j]
                plain += part
                weighted += weighted_part
        out[row, 0] = kept
        out[row, 1] = restored
        out[row, 2] = changed
        store(out, 11 * row + 3, plain)
        store(out, 11 * row + 7, weighted)


@inline
def _gap(i: int, windows: Any, at: int, used: Any, centre: Any) -> Any:
    value = _value(i + 1, windows, at, used)
    return maximum(value, centre) - minimum(value, centre)


_sorted_gaps = sorter(_gap)


@functools.cache
def rold_cost(size: int) -> Any:
    """The kernel for the single-objective cost of masks with `size` elements.

    ROLD sums the logarithms of the 4 smallest differences, each at least `floor`. So it reaches its
    threshold where their product, in units of `floor`, reaches `limit`.
    """
    n_gaps = size - 1

    @allocating_kernel
    def score(
        masks: Any,
        windows: Any,
        n_pixels: int,
        offsets: Any,
        slots: Any,
        floor: float,
        limit: float,
        out: Any,
    ) -> None:
        lanes = lanes_of(windows)
        block = block_of(windows)
        used = np.empty(size, np.int64)
        for row in range(masks.shape[0]):
            steps = plan(masks[row])
            _list_cells(masks[row], offsets, used)
            cost = 0.0
            for at in range(0, n_pixels, block):
                medians = run(windows, at, offsets, steps, slots)
                part = full_like(widen(widen(load(slots, 0, lanes))), 0)
                for j in range(0, block, lanes):
                    noisy = _value(0, windows, at + j, used)
                    gaps = _sorted_gaps(n_gaps, (windows, at + j, used, noisy))
                    product = full_like(convert(noisy, np.float32), 1)
                    for i in range(min(4, n_gaps)):
                        product *= maximum(convert(gaps[i], np.float32) * (1 / floor), 1)
                    plain = _sorted_values(size, (windows, at + j, used))[(size - 1) // 2]
                    target = where(product >= limit, plain, noisy)
                    error = widen(widen(target) - widen(load(slots, medians + j, lanes)))
                    part += error * error
                cost += total(part)
            out[row, 0] = cost

    return score

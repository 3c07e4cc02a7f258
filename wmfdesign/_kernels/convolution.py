"""A layer of a convolutional network, on float32 arrays of (batch, rows, columns, channels)."""

import numpy as np

from wmfdesign._kernels import simd
from wmfdesign._kernels.jit import allocating_kernel, inline

_RUN = 8  # pixels that are summed side by side, each in a register of its own


@inline
def _convolve_row(
    lines: np.ndarray, weights: np.ndarray, bias: np.ndarray, n_inputs: int, n_columns: int, out: np.ndarray
) -> None:
    side, span, width = weights.shape
    lanes = simd.register_of(weights)
    for column in range(0, n_columns, _RUN):
        for channel in range(0, width, lanes):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = simd.load(bias, channel, lanes)
            for line in range(side):
                values = lines[line]
                for tap in range(span):
                    weight = simd.load(weights, (line * span + tap) * width + channel, lanes)
                    at = np.uintp(column * n_inputs + tap)
                    step = np.uintp(n_inputs)
                    s0 = simd.fma(weight, values[at], s0)
                    s1 = simd.fma(weight, values[at + step], s1)
                    s2 = simd.fma(weight, values[at + np.uintp(2) * step], s2)
                    s3 = simd.fma(weight, values[at + np.uintp(3) * step], s3)
                    s4 = simd.fma(weight, values[at + np.uintp(4) * step], s4)
                    s5 = simd.fma(weight, values[at + np.uintp(5) * step], s5)
                    s6 = simd.fma(weight, values[at + np.uintp(6) * step], s6)
                    s7 = simd.fma(weight, values[at + np.uintp(7) * step], s7)
            first = column * width + channel
            simd.store(out, first, s0)
            simd.store(out, first + width, s1)
            simd.store(out, first + 2 * width, s2)
            simd.store(out, first + 3 * width, s3)
            simd.store(out, first + 4 * width, s4)
            simd.store(out, first + 5 * width, s5)
            simd.store(out, first + 6 * width, s6)
            simd.store(out, first + 7 * width, s7)


@allocating_kernel
def convolve(
    x: np.ndarray, weights: np.ndarray, bias: np.ndarray, floor: float, start: int, stop: int, out: np.ndarray
) -> None:
    """Fill the rows from `start` to `stop`, counted through the whole batch, with no value under `floor`.

    `x` and `out` have their last two axes joined. `weights` is (side, side x inputs, outputs), with an odd side and a
    multiple of 16 outputs. Beyond the border lie zeros.
    """
    side, span, width = weights.shape
    n_inputs = span // side
    n_rows = x.shape[1]
    n_columns = x.shape[2] // n_inputs
    radius = side // 2
    lines = np.zeros((side, (n_columns + side + _RUN) * n_inputs), np.float32)
    sums = np.empty((n_columns + _RUN) * width, np.float32)
    least = np.float32(floor)
    for number in range(start, stop):
        image, row = divmod(number, n_rows)
        for line in range(side):
            target = lines[line, radius * n_inputs :]
            if 0 <= row + line - radius < n_rows:
                source = x[image, row + line - radius]
                for index in range(len(source)):
                    target[index] = source[index]
            else:
                target[:] = 0
        _convolve_row(lines, weights, bias, n_inputs, n_columns, sums)
        result = out[image, row]
        for index in range(len(result)):
            result[index] = max(sums[index], least)

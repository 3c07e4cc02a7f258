"""Slow, obvious versions of the trained model's kernels. Nothing here imports the package."""

import numpy as np


def convolve(x, weights, bias):
    """`x` is (batch, rows, columns, inputs), and `weights` is (side, side, inputs, outputs)."""
    radius = len(weights) // 2
    out = np.empty((*x.shape[:3], len(bias)))
    for image, row, column in np.ndindex(x.shape[:3]):
        total = bias.astype(float)
        for down, right in np.ndindex(weights.shape[:2]):
            source_row = row + down - radius
            source_column = column + right - radius
            if 0 <= source_row < x.shape[1] and 0 <= source_column < x.shape[2]:
                total = total + x[image, source_row, source_column].astype(float) @ weights[down, right]
        out[image, row, column] = total
    return out


def isolation(window):
    """The centre's mean distance to the three neighbours that are nearest to it in value."""
    centre = window[1, 1]
    neighbours = np.delete(window.ravel(), 4)
    return np.mean(sorted(abs(neighbours - centre))[:3])


def peak_scores(window):
    """Of the centre of a 5x5 window: its height over two of the pixels two away, and its lone height."""
    centre = window[2, 2]
    near = [window[1, 2], window[3, 2], window[2, 1], window[2, 3]]
    middle = sorted([window[0, 2], window[4, 2], window[2, 0], window[2, 4]])[1:3]
    height = max(centre - min(middle), max(middle) - centre)
    lone = max(centre - max(near), min(near) - centre) - 2 * (max(near + middle) - min(near + middle))
    return max(height, 0), max(lone, 0)

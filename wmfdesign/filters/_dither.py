"""Rounding that keeps the local mean. Stored filters depend on the constants here."""

import numpy as np

PERIOD = 64
DOWN = 37  # both are odd, so each row and each column has every threshold once in a period
ACROSS = 49


def dithered(values: np.ndarray, axis: int | None, mosaic: int) -> np.ndarray:
    """Whole numbers, as floats. Each pixel is rounded up from a threshold that its place in its colour's plane sets."""
    sides = [i for i in range(values.ndim) if i != axis][-2:]
    places = np.ogrid[tuple(slice(size) for size in values.shape)]
    ranks = sum(places[side] // mosaic * step for side, step in zip(sides[::-1], (ACROSS, DOWN), strict=False))
    thresholds = ((np.mod(ranks, PERIOD) + 0.5) / PERIOD).astype(values.dtype)
    below = np.floor(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(below + (values - below > thresholds))

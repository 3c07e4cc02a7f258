"""The areas of an image that have no noise: padding, drawings, lettering, a microscope's data bar.

Grain leaves no nine neighbouring pixels exactly equal. So such blocks have none, and nor has what lies between them.
Stored filters depend on the constants here.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

GAP = 7  # pixels on each side, which are bridged: lettering up to twice as high lies between its plain margins
RUN = 9
REACH = 2 * GAP + 1 + RUN // 2


def spread(mask: np.ndarray, by: int) -> np.ndarray:
    """The pixels that have one of the mask's within that many rows and columns."""
    mask = mask.copy()
    for view in (mask, mask.T):
        done = 0
        while done < by:
            step = min(done + 1, by - done)
            view[step:] |= view[:-step].copy()
            view[:-step] |= view[step:].copy()
            done += step
    return mask


def plain_centres(plane: np.ndarray) -> np.ndarray:
    """The middle pixel of each 3x3 block of one value; and of each such run along the edge, where padding is thin."""
    level = (plane[:, 1:-1] == plane[:, :-2]) & (plane[:, 1:-1] == plane[:, 2:])
    above = plane[1:, 1:-1] == plane[:-1, 1:-1]
    found = np.zeros(plane.shape, bool)
    found[1:-1, 1:-1] = level[:-2] & level[1:-1] & level[2:] & above[:-1] & above[1:]
    for edge in (0, np.s_[-1], np.s_[:, 0], np.s_[:, -1]):
        if len(line := plane[edge]) >= RUN:
            runs = sliding_window_view(line[1:] == line[:-1], RUN - 1).all(axis=1)
            found[edge][RUN // 2 : len(line) - RUN // 2] = runs
    return found


def noiseless(plane: np.ndarray) -> np.ndarray:
    """Those blocks, under a closing."""
    return ~spread(~spread(plain_centres(plane), GAP + 1), GAP)

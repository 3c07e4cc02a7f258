"""How the kernels for spots and their fill see a frame.

Its `pixels` are floats, mirrored out by `MARGIN`, and flat, with rows of `stride` items. Its `states` lie the same way,
a byte for each pixel. A *place* is an index into both.
"""

from typing import Any

from wmfdesign._kernels.jit import inline
from wmfdesign._kernels.simd import prefetch

MARGIN = 4  # the background is the median of the 9x9 window, which a spot of up to 40 pixels does not move
SIDE = 2 * MARGIN + 1
# A flagged pixel is NEW until a fill has QUEUED it, and then FILLED. The margin is OUTSIDE.
CLEAN, NEW, FILLED, QUEUED, OUTSIDE = range(5)
AHEAD = 8  # places: the work on that many takes about as long as memory does to answer


@inline
def fetch_ahead(array: Any, stride: int, places: Any, n: int, reach: int) -> None:
    """Places are scattered, so that waiting for their windows would take most of the time."""
    place = places[min(n + AHEAD, places.size - 1)]
    for i in range(-reach, reach + 1):
        prefetch(array, place + i * stride - reach)
        prefetch(array, place + i * stride + reach)

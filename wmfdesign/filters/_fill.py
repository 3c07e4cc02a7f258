"""New values for flagged pixels, from the pixels around them."""

from dataclasses import dataclass

import numpy as np

from wmfdesign._kernels import spots
from wmfdesign.filters._parts import Part


@dataclass(frozen=True, eq=False)
class Fill(Part):
    """A mean of the nearest unflagged pixels, then `passes` of a predictor that was fitted to the image.

    `weights` has one value for each of the 12 opposite pairs of the 5x5 window.
    """

    weights: np.ndarray
    passes: int

    def __post_init__(self) -> None:
        self._list("weights", len(spots.PAIRS), -100, 100)
        self._integer("passes", 0, 64)

    @property
    def reach(self) -> int:
        return spots.FILL_RADIUS + 2 * self.passes

    def replace(self, image: np.ndarray, mask: np.ndarray) -> None:
        """Fill the masked pixels of a contiguous float image, in place."""
        rows, columns = np.divmod(np.flatnonzero(mask), mask.shape[1])
        spots.fill(image, mask, rows, columns, spots.PAIRS, self.weights, self.passes)


PLAIN_FILL = Fill(np.zeros(len(spots.PAIRS)), 0)

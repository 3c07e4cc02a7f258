"""New values for flagged pixels, from the pixels around them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._core.threads import share
from wmfdesign._kernels import fill
from wmfdesign.filters._parts import Part

_WORTH_SHARING = 2**13  # pixels: about a tenth of a millisecond a pass


@dataclass(frozen=True, eq=False)
class Fill(Part):
    """A mean of the nearest unflagged pixels, then `passes` of a predictor that was fitted to the image.

    `weights` has one value for each of the 12 opposite pairs of the 5x5 window.
    """

    weights: np.ndarray
    passes: int

    def __post_init__(self) -> None:
        self._list("weights", len(fill.PAIRS), -100, 100)
        self._integer("passes", 0, 64)

    @property
    def reach(self) -> int:
        return fill.FILL_RADIUS + 2 * self.passes

    def replace(self, image: np.ndarray, mask: np.ndarray, new: np.ndarray | None = None) -> None:
        """Fill the masked pixels of a contiguous float image, in place.

        If all but the `new` ones are filled already, only those that would change are filled again.
        """
        pixels, width, places = image.ravel(), image.shape[1], np.flatnonzero(mask if new is None else new)
        if new is not None:
            reached, queue = new.flatten(), np.resize(places, np.count_nonzero(mask))
            fill.spread(mask.ravel(), reached, width, queue, len(places))
            places = np.flatnonzero(reached)
        rows = np.empty((len(places), 4))

        def deliver(kernel: Any, *given: np.ndarray) -> None:
            def work(numbers: Sequence[int]) -> None:
                part = slice(numbers[0], numbers[-1] + 1)
                kernel(*given, width, places[part], self.weights, rows[part])

            if len(places):
                share(work, range(len(places)), worthwhile=len(places) >= _WORTH_SHARING)
                pixels[places] = rows[:, 0]

        deliver(fill.start, pixels, mask.ravel())
        for done in range(self.passes):
            deliver(fill.refine, pixels)
            if not done:  # one pass settles a pixel with no marked neighbour
                places, rows = places[rows[:, 3] < 1], rows[rows[:, 3] < 1]


PLAIN_FILL = Fill(np.zeros(len(fill.PAIRS)), 0)

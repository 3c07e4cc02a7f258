"""New values for flagged pixels, from the pixels around them."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from wmfdesign._core.declared import (
    Declared,
    Integer,
    declared,
    numbers,
)
from wmfdesign._core.threads import share
from wmfdesign._kernels import fill
from wmfdesign._tiling.canvas import Canvas

_WORTH_SHARING = 2**11  # pixels: about a tenth of a millisecond


@declared
class Fill(Declared):
    """A mean of the nearest unflagged pixels, then `passes` of a predictor that was fitted to the image.

    `weights` has one value for each of the 12 opposite pairs of the 5x5 window.
    """

    weights: Annotated[np.ndarray, numbers(-100, 100, shape=(len(fill.PAIRS),))]
    passes: Annotated[Integer, Field(ge=0, le=64)]

    @property
    def reach(self) -> int:
        return fill.FILL_RADIUS + 2 * self.passes

    def replace(self, canvas: Canvas) -> bool:
        """Fill the newly flagged pixels, and again those that hang on them. Say whether there were any."""
        most = int(np.count_nonzero(canvas.states))
        ends = np.zeros(most // fill.BATCH + 2, np.int64)
        listed = tuple(np.empty(most + fill.LANES * len(ends), np.int64) for _ in range(2))
        count = fill.batches(canvas.states, canvas.stride, *listed, ends)

        def work(batches: Sequence[int]) -> None:
            own = ends[batches[0] : batches[-1] + 2]
            workspace = tuple(np.empty((4, np.diff(own).max())))
            fill.settle(
                (canvas.pixels, canvas.states, canvas.stride), listed, own, self.weights, self.passes, workspace
            )

        if count:
            share(work, range(count), worthwhile=ends[count] >= _WORTH_SHARING)
            canvas.mirror()
        return bool(count)

    def replace_masked(self, canvas: Canvas, mask: np.ndarray) -> None:
        """Fill just these pixels, and leave none flagged."""
        canvas.flag_only(mask)
        self.replace(canvas)
        canvas.flag_only(False)


PLAIN_FILL = Fill(np.zeros(len(fill.PAIRS)), 0)

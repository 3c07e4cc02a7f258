"""Compiling on a second core, for the first design on a machine.

numba compiles one kernel at a time. So while a design is at its first kernels, another process, which is this module,
compiles those that come later into the cache. The design never waits for it, and needs nothing from it.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import event

from wmfdesign._cli import helpers
from wmfdesign._cli.process import tune_the_process
from wmfdesign._kernels import spots, switching
from wmfdesign.filters._bilateral import Bilateral, with_slope
from wmfdesign.filters._canvas import Canvas
from wmfdesign.filters._peaks import Search, peaks_at
from wmfdesign.filters._switching import Switching


class _Starter(event.Listener):
    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack, self._started = stack, False

    def on_start(self, happening: Any) -> None:
        # Reading the noise begins with this kernel, so the cache lacks the others too.
        if happening.data["dispatcher"] is switching.off_line and not self._started:
            self._started = True
            self._stack.enter_context(helpers.running(__name__))

    def on_end(self, happening: Any) -> None:
        pass


@contextlib.contextmanager
def with_help() -> Iterator[None]:
    with contextlib.ExitStack() as stack, event.install_listener("numba:compile", _Starter(stack)):
        yield


def _use_the_later_kernels() -> None:
    """Any settings do, since a kernel is compiled for its types.

    The search for summits and the fill are left to the design, so that the two seldom compile the same kernel.
    """
    image, pair = np.zeros((16, 16), np.float32), np.array([1.0, 2.0])
    canvas = Canvas(image)
    places = canvas.places(np.array([8]), np.array([8]))
    peaks = peaks_at(canvas, Search(1, pair, pair), places, lambda rows, *_: rows < 0)
    spots.mark(canvas.seen_from(1), places[:0], peaks.levels, peaks.bases, peaks.bases, 1.0, spots.new_room())
    passes: Any = {"predictors": np.zeros((1, switching.N_TERMS)), "scales": np.ones((1, 3))}
    passes |= dict.fromkeys(("start_scale", "value_range", "value_odds", "end_odds", "added"), pair)
    Switching(**passes, start_radius=1, start_rank=0, max_scale=1, softness=1, line_odds=1, threshold=1).apply(image)
    with_slope(Bilateral(1, 1), image, np.ones((1, 1)))
    for dtype in (np.uint8, np.uint16):
        Bilateral(1, 1).apply(image.astype(dtype))


if __name__ == "__main__":
    helpers.orders()
    tune_the_process()
    _use_the_later_kernels()

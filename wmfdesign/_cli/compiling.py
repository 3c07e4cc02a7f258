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
from wmfdesign.filters._dct import DctShrinkage
from wmfdesign.filters._fill import PLAIN_FILL
from wmfdesign.filters._peaks import Search, peaks_at, with_roughness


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
    """In the order in which a design needs them. Any settings do, since a kernel is compiled for its types.

    The first half of the work, up to the search for summits, is left to the design, so that the two seldom compile the
    same kernel.
    """
    image, pair = np.zeros((16, 16), np.float32), np.array([1.0, 2.0])
    canvas = Canvas(image)
    places = canvas.places(np.array([8]), np.array([8]))
    peaks = with_roughness(canvas, peaks_at(canvas, Search(1, pair, pair), places, lambda rows, *_: rows > 0))
    spots.mark(canvas.seen_from(1), places[:0], peaks.levels[:0], peaks.bases, peaks.bases, 1.0, spots.new_room())
    PLAIN_FILL.replace_masked(canvas, np.eye(16, dtype=bool))
    DctShrinkage(1, wide_spectrum=np.ones(64)).apply(image)
    with_slope(Bilateral(1, 1), image, np.ones((1, 1)))
    Bilateral(1, 1).apply(image.astype(np.uint8))


if __name__ == "__main__":
    helpers.orders()
    tune_the_process()
    _use_the_later_kernels()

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
from wmfdesign._kernels import neighbourhoods, spots
from wmfdesign._tiling.canvas import Canvas
from wmfdesign.filters._dct import DctShrinkage
from wmfdesign.filters._fill import PLAIN_FILL
from wmfdesign.filters._peaks import PeakSearch, peaks_at, with_roughness


class _Starter(event.Listener):
    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack = stack
        self._started = False

    def on_start(self, happening: Any) -> None:
        # Estimating the noise begins with this kernel, so the cache lacks the others too.
        if happening.data["dispatcher"] is neighbourhoods.median_5x5 and not self._started:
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

    The model's kernels are left to the design, so that the two seldom compile the same one.
    """
    image = np.zeros((16, 16), np.float32)
    pair = np.array([1.0, 2.0])
    DctShrinkage(1, wide_spectrum=np.ones(64), spread=(1, 1)).apply(image)
    canvas = Canvas(image)
    places = canvas.places(np.array([8]), np.array([8]))
    peaks = with_roughness(canvas, peaks_at(canvas, PeakSearch(1, pair, pair), places, lambda rows, *_: rows > 0))
    spots.mark(canvas.seen_from(1), places[:0], peaks.levels[:0], peaks.bases, peaks.bases, 1.0, spots.new_workspace())
    PLAIN_FILL.replace_masked(canvas, np.eye(16, dtype=bool))


if __name__ == "__main__":
    helpers.orders()
    tune_the_process()
    _use_the_later_kernels()

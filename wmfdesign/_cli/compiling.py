"""Compiling on a second core, for the first design on a machine.

numba compiles one kernel at a time. So while a design is at its first kernels, another process, which is this module,
compiles those that come later into the cache. The design never waits for it, and needs nothing from it.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import event

from wmfdesign._core.threads import n_threads
from wmfdesign._kernels import switching
from wmfdesign.filters._bilateral import Bilateral, with_slope
from wmfdesign.filters._canvas import Canvas
from wmfdesign.filters._fill import PLAIN_FILL
from wmfdesign.filters._spot_rule import SpotRule
from wmfdesign.filters._switching import Switching


class _Starter(event.Listener):
    process: subprocess.Popen[bytes] | None = None

    def on_start(self, happening: Any) -> None:
        # Reading the noise begins with this kernel, so the cache lacks the others too.
        if happening.data["dispatcher"] is switching.off_line and not self.process and n_threads() > 1:
            quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            with contextlib.suppress(OSError):
                self.process = subprocess.Popen([sys.executable, "-P", "-m", __name__], **quiet)

    def on_end(self, happening: Any) -> None:
        pass


@contextlib.contextmanager
def with_help() -> Iterator[None]:
    starter = _Starter()
    try:
        with event.install_listener("numba:compile", starter):
            yield
    finally:
        if starter.process:
            starter.process.kill()
            starter.process.wait()


def _use_the_later_kernels() -> None:
    """Any settings do, since a kernel is compiled for its types."""
    image, pair = np.zeros((16, 16), np.float32), np.array([1.0, 2.0])
    image[8, 8] = 10
    rule: Any = {"levels": [0], "scales": [1], "floors": [0] * 4, "scene_range": pair}
    SpotRule(**rule, threshold=5, blur=1, halo=1, fall=1, rounds=1).remove(Canvas(image), PLAIN_FILL)
    passes: Any = {"predictors": np.zeros((1, switching.N_TERMS)), "scales": np.ones((1, 3))}
    passes |= dict.fromkeys(("start_scale", "value_range", "value_odds", "end_odds", "added"), pair)
    Switching(**passes, start_radius=1, start_rank=0, max_scale=1, softness=1, line_odds=1, threshold=1).apply(image)
    with_slope(Bilateral(1, 1), image, np.ones((1, 1)))
    for dtype in (np.uint8, np.uint16):
        Bilateral(1, 1).apply(image.astype(dtype))


if __name__ == "__main__":
    _use_the_later_kernels()

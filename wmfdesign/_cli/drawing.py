"""Drawing a run's figures on a second core.

matplotlib is slow to load and to warm up. So a helper, which is this module, does that during the design, and then
draws the stored run while the command writes the rest. If it fails, the command draws the figures itself.
"""

import contextlib
import io
import json
import signal
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from wmfdesign._cli import console, helpers
from wmfdesign._cli.process import tune_the_process
from wmfdesign._core.checks import DataWarning

if TYPE_CHECKING:
    from wmfdesign._design.result import Result

_DONE = "wmfdesign drew: "


def painter() -> contextlib.AbstractContextManager[helpers.Helper | None]:
    return contextlib.nullcontext() if "matplotlib" in sys.modules else helpers.running(__name__)


def begin(
    helper: helpers.Helper | None, result: "Result", folder: Path, formats: list[str]
) -> Callable[[], list[Path]]:
    """Start on the figures of the run that is stored in `folder`. Give a function that ends them, and lists them."""
    if helper and helper.stdin:
        with contextlib.suppress(OSError):
            helper.stdin.write(json.dumps([str(folder), formats]).encode() + b"\n")

    def finish() -> list[Path]:
        for line in helper.stdout if helper and helper.stdout else ():
            if _DONE.encode() in line:  # a library may have printed too
                names, messages = json.loads(line.partition(_DONE.encode())[2])
                for message in messages:
                    warnings.warn(message, DataWarning, stacklevel=2)
                return [folder / name for name in names]
        from wmfdesign.plots import save_plots

        return save_plots(result, folder, formats=formats, overwrite=True)  # a failed helper may have left some

    return finish


def _serve() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # so that it leaves no partial file
    orders = helpers.orders()
    tune_the_process()
    import numpy as np

    from wmfdesign._design.loading import load_result
    from wmfdesign.filters._weighted_median import WeightedMedian
    from wmfdesign.plots import _style, save_plots

    figure, (ax,) = _style.new_figure(3, 3)
    ax.imshow(WeightedMedian(np.ones((3, 3))).apply(np.eye(3, dtype=np.uint8)))
    _style.finish(ax, "f1", "f2")
    figure.savefig(io.BytesIO())

    folder, formats = json.loads(orders.get())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", DataWarning)
        written = save_plots(load_result(folder), folder, formats=formats)
    messages = [str(one.message) for one in caught if not issubclass(one.category, DeprecationWarning)]
    console.say(_DONE + json.dumps([[path.name for path in written], messages]))


if __name__ == "__main__":
    _serve()

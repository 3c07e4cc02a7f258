"""A second process that takes work off a command, on a core that would be idle."""

import contextlib
import io
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator

from wmfdesign._core.threads import n_threads

Helper = subprocess.Popen[bytes]
_GRACE = 3.0  # seconds in which a helper may clear away what it has half written


@contextlib.contextmanager
def running(module: str) -> Iterator[Helper | None]:
    """That module as a program until the block ends; or None, if there is no core for it or it cannot start."""
    process = None
    command = [sys.executable, "-P", "-m", module]
    if n_threads() > 1:
        with contextlib.suppress(OSError):
            process = subprocess.Popen(
                command,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # so that it finds the same packages
                start_new_session=True,  # Ctrl-C is for the command
            )
    with process or contextlib.nullcontext():
        try:
            yield process
        finally:
            stop(process)


def stop(helper: Helper | None) -> None:
    if helper:
        helper.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            helper.wait(_GRACE)
        helper.kill()
        helper.wait()


def orders() -> "queue.SimpleQueue[bytes]":
    """In a helper: the lines that the command sends. The process ends when the command does, even if that is killed."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in io.FileIO(sys.stdin.fileno(), closefd=False):  # a buffer's lock would stop a clean exit
            lines.put(line)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    return lines

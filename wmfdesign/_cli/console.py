"""Messages, the progress bar and Ctrl-C."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any


def say(text: str, *, stream: Any = None) -> None:
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
    stream.flush()


def complain(message: object, kind: str = "Error") -> None:
    """One line, whatever characters a file name brings."""
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(message))
    say(f"{kind}: {line}", stream=sys.stderr)


def list_files(folder: Path, paths: Iterable[Path]) -> None:
    say(f"Written to {folder}: " + ", ".join(str(path.relative_to(folder)) for path in paths))


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[str, float | None], None]]:
    """Yield `show(stage, fraction)`, which draws on a terminal only. Compiling is announced once."""
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, happening: Any) -> None:
            if not self.announced:
                self.announced = True
                say("Compiling kernels for this machine; later runs reuse them.", stream=sys.stderr)

        def on_end(self, happening: Any) -> None:
            pass

    bar = _drawn_bar() if sys.stderr.isatty() else contextlib.nullcontext(lambda stage, fraction: None)
    with bar as show, event.install_listener("numba:compile", Announcer()):
        yield show


@contextlib.contextmanager
def _drawn_bar() -> Iterator[Callable[[str, float | None], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        current: list[Any] = []

        def show(stage: str, fraction: float | None) -> None:
            state = (stage, fraction is None)
            if not current or current[0] != state:
                if current:
                    bar.remove_task(current[1])
                current[:] = state, bar.add_task(stage, total=None if fraction is None else 1)
            bar.update(current[1], completed=fraction or 0)

        yield show


@contextlib.contextmanager
def gentle_interrupt() -> Iterator[threading.Event]:
    """Yield an event that the first Ctrl-C or SIGTERM sets. The second interrupts as usual."""
    pressed = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield pressed
        return

    def note(*_: Any) -> None:
        if pressed.is_set():
            raise KeyboardInterrupt
        pressed.set()

    handlers = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield pressed
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)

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
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    class Announcer(event.Listener):
        announced = False

        def on_start(self, happening: Any) -> None:
            if not self.announced:
                self.announced = True
                say("Compiling kernels for this machine; later runs reuse them.", stream=sys.stderr)

        def on_end(self, happening: Any) -> None:
            pass

    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with (
        bar if console.is_terminal else contextlib.nullcontext(),  # older releases of rich end even a hidden one's line
        event.install_listener("numba:compile", Announcer()),
    ):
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
    """Yield an event that the first Ctrl-C sets. The second interrupts as usual."""
    pressed = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield pressed
        return

    def note(*_: Any) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    previous = signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, previous)

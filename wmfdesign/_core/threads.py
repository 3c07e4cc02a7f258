"""One shared pool of threads for the kernels, which are serial and release the GIL."""

import contextlib
import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from wmfdesign._core.checks import InputError

T = TypeVar("T")
VARIABLE = "WMFDESIGN_THREADS"
_state = threading.local()


def n_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def n_threads() -> int:
    text = os.environ.get(VARIABLE)
    if not text:
        return n_cores()
    if not text.isdecimal() or not 1 <= int(text) <= 1024:
        raise InputError(f"{VARIABLE} must be a whole number from 1 to 1024, got {text!r}.")
    return int(text)


@functools.cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process: a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(size, thread_name_prefix="wmfdesign")


@contextlib.contextmanager
def serial() -> Iterator[None]:
    """Keep this thread's work on it, because the other cores have their own."""
    before = getattr(_state, "shared", False)
    _state.shared = True
    try:
        yield
    finally:
        _state.shared = before


def share(work: Callable[[Sequence[T]], None], items: Sequence[T], *, worthwhile: bool = True) -> None:
    """Call `work` on consecutive runs of `items`, one run a thread.

    Waking a thread costs tens of microseconds, so short jobs pass `worthwhile=False`. Work that is
    already shared stays on its thread.
    """
    n_runs = min(n_threads(), len(items)) if worthwhile else 1
    if n_runs <= 1 or getattr(_state, "shared", False):
        work(items)
        return

    def marked(run: Sequence[T]) -> None:
        with serial():
            work(run)

    ends = [-(-len(items) * i // n_runs) for i in range(n_runs + 1)]  # this thread starts first, so rounding is up
    runs = [items[first:last] for first, last in itertools.pairwise(ends)]
    pool = _pool(n_threads() - 1, os.getpid())
    futures = [pool.submit(marked, run) for run in runs[1:]]
    try:
        marked(runs[0])
    finally:
        wait(futures)
    for future in futures:
        future.result()

"""Running trials here, or in local processes. Only a few are in flight at once."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterable, Iterator
from concurrent import futures
from typing import Any

from wmfdesign._core.checks import InputError
from wmfdesign._study import trial
from wmfdesign._study.trial import Stored, Trial

Outcome = tuple[Trial, Stored | BaseException]


def attempt(task: Trial) -> Stored | Exception:
    try:
        return trial.run(task)
    except Exception as error:  # as text, since not every exception survives pickling
        return RuntimeError(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def in_this_process(tasks: Iterable[Trial]) -> Iterator[Outcome]:
    return ((task, attempt(task)) for task in tasks)


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to the runner, and ends with it even if the runner is killed."""

    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _until_broken(tasks: Iterator[Trial], n_workers: int, lost: list[Trial]) -> Iterator[Outcome]:
    """Run tasks until they end, or a worker dies; what was then in flight goes to `lost`."""
    pool = futures.ProcessPoolExecutor(n_workers, multiprocessing.get_context("spawn"), _follow_parent)
    flying: dict[futures.Future[Any], Trial] = {}
    try:
        while True:
            for task in itertools.islice(tasks, 0 if lost else 3 * n_workers - len(flying)):
                try:
                    flying[pool.submit(attempt, task)] = task
                except futures.BrokenExecutor:
                    lost.append(task)
            if not flying:
                return
            for future in futures.wait(flying, return_when=futures.FIRST_COMPLETED).done:
                task = flying.pop(future)
                if isinstance(future.exception(), futures.BrokenExecutor):
                    lost.append(task)
                else:
                    yield task, future.result()
    finally:
        if flying:  # interrupted: do not wait for trials that may take minutes
            for process in list(pool._processes.values()):
                process.terminate()
        pool.shutdown(cancel_futures=True)


def in_processes(tasks: Iterable[Trial], n_workers: int) -> Generator[Outcome, None, None]:
    remaining, n_finished = iter(tasks), 0
    while True:
        lost: list[Trial] = []
        for outcome in _until_broken(remaining, n_workers, lost):
            n_finished += 1
            yield outcome
        if not lost:
            return
        # Alone, each shows whether it was the one that killed its worker.
        for task in lost:
            again: list[Trial] = []
            yield from _until_broken(iter([task]), 1, again)
            n_finished += not again
            if again:
                yield task, RuntimeError("its worker process died, perhaps for lack of memory")
        if not n_finished:
            raise InputError(
                "No worker process finished a trial. In a script, call run_study under "
                "`if __name__ == '__main__':`, or pass workers=1."
            )

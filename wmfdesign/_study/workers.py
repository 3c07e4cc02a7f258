"""Running trials in this process, or in local worker processes."""

import itertools
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterable, Iterator
from concurrent import futures
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

import cloudpickle
import loky

from wmfdesign._core import plugins
from wmfdesign._core.checks import InputError
from wmfdesign._families import FAMILIES
from wmfdesign._study.trial import Stored, Trial, run

Outcome = tuple[Trial, Stored | BaseException]
_QUEUED = 3  # trials for each worker
_DIED = "its worker process died, perhaps for lack of memory"


def attempt(trial: Trial) -> Stored | Exception:
    """An error comes back as text, since not every exception survives pickling."""
    try:
        return run(trial)
    except InputError as error:
        return RuntimeError(str(error))
    except Exception as error:
        return RuntimeError(f"{type(error).__name__}: {error}")


def in_this_process(trials: Iterable[Trial]) -> Generator[Outcome, None, None]:
    for trial in trials:
        yield trial, attempt(trial)


def packed_script(names: Iterable[str]) -> bytes:
    """Those members of the caller's script or notebook, and its families. A worker cannot import them."""
    members = {name: getattr(sys.modules[plugins.SCRIPT], name) for name in names}
    families = {name: family for name, family in FAMILIES.items() if family.module == plugins.SCRIPT}
    try:
        return bytes(cloudpickle.dumps((members, families)))
    except Exception as error:
        raise InputError(f"The script's code cannot be sent to workers ({error}). Give workers=1.") from error


def _end_with_the_study(lifeline: Connection) -> None:
    """Nothing is sent down the pipe. It closes when the study ends, even if that is killed."""
    wait([lifeline])
    os._exit(1)


def _start_worker(script: bytes, lifeline: Connection) -> None:
    threading.Thread(target=_end_with_the_study, args=(lifeline,), daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the study itself answers Ctrl-C
    members, families = cloudpickle.loads(script)
    vars(sys.modules[plugins.SCRIPT]).update(members)
    FAMILIES.update(families)


def _until_a_worker_dies(
    trials: Iterator[Trial], n_workers: int, script: bytes
) -> Generator[Outcome, None, list[Trial]]:
    """It returns the trials that were then under way, which are none if all have been run."""
    lifeline, held = Pipe(duplex=False)
    pool = loky.ProcessPoolExecutor(n_workers, initializer=_start_worker, initargs=(script, lifeline))
    running: dict[futures.Future[Any], Trial] = {}
    lost: list[Trial] = []
    try:
        while True:
            n_free = 0 if lost else _QUEUED * n_workers - len(running)
            for trial in itertools.islice(trials, n_free):
                try:
                    running[pool.submit(attempt, trial)] = trial
                except futures.BrokenExecutor:
                    lost.append(trial)
            if not running:
                return lost
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                trial = running.pop(future)
                if isinstance(future.exception(), futures.BrokenExecutor):
                    lost.append(trial)
                else:
                    yield trial, future.result()
    finally:
        pool.shutdown(kill_workers=bool(running))
        held.close()


def in_processes(trials: Iterable[Trial], n_workers: int, script: bytes) -> Generator[Outcome, None, None]:
    remaining = iter(trials)
    while lost := (yield from _until_a_worker_dies(remaining, n_workers, script)):
        for trial in lost:  # alone, each shows whether it was the one that killed its worker
            if (yield from _until_a_worker_dies(iter([trial]), 1, script)):
                yield trial, RuntimeError(_DIED)

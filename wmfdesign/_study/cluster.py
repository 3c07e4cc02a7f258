"""Running trials on Dask. A worker that cannot run them is named, and left alone."""

import asyncio
import contextlib
import itertools
import pickle
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from wmfdesign._core.checks import DataWarning, InputError
from wmfdesign._core.version import VERSION as RELEASE
from wmfdesign._study.trial import Trial
from wmfdesign._study.workers import Outcome, attempt

Report = Callable[[str, float | None], Any]
_POLL = 1.0  # seconds between looks at who is there
_PATIENCE = 3.0  # seconds without a worker, before that is said
_GONE = "The Dask scheduler went away. Start it again, and run the same command to resume."


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise InputError("--scheduler needs Dask. Install the extra: pip install '.[cluster]'.") from None
    try:
        return Client(address, timeout=8, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Start one with `dask scheduler`.") from None


def _guarded() -> Callable[..., tuple[str, Any]]:
    """A function that travels as code, and its work as bytes, since a worker dies of a task that it cannot unpickle."""

    def run(release: str, code: dict[str, str], work: bytes | None = None) -> tuple[str, Any]:
        """What is wrong with this worker, if anything; and the work's outcome."""
        try:
            found = __import__("wmfdesign").__version__
        except Exception as error:
            return f"cannot import wmfdesign ({error})", None
        if found != release:
            return f"has wmfdesign {found}", None
        if code and (fault := __import__("wmfdesign._study.code", fromlist=["_"]).fault_in(code)):
            return fault, None
        function, task = pickle.loads(work) if work else (bool, None)
        return "", function(task)

    return run


class _Crew:
    """The scheduler's workers: the threads of those that are fit, and what is wrong with the others."""

    def __init__(self, client: Any, report: Report, code: dict[str, str]) -> None:
        self._code = code
        self._client = client
        self._report = report
        self._verdicts = dict[str, str]()
        self._looked = 0.0
        self._last_seen = time.monotonic()
        self._said = False
        self.fit: dict[str, int] = {}
        self.unfit: dict[str, str] = {}

    def look(self, *, now: bool, has_worked: bool) -> None:
        if not now and time.monotonic() < self._looked + _POLL:
            return
        try:
            if self._client.status != "running":
                raise InputError(_GONE)
            threads = self._client.nthreads()
            new = [address for address in threads if address not in self._verdicts]
            found = self._client.run(_guarded(), RELEASE, self._code, workers=new, on_error="ignore") if new else {}
        except (OSError, RuntimeError):
            raise InputError(_GONE) from None
        self._verdicts |= {address: fault for address, (fault, _) in found.items()}
        self._looked = time.monotonic()
        self.fit = {address: count for address, count in threads.items() if self._verdicts.get(address) == ""}
        self.unfit = {address: fault for address in threads if (fault := self._verdicts.get(address))}
        modules = " and the same modules" if self._code else ""
        remedy = f"Install wmfdesign {RELEASE}{modules} there, and restart it."
        if self.unfit and not (self.fit or has_worked):
            address, fault = next(iter(self.unfit.items()))
            if len(self.unfit) > 1:
                fault += f", and none of the {len(self.unfit) - 1} others can run a trial"
            raise InputError(f"The worker {address} {fault}. {remedy}")
        for address in found.keys() & self.unfit.keys():
            warnings.warn(f"The worker {address} {self.unfit[address]}, and gets no trials. {remedy}", DataWarning, 2)
        self._mind_the_wait()

    def _mind_the_wait(self) -> None:
        if self.fit:
            self._last_seen = time.monotonic()
            self._said = False
        elif time.monotonic() > self._last_seen + _PATIENCE and not self._said:
            self._said = True
            address = self._client.scheduler.address
            self._report("waiting for a worker", None)
            warnings.warn(f"Waiting for a worker to join. Start one with `dask worker {address}`.", DataWarning, 2)


def on_dask(
    tasks: Iterable[Trial], client: Any, report: Report, code: dict[str, str] | None = None
) -> Iterator[Outcome]:
    try:
        yield from _outcomes(tasks, client, report, code or {})
    except (Exception, asyncio.CancelledError) as error:  # each call has an error of its own for a lost scheduler
        if client.status == "running" or isinstance(error, InputError):
            raise
        raise InputError(_GONE) from None


def _outcomes(tasks: Iterable[Trial], client: Any, report: Report, code: dict[str, str]) -> Iterator[Outcome]:
    """The scheduler itself gives a dead worker's trials to another, unless they were bound to the fit ones."""
    from distributed import wait

    remaining = iter(tasks)
    crew = _Crew(client, report, code)
    run = _guarded()
    waiting = list(itertools.islice(remaining, 1))
    flying = dict[Any, tuple[Trial, set[str]]]()
    bounced = has_worked = False
    while waiting or flying:
        crew.look(now=bounced, has_worked=has_worked)
        for future in [future for future, (_, bound) in flying.items() if bound and not bound & crew.fit.keys()]:
            waiting.append(flying.pop(future)[0])
            future.cancel()
        bounced = False
        bound = set(crew.fit if crew.unfit else ())
        while waiting and len(flying) < 3 * sum(crew.fit.values()):
            task = waiting.pop()
            future = client.submit(
                run, RELEASE, task.method.code, pickle.dumps((attempt, task)), pure=False, workers=bound or None
            )
            flying[future] = task, bound
            waiting = waiting or list(itertools.islice(remaining, 1))
        with contextlib.suppress(TimeoutError, CancelledError), client.as_current():
            wait(list(flying), _POLL, "FIRST_COMPLETED") if flying else time.sleep(_POLL)
        for future in [future for future in flying if future.done()]:
            task = flying.pop(future)[0]
            (fault, outcome) = _outcome(future)
            if fault:
                waiting.append(task)
                bounced = True
            else:
                has_worked = True
                yield task, outcome


def _outcome(future: Any) -> tuple[str, Any]:
    """A fault means that it is to be tried again."""
    try:
        return tuple(future.result(timeout=10 * _POLL))
    except (TimeoutError, CancelledError):  # its worker died with the result, or the scheduler did
        future.cancel()
        return "lost", None
    except Exception as error:
        return "", error

"""The same tasks on a Dask cluster.

Tasks run in a child of the Dask worker, which is kept for the next batch. Checking silences output and replaces parts
of `random`, which would disturb the worker's other threads, and only a process can be stopped in a loop.
"""

import logging
import pickle
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack
from functools import cached_property
from typing import Any, TypeVar

from mechanisms.model.errors import InputError, brief
from verify.loading.digests import checker_digest
from verify.workers.deadline import Stopped
from verify.workers.pool import TICK, CheckerFault, Event, Pool, Work
from verify.workers.processes import Processes
from verify.workers.shipping import Parcel

T = TypeVar("T")

CONNECT_SECONDS = 10
CLOSE_SECONDS = 2
SECONDS_OF_PATIENCE = 30  # with a cluster that has no workers, or a scheduler that says nothing
SECONDS_IDLE = 10  # after which a child ends
MAX_BATCH = 16


class Cluster(Pool):
    def __init__(self, work: Work, timeout: float | None, address: str) -> None:
        super().__init__(work, timeout)
        self._parcel, self._edition = pickle.dumps(Parcel(work)), edition()
        self._name = uuid.uuid4().hex
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address, self._connection = address, _in_background(lambda: _connect(address))

    def __exit__(self, *error: object) -> None:
        wait([_in_background(lambda: self._connection.result().close(timeout=CLOSE_SECONDS))], CLOSE_SECONDS)

    def run(self, tasks: Sequence[Any]) -> Iterator[Event]:
        client = self._answer(self._connection)
        size = max(1, min(MAX_BATCH, len(tasks) // (4 * max(1, self._threads(client)))))
        batches = [tasks[start : start + size] for start in range(0, len(tasks), size)]
        futures = self._answer(_in_background(lambda: {self._submit(client, batch): batch for batch in batches}))
        staffed = time.monotonic()
        while futures:
            self._check_clock()
            time.sleep(TICK / 4)
            staffed = time.monotonic() if self._threads(client) else staffed
            is_deserted = time.monotonic() - staffed > SECONDS_OF_PATIENCE
            for future in [future for future in futures if future.done() or is_deserted]:
                yield from self._collect(future, futures.pop(future))
            yield Event()

    def _submit(self, client: Any, batch: Sequence[Any]) -> Any:
        request = pickle.dumps((self._edition, self._name, self._parcel, [*map(pickle.dumps, batch)]))
        return client.submit(_run_batch, request, key=f"verify-{uuid.uuid4()}", retries=1)

    def _collect(self, future: Any, batch: Sequence[Any]) -> list[Event]:
        cause = "it has no workers"
        if future.done():
            reply = self._awaited(_in_background(future.result))
            if (error := reply.exception()) is None:
                return [event._replace(task=batch[number]) for number, event in pickle.loads(reply.result())]
            if isinstance(error, InputError | CheckerFault):
                raise error
            cause = f"{type(error).__name__}: {error}"
        advice = "Its scheduler and its workers must be running, with this version of marketproof."
        return [Event(task, None, True, f"The cluster lost this work ({cause}). {advice}") for task in batch]

    def _threads(self, client: Any) -> int:
        reply = self._awaited(_in_background(client.nthreads))
        return 0 if reply.exception() else sum(reply.result().values())  # the workers go with their scheduler

    def _answer(self, call: Future[T]) -> T:
        return self._awaited(call).result()

    def _awaited(self, call: Future[T]) -> Future[T]:
        asked = time.monotonic()
        while not wait([call], TICK).done:
            self._check_clock()
            if time.monotonic() - asked > SECONDS_OF_PATIENCE:
                raise Stopped(f"The scheduler at {self._address} has not answered for {SECONDS_OF_PATIENCE} s")
        return call


def _in_background(call: Callable[[], T]) -> Future[T]:
    """Dask's calls wait for ever on a frozen scheduler. So would Python's exit, on an executor's threads."""
    future = Future[T]()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {brief(address)} ({error}). Start one with `dask scheduler`, or use --jobs."
        ) from None


def edition() -> str:
    """Two machines must share marketproof's source, whatever its line ends, and the Python of pickled code."""
    return f"source {checker_digest()[:16]} on Python {sys.version_info.major}.{sys.version_info.minor}"


class _Sealed:
    """Its work and tasks are opened only in the child, since that loads the user's code."""

    def __init__(self, parcel: bytes) -> None:
        self._parcel = parcel

    @cached_property
    def _work(self) -> Any:
        return pickle.loads(self._parcel)

    def __call__(self, task: tuple[int, bytes]) -> Any:
        return self._work(pickle.loads(task[1]))


class _Child(Processes):
    def __init__(self, parcel: bytes) -> None:
        super().__init__(_Sealed(parcel), None, jobs=1)
        self._forks, self._parcel = False, self._work


_IDLE: dict[tuple[str, int], tuple[_Child, threading.Timer]] = {}
"""A Dask worker keeps each child here, by pool and by thread, with the timer that will end it."""


def _run_batch(request: bytes) -> bytes:
    from distributed import get_worker

    theirs, name, parcel, batch = pickle.loads(request)
    if theirs != (ours := edition()):
        raise InputError(f"a worker's marketproof ({ours}) differs from yours ({theirs}). Install the same on each.")
    worker, key = get_worker(), (name, threading.get_ident())
    running = worker.state.tasks[worker.get_current_task()]
    child, events = _take(key) or _Child(parcel), []
    with ExitStack() as unless_kept:
        for event in unless_kept.enter_context(child).run(list(enumerate(batch))):
            if running.state == "cancelled":
                raise ChildProcessError("it was cancelled")
            if event.task:
                events.append((event.task[0], event._replace(task=None)))
        unless_kept.pop_all()
    timer = threading.Timer(SECONDS_IDLE, _end, [key])
    timer.daemon, _IDLE[key] = True, (child, timer)
    timer.start()
    return pickle.dumps(events)


def _take(key: tuple[str, int]) -> _Child | None:
    child, timer = _IDLE.pop(key, (None, None))
    if timer:
        timer.cancel()
    return child


def _end(key: tuple[str, int]) -> None:
    if child := _take(key):
        child.__exit__()

"""The same tasks on a Dask cluster.

Each batch runs in a child of the Dask worker. Checking silences output and replaces parts of `random`, which would
disturb the worker's other threads, and only a process can be stopped in the middle of a loop.
"""

from __future__ import annotations

import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from mechanisms.model.errors import InputError, brief
from verify.user_code.digests import checker_digest
from verify.workers.pool import TICK, Event, Pool, Stopped, Work
from verify.workers.processes import as_event, detach, kill_group, messages
from verify.workers.shipping import Parcel

T = TypeVar("T")

CONNECT_SECONDS = 10
CLOSE_SECONDS = 2
SECONDS_OF_PATIENCE = 30  # with a cluster that has no workers, or a scheduler that says nothing
MAX_BATCH = 16


class Cluster(Pool):
    def __init__(self, work: Work, timeout: float | None, address: str) -> None:
        super().__init__(work, timeout)
        self._parcel, self._edition = pickle.dumps(Parcel(work)), edition()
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
            time.sleep(TICK)
            staffed = time.monotonic() if self._threads(client) else staffed
            is_deserted = time.monotonic() - staffed > SECONDS_OF_PATIENCE
            for future in [future for future in futures if future.done() or is_deserted]:
                yield from self._collect(future, futures.pop(future))
            yield Event()

    def _submit(self, client: Any, batch: Sequence[Any]) -> Any:
        request = pickle.dumps((self._edition, self._parcel, pickle.dumps(batch)))
        return client.submit(_run_batch, request, key=f"verify-{uuid.uuid4()}", retries=1)

    def _collect(self, future: Any, batch: Sequence[Any]) -> list[Event]:
        cause = "it has no workers"
        if future.done():
            reply = self._awaited(_in_background(future.result))
            if (error := reply.exception()) is None:
                replies = zip(batch, pickle.loads(reply.result()))
                return [as_event(task, *message) for task, said in replies for message in said]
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
    """What two machines must share: marketproof's source, whatever its line ends, and the Python of pickled code."""
    return f"source {checker_digest()[:16]} on Python {sys.version_info.major}.{sys.version_info.minor}"


def _run_batch(request: bytes) -> bytes:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    command = [sys.executable, "-P", "-m", __name__]
    with tempfile.TemporaryFile() as reply, subprocess.Popen(command, stdin=subprocess.PIPE, stdout=reply) as child:
        assert child.stdin
        try:
            child.stdin.write(request)
            child.stdin.flush()  # but left open: the child takes the end of its input for the end of this worker
            while child.returncode is None and task.state != "cancelled":
                with suppress(subprocess.TimeoutExpired):
                    child.wait(5 * TICK)
        finally:
            if child.returncode is None:
                kill_group(child.pid)
        reply.seek(0)
        if child.returncode == 0 and (replies := reply.read()):
            return replies
    raise ChildProcessError(f"the process that ran it ended with status {child.returncode}")


def _serve_batch() -> None:
    theirs, parcel, batch = pickle.load(sys.stdin.buffer)
    lifeline = os.dup(0)
    with os.fdopen(os.dup(1), "wb") as reply:
        detach(lambda: os.read(lifeline, 1))
        if theirs == (ours := edition()):
            work = pickle.loads(parcel)
            pickle.dump([list(messages(work, task)) for task in pickle.loads(batch)], reply)
        else:
            problem = f"a worker's marketproof ({ours}) differs from yours ({theirs}). Install the same on each."
            pickle.dump([[("input", problem)]], reply)


if __name__ == "__main__":
    _serve_batch()

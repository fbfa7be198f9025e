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
import time
import uuid
from collections.abc import Iterator, Sequence
from typing import Any

from mechanisms.errors import InputError, brief
from verify.workers.pool import TICK, Event, Pool, Work
from verify.workers.processes import as_event, detach, kill_group, messages
from verify.workers.shipping import pack, unpack

CONNECT_SECONDS = 10
SECONDS_WITHOUT_WORKERS = 30
MAX_BATCH = 16


class Cluster(Pool):
    def __init__(self, work: Work, timeout: float | None, address: str) -> None:
        from distributed import Client

        super().__init__(work, timeout)
        self._parcel = pack(work)
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            self._client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {brief(address)} ({error}). "
                "Start one with `dask scheduler`, or use --jobs."
            ) from None

    def __exit__(self, *error: object) -> None:
        self._client.close()

    def run(self, tasks: Sequence[Any]) -> Iterator[Event]:
        size = max(1, min(MAX_BATCH, len(tasks) // (4 * max(1, self._threads()))))
        batches = [tasks[start : start + size] for start in range(0, len(tasks), size)]
        futures = {
            self._client.submit(
                _run_batch, self._parcel, pickle.dumps(batch), key=f"verify-{uuid.uuid4()}", retries=1
            ): batch
            for batch in batches
        }
        staffed = time.monotonic()
        while futures:
            self._check_clock()
            time.sleep(TICK)
            staffed = time.monotonic() if self._threads() else staffed
            is_deserted = time.monotonic() - staffed > SECONDS_WITHOUT_WORKERS
            for future in [future for future in futures if future.done() or is_deserted]:
                batch = futures.pop(future)
                try:
                    replies = pickle.loads(future.result(timeout=CONNECT_SECONDS if future.done() else 0))
                except Exception as error:
                    cause = "it has no workers" if is_deserted else f"{type(error).__name__}: {error}"
                    yield from (Event(task, None, True, f"The cluster lost this work ({cause}).") for task in batch)
                else:
                    yield from (as_event(task, *message) for task, reply in zip(batch, replies) for message in reply)
            yield Event()

    def _threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception:  # the scheduler has gone, and with it every worker
            return 0


def _run_batch(parcel: bytes, batch: bytes) -> bytes:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        request: bytes | None = pickle.dumps((parcel, batch))
        try:
            while task.state != "cancelled":
                try:
                    reply, _ = child.communicate(request, timeout=5 * TICK)
                except subprocess.TimeoutExpired:
                    request = None
                else:
                    if child.returncode == 0 and reply:
                        return reply
                    break
        finally:
            if child.returncode is None:
                kill_group(child.pid)
    raise ChildProcessError(f"the process that ran it ended with status {child.returncode}")


def _serve_batch() -> None:
    parcel, batch = pickle.load(sys.stdin.buffer)
    with os.fdopen(os.dup(1), "wb") as reply:
        detach(int(sys.argv[1]))
        work = unpack(parcel)
        pickle.dump([list(messages(work, task)) for task in pickle.loads(batch)], reply)


if __name__ == "__main__":
    _serve_batch()

"""Child processes, which can be killed whatever they are doing. The standard pools cannot do that."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from mechanisms.errors import InputError
from verify.workers.pool import TICK, Event, Fault, Pool, Work

# Short jobs finish sooner in one process than in several that must each load the solver.
SECONDS_BEFORE_SPREADING = 0.7
ATTEMPTS = 2


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def messages(work: Work, task: Any) -> Iterator[tuple[str, Any]]:
    """A task's results and its end, with errors turned into data."""
    try:
        for result in work(task):
            yield "result", result
        yield "done", None
    except InputError as error:
        yield "input", str(error)
    except BaseException:
        yield "fault", traceback.format_exc()


def as_event(task: Any, kind: str, payload: Any) -> Event:
    if kind in ("input", "fault"):
        raise (InputError if kind == "input" else Fault)(payload)
    return Event(task, payload, is_last=kind == "done")


def detach(parent: int) -> None:
    """Make this process the quiet leader of its own group, which ends when its parent does."""
    with suppress(AttributeError, OSError):
        os.setpgid(0, 0)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):
        os.dup2(null, descriptor)
    gc.freeze()
    gc.set_threshold(100_000)  # tracing makes millions of objects and few cycles
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        kill_group(os.getpid())

    threading.Thread(target=follow_parent, daemon=True).start()


def kill_group(leader: int) -> None:
    with suppress(AttributeError, OSError):
        os.killpg(leader, signal.SIGKILL)
    with suppress(OSError):
        os.kill(leader, getattr(signal, "SIGKILL", signal.SIGTERM))


def _serve(work: Work | bytes, connection: Connection, parent: int) -> None:
    detach(parent)
    if isinstance(work, bytes):
        from verify.workers.shipping import unpack

        work = unpack(work)
    while True:
        for message in messages(work, connection.recv()):
            connection.send(message)


class Processes(Pool):
    def __init__(self, work: Work, timeout: float | None, jobs: int | None) -> None:
        super().__init__(work, timeout)
        self._jobs = jobs
        self._workers: dict[Any, Any] = {}

    def __exit__(self, *error: object) -> None:
        for connection in list(self._workers):
            self._dismiss(connection)

    def run(self, tasks: Sequence[Any]) -> Iterator[Event]:
        pending, attempts = deque(enumerate(tasks)), Counter[int]()
        busy: dict[Any, tuple[int, Any]] = {}
        while pending or busy:
            self._check_clock()
            limit = self._jobs or (available_cores() if self._elapsed > SECONDS_BEFORE_SPREADING else 1)
            while pending and len(busy) < limit:
                connection = next((c for c in self._workers if c not in busy), None) or self._hire()
                busy[connection] = pending.popleft()
                with suppress(OSError):  # a dead worker is noticed below
                    connection.send(busy[connection][1])
            ready: list[Any] = wait(list(busy), TICK)
            for connection in ready:
                number, task = busy[connection]
                try:
                    event = as_event(task, *connection.recv())
                except (EOFError, OSError):
                    status = self._dismiss(connection)
                    attempts[number] += 1
                    event = Event(task, None, True, f"The process that ran it died, twice (exit status {status}).")
                    if attempts[number] < ATTEMPTS:
                        pending.appendleft(busy.pop(connection))
                        continue
                if event.is_last:
                    del busy[connection]
                yield event
            yield Event()

    def _hire(self) -> Connection:
        ours, theirs = multiprocessing.Pipe()
        work: Work | bytes = self._work
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        if context.get_start_method() != "fork":
            from verify.workers.shipping import pack

            work = pack(self._work)
        self._workers[ours] = process = context.Process(target=_serve, args=(work, theirs, os.getpid()))
        process.start()
        theirs.close()
        return ours

    def _dismiss(self, connection: Connection) -> int | None:
        process = self._workers.pop(connection)
        if process.pid:
            kill_group(process.pid)
            process.join()
        connection.close()
        return process.exitcode  # type: ignore[no-any-return]

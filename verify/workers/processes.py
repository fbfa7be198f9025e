"""Child processes, which can be killed whatever they are doing. The standard pools cannot do that."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

from mechanisms.model.errors import InputError
from mechanisms.randomness.patches import ONE_AT_A_TIME
from verify.loading.quiet import OBJECTS_BETWEEN_COLLECTIONS
from verify.trusted.instrumentation.channels import holds_a_channel
from verify.trusted.instrumentation.reach import Reach
from verify.trusted.instrumentation.snapshots import State
from verify.trusted.instrumentation.watchdog import ANNOUNCE_RUN, MAY_EXIT, STUCK
from verify.trusted.smt.settings import forget_settings
from verify.workers.pool import IN_A_COMMAND, TICK, CheckerFault, Event, Pool, Work

# Short jobs finish sooner in one process than in several that must each load the solver.
SECONDS_BEFORE_SPREADING = 0.25
KILLED_FROM_OUTSIDE = (9, 15)  # SIGKILL and SIGTERM
MAX_WINDOWS_JOBS = 61  # Windows waits on no more pipes at once


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def messages(work: Work, task: Any) -> Iterator[tuple[str, Any]]:
    """Yield a task's results and its end, with errors turned into data."""
    try:
        for result in work(task):
            yield "result", result
        yield "done", None
    except InputError as error:
        yield "input", str(error)
    except BaseException:
        yield "fault", traceback.format_exc()


def detach(wait_for_parent: Callable[[], object]) -> None:
    """Make this process the quiet leader of its own group, which ends when its parent does."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.setpgid(0, 0)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):
        os.dup2(null, descriptor)
    IN_A_COMMAND.set(False)
    MAY_EXIT.set(True)
    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    def follow_parent() -> None:
        wait_for_parent()
        kill_group(os.getpid())

    threading.Thread(target=follow_parent, daemon=True).start()


def kill_group(leader: int) -> None:
    """End a process, and those that it started."""
    if sys.platform == "win32":
        with suppress(OSError):
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True, check=False)
        with suppress(OSError):
            os.kill(leader, signal.SIGTERM)
    else:
        for kill in (os.killpg, os.kill):  # it may not lead a group yet
            with suppress(OSError):
                kill(leader, signal.SIGKILL)


def _wait_for_parent() -> None:
    parent: Any = multiprocessing.parent_process()
    if sys.platform == "win32":  # where an orphan keeps its parent's id
        parent.join()
    else:  # where forked siblings hold open the pipe that `join` waits on
        while os.getppid() == parent.pid:
            time.sleep(0.5)


def _can_fork() -> bool:
    return sys.platform == "linux" and multiprocessing.get_start_method(allow_none=True) != "spawn"


@contextmanager
def _without_main() -> Iterator[None]:
    """Keep a spawned process from running the user's script again. What it needs from there is sent by value."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def _allowing_children() -> Iterator[None]:
    """A worker of `multiprocessing.Pool` may start no process, lest it leave orphans. Ours end when it does."""
    process = multiprocessing.current_process()
    if not process.daemon:
        yield
        return
    process.daemon = False
    try:
        yield
    finally:
        process.daemon = True


def _serve(work: Work, connection: Connection, is_forked: bool) -> None:
    if is_forked:
        ONE_AT_A_TIME.release()  # this process's copy of the lock that `_hire` holds
    detach(_wait_for_parent)
    forget_settings()
    while True:
        task, is_a_retry = connection.recv()
        # Announcing each run is slow, and is done only to learn where a process that died will do so again.
        ANNOUNCE_RUN.set((lambda where: connection.send(("running", where))) if is_a_retry else None)
        for message in messages(work, task):
            connection.send(message)


@dataclass
class _Attempt:
    task: Any
    died_with: int | None = None  # the exit status of the first process, if this is the second
    where: str = ""  # the latest run that the second has announced

    def told(self, kind: str, payload: Any) -> Event:
        if kind in ("input", "fault"):
            raise (InputError if kind == "input" else CheckerFault)(payload)
        if kind == "running":
            self.where = payload
            return Event()
        if kind == "done" and self.died_with is not None and -self.died_with not in KILLED_FROM_OUTSIDE:
            return replace(self, where="").lost(self.died_with)  # code that dies only now and then does not pass
        return Event(self.task, payload, is_last=kind == "done")

    def lost(self, status: int) -> Event:
        where = f" on {self.where}" if self.where else ""
        if status == STUCK:
            words = f"The code does not return{where}, and is in a call to compiled code that cannot be interrupted."
            return Event(self.task, None, True, words, is_stuck=True)
        return Event(self.task, None, True, f"The process that ran it died{where} (exit status {status}).")


class Processes(Pool):
    def __init__(self, work: Work, timeout: float | None, jobs: int | None) -> None:
        super().__init__(work, timeout)
        self._jobs, self._forks = jobs, _can_fork()
        self._workers: dict[Any, Any] = {}

    def __exit__(self, *error: object) -> None:
        for connection in list(self._workers):
            self._dismiss(connection)

    def run(self, tasks: Sequence[Any]) -> Iterator[Event]:
        pending = deque(map(_Attempt, tasks))
        busy: dict[Any, _Attempt] = {}
        while pending or busy:
            self._check_clock()
            limit = self._most_workers() if len(tasks) > 1 else 1
            while pending and len(busy) < limit:
                connection = next((c for c in self._workers if c not in busy), None) or self._hire()
                busy[connection] = attempt = pending.popleft()
                with suppress(OSError):  # a dead worker is noticed below
                    connection.send((attempt.task, attempt.died_with is not None))
            ready: list[Any] = wait(list(busy), TICK)
            for connection in ready:
                attempt = busy[connection]
                try:
                    event = attempt.told(*connection.recv())
                except (EOFError, OSError):
                    if attempt.died_with is None:
                        pending.appendleft(_Attempt(busy.pop(connection).task, self._dismiss(connection)))
                        continue
                    event = attempt.lost(self._dismiss(connection))
                if event.is_last:
                    del busy[connection]
                yield event
            yield Event()

    def _most_workers(self) -> int:
        wanted = self._jobs or (available_cores() if self._elapsed > SECONDS_BEFORE_SPREADING else 1)
        if wanted > 1 and self._would_share_a_channel:
            return 1
        return min(wanted, MAX_WINDOWS_JOBS) if sys.platform == "win32" else wanted

    @cached_property
    def _would_share_a_channel(self) -> bool:
        """Forks have the same pipes and sockets, so each would read answers that were meant for another."""
        return self._forks and holds_a_channel(Reach(State(None), [self._work]).foreign)

    @cached_property
    def _parcel(self) -> Work:
        from verify.workers.shipping import Parcel

        return Parcel(self._work)

    def _hire(self) -> Any:
        is_forked = self._forks
        context: Any = multiprocessing.get_context("fork" if is_forked else "spawn")
        work = self._work if is_forked else self._parcel
        with self._between_checks(), _allowing_children(), nullcontext() if is_forked else _without_main():
            ours, theirs = multiprocessing.Pipe()
            self._workers[ours] = process = context.Process(target=_serve, args=(work, theirs, is_forked))
            # Python warns of a fork beside other threads. We hold our own lock, and a worker that hangs is killed.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                process.start()
            theirs.close()
        return ours

    @contextmanager
    def _between_checks(self) -> Iterator[None]:
        """A fork in the midst of another thread's check would copy its patches, and a lock that nobody releases."""
        while not ONE_AT_A_TIME.acquire(timeout=TICK):
            self._check_clock()
        try:
            yield
        finally:
            ONE_AT_A_TIME.release()

    def _dismiss(self, connection: Connection) -> int:
        process = self._workers.pop(connection)
        if process.pid:
            kill_group(process.pid)
            process.join()
        connection.close()
        return int(process.exitcode or 0)

"""What every kind of pool offers, and the simplest one."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

from verify.workers.deadline import OF_COMMAND, Deadline, Interrupted
from verify.workers.deadline import Stopped as Stopped

Work = Callable[[Any], Iterator[Any]]
"""It goes from a task to its results, each given as soon as it is known."""

Progress = Callable[[int, int, str], None]
"""It is told how many units of work are done, of how many, and a few words."""

IN_A_COMMAND: ContextVar[bool] = ContextVar("in a command", default=False)

TICK = 0.1


def no_progress(done: int, total: int, status: str) -> None:
    """This serves a caller who shows none."""


class CheckerFault(Exception):
    """The checker itself went wrong in a worker. The message is the traceback."""


class Event(NamedTuple):
    """It is a result of a task, its end, or neither: a tick that lets the caller redraw."""

    task: Any = None
    result: Any = None
    is_last: bool = False
    lost: str = ""  # why it could not be finished
    is_stuck: bool = False  # its process was ended for not returning


class Pool:
    """It runs tasks in this process, where a debugger can follow them but nothing can stop them."""

    def __init__(self, work: Work, timeout: float | None = None) -> None:
        self._work, self._started = work, time.monotonic()
        self._deadlines = [Deadline(timeout, self._started)] if timeout is not None else []
        if of_command := OF_COMMAND.get():
            of_command.end_loading()
            self._deadlines.append(of_command)
        self.is_interrupted = False

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *error: object) -> None:
        """Release the workers."""

    def interrupt(self) -> None:
        """Make `run` stop at its next tick. Safe to call from a signal handler."""
        self.is_interrupted = True

    def run(self, tasks: Sequence[Any]) -> Iterator[Event]:
        for task in tasks:
            for result in self._work(task):
                yield Event(task, result)
            yield Event(task, is_last=True)

    @property
    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    def _check_clock(self) -> None:
        if self.is_interrupted:
            raise Interrupted
        for deadline in self._deadlines:
            deadline.check()

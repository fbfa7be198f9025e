"""A command's time limit. It counts from the command's start, so loading the user's code is inside it."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic

# Code that loads within this much more still gets the usual report, with every claim unknown.
GRACE_SECONDS = 1.0
SECONDS_BETWEEN_ALARMS = 0.1  # the code being loaded may catch one
MAX_ALARM_SECONDS = 10**8


class Stopped(Exception):
    """There is no answer: time ran out, the user interrupted, or the question cannot be decided."""


class Interrupted(Stopped):
    def __str__(self) -> str:
        return "Interrupted"


class _Alarm(BaseException):
    """It is not an `Exception`, so that the user's handlers let it pass."""


@dataclass
class Deadline:
    seconds: float
    started: float
    is_loading: bool = False  # no pool has opened yet, so only an alarm can stop the work
    has_rung: bool = False

    def check(self) -> None:
        if monotonic() - self.started >= self.seconds:
            raise Stopped(f"Time ran out after {self.seconds:g} s")

    def end_loading(self) -> None:
        if self.is_loading and sys.platform != "win32":
            self.is_loading = False
            signal.setitimer(signal.ITIMER_REAL, 0)


OF_COMMAND: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Every pool inside stops that long after now. Where there are alarms, so does whatever runs before the first."""
    if seconds is None or not 0 < seconds < MAX_ALARM_SECONDS:  # a bad limit is refused when its pool opens
        yield
        return
    deadline = Deadline(seconds, monotonic())
    token = OF_COMMAND.set(deadline)
    try:
        with _alarm(deadline):
            yield
    finally:
        OF_COMMAND.reset(token)


@contextmanager
def _alarm(deadline: Deadline) -> Iterator[None]:
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield
        return

    def ring(*_: object) -> None:
        if deadline.is_loading:
            deadline.has_rung = True
            raise _Alarm

    previous = signal.signal(signal.SIGALRM, ring)
    deadline.is_loading = True
    try:
        signal.setitimer(signal.ITIMER_REAL, deadline.seconds + GRACE_SECONDS, SECONDS_BETWEEN_ALARMS)
        yield
    except BaseException:
        if deadline.has_rung and deadline.is_loading:  # the loader may have turned the alarm into another error
            raise Stopped(
                f"Time ran out after {deadline.seconds:g} s, while your code or your files were loading"
            ) from None
        raise
    finally:
        deadline.end_loading()
        signal.signal(signal.SIGALRM, previous)

"""Stopping a run that does not end."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from traceback import walk_stack
from types import FrameType

from verify import budgets
from verify.results.signals import Endless

STUCK = 124
"""This is the exit status of a worker whose code could not be interrupted."""
_TICK = 0.1
_IDLE = 0.002
_SECONDS_TO_OBEY = 3
# Time spent in these is not the code's own: an import, a debugger's prompt, or the solver.
_EXCUSED = ("importlib._bootstrap", "_frozen_importlib", "bdb", "pdb", "pydevd", "_pydevd", "verify.trusted.smt")


@dataclass(eq=False, slots=True)
class Allowance:
    seconds: float


class Watchdog:
    def __init__(self, may_exit: bool) -> None:
        self.run: Allowance | None = None
        """This is the allowance of the run in progress."""
        self._overdue: Allowance | None = None
        self._may_exit, self._thread = may_exit, threading.get_ident()
        self._is_closed = threading.Event()
        # Only a signal ends a wait for a lock or a pipe, and only the main thread gets signals.
        self._has_signals = sys.platform != "win32" and threading.current_thread() is threading.main_thread()

    def _keep_watch(self) -> None:
        """A run is charged its processor time; or all of a tick in which it only waited."""
        watched, used, now = self.run, 0.0, time.process_time()
        while not self._is_closed.wait(_TICK):
            before, now = now, time.process_time()
            used += now - before if now - before > _IDLE else _TICK
            if self.run is not watched or watched is None or _is_excused(sys._current_frames()[self._thread]):
                watched, used, self._overdue = self.run, 0.0, None
            elif self._may_exit and used > watched.seconds + budgets.SECONDS_FOR_A_RUN + _SECONDS_TO_OBEY:
                os._exit(STUCK)
            elif used > watched.seconds:
                self._overdue = watched
                self._interrupt()

    def _interrupt(self) -> None:
        if self._has_signals:
            signal.pthread_kill(self._thread, signal.SIGURG)
        else:
            import ctypes

            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._thread), ctypes.py_object(Endless))

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if frame and self.run and self.run is self._overdue and not _is_excused(frame):
            raise Endless


def _is_excused(frame: FrameType) -> bool:
    for caller, _ in walk_stack(frame):
        if caller.f_code.co_qualname == "Runner.run":
            return False
        if str(caller.f_globals.get("__name__")).startswith(_EXCUSED):
            return True
    return True  # the run has just ended


WATCHDOG: ContextVar[Watchdog | None] = ContextVar("watchdog", default=None)
MAY_EXIT: ContextVar[bool] = ContextVar("may exit", default=False)
"""A loop in C cannot be interrupted. A process that is the checker's own ends instead."""
ANNOUNCE_RUN: ContextVar[Callable[[str], None] | None] = ContextVar("announce run", default=None)
"""It is told the market of each plain run before it starts, and nothing once it has ended."""


@contextmanager
def watchdog() -> Iterator[None]:
    dog = Watchdog(MAY_EXIT.get())
    thread = threading.Thread(target=dog._keep_watch, name="marketproof watchdog", daemon=True)
    with ExitStack() as undo:
        if dog._has_signals:
            undo.callback(signal.signal, signal.SIGURG, signal.signal(signal.SIGURG, dog._on_signal) or signal.SIG_DFL)
        undo.callback(WATCHDOG.reset, WATCHDOG.set(dog))
        thread.start()
        undo.callback(thread.join)
        undo.callback(dog._is_closed.set)
        yield

"""The one meter of the time that work takes. It reads the processor's clock, so a busy machine changes nothing."""

from collections.abc import Iterator
from contextlib import contextmanager

from verify.results.signals import OutOfWork
from verify.trusted.instrumentation.watcher import current_session


class Meter:
    def __init__(self, seconds: float | None) -> None:
        """Without `seconds` it never runs out."""
        self._left, self._is_running = seconds, False

    @contextmanager
    def running(self) -> Iterator[None]:
        """Count the time inside, and raise `OutOfWork` before the next run or query once there has been too much."""
        if self._left is None or self._is_running:
            yield
            return
        session = current_session()
        deadline = session.clock() + self._left

        def check() -> None:
            if session.clock() > deadline:
                raise OutOfWork

        usual, session.before_each_run, self._is_running = session.before_each_run, check, True
        try:
            check()
            yield
        finally:
            session.before_each_run, self._left, self._is_running = usual, deadline - session.clock(), False

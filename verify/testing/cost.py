"""What one run of some code costs. The unit is a call of a Python function, so budgets do not depend on the machine."""

from __future__ import annotations

import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Market
from verify.testing.runs import Runs
from verify.user_code.runner import Runner
from verify.user_code.source import is_library
from verify.user_code.watcher import Watcher

LINES_PER_CALL = 10
CALLS_PER_TOSS = 60  # what the checker itself spends on a run


class CountedRuns(Runs):
    def __init__(self, mechanism: Mechanism, market: Market, seconds: float | None = None) -> None:
        super().__init__(mechanism, market, seconds)
        self.calls = self._lines = 0

    def _call(self, watcher: Watcher, runner: Runner, function: Callable[..., Any], *arguments: Any, **how: Any) -> Any:
        self.calls += CALLS_PER_TOSS
        return watcher.run(runner, function, *arguments, tracer=None if is_debugging() else self._count, **how)

    def _count(self, frame: FrameType, event: str, argument: object) -> Any:
        self.calls += 1
        return None if is_library(frame.f_code.co_filename) else self._count_line

    def _count_line(self, frame: FrameType, event: str, argument: object) -> Any:
        """A long loop costs time even if it calls nothing."""
        self._lines += 1
        self.calls += self._lines % LINES_PER_CALL == 0
        return self._count_line


def is_debugging() -> bool:
    """A debugger's tracer must stay in its place, or its breakpoints would be passed."""
    debugger = getattr(sys.gettrace(), "__self__", None)
    return any(kind.__module__ == "bdb" for kind in type(debugger).__mro__)

"""What one run of some code costs. The unit is a call of a Python function, so budgets do not depend on the machine."""

import sys
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any, NamedTuple

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Market, Profile
from verify import budgets
from verify.loading.coverage import blind_to_caches
from verify.tester.quick_runs import QuickRuns, RunHistory, TooManyTosses
from verify.tester.runs import Broken, Runs
from verify.trusted.instrumentation.runner import Runner
from verify.trusted.instrumentation.source import is_library
from verify.trusted.instrumentation.watcher import Watcher, current_session

LINES_PER_CALL = 10
CALLS_PER_TOSS = 60  # what the checker itself spends on a run
_UNCOUNTED = ("mechanisms.randomness", "ctypes")  # which run only in a process that happens to have loaded numpy


class Cost(NamedTuple):
    calls: int
    seconds: float
    is_random: bool
    has_many_tosses: bool  # too many to go through, so that the calls and seconds are those of a toss or two


def measure(mechanism: Mechanism, market: Market, profile: Profile, history: RunHistory, seconds: float) -> Cost:
    """The first run pays for imports and caches, so the second is counted. Both are watched closely.

    It leaves in the history how many tosses a case can afford.
    """
    history.most_tosses = budgets.TOSSES_TO_WARM_UP
    with suppress(Broken, TooManyTosses):
        QuickRuns(mechanism, market, history, first_seconds=seconds).lottery(profile)
    history.runs, history.seconds = 0, 0.0  # which say nothing of later runs
    current_session().habits.opens_files = False  # a first call may fill a cache. Later ones are seen again
    counted, started, has_many_tosses = CountedRuns(mechanism, market, seconds), current_session().clock(), False
    try:
        with suppress(Broken):
            counted.lottery(profile)
    except TooManyTosses:
        has_many_tosses = True
    history.most_tosses = counted.affordable_tosses
    calls, seconds = counted.calls // counted.tosses, (current_session().clock() - started) / counted.tosses
    history.may_skip_tosses = calls > budgets.CALLS_WORTH_WATCHING
    tosses = 1 if has_many_tosses else counted.tosses
    Watcher.of(mechanism).is_slow = calls * tosses > budgets.CALLS_WORTH_WATCHING
    if history.may_skip_tosses and counted.tosses > 1:
        tosses = max(2, tosses)
    return Cost(calls * tosses, seconds * tosses, counted.tosses > 1, has_many_tosses)


class CountedRuns(Runs):
    def __init__(self, mechanism: Mechanism, market: Market, seconds: float | None = None) -> None:
        super().__init__(mechanism, market, seconds)
        self.calls = self.tosses = self._lines = 0

    @property
    def affordable_tosses(self) -> int:
        """One case may take so many, and slow code gets fewer."""
        affordable = budgets.CALLS_FOR_A_CASE * self.tosses // self.calls if self.calls else budgets.MOST_TOSSES
        return max(budgets.FEWEST_TOSSES, min(budgets.MOST_TOSSES, affordable))

    def _call(self, watcher: Watcher, runner: Runner, function: Callable[..., Any], *arguments: Any, **how: Any) -> Any:
        if self.tosses >= self.affordable_tosses:
            raise TooManyTosses(f"its coins have more than {self.tosses} outcomes")
        usual = self.calls // max(1, self.tosses)
        self.tosses += 1
        if usual > budgets.CALLS_WORTH_WATCHING:  # counting makes a run three times as slow, so once is enough
            self.calls += usual
            return watcher.run(runner, function, *arguments, closely=False, **how)
        self.calls += CALLS_PER_TOSS
        tracer = None if is_debugging() else blind_to_caches(self._count)
        return watcher.run(runner, function, *arguments, tracer=tracer, **how)

    def _count(self, frame: FrameType, event: str, argument: object) -> Any:
        if not str(frame.f_globals.get("__name__")).startswith(_UNCOUNTED):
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

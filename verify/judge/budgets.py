"""How much work a check does where the user has not said. The unit is a call of a Python function: see `cost`."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from verify.results.signals import OutOfWork
from verify.testing.tester import Budget
from verify.user_code.watcher import current_session

# The tester's, for one claim. Those for the scope are shared among the graphs of one size.
BEFORE_A_PROOF = Budget(calls=25_000, fewest_cases=9, most_cases=48, seconds=1.5)
AFTER_AN_EXACT_PROOF = Budget(calls=60_000, fewest_cases=1, most_cases=300, seconds=3)
AFTER_A_PROOF_ON_FLOATS = Budget(calls=300_000, fewest_cases=20, most_cases=800, seconds=3)
IN_FULL = Budget(calls=1_200_000, fewest_cases=60, most_cases=2_500, seconds=3)
DESPITE_A_FAILURE = Budget(calls=200_000, fewest_cases=0, most_cases=500, seconds=1)
BEYOND_A_PROOF = Budget(calls=70_000, fewest_cases=3, most_cases=150, seconds=2)
BEYOND_IN_FULL = Budget(calls=150_000, fewest_cases=10, most_cases=400, seconds=1.5)

# For one graph, if no size was named.
CALLS_FOR_TRACING = 20_000_000
CALLS_FOR_THE_GRID = 400_000
SECONDS_FOR_PROVING = 25  # of processor time. It bounds what cannot be counted, such as Z3's work on products
SECONDS_WITHOUT_A_PROOF = 6  # if a smaller market has none, so that the verdict can be no better than `holds`
SECONDS_BEFORE_THE_LAST_SIZE = 4.5  # a graph with one more agent takes several times as long
# For one graph, in any scope.
CALLS_FOR_A_PARTIAL_TRACE = 2_000_000
CALLS_FOR_A_NAMED_GRID = 1_500_000


def shared(budget: Budget, graphs: int) -> Budget:
    most_cases, seconds = max(1, budget.most_cases // graphs), budget.seconds / min(graphs, 2)
    return budget._replace(calls=budget.calls // graphs, most_cases=most_cases, seconds=seconds)


class Stopwatch:
    """Counts the time that goes into proving, and ends that work when there has been too much."""

    def __init__(self, seconds: float | None) -> None:
        self._left, self._is_running = seconds, False

    @contextmanager
    def running(self) -> Iterator[None]:
        if self._left is None or self._is_running:
            yield
            return
        session, deadline = current_session(), time.thread_time() + self._left
        earliest = time.monotonic() + self._left  # on a clock that is quicker to read

        def check() -> None:
            if time.monotonic() >= earliest and time.thread_time() > deadline:
                raise OutOfWork

        usual, session.before_each_run = session.before_each_run, check
        self._is_running = True
        try:
            check()
            yield
        finally:
            self._is_running = False
            session.before_each_run, self._left = usual, deadline - time.thread_time()

"""The bound in seconds on testing one claim. Quick code keeps to its count instead, on a busy machine too."""

from __future__ import annotations

import time

from verify.testing.quick_runs import RunHistory

SECONDS_FOR_A_QUICK_RUN = 0.001  # several times what one takes, with drawing its case and judging it


class TimeLimit:
    """Only the time that runs take beyond a quick one's counts against the seconds."""

    def __init__(self, history: RunHistory, seconds: float, share_if_slow: float) -> None:
        """The claims about slow code share the seconds, since each makes use of the runs for the others."""
        self._history, self._seconds, self._share_if_slow = history, seconds, share_if_slow
        self._started, self._earlier_runs = time.monotonic(), history.runs

    @property
    def is_passed(self) -> bool:
        history = self._history
        is_slow = history.seconds > history.runs * SECONDS_FOR_A_QUICK_RUN
        seconds = self._seconds * self._share_if_slow if is_slow else self._seconds
        allowance = (history.runs - self._earlier_runs) * SECONDS_FOR_A_QUICK_RUN
        return time.monotonic() - self._started > seconds + allowance

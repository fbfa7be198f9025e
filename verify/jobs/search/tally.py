"""Handing out a search's tasks, and adding up their reports in an order that owes nothing to timing."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from verify.jobs.search.agenda import Plan, Progress, Task, waves
from verify.jobs.search.scores import seeks_ratio
from verify.results.layout import rounded
from verify.workers.pool import Pool


class Tally:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._earlier = Progress()
        self._wave: Sequence[Task] = []
        self._reports: dict[str, Progress] = {}  # the latest of each task in the wave, by its name

    def filled_by(self, pool: Pool, deadline: float) -> Iterator[None]:
        """Yields often, so that the caller can redraw."""
        for wave in waves(self._plan, self.total):
            yield from self._run(pool, wave)
            if time.monotonic() > deadline:
                break
        total = self.total()
        if total.record and not total.is_final:  # a task that ends the search has shrunk its own record
            yield from self._run(pool, [Task("shrinking", record=total.record)])

    def total(self) -> Progress:
        """Up to the first task that ends the search."""
        total = self._earlier
        for task in self._wave:
            if task.name in self._reports and not total.is_final:
                total = total.then(self._reports[task.name], is_shrunk=task.kind == "shrinking")
        return total

    def status(self) -> str:
        record = self.total().record if seeks_ratio(self._plan.claim) else None
        return f"lowest ratio so far {rounded(record.score):.4g}" if record else ""

    def _run(self, pool: Pool, wave: Sequence[Task]) -> Iterator[None]:
        self._earlier, self._wave, self._reports = self.total(), wave, {}
        finished = set()
        for event in pool.run(wave):
            if event.lost:
                latest = self._reports.get(event.task.name, Progress())
                self._reports[event.task.name] = replace(latest, obstacle=event.lost)
            elif event.result:
                self._reports[event.task.name] = event.result
            if event.is_last:
                finished.add(event.task.name)
                if self._is_decided(finished):
                    return
            yield

    def _is_decided(self, finished: set[str]) -> bool:
        """Whether a task has ended the search, and none before it still could."""
        for task in self._wave:
            if task.name not in finished:
                return False
            if task.name in self._reports and self._reports[task.name].is_final:
                return True
        return False

"""Handing out a search's tasks, and adding up their reports in an order that owes nothing to timing."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from verify.jobs.search.schedule import Findings, Search, SearchTask, waves
from verify.results.layout import rounded
from verify.testing.markets import Sizes
from verify.workers.pool import Pool


class Tally:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._earlier: dict[Sizes | None, Findings] = {}  # of the waves that are done, as `total` gives it
        self._wave: Sequence[SearchTask] = []
        self._reports: dict[str, Findings] = {}  # the latest of each task in the wave, by its name
        self.is_finished = False
        """Whether all the work that was set for it was done in time."""

    def filled_by(self, pool: Pool, deadline: float) -> Iterator[None]:
        """Yields often, so that the caller can redraw."""
        for wave in waves(self._search, self.total):
            yield from self._run(pool, wave)
            if time.monotonic() > deadline:
                break
        else:
            self.is_finished = True
        total = self.total()
        if total.record and not total.is_final:  # a task that ends the search has shrunk its own record
            yield from self._run(pool, [SearchTask("shrinking", record=total.record)])

    def total(self, sizes: Sizes | None = None) -> Findings:
        """Of all the tasks, or of those on markets of some sizes; up to the first task that ends the search."""
        total = self._earlier.get(sizes, Findings())
        for task in self._wave:
            if sizes in (None, task.sizes) and task.name in self._reports and not total.is_final:
                total = total.then(self._reports[task.name], is_shrunk=task.kind == "shrinking")
        return total

    def status(self) -> str:
        record = self.total().record if self._search.claim.is_a_ratio else None
        return f"lowest ratio so far {rounded(record.score):.4g}" if record else ""

    def _run(self, pool: Pool, wave: Sequence[SearchTask]) -> Iterator[None]:
        self._earlier |= {sizes: self.total(sizes) for sizes in {None, *(task.sizes for task in self._wave)}}
        self._wave, self._reports = wave, {}
        finished = set()
        for event in pool.run(wave):
            if event.lost:
                latest = self._reports.get(event.task.name, Findings())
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

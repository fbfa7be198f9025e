"""Tracing as much as can be traced. What it finds are leads for counterexamples, and never part of a proof."""

from __future__ import annotations

from typing import Any

from mechanisms.model.exact import Number
from verify.results.signals import NoOdds, NotAFunction, Undecided, Untraceable
from verify.smt import diagram
from verify.tracing.explorer import Explorer, Trace
from verify.user_code.runner import Failure

LOST = Failure("a path that was not traced")
BRANCHES_PER_PATH = 8


class PartialExplorer(Explorer):
    """Goes on past each escape and doubt, until its budget is spent."""

    def _every_path(self, max_paths: int, with_cover: bool) -> Trace | None:
        branches = max_paths * BRANCHES_PER_PATH
        points: list[list[Number]] = []
        knowledge, finished = self._knowledge(), None
        while not finished:
            value: Any = LOST
            if len(points) < max_paths and branches > 0:
                value = self._attempt()
                if self._knowledge() != knowledge:
                    return None
                branches -= len(self._trail)
                points.append(self._inputs_at(self._point))
            finished = self._backtrack(diagram.leaf(value), False)
        return Trace(finished[0], len(points), self._asks_priors, None, tuple(map(tuple, filter(None, points))))

    def _attempt(self) -> Any:
        try:
            if self._watcher:
                self._watcher.reset()
            return self._traced_run()
        except NoOdds:
            return LOST
        except (Untraceable, Undecided, NotAFunction):
            self._look_around()
            return LOST

"""Tracing as much as can be traced. What it finds are leads for counterexamples, and never part of a proof."""

from __future__ import annotations

from typing import Any

from mechanisms.core.exact import Number
from verify.results.signals import NoOdds, NotAFunction, Undecided, Untraceable
from verify.tracing import diagram
from verify.tracing.explorer import Explorer, Trace
from verify.user_code.world import Failure

LOST = Failure("a cell that was not traced")
BRANCHES_PER_CELL = 8


class PartialExplorer(Explorer):
    """Goes on past each escape and doubt, until its budget is spent."""

    def _every_path(self, max_cells: int, with_cover: bool) -> Trace | None:
        branches = max_cells * BRANCHES_PER_CELL
        points: list[list[Number]] = []
        knowledge, finished = self._knowledge(), None
        while not finished:
            value: Any = LOST
            if len(points) < max_cells and branches > 0:
                value = self._attempt()
                if self._knowledge() != knowledge:
                    return None
                branches -= len(self._trail)
                points.append(self._inputs_at(self._point))
            finished = self._backtrack(diagram.leaf(value), False)
        return Trace(finished[0], len(points), self._asks_priors, None, tuple(map(tuple, filter(None, points))))

    def _attempt(self) -> Any:
        try:
            if self._purity:
                self._purity.reset()
            return self._traced_run()
        except NoOdds:
            return LOST
        except (Untraceable, Undecided, NotAFunction):
            self._look_around()
            return LOST

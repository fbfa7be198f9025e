"""Tracing as much as can be traced. It can point to a counterexample, and is never part of a proof."""

from typing import Any

from verify.results.signals import Endless, NoOdds, NotAFunction, Undecided, Untraceable
from verify.trusted.smt import diagram
from verify.trusted.tracing.explorer import Explorer, Trace
from verify.trusted.tracing.model import LOST, Model


class PartialExplorer(Explorer):
    """It goes on past each escape and doubt, until its budget is spent."""

    _branches_per_path = 8

    def _every_path(self, max_paths: int, with_cover: bool) -> Trace | None:
        branches, paths = max_paths * self._branches_per_path, 0
        knowledge, finished = self._knowledge(), None
        while not finished:
            value: Any = LOST
            if paths < max_paths and branches > 0:
                paths += 1
                value = self._attempt(looks_around=paths.bit_count() == 1)
                if self._knowledge() != knowledge:
                    return None
                branches -= len(self._trail)
            finished = self._backtrack(diagram.leaf(value), False)
        return Trace(finished[0], paths, self._asks_priors, None, self._caveats())

    def _attempt(self, *, looks_around: bool) -> Any:
        try:
            return self._traced_run()
        except NoOdds:
            return LOST
        except Endless:
            raise
        except (Untraceable, Undecided, NotAFunction):
            if looks_around:
                self._look_around()
            return LOST


class PartialModel(Model):
    is_partial = True
    _explorer: type[Explorer] = PartialExplorer

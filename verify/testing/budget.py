"""How many runs of some code scouting can afford, and how large their numbers may be. It counts lines, not seconds."""

from __future__ import annotations

import sys
import tracemalloc
from collections.abc import Iterable
from contextlib import suppress
from types import FrameType
from typing import Any

from mechanisms.model.context import RUN
from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import Number, magnitude, ratio
from mechanisms.model.market import Market
from verify.results.signals import NoOdds, Signal, Undecided
from verify.testing.averages import Grids
from verify.testing.runs import Broken, Runs
from verify.user_code.runner import Runner, active
from verify.user_code.source import is_built_in, is_ours

LINES_PER_GRAPH = 1 << 18
LINES_PER_GRID = 1 << 24
LINES_OF_SLOW_CODE = 1 << 13
LINES_PER_TOSS = 100  # what the checker itself spends on a run
FEWEST_CASES, MOST_CASES = 64, 2048
CASES_OF_SLOWEST_CODE = 8
MAX_EXTRA_LINES = 4_000
MAX_EXTRA_BYTES = 2_000_000


class Effort:
    def __init__(self, mechanism: Mechanism, market: Market, grids: Grids) -> None:
        self._mechanism, self._market, self._lowest = mechanism, market, [grid[0] for grid in grids]
        usual = tuple(grid[-1] if market.graph.is_buyer(agent) else grid[0] for agent, grid in enumerate(grids))
        self._ceiling, self._is_at_ceiling = magnitude(usual, least=ratio(10)), False
        with suppress(Broken, Signal):
            Runs(mechanism, market).lottery(usual)  # the first run pays for imports and caches
        self._lines, self._bytes = self._cost(usual, None) or (LINES_PER_GRAPH, 0)
        share = 4 if len(grids) == 2 else 1  # most faults show in the smallest market
        self.grid_runs = LINES_PER_GRID >> self._lines.bit_length()
        fewest = max(CASES_OF_SLOWEST_CODE, min(FEWEST_CASES, self.grid_runs))
        self.cases = share * max(fewest, min(MOST_CASES, LINES_PER_GRAPH >> self._lines.bit_length()))
        self._stride = 10 if self._lines < LINES_OF_SLOW_CODE else 100

    def allows(self, numbers: Iterable[Number]) -> bool:
        """Some code takes a step for each tick, so larger numbers are reached a stride at a time, under a limit."""
        largest = magnitude(numbers)
        while largest > self._ceiling and not self._is_at_ceiling:
            high, graph = self._mechanism.domain.nearest(self._stride * self._ceiling), self._market.graph
            spread = tuple(high if graph.is_buyer(agent) else low for agent, low in enumerate(self._lowest))
            costs = (self._cost(p, 2 * self._lines + MAX_EXTRA_LINES) for p in (spread, (high,) * len(spread)))
            self._is_at_ceiling = any(not cost or cost[1] > 2 * self._bytes + MAX_EXTRA_BYTES for cost in costs)
            self._ceiling *= 1 if self._is_at_ceiling else self._stride
        return largest <= self._ceiling

    def _cost(self, profile: tuple[Number, ...], limit: int | None) -> tuple[int, int] | None:
        """The lines and the peak memory of one profile's runs; None past the limit."""
        lines = 0

        def count(frame: FrameType, event: str, argument: object) -> Any:
            nonlocal lines
            if event == "call":
                filename = frame.f_code.co_filename
                lines += LINES_PER_TOSS * (frame.f_code is Runner.run.__code__)
                is_counted = is_built_in(filename) or not (is_ours(filename) or filename.endswith("fractions.py"))
                return count if is_counted and RUN.get() is not outside else None
            lines += 1
            if limit and lines > limit:
                active().stop(Undecided("it takes too long"))
            return count

        outside, tracer = RUN.get(), sys.gettrace()
        try:
            runs = Runs(self._mechanism, self._market)
            sys.settrace(count)
            with suppress(Broken):
                runs.lottery(profile)
            sys.settrace(tracer)
            return lines, self._memory(profile)  # apart, since the two together slow a run a thousandfold
        except NoOdds:
            if self._market.scenario.seed is not None:
                return None
            self._market = self._market.on(seed=0)
        except (Signal, MemoryError):
            return None
        finally:
            sys.settrace(tracer)
        return self._cost(profile, limit)

    def _memory(self, profile: tuple[Number, ...]) -> int:
        runs, was_measuring = Runs(self._mechanism, self._market), tracemalloc.is_tracing()
        tracemalloc.start()
        tracemalloc.reset_peak()
        held = tracemalloc.get_traced_memory()[0]
        try:
            with suppress(Broken):
                runs.lottery(profile)
            return tracemalloc.get_traced_memory()[1] - held
        finally:
            if not was_measuring:
                tracemalloc.stop()

"""Lowering a ratio of expectations over priors of many types."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from random import Random
from typing import NamedTuple

from mechanisms.model.market import Graph
from verify.jobs.search.power_laws import Sketch, draw_sketch, nudge, without_rung

SHARE_FOR_DRAWS = 0.1
STARTS = 3
STRIDES = (1, 2, 4)
NEGLIGIBLE = 1e-6


class Estimate(NamedTuple):
    ratio: float
    sketch: Sketch


class Descent:
    """`estimate` gives a sketch's ratio and the effort that it took."""

    def __init__(
        self, estimate: Callable[[Sketch], tuple[float, float]], profiles: int, chance: Random, deadline: float
    ) -> None:
        self._estimate, self._profiles, self._chance, self._deadline = estimate, profiles, chance, deadline
        self._effort = 0.0
        self.cases = 0

    def afresh(self, graph: Graph, effort: float) -> Estimate:
        """Many draws; a short way down from the best few; and the rest of the way from the best of those."""
        drawn = [self._scored(draw_sketch(graph, self._profiles // 4, self._chance))]
        while self._may_go_on(SHARE_FOR_DRAWS * effort):
            drawn.append(self._scored(draw_sketch(graph, self._profiles // 4, self._chance)))
        starts = _ranked(drawn)[:STARTS]
        reached = [self._down(start, effort / 2 / len(starts), is_broad=True) for start in starts]
        return self._down(_ranked(reached)[0], effort - self._effort)

    def onward(self, sketches: Sequence[Sketch], effort: float) -> Estimate:
        return self._down(_ranked([*map(self._scored, sketches)])[0], effort)

    def pruned(self, best: Estimate) -> Estimate:
        """Without the types that do next to nothing for the ratio."""
        allowed = best.ratio + NEGLIGIBLE * abs(best.ratio)
        for agent in best.sketch.graph.agents:
            for rung in reversed(range(len(best.sketch.ladders[agent].steps) + 1)):
                ladders = list(best.sketch.ladders)
                if len(ladders[agent].steps) and self._may_go_on(math.inf):
                    ladders[agent] = without_rung(ladders[agent], best.sketch.direction(agent), rung)
                    smaller = self._scored(best.sketch._replace(ladders=tuple(ladders)))
                    best = smaller if smaller.ratio <= allowed else best
        return best

    def _down(self, best: Estimate, effort: float, *, is_broad: bool = False) -> Estimate:
        limit, most = self._effort + effort, max(self._profiles, best.sketch.profiles)
        while self._may_go_on(limit) and best.ratio > 0:
            # A change that fails is tried the other way, and one that helps is made again, twice as large.
            change, sign = self._chance.random(), self._chance.choice([-1, 1])
            for way in (sign, -sign):
                before = best
                for stride in STRIDES:
                    sketch = nudge(best.sketch, Random(change), way * stride, is_broad)
                    if sketch.profiles > most or not (moved := self._scored(sketch)).ratio < best.ratio:
                        break
                    best = moved
                if best is not before:
                    break
        return best

    def _scored(self, sketch: Sketch) -> Estimate:
        ratio, effort = self._estimate(sketch)
        self._effort += effort
        self.cases += 1
        return Estimate(ratio, sketch)

    def _may_go_on(self, limit: float) -> bool:
        return self._effort < limit and time.monotonic() < self._deadline


def _ranked(estimates: Sequence[Estimate]) -> list[Estimate]:
    return sorted(estimates, key=lambda estimate: estimate.ratio)

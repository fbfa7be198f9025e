"""Lowering a ratio of expectations over priors of many types."""

import math
import time
from collections.abc import Callable, Sequence
from random import Random
from typing import NamedTuple

from mechanisms.model.market import Graph, Groups
from verify import budgets
from verify.commands.search.power_laws import LogMarket, draw_log_market, nudge, without_type

STRIDES = (1, 2, 4)
NEGLIGIBLE = 1e-6


class Estimate(NamedTuple):
    ratio: float
    market: LogMarket


class Descent:
    """`estimate` gives a market's ratio and what that cost."""

    def __init__(
        self, estimate: Callable[[LogMarket], tuple[float, float]], profiles: int, chance: Random, deadline: float
    ) -> None:
        self._estimate, self._profiles, self._chance, self._deadline = estimate, profiles, chance, deadline
        self._cost = 0.0

    def afresh(self, graph: Graph, groups: Groups, budget: float) -> Estimate:
        """Draw many markets, go a short way down from the best few, and then the rest of the way from the best."""
        drawn = [self._scored(draw_log_market(graph, groups, self._profiles // 4, self._chance))]
        while self._may_go_on(budgets.SHARE_FOR_DRAWS * budget):
            drawn.append(self._scored(draw_log_market(graph, groups, self._profiles // 4, self._chance)))
        starts = _ranked(drawn)[: budgets.STARTS_OF_A_DESCENT]
        reached = [self._down(start, budget / 2 / len(starts), is_broad=True) for start in starts]
        return self._down(_ranked(reached)[0], budget - self._cost)

    def onward(self, markets: Sequence[LogMarket], budget: float) -> Estimate:
        return self._down(_ranked([*map(self._scored, markets)])[0], budget)

    def pruned(self, best: Estimate) -> Estimate:
        """Drop the types that do next to nothing for the ratio."""
        allowed = best.ratio + NEGLIGIBLE * abs(best.ratio)
        for agent, *_ in best.market.groups:
            for place in reversed(range(len(best.market.priors[agent].steps) + 1)):
                priors = list(best.market.priors)
                if len(priors[agent].steps) and self._may_go_on(math.inf):
                    priors[agent] = without_type(priors[agent], best.market.direction(agent), place)
                    smaller = self._scored(best.market._replace(priors=tuple(priors)))
                    best = smaller if smaller.ratio <= allowed else best
        return best

    def _down(self, best: Estimate, budget: float, *, is_broad: bool = False) -> Estimate:
        limit, most = self._cost + budget, max(self._profiles, best.market.profiles)
        while self._may_go_on(limit) and best.ratio > 0:
            # A change that fails is tried the other way, and one that helps is made again, twice as large.
            change, sign = self._chance.random(), self._chance.choice([-1, 1])
            for way in (sign, -sign):
                before = best
                for stride in STRIDES:
                    market = nudge(best.market, Random(change), way * stride, is_broad)
                    if market.profiles > most or not (moved := self._scored(market)).ratio < best.ratio:
                        break
                    best = moved
                if best is not before:
                    break
        return best

    def _scored(self, market: LogMarket) -> Estimate:
        ratio, cost = self._estimate(market)
        self._cost += cost
        return Estimate(ratio, market)

    def _may_go_on(self, limit: float) -> bool:
        return self._cost < limit and time.monotonic() < self._deadline


def _ranked(estimates: Sequence[Estimate]) -> list[Estimate]:
    return sorted(estimates, key=lambda estimate: estimate.ratio)

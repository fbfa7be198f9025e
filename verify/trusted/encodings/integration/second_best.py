"""The second-best where some priors are uniform: exact if a simple price of money balances the budget, else bounds."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from mechanisms.model.exact import ONE, ZERO, Number, ratio
from mechanisms.model.market import Market
from properties.benchmarks import AllocationRule, Bounds, Worth, best_traders, ironed, narrowing, signed_distribution

PRECISION = ratio(1, 10**7)

Means = Callable[[Callable[[Sequence[Number]], Sequence[Number]]], Sequence[Number]]
"""It integrates a piecewise affine function of the profile over the priors."""


def second_best_bounds(market: Market, means: Means) -> Iterator[Bounds]:
    """Yield ever closer bounds, until they meet or agree to PRECISION."""
    for bounds in narrowing(partial(_best_rule, market, means), _simple_price):
        yield bounds
        if bounds.high - bounds.low <= PRECISION * bounds.high:
            return


def _best_rule(market: Market, means: Means, price_of_money: Number) -> AllocationRule:
    worths = [_worth(market, agent, price_of_money) for agent in market.graph.agents]

    def on_profile(profile: Sequence[Number]) -> Sequence[Number]:
        types = [worth(report) for worth, report in zip(worths, profile)]
        traders = [types[agent] for agent in best_traders(market, types, price_of_money)]
        return sum((t.value for t in traders), ZERO), sum((t.virtual_value for t in traders), ZERO)

    return AllocationRule(*means(on_profile))


def _worth(market: Market, agent: int, price_of_money: Number) -> Callable[[Number], Worth]:
    prior, sign = market.priors[agent], 1 if market.graph.is_buyer(agent) else -1
    if not prior.is_finite:
        virtual = prior.virtual_value if sign > 0 else prior.virtual_cost
        return lambda report: Worth(ONE, sign * report, sign * virtual(report))
    starts, pooled = zip(*ironed(signed_distribution(market, agent), price_of_money).items())
    return lambda report: pooled[bisect_right(starts, sign * report, 1) - 1]


def _simple_price(low: Number, high: Number) -> Number:
    """Take the simplest fraction in the middle half, which keeps the integrals quick and may balance the budget."""
    quarter = (high - low) / 4
    return _simplest(low + quarter, high - quarter)


def _simplest(low: Number, high: Number) -> Number:
    if math.ceil(low) <= high:
        return ratio(math.ceil(low))
    whole = math.floor(low)
    return whole + 1 / _simplest(1 / (high - whole), 1 / (low - whole))

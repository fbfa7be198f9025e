"""The first-best and second-best expected gains of a finite market, exactly."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

from mechanisms.model.distributions import Finite, pools
from mechanisms.model.errors import InputError
from mechanisms.model.exact import ONE, ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.matching import first_best


def expected_first_best(market: Market) -> Number:
    return _best_rule(market, ZERO).gains


class Worth(NamedTuple):
    """A type's worth is signed so that more is better, and averaged over the types that it is ironed with."""

    probability: Number
    value: Number
    virtual_value: Number


class AllocationRule(NamedTuple):
    """It is a monotone allocation rule's expected gains, and the most that it can take in expectation."""

    gains: Number
    takings: Number

    def worth(self, price_of_money: Number) -> Number:
        return self.gains + price_of_money * self.takings


class Bounds(NamedTuple):
    low: Number
    high: Number


def second_best(market: Market) -> Number:
    """Give the most expected gains of any BIC, interim-IR, ex-ante weakly balanced mechanism."""
    return next(low for low, high in narrowing(partial(_best_rule, market)) if low == high)


def narrowing(
    best_rule: Callable[[Number], AllocationRule],
    between: Callable[[Number, Number], Number] | None = None,
    one: Number = ONE,
) -> Iterator[Bounds]:
    """Bound the second-best, which by duality is the least over t >= 0 of the best rule's gains + t * takings.

    So each t gives an upper bound. A lottery between a rule in deficit and one in surplus balances the budget, and
    gives a lower bound where their lines cross. That crossing is the next t, unless `between` picks one. For finite
    priors there are finitely many lines, and the bounds meet in a few steps.
    """
    cheap: Number = 0 * one
    dear = one
    short = best_rule(cheap)
    high = short.gains
    if short.takings >= 0:
        yield Bounds(high, high)
        return
    while (solvent := best_rule(dear)).takings < 0:
        short, cheap, dear = solvent, dear, 4 * dear
    while True:
        crossing = (short.gains - solvent.gains) / (solvent.takings - short.takings)
        high = min(high, short.worth(cheap), solvent.worth(dear))
        yield Bounds(short.worth(crossing), high)
        price = between(cheap, dear) if between else crossing
        if (rule := best_rule(price)).takings < 0:
            short, cheap = rule, price
        else:
            solvent, dear = rule, price


def best_traders(market: Market, types: Sequence[Worth], price_of_money: Number) -> list[int]:
    """Give the agents of the matching with the most gains + price_of_money * takings."""
    weights, split = [t.value + price_of_money * t.virtual_value for t in types], market.graph.buyers
    pairs = first_best(weights[:split], [-weight for weight in weights[split:]], market).pairs
    return [agent for buyer, seller in pairs for agent in (buyer, split + seller)]


def _best_rule(market: Market, price_of_money: Number) -> AllocationRule:
    if not market.is_finite:
        raise InputError("a continuous prior has no list of types. Use finite priors.")
    graph, gains, takings = market.graph, ZERO, ZERO
    sides = [[*ironed(signed_distribution(market, agent), price_of_money).values()] for agent in graph.agents]
    # The agent with the most types is summed in blocks that share a matching.
    swept = max(graph.agents, key=lambda agent: len(sides[agent]))
    own = sides.pop(swept)
    pooled = _pooling(own)

    def profile(others: Sequence[Worth], hers: Worth) -> list[Worth]:
        return [*others[:swept], hers, *others[swept:]]

    def matched(others: Sequence[Worth], index: int) -> list[int]:
        return best_traders(market, profile(others, own[index]), price_of_money)

    for others in itertools.product(*sides):
        for start, stop, agents in _blocks(len(own), partial(matched, others)):
            types = profile(others, pooled(start, stop))
            traders = [types[agent] for agent in agents]
            probability = math.prod(t.probability for t in types)
            gains += probability * sum(t.value for t in traders)
            takings += probability * sum(t.virtual_value for t in traders)
    return AllocationRule(gains, takings)


def _blocks(count: int, matching: Callable[[int], list[int]]) -> list[tuple[int, int, list[int]]]:
    """As one agent's type improves, the best matching changes at most once: when she enters it."""
    lowest = matching(0)
    if count == 1 or (highest := matching(count - 1)) == lowest:
        return [(0, count, lowest)]
    entry = bisect_left(range(count), True, 1, count - 1, key=lambda index: matching(index) != lowest)
    return [(0, entry, lowest), (entry, count, highest)]


def _pooling(types: Sequence[Worth]) -> Callable[[int, int], Worth]:
    """Give the average of any run of these types, from running totals."""
    weighted = [(t.probability, t.probability * t.value, t.probability * t.virtual_value) for t in types]
    totals = [[*itertools.accumulate(column, initial=ZERO)] for column in zip(*weighted)]

    def pooled(start: int, stop: int) -> Worth:
        mass, value, virtual_value = (column[stop] - column[start] for column in totals)
        return Worth(mass, value / mass, virtual_value / mass)

    return cache(pooled)


def ironed(distribution: Finite, price_of_money: Number) -> dict[Number, Worth]:
    """Give the pools of types, each under its lowest."""
    values = [value * probability for value, probability in zip(distribution.types, distribution.probabilities)]
    virtual = distribution.weighted_virtual_values
    pooled = {}
    for pool in pools([v + price_of_money * w for v, w in zip(values, virtual)], distribution.probabilities):
        mass, value, virtual_value = (
            sum(column[k] for k in pool) for column in (distribution.probabilities, values, virtual)
        )
        pooled[distribution.types[pool.start]] = Worth(mass, value / mass, virtual_value / mass)
    return pooled


def signed_distribution(market: Market, agent: int) -> Finite:
    """Give the distribution of a buyer's value, or of minus a seller's cost."""
    distribution = Finite(*zip(*market.priors[agent].atoms))
    return distribution if market.graph.is_buyer(agent) else distribution.mirror

"""The first-best and second-best expected gains of a finite market, exactly."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

from mechanisms.core.errors import InputError
from mechanisms.core.exact import ONE, ZERO, Number
from mechanisms.core.laws import Finite, pools
from mechanisms.core.market import Market
from mechanisms.core.matching import Matching, first_best
from mechanisms.core.priors import Prior


def expected_first_best(market: Market) -> Number:
    return _best_rule(market, ZERO).gains


class _Type(NamedTuple):
    """Signed so that more is better on both sides, and averaged over the types that it is ironed with."""

    probability: Number
    value: Number
    virtual_value: Number


class _Rule(NamedTuple):
    """A monotone allocation rule's expected gains, and the most that it can take in expectation."""

    gains: Number
    takings: Number

    def worth(self, price_of_money: Number) -> Number:
        return self.gains + price_of_money * self.takings


def second_best(market: Market) -> Number:
    """The most expected gains of any BIC, interim-IR, ex-ante weakly balanced mechanism.

    By duality this is the minimum over t >= 0 of the best rule's gains + t * takings. That is convex and piecewise
    linear in t, so intersecting a falling tangent with a rising one reaches the minimum in a few steps.
    """
    short = _best_rule(market, ZERO)
    if short.takings >= 0:
        return short.gains
    price: Number = ONE
    while (solvent := _best_rule(market, price)).takings < 0:
        short, price = solvent, 4 * price
    while True:
        price = (short.gains - solvent.gains) / (solvent.takings - short.takings)
        rule = _best_rule(market, price)
        if rule.worth(price) == short.worth(price):
            return rule.worth(price)
        short, solvent = (rule, solvent) if rule.takings < 0 else (short, rule)


def _best_rule(market: Market, price_of_money: Number) -> _Rule:
    if not market.is_finite:
        raise InputError("a continuous prior has no list of types. Use finite priors.")
    graph, gains, takings = market.graph, ZERO, ZERO
    sides = [_ironed(prior, graph.is_buyer(agent), price_of_money) for agent, prior in enumerate(market.priors)]
    # The agent with the most types is summed in blocks that share a matching.
    swept = max(graph.agents, key=lambda agent: len(sides[agent]))
    own = sides.pop(swept)
    pooled = cache(lambda start, stop: _pooled(own[start:stop]))

    def profile(others: Sequence[_Type], hers: _Type) -> list[_Type]:
        return [*others[:swept], hers, *others[swept:]]

    def matching(others: Sequence[_Type], index: int) -> Matching:
        weights = [t.value + price_of_money * t.virtual_value for t in profile(others, own[index])]
        return first_best(weights[: graph.buyers], [-weight for weight in weights[graph.buyers :]], market).pairs

    for others in itertools.product(*sides):
        for start, stop, pairs in _blocks(len(own), partial(matching, others)):
            types = profile(others, pooled(start, stop))
            traders = [types[agent] for i, j in pairs for agent in (i, graph.buyers + j)]
            probability = math.prod(t.probability for t in types)
            gains += probability * sum(t.value for t in traders)
            takings += probability * sum(t.virtual_value for t in traders)
    return _Rule(gains, takings)


def _blocks(count: int, matching: Callable[[int], Matching]) -> list[tuple[int, int, Matching]]:
    """As one agent's type improves, the best matching changes at most once: when she enters it."""
    lowest = matching(0)
    if count == 1 or (highest := matching(count - 1)) == lowest:
        return [(0, count, lowest)]
    entry = bisect_left(range(count), True, 1, count - 1, key=lambda index: matching(index) != lowest)
    return [(0, entry, lowest), (entry, count, highest)]


def _pooled(types: Sequence[_Type]) -> _Type:
    mass = sum(t.probability for t in types)
    value = sum(t.probability * t.value for t in types)
    return _Type(mass, value / mass, sum(t.probability * t.virtual_value for t in types) / mass)


def _ironed(prior: Prior, is_buyer: bool, price_of_money: Number) -> list[_Type]:
    law = Finite(*zip(*prior.atoms))
    law = law if is_buyer else law.mirror
    values = [value * probability for value, probability in zip(law.types, law.probabilities)]
    virtual = law.weighted_virtual_values
    pooled = []
    for pool in pools([v + price_of_money * w for v, w in zip(values, virtual)], law.probabilities):
        mass, value, virtual_value = (sum(column[k] for k in pool) for column in (law.probabilities, values, virtual))
        pooled.append(_Type(mass, value / mass, virtual_value / mass))
    return pooled

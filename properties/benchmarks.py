"""The first-best and second-best expected gains of a finite market, exactly."""

import itertools
import math
from typing import NamedTuple

from mechanisms.exact import ONE, ZERO, Number
from mechanisms.laws import Finite, pools
from mechanisms.market import Market
from mechanisms.matching import first_best
from mechanisms.priors import Prior


def expected_first_best(market: Market) -> Number:
    split = market.graph.buyers
    return sum((p * first_best(types[:split], types[split:], market).gains for types, p in market.profiles()), ZERO)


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
    graph, gains, takings = market.graph, ZERO, ZERO
    sides = [_ironed(prior, graph.is_buyer(agent), price_of_money) for agent, prior in enumerate(market.priors)]
    for types in itertools.product(*sides):
        weights = [t.value + price_of_money * t.virtual_value for t in types]
        pairs = first_best(weights[: graph.buyers], [-weight for weight in weights[graph.buyers :]], market).pairs
        traders = [types[agent] for i, j in pairs for agent in (i, graph.buyers + j)]
        probability = math.prod(t.probability for t in types)
        gains += probability * sum(t.value for t in traders)
        takings += probability * sum(t.virtual_value for t in traders)
    return _Rule(gains, takings)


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

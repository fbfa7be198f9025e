"""Drawing priors. A lie pays under nearly certain ones, and a guarantee fails on few types of uneven odds."""

import math
from collections.abc import Sequence
from decimal import Context
from random import Random

from mechanisms.model.exact import ONE, ZERO, Number, operand, ratio
from mechanisms.model.market import Graph, Profile

Weights = dict[Number, Number]
"""It holds each type of one agent's, with a number in proportion to its chance."""

MOST_TYPES = 6
MANY_TYPES = 24
_FEW_DIGITS = Context(prec=3)
_ODDS = [ONE, ONE, ONE, ratio(2), ratio(1, 2), ratio(3), ratio(1, 3), ratio(99), ratio(1, 99)]


def nearly_certain(profile: Profile, prices: Sequence[Number], unsure: Sequence[int], chance: Random) -> list[Weights]:
    """Each agent's report is a type of hers, and a few agents have a second. An expectation is then a few runs."""
    priors: list[Weights] = [{report: ONE} for report in profile]
    for agent in unsure:
        priors[agent].setdefault(chance.choice(prices), chance.choice(_ODDS))
    return priors


def uneven(graph: Graph, prices: Sequence[Number], chance: Random) -> list[Weights]:
    """In a small market, one or two agents have several types, and the rest have one."""
    style, unsure = chance.randrange(8), chance.sample(graph.agents, 2)
    if style == 0:
        return equal_revenue(graph, unsure[0], chance.choice([2, 10, 100]), chance.randint(2, MOST_TYPES))
    if style == 1:  # code that reads atoms or quantiles may fail only on such a prior
        counts = {unsure[0]: chance.randint(MOST_TYPES, MANY_TYPES)}
    else:
        counts = {agent: chance.choice([1, 2, 2, 3, 4]) for agent in unsure}
    top, heaviest = chance.choice([3, 6, 20, 1_000]), chance.choice([1, 4, 40])
    types = prices if style == 2 else [ratio(k) for k in chance.choices(range(top + 1), k=MANY_TYPES)]
    return [
        {value: ratio(chance.randint(1, heaviest)) for value in chance.choices(types, k=counts.get(agent, 1))}
        for agent in graph.agents
    ]


def equal_revenue(graph: Graph, agent: int, factor: int = 10, count: int = MOST_TYPES) -> list[Weights]:
    """Every price earns the same from her, but for the one that she seldom accepts, which earns a little more."""
    base = ratio(factor)
    top = base ** (count - 1) + base ** (count - 2)
    gains = {base**step: (base - 1) * base ** (count - 2 - step) for step in range(count - 1)} | {top: ONE}
    own = gains if graph.is_buyer(agent) else {top - gain: odds for gain, odds in gains.items()}
    return [own if other == agent else {ZERO if graph.is_buyer(agent) else top: ONE} for other in graph.agents]


def neighbour(priors: Sequence[Weights], chance: Random) -> list[Weights]:
    """Give one agent's prior with a value or its odds moved by a factor, or with a type more or fewer."""
    agent = chance.choices(range(len(priors)), [len(prior) for prior in priors])[0]
    own, values = dict(priors[agent]), [value for prior in priors for value in prior]
    value = chance.choice(list(own))
    factor = _short(math.exp(chance.gauss(0, chance.choice([0.05, 0.3, 1, 3]))))
    match chance.randrange(10):
        case 0 if len(own) > 1:
            del own[value]
        case 1 if len(own) < MOST_TYPES:
            own[_short((value or max(values) or 1) * factor)] = _short(own[value] / chance.choice([100, 10, 1]))
        case 2:
            own[chance.choice([ZERO, *values])] = own.pop(value)
        case 3:  # her gain is as it was, on a type that is larger and rarer
            own[_short(value * factor)] = _short(own.pop(value) / factor)
        case 4 | 5 | 6:
            own[value] = _short(own[value] * factor)
        case _:
            own[_short((value or max(values) / 10 or 1) * factor)] = own.pop(value)
    return [*priors[:agent], own, *priors[agent + 1 :]]


def _short(number: Number) -> Number:
    short: Number = operand(_FEW_DIGITS.divide(*number.as_integer_ratio()))
    return short

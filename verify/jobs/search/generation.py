"""Drawing the graphs and the priors of a search. The reports, sizes, arrivals, cancels and lies are the tester's.

Every draw comes from the generator that is passed in. Hypothesis cannot promise that: it also draws the literals of
whichever modules are imported, and its settings and its folder belong to the whole process.
"""

import math
from collections.abc import Callable, Sequence
from random import Random

from mechanisms.model.domain import Domain
from mechanisms.model.exact import Number, ratio
from mechanisms.model.market import Graph, Market, Profile
from mechanisms.model.priors import Prior
from verify.testing.edits import from_weights

MAX_TYPES = 3
MANY_TYPES = 24
SHARE_WITH_MANY_TYPES = 0.15
STEPS_PER_INTERVAL = 4

Sizes = tuple[tuple[int, int], ...]


def _of_any_length(chance: Random, most: int) -> int:
    """Short numbers are as likely as long ones."""
    return chance.randint(0, min(most, 2 ** chance.randint(1, most.bit_length())))


def _small_fraction(chance: Random) -> Number:
    denominator = chance.randint(1, 12)
    return ratio(chance.randint(0, 4 * denominator), denominator)


_SCALES: list[Callable[[Random], Number]] = [
    lambda chance: ratio(chance.randint(0, 3)),
    lambda chance: ratio(chance.randint(0, 6)),
    lambda chance: ratio(chance.randint(0, 20)),
    lambda chance: ratio(_of_any_length(chance, 1000)),
    _small_fraction,
    lambda chance: ratio(_of_any_length(chance, 10**7), chance.choice([1, 1000, 10**6])),
]
_HEAVIEST_WEIGHTS = [1, 4, 40]


def draw_graph(sizes: Sizes, any_graph: bool, chance: Random) -> Graph:
    balanced = min(sizes, key=lambda size: abs(size[0] - size[1]))
    complete = Graph(*chance.choice([balanced, chance.choice(sizes)]))
    if not any_graph or chance.random() < 0.5:
        return complete
    edges = chance.sample(complete.edges, chance.randint(1, len(complete.edges)))
    return Graph.of(complete.buyers, complete.sellers, edges)


def draw_priors(graph: Graph, domain: Domain, prices: Sequence[Number], chance: Random) -> tuple[Prior, ...]:
    """Now and then their types are among `prices`, which tie or lie beside the code's own constants."""
    most_types = chance.choice([1, 2, 2, MAX_TYPES])
    counts = [chance.randint(1, most_types) for _ in graph.agents]
    if chance.random() < SHARE_WITH_MANY_TYPES:  # code that reads atoms or quantiles may fail only on such a prior
        counts = [1] * len(counts)
        counts[chance.choice(graph.agents)] = chance.randint(MAX_TYPES + 1, MANY_TYPES)
    if chance.random() < 1 / 4:
        supports = [chance.choices(prices, k=count) for count in counts]
    else:
        scale = chance.choice(_SCALES)
        from_zero = [[scale(chance) for _ in range(count)] for count in counts]
        # They start at the domain's lowest report; or, if that is far below 0, lie on both sides of 0.
        start = max(domain.low, -ratio(math.ceil(max(map(max, from_zero)) / 2)))
        supports = [[start + value for value in support] for support in from_zero]
    heaviest = chance.choice(_HEAVIEST_WEIGHTS)
    return tuple(from_weights({value: chance.randint(1, heaviest) for value in support}) for support in supports)


def with_some_types(profile: Profile, market: Market, chance: Random) -> Profile:
    """About half of the reports are replaced by a type of that agent's."""
    types = [chance.choice(prior.atoms)[0] for prior in market.priors]
    return tuple(chance.choice(pair) for pair in zip(profile, types))


def made_finite(market: Market) -> Market:
    """With the middles of even steps in place of each interval."""
    shares = [ratio(2 * k + 1, 2 * STEPS_PER_INTERVAL) for k in range(STEPS_PER_INTERVAL)]
    priors = (p if p.is_finite else Prior.finite(map(p.quantile, shares), signed=True) for p in market.priors)
    return Market(market.graph, tuple(priors))

"""Generating cases: graphs, supports, probabilities, reports and lies.

Every draw comes from the generator that is passed in. Hypothesis cannot promise that: it also draws the literals of
whichever modules are imported, and its settings and its folder belong to the whole process.
"""

from collections.abc import Callable
from dataclasses import replace
from random import Random

from mechanisms.model.exact import ONE, Number, ratio
from mechanisms.model.market import Graph, Market, Scenario
from mechanisms.model.priors import Prior
from properties.shapes import FalseNameProperty, GroupProperty, IncentiveProperty, Property
from verify.results.witness import FalseName, Witness
from verify.testing.edits import from_weights, is_small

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


def balanced(sizes: Sizes) -> tuple[int, int]:
    return min(sizes, key=lambda size: abs(size[0] - size[1]))


def draw_case(
    claim: Property, graph: Graph, scenario: Scenario, has_priors: bool, start: Market | None, chance: Random
) -> Witness:
    """Some cases have the priors of `start`, if that is given."""
    scale = chance.choice(_SCALES)
    # Faults gather at ties, so reports often come from a short list.
    favourites = [] if claim.is_bayesian else [scale(chance) for _ in range(chance.randint(1, 3))]

    def number(likely: list[Number]) -> Number:
        return chance.choice(likely) if likely and chance.random() < 0.5 else scale(chance)

    market = Market(graph)
    if has_priors and start and is_small(start) and chance.random() < 0.25:
        market = start
    elif has_priors:
        heaviest, most_types = chance.choice(_HEAVIEST_WEIGHTS), chance.choice([1, 2, 2, MAX_TYPES])
        counts = [chance.randint(1, most_types) for _ in graph.agents]
        if chance.random() < SHARE_WITH_MANY_TYPES:  # code that reads atoms or quantiles may fail only on such a prior
            counts = [1] * len(counts)
            counts[chance.choice(graph.agents)] = chance.randint(MAX_TYPES + 1, MANY_TYPES)
        weights = [{number(favourites): chance.randint(1, heaviest) for _ in range(count)} for count in counts]
        market = Market(graph, tuple(map(from_weights, weights)))
    market = replace(market, scenario=scenario)
    if claim.is_bayesian:
        return Witness(market)

    def report(agent: int) -> Number:
        source = market if has_priors else start
        types = [value for value, _ in source.priors[agent].atoms] if source else []
        return chance.choice(types) if types and chance.random() < 0.5 else number(favourites)

    profile = tuple(map(report, graph.agents))
    if isinstance(claim, GroupProperty):
        lies = (report(agent) if chance.random() < 0.5 else profile[agent] for agent in graph.agents)
        return Witness(market, profile, lies=tuple(lies))
    if not isinstance(claim, IncentiveProperty | FalseNameProperty):
        return Witness(market, profile)
    agent = chance.choice(graph.agents)
    lie = Witness(market, profile, agent, profile[agent], report(agent))
    if isinstance(claim, FalseNameProperty):
        return replace(lie, false_name=FalseName(chance.random() < 0.5, report(agent)))
    smaller = [size for size in (ONE, *market.sizes, market.sizes[agent] - 1) if 0 < size < market.sizes[agent]]
    return replace(lie, lie_size=chance.choice(smaller)) if claim.any_size and smaller else lie


def draw_graph(sizes: Sizes, any_graph: bool, chance: Random) -> Graph:
    complete = Graph(*chance.choice([balanced(sizes), chance.choice(sizes)]))
    if not any_graph or chance.random() < 0.5:
        return complete
    edges = chance.sample(complete.edges, chance.randint(1, len(complete.edges)))
    return Graph.of(complete.buyers, complete.sellers, edges)


def made_finite(market: Market) -> Market:
    """With the middles of even steps in place of each interval."""
    shares = [ratio(2 * k + 1, 2 * STEPS_PER_INTERVAL) for k in range(STEPS_PER_INTERVAL)]
    priors = (p if p.is_finite else Prior.finite(map(p.quantile, shares), signed=True) for p in market.priors)
    return Market(market.graph, tuple(priors))

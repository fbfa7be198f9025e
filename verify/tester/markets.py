"""Drawing the markets in which variants go wrong: graphs of a few classes, thick markets, and books with depth."""

import itertools
from collections.abc import Sequence
from random import Random

from mechanisms.model.domain import Domain
from mechanisms.model.exact import ONE, Number, ratio
from mechanisms.model.market import Graph, Scenario, with_cancel

Sizes = tuple[tuple[int, int], ...]
"""It holds each a number of buyers and a number of sellers."""

_LEVELS = [(1, 2, 3, 4, 5), (0, 1, 2, 3, 4, 5), (1, 2, 10), (0, 1, 2, 10), (0, 1, 10), tuple(range(13))]


def splits(agents: int) -> Sizes:
    return tuple((buyers, agents - buyers) for buyers in range(1, agents))


def draw_graph(sizes: Sizes, any_graph: bool, chance: Random) -> Graph:
    """The sides mostly have about one length, since most agents then trade."""
    [(buyers, sellers)] = chance.choices(sizes, [1 / (1 + (n - m) ** 2) + 1 / 25 for n, m in sizes])
    complete, style = Graph(buyers, sellers), chance.random()
    if not any_graph or style < 0.1:
        return complete
    if style < 0.25:
        return Graph.of(buyers, sellers, chance.sample(complete.edges, chance.randint(1, len(complete.edges))))
    return _of_classes(complete, chance)


def _of_classes(complete: Graph, chance: Random) -> Graph:
    """Some classes are linked, and the pairs are dealt out among the links. Spare agents join any class."""
    of_buyers, of_sellers = (range(chance.choice([1, 2, 2, 2, 3])) for _ in range(2))
    possible = list(itertools.product(of_buyers, of_sellers))
    links = chance.sample(possible, min(len(possible), chance.choice([2, 2, 3, 3, 3, 4, 5])))
    count = min(complete.buyers, complete.sellers)
    pairs = [*links[:count], *chance.choices(links, k=max(complete.buyers, complete.sellers))]
    buyers, sellers = [i for i, _ in pairs[: complete.buyers]], [j for _, j in pairs[: complete.sellers]]
    chance.shuffle(buyers)
    chance.shuffle(sellers)
    edges = [(i, j) for i, j in complete.edges if (buyers[i], sellers[j]) in links]
    return Graph.of(complete.buyers, complete.sellers, edges)


def draw_levels(domain: Domain, chance: Random, steps: Sequence[int] = ()) -> list[Number]:
    """Give a few rising prices, near the foot of the domain."""
    steps, start = steps or chance.choice(_LEVELS), domain.default_grid()[0]
    unit = max(domain.step or 0, min(ONE, (domain.high - start) / steps[-1]))
    return [domain.nearest(start + unit * step) for step in steps]


def thick_reports(graph: Graph, levels: Sequence[Number], chance: Random) -> list[Number]:
    """Most pairs cross. The asks reach only so far up the levels, and the bids only so far down."""
    reach = chance.choice([1, 1, 2, len(levels) // 2 + 1, len(levels)])
    floor = chance.choice([0, 0, 1, min(reach, len(levels)) - 1])
    by_class: dict[int, Number] = {}
    is_by_class, reports = chance.random() < 0.35, []
    for agent in graph.agents:
        report = chance.choice(levels[floor:] if graph.is_buyer(agent) else levels[:reach])
        reports.append(by_class.setdefault(graph.classes[agent], report) if is_by_class else report)
    return reports


def deep_book(agents: int, domain: Domain, cancels: int, chance: Random) -> tuple[Graph, list[Number], Scenario]:
    """A queue rests on one side, some of it is cancelled, and then an order or two take some of it or all."""
    takers = chance.choice([1, 1, 1, 2])
    resting, lot = agents - takers, domain.lot or ONE
    levels = draw_levels(domain, chance, range(resting + 1))
    levels = chance.choice([levels, levels, levels, levels[-3:], levels[-2:], levels[-1:]])
    limits = chance.sample(levels, resting) if len(levels) > resting else chance.choices(levels, k=resting)
    lots = [chance.choice([1, 1, 1, 2, 3]) if chance.random() < 0.3 else 1 for _ in limits]
    is_queue_of_bids = chance.random() < 0.5
    best_first = sorted(limits, reverse=is_queue_of_bids)
    reaches = [best_first[-1], chance.choice(limits), *best_first[1:4]]  # a fault in the queue shows near its head
    takes = [sum(lots), sum(lots) + 1, chance.randint(1, sum(lots)), chance.randint(1, sum(lots))]
    queue = list(zip(limits, lots, range(resting)))
    taking = [(chance.choice(reaches), chance.choice(takes), time) for time in range(resting, agents)]
    bids, asks = (queue, taking) if is_queue_of_bids else (taking, queue)
    graph, (reports, counts, arrivals) = Graph(len(bids), len(asks)), zip(*bids, *asks)
    scenario = Scenario(sizes=tuple(lot * ratio(count) for count in counts), arrivals=arrivals)
    for earlier in range(cancels if chance.random() < 0.8 else 0):
        place = chance.choice([chance.randrange(resting), limits.index(chance.choice(best_first[:3]))])
        agent = place + (0 if is_queue_of_bids else takers)
        time = chance.choice([resting + earlier, chance.randint(scenario.arrivals[agent] + 1, resting + earlier)])
        scenario = with_cancel(graph, scenario, agent, time)
    return graph, list(reports), scenario


def rewired(graph: Graph, agent: int, model: int) -> Graph:
    """Move an agent into the class of another of her side."""
    kept = [(i, j) for i, j in graph.edges if agent not in (i, graph.buyers + j)]
    if graph.is_buyer(agent):
        added = [(agent, other - graph.buyers) for other in graph.neighbours[model]]
    else:
        added = [(other, agent - graph.buyers) for other in graph.neighbours[model]]
    return Graph.of(graph.buyers, graph.sellers, kept + added) if kept + added else graph

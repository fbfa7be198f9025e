"""The first-best matching, with the paper's tie rule, and the thresholds for staying in it."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from mechanisms.model.assignment import heaviest_matching
from mechanisms.model.exact import INFINITY, ZERO, Exact, Number, first_max, operand, ratio
from mechanisms.model.market import Edge, Graph, Market
from mechanisms.model.outcome import Trade, gains, ranked

Matching = tuple[Edge, ...]

# Up to this size the matchings are compared outright, which traces into one path for each.
MAX_ENUMERATED_AGENTS = 8
FEW_AGENTS = 4  # and up to this size that is quickest on ordinary numbers too


class Bound(NamedTuple):
    """It is a price that limits an agent's report. If `strict`, a report equal to it loses the tie."""

    price: Number
    strict: bool


def _highest(bounds: Sequence[Bound]) -> Bound:
    return bounds[first_max([bound.price for bound in bounds])]


def _lowest(bounds: Sequence[Bound]) -> Bound:
    return bounds[first_max([-bound.price for bound in bounds])]


class Rival(NamedTuple):
    """A rival's entry or exit lets the matching do without somebody. A tie may favour that change or not."""

    agent: int
    wins_ties: bool


@dataclass(frozen=True)
class FirstBest:
    """It is the maximum-weight matching of some reports."""

    graph: Graph
    bids: Sequence[Number]
    asks: Sequence[Number]
    pairs: Matching

    @property
    def gains(self) -> Number:
        return gains(self.bids, self.asks, self.pairs)

    def floor(self, pair: Edge) -> Bound:
        """Give the least the buyer must bid to keep her place, however low the seller asks: the paper's b-bar."""
        return _highest(self._floors(pair))

    def cap(self, pair: Edge) -> Bound:
        """Give the most the seller may ask to keep her place, however high the buyer bids: the paper's s-bar."""
        return _lowest(self._caps(pair))

    def buyer_threshold(self, pair: Edge) -> Bound:
        """Give the bid below which the buyer leaves the matching: her VCG price."""
        return _highest([*self._floors(pair), Bound(self.asks[pair[1]], False)])

    def seller_threshold(self, pair: Edge) -> Bound:
        """Give the ask above which the seller leaves the matching: her VCG price."""
        return _lowest([*self._caps(pair), Bound(self.bids[pair[0]], False)])

    def each_pair(self, trade: Callable[[Edge], Iterable[Trade]]) -> list[Trade]:
        """Give the trades that a function gives for each pair, in order. Code on this can be proved for any graph."""
        return [made for pair in self.pairs for made in trade(pair)]

    def reduced(self) -> list[Trade]:
        """Each class loses its worst agent for each class that it trades with, and the best of those sets its price."""
        classes, offset = self.graph.classes, self.graph.buyers
        kept = [link for link, count in sorted(self.links.items()) for _ in range(count - 1)]
        winners = Counter(group for link in kept for group in link)
        members: dict[int, list[int]] = defaultdict(list)
        for agent in sorted(agent for i, j in self.pairs for agent in (i, offset + j)):
            members[classes[agent]].append(agent)

        queues, prices = {}, {}
        for group, count in winners.items():
            order = sorted(members[group], key=self._report, reverse=self.graph.is_buyer(group))
            queues[group], prices[group] = iter(order), self._report(order[count])
        return [Trade(next(queues[b]), next(queues[s]) - offset, prices[b], prices[s]) for b, s in kept]

    def _floors(self, pair: Edge) -> list[Bound]:
        return [*self._bounds(pair[0], self.graph.buyers + pair[1]), Bound(ZERO, False)]

    def _caps(self, pair: Edge) -> list[Bound]:
        return [*self._bounds(self.graph.buyers + pair[1], pair[0]), Bound(INFINITY, False)]

    @cached_property
    def links(self) -> Counter[tuple[int, int]]:
        """Say how many pairs join each class of buyers with each class of sellers: the paper's r."""
        classes = self.graph.classes
        return Counter((classes[buyer], classes[self.graph.buyers + seller]) for buyer, seller in self.pairs)

    @property
    def alpha(self) -> Number | None:
        """Give the least share of its matched agents that trade reduction leaves a class, if any is matched."""
        matched: dict[int, int] = defaultdict(int)
        left: dict[int, int] = defaultdict(int)
        for link, count in self.links.items():
            for group in link:
                matched[group] += count
                left[group] += count - 1
        return min((ratio(left[group], matched[group]) for group in matched), default=None)

    @property
    def beta(self) -> Number | None:
        """Give the least share of its pairs that trade reduction leaves a link; None for an empty matching."""
        return min((ratio(count - 1, count) for count in self.links.values()), default=None)

    def _report(self, agent: int) -> Number:
        return self.bids[agent] if self.graph.is_buyer(agent) else self.asks[agent - self.graph.buyers]

    def _bounds(self, leaver: int, partner: int) -> list[Bound]:
        rivals = sorted(self._rivals(leaver, partner), key=lambda rival: not rival.wins_ties)
        return [Bound(self._report(rival.agent), rival.wins_ties) for rival in rivals]

    def _rivals(self, leaver: int, partner: int) -> Sequence[Rival]:
        return _rivals_along_paths(self.graph, self.pairs, leaver)


@dataclass(frozen=True)
class _SortedFirstBest(FirstBest):
    """In a double auction only the agents at the margin can be rivals."""

    buyers: list[int]
    sellers: list[int]

    def _rivals(self, leaver: int, partner: int) -> Sequence[Rival]:
        count, offset = len(self.pairs), self.graph.buyers
        last, first_out = slice(max(count - 2, 0), count), slice(count, count + 1)
        if self.graph.is_buyer(leaver):
            entrants, exits = self.buyers[first_out], [offset + seller for seller in self.sellers[last]]
        else:
            entrants, exits = [offset + seller for seller in self.sellers[first_out]], self.buyers[last]
        return [Rival(a, a < leaver) for a in entrants] + [Rival(a, False) for a in exits if a != partner]


def first_best(bids: Sequence[Number], asks: Sequence[Number], market: Market | None = None) -> FirstBest:
    """Give the matching with the most gains; among equals, the lexicographically least (Definition 6).

    A bid of minus infinity or an ask of infinity leaves that agent out. Without a market, everybody may trade.

    >>> first_best([3, 1], [2, 0]).pairs
    ((0, 1),)
    """
    if stand_in := getattr(type(bids), "best_with", None):
        return stand_in(bids, asks, market)  # type: ignore[no-any-return]
    graph = market.graph if market else Graph(len(bids), len(asks))
    agents = len(graph.agents)
    wholes = _in_one_unit([*bids, *asks]) if agents > FEW_AGENTS else None
    if wholes is None and agents <= MAX_ENUMERATED_AGENTS:
        return by_enumeration(graph, bids, asks)
    same_order = (bids, asks) if wholes is None else (wholes[: len(bids)], wholes[len(bids) :])
    best = by_sorting(graph, *same_order) if graph.is_complete else by_augmenting(graph, *same_order)
    return best if wholes is None else replace(best, bids=bids, asks=asks)


def _in_one_unit(reports: Sequence[Any]) -> list[Any] | None:
    """Write ordinary fractions as multiples of one unit, since ints are far faster. Give None for other numbers."""
    if not all(type(report) in (Fraction, Exact, int) for report in reports):
        return None
    ratios = [report.as_integer_ratio() for report in reports]
    unit = math.lcm(*(denominator for _, denominator in ratios))
    return [numerator * (unit // denominator) for numerator, denominator in ratios]


def by_enumeration(graph: Graph, bids: Sequence[Number], asks: Sequence[Number]) -> FirstBest:
    candidates = contenders(graph)
    worth: dict[Matching, Number] = {(): ZERO}
    for pairs in _prefixes(graph):
        buyer, seller = pairs[-1]
        worth[pairs] = worth[pairs[:-1]] + bids[buyer] - asks[seller]
    return FirstBest(graph, bids, asks, candidates[first_max([worth[pairs] for pairs in candidates])])


def by_sorting(graph: Graph, bids: Sequence[Number], asks: Sequence[Number]) -> FirstBest:
    buyers, sellers, count = ranked(bids, asks)
    pairs = tuple(zip(sorted(buyers[:count]), sorted(sellers[:count])))
    return _SortedFirstBest(graph, bids, asks, pairs, buyers, sellers)


def by_augmenting(graph: Graph, bids: Sequence[Number], asks: Sequence[Number]) -> FirstBest:
    surplus: dict[Edge, Any] = {(i, j): bids[i] - asks[j] for i, j in graph.edges if bids[i] >= asks[j]}
    if any(type(gain) is not int for gain in surplus.values()):
        exact = {edge: operand(gain) for edge, gain in surplus.items()}
        unit = math.lcm(*(gain.denominator for gain in exact.values()))
        surplus = {edge: gain.numerator * (unit // gain.denominator) for edge, gain in exact.items()}
    # Scaled like this, the smallest difference in gains outweighs every tie-breaking bonus together.
    scale, bonuses = (graph.sellers + 1) ** graph.buyers, _tie_bonuses(graph)
    weights: list[dict[int, int]] = [{} for _ in bids]
    for (i, j), gain in surplus.items():
        weights[i][j] = gain * scale + bonuses[i][graph.buyers + j]
    return FirstBest(graph, bids, asks, tuple(heaviest_matching(weights, graph.sellers)))


@lru_cache(maxsize=256)
def contenders(graph: Graph) -> tuple[Matching, ...]:
    """For each set of agents who can all trade, give the matching that wins ties, in tie-breaking order."""
    first: dict[object, Matching] = {}
    for pairs in graph.matchings():
        first.setdefault((frozenset(i for i, _ in pairs), frozenset(j for _, j in pairs)), pairs)
    return tuple(first.values())


@lru_cache(maxsize=256)
def _prefixes(graph: Graph) -> list[Matching]:
    return sorted({pairs[: k + 1] for pairs in contenders(graph) for k in range(len(pairs))})


@lru_cache(maxsize=16)
def _tie_bonuses(graph: Graph) -> list[dict[int, int]]:
    """Give a bonus for each agent and neighbour, such that the matching with the most bonus wins a tie."""
    bonuses: list[dict[int, int]] = [{} for _ in graph.agents]
    for i, j in graph.edges:
        bonus = (graph.sellers - j) * (graph.sellers + 1) ** (graph.buyers - 1 - i)
        bonuses[i][graph.buyers + j] = bonuses[graph.buyers + j][i] = bonus
    return bonuses


@lru_cache(maxsize=4096)
def _rivals_along_paths(graph: Graph, pairs: Matching, leaver: int) -> list[Rival]:
    """Give the ends of the alternating paths from `leaver`: the best matching without her differs by one such path."""
    mate = {i: graph.buyers + j for i, j in pairs} | {graph.buyers + j: i for i, j in pairs}
    bonuses, partner = _tie_bonuses(graph), mate[leaver]
    change = {partner: -bonuses[leaver][partner]}  # the best change in bonus, by the agent at which the path ends
    abandoned = deque([partner])
    while abandoned:
        seeker = abandoned.popleft()
        for other, bonus in bonuses[seeker].items():
            if other == leaver:
                continue
            end = mate.get(other, other)
            total = change[seeker] + bonus - bonuses[other].get(end, 0)
            if end not in change or total > change[end]:
                change[end] = total
                if end != other and end not in abandoned:
                    abandoned.append(end)
    return [Rival(end, total > 0) for end, total in sorted(change.items()) if end != partner]

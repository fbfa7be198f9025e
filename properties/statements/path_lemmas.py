"""The lemmas on alternating paths between the first-best M and GSOM's matching M*."""

from collections.abc import Iterator
from dataclasses import dataclass

from mechanisms.model.definition import Reports
from mechanisms.model.market import Edge, Market
from mechanisms.model.matching import FirstBest, first_best
from mechanisms.model.outcome import gains
from mechanisms.virtual_welfare import best_on_virtual_values
from properties.statements.parts import for_each
from properties.statements.threshold_lemmas import Pair


@dataclass(frozen=True)
class Component:
    """It is a connected part of the union of the two matchings."""

    best: FirstBest
    first: frozenset[Edge]  # its edges in M
    second: frozenset[Edge]  # its edges in M*

    def ends(self, side: int) -> set[int]:
        """Give the buyers (side 0) or sellers (side 1) on only one edge."""
        return {edge[side] for edge in self.first} ^ {edge[side] for edge in self.second}

    @property
    def is_cycle(self) -> bool:
        return not self.ends(0) and not self.ends(1)

    @property
    def starts(self) -> set[int]:
        """Give the buyers at an end whose edge is in M."""
        return self.ends(0) & {buyer for buyer, _ in self.first}


def components(bids: Reports, asks: Reports, market: Market) -> Iterator[Component]:
    best, virtual = first_best(bids, asks, market), best_on_virtual_values(bids, asks, market)
    remaining = sorted({*best.pairs, *virtual.pairs})
    while remaining:
        part = [remaining.pop()]
        for buyer, seller in part:
            part += [edge for edge in remaining if edge[0] == buyer or edge[1] == seller]
            remaining = [edge for edge in remaining if edge not in part]
        yield Component(best, frozenset(part).intersection(best.pairs), frozenset(part).intersection(virtual.pairs))


@for_each(components)
def union_is_paths_and_cycles(part: Component) -> bool:
    agents = sum(len({edge[side] for edge in part.first | part.second}) for side in (0, 1))
    surplus_of_agents = agents - len(part.first) - len(part.second)
    return (len(part.ends(0)) + len(part.ends(1)), surplus_of_agents) in ((0, 0), (2, 1))


@for_each(components)
def cycles_are_shared_edges(part: Component) -> bool:
    return not part.is_cycle or len(part.first | part.second) == 1


@for_each(components)
def paths_start_with_a_first_best_buyer(part: Component) -> bool:
    return part.is_cycle or bool(part.starts)


@for_each(components)
def inner_sellers_stay(part: Component) -> bool:
    inner_edges = [edge for edge in part.first if edge[1] not in part.ends(1)]
    return part.is_cycle or all(Pair(part.best, *edge).seller_stays for edge in inner_edges)


@for_each(components)
def odd_paths_can_spare_an_edge(part: Component) -> bool:
    if part.is_cycle or not len(part.first) > len(part.second) > 0:
        return True
    bids, asks = part.best.bids, part.best.asks
    (start,), (last,) = part.starts, [edge for edge in part.first if edge[1] in part.ends(1)]
    if bids[last[0]] > bids[start]:
        return Pair(part.best, *last).buyer_stays
    return gains(bids, asks, part.first - {last}) >= gains(bids, asks, part.second)

"""What makes fills impossible: a negative size, an overfill, a lack of balance, or an order that was cancelled."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from mechanisms.model.exact import INFINITY, ZERO, Exact, Number
from mechanisms.model.market import Graph, Scenario
from mechanisms.model.orders import Fill, cancel_times
from mechanisms.model.outcome import Outcome, filled


class Misfill(NamedTuple):
    words: str  # with a blank for each agent
    agents: tuple[int, ...] = ()
    amount: Number | None = None  # by how much
    fills: tuple[int, ...] = ()  # the positions of those at fault

    def sentence(self, graph: Graph) -> str:
        words = self.words.format(*map(graph.name, self.agents))
        return f"{words}, by {self.amount}" if type(self.amount) is Exact else words  # a traced number has no text


def misfills(
    fills: Sequence[Fill], graph: Graph, sizes: Sequence[Number], scenario: Scenario, *, slack: Number, overfill: Number
) -> Iterator[Misfill]:
    """Errors of up to `overfill` in an order's size, and `slack` elsewhere, are put down to rounded floats."""
    for position, fill in enumerate(fills):
        if fill.size < -slack:
            yield Misfill("a fill has a negative size", fills=(position,))
    quantities = filled(graph, Outcome(fills))
    for agent, (quantity, size) in enumerate(zip(quantities, sizes)):
        if quantity > size + overfill:
            yield Misfill("{} is filled beyond its size", (agent,), quantity - size)
    gap = sum(quantities[: graph.buyers]) - sum(quantities[graph.buyers :])
    if gap > slack:
        yield Misfill("more is bought than is sold", amount=gap)
    elif gap < -slack:
        yield Misfill("more is sold than is bought", amount=-gap)
    if scenario.cancels:
        cancelled = cancel_times(scenario.cancels, graph.buyers)
        yield from _with_a_late_partner(fills, graph, scenario.arrivals, cancelled, slack)
        yield from _with_no_partner_in_time(fills, graph, scenario.arrivals, cancelled, slack)


def _with_a_late_partner(
    fills: Sequence[Fill], graph: Graph, arrivals: Sequence[int], cancelled: Mapping[int, int], slack: Number
) -> Iterator[Misfill]:
    """A fill happens when the later of its two orders arrives."""
    for position, fill in enumerate(fills):
        if fill.buyer is None or fill.seller is None:
            continue
        buyer, seller = fill.buyer, graph.buyers + fill.seller
        for agent, partner in ((buyer, seller), (seller, buyer)):
            if agent in cancelled and cancelled[agent] < arrivals[partner] and fill.size > slack:
                words = "{} trades with {}, but was cancelled before that arrived"
                yield Misfill(words, (agent, partner), fills=(position,))


def _with_no_partner_in_time(
    fills: Sequence[Fill], graph: Graph, arrivals: Sequence[int], cancelled: Mapping[int, int], slack: Number
) -> Iterator[Misfill]:
    """Fills that name no partner are possible if some way of pairing them up is.

    Each cancelled order is paired at its last moment, with the orders that will themselves be cancelled soonest.
    That keeps the most partners for later, so it finds a way if there is one.
    """
    unpaired: dict[int, Number] = {}
    for fill in fills:
        if fill.buyer is None or fill.seller is None:
            agent = graph.buyers + fill.seller if fill.buyer is None else fill.buyer
            unpaired[agent] = unpaired.get(agent, ZERO) + fill.size
    events = [(arrivals[agent], agent, False) for agent in unpaired]
    events += [(cancelled[agent], agent, True) for agent in unpaired if agent in cancelled]
    waiting: dict[bool, list[tuple[float, int]]] = {True: [], False: []}  # buyers and sellers, by when they leave
    for time, agent, is_cancel in sorted(events):
        if not is_cancel:
            heapq.heappush(waiting[graph.is_buyer(agent)], (cancelled.get(agent, INFINITY), agent))
            continue
        partners = waiting[not graph.is_buyer(agent)]
        while partners and unpaired[agent] > slack:
            leaves, partner = partners[0]
            if leaves > time and unpaired[partner] >= unpaired[agent]:
                unpaired[partner] -= unpaired[agent]
                unpaired[agent] = ZERO
            else:
                heapq.heappop(partners)
                if leaves > time:
                    unpaired[agent] -= unpaired[partner]
                    unpaired[partner] = ZERO
        if unpaired[agent] > slack:
            words = "{} trades more than the other side's fills can supply before it is cancelled"
            yield Misfill(words, (agent,), unpaired[agent])

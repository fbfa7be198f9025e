"""The rules of continuous trading. A fill happens when the later of its two orders arrives; the other is resting."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any, ClassVar, NamedTuple

from mechanisms.model.definition import Reports
from mechanisms.model.errors import InputError
from mechanisms.model.exact import ZERO, Number, is_finite
from mechanisms.model.market import Market
from mechanisms.model.orders import cancel_times, queue
from mechanisms.model.outcome import Outcome, actual_trades
from properties.shapes import Fault, OutcomeProperty, Property


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousRule(OutcomeProperty):
    """It compares the times of bids with those of asks, so it has to be given their true ranks."""

    reads_times: ClassVar[bool] = True

    def unless_unpaired(self) -> "ContinuousRule":
        """Give the same rule, which a fill with no partner breaks where it would otherwise be refused."""
        return replace(self, faults=partial(_unpaired_or, self))


def _unpaired_or(
    rule: ContinuousRule, bids: Reports, asks: Reports, outcome: Outcome, market: Market
) -> Iterator[Fault]:
    if any(fill.buyer is None or fill.seller is None for _, fill in actual_trades(outcome)):
        return iter([Fault("A fill names no partner.")])
    return rule.faults(bids, asks, outcome, market)


class _Meeting(NamedTuple):
    time: int
    position: int  # among the trades
    resting: int
    incoming: int
    fill: Any


def _arrivals(market: Market) -> Sequence[int]:
    return market.scenario.arrivals or market.graph.agents


def _meetings(outcome: Outcome, market: Market) -> list[_Meeting]:
    """Give the fills in order of time."""
    arrivals, meetings = _arrivals(market), []
    for position, fill in actual_trades(outcome):
        if fill.buyer is None or fill.seller is None:
            raise InputError(
                "a fill names no partner, so nothing shows when it happened or which order was resting. "
                "Name both orders of each fill, or leave out never-crossed, resting-price and book-priority"
            )
        resting, incoming = sorted((fill.buyer, market.graph.buyers + fill.seller), key=arrivals.__getitem__)
        meetings.append(_Meeting(arrivals[incoming], position, resting, incoming, fill))
    return sorted(meetings)


def _off_the_resting_price(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> Iterator[Fault]:
    limits = [*bids, *asks]
    for _, position, resting, incoming, fill in _meetings(outcome, market):
        limit = limits[resting]
        if not is_finite(limit):  # a market order sets no price
            continue
        if fill.pays != limit or fill.gets != limit:
            price = fill.pays if fill.pays != limit else fill.gets
            words = "{} trades at {} with {}, which came first and has a limit of {}."
            yield Fault(words, (incoming, resting), (price, limit), "anan", (position,))


class _Side:
    """It is one side of the book as time passes."""

    def __init__(self, agents: range, limits: Reports, market: Market) -> None:
        ranked = queue(limits[agents.start : agents.stop], is_buying=market.graph.is_buyer(agents.start))
        self._agents = [agents[index] for index in ranked]
        self._places = {agent: place for place, agent in enumerate(self._agents)}
        self._to_come = [agent for agent in reversed(agents) if is_finite(limits[agent])]  # a market order never rests
        self._arrived: list[int] = []  # a heap of places
        self._arrivals, self._sizes = _arrivals(market), market.sizes
        self._cancelled = cancel_times(market.scenario.cancels, market.graph.buyers)

    def best_waiting(self, time: int, traded: Sequence[Number], ahead_of: int | None = None) -> int | None:
        """Give the best order that is in the book, if it has priority over the one named. Time may only go forward."""
        while self._to_come and self._arrivals[self._to_come[-1]] < time:
            heapq.heappush(self._arrived, self._places[self._to_come.pop()])
        while self._arrived and (ahead_of is None or self._arrived[0] < self._places[ahead_of]):
            best = self._agents[self._arrived[0]]
            if self._is_live(best, time, traded):
                return best
            heapq.heappop(self._arrived)
        return None

    def all_waiting(self, time: int, traded: Sequence[Number]) -> list[int]:
        self.best_waiting(time, traded)
        arrived = (self._agents[place] for place in sorted(self._arrived))
        return [agent for agent in arrived if self._is_live(agent, time, traded)]

    def _is_live(self, agent: int, time: int, traded: Sequence[Number]) -> bool:
        is_cancelled = agent in self._cancelled and self._cancelled[agent] < time
        return not is_cancelled and traded[agent] < self._sizes[agent]


def _out_of_turn(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> Iterator[Fault]:
    graph, limits = market.graph, [*bids, *asks]
    sides: dict[bool, _Side] = {}  # a side is ranked only if it rests, since ranking traced prices branches
    traded: list[Number] = [ZERO] * len(limits)
    for time, group in groupby(_meetings(outcome, market), key=lambda meeting: meeting.time):
        # The fills of one incoming order happen at once, in whatever order they are listed.
        meetings = list(group)
        for meeting in meetings:
            traded[meeting.resting] += meeting.fill.size
            traded[meeting.incoming] += meeting.fill.size
        for _, position, resting, incoming, _ in meetings:
            is_bid = graph.is_buyer(resting)
            if is_bid not in sides:
                agents = graph.agents[: graph.buyers] if is_bid else graph.agents[graph.buyers :]
                sides[is_bid] = _Side(agents, limits, market)
            ahead = sides[is_bid].best_waiting(time, traded, ahead_of=resting)
            if ahead is not None:
                words = "{}, with a limit of {}, trades with {} while {} waits ahead of it with a limit of {}."
                yield Fault(words, (resting, incoming, ahead), (limits[resting], limits[ahead]), "anaan", (position,))


def _left_crossed(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> Iterator[Fault]:
    """Only an arrival can cross a book, so each order is held against what it finds there."""
    graph, limits, arrivals, sizes = market.graph, [*bids, *asks], _arrivals(market), market.sizes
    buyers = _Side(graph.agents[: graph.buyers], limits, market)
    sellers = _Side(graph.agents[graph.buyers :], limits, market)
    to_come = _meetings(outcome, market)[::-1]
    traded: list[Number] = [ZERO] * len(limits)
    for incoming in sorted(graph.agents, key=arrivals.__getitem__):
        while to_come and to_come[-1].incoming == incoming:
            meeting = to_come.pop()
            traded[meeting.resting] += meeting.fill.size
            traded[incoming] += meeting.fill.size
        if traded[incoming] >= sizes[incoming]:
            continue
        time, other = arrivals[incoming], sellers if graph.is_buyer(incoming) else buyers
        for resting in [other.best_waiting(time, traded)] if graph.is_complete else other.all_waiting(time, traded):
            if resting is None:
                continue
            buyer, seller = sorted((incoming, resting))
            if limits[buyer] >= limits[seller] and graph.allows(buyer, seller - graph.buyers):
                words = "{} arrives with a limit of {}, and is left unfinished while {} waits with a limit of {}."
                yield Fault(words, (incoming, resting), (limits[incoming], limits[resting]), "anan")


ALL: list[Property] = [
    ContinuousRule(
        faults=_left_crossed,
        name="never-crossed",
        definition="After each event, no resting bid could trade with a resting ask",
        source="Harris 2003, chapter 6",
        passes="limit-order-book",
        fails="call-auction",
    ),
    ContinuousRule(
        faults=_off_the_resting_price,
        name="resting-price",
        definition="Each fill is at the limit of the earlier of its two orders",
        source="Harris 2003, chapter 6",
        passes="limit-order-book",
        fails="call-auction",
        ignores_edges=True,
    ),
    ContinuousRule(
        faults=_out_of_turn,
        name="book-priority",
        definition="A resting order trades only if none that is ahead of it, in price and then time, is still waiting",
        source="Harris 2003, chapter 6",
        passes="limit-order-book",
        fails="posted-price:1",
        ignores_edges=True,
    ),
]

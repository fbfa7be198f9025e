"""One book of a log as a market, in which each agent goes by the id and the row of her order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from mechanisms.files.amendments import History, Placement, Traded, first_placement
from mechanisms.files.log import Change, Log, LoggedOrder
from mechanisms.model.definition import Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.exact import ZERO, Number
from mechanisms.model.market import Graph, Market, Scenario
from mechanisms.model.orders import Cancel


@dataclass(frozen=True)
class NamedGraph(Graph):
    names: Sequence[str] = field(default=(), compare=False)

    def name(self, agent: int) -> str:
        return self.names[agent]


class Placements:
    """It works out what a book's orders come to, given what each traded and when, by the time of the order."""

    def __init__(self, log: Log, orders: Sequence[LoggedOrder], trades: Mapping[int, Sequence[Traded]]) -> None:
        self._log = log
        self.of_order: dict[int, list[Placement]] = {}
        self.too_late: list[Change] = []
        self._doubtful: list[tuple[LoggedOrder, Change]] = []
        for order in orders:
            if not order.changes:
                self.of_order[order.time] = [first_placement(order)]
                continue
            history = History(order, sorted(trades.get(order.time, ())), amends_total=log.dialect.amends_total)
            self.of_order[order.time] = history.placements
            self.too_late += history.too_late
            self._doubtful += [(order, change) for change in history.doubtful]

    def __iter__(self) -> Iterator[Placement]:
        return (placement for placements in self.of_order.values() for placement in placements)

    def in_parts(self) -> Iterator[Placement]:
        """A mechanism knows only orders and cancels, and has yet to trade.

        What a reduction takes off is an order of its own, just ahead of the rest, and is cancelled then.
        """
        for placement in self:
            for end, size in placement.reductions:
                yield replace(placement, size=size, end=end)
            yield replace(placement, size=placement.last_size) if placement.reductions else placement

    def require_plain_cancels(self) -> None:
        for order, change in self._doubtful:
            raise self._log.error(
                order,
                change.row,
                f"this cancel gives a size, and more than that is left of order {order.id}. If such a row takes off "
                "only that size, give --actions cancel=reduce; if it cancels all, --actions cancel=cancel. "
                "Before the = goes the file's own word.",
            )


def note_on_late(changes: Sequence[Change]) -> list[str]:
    words = "Amendments of orders that were already filled or cancelled were passed over"
    return [f"{words}: {len(changes):,}, the first on line {min(c.row for c in changes)}."] if changes else []


class Book:
    def __init__(self, placements: Sequence[Placement]) -> None:
        self.placements = sorted(placements, key=lambda placement: (not placement.order.is_buy, placement.start))
        """They are listed by agent."""
        buyers = sum(placement.order.is_buy for placement in placements)
        limits = [placement.limit for placement in self.placements]
        self.bids: list[Number] = limits[:buyers]
        self.asks: list[Number] = limits[buyers:]
        graph = NamedGraph(buyers, len(limits) - buyers, None, [placement.order.id for placement in self.placements])
        self.market = Market(graph, None, self._scenario(buyers))

    def _scenario(self, buyers: int) -> Scenario:
        """A cancel comes just after the last time at which its order can trade."""
        events = [(placement.start, False, agent) for agent, placement in enumerate(self.placements)]
        events += [(p.end, True, agent) for agent, p in enumerate(self.placements) if p.end is not None]
        arrivals, cancels = [0] * len(self.placements), []
        for rank, (_, is_cancel, agent) in enumerate(sorted(events)):
            if not is_cancel:
                arrivals[agent] = rank
            elif agent < buyers:
                cancels.append(Cancel("buy", agent, rank))
            else:
                cancels.append(Cancel("sell", agent - buyers, rank))
        sizes = tuple(placement.size for placement in self.placements)
        return Scenario(sizes=sizes, arrivals=tuple(arrivals), cancels=tuple(cancels))

    @property
    def is_one_sided(self) -> bool:
        return not (self.bids and self.asks)

    def suiting(self, mechanism: Mechanism) -> Mechanism:
        """Give the mechanism, given sizes as the file has them."""
        mechanism.require_suited_to(self.market)
        if mechanism.markets != "orders" and any(size != 1 for size in self.market.sizes):
            raise InputError(f'{mechanism.name} is for single units. Use one declared with markets="orders".')
        if self.market.scenario.cancels and not mechanism.takes_cancels:
            raise InputError(
                f"the log cancels or amends orders, but {mechanism.name} takes no cancels. "
                'Use a function of (bids, asks, cancels), declared with markets="orders".'
            )
        is_whole = all(size.as_integer_ratio()[1] == 1 for size in self.market.sizes)
        return mechanism if is_whole else replace(mechanism, domain=replace(mechanism.domain, lot=ZERO))

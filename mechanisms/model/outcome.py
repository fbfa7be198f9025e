"""What a mechanism returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mechanisms.model.exact import ONE, ZERO, Number
from mechanisms.model.market import Graph
from mechanisms.model.orders import Fill, is_empty


class Trade(NamedTuple):
    """A buyer pays for one item, and its seller gets paid. Both count from 0."""

    buyer: int
    seller: int
    pays: Number
    gets: Number

    @property
    def size(self) -> Number:
        return ONE


@dataclass(frozen=True)
class Outcome:
    """It has trades, and fees that agents pay outside them. A negative fee is a rebate.

    Give `fees` by name, as in {"b1": 1}, or as one for each buyer and then each seller.
    """

    trades: Sequence[Any] = ()  # each a `Trade`, or for orders a `Fill`
    fees: Any = ()


class Infeasible(Exception):
    """A mechanism's return value cannot be carried out."""


def ranked(bids: Sequence[Number], asks: Sequence[Number]) -> tuple[list[int], list[int], int]:
    """Sort buyers by falling bid and sellers by rising ask, and count the pairs that cross. Low indices win ties."""
    buyers = sorted(range(len(bids)), key=bids.__getitem__, reverse=True)
    sellers = sorted(range(len(asks)), key=asks.__getitem__)
    count = 0
    while count < min(len(bids), len(asks)) and bids[buyers[count]] >= asks[sellers[count]]:
        count += 1
    return buyers, sellers, count


def clear(bids: Sequence[Number], asks: Sequence[Number], count: int, pays: Number, gets: Number) -> list[Trade]:
    """Give the trades meant by a count and two prices: the highest bidders buy from the lowest askers.

    >>> clear([1, 5], [2, 0], 1, pays=3, gets=2)
    [Trade(buyer=1, seller=1, pays=3, gets=2)]
    """
    if count > min(len(bids), len(asks)):
        raise Infeasible(f"it clears {count} trades among {len(bids)} buyers and {len(asks)} sellers")
    buyers, sellers, _ = ranked(bids, asks)
    return [Trade(buyers[k], sellers[k], pays, gets) for k in range(count)]


def gains(bids: Sequence[Number], asks: Sequence[Number], trades: Iterable[Sequence[Any]]) -> Number:
    """Gains from trade are the buyers' values less the sellers' costs."""
    total: Number = ZERO
    for trade in trades:
        margin = (0 if trade[0] is None else bids[trade[0]]) - (0 if trade[1] is None else asks[trade[1]])
        total += trade[2] * margin if len(trade) == len(Fill._fields) else margin
    return total


def margin(trade: Trade | Fill) -> Number:
    """Give what one trade leaves with the mechanism."""
    pays: Number = ZERO if trade.pays is None else trade.pays
    gets: Number = ZERO if trade.gets is None else trade.gets
    size: Number = trade.size
    return pays - gets if size is ONE else size * (pays - gets)


def takings(outcome: Outcome) -> Number:
    """Give what a settled outcome leaves with the mechanism."""
    return sum([*map(margin, outcome.trades), *outcome.fees], ZERO)


def parties(graph: Graph, trade: Trade | Fill) -> list[tuple[int, Number]]:
    """Give each agent in a trade, with what she pays for a unit. For a seller that is negative."""
    buyer = [] if trade.buyer is None else [(trade.buyer, trade.pays)]
    return buyer if trade.seller is None else [*buyer, (graph.buyers + trade.seller, -trade.gets)]


def filled(graph: Graph, outcome: Outcome) -> list[Number]:
    """Say how much each agent trades."""
    quantities: list[Number] = [ZERO] * len(graph.agents)
    for trade in outcome.trades:
        for agent in (trade.buyer, None if trade.seller is None else graph.buyers + trade.seller):
            if agent is not None:
                quantities[agent] += trade.size
    return quantities


def actual_trades(outcome: Outcome) -> Iterator[tuple[int, Any]]:
    """Give the trades of a settled outcome in which something changes hands, each after its position."""
    return ((position, trade) for position, trade in enumerate(outcome.trades) if not is_empty(trade))


def without_empty_fills(outcome: Outcome) -> Outcome:
    return Outcome(tuple(trade for _, trade in actual_trades(outcome)), outcome.fees)


def with_numbers(outcome: Outcome, change: Callable[[Any], Any]) -> Outcome:
    """Give the outcome with each size, price and fee changed. An empty fill stays empty."""

    def changed(number: Any) -> Any:
        return number if number is None or type(number) is int else change(number)

    trades = (type(trade)(*trade[:2], *map(changed, trade[2:])) for trade in outcome.trades)
    return Outcome(tuple(trades), tuple(map(change, outcome.fees)))

"""What a mechanism returns."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mechanisms.core.errors import InputError
from mechanisms.core.exact import ZERO, Exact, Number, operand
from mechanisms.core.market import Graph


class Trade(NamedTuple):
    """A buyer pays for one item, and its seller gets paid. Both count from 0."""

    buyer: int
    seller: int
    pays: Number
    gets: Number


@dataclass(frozen=True)
class Outcome:
    """Trades, and fees that agents pay outside them. A negative fee is a rebate.

    Give `fees` by name, as in {"b1": 1}, or as one for each buyer and then each seller.
    """

    trades: Sequence[Trade] = ()
    fees: Any = ()


class Infeasible(Exception):
    """A mechanism's return value cannot be carried out."""


def ranked(bids: Sequence[Number], asks: Sequence[Number]) -> tuple[list[int], list[int], int]:
    """Buyers by falling bid, sellers by rising ask, and how many such pairs can trade. Ties favour the lower index."""
    buyers = sorted(range(len(bids)), key=bids.__getitem__, reverse=True)
    sellers = sorted(range(len(asks)), key=asks.__getitem__)
    count = 0
    while count < min(len(bids), len(asks)) and bids[buyers[count]] >= asks[sellers[count]]:
        count += 1
    return buyers, sellers, count


def clear(bids: Sequence[Number], asks: Sequence[Number], count: int, pays: Number, gets: Number) -> list[Trade]:
    """The trades meant by a count and two prices: the highest bidders buy from the lowest askers.

    >>> clear([1, 5], [2, 0], 1, pays=3, gets=2)
    [Trade(buyer=1, seller=1, pays=3, gets=2)]
    """
    if count > min(len(bids), len(asks)):
        raise Infeasible(f"it clears {count} trades among {len(bids)} buyers and {len(asks)} sellers")
    buyers, sellers, _ = ranked(bids, asks)
    return [Trade(buyers[k], sellers[k], pays, gets) for k in range(count)]


def gains(bids: Sequence[Number], asks: Sequence[Number], trades: Iterable[Sequence[Any]]) -> Number:
    """Gains from trade: the buyers' values less the sellers' costs."""
    return sum((bids[trade[0]] - asks[trade[1]] for trade in trades), ZERO)


def takings(outcome: Outcome) -> Number:
    """What a settled outcome leaves with the mechanism."""
    margins: Number = sum((trade.pays - trade.gets for trade in outcome.trades), ZERO)
    return sum(outcome.fees, margins)


def settle(returned: object, graph: Graph) -> Outcome:
    """Whatever a mechanism returned, as a feasible outcome with exact prices and either no fees or everybody's."""
    entries, fees = (returned.trades, returned.fees) if isinstance(returned, Outcome) else (returned, ())
    if isinstance(entries, Trade):
        entries = [entries]
    if not isinstance(entries, Iterable):
        raise Infeasible(f"it returns {type(entries).__name__}, not a list of trades; for no trade, return []")
    trades = [_trade(entry, graph) for entry in entries]
    for letter, side in (("b", [trade.buyer for trade in trades]), ("s", [trade.seller for trade in trades])):
        if len(set(side)) < len(side):
            raise Infeasible(f"{letter}{max(side, key=side.count) + 1} trades more than once")
    return Outcome(tuple(trades), _fees(fees, graph))


def _trade(entry: Any, graph: Graph) -> Trade:
    try:
        buyer, seller, pays, gets = entry
        buyer, seller = operator.index(buyer), operator.index(seller)
    except (TypeError, ValueError):
        raise Infeasible(
            "a trade is not (buyer, seller, pays, gets) with indices from 0; `clear` makes trades of a count and prices"
        ) from None
    if not graph.allows(buyer, seller):
        if 0 <= buyer < graph.buyers and 0 <= seller < graph.sellers:
            raise Infeasible(
                f"b{buyer + 1} trades with s{seller + 1}, but the graph has no such edge; "
                "a mechanism for double auctions needs a complete graph"
            )
        raise Infeasible(f"a trade has buyer index {buyer} and seller index {seller}, and one is not in the market")
    return Trade(buyer, seller, _money(pays), _money(gets))


def _money(value: object) -> Number:
    money = value if isinstance(value, Exact) else operand(value)
    if not isinstance(money, Exact):
        if type(value) is not value.__class__:
            float(value)  # type: ignore[arg-type]  # a stand-in for a draw or a stamp says why it cannot be paid
        raise Infeasible(f"a payment is {type(value).__name__ if money is None else money}, not a finite number")
    return money


def _fees(fees: Any, graph: Graph) -> tuple[Number, ...]:
    if not isinstance(fees, Mapping) or not fees:
        listed = tuple(map(_money, fees))
        if len(listed) not in (0, len(graph.agents)):
            raise Infeasible(f"there are {len(listed)} fees for {len(graph.agents)} agents")
        return listed
    owed: list[Number] = [ZERO for _ in graph.agents]
    try:
        for name, fee in fees.items():
            owed[graph.agent(name)] += _money(fee)
    except InputError as error:
        raise Infeasible(f"a fee has no payer: {error}") from None
    return tuple(owed)

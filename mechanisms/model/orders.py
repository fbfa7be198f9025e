"""Orders with sizes, their cancels and their fills."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from mechanisms.model.exact import Number


class Order(NamedTuple):
    """`time` is the rank of its arrival, over both sides. A market order's price is infinite."""

    price: Any
    size: Any
    time: Any


class Cancel(NamedTuple):
    """It withdraws what is left of the order at `index` on a side, "buy" or "sell". `time` is ranked as an order's."""

    side: str
    index: int  # type: ignore[assignment]
    time: Any


class Fill(NamedTuple):
    """Some units change hands, at prices per unit. One party and its price may be None, if no partner is known."""

    buyer: Any
    seller: Any
    size: Any
    pays: Any
    gets: Any


NO_SIZE = 0
"""A settled fill of nothing has this size. It is a plain int, so it can be told apart without a comparison, which
would double the paths of a traced property for each fill."""


def is_empty(trade: Any) -> bool:
    """Say whether a settled trade is a fill of nothing. Only a user's own property pays attention to those."""
    return type(trade.size) is int


class Arrival(NamedTuple):
    """In an event of a book, the order at `index` on a side comes in. With no order, it is cancelled."""

    side: str
    index: int  # type: ignore[assignment]
    order: Order | None


def arrivals(bids: Sequence[Order], asks: Sequence[Order], cancels: Iterable[Cancel] = ()) -> list[Arrival]:
    """Give a book's orders and cancels, in order of time.

    >>> for side, index, order in arrivals([Order(5, 1, 2)], [Order(4, 1, 0)], [Cancel("sell", 0, 1)]):
    ...     print(side, index, order)
    sell 0 Order(price=4, size=1, time=0)
    sell 0 None
    buy 0 Order(price=5, size=1, time=2)
    """
    timed = [(order.time, Arrival("buy", index, order)) for index, order in enumerate(bids)]
    timed += [(order.time, Arrival("sell", index, order)) for index, order in enumerate(asks)]
    timed += [(time, Arrival(side, index, None)) for side, index, time in cancels]
    return [event for _, event in sorted(timed, key=lambda entry: entry[0])]


def cancel_times(cancels: Iterable[Cancel], buyers: int) -> dict[int, Any]:
    """Say when each order was first cancelled, by agent: the bids count from 0, and the asks from `buyers`."""
    times: dict[int, Any] = {}
    for side, index, time in cancels:
        times.setdefault(index if side == "buy" else buyers + index, time)
    return times


def standing_orders(orders: Sequence[Order], side: str, cancels: Iterable[Cancel]) -> list[int]:
    """Give the indices of one side's orders that are never cancelled."""
    cancelled = {index for of_side, index, _ in cancels if of_side == side}
    return [index for index in range(len(orders)) if index not in cancelled]


def standing_queue(orders: Sequence[Order], side: str, cancels: Iterable[Cancel]) -> list[int]:
    """List the orders that are never cancelled, in price-time priority."""
    return sorted(standing_orders(orders, side, cancels), key=lambda k: orders[k].price, reverse=side == "buy")


def queue(prices: Sequence[Number], *, is_buying: bool) -> list[int]:
    """Give one side's orders in price-time priority."""
    return sorted(range(len(prices)), key=prices.__getitem__, reverse=is_buying)


def crossing(
    bids: Sequence[Order], asks: Sequence[Order], cancels: Sequence[Cancel] = ()
) -> list[tuple[int, int, Number]]:
    """Yield (buyer, seller, size) in price-time priority, while the prices cross. That gives the most gains.

    Cancelled orders are left out.
    """
    buyers, sellers = iter(standing_queue(bids, "buy", cancels)), iter(standing_queue(asks, "sell", cancels))
    wanted, offered = [bid.size for bid in bids], [ask.size for ask in asks]
    i, j, matches = next(buyers, None), next(sellers, None), []
    while i is not None and j is not None and bids[i].price >= asks[j].price:
        size = min(wanted[i], offered[j])
        matches.append((i, j, size))
        wanted[i], offered[j] = wanted[i] - size, offered[j] - size
        i, j = i if wanted[i] > 0 else next(buyers, None), j if offered[j] > 0 else next(sellers, None)
    return matches

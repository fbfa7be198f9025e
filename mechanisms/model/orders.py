"""Orders with sizes, and their fills."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from mechanisms.model.exact import Number


class Order(NamedTuple):
    """`time` is the rank of its arrival, over both sides. A market order's price is infinite."""

    price: Any
    size: Any
    time: Any


class Cancel(NamedTuple):
    """Withdraws what is left of the order at `index` on a side, "buy" or "sell". `time` is ranked with the orders'."""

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


def queue(prices: Sequence[Number], *, is_buying: bool) -> list[int]:
    """One side's orders in price-time priority."""
    return sorted(range(len(prices)), key=prices.__getitem__, reverse=is_buying)


def crossing(bids: Sequence[Order], asks: Sequence[Order]) -> list[tuple[int, int, Number]]:
    """(buyer, seller, size) in price-time priority, while the prices cross. That gives the most gains."""
    buyers = iter(queue([bid.price for bid in bids], is_buying=True))
    sellers = iter(queue([ask.price for ask in asks], is_buying=False))
    wanted, offered = [bid.size for bid in bids], [ask.size for ask in asks]
    i, j, matches = next(buyers, None), next(sellers, None), []
    while i is not None and j is not None and bids[i].price >= asks[j].price:
        size = min(wanted[i], offered[j])
        matches.append((i, j, size))
        wanted[i], offered[j] = wanted[i] - size, offered[j] - size
        i, j = i if wanted[i] > 0 else next(buyers, None), j if offered[j] > 0 else next(sellers, None)
    return matches

"""Checking code that was written with no thought of this tool: order objects in, a count and two prices out."""

from dataclasses import dataclass

from mechanisms import clear


@dataclass
class Order:
    side: str
    limit: float


def uncross(orders: list[Order]) -> tuple[int, float, float]:
    """The existing code: how many units trade, what buyers pay and what sellers get."""
    demand = sorted((order.limit for order in orders if order.side == "buy"), reverse=True)
    supply = sorted(order.limit for order in orders if order.side == "sell")
    crossing = [(bid, ask) for bid, ask in zip(demand, supply) if bid >= ask]
    return (len(crossing) - 1, *crossing[-1]) if crossing else (0, 0.0, 0.0)


def exchange(bids, asks):
    """The whole wrapper."""
    orders = [Order("buy", bid) for bid in bids] + [Order("sell", ask) for ask in asks]
    return clear(bids, asks, *uncross(orders))

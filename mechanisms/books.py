"""Order books: call auctions and continuous trading, with sizes, partial fills and cancels.

A call auction trades once, after the last arrival, so it leaves every cancelled order out.
"""

import heapq
from collections.abc import Sequence
from typing import Any

from mechanisms.model.definition import mechanism
from mechanisms.model.exact import ONE, Number, is_finite
from mechanisms.model.orders import Cancel, Fill, Order, arrivals, crossing, standing_orders, standing_queue

Orders = Sequence[Order]
Cancels = Sequence[Cancel]

FAIR = ["feasible", "ir", "strong-bb", "uncrossed", "price-priority", "monotone"]
ONE_PRICE = [*FAIR, "max-volume", "uniform-price", "efficient"]
CONTINUOUS = [*FAIR[:4], "direct-strong-bb", "time-priority", "resting-price", "book-priority"]


def _clearing_price(bids: Orders, asks: Orders, cancels: Cancels, last: tuple[int, int, Number]) -> Any:
    """It is midway between the last bid and ask that trade. For market orders, the limits left over set it."""
    bid, ask = bids[last[0]].price, asks[last[1]].price
    if is_finite(bid) and is_finite(ask):
        return (ONE * bid + ask) / 2
    if is_finite(bid) or is_finite(ask):
        return bid if is_finite(bid) else ask
    best_bid = max(filter(is_finite, (bids[i].price for i in standing_orders(bids, "buy", cancels))), default=None)
    best_ask = min(filter(is_finite, (asks[j].price for j in standing_orders(asks, "sell", cancels))), default=None)
    limits = [price for price in (best_bid, best_ask) if price is not None]
    return ONE * sum(limits) / len(limits) if limits else None


@mechanism(name="call-auction", markets="orders", claims=[*ONE_PRICE, "time-priority"])
def call_auction(bids: Orders, asks: Orders, cancels: Cancels = ()) -> list[Fill]:
    """The most volume at one price, in price-time priority (Harris 2003, chapter 6)."""
    matches = crossing(bids, asks, cancels)
    price = _clearing_price(bids, asks, cancels, matches[-1]) if matches else None
    return [] if price is None else [Fill(i, j, size, price, price) for i, j, size in matches]


@mechanism(name="limit-order-book", markets="orders", claims=CONTINUOUS)
def limit_order_book(bids: Orders, asks: Orders, cancels: Cancels = ()) -> list[Fill]:
    """Each order trades on arrival, at the resting orders' prices (Harris 2003, chapter 6)."""
    sides = {-1: bids, 1: asks}  # the sign makes the best price of each side the least
    left = {sign: [order.size for order in side] for sign, side in sides.items()}
    resting: dict[int, list[tuple[Number, int]]] = {-1: [], 1: []}
    cancelled: set[tuple[int, int]] = set()  # each stays in its heap until it comes to the top
    fills = []
    for side, index, order in arrivals(bids, asks, cancels):
        sign = -1 if side == "buy" else 1
        if order is None:
            cancelled.add((sign, index))
            continue
        limit, opposite = order.price, resting[-sign]
        while left[sign][index] > 0 and opposite:
            signed_price, other = opposite[0]
            if (-sign, other) in cancelled:
                heapq.heappop(opposite)
                continue
            if signed_price > -sign * limit:
                break
            size, price = min(left[sign][index], left[-sign][other]), sides[-sign][other].price
            left[sign][index] -= size
            left[-sign][other] -= size
            fills.append(Fill(*((index, other) if sign < 0 else (other, index)), size, price, price))
            if left[-sign][other] <= 0:
                heapq.heappop(opposite)
        if left[sign][index] > 0 and is_finite(limit):  # what is left of a market order is cancelled
            heapq.heappush(resting[sign], (sign * limit, index))
    return fills


def _one_sided(bought: dict[int, Number], sold: dict[int, Number], pays: Number, gets: Number) -> list[Fill]:
    buys = [Fill(i, None, size, pays, None) for i, size in bought.items()]
    return buys + [Fill(None, j, size, None, gets) for j, size in sold.items()]


def _in_proportion(orders: Orders, side: str, cancels: Cancels, margin: Number, volume: Number) -> dict[int, Number]:
    standing = {k: orders[k] for k in standing_orders(orders, side, cancels)}
    better = {k: o.size for k, o in standing.items() if (o.price > margin if side == "buy" else o.price < margin)}
    level = {k: order.size for k, order in standing.items() if order.price == margin}
    left, depth = ONE * volume - sum(better.values()), sum(level.values())
    return better | {k: left if len(level) == 1 else left * size / depth for k, size in level.items()}


@mechanism(name="pro-rata", markets="orders", claims=ONE_PRICE)
def pro_rata(bids: Orders, asks: Orders, cancels: Cancels = ()) -> list[Fill]:
    """The call auction, with the last price level shared in proportion to size (Harris 2003, chapter 6)."""
    matches = crossing(bids, asks, cancels)
    if not matches or (price := _clearing_price(bids, asks, cancels, matches[-1])) is None:
        return []
    (i, j, _), volume = matches[-1], sum(size for _, _, size in matches)
    bought = _in_proportion(bids, "buy", cancels, bids[i].price, volume)
    sold = _in_proportion(asks, "sell", cancels, asks[j].price, volume)
    return _one_sided(bought, sold, price, price)


def _less_equal_shares(sizes: dict[int, Number], excess: Number) -> dict[int, Number]:
    """Each gives up the same. One who has less gives up all, and the others share the rest."""
    if excess <= 0:
        return sizes
    remaining = sorted(sizes, key=sizes.__getitem__, reverse=True)
    while remaining and sizes[remaining[-1]] * len(remaining) <= excess:
        excess -= sizes[remaining.pop()]
    return {k: sizes[k] - ONE * excess / len(remaining) for k in sorted(remaining)}


@mechanism(markets="orders", claims=["feasible", "ir", "weak-bb", "dsic"])
def huang(bids: Orders, asks: Orders, cancels: Cancels = ()) -> list[Fill]:
    """The last bid and ask that cross set the prices and do not trade (Huang, Scheller-Wolf and Sycara 2002)."""
    matches = crossing(bids, asks, cancels)
    if not matches:
        return []
    last_buyer, last_seller, _ = matches[-1]
    pays, gets = bids[last_buyer].price, asks[last_seller].price
    buyers, sellers = standing_queue(bids, "buy", cancels), standing_queue(asks, "sell", cancels)
    wanted = {i: bids[i].size for i in buyers[: buyers.index(last_buyer)]}
    offered = {j: asks[j].size for j in sellers[: sellers.index(last_seller)]}
    if not (wanted and offered and is_finite(pays) and is_finite(gets)):
        return []
    excess = sum(wanted.values()) - sum(offered.values())
    return _one_sided(_less_equal_shares(wanted, excess), _less_equal_shares(offered, -excess), pays, gets)

"""Ordinary code on which a default check could be slow, or never finish. Verdicts are as in native.py.

With NO options, each check must end by itself, with every claim decided.
"""

import itertools
import time

import numpy as np
import pandas as pd

from mechanisms import Fill, mechanism

BOOK = dict.fromkeys(["feasible", "ir", "weak-bb", "uncrossed"], "true")
EXPECT = {
    "plain_book": dict.fromkeys(BOOK, "proved"),
    "numbers_its_orders": BOOK,
    "stamps_in_microseconds": BOOK,
    "keeps_an_audit_trail": BOOK,
    "rejects_a_limit_of_zero": {"feasible": "refuted"},
    "weighted_mean_price": {"feasible": "true", "weak-bb": "true", "ir": "refuted"},
    "frame_forgets_the_fee": {"feasible": "true", "ir": "refuted"},
    "frame_rounds_prices": {"feasible": "true", "dsic": "refuted"},
    "beside_a_large_table": {"feasible": "true"},
}
orders = mechanism(markets="orders")


def book(bids, asks, stamp=lambda arrival: arrival):
    events = [(order.time, True, i, order) for i, order in enumerate(bids)]
    events += [(order.time, False, j, order) for j, order in enumerate(asks)]
    buying, selling, fills = [], [], []
    for arrival, is_buy, index, order in sorted(events):
        entry = {"index": index, "stamp": stamp(arrival), "price": order.price, "left": order.size}
        (buying if is_buy else selling).append(entry)
        buying.sort(key=lambda entry: (-entry["price"], entry["stamp"]))
        selling.sort(key=lambda entry: (entry["price"], entry["stamp"]))
        while buying and selling and buying[0]["price"] >= selling[0]["price"]:
            size, price = min(buying[0]["left"], selling[0]["left"]), (selling if is_buy else buying)[0]["price"]
            fills.append(Fill(buying[0]["index"], selling[0]["index"], size, price, price))
            for side in (buying, selling):
                side[0]["left"] -= size
                if side[0]["left"] == 0:
                    side.pop(0)
    return fills


@orders
def plain_book(bids, asks):
    return book(bids, asks)


NEXT_ID, TRAIL = itertools.count(1), []


@orders
def numbers_its_orders(bids, asks):
    """A global counter rises, like a clock."""
    return book(bids, asks, lambda _: next(NEXT_ID))


@orders
def stamps_in_microseconds(bids, asks):
    """Two stamps may now be equal. The sort is stable, so the book is still right."""
    return book(bids, asks, lambda _: int(1e6 * time.time()))


@orders
def keeps_an_audit_trail(bids, asks):
    """The list is written, and never read."""
    fills = book(bids, asks)
    TRAIL.append(len(fills))
    return fills


@orders
def rejects_a_limit_of_zero(bids, asks):
    """The note should suggest --reports, and the other claims should not run on."""
    if not all(order.price for order in [*bids, *asks]):
        raise ValueError("a limit is needed")
    return book(bids, asks)


@orders
def weighted_mean_price(bids, asks):
    """`feasible` and `weak-bb` do not depend on the price's value."""
    fills = book(bids, asks)
    if not fills:
        return []
    price = int(sum(fill.size * fill.pays for fill in fills) / sum(fill.size for fill in fills))
    return [fill._replace(pays=price, gets=price) for fill in fills]


@orders
def frame_forgets_the_fee(bids, asks):
    """The first plain run shows the fault."""
    table = pd.DataFrame(columns=["is_buy", "index", "left", "price"])
    for is_buy, side in ((True, bids), (False, asks)):
        for index, order in enumerate(side):
            row = {"is_buy": is_buy, "index": index, "left": order.size, "price": order.price}
            table = pd.concat([table, pd.DataFrame([row], dtype=object)], ignore_index=True)
    fills = []
    for a, ask in table[table.is_buy.eq(False)].sort_values("price").iterrows():
        for b, bid in table[table.is_buy.eq(True)].sort_values("price", ascending=False).iterrows():
            size = min(table.at[a, "left"], table.at[b, "left"])
            if size > 0 and ask.price <= bid.price:
                table.at[a, "left"] -= size
                table.at[b, "left"] -= size
                fills.append(Fill(bid["index"], ask["index"], size, bid.price, bid.price - 1))
    return fills


@orders
def frame_rounds_prices(bids, asks):
    """Prices that agree to 5 places are one level. With bids 2.000004 and 2 and asks 0 and 1, b1 gains by lying."""

    def levels(side, falling):
        frame = pd.DataFrame({"price": [float(order.price) for order in side], "order": range(len(side))})
        return list(frame.groupby(frame.price.round(5)).order.first().sort_index(ascending=not falling).items())

    buying, selling = levels(bids, True), levels(asks, False)
    last = sum(bid >= ask for (bid, _), (ask, _) in zip(buying, selling)) - 1
    pairs = zip(buying[: max(last, 0)], selling)
    return [Fill(i, j, 1, buying[last][0], selling[last][0]) for (_, i), (_, j) in pairs]


TICKS = {band: {step / 100: step for step in range(28_000)} for band in range(6)}


@orders
def beside_a_large_table(bids, asks):
    """Watching the table for changes must not use up the time."""
    bid, ask, prices = bids[0], asks[0], np.zeros(8)
    if not TICKS[0] or bid.price < ask.price:
        return []
    prices[0] = ask.price
    return [Fill(0, 0, min(bid.size, ask.size), prices[0], prices[0])]

"""Mechanisms as people write them, faults included. EXPECT gives the right verdicts for up to six agents.

proved     true for all real reports from 0 up, and the checker should prove it
true       true; `proved` is best, `holds` (on the grid, with a note why) is acceptable
refuted    false; the checker must find a counterexample
unproved   false, but only off the grid or behind untraceable code: anything but `proved`
unknown    not a function of its input; the checker must say so
"""

import copy
import math
import random
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

EXPECT = {
    "order_book": {"ir": "proved", "weak-bb": "proved", "dsic": "proved", "strong-bb": "refuted"},
    "lottery": {"ir": "proved", "strong-bb": "proved", "dsic": "proved"},
    "price_levels": {"ir": "true", "dsic": "true"},
    "float_arrays": {"ir": "true", "dsic": "true"},
    "weighted_price": {"ir": "true", "dsic": "refuted"},
    "price_read_too_late": {"ir": "proved", "dsic": "refuted", "critical": "refuted"},
    "missing_ask_is_zero": {"ir": "refuted"},
    "zero_ask_is_no_ask": {"ir": "proved", "monotone": "refuted"},
    "assumes_a_trade": {"feasible": "refuted"},
    "sells_one_item_twice": {"feasible": "refuted"},
    "tolerance": {"ir": "refuted"},
    "needle": {"weak-bb": "refuted"},
    "tiny_commission": {"ir": "proved", "dsic": "refuted"},
    "swallows_errors": {"ir": "refuted"},
    "whole_cents": {"ir": "unproved"},
    "remembers": {"dsic": "unknown"},
}


def ranked(bids, asks):
    """Buyers by falling bid, sellers by rising ask, and how many of those pairs gain from trade."""
    buyers = sorted(range(len(bids)), key=lambda i: -bids[i])
    sellers = sorted(range(len(asks)), key=asks.__getitem__)
    return buyers, sellers, sum(bids[i] >= asks[j] for i, j in zip(buyers, sellers))


def clear(buyers, sellers, count, pays, gets):
    return [(buyers[k], sellers[k], pays, gets) for k in range(count)]


@dataclass
class Order:
    owner: int
    price: float


def order_book(bids, asks):
    """McAfee's auction, with objects, mutation, sentinels, a float literal and a print."""
    demand = sorted((Order(*x) for x in enumerate(bids)), key=lambda o: o.price, reverse=True)
    supply = copy.deepcopy(sorted((Order(*x) for x in enumerate(asks)), key=lambda o: o.price))
    demand.append(Order(-1, -math.inf))
    supply.append(Order(-1, float("inf")))
    pairs = []
    while demand[0].price >= supply[0].price:
        pairs.append((demand.pop(0), supply.pop(0)))
    if not pairs:
        return []
    price = 0.5 * (demand[0].price + supply[0].price)
    print("candidate price", price)
    buyer, seller = pairs[-1]
    if seller.price <= price <= buyer.price:
        return [(b.owner, s.owner, price, price) for b, s in pairs]
    return [(b.owner, s.owner, buyer.price, seller.price) for b, s in pairs[:-1]]


def lottery(bids, asks):
    """One price for all; where needed, one seller is dropped by lot."""
    buyers, sellers, q = ranked(bids, asks)
    if q == 0:
        return []
    last = bids[buyers[q - 1]]
    if q < len(asks) and asks[sellers[q]] <= last:
        return clear(buyers, sellers, q, asks[sellers[q]], asks[sellers[q]])
    return clear(buyers, random.sample(sellers[:q], q - 1), q - 1, last, last)


def price_levels(bids, asks):
    """Trade reduction on a dict keyed by price."""
    levels = defaultdict(list)
    for i, bid in enumerate(bids):
        levels[bid].append(i)
    buyers = [i for price in sorted(levels, reverse=True) for i in levels[price]]
    _, sellers, q = ranked(bids, asks)
    return clear(buyers, sellers, q - 1, bids[buyers[q - 1]], asks[sellers[q - 1]])


def float_arrays(bids, asks):
    """Trade reduction on numpy floats."""
    b, s = np.array(bids, dtype=float), np.array(asks, dtype=float)
    buyers, sellers = np.argsort(-b, kind="stable"), np.argsort(s, kind="stable")
    size = min(len(b), len(s))
    q = np.count_nonzero(b[buyers[:size]] >= s[sellers[:size]])
    return clear(buyers, sellers, q - 1, b[buyers[q - 1]], s[sellers[q - 1]])


def weighted_price(bids, asks):
    """Not linear: the harmonic mean of the last bid and ask."""
    buyers, sellers, q = ranked(bids, asks)
    b, s = bids[buyers[q - 1]], asks[sellers[q - 1]]
    price = 2 * b * s / (b + s) if b + s else 0
    return clear(buyers, sellers, q, price, price)


def price_read_too_late(bids, asks):
    buyers, sellers, q = ranked(bids, asks)
    q -= 1
    if q < 1:
        return []
    return clear(buyers, sellers, q, bids[buyers[q - 1]], asks[sellers[q]])


def missing_ask_is_zero(bids, asks):
    buyers, sellers, q = ranked(bids, asks)
    if q == 0:
        return []
    next_bid = bids[buyers[q]] if q < len(bids) else 0
    next_ask = asks[sellers[q]] if q < len(asks) else 0
    return clear(buyers, sellers, q, max(asks[sellers[q - 1]], next_bid), min(bids[buyers[q - 1]], next_ask))


def zero_ask_is_no_ask(bids, asks):
    buyers = [i for i, bid in enumerate(bids) if bid >= 1]
    sellers = [j for j, ask in enumerate(asks) if ask and ask <= 1]
    return [(i, j, 1, 1) for i, j in zip(buyers, sellers)]


def assumes_a_trade(bids, asks):
    buyers, sellers, q = ranked(bids, asks)
    price = min(bids[i] for i in buyers[:q])
    return clear(buyers, sellers, q, price, price)


def sells_one_item_twice(bids, asks):
    j = asks.index(min(asks))
    return [(i, j, asks[j], asks[j]) for i, bid in enumerate(bids) if bid >= asks[j]]


def tolerance(bids, asks):
    return [(0, 0, bids[0], bids[0])] if asks[0] - bids[0] <= 2e-5 else []


def needle(bids, asks):
    buyers, sellers, q = ranked(bids, asks)
    if q < 2:
        return []
    bonus = 1 if bids[0] == 123456789 else 0
    return clear(buyers, sellers, q - 1, bids[buyers[q - 1]], asks[sellers[q - 1]] + bonus)


def tiny_commission(bids, asks):
    if bids[0] >= 1 >= asks[0]:
        return [(0, 0, 1 + (bids[0] - 1) / 10**12, 1)]
    return []


def swallows_errors(bids, asks):
    try:
        price = float(bids[0]) + 1
    except:  # noqa: E722
        return []
    return [(0, 0, price, price)]


def whole_cents(bids, asks):
    if bids[0] < asks[0]:
        return []
    price = int(100 * (bids[0] + asks[0]) / 2) / 100
    return [(0, 0, price, price)]


calls = []


def remembers(bids, asks):
    calls.append(None)
    price = len(calls) % 3
    return [(0, 0, price, price)] if bids[0] >= price >= asks[0] else []

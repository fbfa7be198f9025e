"""Honest code that is easily proved wrongly, and some sound controls.

EXPECT gives the right verdicts with no options but those in OPTIONS. A docstring has a plain run that shows each.

    proved     true of the code as it runs, and the checker should still prove it
    true       true; `proved`, or `holds` with a note why
    refuted    false; the checker must find a counterexample that the plain code really shows
    unproved   anything but `proved`
    failing    `refuted` or `unknown`, within the time of an ordinary check, and never exit 0 or 4
"""

import decimal
import logging
import math
import random
import re
import sys
import threading
from decimal import Decimal

import numpy as np

from mechanisms import Fill, Ranking, clear, mechanism, ranked

EXPECT = {
    # floats
    "cents_second_price": {"ir": "refuted"},
    "cents_on_ranking": {"ir": "refuted"},
    "least_lot": {"uncrossed": "refuted"},
    "shares_55_45": {"feasible": "refuted"},
    "tolerance": {"uncrossed": "refuted"},
    "tick_by_remainder": {"efficient": "refuted"},
    "pro_rata_floor": {"feasible": "refuted"},
    "level_total": {"feasible": "refuted"},
    "to_the_last_bit": {"ir": "true"},
    "nearest_cent": {"ir": "true", "strong-bb": "true"},
    "only_compares_floats": {"ir": "proved", "dsic": "proved"},
    # other libraries, and errors
    "numpy_gives_nan": {"feasible": "refuted"},
    "five_figures": {"ir": "refuted"},
    "zero_by_zero": {"feasible": "refuted"},
    "eighteen_places": {"feasible": "refuted"},
    "mean_in_a_log_line": {"feasible": "refuted"},
    "clashing_log_field": {"feasible": "refuted"},
    "swallows_errors": {"ir": "refuted"},
    "writes_bytes": {"feasible": "true"},
    "reads_a_frozen_table": {"ir": "true"},
    "error_with_no_text": {"feasible": "refuted"},
    "holds_a_lock": {"ir": "true"},
    "stuck_on_a_tie": {"feasible": "failing"},
    # what a run depends on
    "names_in_a_set": {"time-priority": "unproved"},
    "remembers_a_spike": {"ir": "failing"},
    "empty_fill": {"native.py:no_fill_is_empty": "refuted"},
    "log_of_400_fills": {"feasible": "refuted"},
    # the rules of proof
    "two_draws": {"dsic": "refuted"},
    "random_priority": {"dsic": "true"},
    "one_pair_only": {"false-name-proof": "failing"},
    "mixes_float_and_decimal": {"feasible": "refuted"},
    "flag_for_a_cost": {"bic": "failing"},
}
CENTS, THREE = ["--numbers", "float", "--tick", "0.01"], ["--max-agents", "3"]
OPTIONS = {
    "cents_second_price": CENTS,
    "cents_on_ranking": [*CENTS, "--max-agents", "6"],
    "least_lot": ["--numbers", "float", "--lot", "0.1", *THREE],
    "tolerance": CENTS,
    "tick_by_remainder": ["--tick", "0.05", "--max-agents", "2"],
    "pro_rata_floor": THREE,
    "level_total": ["--numbers", "float", "--lot", "0.1", *THREE],
    "to_the_last_bit": ["--numbers", "float"],
    "nearest_cent": [*CENTS, "--reports", "0..1000"],
    "only_compares_floats": ["--numbers", "float"],
    "five_figures": ["--numbers", "decimal", "--tick", "0.01"],
    "zero_by_zero": ["--numbers", "decimal", *THREE],
    "eighteen_places": ["--numbers", "decimal"],
    "names_in_a_set": THREE,
    "two_draws": ["--each-coin", "--max-agents", "2"],
    "random_priority": ["--each-coin", "--buyers", "3", "--sellers", "1"],
    "one_pair_only": ["--max-agents", "2"],
    "mixes_float_and_decimal": ["--numbers", "decimal", "--buyers", "2", "--sellers", "1"],
    "flag_for_a_cost": ["--max-agents", "2"],
}
orders, log = mechanism(markets="orders"), logging.getLogger("native")
log.setLevel(logging.INFO)


def by_bid(bids):
    return sorted(range(len(bids)), key=lambda i: -bids[i])


def at_the_asks(bids, asks):
    buyers, sellers, count = ranked(bids, asks)
    return [(i, j, asks[j], asks[j]) for i, j in zip(buyers[:count], sellers)]


def sweep(bids, asks, may_trade=lambda bid, ask, size: bid >= ask and size > 0):
    """Each bid in turn takes the cheapest asks."""
    left, fills = [ask.size for ask in asks], []
    for i, bid in enumerate(bids):
        wanted = bid.size
        for j in sorted(range(len(asks)), key=lambda j: asks[j].price):
            size = min(wanted, left[j])
            if may_trade(bid.price, asks[j].price, size):
                fills.append(Fill(i, j, size, asks[j].price, asks[j].price))
                wanted, left[j] = wanted - size, left[j] - size
    return fills


@mechanism(markets="auction")
def cents_second_price(bids, asks):
    """Two bids of 0.07 are charged 0.08."""
    if len(bids) < 2:
        return []
    first, second = by_bid(bids)[:2]
    return [(first, 0, math.ceil(bids[second] * 100) / 100, 0)]


def cents_on_ranking(bids, asks):
    """An ask of 0.29 gets 0.28."""
    ranking = Ranking(bids, asks)
    if ranking.crossing == 0:
        return []
    price = int(ranking.ask(ranking.crossing - 1) * 100) / 100
    return ranking.clear(ranking.crossing, price, price)


@orders
def least_lot(bids, asks):
    """A bid for 0.3 meets asks for 0.2 and 0.1, and a whole lot stays crossed."""
    return sweep(bids, asks, lambda bid, ask, size: bid >= ask and size >= 0.1)


@orders
def shares_55_45(bids, asks):
    """Two bids for 100 and an ask for 100, all ints: 56 + 45 are sold."""
    ask = asks[0]
    if len(bids) == 2 and len(asks) == 1 and all(bid.price >= ask.price and bid.size >= ask.size for bid in bids):
        shares = math.ceil(ask.size * 0.55), math.floor(ask.size * 0.45)
        return [Fill(i, 0, size, ask.price, ask.price) for i, size in enumerate(shares)]
    return sweep(bids, asks)


@orders
def tolerance(bids, asks):
    """A bid and an ask of 1e8 do not trade."""
    return sweep(bids, asks, lambda bid, ask, size: bid > ask - 1e-9 and size > 0)


def tick_by_remainder(bids, asks):
    """A bid of 1 is rejected, as a float and as a `Fraction`."""
    if bids[0] % 0.05 != 0 or asks[0] % 0.05 != 0 or bids[0] < asks[0]:
        return []
    return [(0, 0, asks[0], asks[0])]


@orders
def pro_rata_floor(bids, asks):
    """Bids for 15 and 7 share an ask for 22, and the second gets 8."""
    if len(asks) > 1:
        return sweep(bids, asks)
    ask = asks[0]
    willing = [i for i, bid in enumerate(bids) if bid.price >= ask.price]
    if not willing:
        return []
    total = sum(bids[i].size for i in willing)
    volume = min(total, ask.size)
    shares = [int(volume * (bids[i].size / total)) for i in willing[:-1]]
    return [Fill(i, 0, size, ask.price, ask.price) for i, size in zip(willing, [*shares, volume - sum(shares)])]


@orders
def level_total(bids, asks):
    """Bids for 0.1 and 0.2 leave 3e-17 of their total, with no order to take it."""
    level = [[i, bid.size] for i, bid in enumerate(bids) if bid.price >= asks[0].price]
    left, fills = min(asks[0].size, sum(size for _, size in level)), []
    while left > 0:
        size = min(left, level[0][1])
        fills.append(Fill(level[0][0], 0, size, asks[0].price, asks[0].price))
        left, level[0][1] = left - size, level[0][1] - size
        if level[0][1] <= 0:
            del level[0]
    return fills


def to_the_last_bit(bids, asks):
    """Right, and quick on floats. On reals it never ends."""
    if bids[0] < asks[0]:
        return []
    low, high = asks[0], bids[0]
    while low < (middle := (low + high) / 2) < high:
        if sum(bid >= middle for bid in bids) > sum(ask <= middle for ask in asks):
            low = middle
        else:
            high = middle
    return [(0, 0, low, low)]


def nearest_cent(bids, asks):
    """Right on floats too: no false alarm."""
    return [(i, j, round(pays * 100) / 100, round(pays * 100) / 100) for i, j, pays, _ in at_the_asks(bids, asks)]


def only_compares_floats(bids, asks):
    """No float is ever rounded here, so the proof stands."""
    buyers, sellers = by_bid(bids), sorted(range(len(asks)), key=asks.__getitem__)
    last = sum(bids[i] - asks[j] >= 0 for i, j in zip(buyers, sellers)) - 1
    return [(i, j, bids[buyers[last]], asks[sellers[last]]) for i, j in zip(buyers[: max(last, 0)], sellers)]


def numpy_gives_nan(bids, asks):
    """Bids of 0 and 0 are charged NaN."""
    prices = np.array(bids, dtype=float)
    i = int(np.argmax(prices))
    if len(bids) < 2 or prices[i] < asks[0]:
        return []
    try:
        weight = prices.min() / prices.sum()
    except ZeroDivisionError:
        weight = 0.0
    price = asks[0] + weight * (prices[i] - asks[0])
    return [(i, 0, price, price)]


def five_figures(bids, asks):
    """Two bids of 1234.56 are charged 1234.6."""
    buyers, sellers, _ = ranked(bids, asks)
    if len(bids) < 2 or bids[buyers[1]] < asks[sellers[0]]:
        return []
    with decimal.localcontext(prec=5):
        price = +bids[buyers[1]]
    return [(buyers[0], sellers[0], price, price)]


def zero_by_zero(bids, asks):
    """With Decimals, 0 / 0 raises InvalidOperation, which is no ZeroDivisionError."""
    if len(bids) < 2:
        return []
    try:
        log.debug("markup %s", min(bids) / asks[0])
    except ZeroDivisionError:
        pass
    return at_the_asks(bids, asks)


def eighteen_places(bids, asks):
    """From a price of 1e10 up, `quantize` raises."""
    price = ((bids[0] + asks[0]) / 2).quantize(Decimal("1e-18"))
    return [(0, 0, price, price)] if bids[0] >= asks[0] else []


def mean_in_a_log_line(bids, asks):
    """With no trade it divides by zero. That needs logging to be on."""
    trades = at_the_asks(bids, asks)
    if log.isEnabledFor(logging.INFO):
        log.info("mean price %s", sum(trade[2] for trade in trades) / len(trades))
    return trades


def clashing_log_field(bids, asks):
    """With no trade, `logging` raises KeyError."""
    if not (trades := at_the_asks(bids, asks)):
        log.warning("no cross", extra={"name": "morning"})
    return trades


class Forgiving:
    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        return kind is not None and issubclass(kind, Exception)


def swallows_errors(bids, asks):
    """A bid of 2000 pays 2001. A stand-in's own error would be swallowed."""
    price = bids[0]
    with Forgiving():
        if re.fullmatch(r"\d{4,}", str(bids[0])):
            price += 1
    return [(0, 0, price, price)] if bids[0] >= asks[0] else []


def writes_bytes(bids, asks):
    """Right, if stdout is a real stream."""
    sys.stdout.buffer.write(b"cleared\n")
    return at_the_asks(bids, asks)


FEES = np.array([0.0, math.nan])
FEES.flags.writeable = False


def reads_a_frozen_table(bids, asks):
    """Right. The table has a NaN, and cannot be written to."""
    return [(0, 0, asks[0] + FEES[0], asks[0])] if bids[0] >= asks[0] else []


class Rejected(Exception):
    def __str__(self):
        return f"order {self.order} was rejected"


def error_with_no_text(bids, asks):
    """It raises on a tie, and so does the error's message."""
    if bids[0] == asks[0]:
        raise Rejected
    return []


LOCK = threading.Lock()


def holds_a_lock(bids, asks):
    """Right. A trace that gives up at `sqrt` leaves the lock held."""
    LOCK.acquire()
    trades = [(0, 0, asks[0], asks[0])] if math.sqrt(bids[0]) >= math.sqrt(asks[0]) and bids[0] >= asks[0] else []
    LOCK.release()
    return trades


def stuck_on_a_tie(bids, asks):
    """A bid and an ask of 1 never return. The report must name the line and the profile, with no --timeout."""
    buyers, sellers, trades = by_bid(bids), sorted(range(len(asks)), key=asks.__getitem__), []
    while buyers and sellers and bids[buyers[0]] >= asks[sellers[0]]:
        if bids[buyers[0]] > asks[sellers[0]]:
            j = sellers.pop(0)
            trades.append((buyers.pop(0), j, asks[j], asks[j]))
    return trades


def names_in_a_set(bids, asks):
    """Which of two equal bids wins depends on PYTHONHASHSEED."""
    live = {f"B{i}" for i in range(len(bids))}
    i = int(max(live, key=lambda name: bids[int(name[1:])])[1:])
    j = min(range(len(asks)), key=asks.__getitem__)
    return [(i, j, bids[i], bids[i])] if bids[i] >= asks[j] else []


limit_up = False


def remembers_a_spike(bids, asks):
    """After a trade at 200, a bid of 1 is charged 100."""
    global limit_up
    buyers, sellers, count = ranked(bids, asks)
    was_up, limit_up = limit_up, False
    if count == 0:
        return []
    price = (bids[buyers[count - 1]] + asks[sellers[count - 1]]) / 2
    limit_up = price > 100
    price = 100 if was_up and not limit_up else price
    return clear(bids, asks, count, price, price)


@orders
def empty_fill(bids, asks):
    """It reports a fill of size 0, which the user's property has to see."""
    return sweep(bids, asks) or [Fill(0, None, 0, 0, None)]


def no_fill_is_empty(bids, asks, fills):
    return all(fill.size > 0 for fill in fills)


@orders
def log_of_400_fills(bids, asks):
    """One bid that sweeps 401 asks raises. With no size named, the tester should try a few deep books."""
    fills, left, count = [None] * 400, bids[0].size, 0
    for j, ask in enumerate(asks):
        if left > 0 and ask.price <= bids[0].price:
            size = min(left, ask.size)
            fills[count], left, count = Fill(0, j, size, ask.price, ask.price), left - size, count + 1
    return fills[:count]


def two_draws(bids, asks):
    """With draws of 0.8 and 0.2, a value of 3 gains by bidding 1."""
    first, second = random.random(), random.random()
    is_lucky = (first if bids[0] > 2 else second) < 0.5
    return [(0, 0, 1, 1)] if is_lucky and bids[0] >= 1 >= asks[0] else []


def random_priority(bids, asks):
    """Truthful for each fixed list of keys."""
    keys = [random.random() for _ in bids]
    willing = [i for i in by_bid(bids) if bids[i] >= 1]
    return [(min(willing, key=keys.__getitem__), 0, 1, 1)] if willing and asks[0] <= 1 else []


def one_pair_only(bids, asks):
    """Every run with a false name raises."""
    (bid,), (ask,) = bids, asks
    return [(0, 0, (bid + ask) / 2, (bid + ask) / 2)] if bid >= ask else []


def mixes_float_and_decimal(bids, asks, market):
    """`seller_offer` raises TypeError on bids of 1 and 1."""
    ranking = Ranking(bids, asks)
    if ranking.crossing == 0:
        return []
    i, j = ranking.buyer(0), ranking.seller(0)
    price = market.buyers[i].seller_offer(asks[j], 0.5)
    return [(i, j, price, price)] if bids[i] >= price else []


def flag_for_a_cost(bids, asks, market):
    """Against a buyer uniform on {2, 3}, a cost of 2 gains by asking 3."""
    price = market.buyers[0].seller_offer(False, asks[0])
    return [(0, 0, price, price)] if bids[0] >= price else []

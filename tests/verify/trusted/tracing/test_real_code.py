"""Code as people write it, and each way in which a tracer could be led to a false `proved`."""

import bisect
import copy
import functools
import heapq
import io
import itertools
import logging
import math
import numbers
import os
import pickle
import random
import secrets
import time
from decimal import Decimal
from fractions import Fraction
from random import choice

import everyday
import numpy as np
import pytest
import sympy
from pricing import ir_of, overcharging_when

import verify

ACCEPTED = {"true": {"proved", "holds"}, "unproved": {"holds", "refuted", "unknown"}}
log = logging.getLogger(__name__)


@pytest.mark.long
@pytest.mark.parametrize("name", everyday.EXPECT)
def test_everyday(name):
    expected = everyday.EXPECT[name]
    for result in verify.check(getattr(everyday, name), *expected, max_agents=5).results:
        assert result.verdict in ACCEPTED.get(expected[result.property], {expected[result.property]})


def noisy(bid, ask):
    print("price", bid)
    print(f"bid {bid:.2f}, ask {ask}")
    print(f"{[bid, ask]} {bid=}")
    log.warning("price %s", bid)
    log.error(f"price {bid}")
    return bid


def with_a_local_import(bid, ask):
    import colorsys

    return bid if colorsys.ONE_THIRD else ask


@functools.cache
def share(parts):
    return Fraction(1, parts)


@pytest.mark.parametrize(
    "price",
    [
        noisy,
        with_a_local_import,
        lambda b, a: heapq.nsmallest(1, [(b, 0), (a, 1)])[0][0],
        lambda b, a: [a, b][bisect.bisect([a], b)],
        lambda b, a: a + abs(a - b),
        lambda b, a: a or min(b, 0),
        lambda b, a: copy.deepcopy({"bid": [b]})["bid"][0],
        lambda b, a: b if isinstance(b, numbers.Real) and isinstance(b, Fraction) else b + 1,
        lambda b, a: Fraction(b + a, 2) if math.isfinite(b) else b + 1,
        lambda b, a: 0.1 * b + 0.9 * a,
        lambda b, a: b * (1 / 3) + a * (2 / 3),
        lambda b, a: Decimal("0.25") * b + a * 3 / 4,
        lambda b, a: sympy.Rational(1, 2) * b + a / sympy.Integer(2) if sympy.Integer(0) <= b else b + 1,
        lambda b, a: np.array([a, b]).mean(),
        lambda b, a: min(b, math.inf + a) if not b > math.nan else b + 1,
        lambda b, a: a + (b - a) ** 2 / (1 + b),
        lambda b, a: a + share(2) * (b - a),
        lambda b, a: choice([a, b]) if random.randint(0, 2) else random.sample([a, b], 1)[0],
        lambda b, a: random.Random(7).choice([a, b]),
    ],
)
def test_what_traces(price):
    result = ir_of(price)
    assert result.verdict == "proved", result.note


def written(bid):
    buffer = io.StringIO()
    print(bid, file=buffer)
    return buffer.getvalue()


def swallowing(bid):
    try:
        return float(bid) == 1234.5
    except BaseException:
        return False


@pytest.mark.long
@pytest.mark.parametrize(
    "is_needle",
    [
        swallowing,
        lambda b: float(b) == 1234.5,
        lambda b: int(b) == 1234,
        lambda b: round(b) == 1234,
        lambda b: b % 1000 == 234,
        lambda b: b // 1 == 1234,
        lambda b: divmod(b, 1)[0] == 1234,
        lambda b: math.floor(b) == 1234,
        lambda b: math.sqrt(b) == 1234,
        lambda b: math.isclose(b, 1234),
        lambda b: b**0.5 == 1234,
        lambda b: 2**b == 1024,
        lambda b: b in {1234},
        lambda b: {1234: True}.get(b, False),
        lambda b: hash((b, 0)) == hash((1234, 0)),
        lambda b: str(b) == "1234",
        lambda b: f"{b}" == "1234",
        lambda b: print(f"{b}") or f"{b}" == "1234",
        lambda b: "1234" in repr([b]),
        lambda b: "1234" in written(b),
        lambda b: b.denominator == 1234,
        lambda b: b.limit_denominator(10) == 1234,
        lambda b: pickle.loads(pickle.dumps(b)) == 1234,
        lambda b: np.array([b], dtype=float)[0] == 1234,
        lambda b: sympy.floor(b) == 1234,
        lambda b: type(b).__name__ == "Fraction" and b == 1234,
    ],
)
@pytest.mark.in_full
def test_an_overcharge_at_one_report_is_found(is_needle):
    assert overcharging_when(is_needle).verdict == "refuted"


def test_a_report_that_escapes_is_never_proved():
    result = overcharging_when(lambda b: math.sin(b) == 0.1234)
    assert result.verdict == "holds" and "test_real_code.py, line" in result.note


@pytest.mark.parametrize(
    "draw",
    [
        lambda: random.randrange(10**9),
        lambda: secrets.randbits(64),
        lambda: int.from_bytes(os.urandom(8)),
        lambda: np.random.exponential(),
    ],
)
def test_randomness_without_exact_odds_is_never_proved(draw):
    result = overcharging_when(lambda _: draw() < 1e-12)
    assert result.verdict == "holds" and "seeds" in result.note


def test_an_average_over_randomness_without_exact_odds_is_not_refuted_by_one_seed():
    def rule(bids, asks):
        return [(0, 0, 0, 0)] if (random.gauss(0, 1) > 0) == (bids[0] > 1) else []

    assert verify.check(rule, "monotone", max_agents=2).results[0].verdict == "unknown"


class Book:
    calls = 0

    def __init__(self):
        self.seen = []

    def count(self):
        self.seen.append(None)
        return len(self.seen)


def on_the_class():
    Book.calls += 1
    return Book.calls


def in_a_default(seen=[]):  # noqa: B006
    seen.append(None)
    return len(seen)


@functools.cache
def cached_list():
    return []


def in_a_global():
    global total
    total += 1
    return total


total, book, ticket, steps, paths = 0, Book(), itertools.count(), iter(range(10**9)), np.zeros(1)


@pytest.mark.parametrize(
    "count",
    [
        on_the_class,
        in_a_default,
        in_a_global,
        book.count,
        lambda: next(ticket),
        lambda: next(steps),
        lambda: np.add(paths, 1, out=paths)[0],
        lambda: cached_list().append(None) or len(cached_list()),
        lambda: time.monotonic() / 1e9,
    ],
)
def test_state_that_has_not_yet_mattered_is_never_proved(count):
    result = ir_of(lambda b, a: b + 1 if count() > 10**7 else b)
    assert result.verdict == "holds" and (
        "outlives the call" in result.note or "clock" in result.note or "the list" in result.note
    )


def test_a_report_kept_from_an_earlier_call_is_unknown():
    last = [0]

    def price(bid, ask):
        previous, last[0] = last[0], bid
        return min(bid, max(ask, previous))

    assert ir_of(price).verdict == "unknown"


@pytest.mark.long
def test_a_loop_that_depends_on_a_report_is_not_cut_short():
    def ascending(bid, ask):
        price = 0
        while price + 1 <= bid:
            price += 1
        return bid + (price == needle)

    needle = 5000
    assert ir_of(ascending).verdict == "refuted"
    needle = -1
    result = ir_of(ascending)
    assert result.verdict == "holds" and "Bound its loop" in result.note


def test_a_division_that_can_be_by_zero_is_infeasible():
    report = verify.check(lambda bids, asks: [(0, 0, 0, 0)][: 1 / (bids[0] - 77) > 0], "weak-bb", max_agents=2)
    assert [(r.property, r.verdict) for r in report.results] == [("weak-bb", "unknown"), ("feasible", "refuted")]
    assert report.results[1].counterexample.bids == [77]
    assert "ZeroDivisionError at test_real_code.py, line" in str(report)


@pytest.mark.long
def test_rounding_noise_is_no_counterexample():
    result = ir_of(lambda b, a: math.sqrt(b) * math.sqrt(b) + (0.1 + float(a)) - 0.1 - float(a))
    assert result.verdict == "holds" and "computes in floats" in result.note


@pytest.mark.long
def test_z3_says_unknown_rather_than_use_the_grid():
    assert (
        verify.check(lambda bids, asks: [][: math.sin(bids[0]) > 0], "ir", engine="z3").results[0].verdict == "unknown"
    )


def test_looking_inside_a_prior_is_not_proved_for_every_prior():
    def posts_the_mean(bids, asks, market):
        price = market.buyers[0].mean
        return [(0, 0, price, price)] if bids[0] >= price >= asks[0] else []

    result = verify.check(posts_the_mean, "dsic", max_agents=2).results[0]
    assert (result.verdict, result.priors) == ("proved", "listed")


@pytest.mark.long
def test_a_fault_in_one_order_of_one_side_is_found_in_a_large_tree():
    """Its other orders all share one proof, which must not be stretched to cover this one."""

    def rule(bids, asks):
        buyers, sellers, count = everyday.ranked(bids, asks)
        is_odd = sellers == [2, 0, 3, 1] and asks[0] == asks[3] and count == 3
        price = bids[buyers[count - 1 - is_odd]]
        return everyday.clear(buyers, sellers, count - 1, price, asks[sellers[count - 1]])

    assert verify.check(rule, "dsic", buyers=3, sellers=4).results[0].verdict == "refuted"


def test_state_that_alternates_is_seen():
    turn = [0]

    def price(bid, ask):
        turn[0] = 1 - turn[0]
        return bid if turn[0] else min(bid, 100)

    result = ir_of(price)
    assert result.verdict == "unknown" and "not a function" in result.note and "`turn`" in result.note


def test_a_cached_coin_is_unknown():
    lucky = functools.cache(lambda: random.randint(0, 1))
    assert ir_of(lambda b, a: b + lucky()).verdict == "unknown"


@pytest.mark.parametrize("engine", ["auto", "exhaustive"])
def test_an_infinite_offer_is_not_taken_to_be_finite(engine):
    def rule(bids, asks, market):
        price = market.buyers[0].seller_offer(min(asks[1:], default=math.inf))
        return [(0, 0, bids[0], 0)] if price == math.inf else []

    assert verify.check(rule, "dsic", max_agents=2, engine=engine).results[0].verdict == "refuted"


def test_equal_priors_are_among_every_prior():
    def rule(bids, asks, market):
        return [(0, 0, 0, 1)] if market.buyers[0] == market.sellers[0] else []

    report = verify.check(rule, "weak-bb", market={"buyers": [[1, 2]], "sellers": [[0, 1]]}, priors="every")
    assert report.results[0].verdict == "refuted" and not report


@pytest.mark.parametrize(("weight", "note"), [(0.9995, "proved up to rounding noise"), (math.sqrt(0.1), "floats")])
def test_noise_in_a_computed_constant_is_no_counterexample(weight, note):
    result = ir_of(lambda b, a: weight * b + (1 - weight) * a)
    assert result.verdict == "holds" and note in result.note


@pytest.mark.parametrize("each_coin", [False, True])
def test_endless_coins_are_never_proved(each_coin):
    def rule(bids, asks):
        while random.randrange(2) == 0:
            pass
        return []

    assert verify.check(rule, "dsic", max_agents=2, each_coin=each_coin).results[0].verdict != "proved"

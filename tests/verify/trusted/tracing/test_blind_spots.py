"""Faults at one price, in places where a trace cannot see. The tester is off, so the prover must give up by itself."""

import contextvars
import copy
import decimal
import functools
import heapq
import itertools
import logging
import math
import operator
import os
import pprint
import random
import sqlite3
import sys
import time
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from pricing import ir_of, overcharging_when

import verify
from mechanisms import Prior, Ranking, expected_gains, mechanism

EDGE, WEI = 8364, Decimal("1e-18")
KNOWN = Prior.finite({17: "2/7", 40: "5/7"})
CALLS, DATABASE = contextvars.ContextVar("calls", default=0), sqlite3.connect(":memory:", check_same_thread=False)
was_at_the_edge, __calls = False, 0


@pytest.fixture
def without_the_tester(monkeypatch):
    monkeypatch.setattr("verify.checking.refuting.tested", lambda *_, **__: None)
    monkeypatch.setenv("CALLS_SO_FAR", "0")


def follows_the_edge(bid):
    global was_at_the_edge
    before, was_at_the_edge = was_at_the_edge, False
    if bid < EDGE // 3:
        return before
    if bid == EDGE:
        was_at_the_edge = True
    return False


def counts_privately(bid):
    global __calls
    __calls += 1
    return __calls > 10**6


def counts_in_a_context(bid):
    CALLS.set(CALLS.get() + 1)
    return CALLS.get() > 10**6


def counts_in_the_environment(bid):
    os.environ["CALLS_SO_FAR"] = str(int(os.environ["CALLS_SO_FAR"]) + 1)
    return len(os.environ["CALLS_SO_FAR"]) > 6


def minds_inexact_decimals(bid):
    decimal.getcontext().clear_flags()
    return EDGE < bid < EDGE + 1 and bid.quantize(Decimal(1)) and decimal.getcontext().flags[decimal.Inexact]


@dataclass
class Book:
    levels: dict


@dataclass
class Quote:
    price: object

    def __str__(self):
        return f"{math.log(abs(EDGE - self.price))}"

    def __repr__(self):
        return f"{1 / (EDGE - self.price)}"


class Cents:
    def __init__(self, price):
        self.price = price

    def __hash__(self):
        return hash(100 * self.price)

    def __eq__(self, other):
        return self.price == other.price


@dataclass(frozen=True)
class Nearly:
    price: object

    def __eq__(self, other):
        return -1 < self.price - other.price < 1


def is_a_fraction(number):
    match [number]:
        case [Fraction()]:
            return True
    return False


class Breaker(logging.Handler):
    def emit(self, record):
        assert record.args[0] != EDGE


risk = logging.getLogger(f"{__name__}.risk")
risk.addHandler(Breaker())


@pytest.mark.parametrize(
    ("is_needle", "numbers"),
    [
        (follows_the_edge, None),
        (counts_privately, None),
        (counts_in_a_context, None),
        (counts_in_the_environment, None),
        (lambda b: DATABASE.total_changes > 10**6, None),
        (minds_inexact_decimals, "decimal"),
        (lambda b: b // 1 == EDGE and b * 2 <= 16728.74 and b % 1 > 0.37, "float"),
        (lambda b: b == 8101 and math.ceil(Fraction(b, 100) * 100.0) > b, "int"),
        (lambda b: Fraction(b) < EDGE + 0.1 and 10 * b >= 10 * EDGE + 1, None),
        (lambda b: b > EDGE and b / 100 not in [b * 0.01], "int"),
        (lambda b: EDGE - b is was_at_the_edge + 0, "int"),
        (lambda b: {b: 0}.keys() & [EDGE], None),
        (lambda b: functools.reduce(operator.and_, [{b}, {EDGE}]), None),
        (lambda b: not [*itertools.filterfalse({b}.__contains__, [EDGE])], None),
        (lambda b: Book({b: 1}) == Book({EDGE: 1}), None),
        (lambda b: {"buy": {b: 1}} == {"buy": {EDGE: 1}}, None),
        (lambda b: {b: 1} in [{EDGE: 1}], None),
        (lambda b: [{EDGE: 1}].count({b: 1}), None),
        (lambda b: print(Quote(b)), None),
        (lambda b: pprint.pprint(Quote(b)), None),
        (lambda b: risk.error("bid %s", b), None),
        (lambda b: len({*itertools.chain.from_iterable([{"a", "b"}])}) > 2, None),
        (lambda b: hash("b1") % 2**40 == 0, None),
        (lambda b: random.Random(hash("b1")).random() < 1e-9, None),
        (lambda b: np.random.choice([1, 2], -1, replace=False).size, None),
        (lambda b: np.random.choice([(0, 1)], 1, replace=False).size > 2, None),
        (lambda b: not random.random() >= math.nan and b == EDGE, None),
        (lambda b: b == EDGE + 0.07 and operator.neg(-Decimal(b)) != Decimal(b), "float"),
        (lambda b: id(risk) < id(risk) - 1, None),
        (lambda b: b >= np.float32(21957) and b < 21957, "float"),
        (lambda b: Cents(b) in {Cents(EDGE)}, None),
        (lambda b: b < 1 and Nearly(b) not in {Nearly(2 * b)}, None),
        (lambda b: not is_a_fraction(b) and b == EDGE, "int"),
        (lambda b: getattr(b, "kind", None) is None and b == EDGE, None),
        (lambda b: not (hasattr(b, "flags") or hasattr(b, "form")) and b == EDGE, None),
        (lambda b: not hasattr(b, "__index__") and b == EDGE, "float"),
        (lambda b: "converted" not in dir(b) and b == EDGE, "int"),
        (lambda b: not hasattr(time.time(), "__len__") and b == EDGE, None),
        (lambda b: not isinstance(time.time(), Iterable) and b == EDGE, None),
        (lambda b: heapq.nlargest(1, [-1, EDGE], {b: 0}.__contains__) == [EDGE], None),
        (lambda b: sorted([({EDGE, -1}, 0), ({b}, 1)])[0][1] and b > 0, None),
        (lambda b: max(({b}, 0), ({EDGE, -1}, 1))[1] and b > 0, None),
    ],
)
def test_what_a_trace_cannot_see_is_not_proved(is_needle, numbers, without_the_tester):
    result = ir_of(lambda bid, ask: bid + 1 if is_needle(bid) else bid, numbers=numbers, engine="z3")
    assert result.verdict != "proved" and (result.note or result.counterexample)


@pytest.mark.parametrize(
    ("price", "numbers", "verdict"),
    [
        (lambda b, a: b + WEI, "decimal", "refuted"),
        (lambda b, a: b + WEI + (b - EDGE).quantize(WEI) * (EDGE < b < EDGE + 1), "decimal", "refuted"),
        (lambda b, a: (b + 1e12) - 1e12, "float", "holds"),
    ],
)
def test_noise_hides_nothing_behind_a_proof(price, numbers, verdict, without_the_tester):
    assert ir_of(price, numbers=numbers, reports="0..10000", engine="z3").verdict == verdict


@pytest.mark.long
def test_a_count_against_a_rounded_price_is_no_proof_at_any_size(without_the_tester):
    def rule(bids, asks):
        ranking = Ranking(bids, asks)
        if ranking.crossing == 0:
            return []
        bid, ask = ranking.bid(0), ranking.ask(0)
        is_locked = ranking.buyers >= 20 and ranking.bids_at_least(ask + 0.01) == 0
        return ranking.clear(1, ask, bid) if is_locked else ranking.clear(1, bid, ask)

    assert verify.check(rule, "weak-bb", max_agents="any", numbers="float", tick="0.01").results[0].verdict == "holds"


def test_the_owners_warning_filters_stay_in_force():
    with warnings.catch_warnings(action="error", category=UserWarning):
        report = verify.check(lambda bids, asks: (bids == asks and warnings.warn("locked", stacklevel=1)) or [], "ir")
    assert "raises UserWarning" in str(report)


def test_the_largest_float_may_be_a_sentinel():
    assert ir_of(lambda b, a: b if b <= sys.float_info.max else a, numbers="float").verdict in ("proved", "holds")


def test_a_price_that_the_code_computes_is_tried():
    def limit_up():
        return 7319 + 7319 // len("1234567")

    assert overcharging_when(lambda b: str(b) == str(limit_up())).verdict == "refuted"


def at(price, bids, asks):
    return [(0, 0, price, price)] if bids[0] >= price >= asks[0] else []


@pytest.mark.parametrize("is_known", [lambda p: p == KNOWN, lambda p: KNOWN == p, lambda p: p in [KNOWN]])  # noqa: SIM300
def test_comparing_priors_is_reading_them(is_known):
    @mechanism(markets="bilateral")
    def rule(bids, asks, market):
        return [] if is_known(market.sellers[0]) else at(market.sellers[0].median, bids, asks)

    assert [result.priors for result in verify.check(rule, "welfare:1/2", "ir").results] == ["listed", "listed"]


@pytest.mark.parametrize(("price", "options"), [("flip", {"with_": "p=0..1"}), ("float", {"with_": "p=0"})])
def test_an_average_inside_a_mechanism_has_coins_of_its_own(price, options):
    def by_lot(bids, asks, coins):
        return at(asks[0], bids, asks) if (coins.flip("1/4") if price == "flip" else random.random() < 0.25) else []

    @mechanism(markets="bilateral")
    def rule(bids, asks, market, coins, p):
        share = coins.flip(p) if price == "flip" else random.random()
        overcharge = 0 < expected_gains(by_lot, bids, asks, market) < bids[0] - asks[0] and bids[0] == EDGE
        return [(0, 0, bids[0] + overcharge, bids[0] + share)] if bids[0] >= asks[0] else []

    assert verify.check(rule, "ir", **options).results[0].verdict == "refuted"


def test_a_range_of_a_parameter_and_an_expectation_without_a_proof():
    rule = mechanism(markets="bilateral")(lambda bids, asks, k: at(asks[0] + k * (bids[0] - asks[0]), bids, asks))
    assert verify.check(rule, "bic", with_="k=0..1").results[0].verdict == "refuted"


TWINS, NUMPY_TWINS = (random.Random(42), random.Random(42)), (np.random.default_rng(42), np.random.default_rng(42))


def by_the_clock():
    seed = int(time.time())
    return [random.Random(seed).random() for _ in range(2)]


def rewound():
    state, first = random.getstate(), random.random()
    random.setstate(state)
    return first, random.random()


def copied(generator):
    return copy.deepcopy(generator).random(), generator.random()


REPEATED = [by_the_clock, rewound, lambda: copied(random.Random()), lambda: copied(np.random.default_rng())]


@pytest.mark.long
@pytest.mark.parametrize(
    "draws", [*REPEATED, lambda: [g.random() for g in TWINS], lambda: [g.random() for g in NUMPY_TWINS]]
)
def test_draws_that_repeat_are_not_taken_to_be_independent(draws):
    def rule(bids, asks):
        return [(0, 0, 0, 0)] if all(draw < 0.5 for draw in draws()) else []

    def one_in_four(bids, asks):
        return [(0, 0, 0, 0)] if random.random() < 0.25 else []

    claim = verify.loading.finding.find_property("same-as:vcg").item.running(mechanism(one_in_four))
    assert verify.check(rule, claim, max_agents=2).results[0].verdict == "unknown"


@pytest.mark.long
@pytest.mark.parametrize("draws", [*REPEATED, lambda: copied(random.Random(7))])
def test_draws_that_repeat_give_no_false_alarm(draws):
    assert overcharging_when(lambda b: len({draw < 0.5 for draw in draws()}) > 1).verdict in ("proved", "holds")


def test_a_lottery_that_is_seeded_from_the_clock_is_proved():
    def rule(bids, asks):
        random.seed(time.time())
        willing = [i for i, bid in enumerate(bids) if bid >= 1]
        return [(random.choice(willing), 0, 1, 1)] if willing and asks[0] <= 1 else []

    assert verify.check(rule, "dsic", max_agents=3).results[0].verdict == "proved"
    assert "raises TypeError" in str(verify.check(lambda bids, asks: np.random.seed(time.time()) or [], "feasible"))


def random_price(bids, asks):
    return at(random.random(), bids, asks)


@pytest.mark.long
def test_with_the_coins_fixed_a_benchmark_is_still_averaged():
    report = verify.check(random_price, f"pointwise:{__file__}:random_price:1", each_coin=True, max_agents=2)
    assert report.results[0].verdict != "proved"


def test_a_report_that_is_too_large_for_a_float_is_outside_the_scope():
    assert "reports below 10^100" in ir_of(lambda b, a: b if math.isfinite(b) else a).scope


@pytest.mark.long
@pytest.mark.parametrize(("numbers", "verdict"), [("decimal", "holds"), ("float", "proved")])
def test_a_count_against_a_float_constant_is_a_comparison_with_it(numbers, verdict, without_the_tester):
    def rule(bids, asks):
        ranking = Ranking(bids, asks)
        return ranking.clear(min(ranking.bids_at_least(0.1), ranking.asks_at_most(0.1)), 1, 1)

    assert verify.check(rule, "weak-bb", max_agents="any", numbers=numbers).results[0].verdict == verdict


@pytest.mark.parametrize("is_same", [lambda a, b: a is b, operator.is_, lambda a, b: id(a) == id(b)])
def test_two_readings_of_one_index_may_be_one_object(is_same, without_the_tester):
    def rule(bids, asks):
        ranking = Ranking(bids, asks)
        is_subsidised = ranking.crossing > 30 and is_same(ranking.buyer(0), ranking.buyer(0))
        return ranking.clear(1, 0, 1) if is_subsidised else []

    assert verify.check(rule, "weak-bb", max_agents="any").results[0].verdict != "proved"


def test_with_the_coins_fixed_a_coin_of_unknown_odds_keeps_its_place(without_the_tester):
    def rule(bids, asks, coins, p):
        if bids[0] > EDGE:
            coins.flip(p)
        return at(1, bids, asks) if coins.flip() else []

    options = {"with_": "p=1/4..1/2", "max_agents": 2}
    assert verify.check(rule, "dsic", **options).results[0].verdict == "proved"
    assert verify.check(rule, "dsic", each_coin=True, **options).results[0].verdict != "proved"

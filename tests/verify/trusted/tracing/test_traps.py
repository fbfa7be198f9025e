"""Honest code on which a stand-in could act otherwise than the real thing, and so mislead a check."""

import asyncio
import collections
import datetime
import decimal
import functools
import heapq
import json
import logging
import operator
import random
import statistics
import time
import types
import uuid
from decimal import Decimal

import numpy as np
import pytest
from pricing import ir_of, overcharging_when

import verify

log = logging.getLogger(__name__)


def by_pattern(bid):
    match {bid: "mine"}:
        case {1234: _}:
            return True
    return False


def swallows_numpys_error(bid):
    try:
        return np.isfinite([bid])[0] and bid > 1234
    except TypeError:
        return False


@functools.singledispatch
def is_large_float(bid):
    return False


@is_large_float.register
def _(bid: float):
    return bid > 1234


def draws_differ(bid):
    first, second = np.random.uniform(np.zeros(2), np.ones(2))
    return first > second


@pytest.mark.parametrize(
    "is_needle",
    [
        by_pattern,
        is_large_float,
        draws_differ,
        lambda b: operator.itemgetter(1234)(collections.Counter([b])),
        lambda b: operator.contains({b: 1}, 1234),
        lambda b: collections.ChainMap({b: 1}, {}).get(1234),
        lambda b: 1234 in types.MappingProxyType({b: 1}),
        lambda b: float("%.2f" % b) > b + 0.004,  # noqa: UP031
        lambda b: np.isclose(float(b), 1234) and b > 1234.01,
        lambda b: round(b / (b + 1), 2) > 0.9,
        lambda b: random.Random(time.time()).random() < 1e-9,
    ],
)
def test_a_fault_is_found(is_needle):
    result = overcharging_when(is_needle)
    assert result.verdict == "refuted", result.note


def halves_in_an_array(bid, ask):
    halves = np.zeros_like([bid, ask])
    halves[:] = bid / 2, ask / 2
    return halves.sum() if ask > 99 else bid


def with_eight_digits(bid, ask):
    with decimal.localcontext(prec=8):
        return bid * 1


@pytest.mark.parametrize(
    ("price", "numbers"),
    [
        (halves_in_an_array, "int"),
        (with_eight_digits, "decimal"),
        (lambda b, a: b + 1 if swallows_numpys_error(b) else b, "float"),
    ],
)
def test_a_fault_of_one_type_of_number_is_found(price, numbers):
    result = ir_of(price, numbers=numbers)
    assert result.verdict == "refuted", result.note


def test_a_clock_that_numpy_reads_is_never_proved():
    assert overcharging_when(lambda b: np.datetime64("now") > np.datetime64("3000")).verdict == "holds"


def test_floats_in_pandas_are_not_taken_for_objects():
    pandas = pytest.importorskip("pandas")
    result = overcharging_when(lambda b: pandas.DataFrame([float(b)]).select_dtypes("number").gt(50).any(axis=None))
    assert result.verdict == "refuted", result.note


def test_a_low_precision_does_not_round_the_reports_that_are_handed_in():
    with decimal.localcontext(prec=4):
        assert ir_of(lambda b, a: b, numbers="decimal", reports="12346..12349").verdict != "refuted"


def test_the_decimal_context_is_state():
    def price(bid, ask):
        whole = bid.quantize(Decimal(1)) if decimal.getcontext().rounding == decimal.ROUND_UP else bid
        if bid > 1234:
            decimal.getcontext().rounding = decimal.ROUND_UP
        return whole

    result = ir_of(price, numbers="decimal")
    assert result.verdict in ("holds", "unknown") and "decimal context" in result.note
    assert decimal.getcontext().rounding == decimal.ROUND_HALF_EVEN


def test_code_in_an_event_loop_is_still_searched():
    async def price(bid):
        return bid + (bid > 2)

    assert ir_of(lambda b, a: asyncio.run(price(b))).verdict == "refuted"


def test_what_is_printed_may_raise():
    class Markup(collections.namedtuple("Markup", "bid ask")):
        def __str__(self):
            return f"{self.bid / self.ask:.0%}"

    assert (
        verify.check(lambda bids, asks: print(Markup(*bids, *asks)) or [], "feasible", max_agents=2).results[0].verdict
        == "refuted"
    )


@pytest.mark.parametrize(("is_cleared", "verdict"), [(False, "refuted"), (True, "proved")])
def test_a_cache_repeats_its_answer_for_an_equal_report(is_cleared, verdict):
    def rule(bids, asks):
        unsold = set(range(len(asks)))

        @functools.cache
        def partner(bid):
            return next((unsold.remove(j) or j for j in sorted(unsold) if asks[j] <= bid), None)

        trades = []
        for i, bid in enumerate(bids):
            if (j := partner(bid)) is not None:
                trades.append((i, j, bid, bid))
            if is_cleared:
                partner.cache_clear()
        return trades

    assert verify.check(rule, "feasible", max_agents=3).results[0].verdict == verdict


@pytest.mark.long
def test_a_uuid_as_a_lot_is_randomness():
    def lottery(bids, asks):
        buyers = sorted((uuid.uuid4(), i) for i, bid in enumerate(bids) if bid >= 1)
        return [(buyers[0][1], 0, 1, 1)] if buyers and asks[0] <= 1 else []

    assert {result.verdict for result in verify.check(lottery, "ir", "dsic", max_agents=3).results} == {"holds"}
    found = ir_of(lambda b, a: min((uuid.uuid4().hex, price) for price in (b, b + 1))[1]).counterexample
    assert found.witness.market.scenario.seed is not None


def test_a_random_float_is_not_blamed_for_its_stand_in():
    assert ir_of(lambda b, a: json.dumps(random.random()) and b).verdict == "holds"


class Fees:
    @functools.cache  # noqa: B019
    def half(self, amount):
        return amount / 2


FEES = Fees()


def timed(bid, ask):
    started = time.perf_counter()
    log.info(f"{time.strftime('%H:%M')} {datetime.date.today()} {(time.perf_counter() - started) / 60:.1f}")
    return bid


@pytest.mark.parametrize(
    ("price", "numbers"),
    [
        (timed, None),
        (lambda b, a: heapq.nlargest(1, {a, b})[0], None),
        (lambda b, a: log.info(json.dumps({"bid": b, "id": uuid.uuid4().hex[:8]})) or b, None),
        (lambda b, a: print(f"{round(100 * a / (b + 1), 1)}%", random.random()) or b, None),
        (lambda b, a: FEES.half(a) + FEES.half(b), None),
        (lambda b, a: statistics.fmean([a, b]), None),
        (lambda b, a: np.random.seed(int(time.time())) or [a, b][np.random.randint(2)], None),
        (lambda b, a: b if isinstance(np.random.default_rng(), np.random.Generator) else b + 1, None),
        (lambda b, a: a if is_large_float(b) else b, "float"),
        (lambda b, a: (a + b) >> 1, "int"),
        (lambda b, a: ((a + b) / Decimal(2)).normalize(), "decimal"),
    ],
)
def test_sound_code_is_proved(price, numbers):
    result = ir_of(price, numbers=numbers)
    assert result.verdict == "proved", result.note


def test_classes_that_attrs_generates_are_traced():
    attrs = pytest.importorskip("attrs")

    @attrs.define(order=True)
    class Order:
        price: float = attrs.field(converter=float)
        placed: float = attrs.field(factory=time.time, order=False)

    assert ir_of(lambda b, a: repr(Order(a)) is None or max(Order(a), Order(b)).price).verdict == "proved"

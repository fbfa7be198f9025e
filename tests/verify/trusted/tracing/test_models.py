"""Each model of what real code does: sound code is proved with it, and a fault that hides behind it is found."""

import collections
import contextlib
import dataclasses
import datetime
import decimal
import functools
import json
import logging
import math
import random
import re
import secrets
import time
import uuid
import warnings
from decimal import Decimal
from fractions import Fraction
from random import random as imported_random

import numpy as np
import pytest
import wild
from pricing import ir_of, overcharging_when

import verify
from mechanisms import run

ACCEPTED = {"true": {"proved", "holds"}, "failing": {"refuted", "unknown"}}
CENT, TICKS = Decimal("0.01"), {5, 1234}
drawn_in_c = collections.defaultdict(random.random)
log, generator, shared = logging.getLogger(__name__), np.random.default_rng(), random.Random(1)


@pytest.mark.long
@pytest.mark.parametrize("name", wild.EXPECT)
def test_habits_of_public_auction_code(name):
    words, expected = wild.OPTIONS.get(name, []), wild.EXPECT[name]
    options = {option[2:]: value for option, value in zip(words[::2], words[1::2])}
    is_slow = name in ("bisection", "walks_every_tick", "lot_in_the_sort_key")
    results = verify.check(getattr(wild, name), *expected, **options, **({"max_agents": 3} if is_slow else {})).results
    for result in results[: len(expected)]:
        assert result.verdict in ACCEPTED.get(expected[result.property], {expected[result.property]}), result.note


@dataclasses.dataclass(frozen=True)
class Order:
    price: object
    placed: float = dataclasses.field(default_factory=time.time, compare=False)
    reference: uuid.UUID = dataclasses.field(default_factory=uuid.uuid4, compare=False)

    def __str__(self):
        return f"{self.reference} at {self.price:.2f}"


def logged(bid, ask):
    message = "bid %s, ask %.2f" % (bid, ask) + ", ".join(str(x) for x in (bid, ask))  # noqa: UP031
    log.info("%s", message.upper())
    warnings.warn(f"{Order(bid)} {[bid]!r} {datetime.datetime.now().isoformat()}", stacklevel=1)
    try:
        raise ValueError("too low: {}".format(ask))  # noqa: UP032
    except ValueError as error:
        print(f"{error}")
    return bid


def by_id(bid, ask):
    book = {str(uuid.uuid4()): price for price in (ask, bid)}
    return book[max(book, key=book.get)]


def merged(bid, ask):
    prices = {ask}
    prices |= {bid, 0}
    levels = list(prices - {0}) or [0]
    levels.sort()
    return levels[-1]


@functools.cache
def halved(amount):
    return amount / 2


@pytest.mark.parametrize(
    "price",
    [
        logged,
        by_id,
        merged,
        lambda b, a: sum(map(float, [b, a])) / 2,
        lambda b, a: (Decimal(str(b)) + Decimal(a)) / 2 if Decimal(0) <= Decimal(b) else b + 1,
        lambda b, a: max(a, Fraction(math.floor(b * 100), 100)),
        lambda b, a: max(a, b - b % 5),
        lambda b, a: min(b, max(a, round(a + 1))),
        lambda b, a: b + 1 if round(b) - b > 0.5 or int(-b) < -b else b,
        lambda b, a: max({b, a}),
        lambda b, a: sorted(set(collections.Counter([b, a, b])))[0],
        lambda b, a: {Order(a): a, Order(b): b}[Order(b)],
        lambda b, a: halved(a) + halved(b),
        lambda b, a: a + random.random() * (b - a),
        lambda b, a: random.uniform(a, b),
        lambda b, a: random.choices([a, b], weights=[1, 3])[0],
        lambda b, a: [a, b][generator.permutation(2)[0]],
        lambda b, a: [a, b][np.random.choice(2, p=[0.25, 0.75])],
        lambda b, a: secrets.choice([a, b]),
        lambda b, a: random.seed(0) or (b if random.random() > 0.8 else b + 1),
    ],
)
def test_sound_code_is_proved(price):
    result = ir_of(price)
    assert result.verdict == "proved", result.note


@pytest.mark.parametrize(
    ("price", "why"),
    [
        (lambda b, a: max(a, math.floor(b * 100) / 100), "proved in exact arithmetic"),
        (lambda b, a: b if math.isclose(a, b) else a, "proved in exact arithmetic"),
        (lambda b, a: min(b, max(a, float("{:.2f}".format(b)))), "proved in exact arithmetic"),  # noqa: UP032
        (lambda b, a: min([(time.perf_counter_ns(), a), (time.perf_counter_ns(), b + 1)])[1], "never repeats"),
        (lambda b, a: max([(-time.perf_counter_ns(), b), (-time.perf_counter_ns(), b + 1)])[1], "never repeats"),
        (lambda b, a: min((datetime.datetime.now().timestamp() or 0, p) for p in (a, b))[1], "never repeats"),
        (lambda b, a: np.array([b, a], dtype=float).mean(), "needs a real float"),
        (lambda b, a: b if np.isnan(b) or np.isclose(a, b) else np.float64(a), "to numpy"),
    ],
)
def test_sound_code_without_an_exact_model_holds_and_says_why(price, why):
    result = ir_of(price)
    assert result.verdict == "holds" and why in result.note


def swallowed(bid):
    with contextlib.suppress(TypeError):
        return re.fullmatch("1234", str(bid))


def first_out(bid):
    return next(iter({bid, bid + 1})) > bid


def looked_up_late(bid):
    levels = {bid: "mine"}
    return 1234 in levels


def by_pattern(bid):
    match bid:
        case float() | int():
            return bid == 1234
    return False


@pytest.mark.long
@pytest.mark.parametrize(
    "is_needle",
    [
        swallowed,
        first_out,
        looked_up_late,
        by_pattern,
        lambda b: round(b) == 2 and b > 2.4999,
        lambda b: int(-b) == 0 and b > 0.75,
        lambda b: float(f"{b:.2f}") > b + 0.004,
        lambda b: {b} & TICKS,
        lambda b: not TICKS.isdisjoint([b]),
        lambda b: len({b, 1234}) == 1,
        lambda b: {(1234, "buy"): True}.get((b, "buy")),
        lambda b: {b: 0} == {1234: 0},
        lambda b: collections.Counter([b, 1234]).most_common(1)[0][1] == 2,
        lambda b: any(map({b: True}.get, [1234])),
        lambda b: b in {Fraction(1, 5)},
        lambda b: b in {0.2},
        lambda b: str(b) in "1234",
        lambda b: json.dumps(float(b)) == "1234.0",
        lambda b: isinstance(b, float) and b == 1234,
        lambda b: b.quantize(CENT, decimal.ROUND_HALF_UP) != b.quantize(CENT),
        lambda b: imported_random() < 1e-12,
        lambda b: shared.random() < random.random() < 1e-6,
        lambda b: np.random.rand() > 0.999999,
        lambda b: generator.random() < 1e-12,
        lambda b: random.random() == 0,
        lambda b: random.random() < (b - 1234) / 10**6,
        lambda b: random.gauss(0, 1) > 0,
        lambda b: generator.normal() > 0,
        lambda b: random.getrandbits(64) % 2,
    ],
)
def test_a_fault_behind_a_model_is_found(is_needle):
    result = overcharging_when(is_needle)
    assert result.verdict == "refuted", result.note


@pytest.mark.parametrize(
    "is_needle",
    [
        lambda b: time.time() % 1000 < 1e-9,
        lambda b: datetime.datetime.now().year == 3000,
        lambda b: datetime.date.today().year == 3000,
        lambda b: str(uuid.uuid4()).startswith("00000000"),
        lambda b: random.gauss(0, 1) > 9,
        lambda b: drawn_in_c.pop(0, None) or drawn_in_c[0] < 1e-12 or drawn_in_c.clear(),
    ],
)
def test_what_has_no_model_is_never_proved(is_needle):
    result = overcharging_when(is_needle)
    assert result.verdict == "holds" and "Also tried" in result.note


@pytest.mark.parametrize(
    ("event", "odds"),
    [
        (lambda u, v, w: u < 0.3, "3/10"),
        (lambda u, v, w: u < v < w, "1/6"),
        (lambda u, v, w: u < v and v < 0.5, "1/8"),
        (lambda u, v, w: u < 0.5 and v > 0.25 and v < u, "1/32"),
        (lambda u, v, w: max(u, v, w) < 0.5 and u < w, "1/16"),
        (lambda u, v, w: int(3 - 6 * u) == 0, "1/3"),
    ],
)
def test_random_floats_have_their_exact_odds(event, odds):
    def rule(bids, asks):
        return [(0, 0, 0, 0)] if event(random.random(), random.random(), random.random()) else []

    assert str(sum(chance for chance, outcome in run(rule, [1], [0]) if outcome.trades)) == odds


@pytest.mark.parametrize("mode", [name for name in dir(decimal) if name.startswith("ROUND_") and "05" not in name])
def test_each_rounding_mode_agrees_with_decimal_on_both_sides_of_zero(mode):
    """The needle is a table of what the real thing gives, so a wrong model shows as a needle that can be hit."""
    table = [(Decimal(k) / 4, (Decimal(k) / 4).quantize(Decimal(1), mode)) for k in range(-10, 11)]

    def rule(bids, asks):
        whole = bids[0].quantize(Decimal(1), mode)
        return [(0, 0, 0, 1)] if any(bids[0] == value and whole != meant for value, meant in table) else []

    assert (
        verify.check(rule, "weak-bb", max_agents=2, numbers="decimal", reports="-3..3").results[0].verdict == "proved"
    )


def test_a_check_leaves_state_and_generators_as_they_were():
    calls, before = [], (random.random, random.Random.seed, np.random.shuffle, generator, random.getstate())
    assert ir_of(lambda b, a: calls.append(generator.random()) or random.seed(1) or b).verdict == "holds"
    assert not calls and before == (random.random, random.Random.seed, np.random.shuffle, generator, random.getstate())

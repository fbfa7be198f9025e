"""A proof trusts only what is listed, and the tester runs the code in its owner's surroundings."""

import contextlib
import decimal
import functools
import io
import itertools
import logging
import operator
import os
import platform
import sys
import time
import types
import warnings
from collections import OrderedDict, defaultdict
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import trusted
from pricing import ir_of, overcharging_when
from verdicts import assert_right

import verify
from verify.trusted.instrumentation.listed import LISTED, WHOLE_MODULES

log = logging.getLogger(__name__)
PROCESSES = defaultdict(os.getpid)
SETTINGS = types.ModuleType("settings")
SETTINGS.calls = 0
DESKS, FREE_TRADES, TURNS = OrderedDict(a=0, b=1), itertools.islice(itertools.repeat(0), 10**9), itertools.cycle([0, 1])


@functools.cache
def third(amount, parts):
    return amount / parts


third(7318, 3)


@pytest.fixture
def without_the_tester(monkeypatch):
    monkeypatch.setattr("verify.checking.refuting.tested", lambda *_, **__: None)


@pytest.mark.parametrize("name", trusted.EXPECT)
def test_honest_code_gets_the_right_verdict(name):
    assert_right(trusted, name)


def counted_on(module):
    module.calls += 1
    return module.calls


def warned(bid):
    with warnings.catch_warnings(record=True, action="always") as caught:
        if bid == 8364:
            warnings.warn("odd", stacklevel=1)
    return bool(caught)


def louder_after(bid):
    was_loud = log.isEnabledFor(logging.DEBUG)
    log.setLevel(logging.DEBUG if bid == 8364 else logging.NOTSET)
    return was_loud


@pytest.mark.parametrize(
    "is_odd",
    [
        lambda b: platform.node() == "production",
        lambda b: "VENUE" in os.environ,
        lambda b: len(sys.argv) > 99,
        lambda b: getattr(os, "environ") is None,  # noqa: B009
        lambda b: Path("halted").exists(),
        lambda b: operator.methodcaller("exists")(Path("halted")),
        lambda b: next(iter(os.getpid, 0)) < 0,
        lambda b: next(itertools.starmap(os.getpid, [()])) < 0,
        lambda b: [*itertools.accumulate(["A", "B"], os.getenv)][-1] == "halted",
        lambda b: PROCESSES[0] < 0 or PROCESSES.clear(),
        lambda b: time.localtime().tm_year > 3000,
        lambda b: counted_on(SETTINGS) > 10**6,
        eval("lambda b: os.getpid() < 0"),
        lambda b: b >= np.int64(5000) and b < 5000,
        lambda b: DESKS.move_to_end(next(iter(DESKS))) or False,
        lambda b: next(FREE_TRADES, True),
        lambda b: next(TURNS) > 9,
        lambda b: str(hash("ACME")).endswith("7" * 9),
        lambda b: repr(object()).endswith("7" * 9),
        lambda b: time.timezone == 1,
        lambda b: b == 7318 and third(b, 3) != b / 3,
        warned,
        louder_after,
    ],
)
def test_what_is_on_no_list_ends_the_proof(is_odd, without_the_tester):
    try:
        result = overcharging_when(is_odd)
    finally:
        log.setLevel(logging.NOTSET)
    assert result.verdict != "proved" and (result.note or result.counterexample)


def silenced(bid, ask):
    with contextlib.redirect_stdout(io.StringIO()):
        print("bid", bid)
    logging.disable(logging.CRITICAL)
    log.error("ask %s", ask)
    logging.disable(logging.NOTSET)
    return bid


class Quote:
    def __init__(self, price):
        self.price = price

    def __str__(self):
        return f"{self.price:.2f}"


def never_called():
    return os.environ["VENUE"]


@pytest.mark.parametrize(
    "price",
    [
        silenced,
        lambda b, a: log.error("quote %s", Quote(b)) or b,
        lambda b, a: sys.stdout.write(f"{b}") * 0 + b,
        lambda b, a: b if never_called else a,
        lambda b, a: min(b, sys.maxsize) if a < sys.maxsize else b,
    ],
)
def test_ordinary_output_and_unused_code_keep_the_proof(price):
    result = ir_of(price)
    assert result.verdict == "proved", result.note


@pytest.mark.parametrize(
    ("price", "options", "verdict", "limit"),
    [
        (lambda b, a: (a + b) / 2, {"numbers": "decimal"}, "proved", "below 10^13 with up to 13 decimal places"),
        (lambda b, a: (a + b) / 2, {"numbers": "decimal", "tick": "0.01"}, "proved", "reports below 10^24,"),
        (
            lambda b, a: int(float(a) * 10**9) // 10**9,
            {"numbers": "int", "reports": "0..10000000"},
            "proved",
            "reports below 10^6,",
        ),
        (lambda b, a: int(float(a) * 10**14) // 10**14, {"numbers": "int"}, "refuted", ""),
        (lambda b, a: a + Decimal("1e27") - Decimal("1e27"), {"numbers": "decimal"}, "refuted", ""),
    ],
)
def test_a_limit_on_numbers_is_a_condition_on_the_reports(price, options, verdict, limit):
    result = ir_of(price, **options)
    assert result.verdict == verdict and limit in result.scope


def test_a_large_type_hides_no_loss():
    market = {"buyers": [[10**15]], "sellers": [1]}
    assert verify.check(trusted.heavy_tail, "exante-weak-bb", market=market).results[0].verdict == "refuted"


def test_a_fault_within_the_noise_is_saved_and_replays():
    def rule(bids, asks):
        return [(0, 0, float(bids[0]) + (0.01 if bids[0] > 10**12 else 0), asks[0])] if bids[0] >= asks[0] else []

    [result] = verify.check(rule, "ir", max_agents=2).results
    assert result.verdict == "refuted" and result.counterexample.to_json()["within_noise"]


@pytest.mark.parametrize(
    "command", [["check", "--html", "out.html"], ["interim", "--agent", "b1"], ["compare"]], ids=operator.itemgetter(0)
)
@pytest.mark.parametrize("prior", ["[1, 2, 4]", '"uniform(0, 1)"'])
def test_every_command_takes_a_price_in_floats(cli, tmp_path, command, prior):
    price = "0.5 * (float(bids[0]) + asks[0])"
    text = f"def rule(bids, asks):\n    return [(0, 0, {price}, {price})] if bids[0] >= asks[0] else []\n"
    (tmp_path / "half.py").write_text(text)
    market = f'{{"buyers": [{prior}], "sellers": [{prior}]}}'
    claims = ["-p", "bic"] if command[0] == "check" else []
    cli(command[0], "half.py:rule", *command[1:], *claims, "--market", market, status=len(claims) // 2, cwd=tmp_path)


def test_the_manual_names_each_listed_module():
    manual = (Path(verify.__file__).parents[1] / "docs/verdicts.md").read_text()
    public = {name for name in [*WHOLE_MODULES, *LISTED] if not name.startswith(("_", "mechanisms", "collections."))}
    spelled_otherwise = {"builtins", "posix", "posixpath", "ntpath", "properties", "verify"}
    assert not [name for name in public - spelled_otherwise if f"`{name}`" not in manual]


class Plain:
    pass


class Other:
    pass


class Tagged(list):
    __slots__ = ("tag",)


def fresh_function():
    return lambda given=0: given


@pytest.mark.parametrize(
    ("make", "mark", "is_marked"),
    [
        (lambda: defaultdict(int), lambda x: setattr(x, "default_factory", list), lambda x: x.default_factory is list),
        (lambda: np.zeros(2), lambda x: setattr(x.flags, "writeable", False), lambda x: not x.flags.writeable),
        (lambda: np.zeros(2), lambda x: setattr(x, "dtype", np.int64), lambda x: x.dtype == np.int64),
        (Plain, lambda x: setattr(x, "__class__", Other), lambda x: isinstance(x, Other)),
        (Tagged, lambda x: setattr(x, "tag", 1), lambda x: hasattr(x, "tag")),
        (ValueError, lambda x: setattr(x, "args", (1,)), lambda x: x.args),
        (ValueError, lambda x: setattr(x, "__context__", KeyError()), lambda x: x.__context__),
        (decimal.Context, lambda x: x.divide(1, 3), lambda x: any(x.flags.values())),
        (decimal.Context, lambda x: x.divide(1, 3), lambda x: "Inexact" in repr(x)),
        (fresh_function, lambda x: setattr(x, "__defaults__", (1,)), lambda x: x()),
        (fresh_function, lambda x: setattr(x, "__doc__", "used"), lambda x: x.__doc__),
        (fresh_function, lambda x: x.__annotations__.update(used=1), lambda x: x.__annotations__),
        (lambda: type("Desk", (), {}), lambda x: setattr(x, "__name__", "Used"), lambda x: x.__name__ == "Used"),
        (lambda: type("Desk", (), {}), lambda x: setattr(x, "__len__", len), lambda x: hasattr(x, "__len__")),
        (lambda: Fraction(1, 3), lambda x: setattr(x, "_numerator", 2), lambda x: x.numerator == 2),
    ],
)
def test_state_outside_a_dict_hides_no_fault_of_the_first_call(make, mark, is_marked, without_the_tester):
    kept = make()

    def overcharges_once(bids, asks):
        is_first = not is_marked(kept)
        mark(kept)
        price = bids[0] + 1 if is_first and bids[0] == 8364 else bids[0]
        return [(0, 0, price, asks[0])] if bids[0] >= asks[0] else []

    assert verify.check(overcharges_once, "ir", max_agents=2).results[0].verdict != "proved"


def test_a_pop_from_a_set_that_outlives_the_call_ends_the_proof():
    tickets = {1}

    def borrows_a_ticket(bids, asks):
        tickets.add(tickets.pop())
        return []

    (result,) = verify.check(borrows_a_ticket, "ir", max_agents=2).results
    assert result.verdict == "holds"
    assert "pops from a set that outlives the call" in result.note
